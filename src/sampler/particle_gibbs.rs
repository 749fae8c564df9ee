//! `particle_gibbs`: a new path from a conditional particle filter with ancestor sampling, then updates of θ given it.

use super::conditional::Conditional;
use super::context::Context;
use super::proposal::Proposal;
use super::{Method, Sampler, Sums};
use crate::error::Result;
use crate::hmm::filter::Filter;

pub static METHOD: Method = Method {
    name: "particle_gibbs",
    sums: Sums::Particles,
    conditional: true,
    staged: false,
    updates_per_pool: Some(10),
    cost: |costs, setting| costs.conditional_filter(setting.size()) + costs.conditional(setting.updates()),
    build: |parts| {
        let filter = Filter::new(&parts.context.evaluator, parts.setting.size());
        Box::new(ParticleGibbs {
            filter,
            conditional: Conditional::new(parts.context, Proposal::new(parts)),
            updates: parts.setting.updates(),
        })
    },
};

struct ParticleGibbs {
    filter: Filter,
    conditional: Conditional,
    updates: u32,
}

impl Sampler for ParticleGibbs {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        renew_path(&mut self.filter, context)?;
        self.conditional.update(context, self.updates);
        Ok(true)
    }
}

/// Runs the filter around the chain's path, and draws a new path from it. Returns the filter's log likelihood.
pub fn renew_path(filter: &mut Filter, context: &mut Context) -> Result<f64> {
    let Context { evaluator, generator, state, .. } = context;
    let estimate = filter.run(evaluator, &state.theta, Some(&state.path), generator).ok();
    estimate.filter(|_| filter.draw_path(generator, &mut state.path).is_some()).ok_or_else(|| context.lost_path())
}
