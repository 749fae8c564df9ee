//! The Cauchy distribution.

use std::f64::consts::{FRAC_1_PI, PI};

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "cauchy",
    arguments: &[("location", Domain::Real), ("scale", Domain::Positive)],
    support: Domain::Real,
    limits: None,
    edges: &[Edge { argument: 1, at: 0.0, limit: |[location, ..]| Limit::Point(location) }],
    density: |terms, x, [location, scale, _]| {
        terms.add([scale], kernel!(|scale| -ln(scale * PI)));
        terms.add(
            [x, location, scale],
            kernel!(|x, location, scale| {
                let z = (x - location) / scale;
                -ln_1p(z * z)
            }),
        );
    },
    tails: |x, [location, scale, _]| {
        symmetric(x - location, libm::log(libm::atan2(scale, (x - location).abs()) * FRAC_1_PI))
    },
    formula: |x, [location, scale, _]| {
        -((x - location).square() * scale.inverse_square()).apply(Op::Log1p) - scale.ln() - libm::log(PI)
    },
    normal_approximation: |[location, scale, _]| [location, scale * 2.0],
    concave_in: None,
    draw: |variates, [location, scale, _]| {
        variates.transform_uniforms(
            [location, scale],
            kernel!(|u, location, scale| {
                let (sin, cos) = sin_cos_turns((u - 0.5) * 0.5);
                (sin / cos).mul_add(scale, location)
            }),
        );
    },
    moments: |[location, scale, _]| (location, scale),
};
