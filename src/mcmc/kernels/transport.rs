//! New [blocks](super::blocks) of the path, and then an update of θ that [carries](super::carrier) the path along.

use ehmm_base::error::Result;
use ehmm_math::simd::random;

use super::blocks::Blocks;
use super::carrier::Carrier;
use super::context::{Context, Sampler};
use super::proposal::Proposal;
use super::regression::Regressor;

/// One update in this many ignores the law of the coefficients, so that the chain also goes where that law is poor.
const PLAIN_ONE_IN: usize = 16;

pub struct Transport {
    pub carrier: Carrier,
    pub blocks: Blocks,
    pub proposal: Proposal,
    /// If the model has coefficients.
    pub regressor: Option<Regressor>,
}

impl Transport {
    fn update(&mut self, context: &mut Context) -> Option<()> {
        let Transport { carrier, blocks, proposal, regressor } = self;
        blocks.acceptance = 0.0;
        carrier.open(context).then(|| blocks.update(context, carrier))?;
        let (threshold, theta) =
            match regressor.as_mut().filter(|_| random::index(&mut context.generator, PLAIN_ONE_IN) > 0) {
                Some(regressor) => (regressor.offer(context, carrier)?, &regressor.theta[..]),
                None => (proposal.offer(context)?.threshold, proposal.theta()),
            };
        carrier.whiten();
        let rise = carrier.propose(&mut context.evaluator, theta) - carrier.log_density();
        (rise > threshold).then(|| carrier.accept(context, theta))
    }
}

impl Sampler for Transport {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let accepted = self.update(context).is_some();
        context.counts.parameters.record(accepted);
        Ok(true)
    }
}
