//! The exponential distribution.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "exponential",
    arguments: &[("rate", Domain::Positive)],
    support: Domain::NonNegative,
    limits: None,
    edges: &[Edge { argument: 0, at: f64::INFINITY, limit: |_| Limit::Point(0.0) }],
    density: |terms, x, [rate, ..]| {
        terms.add([rate], kernel!(|rate| ln(rate)));
        terms.add([x, rate], kernel!(|x, rate| -(x * rate)));
    },
    tails: |x, [rate, ..]| from_above(-x * rate),
    formula: |x, [rate, ..]| rate.ln() - x * rate,
    normal_approximation: |[rate, ..]| [-rate.ln(), rate.like(GUMBEL_SD)],
    concave_in: Some((0, Link::Log)),
    draw: |variates, [rate, ..]| variates.transform_uniforms([rate, rate], kernel!(|u, rate, _same| -ln(u) / rate)),
    moments: |[rate, ..]| (1.0 / rate, 1.0 / rate),
};
