//! A new path from a conditional particle filter with ancestor sampling.

use ehmm_base::error::Result;
use ehmm_filter::particle::ParticleFilter;

use super::context::Context;

/// Runs the filter around the chain's path, and draws a new path from it. Returns the filter's log likelihood.
pub fn renew_path(filter: &mut dyn ParticleFilter, context: &mut Context) -> Result<f64> {
    let Context { evaluator, generator, state, .. } = context;
    let estimate = filter.run(evaluator, &state.theta, Some(&state.path), generator).ok();
    estimate
        .filter(|_| filter.draw_path(evaluator, generator, &mut state.path).is_some())
        .ok_or_else(|| context.lost_path())
}
