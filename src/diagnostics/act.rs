//! The autocorrelation time of Shestopaloff and Neal (2013), truncated by Geyer's (1992) initial monotone sequence.
//!
//! Autocovariances are taken about the mean of all the chains, so chains that disagree show as a long time.

use super::mean_and_sd;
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
    /// τ with each chain left out in turn; empty for one chain.
    pub left_out: Vec<f64>,
}

/// Chains are left out in at most this many groups.
const MOST_GROUPS: usize = 10;

pub fn estimate(chains: &[&[f64]]) -> Result<Act, Undefined> {
    let length = chains.first().map_or(0, |chain| chain.len());
    if length < 4 {
        return Err(Undefined::TooFewDraws);
    }
    if let Some(stuck) = chains.iter().position(|chain| chain.iter().all(|&value| value == chain[0])) {
        return Err(Undefined::Stuck(stuck));
    }
    let (mean, sd) = mean_and_sd(chains);
    let sums_of = |group: &[&[f64]]| {
        let centred = group.iter().map(|chain| chain.iter().map(|value| (value - mean) / sd));
        autocovariances(centred, length).into_iter().map(|value| value * group.len() as f64).collect::<Vec<f64>>()
    };
    let groups: Vec<Vec<f64>> = chains.chunks(chains.len().div_ceil(MOST_GROUPS)).map(sums_of).collect();
    let pooled = |lag: usize| groups.iter().map(|group| group[lag]).sum::<f64>();
    let floor = 1.0 / ((length * chains.len()) as f64).log10().max(1.0);
    let (time, truncation) = geyer(length, pooled);
    let shown = (truncation + truncation / 2 + 5).min(length);
    Ok(Act {
        time: time.max(floor),
        truncation,
        is_settled: truncation < length / 2,
        curve: (0..shown).step_by(shown.div_ceil(150)).map(|lag| (lag as f64, pooled(lag) / pooled(0))).collect(),
        left_out: groups
            .iter()
            .filter(|_| groups.len() > 1)
            .map(|group| geyer(length, |lag| pooled(lag) - group[lag]).0.max(floor))
            .collect(),
    })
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
