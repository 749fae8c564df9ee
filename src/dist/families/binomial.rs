//! The binomial distribution.

use rand_distr::{Binomial, Distribution};

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "binomial",
    arguments: &[("n", Domain::Count), ("p", Domain::Probability)],
    support: Domain::Count,
    limits: Some(|[n, ..]| (0.0, n)),
    edges: &[],
    density: |terms, x, [n, p, _]| {
        if has_huge(n) {
            return terms.add([x, n, p], of_many_trials());
        }
        terms.add([x], kernel!(|x| -ln_gamma(x + 1.0)));
        terms.add([n], kernel!(|n| ln_gamma(n + 1.0)));
        terms.add([x, n], kernel!(|x, n| x.simd_le(n).select(-ln_gamma(n - x + 1.0), all(x, f64::NEG_INFINITY))));
        // With one p, the logarithms are taken once.
        if let Operand::One(p) = p {
            let [hit, miss] = [libm::log(p), libm::log1p(-p)].map(Operand::One);
            return terms.add([x, n, hit, miss], kernel!(|x, n, hit, miss| times(x, hit) + times(n - x, miss)));
        }
        terms.add([x, n, p], kernel!(|x, n, p| times(x, ln(p)) + times(n - x, ln_1p(-p))));
    },
    tails: |x, [n, p, _]| beta_tails(n - x, x + 1.0, 1.0 - p, p),
    formula: |x, [n, p, _]| {
        let ways = (n + 1.0).ln_gamma() - (x + 1.0).ln_gamma() - (n - x + 1.0).ln_gamma();
        ways + log_chance(x, n, p)
    },
    normal_approximation: |[n, p, _]| [n * p, (n * p * (-p + 1.0)).sqrt()],
    concave_in: Some((1, Link::Logit)),
    draw: |variates, [n, p, _]| draw(variates.generator, [n, p], variates.width, variates.out),
    moments: |[n, p, _]| (n * p, (n * p * (1.0 - p)).sqrt()),
};

/// The log density, as that of Poisson counts of successes and of failures given their sum.
fn of_many_trials() -> lanes::Kernel<3> {
    kernel!(|x, n, p| {
        let both = ln_poisson(x, n * p) + ln_poisson((n - x).max(0.0), n * (-p + 1.0));
        x.simd_le(n).select(both - ln_poisson(n, n), all(x, f64::NEG_INFINITY))
    })
}

/// The log probability of one order of x successes in n trials. A p of exactly 0 or 1 needs a mask, and one that is
/// given by its logit cannot be either.
pub fn log_chance<'a>(x: Term<'a>, n: Term<'a>, p: Term<'a>) -> Term<'a> {
    match p.of(Op::InvLogit) {
        Some([odds, ..]) => x * odds + n * p.ln_complement(),
        None => x.masked_product(p.ln()) + (n - x).masked_product(p.ln_complement()),
    }
}

/// `Binomial` serves where there are too few cells to fill a vector.
pub fn draw(generator: &mut random::Generator, [n, p]: [Operand; 2], width: usize, out: &mut [f64]) {
    if out.len() >= lanes::LANES {
        return counts::binomials(generator, [n, p], width, out);
    }
    for (cell, out) in out.iter_mut().enumerate() {
        let n = n.at(cell, width);
        let p = p.at(cell, width);
        *out = match Binomial::new(n as u64, p) {
            Ok(law) if n < 1e15 => law.sample(generator) as f64,
            _ => (n * p).round() + 0.0,
        };
    }
}
