//! The beta distribution.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "beta",
    arguments: &[("a", Domain::Positive), ("b", Domain::Positive)],
    support: Domain::Fraction,
    limits: None,
    density: |terms, x, [a, b, _]| {
        terms.add([a, b], kernel!(|a, b| ln_gamma(a + b) - ln_gamma(a) - ln_gamma(b)));
        terms.add([x, a, b], kernel!(|x, a, b| (a - 1.0) * ln(x) + (b - 1.0) * ln_1p(-x)));
    },
    draw: |variates, [a, b, _]| {
        random::log_gammas(variates.generator, a, variates.width, variates.first);
        random::log_gammas(variates.generator, b, variates.width, variates.second);
        let logs = [Operand::Cells(variates.first), Operand::Cells(variates.second)];
        lanes::fill(
            variates.out,
            variates.width,
            logs,
            kernel!(|a, b| { inv_logit(a - b).mul_add(1.0 - f64::EPSILON, f64::MIN_POSITIVE) }),
        );
    },
    moments: |[a, b, _]| (a / (a + b), (a * b / (a + b + 1.0)).sqrt() / (a + b)),
};
