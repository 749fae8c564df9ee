//! `particle_gibbs`: a new path from a conditional particle filter with ancestor sampling, then updates of θ given it.

use ehmm_base::error::Result;
use ehmm_filter::particle::Filter;

use super::method::{Marginalisation, Method};
use crate::kernels::conditional::Conditional;
use crate::kernels::context::{Context, Sampler};
use crate::kernels::particle_path::renew_path;

pub static METHOD: Method = Method {
    name: "particle_gibbs",
    marginalisation: Marginalisation::Particles,
    conditional: true,
    staged: false,
    updates_per_pool: Some(10),
    cost: |costs, setting| costs.conditional_filter(setting.size()) + costs.conditional(setting.updates()),
    build: |parts| {
        let filter = Filter::new(&parts.context.evaluator, parts.setting.size());
        Box::new(ParticleGibbs {
            filter,
            conditional: Conditional::new(parts.context, parts.conditional_proposal()),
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
