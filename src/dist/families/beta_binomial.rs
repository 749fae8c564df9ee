//! A binomial count whose probability has a beta distribution.

use ehmm_math::special::{Tails, from_below, ln_beta, ln_sum};

use super::prelude::*;

/// The most masses in a sum. A search can make n as large as it likes, and past this a count is as good as continuous.
const MOST_TERMS: usize = 100_000;
/// The logarithms of a complement that has lost too many digits, and of a term that is lost in a sum.
const SMALL: f64 = -12.0;
const LOST: f64 = -45.0;

/// The log density, with each ratio of gamma functions taken as a whole.
fn of_many_trials() -> lanes::Kernel<4> {
    kernel!(|x, n, a, b| {
        let mut sum = ln_gamma(a + b) - ln_gamma(a) - ln_gamma(b);
        for (count, shape, sign) in [(x, a, 1.0), ((n - x).max(0.0), b, 1.0), (n, a + b, -1.0)] {
            sum += (ln_rising_ratio(count + 1.0, shape - 1.0) + (shape - 1.0) * ln(count + 1.0)) * sign;
        }
        x.simd_le(n).select(sum, all(x, f64::NEG_INFINITY))
    })
}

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
        if has_huge(n) {
            return terms.add([x, n, a, b], of_many_trials());
        }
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
    tails: |x, [n, a, b]| if x < 0.5 * n { tails(x, [n, a, b]) } else { swapped(tails(n - x - 1.0, [n, b, a])) },
    formula: |x, [n, a, b]| {
        let ways = (n + 1.0).ln_gamma() - (x + 1.0).ln_gamma() - (n - x + 1.0).ln_gamma();
        let log_beta = |a, b| Term::ln_gamma(a) + Term::ln_gamma(b) - Term::ln_gamma(a + b);
        ways + log_beta(x + a, n - x + b) - log_beta(a, b)
    },
    normal_approximation: |[n, a, b]| [n * a / (a + b), (n * a * b * (a + b + n) / (a + b + 1.0)).sqrt() / (a + b)],
    concave_in: None,
    draw: |variates, [n, a, b]| {
        (super::beta::FAMILY.draw)(variates, [a, b, b]);
        variates.first.copy_from_slice(variates.out);
        super::binomial::draw(variates.generator, [n, Operand::Cells(variates.first)], variates.width, variates.out);
    },
    moments: |[n, a, b]| (n * a / (a + b), (n * a * b * (a + b + n) / (a + b + 1.0)).sqrt() / (a + b)),
};

/// The two tails at an `x` in the lower half of the support.
fn tails(x: f64, [n, a, b]: [f64; 3]) -> Tails {
    if x > MOST_TERMS as f64 {
        return beta_tails(a, b, x + 0.5, n - x - 0.5);
    }
    let next = |&(count, log_mass): &(f64, f64)| {
        (count < n).then(|| {
            (count + 1.0, log_mass + libm::log((n - count) / (count + 1.0) * (a + count) / (b + (n - count - 1.0))))
        })
    };
    let mut masses = std::iter::successors(Some((0.0, ln_beta(a, n + b) - ln_beta(a, b))), next).map(|mass| mass.1);
    let [below, rest] = from_below(masses.by_ref().take(x as usize + 1).fold(f64::NEG_INFINITY, ln_sum).min(0.0));
    if rest > SMALL {
        return [below, rest];
    }
    let mut above = f64::NEG_INFINITY;
    for log_mass in masses.by_ref().take(MOST_TERMS) {
        above = ln_sum(above, log_mass);
        if log_mass < above + LOST {
            return [below, above];
        }
    }
    [below, if masses.next().is_some() { above.max(rest) } else { above }]
}

/// With both arguments at one end, nothing says what their ratio is.
fn end([n, a, b]: [f64; 3]) -> Limit {
    Limit::Point(a.partial_cmp(&b).filter(|order| order.is_ne()).map_or(f64::NAN, |order| n * f64::from(order.is_gt())))
}
