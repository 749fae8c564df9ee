//! The ensemble density of a pool around the chain's path.
//!
//! The pass for the chain's θ is kept, so M updates cost M + 1 passes.

use ehmm_base::error::Result;
use ehmm_filter::hmm::pass::{Pass, Stage};
use ehmm_filter::hmm::pool::Pool;
use ehmm_filter::hmm::source::Source;
use ehmm_filter::particle::Filter;
use ehmm_math::simd::random::{self, Generator};
use rand::{Rng, SeedableRng};

use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::particle_path::renew_path;

/// The particles of the filter that comes before a pool.
pub const REFRESH_PARTICLES: usize = 16;

pub struct Pooled {
    source: Source,
    pool: Pool,
    current: Pass,
    proposed: Pass,
    /// The log densities of those two at a first stage, if there is one.
    firsts: Option<[f64; 2]>,
    /// The seed of the particles that led into the pool for the last proposal, if it starts late.
    lead_key: Option<u64>,
    /// A conditional filter, and the count of pools of which it comes before one.
    filter: Option<(Filter, usize)>,
}

impl Pooled {
    /// A first stage, if there is one, has the times from `stage_start` on.
    pub fn new(context: &Context, source: Source, stage_start: Option<usize>) -> Self {
        let structure = context.evaluator.structure;
        let pool = stage_start.map_or_else(
            || Pool::from_time(structure, &source.sizes, source.first),
            |start| Pool::new(structure, &source.sizes, start),
        );
        let current = Pass::new(&context.evaluator, &pool);
        let firsts = stage_start.map(|_| [0.0; 2]);
        Pooled { source, pool, proposed: current.clone(), current, firsts, lead_key: None, filter: None }
    }

    /// A pool holds on to a path that runs where its density is thin. So one pool in a `period` gets a small particle filter
    /// before it, which follows the dynamics and not that density.
    pub fn after_filter(self, context: &Context, period: usize) -> Self {
        Pooled { filter: Some((Filter::new(&context.evaluator, REFRESH_PARTICLES), period)), ..self }
    }
}

impl Likelihood for Pooled {
    /// Inside a cycle, as in a chain that was resumed there, it draws the same pool again.
    fn refresh(&mut self, context: &mut Context) -> Result<f64> {
        if let Some((filter, period)) = self.filter.as_mut().filter(|_| context.state.phase == 0)
            && random::index(&mut context.generator, *period) == 0
        {
            renew_path(filter, context)?;
        }
        let log_density = context.open_cycle(|Context { evaluator, generator, state, counts, .. }| {
            let Pooled { pool, current: pass, .. } = self;
            pool.draw(&mut self.source, evaluator, &state.theta, Some(&state.path), generator);
            pass.begin(&state.theta, pool);
            match state.lead_key {
                Some(key) => pass.lead_in(evaluator, pool, None, &mut Generator::seed_from_u64(key)),
                None => pass.lead_in(evaluator, pool, Some(&state.path), generator),
            }
            if let Some([first, _]) = &mut self.firsts {
                *first = pass.log_density(evaluator, pool, Stage::First, f64::NEG_INFINITY);
            }
            let log_density = pass.log_density(evaluator, pool, Stage::Whole, f64::NEG_INFINITY);
            counts.pools += 1;
            counts.pass_steps += evaluator.structure.times as u64 - 1;
            counts.fallbacks.record(pass.fell_back());
            log_density
        });
        if log_density.is_finite() { Ok(log_density) } else { Err(context.lost_path()) }
    }

    fn screen(&mut self, context: &mut Context, theta: &[f64], floor: f64) -> f64 {
        let Some([current, proposed]) = &mut self.firsts else { return 0.0 };
        self.proposed.begin(theta, &self.pool);
        *proposed = self.proposed.log_density(&mut context.evaluator, &self.pool, Stage::First, *current + floor);
        context.counts.pass_steps += (context.evaluator.structure.times - 1 - self.pool.stage_start) as u64;
        *proposed - *current
    }

    fn evaluate(
        &mut self,
        Context { evaluator, generator, counts, .. }: &mut Context,
        theta: &[f64],
        floor: f64,
    ) -> f64 {
        if self.firsts.is_none() {
            self.proposed.begin(theta, &self.pool);
            self.lead_key = (self.pool.first > 0).then(|| generator.next_u64());
        }
        if let Some(key) = self.lead_key {
            self.proposed.lead_in(evaluator, &self.pool, None, &mut Generator::seed_from_u64(key));
        }
        let log_density = self.proposed.log_density(evaluator, &self.pool, Stage::Whole, floor);
        counts.pass_steps += self.firsts.map_or(evaluator.structure.times - 1, |_| self.pool.stage_start) as u64;
        counts.fallbacks.record(self.proposed.fell_back());
        log_density
    }

    fn commit(&mut self, context: &mut Context, _: bool) -> Result<()> {
        std::mem::swap(&mut self.current, &mut self.proposed);
        self.firsts.iter_mut().for_each(|firsts| firsts.swap(0, 1));
        context.state.lead_key = self.lead_key;
        Ok(())
    }

    fn draw_path(&mut self, context: &mut Context) -> Result<()> {
        let Context { evaluator, generator, state, .. } = context;
        self.current.draw(evaluator, &self.pool, generator, &mut state.path).ok_or_else(|| context.lost_path())
    }
}
