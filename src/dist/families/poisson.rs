//! The Poisson distribution.

use rand_distr::{Distribution, Poisson};

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "poisson",
    arguments: &[("mean", Domain::NonNegative)],
    support: Domain::Count,
    limits: None,
    edges: &[],
    density: |terms, x, [mean, ..]| {
        if has_huge(x) {
            return terms.add([x, mean], kernel!(|x, mean| ln_poisson(x, mean)));
        }
        terms.add([x], kernel!(|x| -ln_gamma(x + 1.0)));
        terms.add_or_split([x, mean], kernel!(|x, mean| times(x, ln(mean)) - mean), |pairs| {
            pairs.add([mean], kernel!(|mean| -mean));
            pairs.add_product(x, kernel!(|x| x), [mean], kernel!(|mean| ln(mean)));
            Some(())
        });
    },
    tails: |x, [mean, ..]| swapped(gamma_tails(x + 1.0, mean)),
    formula: |x, [mean, ..]| x.times_ln(mean) - mean - (x + 1.0).ln_gamma(),
    normal_approximation: |[mean, ..]| [mean, mean.sqrt()],
    concave_in: Some((0, Link::Log)),
    draw: |variates, [mean, ..]| draw(variates.generator, mean, variates.width, variates.out),
    moments: |[mean, ..]| (mean, mean.sqrt()),
};

/// The Poisson distribution for a model that has the log of the mean at hand, and gives it as a second argument.
pub static WITH_LOG_MEAN: Family = Family {
    density: |terms, x, [mean, log_mean, _]| {
        if has_huge(x) {
            return (FAMILY.density)(terms, x, [mean; 3]);
        }
        terms.add([x], kernel!(|x| -ln_gamma(x + 1.0)));
        terms.add([x, mean, log_mean], kernel!(|x, mean, log_mean| times(x, log_mean) - mean));
    },
    ..FAMILY
};

/// `Poisson` serves where there are too few cells to fill a vector. It refuses a mean of zero, and one so large that
/// the sd is lost in rounding. Both are their own draw.
pub fn draw(generator: &mut random::Generator, means: Operand, width: usize, out: &mut [f64]) {
    if out.len() >= lanes::LANES {
        return counts::poissons(generator, means, width, out);
    }
    for (cell, out) in out.iter_mut().enumerate() {
        let mean = means.at(cell, width);
        *out = Poisson::new(mean).map_or(mean + 0.0, |law| law.sample(generator));
    }
}
