//! The negative binomial distribution, whose variance is mean + mean² / size.

use super::prelude::*;

pub static FAMILY: Family = Family {
    name: "negative_binomial",
    arguments: &[("mean", Domain::NonNegative), ("size", Domain::Positive)],
    support: Domain::Count,
    limits: None,
    edges: &[
        Edge { argument: 1, at: 0.0, limit: |_| Limit::Point(0.0) },
        Edge {
            argument: 1,
            at: f64::INFINITY,
            limit: |[mean, ..]| Limit::Law(&super::poisson::FAMILY, [mean, 0.0, 0.0]),
        },
    ],
    density: |terms, x, [mean, size, _]| {
        if has_huge(x) {
            return terms.add([x, mean, size], of_huge_counts());
        }
        terms.add([x, size], kernel!(|x, size| ln_rising_ratio(size, x) - ln_gamma(x + 1.0)));
        terms.add_or_split(
            [x, mean, size],
            kernel!(|x, mean, size| times(x, ln(mean)) - (x + size) * ln_1p(mean / size)),
            |pairs| {
                pairs.add([mean, size], kernel!(|mean, size| -(size * ln_1p(mean / size))));
                pairs.add_product(x, kernel!(|x| x), [mean, size], kernel!(|mean, size| ln(mean) - ln_1p(mean / size)));
                Some(())
            },
        );
    },
    tails: |x, [mean, size, _]| beta_tails(size, x + 1.0, size, mean),
    formula: |x, [mean, size, _]| {
        let rising = (x + size).ln_gamma() - size.ln_gamma() - (x + 1.0).ln_gamma();
        rising + size * size.ln() + x.times_ln(mean) - (x + size) * (mean + size).ln()
    },
    normal_approximation: |[mean, size, _]| [mean, (mean + mean.square() / size).sqrt()],
    concave_in: Some((0, Link::Log)),
    draw: |variates, [mean, size, _]| {
        variates.transform_log_gammas([size, mean], kernel!(|log, size, mean| exp(log) / size * mean));
        variates.first.copy_from_slice(variates.out);
        super::poisson::draw(variates.generator, Operand::Cells(variates.first), variates.width, variates.out);
    },
    moments: |[mean, size, _]| (mean, (mean + mean * mean / size).sqrt()),
};

/// The log density, through the binomial chance of `size` successes in `size` + x trials.
fn of_huge_counts() -> lanes::Kernel<3> {
    kernel!(|x, mean, size| {
        let trials = size + x;
        let (successes, failures) = (trials * (size / (size + mean)), trials * (mean / (size + mean)));
        ln_poisson(size, successes) + ln_poisson(x, failures) - ln_poisson(trials, trials) + ln(size) - ln(trials)
    })
}
