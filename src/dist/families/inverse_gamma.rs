//! The reciprocal of a gamma variate.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "inverse_gamma",
    arguments: &[("shape", Domain::Positive), ("scale", Domain::Positive)],
    support: Domain::Positive,
    limits: None,
    edges: &[
        Edge { argument: 0, at: f64::INFINITY, limit: |_| Limit::Point(0.0) },
        Edge { argument: 1, at: 0.0, limit: |_| Limit::Point(0.0) },
    ],
    density: |terms, x, [shape, scale, _]| {
        terms.add([shape], kernel!(|shape| -ln_gamma(shape)));
        terms.add([shape, scale], kernel!(|shape, scale| shape * ln(scale)));
        terms.add_or_split(
            [x, shape, scale],
            kernel!(|x, shape, scale| -((shape + 1.0) * ln(x) + scale / x)),
            |pairs| {
                pairs.add_product(x, kernel!(|x| -ln(x)), [shape], kernel!(|shape| shape + 1.0));
                pairs.add_product(x, kernel!(|x| all(x, -1.0) / x), [scale], kernel!(|scale| scale));
                Some(())
            },
        );
    },
    tails: |x, [shape, scale, _]| swapped(gamma_tails(shape, scale / x)),
    formula: |x, [shape, scale, _]| shape * scale.ln() - shape.ln_gamma() - (shape + 1.0) * x.ln() - scale / x,
    normal_approximation: |arguments| {
        let [centre, sd] = super::log_of_gamma::normal_approximation(arguments);
        [-centre, sd]
    },
    concave_in: Some((1, Link::Log)),
    draw: |variates, [shape, scale, _]| {
        variates.transform_log_gammas([shape, scale], kernel!(|log, _shape, scale| exp(-log) * scale));
    },
    moments: |[shape, scale, _]| {
        let mean = scale / if shape > 1.0 { shape - 1.0 } else { shape };
        (mean, if shape > 2.0 { mean / (shape - 2.0).sqrt() } else { mean })
    },
};
