//! The absolute value of a normal variate with mean zero.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "half_normal",
    arguments: &[("sd", Domain::Positive)],
    support: Domain::NonNegative,
    limits: None,
    edges: &[Edge { argument: 0, at: 0.0, limit: |_| Limit::Point(0.0) }],
    density: |terms, x, [sd, ..]| {
        terms.add([sd], kernel!(|sd| -(ln(sd * 0.5) + LN_SQRT_TAU)));
        terms.add([x, sd], kernel!(|x, sd| (x / sd) * (x / sd) * -0.5));
    },
    tails: |x, [sd, ..]| gamma_tails(0.5, 0.5 * (x / sd) * (x / sd)),
    formula: |x, [sd, ..]| x.square() * sd.inverse_square() * -0.5 - sd.ln() - (LN_SQRT_TAU - std::f64::consts::LN_2),
    normal_approximation: |[sd, ..]| [sd.ln() - 0.3, sd.like(1.0)],
    concave_in: Some((0, Link::Log)),
    draw: |variates, [sd, ..]| variates.transform_normals([sd, sd], kernel!(|z, sd, _same| z.abs() * sd)),
    moments: |[sd, ..]| {
        let share = std::f64::consts::FRAC_2_PI;
        (sd * share.sqrt(), sd * (1.0 - share).sqrt())
    },
};
