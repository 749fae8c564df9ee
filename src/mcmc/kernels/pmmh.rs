//! Updates of θ that use a particle filter's unbiased estimate of its likelihood.

use ehmm_base::error::Result;
use ehmm_filter::particle::Filter;

use super::context::{Context, Sampler};
use super::particle_path::renew_path;
use super::proposal::Proposal;

pub struct Pmmh {
    filter: Filter,
    proposal: Proposal,
    /// After this many updates the estimate is forgotten, so that other moves can follow.
    cycle: Option<u32>,
}

impl Pmmh {
    pub fn new(context: &Context, particles: usize, proposal: Proposal, cycle: Option<u32>) -> Self {
        Pmmh { filter: Filter::new(&context.evaluator, particles), proposal, cycle }
    }
}

impl Sampler for Pmmh {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        // A filter run around the current path is how a joint draw of θ and a path gets an estimate to go with it.
        let mut current = match context.state.log_likelihood {
            Some(estimate) => estimate,
            None => renew_path(&mut self.filter, context)?,
        };
        let accepted = self.proposal.offer(context).and_then(|offer| {
            let estimate =
                self.filter.run(&mut context.evaluator, self.proposal.theta(), None, &mut context.generator).ok()?;
            (estimate - current > offer.threshold).then_some(estimate)
        });
        context.counts.parameters.record(accepted.is_some());
        if let Some(estimate) = accepted {
            current = estimate;
            self.proposal.accept(context);
            self.filter
                .draw_path(&mut context.generator, &mut context.state.path)
                .ok_or_else(|| context.lost_path())?;
        }
        let ended = self.cycle.is_some_and(|updates| context.end_update(updates));
        context.state.log_likelihood = (!ended).then_some(current);
        Ok(true)
    }
}
