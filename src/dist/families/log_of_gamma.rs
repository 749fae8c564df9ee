//! The logarithm of a gamma variate: the pool distribution of Shestopaloff and Neal.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "log_of_gamma",
    arguments: &[("shape", Domain::Positive), ("rate", Domain::Positive)],
    support: Domain::Real,
    limits: None,
    edges: &[],
    density: |terms, x, [shape, rate, _]| {
        terms.add([shape, rate], kernel!(|shape, rate| shape * ln(rate) - ln_gamma(shape)));
        terms.add([x, shape, rate], kernel!(|x, shape, rate| shape * x - rate * exp(x)));
    },
    tails: |x, [shape, rate, _]| gamma_tails(shape, libm::exp(x) * rate),
    formula: |x, [shape, rate, _]| shape * rate.ln() - shape.ln_gamma() + shape * x - rate * x.exp(),
    normal_approximation,
    concave_in: Some((1, Link::Log)),
    draw: |variates, [shape, rate, _]| {
        random::log_gammas(variates.generator, shape, variates.width, variates.out);
        lanes::add(variates.out, variates.width, [rate], kernel!(|rate| -ln(rate)));
    },
    // The digamma and trigamma functions, by their recurrences and their asymptotic series.
    moments: |[shape, rate, _]| {
        let inverse = 1.0 / (shape + 6.0);
        let steps = || (0..6).map(|k| 1.0 / (shape + f64::from(k)));
        let digamma = -libm::log(inverse) - inverse * (0.5 + inverse / 12.0) - steps().sum::<f64>();
        let trigamma = inverse * (1.0 + inverse * (0.5 + inverse / 6.0)) + steps().map(|step| step * step).sum::<f64>();
        (digamma - libm::log(rate), trigamma.sqrt())
    },
};

/// The mode and the sd.
pub fn normal_approximation([shape, rate, _]: [Term<'_>; 3]) -> [Term<'_>; 2] {
    [shape.ln() - rate.ln(), shape.apply(Op::Trigamma).sqrt()]
}
