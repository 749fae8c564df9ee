//! A variate that is 1 with probability p, and otherwise 0.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "bernoulli",
    arguments: &[("p", Domain::Probability)],
    support: Domain::Count,
    limits: Some(|_| (0.0, 1.0)),
    edges: &[],
    density: |terms, x, [p, ..]| {
        terms.add([x, p], kernel!(|x, p| ln(x.simd_eq(1.0).select(p, x.simd_eq(0.0).select(-p + 1.0, all(x, 0.0))))));
    },
    tails: |_, [p, ..]| [libm::log1p(-p), libm::log(p)],
    formula: |x, [p, ..]| super::binomial::log_chance(x, x.like(1.0), p),
    normal_approximation: |[p, ..]| [p, (p * (-p + 1.0)).sqrt()],
    concave_in: Some((0, Link::Logit)),
    draw: |variates, [p, ..]| {
        variates.transform_uniforms([p, p], kernel!(|u, p, _same| u.simd_lt(p).select(all(u, 1.0), all(u, 0.0))));
    },
    moments: |[p, ..]| (p, (p * (1.0 - p)).sqrt()),
};
