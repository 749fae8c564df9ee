//! `single`: a new path from a pool, then updates of θ given that one path.

use ehmm_base::error::Result;

use super::method::{Marginalisation, Method};
use crate::kernels::conditional::Conditional;
use crate::kernels::context::{Context, Sampler};
use crate::kernels::ensemble::Ensemble;

pub static METHOD: Method = Method {
    name: "single",
    marginalisation: Marginalisation::Pools,
    conditional: true,
    staged: false,
    updates_per_pool: Some(10),
    cost: |costs, setting| {
        costs.pool(setting.size()) + costs.pass(setting.size()) + costs.conditional(setting.updates())
    },
    build: |parts| {
        let ensemble = Ensemble::new(parts.context, parts.source(), None);
        Box::new(Single {
            ensemble,
            conditional: Conditional::new(parts.context, parts.conditional_proposal()),
            updates: parts.setting.updates(),
        })
    },
};

struct Single {
    ensemble: Ensemble,
    conditional: Conditional,
    updates: u32,
}

impl Sampler for Single {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        self.ensemble.open(context)?;
        self.ensemble.end_update(context, 1)?;
        self.conditional.update(context, self.updates);
        Ok(true)
    }
}
