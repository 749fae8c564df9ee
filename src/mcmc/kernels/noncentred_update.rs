//! New [blocks](super::blocks) of the path, and then an update of θ with the [non-centred path](super::noncentred) held
//! fixed.

use ehmm_base::error::Result;
use ehmm_math::simd::random;

use super::blocks::Blocks;
use super::context::{Context, Sampler};
use super::noncentred::NonCentredPath;
use super::proposal::Proposal;
use super::regression::Regressor;

/// One update in this many proposes all of θ alike, so that the chain also reaches where the normal approximation for
/// the regression coefficients is poor.
const PLAIN_ONE_IN: usize = 16;

pub struct NonCentredUpdate {
    pub noncentred: NonCentredPath,
    pub blocks: Blocks,
    pub proposal: Proposal,
    /// The proposal for regression coefficients, if the model has any.
    pub regressor: Option<Regressor>,
}

impl NonCentredUpdate {
    fn update(&mut self, context: &mut Context) -> Option<()> {
        let NonCentredUpdate { noncentred, blocks, proposal, regressor } = self;
        blocks.acceptance = 0.0;
        noncentred.open(context).then(|| blocks.update(context, noncentred))?;
        let (threshold, theta) =
            match regressor.as_mut().filter(|_| random::index(&mut context.generator, PLAIN_ONE_IN) > 0) {
                Some(regressor) => (regressor.offer(context, noncentred)?, &regressor.theta[..]),
                None => (proposal.offer(context)?.threshold, proposal.theta()),
            };
        noncentred.whiten();
        let rise = noncentred.propose(&mut context.evaluator, theta) - noncentred.log_density();
        (rise > threshold).then(|| noncentred.accept(context, theta))
    }
}

impl Sampler for NonCentredUpdate {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let accepted = self.update(context).is_some();
        context.counts.parameters.record(accepted);
        Ok(true)
    }
}
