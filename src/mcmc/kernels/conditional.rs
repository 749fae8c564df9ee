//! Metropolis updates of θ given one path.

use ehmm_filter::path::PathDensity;

use super::context::Context;
use super::proposal::Proposal;

pub struct Conditional {
    proposal: Proposal,
    density: PathDensity,
}

impl Conditional {
    pub fn new(context: &Context, proposal: Proposal) -> Self {
        Conditional { proposal, density: PathDensity::new(&context.evaluator) }
    }

    pub fn update(&mut self, context: &mut Context, updates: u32) {
        let density = self.density.set(&context.evaluator, &context.state.path);
        let mut current = density.evaluate(&mut context.evaluator, &context.state.theta);
        for _ in 0..updates {
            let accepted = self.proposal.offer(context).and_then(|offer| {
                let proposed = density.evaluate(&mut context.evaluator, self.proposal.theta());
                (proposed - current > offer.threshold).then_some(proposed)
            });
            context.counts.parameters.record(accepted.is_some());
            if let Some(proposed) = accepted {
                current = proposed;
                self.proposal.accept(context);
            }
        }
    }
}
