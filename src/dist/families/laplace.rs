//! The Laplace, or double exponential, distribution.

use std::f64::consts::{LN_2, SQRT_2};

use super::prelude::*;

/// The formula rounds off the peak over about the root of this, in scales, so that Newton's method has a curvature.
const ROUNDING: f64 = 0.05;

pub static FAMILY: Family = Family {
    name: "laplace",
    arguments: &[("location", Domain::Real), ("scale", Domain::Positive)],
    support: Domain::Real,
    limits: None,
    edges: &[Edge { argument: 1, at: 0.0, limit: |[location, ..]| Limit::Point(location) }],
    density: |terms, x, [location, scale, _]| {
        terms.add([scale], kernel!(|scale| -ln(scale) - LN_2));
        terms.add([x, location, scale], kernel!(|x, location, scale| -((x - location).abs() / scale)));
    },
    tails: |x, [location, scale, _]| symmetric(x - location, -(x - location).abs() / scale - LN_2),
    formula: |x, [location, scale, _]| {
        -((x - location).square() * scale.inverse_square() + ROUNDING).sqrt() - scale.ln() - LN_2
    },
    normal_approximation: |[location, scale, _]| [location, scale * SQRT_2],
    concave_in: None,
    draw: |variates, [location, scale, _]| {
        variates.transform_uniforms(
            [location, scale],
            kernel!(|u, location, scale| ln(u.min(-u + 1.0) * 2.0).copysign(u - 0.5).mul_add(scale, location)),
        );
    },
    moments: |[location, scale, _]| (location, scale * SQRT_2),
};
