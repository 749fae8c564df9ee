//! The autocorrelation time of Shestopaloff and Neal (2013), truncated by Geyer's (1992) initial monotone sequence.
//!
//! Autocovariances are taken about the mean of all the chains, so chains that disagree show as a long time.

use super::mean_and_sd;
use super::pareto::{self, Unseen};
use super::spectrum::autocovariances;

/// Why there is no autocorrelation time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Undefined {
    TooFewDraws,
    /// The index of a chain that never moved.
    Stuck(usize),
}

#[derive(Clone, Debug)]
pub struct Act {
    /// τ, in draws.
    pub time: f64,
    /// The first lag left out of the sum.
    pub truncation: usize,
    /// Whether the sum ended by itself within the first half of the chains.
    pub is_settled: bool,
    /// Lags and autocorrelations for a plot, to a little past the truncation.
    pub curve: Vec<(f64, f64)>,
    /// The standard error of ln τ.
    pub log_error: f64,
    /// The part of that error which the draws themselves show, for a comparison that is made again as the chains grow.
    pub interim_error: f64,
}

/// The error of τ is found from about this many batches of draws: enough to estimate a variance, and each long.
const BATCHES: usize = 40;
/// A tail is fitted to this many draws for each τ, since closer ones add next to nothing.
const DRAWS_PER_ACT: f64 = 8.0;
/// The standard errors by which a tail is taken to be heavier than it seems. Chains that have missed the far end of a tail
/// also fit too light a shape to it, and a rule that stops on a small error would pick out just those.
const SHAPE_ERRORS: f64 = 2.0;
/// In a tail that they have not visited, chains are taken to be slower than elsewhere by as many times as that tail falls off over
/// sds, within these limits. A random walk returns from a long tail only by diffusion, and a pseudo-marginal chain sticks there.
const LEAST_SLOWING: f64 = 1.0;
const MOST_SLOWING: f64 = 2.0;

pub fn estimate(chains: &[&[f64]]) -> Result<Act, Undefined> {
    let length = chains.first().map_or(0, |chain| chain.len());
    if length < 4 {
        return Err(Undefined::TooFewDraws);
    }
    if let Some(stuck) = chains.iter().position(|chain| chain.iter().all(|&value| value == chain[0])) {
        return Err(Undefined::Stuck(stuck));
    }
    let (mean, sd) = mean_and_sd(chains);
    let pooled = autocovariances(chains.iter().map(|chain| chain.iter().map(|value| (value - mean) / sd)), length);
    let floor = 1.0 / ((length * chains.len()) as f64).log10().max(1.0);
    let (time, truncation) = geyer(length, |lag| pooled[lag]);
    let time = time.max(floor);
    let shown = (truncation + truncation / 2 + 5).min(length);
    // Madras and Sokal's (1988) error holds for a Gaussian process. A chain that sticks now and then has a larger one.
    let gaussian = (2.0 * (2 * truncation + 1) as f64 / (length * chains.len()) as f64).sqrt();
    let batched = batch_error(chains, (mean, sd), truncation) / time;
    let sticking = sticking_error(chains, (mean, sd), truncation) / time;
    Ok(Act {
        time,
        truncation,
        is_settled: truncation < length / 2,
        curve: (0..shown).step_by(shown.div_ceil(150)).map(|lag| (lag as f64, pooled[lag] / pooled[0])).collect(),
        log_error: gaussian.hypot(sticking).max(batched) + tail_error(chains, (mean, sd), time),
        interim_error: gaussian.max(batched),
    })
}

/// The standard error of τ that comes from where the chains happen to stick.
///
/// Of n standardised draws, a run of equal ones at x adds x²/n to τ for each pair of them within `window` of each other.
/// Long runs are rare, and batches show their effect only if one has fallen in a tail. This supposes that each could have
/// fallen on any draw.
fn sticking_error(chains: &[&[f64]], (mean, sd): (f64, f64), window: usize) -> f64 {
    let pairs = |length: f64| length.powi(2) - (length - window as f64).max(0.0).powi(2);
    let count = (chains.len() * chains[0].len()) as f64;
    let mut fourth_powers = 0.0;
    let mut squared_pairs = 0.0;
    for run in chains.iter().flat_map(|chain| chain.chunk_by(|a, b| a == b)) {
        fourth_powers += run.len() as f64 * ((run[0] - mean) / sd).powi(4);
        squared_pairs += pairs(run.len() as f64).powi(2);
    }
    (fourth_powers / count * squared_pairs).sqrt() / count
}

/// The error of ln τ that comes from the part of a tail which the chains are too short to have visited.
///
/// τ averages over the posterior, weighting each part by its share of the variance. Samplers are often slow far out, so
/// chains that have not been there look both faster and surer than they are. That is a bias, which adds to the other errors
/// in full.
fn tail_error(chains: &[&[f64]], (mean, sd): (f64, f64), time: f64) -> f64 {
    let thinned = chains.iter().flat_map(|chain| chain.iter().step_by((time / DRAWS_PER_ACT).max(1.0) as usize));
    let effective = (chains.len() * chains[0].len()) as f64 / time.max(1.0);
    let distances = thinned.map(|value| ((value - mean) / sd).abs()).collect();
    let unseen = pareto::unseen(distances, effective, SHAPE_ERRORS);
    unseen.map_or(0.0, |Unseen { share, scale }| share * scale.clamp(LEAST_SLOWING, MOST_SLOWING))
}

/// The standard error of τ by the delta method and batch means.
///
/// τ is the ratio of Σᵢ xᵢ·Σⱼ xⱼ, over the j within `window` of i, to Σᵢ xᵢ². Each batch has its share of both sums.
fn batch_error(chains: &[&[f64]], (mean, sd): (f64, f64), window: usize) -> f64 {
    let length = chains[0].len();
    let longest_lag = window.saturating_sub(1);
    // A batch shorter than two windows would depend on its neighbours.
    let size = length.div_ceil((BATCHES / chains.len()).min(length / (2 * window + 1)).max(1));
    let mut batches = Vec::new();
    for chain in chains {
        let at = |index: usize| chain.get(index).map_or(0.0, |value| (value - mean) / sd);
        let mut near: f64 = (0..longest_lag).map(at).sum();
        for start in (0..length).step_by(size) {
            let mut products = 0.0;
            let mut squares = 0.0;
            for index in start..length.min(start + size) {
                near += at(index + longest_lag) - index.checked_sub(longest_lag + 1).map_or(0.0, at);
                products += at(index) * near;
                squares += at(index).powi(2);
            }
            batches.push((products, squares));
        }
    }
    let (products, squares) = batches.iter().fold((0.0, 0.0), |sums, batch| (sums.0 + batch.0, sums.1 + batch.1));
    let scatter: f64 = batches.iter().map(|batch| (batch.0 - products / squares * batch.1).powi(2)).sum();
    (scatter * batches.len() as f64 / (batches.len() - 1).max(1) as f64).sqrt() / squares
}

/// 1 + 2 Σ ρₖ over the pairs of lags whose sums are positive, made to fall; and the first lag left out.
fn geyer(lags: usize, autocovariance: impl Fn(usize) -> f64) -> (f64, usize) {
    let pairs =
        (0..lags / 2).map(|pair| autocovariance(2 * pair) + autocovariance(2 * pair + 1)).take_while(|&sum| sum > 0.0);
    let (total, _, count) = pairs.fold((0.0, f64::INFINITY, 0), |(total, least, count), sum| {
        (total + sum.min(least), sum.min(least), count + 2)
    });
    (2.0 * total / autocovariance(0) - 1.0, count)
}
