//! New [blocks](super::blocks) of the path, and then an update of θ that [carries](super::carrier) the path along.

use super::blocks::Blocks;
use super::carrier::Carrier;
use super::context::{Context, Sampler};
use super::proposal::Proposal;
use crate::error::Result;

pub struct Transport {
    pub carrier: Carrier,
    pub blocks: Blocks,
    pub proposal: Proposal,
}

impl Sampler for Transport {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let Transport { carrier, blocks, proposal } = self;
        blocks.acceptance = 0.0;
        let accepted = carrier.open(context) && {
            blocks.update(context, carrier);
            proposal.offer(context).is_some_and(|offer| {
                carrier.whiten();
                carrier.propose(&mut context.evaluator, proposal.theta()) - carrier.log_density() > offer.threshold
            })
        };
        if context.counts.parameters.record(accepted) {
            carrier.accept(context, proposal.theta());
        }
        Ok(true)
    }
}
