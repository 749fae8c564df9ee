//! The gamma distribution.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "gamma",
    arguments: &[("shape", Domain::Positive), ("rate", Domain::Positive)],
    support: Domain::Positive,
    limits: None,
    edges: &[
        Edge { argument: 0, at: 0.0, limit: |_| Limit::Point(0.0) },
        Edge { argument: 1, at: f64::INFINITY, limit: |_| Limit::Point(0.0) },
    ],
    density: |terms, x, [shape, rate, _]| {
        terms.add([shape], kernel!(|shape| -ln_gamma(shape)));
        terms.add([shape, rate], kernel!(|shape, rate| shape * ln(rate)));
        terms.add_or_split([x, shape, rate], kernel!(|x, shape, rate| (shape - 1.0) * ln(x) - rate * x), |pairs| {
            pairs.add_product(x, kernel!(|x| ln(x)), [shape], kernel!(|shape| shape - 1.0));
            pairs.add_product(x, kernel!(|x| x), [rate], kernel!(|rate| -rate));
            Some(())
        });
    },
    tails: |x, [shape, rate, _]| gamma_tails(shape, x * rate),
    formula: |x, [shape, rate, _]| shape * rate.ln() - shape.ln_gamma() + (shape - 1.0) * x.ln() - rate * x,
    normal_approximation: super::log_of_gamma::normal_approximation,
    concave_in: Some((1, Link::Log)),
    draw: |variates, [shape, rate, _]| {
        variates.transform_log_gammas([shape, rate], kernel!(|log, _shape, rate| exp(log) / rate + f64::MIN_POSITIVE));
    },
    moments: |[shape, rate, _]| (shape / rate, shape.sqrt() / rate),
};
