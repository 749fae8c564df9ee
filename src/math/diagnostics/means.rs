//! Whether the chains' means differ by more than their own errors allow.
//!
//! R-hat holds the gaps between chains against the posterior's sd, so it passes a gap of 0.2 sd however long the chains
//! are. One chain that never finds a mode of 10% can leave just such a gap.

use super::mean_and_sd;

/// The error of a chain's mean comes from this many batches.
const BATCHES: usize = 32;
/// Sound chains have a chance below 10⁻⁷ of a gap of this many standard errors. A model may have thousands of parameters.
const MOST_ERRORS: f64 = 7.0;

/// The mean of a chain, and its standard error.
fn batch_mean(chain: &[f64]) -> Option<(f64, f64)> {
    let size = Some(chain.len() / BATCHES).filter(|&size| size > 0)?;
    let means: Vec<f64> = chain.rchunks_exact(size).take(BATCHES).map(|batch| mean_and_sd(&[batch]).0).collect();
    let (mean, sd) = mean_and_sd(&[&means]);
    Some((mean, sd / (BATCHES as f64).sqrt()))
}

/// The least and the greatest of the chains' means, if chance cannot explain their gap. That holds for chains whose
/// batches are longer than their autocorrelation time.
pub fn at_odds(chains: &[&[f64]]) -> Option<[f64; 2]> {
    let means = chains.iter().map(|chain| batch_mean(chain)).collect::<Option<Vec<_>>>()?;
    let low = means.iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
    let high = means.iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
    (high.0 - low.0 > MOST_ERRORS * low.1.hypot(high.1)).then_some([low.0, high.0])
}
