//! Updates of a path that is [written as noise](super::steered).
//!
//! The noise moves at the chain's θ. Then θ moves while the noise stays, and so carries the path along.

use ehmm_base::error::Result;
use ehmm_filter::likelihood::Likelihood;

use super::context::{Context, Sampler};
use super::differences::Differences;
use super::proposal::Proposal;
use super::steered::Steered;

pub struct Noise {
    pub steered: Steered,
    /// If there is one, it moves θ in place of the proposal, and the noise is left to another move.
    pub differences: Option<Differences>,
    pub proposal: Proposal,
}

impl Noise {
    fn jump(&mut self, context: &mut Context, weight: f64) -> bool {
        let weight = self.steered.renew(context, weight);
        let is_accepted = self.proposal.offer(context).is_some_and(|offer| {
            self.steered.proposed.log_likelihood(&mut context.evaluator, self.proposal.theta()) - weight
                > offer.threshold
        });
        context.counts.parameters.record(is_accepted).then(|| self.proposal.accept(context)).is_some()
    }
}

impl Sampler for Noise {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let has_moved = match (self.steered.open(context), &mut self.differences) {
            (None, _) => context.counts.parameters.record(false),
            (Some(weight), Some(differences)) => {
                differences.update(context, &mut self.steered.proposed, weight).is_some()
            }
            (Some(weight), None) => self.jump(context, weight),
        };
        if has_moved {
            self.steered.accept(context);
        }
        Ok(true)
    }
}
