//! The uniform distribution.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "uniform",
    arguments: &[("low", Domain::Real), ("high", Domain::Real)],
    support: Domain::Real,
    limits: Some(|[low, high, _]| (low, high)),
    edges: &[],
    density: |terms, x, [low, high, _]| {
        terms.add([low, high], kernel!(|low, high| -ln(high - low)));
        terms.add(
            [x, low, high],
            kernel!(|x, low, high| {
                (x.simd_ge(low) & x.simd_le(high)).select(all(x, 0.0), all(x, f64::NEG_INFINITY))
            }),
        );
    },
    tails: |x, [low, high, _]| [x - low, high - x].map(|part| libm::log(part / (high - low))),
    formula: |_, [low, high, _]| -(high - low).ln(),
    normal_approximation: |[low, high, _]| [(low + high) * 0.5, (high - low) / 12f64.sqrt()],
    concave_in: None,
    draw: |variates, [low, high, _]| {
        variates.transform_uniforms(
            [low, high],
            kernel!(|u, low, high| { low.simd_lt(high).select(u.mul_add(high - low, low), all(u, f64::NAN)) }),
        );
    },
    moments: |[low, high, _]| (0.5 * (low + high), (high - low) / 12f64.sqrt()),
};
