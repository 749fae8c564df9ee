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
        terms.add([x], kernel!(|x| -ln_gamma(x + 1.0)));
        terms.add([n], kernel!(|n| ln_gamma(n + 1.0)));
        terms.add([x, n], kernel!(|x, n| x.simd_le(n).select(-ln_gamma(n - x + 1.0), all(x, f64::NEG_INFINITY))));
        terms.add([x, n, p], kernel!(|x, n, p| times(x, ln(p)) + times(n - x, ln_1p(-p))));
    },
    draw: |variates, [n, p, _]| {
        for (cell, out) in variates.out.iter_mut().enumerate() {
            let (n, p) = (n.at(cell, variates.width), p.at(cell, variates.width));
            *out = match Binomial::new(n as u64, p) {
                Ok(law) if n < 1e15 => law.sample(variates.generator) as f64,
                _ => (n * p).round() + 0.0,
            };
        }
    },
    moments: |[n, p, _]| (n * p, (n * p * (1.0 - p)).sqrt()),
};
