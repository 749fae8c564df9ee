//! The exponential of a normal variate.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "lognormal",
    arguments: &[("mean_log", Domain::Real), ("sd_log", Domain::Positive)],
    support: Domain::Positive,
    limits: None,
    edges: &[
        Edge { argument: 0, at: f64::NEG_INFINITY, limit: |_| Limit::Point(0.0) },
        Edge { argument: 1, at: 0.0, limit: |[mean, ..]| Limit::Point(libm::exp(mean)) },
    ],
    density: |terms, x, [mean, sd, _]| {
        terms.add([sd], kernel!(|sd| -(ln(sd) + LN_SQRT_TAU)));
        terms.add(
            [x, mean, sd],
            kernel!(|x, mean, sd| {
                let log = ln(x);
                let z = (log - mean) / sd;
                z * z * -0.5 - log
            }),
        );
    },
    tails: |x, [mean, sd, _]| normal_tails((libm::log(x) - mean) / sd),
    formula: |x, [mean, sd, _]| (x.ln() - mean).square() * sd.inverse_square() * -0.5 - sd.ln() - x.ln() - LN_SQRT_TAU,
    normal_approximation: |[mean, sd, _]| [mean, sd],
    concave_in: Some((1, Link::Log)),
    draw: |variates, [mean, sd, _]| {
        variates.transform_normals([mean, sd], kernel!(|z, mean, sd| exp(z.mul_add(sd, mean))))
    },
    moments: |[mean_log, sd_log, _]| {
        let mean = libm::exp(mean_log + 0.5 * sd_log * sd_log);
        (mean, mean * libm::expm1(sd_log * sd_log).sqrt())
    },
};
