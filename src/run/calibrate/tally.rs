//! What the outcomes say of each quantity.

use ehmm_math::diagnostics::uniform::{self, BINS};
use ehmm_math::diagnostics::{mean_and_sd, normal_quantile, quantiles};
use ehmm_math::special::{gamma_tails, normal_tails};

use super::outcome::{Fitted, Outcome, Status};

/// The most that a right model has any quantity's ranks called uneven. The quantities and three tests share it.
pub const FALSE_ALARMS: f64 = 0.01;
const TESTS: f64 = 3.0;

/// How ranks that are not uniform lean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    TooHigh,
    TooLow,
    TooNarrow,
    TooWide,
    Uneven,
}

pub struct Tally {
    pub name: String,
    /// The truth and the posterior of each fit that has both.
    pub pairs: Vec<(f64, Fitted)>,
    pub ranks: Vec<f64>,
    /// The counts between which every bin of the ranks should lie.
    pub band: [f64; 2],
    /// The share of those fits whose central 50% and 90% hold the truth, and the second with each fit that failed
    /// counted as a miss.
    pub coverage: [f64; 3],
    /// The mean error of the posterior mean, with its standard error, and the root of its mean square.
    pub bias: (f64, f64),
    pub rmse: f64,
    /// The median over the fits.
    pub width_ratio: f64,
    /// The p-value of the test that the ranks are uniform, if they should be.
    pub p_value: Option<f64>,
    pub fault: Option<Fault>,
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    quantiles(&mut values.collect::<Vec<f64>>(), [0.5])[0]
}

/// The least likely of three features of some ranks, with its p-value: the mean and the spread of their normal scores,
/// and the count in a bin.
fn test(ranks: &[f64]) -> (Fault, f64) {
    let scores = ranks.iter().map(|&rank| normal_quantile(rank)).collect::<Vec<f64>>();
    let count = ranks.len() as f64;
    let (mean, sd) = mean_and_sd(&[&scores]);
    let lesser = |[below, above]: [f64; 2], faults: [Fault; 2]| {
        (faults[usize::from(above < below)], 2.0 * below.min(above).exp())
    };
    let centre = lesser(normal_tails(mean * count.sqrt()), [Fault::TooHigh, Fault::TooLow]);
    let dispersion =
        lesser(gamma_tails(0.5 * (count - 1.0), 0.5 * (count - 1.0) * sd * sd), [Fault::TooWide, Fault::TooNarrow]);
    let bins = uniform::counts(ranks).into_iter().map(|seen| uniform::p_value(seen, ranks.len())).fold(1.0, f64::min);
    let (fault, p) = [centre, dispersion].into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(centre);
    // A bin that is out says less than a lean that is out too.
    (if p * TESTS < FALSE_ALARMS { fault } else { Fault::Uneven }, (TESTS * p.min(bins * BINS as f64)).min(1.0))
}

/// Makes a tally for each quantity. There must be an outcome.
pub fn tally(outcomes: &[Outcome], is_from_prior: bool) -> Vec<Tally> {
    let level = FALSE_ALARMS / outcomes[0].quantities.len() as f64;
    let failed = outcomes.iter().filter(|outcome| outcome.status == Status::Failed).count();
    let of = |name: &String| {
        let all = || outcomes.iter().filter_map(|outcome| outcome.quantities.iter().find(|own| own.name == *name));
        let pairs: Vec<(f64, Fitted)> = all().filter_map(|own| own.truth.zip(own.fitted)).collect();
        let ranks: Vec<f64> = pairs.iter().filter_map(|pair| pair.1.rank).collect();
        let held = |side: usize| {
            pairs.iter().filter(|(truth, own)| (own.quantiles[side]..=own.quantiles[4 - side]).contains(truth)).count()
                as f64
        };
        let errors = pairs.iter().map(|(truth, own)| own.mean - truth).collect::<Vec<f64>>();
        let count = pairs.len() as f64;
        let (bias, sd) = mean_and_sd(&[&errors]);
        let tested = (is_from_prior && ranks.len() >= 2).then(|| test(&ranks));
        Tally {
            name: name.clone(),
            band: uniform::band(ranks.len(), level / TESTS),
            coverage: [
                held(1) / count,
                held(0) / count,
                held(0) / if count > 0.0 { count + failed as f64 } else { 0.0 },
            ],
            bias: (bias, sd / count.sqrt()),
            rmse: (errors.iter().map(|error| error * error).sum::<f64>() / count).sqrt(),
            width_ratio: median(all().filter_map(|own| own.fitted?.width_ratio)),
            p_value: tested.map(|tested| tested.1),
            fault: tested.filter(|tested| tested.1 < level).map(|tested| tested.0),
            pairs,
            ranks,
        }
    };
    outcomes[0].quantities.iter().map(|own| of(&own.name)).collect()
}

/// Each pair of parameters, with the median of their posterior correlation.
pub fn correlations(outcomes: &[Outcome]) -> Vec<([usize; 2], f64)> {
    let mut all: Vec<_> = outcomes.iter().flat_map(|outcome| &outcome.correlations).collect();
    all.sort_by_key(|pair| pair.0);
    all.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, median(same.iter().map(|pair| pair.1)))).collect()
}
