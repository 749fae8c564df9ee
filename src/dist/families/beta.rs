//! The beta distribution.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "beta",
    arguments: &[("a", Domain::Positive), ("b", Domain::Positive)],
    support: Domain::Fraction,
    limits: None,
    edges: &[
        Edge { argument: 0, at: 0.0, limit: end },
        Edge { argument: 1, at: 0.0, limit: end },
        Edge { argument: 0, at: f64::INFINITY, limit: end },
        Edge { argument: 1, at: f64::INFINITY, limit: end },
    ],
    density: |terms, x, [a, b, _]| {
        terms.add([a, b], kernel!(|a, b| ln_gamma(a + b) - ln_gamma(a) - ln_gamma(b)));
        terms.add_or_split([x, a, b], kernel!(|x, a, b| (a - 1.0) * ln(x) + (b - 1.0) * ln_1p(-x)), |pairs| {
            pairs.add_product(x, kernel!(|x| ln(x)), [a], kernel!(|a| a - 1.0));
            pairs.add_product(x, kernel!(|x| ln_1p(-x)), [b], kernel!(|b| b - 1.0));
            Some(())
        });
    },
    tails: |x, [a, b, _]| beta_tails(a, b, x, 1.0 - x),
    formula: |x, [a, b, _]| {
        (a + b).ln_gamma() - a.ln_gamma() - b.ln_gamma() + (a - 1.0) * x.ln() + (b - 1.0) * x.ln_complement()
    },
    normal_approximation: |[a, b, _]| [a.ln() - b.ln(), (a.apply(Op::Trigamma) + b.apply(Op::Trigamma)).sqrt()],
    concave_in: None,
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

/// The limit at an edge of the arguments. With both arguments at zero, the two ends share the mass.
fn end([a, b, _]: [f64; 3]) -> Limit {
    match a.partial_cmp(&b) {
        Some(std::cmp::Ordering::Less) => Limit::Point(0.0),
        Some(std::cmp::Ordering::Greater) => Limit::Point(1.0),
        _ if a.is_infinite() => Limit::Point(0.5),
        _ => Limit::Law(&super::bernoulli::FAMILY, [0.5, 0.0, 0.0]),
    }
}
