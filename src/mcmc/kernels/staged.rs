//! The update of θ in which each proposal is first screened on the last few times.
//!
//! The first stage accepts with probability min(1, ρ₁(θ*) / ρ₁(θ)). The second continues the same backward pass, and
//! accepts with probability min(1, ρ(θ*)·ρ₁(θ) / (ρ(θ)·ρ₁(θ*))). The paper prints the ρ₁ terms the other way up.

use ehmm_base::error::Result;
use ehmm_math::simd::random;

use super::context::Context;
use super::kernel::Kernel;
use super::likelihood::Likelihood;
use super::metropolis::accept_above;
use super::proposal::{Offer, Proposal};

pub struct Staged {
    pub proposal: Proposal,
    /// Whether to make a whole pass after each refusal at the first stage, in order to count the false negatives.
    pub false_negatives: bool,
}

impl Kernel for Staged {
    fn step(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood, current: f64) -> Result<f64> {
        let Some(Offer { threshold, is_independent }) = self.proposal.offer(context) else {
            context.counts.parameters.record(false);
            return Ok(current);
        };
        let theta = self.proposal.theta();
        // An independence proposal is drawn from about the posterior already, so a part of the data would screen it
        // wrongly.
        let floor = if is_independent { f64::NEG_INFINITY } else { threshold };
        let rise = likelihood.screen(context, theta, floor);
        if context.counts.parameters.record(rise > floor) {
            let second =
                if is_independent { threshold } else { rise + libm::log(random::uniform(&mut context.generator)) };
            let accepted = accept_above(context, likelihood, theta, current + second)?;
            context.counts.second_stage.record(accepted.is_some());
            return Ok(accepted.unwrap_or(current));
        }
        if self.false_negatives {
            // This pass is no part of the method's own work.
            let counts = context.counts.clone();
            let whole = likelihood.evaluate(context, theta, current + threshold);
            context.counts = counts;
            context.counts.false_negatives.record(whole > current + threshold);
        }
        Ok(current)
    }
}
