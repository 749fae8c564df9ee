//! The normal distribution.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "normal",
    arguments: &[("mean", Domain::Real), ("sd", Domain::Positive)],
    support: Domain::Real,
    limits: None,
    edges: &[Edge { argument: 1, at: 0.0, limit: |[mean, ..]| Limit::Point(mean) }],
    density: |terms, x, [mean, sd, _]| {
        terms.add([sd], kernel!(|sd| -(ln(sd) + LN_SQRT_TAU)));
        terms.add(
            [x, mean, sd],
            kernel!(|x, mean, sd| {
                let z = (x - mean) / sd;
                z * z * -0.5
            }),
        );
    },
    tails: |x, [mean, sd, _]| normal_tails((x - mean) / sd),
    formula: |x, [mean, sd, _]| (x - mean).square() * sd.inverse_square() * -0.5 - sd.ln() - LN_SQRT_TAU,
    normal_approximation: |[mean, sd, _]| [mean, sd],
    concave_in: Some((1, Link::Log)),
    draw: |variates, [mean, sd, _]| variates.transform_normals([mean, sd], kernel!(|z, mean, sd| z.mul_add(sd, mean))),
    moments: |[mean, sd, _]| (mean, sd),
};
