//! The Weibull distribution.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "weibull",
    arguments: &[("shape", Domain::Positive), ("scale", Domain::Positive)],
    support: Domain::Positive,
    limits: None,
    edges: &[
        Edge { argument: 1, at: 0.0, limit: |_| Limit::Point(0.0) },
        Edge { argument: 0, at: f64::INFINITY, limit: |[_, scale, _]| Limit::Point(scale) },
    ],
    density: |terms, x, [shape, scale, _]| {
        terms.add([shape], kernel!(|shape| ln(shape)));
        terms.add([x], kernel!(|x| -ln(x)));
        terms.add(
            [x, shape, scale],
            kernel!(|x, shape, scale| {
                let power = shape * ln(x / scale);
                power - exp(power)
            }),
        );
    },
    tails: |x, [shape, scale, _]| from_above(-libm::pow(x / scale, shape)),
    formula: |x, [shape, scale, _]| {
        let power = shape * (x.ln() - scale.ln());
        shape.ln() - x.ln() + power - power.exp()
    },
    normal_approximation: |[shape, scale, _]| [scale.ln(), shape.like(GUMBEL_SD) / shape],
    concave_in: Some((1, Link::Log)),
    draw: |variates, [shape, scale, _]| {
        variates.transform_uniforms(
            [shape, scale],
            kernel!(|u, shape, scale| exp(ln(-ln(u)) / shape).mul_add(scale, f64::MIN_POSITIVE)),
        );
    },
    moments: |[shape, scale, _]| {
        let [first, second] = [1.0, 2.0].map(|power| libm::lgamma(1.0 + power / shape));
        let mean = scale * libm::exp(first);
        (mean, mean * libm::expm1(second - 2.0 * first).sqrt())
    },
};
