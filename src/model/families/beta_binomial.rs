//! A binomial count whose probability has a beta law.

use super::prelude::*;
use crate::model::special::{ln_beta, ln_sum};

pub static FAMILY: Family = Family {
    name: "beta_binomial",
    arguments: &[("n", Domain::Count), ("a", Domain::Positive), ("b", Domain::Positive)],
    support: Domain::Count,
    limits: Some(|[n, ..]| (0.0, n)),
    edges: &[
        Edge { argument: 1, at: 0.0, limit: end },
        Edge { argument: 2, at: 0.0, limit: end },
        Edge { argument: 1, at: f64::INFINITY, limit: end },
        Edge { argument: 2, at: f64::INFINITY, limit: end },
    ],
    density: |terms, x, [n, a, b]| {
        terms.add([x, a], kernel!(|x, a| ln_rising_ratio(a, x) - ln_gamma(x + 1.0)));
        terms.add([n, a, b], kernel!(|n, a, b| ln_gamma(n + 1.0) - ln_rising_ratio(a + b, n)));
        terms.add(
            [x, n, a, b],
            kernel!(|x, n, a, b| {
                let misses = (n - x).max(0.0);
                let rest =
                    ln_rising_ratio(b, misses) - ln_gamma(misses + 1.0) - x * ln_1p(b / a) - misses * ln_1p(a / b);
                x.simd_le(n).select(rest, all(x, f64::NEG_INFINITY))
            }),
        );
    },
    tails: |x, [n, a, b]| {
        let mut log_mass = ln_beta(a, n + b) - ln_beta(a, b);
        let mut tails = [log_mass, f64::NEG_INFINITY];
        for count in (1..=n as u64).map(|count| count as f64) {
            log_mass += libm::log((n - count + 1.0) / count * (a + count - 1.0) / (b + n - count));
            let side = &mut tails[usize::from(count > x)];
            *side = ln_sum(*side, log_mass);
        }
        tails
    },
    formula: |x, [n, a, b]| {
        let ways = (n + 1.0).ln_gamma() - (x + 1.0).ln_gamma() - (n - x + 1.0).ln_gamma();
        let log_beta = |a, b| Term::ln_gamma(a) + Term::ln_gamma(b) - Term::ln_gamma(a + b);
        ways + log_beta(x + a, n - x + b) - log_beta(a, b)
    },
    outline: |[n, a, b]| [n * a / (a + b), (n * a * b * (a + b + n) / (a + b + 1.0)).apply("sqrt") / (a + b)],
    concave_in: None,
    draw: |variates, [n, a, b]| {
        (super::beta::FAMILY.draw)(variates, [a, b, b]);
        variates.first.copy_from_slice(variates.out);
        super::binomial::draw(variates.generator, [n, Operand::Cells(variates.first)], variates.width, variates.out);
    },
    moments: |[n, a, b]| (n * a / (a + b), (n * a * b * (a + b + n) / (a + b + 1.0)).sqrt() / (a + b)),
};

/// With both arguments at one end, nothing says what their ratio is.
fn end([n, a, b]: [f64; 3]) -> Limit {
    Limit::Point(a.partial_cmp(&b).filter(|order| order.is_ne()).map_or(f64::NAN, |order| n * f64::from(order.is_gt())))
}
