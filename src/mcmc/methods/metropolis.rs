//! `metropolis`: a random-walk update of each state in turn, then one of θ.

use ehmm_base::error::Result;

use super::method::{Marginalisation, Method};
use crate::kernels::conditional::Conditional;
use crate::kernels::context::{Context, Sampler};
use crate::kernels::state_walk::StateWalk;

pub static METHOD: Method = Method {
    name: "metropolis",
    marginalisation: Marginalisation::Nothing,
    conditional: true,
    staged: false,
    updates_per_pool: None,
    cost: |costs, _| (6.0 + 5.0 * costs.components) * costs.path() + costs.proposal(),
    build: |parts| {
        let steps = parts.state_steps(0..parts.context.state.path.len());
        Box::new(Metropolis {
            states: StateWalk::new(parts.context, steps),
            conditional: Conditional::new(parts.context, parts.conditional_proposal()),
        })
    },
};

struct Metropolis {
    states: StateWalk,
    conditional: Conditional,
}

impl Sampler for Metropolis {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        self.states.update(context);
        self.conditional.update(context, 1);
        Ok(true)
    }
}
