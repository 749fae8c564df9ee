//! What a θ says about the path: its likelihood, exact or estimated, and a path drawn given it.

pub mod cloud;
pub mod estimator;
pub mod forward;
pub mod guide;
pub mod hmm;
pub mod kalman;
pub mod laplace;
pub mod likelihood;
mod nodes;
pub mod particle;
pub mod path;
pub mod probe;
pub mod replay;
pub mod scale_mixture;

use ehmm_math::simd::reduce::all_within;

/// Replaces the states that are not finite by a harmless value, and gives them a log weight of −∞.
/// Returns whether there were any.
pub fn discard_impossible(unconstrained: &mut [f64], log_weights: &mut [f64]) -> bool {
    const FARTHEST: f64 = 1e300;
    let any = !all_within(unconstrained, -FARTHEST, FARTHEST);
    if any {
        for (value, log_weight) in
            unconstrained.iter_mut().zip(log_weights).filter(|(value, _)| !(-FARTHEST..=FARTHEST).contains(*value))
        {
            *value = 1.0;
            *log_weight = f64::NEG_INFINITY;
        }
    }
    any
}
