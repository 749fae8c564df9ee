//! Updates of θ that use the ensemble density of a pool, then a new path from that pool.
//!
//! The pass for the current θ is kept, so M updates cost M + 1 passes.

use ehmm_base::error::Result;
use ehmm_filter::hmm::pass::{Pass, Stage};
use ehmm_filter::hmm::pool::Pool;
use ehmm_filter::hmm::source::Source;
use ehmm_math::simd::random::Generator;
use rand::{Rng, SeedableRng};

use super::context::{Context, Sampler};
use super::proposal::Proposal;

/// A pool around the chain's path, and the pass over it for the chain's θ.
pub struct Ensemble {
    source: Source,
    pub pool: Pool,
    pass: Pass,
    /// The log ensemble density at the chain's θ, and that of the first stage if there is one.
    pub log_density: f64,
    pub first_log_density: Option<f64>,
    is_open: bool,
}

impl Ensemble {
    pub fn new(context: &Context, source: Source, stage_start: Option<usize>) -> Self {
        let structure = context.evaluator.structure;
        let pool = stage_start.map_or_else(
            || Pool::from_time(structure, &source.sizes, source.first),
            |start| Pool::new(structure, &source.sizes, start),
        );
        let pass = Pass::new(&context.evaluator, &pool);
        Ensemble { source, pool, pass, log_density: 0.0, first_log_density: stage_start.map(|_| 0.0), is_open: false }
    }

    /// Draws a pool if a cycle begins, or draws the same pool again if the chain was resumed inside one.
    pub fn open(&mut self, context: &mut Context) -> Result<()> {
        if self.is_open {
            return Ok(());
        }
        let Context { evaluator, generator, state, counts, .. } = context;
        let already_counted = (state.phase > 0).then(|| evaluator.suspect.clone());
        if state.phase == 0 {
            state.pool_key = generator.next_u64();
            state.lead_key = None;
        }
        let mut own = Generator::seed_from_u64(state.pool_key);
        self.pool.draw(&mut self.source, evaluator, &state.theta, Some(&state.path), &mut own);
        self.pass.begin(&state.theta, &self.pool);
        match state.lead_key {
            Some(key) => self.pass.lead_in(evaluator, &self.pool, None, &mut Generator::seed_from_u64(key)),
            None => self.pass.lead_in(evaluator, &self.pool, Some(&state.path), &mut own),
        }
        if let Some(first) = &mut self.first_log_density {
            *first = self.pass.log_density(evaluator, &self.pool, Stage::First, f64::NEG_INFINITY);
        }
        self.log_density = self.pass.log_density(evaluator, &self.pool, Stage::Whole, f64::NEG_INFINITY);
        if let Some(suspect) = already_counted {
            evaluator.suspect = suspect;
        } else {
            counts.pools += 1;
            counts.pass_steps += evaluator.structure.times as u64 - 1;
            counts.fallbacks.record(self.pass.fell_back());
        }
        self.is_open = self.log_density.is_finite();
        if self.is_open { Ok(()) } else { Err(context.lost_path()) }
    }

    /// Completes `pass`, of which `steps` are left, and makes it the chain's if its density is above `floor`.
    pub fn take_if_above(&mut self, context: &mut Context, pass: &mut Pass, steps: usize, floor: f64) -> bool {
        let log_density = pass.log_density(&mut context.evaluator, &self.pool, Stage::Whole, floor);
        context.counts.pass_steps += steps as u64;
        context.counts.fallbacks.record(pass.fell_back());
        if log_density > floor {
            std::mem::swap(&mut self.pass, pass);
            self.log_density = log_density;
        }
        log_density > floor
    }

    /// Counts an update. After the last of a cycle, draws a new path and returns true.
    pub fn end_update(&mut self, context: &mut Context, updates: u32) -> Result<bool> {
        if !context.end_update(updates) {
            return Ok(false);
        }
        self.is_open = false;
        let drawn = self.pass.draw(&mut context.evaluator, &self.pool, &mut context.generator, &mut context.state.path);
        drawn.map(|()| true).ok_or_else(|| context.lost_path())
    }
}

pub struct Unstaged {
    ensemble: Ensemble,
    proposed: Pass,
    proposal: Proposal,
    updates: u32,
}

impl Unstaged {
    pub fn new(ensemble: Ensemble, proposal: Proposal, updates: u32) -> Self {
        Unstaged { proposed: ensemble.pass.clone(), ensemble, proposal, updates }
    }
}

impl Sampler for Unstaged {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        self.ensemble.open(context)?;
        let lead_key = (self.ensemble.pool.first > 0).then(|| context.generator.next_u64());
        let accepted = self.proposal.offer(context).is_some_and(|offer| {
            self.proposed.begin(self.proposal.theta(), &self.ensemble.pool);
            if let Some(key) = lead_key {
                self.proposed.lead_in(
                    &mut context.evaluator,
                    &self.ensemble.pool,
                    None,
                    &mut Generator::seed_from_u64(key),
                );
            }
            let steps = context.evaluator.structure.times - 1;
            let floor = self.ensemble.log_density + offer.threshold;
            self.ensemble.take_if_above(context, &mut self.proposed, steps, floor)
        });
        if context.counts.parameters.record(accepted) {
            self.proposal.accept(context);
            context.state.lead_key = lead_key;
        }
        self.ensemble.end_update(context, self.updates)
    }
}
