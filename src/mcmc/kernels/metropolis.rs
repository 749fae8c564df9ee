//! The Metropolis–Hastings update of θ.

use ehmm_base::error::Result;
use ehmm_math::matrix::Lower;
use ehmm_math::simd::random;

use super::context::{Context, Outcome};
use super::kernel::Kernel;
use super::likelihood::Likelihood;
use super::proposal::Proposal;
use super::regression::Regressor;

/// One update in this many proposes all of θ alike, so that the chain also reaches where the normal approximation for the
/// regression coefficients is poor.
const PLAIN_ONE_IN: usize = 16;

pub struct Metropolis {
    proposal: Proposal,
    /// The proposal for regression coefficients, if the likelihood can collapse any.
    regressor: Option<Regressor>,
}

impl Metropolis {
    pub fn new(proposal: Proposal) -> Self {
        Metropolis { proposal, regressor: None }
    }

    pub fn with_regressor(self, regressor: Option<Regressor>) -> Self {
        Metropolis { regressor, ..self }
    }

    /// Draws a proposal, with the rise in the log likelihood above which it is to be accepted.
    fn offer(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood) -> Option<(&[f64], f64)> {
        match self.regressor.as_mut().filter(|_| random::index(&mut context.generator, PLAIN_ONE_IN) > 0) {
            Some(regressor) => regressor.offer(context, likelihood).map(|threshold| (&regressor.theta[..], threshold)),
            None => self.proposal.offer(context).map(|offer| (self.proposal.theta(), offer.threshold)),
        }
    }
}

/// Moves the chain to a proposal if its log likelihood is above the `floor`, and returns that.
pub fn accept_above(
    context: &mut Context,
    likelihood: &mut dyn Likelihood,
    theta: &[f64],
    floor: f64,
) -> Result<Option<f64>> {
    let proposed = Some(likelihood.evaluate(context, theta, floor)).filter(|&proposed| proposed > floor);
    if proposed.is_some() {
        context.state.theta[..theta.len()].copy_from_slice(theta);
        likelihood.commit(context, true)?;
    }
    Ok(proposed)
}

impl Kernel for Metropolis {
    fn step(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood, current: f64) -> Result<f64> {
        let offer = if current.is_nan() { None } else { self.offer(context, likelihood) };
        let accepted = offer
            .map_or(Ok(None), |(theta, threshold)| accept_above(context, likelihood, theta, current + threshold))?;
        context.counts.parameters.record(accepted.is_some());
        if let Some(outcomes) = context.outcomes.as_mut().filter(|_| !current.is_nan()) {
            outcomes.push(Outcome { step: self.proposal.step(), is_accepted: accepted.is_some() });
        }
        Ok(accepted.unwrap_or(current))
    }

    fn set_walk(&mut self, cholesky: &Lower) {
        self.proposal.set_walk(cholesky);
    }
}
