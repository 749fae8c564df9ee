//! Ensemble updates of θ, with each proposal first screened on the last few times.
//!
//! The first stage accepts with probability min(1, ρ₁(θ*) / ρ₁(θ)). The second continues the same backward pass, and
//! accepts with probability min(1, ρ(θ*)·ρ₁(θ) / (ρ(θ)·ρ₁(θ*))). The paper prints the ρ₁ terms the other way up.

use ehmm_base::error::Result;
use ehmm_filter::hmm::pass::{Pass, Stage};
use ehmm_math::simd::random;

use super::context::{Context, Sampler};
use super::ensemble::Ensemble;
use super::proposal::{Offer, Proposal};

pub struct Staged {
    ensemble: Ensemble,
    proposed: Pass,
    proposal: Proposal,
    updates: u32,
    false_negatives: bool,
}

impl Staged {
    /// `false_negatives` asks for a whole pass after each refusal at the first stage, to count them.
    pub fn new(context: &Context, ensemble: Ensemble, proposal: Proposal, updates: u32, false_negatives: bool) -> Self {
        Staged { proposed: Pass::new(&context.evaluator, &ensemble.pool), ensemble, proposal, updates, false_negatives }
    }

    fn update(&mut self, context: &mut Context, offer: &Offer) {
        let ensemble = &mut self.ensemble;
        let proposed = &mut self.proposed;
        let stage_start = ensemble.pool.stage_start;
        let current_first = ensemble.first_log_density.unwrap_or(0.0);
        // An independence proposal is drawn from about the posterior already, so a part of the data would screen it
        // wrongly.
        let floor = if offer.is_independent { f64::NEG_INFINITY } else { current_first + offer.threshold };
        proposed.begin(self.proposal.theta(), &ensemble.pool);
        let first = proposed.log_density(&mut context.evaluator, &ensemble.pool, Stage::First, floor);
        context.counts.pass_steps += (context.evaluator.structure.times - 1 - stage_start) as u64;
        if context.counts.parameters.record(first > floor) {
            let threshold = match offer.is_independent {
                true => offer.threshold,
                false => (first - current_first) + libm::log(random::uniform(&mut context.generator)) / context.power,
            };
            let accepted = ensemble.take_if_above(context, proposed, stage_start, ensemble.log_density + threshold);
            if context.counts.second_stage.record(accepted) {
                ensemble.first_log_density = Some(first);
                self.proposal.accept(context);
            }
        } else if self.false_negatives {
            let floor = ensemble.log_density + offer.threshold;
            let whole = proposed.log_density(&mut context.evaluator, &ensemble.pool, Stage::Whole, floor);
            context.counts.false_negatives.record(whole > floor);
        }
    }
}

impl Sampler for Staged {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        self.ensemble.open(context)?;
        match self.proposal.offer(context) {
            Some(offer) => self.update(context, &offer),
            None => _ = context.counts.parameters.record(false),
        }
        self.ensemble.end_update(context, self.updates)
    }
}
