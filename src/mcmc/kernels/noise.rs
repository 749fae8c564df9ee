//! Updates of a path that is [written as noise](super::guided_path).
//!
//! The noise is updated given θ. Then θ is updated given the noise, so that the path moves with it.

use ehmm_base::error::Result;
use ehmm_filter::likelihood::Likelihood;

use super::context::{Context, Sampler};
use super::differences::Differences;
use super::guided_path::GuidedPath;
use super::proposal::Proposal;

pub struct Noise {
    pub guided_path: GuidedPath,
    /// If there is one, it moves θ in place of the proposal, and the noise is left to another move.
    pub differences: Option<Differences>,
    pub proposal: Proposal,
}

impl Noise {
    fn metropolis(&mut self, context: &mut Context, weight: f64) -> bool {
        let weight = self.guided_path.renew(context, weight);
        let is_accepted = self.proposal.offer(context).is_some_and(|offer| {
            self.guided_path.proposed.log_likelihood(&mut context.evaluator, self.proposal.theta()) - weight
                > offer.threshold
        });
        context.counts.parameters.record(is_accepted).then(|| self.proposal.accept(context)).is_some()
    }
}

impl Sampler for Noise {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let has_moved = match (self.guided_path.open(context), &mut self.differences) {
            (None, _) => context.counts.parameters.record(false),
            (Some(weight), Some(differences)) => {
                differences.update(context, &mut self.guided_path.proposed, weight).is_some()
            }
            (Some(weight), None) => self.metropolis(context, weight),
        };
        if has_moved {
            self.guided_path.accept(context);
        }
        Ok(true)
    }
}
