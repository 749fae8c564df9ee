//! The size of each group's particle filter.

use ehmm_math::simd::lanes::LANES;
use ehmm_model::Model;

use crate::kernels::context::Context;
use crate::kernels::runs::{Run, members};
use crate::methods::plan::Move;

/// The variance of a group's log likelihood estimate is measured with filters of this size.
const TRIAL_PARTICLES: usize = 128;
const TRIALS: usize = 4;
/// A filter that vanishes, or whose log estimate has a larger variance, counts as having this variance.
const WILD: f64 = 12.0;
/// The variance of one group's estimate at which a conditional filter renews its path about every other time.
const RENEWING: f64 = 0.7;
/// The least and the most particles of a conditional filter.
const LEAST_CONDITIONAL: usize = 16;
const MOST_CONDITIONAL: usize = 2048;
/// With ancestor sampling, fewer particles serve.
const MOST_WITH_ANCESTOR_SAMPLING: usize = 128;
/// The variance of the whole log likelihood estimate that suits a pseudo-marginal chain.
const BEST_VARIANCE: f64 = 1.2;
/// Beyond this variance, a pseudo-marginal chain sticks.
const MOST_VARIANCE: f64 = 4.0;
/// The least particles of such a chain's filters, and the most numbers that they may hold in all.
const LEAST_PARTICLES: usize = 32;
const MOST_NUMBERS: f64 = 1.6e7;

/// The variance of each group's log estimate at the chain's θ, times its particles.
pub fn noise(context: &mut Context) -> Vec<f64> {
    let runs = members(context.evaluator.model);
    let of_group = |run: &Run| {
        let Context { mut evaluator, state, .. } = run.context(&context.state.theta);
        let mut filter = run.filter(&evaluator, TRIAL_PARTICLES);
        let estimates = [(); TRIALS]
            .map(|()| filter.run(&mut evaluator, &state.theta, None, &mut context.generator).unwrap_or(f64::NAN));
        let mean = estimates.iter().sum::<f64>() / TRIALS as f64;
        (estimates.iter().map(|estimate| (estimate - mean).powi(2)).sum::<f64>() / (TRIALS - 1) as f64).min(WILD)
    };
    let variances: Vec<f64> = runs.iter().map(of_group).collect();
    // So few estimates are a rough guide, and each group's is averaged with what its length foretells.
    let lengths = || runs.iter().map(|run| run.model.structure().times as f64);
    let per_step = variances.iter().sum::<f64>() / lengths().sum::<f64>();
    variances
        .iter()
        .zip(lengths())
        .map(|(variance, length)| 0.5 * (variance + per_step * length) * TRIAL_PARTICLES as f64)
        .collect()
}

/// The particles of each group's filter, given its [noise]. The list is empty if filters cannot serve under this
/// move.
pub fn sizes(model: &dyn Model, kind: Move, noise: &[f64]) -> Vec<usize> {
    let runs = members(model);
    let lengths = runs.iter().map(|run| run.model.structure().times as f64);
    let times: f64 = lengths.clone().sum();
    let affordable = MOST_NUMBERS / (model.structure().path_length() as f64 / times + 1.0);
    if let Move::Gibbs(_) = kind {
        let most = if model.structure().has_density { MOST_WITH_ANCESTOR_SAMPLING } else { MOST_CONDITIONAL };
        let most = most.min((affordable / times) as usize).max(LEAST_CONDITIONAL);
        return noise
            .iter()
            .map(|noise| ((noise / RENEWING) as usize).clamp(LEAST_CONDITIONAL, most).next_multiple_of(LANES))
            .collect();
    }
    // The least work for a given variance has particles in proportion to the root of noise over length.
    let roots: f64 = noise.iter().zip(lengths.clone()).map(|(noise, length)| (noise * length).sqrt()).sum();
    let variance = BEST_VARIANCE.max(roots * roots / affordable);
    let size = |(noise, length): (&f64, f64)| {
        (((noise / length).sqrt() * roots / variance) as usize).max(LEAST_PARTICLES).next_multiple_of(LANES)
    };
    noise.iter().zip(lengths).map(size).filter(|_| variance <= MOST_VARIANCE).collect()
}
