//! Rank-normalised split R-hat, and bulk and tail ESS: Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
//!
//! Where the paper leaves a detail open, it is settled as in R's posterior package.

use super::spectrum::autocovariances;
use super::{BAND, mean_and_sd, quantiles};

#[derive(Clone, Copy, Debug, Default)]
pub struct Convergence {
    pub rhat: Option<f64>,
    pub ess_bulk: Option<f64>,
    pub ess_tail: Option<f64>,
}

pub fn convergence(chains: &[&[f64]]) -> Convergence {
    let half = chains.first().map_or(0, |chain| chain.len() / 2);
    if half < 2 {
        return Convergence::default();
    }
    let halves = || chains.iter().flat_map(|chain| [&chain[..half], &chain[chain.len() - half..]]).flatten().copied();
    let mut work = chains.concat();
    let [low, median, high] = quantiles(&mut work, BAND);
    let refill = |work: &mut Vec<f64>, map: &dyn Fn(f64) -> f64| {
        work.clear();
        work.extend(halves().map(map));
    };
    let tails = [low, high].map(|edge| {
        refill(&mut work, &|value| f64::from(value <= edge));
        ess(&work, half)
    });
    refill(&mut work, &|value| value);
    normalise(&mut work);
    let bulk = rhat(&work, half);
    let ess_bulk = ess(&work, half);
    refill(&mut work, &|value| (value - median).abs());
    normalise(&mut work);
    Convergence {
        rhat: bulk.map(|bulk| bulk.max(rhat(&work, half).unwrap_or(bulk))),
        ess_bulk,
        ess_tail: tails[0].zip(tails[1]).map(|(a, b)| a.min(b)),
    }
}

/// Replaces each value by `score` of its rank, counted from 1, with ties given their mean rank.
pub fn map_ranks(values: &mut [f64], score: impl Fn(f64) -> f64) {
    // A Metropolis chain repeats itself, so its runs are far fewer to sort than its draws.
    let mut runs: Vec<(f64, usize)> =
        (0..values.len()).filter(|&at| at == 0 || values[at] != values[at - 1]).map(|at| (values[at], at)).collect();
    runs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut starts_run = vec![false; values.len()];
    runs.iter().for_each(|run| starts_run[run.1] = true);
    let span = |start: usize| start..start + 1 + starts_run[start + 1..].iter().take_while(|starts| !**starts).count();
    let mut below = 0;
    for ties in runs.chunk_by(|a, b| a.0 == b.0) {
        let count: usize = ties.iter().map(|run| span(run.1).len()).sum();
        let score = score(below as f64 + (count + 1) as f64 / 2.0);
        ties.iter().for_each(|run| values[span(run.1)].fill(score));
        below += count;
    }
}

fn normalise(values: &mut [f64]) {
    let count = values.len() as f64;
    map_ranks(values, |rank| super::normal_quantile((rank - 0.375) / (count + 0.25)));
}

/// The mean of each chain, the mean variance within them, and the estimate of the posterior's variance.
fn variances(values: &[f64], length: usize) -> (Vec<f64>, f64, f64) {
    let (means, sds): (Vec<f64>, Vec<f64>) = values.chunks(length).map(|chain| mean_and_sd(&[chain])).unzip();
    let within = sds.iter().map(|sd| sd * sd).sum::<f64>() / sds.len() as f64;
    let total = within * (length - 1) as f64 / length as f64 + mean_and_sd(&[&means]).1.powi(2);
    (means, within, total)
}

fn rhat(values: &[f64], length: usize) -> Option<f64> {
    let (_, within, total) = variances(values, length);
    (within > 0.0).then(|| (total / within).sqrt())
}

fn ess(values: &[f64], length: usize) -> Option<f64> {
    let (means, within, total) = variances(values, length);
    if within == 0.0 || length < 3 {
        return None;
    }
    let lagged = autocovariances(
        values.chunks(length).zip(&means).map(|(chain, mean)| chain.iter().map(move |value| value - mean)),
        length,
    );
    let correlation = |lag: usize| if lag == 0 { 1.0 } else { 1.0 - (within - lagged[lag]) / total };
    let mut sum = 0.0;
    let mut least = f64::INFINITY;
    let mut lag = 0;
    while lag + 5 < length && correlation(lag) + correlation(lag + 1) > 0.0 {
        least = least.min(correlation(lag) + correlation(lag + 1));
        sum += least;
        lag += 2;
    }
    // The first lag left out still counts once if it is positive, which steadies the estimate for antithetic chains.
    let last = if correlation(lag) + correlation(lag + 1) < 0.0 { correlation(lag).max(0.0) } else { correlation(lag) };
    // With no pair of lags to sum, the package takes the time to be 2.
    let time = if lag == 0 { 2.0 } else { 2.0 * sum - 1.0 + last };
    let count = values.len() as f64;
    Some(count / time.max(1.0 / count.log10()))
}
