//! A variate whose logarithm is uniform. The bounds are on the natural scale.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "log_uniform",
    arguments: &[("low", Domain::Positive), ("high", Domain::Positive)],
    support: Domain::Positive,
    limits: Some(|[low, high, _]| (low, high)),
    edges: &[],
    density: |terms, x, [low, high, _]| {
        terms.add([low, high], kernel!(|low, high| -ln(ln(high) - ln(low))));
        terms.add(
            [x, low, high],
            kernel!(|x, low, high| { (x.simd_ge(low) & x.simd_le(high)).select(-ln(x), all(x, f64::NEG_INFINITY)) }),
        );
    },
    tails: |x, [low, high, _]| [x / low, high / x].map(|part| libm::log(libm::log(part) / libm::log(high / low))),
    formula: |x, [low, high, _]| -(high.ln() - low.ln()).ln() - x.ln(),
    normal_approximation: |[low, high, _]| [(low.ln() + high.ln()) * 0.5, (high.ln() - low.ln()) / 12f64.sqrt()],
    concave_in: None,
    draw: |variates, [low, high, _]| {
        variates.transform_uniforms(
            [low, high],
            kernel!(|u, low, high| {
                low.simd_lt(high).select(exp(u.mul_add(ln(high) - ln(low), ln(low))), all(u, f64::NAN))
            }),
        );
    },
    // The mean is taken on the log scale, where the distribution is stated.
    moments: |[low, high, _]| {
        let middle = low.sqrt() * high.sqrt();
        (middle, middle * libm::log(high / low) / 12f64.sqrt())
    },
};
