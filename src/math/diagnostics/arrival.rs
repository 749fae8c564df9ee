//! A chain whose first draws are still on their way from a far start.
//!
//! R-hat and ESS go by ranks, so they overlook a short stretch however far out it lies. The mean and the sd do not.

use super::{mean_and_sd, quantiles};

/// A start is far when it is this many times as far from the median as any draw of the chains' later halves is, on its
/// side. For a normal posterior that is about 6 sds.
const FAR: f64 = 2.0;
/// The share by which such draws may raise the sd, which keeps their effect on the ACT well inside its error.
const HARMLESS: f64 = 0.01;
/// Chains drift when their net move is this many times that of a random walk with their steps.
const LEAST_DRIFT: f64 = 3.0;

/// How many leading draws to drop, if some chain starts far from the rest and that distorts the sd.
pub fn late_draws(chains: &[&[f64]]) -> Option<usize> {
    let mut settled: Vec<f64> = chains.iter().flat_map(|chain| &chain[chain.len() / 2..]).copied().collect();
    let [least, median, greatest] = quantiles(&mut settled, [0.0, 0.5, 1.0]);
    let near = median - FAR * (median - least)..=median + FAR * (greatest - median);
    let late = |chain: &&[f64]| match chain.first() {
        Some(first) if !near.contains(first) => chain.iter().position(|value| (least..=greatest).contains(value)),
        _ => None,
    };
    let most = chains.iter().filter_map(late).max()?;
    let rest: Vec<&[f64]> = chains.iter().map(|chain| &chain[late(chain).unwrap_or(0)..]).collect();
    (mean_and_sd(chains).1 > (1.0 + HARMLESS) * mean_and_sd(&rest).1).then_some(most)
}

/// Whether the chains are all on their way in one direction.
///
/// In a stationary reversible chain, the square of the net move is on average at most the sum of the squared steps.
pub fn is_drifting(chains: &[&[f64]]) -> bool {
    let steps = || chains.iter().flat_map(|chain| chain.windows(2)).map(|pair| pair[1] - pair[0]);
    steps().sum::<f64>().abs() > LEAST_DRIFT * steps().fold(0.0, f64::hypot)
}
