//! The covariance of θ given one path, for the methods that update it so.

use ehmm_base::error::Result;
use ehmm_dist::scale::Scale;
use ehmm_math::matrix::{Lower, Moments};

use super::joint::Joint;
use super::scales::on_scales;
use crate::kernels::context::{Context, Sampler};
use crate::kernels::cycle::{Cycle, Pace};
use crate::kernels::likelihoods::given::{Given, Renewal};
use crate::kernels::likelihoods::product::product;
use crate::kernels::metropolis::Metropolis;
use crate::kernels::proposal::{Proposal, Proposer};
use crate::kernels::runs::members;

/// Rounds of adaptive Metropolis, the paths in each, and the draws on each path for each parameter.
const ROUNDS: usize = 6;
const PATHS: usize = 4;
const DRAWS: usize = 25;
/// The share of the posterior's covariance that the first round starts from, and that of each round's which the next
/// keeps, so that one in which nothing moves shrinks the step.
const FIRST_SHARE: f64 = 0.05;
const KEPT_SHARE: f64 = 0.02;
const RAISE: f64 = 1e-3;

/// The Cholesky factor of the covariance, from the `posterior` moments and some of its draws.
pub fn cholesky(context: &mut Context, scales: &[Scale], posterior: &Moments, draws: &[Joint]) -> Result<Lower> {
    let size = posterior.mean.len();
    let saved = context.state.clone();
    let mut moments = posterior.scaled(FIRST_SHARE);
    for _ in 0..ROUNDS {
        let proposal = Proposal::new(Proposer::walk(scales, moments.factor(RAISE)), 0.0);
        let given =
            product(context, members(context.evaluator.model), &|_, _, own| Box::new(Given::new(own, Renewal::Never)));
        let mut updater = Cycle::new(given, Metropolis::new(proposal), Pace::Whole(2));
        moments = moments.scaled(KEPT_SHARE);
        for joint in draws.iter().rev().step_by(draws.len().div_ceil(PATHS)) {
            context.state.theta = joint.theta.clone();
            context.state.path = joint.path.clone();
            let mut points = Vec::new();
            for _ in 0..DRAWS * (size + 1) {
                updater.step(context)?;
                points.extend(on_scales(scales, &context.state.theta));
            }
            moments = moments.blend(1.0, &Moments::of(&points, size), 1.0 / PATHS as f64);
        }
    }
    context.state = saved;
    Ok(moments.factor(RAISE))
}
