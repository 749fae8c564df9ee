//! The ensemble density of a pool, as a group's likelihood.

use ehmm_base::error::Result;
use ehmm_filter::hmm::pass::{Pass, Stage};
use ehmm_filter::hmm::pool::Pool;
use ehmm_filter::hmm::source::Source;
use ehmm_filter::particle::Filter;

use super::likelihood::GroupLikelihood;
use crate::kernels::context::Context;
use crate::kernels::particle_path::renew_path;

pub struct Pooled {
    source: Source,
    pool: Pool,
    /// The passes for the chain's θ and for the last proposal, and their log densities at a first stage if there is
    /// one.
    passes: [Pass; 2],
    firsts: Option<[f64; 2]>,
    /// A conditional filter, which refreshes a path that runs where the pool density is thin.
    refresh: Option<Filter>,
}

impl Pooled {
    pub fn new(context: &Context, source: Source, stage_start: Option<usize>, refresh: Option<Filter>) -> Self {
        let pool = Pool::new(context.evaluator.structure, &source.sizes, stage_start.unwrap_or(0));
        let passes = [(); 2].map(|()| Pass::new(&context.evaluator, &pool));
        Pooled { source, pool, passes, firsts: stage_start.map(|_| [0.0; 2]), refresh }
    }

    fn begin(&mut self, context: &mut Context, theta: &[f64], which: usize) {
        self.passes[which].begin(theta, &self.pool);
        if let Some(firsts) = &mut self.firsts {
            firsts[which] =
                self.passes[which].log_density(&mut context.evaluator, &self.pool, Stage::First, f64::NEG_INFINITY);
        }
    }

    fn finish(&mut self, context: &mut Context, which: usize) -> f64 {
        self.passes[which].log_density(&mut context.evaluator, &self.pool, Stage::Whole, f64::NEG_INFINITY)
    }
}

impl GroupLikelihood for Pooled {
    fn open(&mut self, context: &mut Context, _: f64, log_likelihoods: &mut [f64]) -> Result<f64> {
        self.refresh.iter_mut().try_for_each(|filter| renew_path(filter, context).map(drop))?;
        let Context { evaluator, generator, state, .. } = context;
        self.pool.draw(&mut self.source, evaluator, &state.theta, Some(&state.path), generator);
        let theta = state.theta.clone();
        self.begin(context, &theta, 0);
        log_likelihoods[0] = self.finish(context, 0);
        if log_likelihoods[0].is_finite() { Ok(1.0) } else { Err(context.lost_path()) }
    }

    fn screen(&mut self, context: &mut Context, theta: &[f64]) -> f64 {
        self.begin(context, theta, 1);
        self.firsts.map_or(0.0, |[current, proposed]| proposed - current)
    }

    fn evaluate(&mut self, context: &mut Context, theta: &[f64], log_likelihoods: &mut [f64]) {
        if self.firsts.is_none() {
            self.begin(context, theta, 1);
        }
        log_likelihoods[0] = self.finish(context, 1);
    }

    fn accept(&mut self, _: &mut Context, _: bool) -> Result<()> {
        self.passes.swap(0, 1);
        self.firsts.iter_mut().for_each(|firsts| firsts.swap(0, 1));
        Ok(())
    }

    fn close(&mut self, context: &mut Context) -> Result<()> {
        let Context { evaluator, generator, state, .. } = context;
        self.passes[0].draw(evaluator, &self.pool, generator, &mut state.path).ok_or_else(|| context.lost_path())
    }
}
