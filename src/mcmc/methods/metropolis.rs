//! `metropolis`: a random-walk update of each state in turn, then one of θ.

use super::method::{Marginalisation, Method};
use crate::kernels::cycle::{Cycle, Pace};
use crate::kernels::likelihoods::given::{Given, Renewal};
use crate::kernels::metropolis::Metropolis;
use crate::kernels::state_walk::StateWalk;

pub static METHOD: Method = Method {
    name: "metropolis",
    marginalisation: Marginalisation::Nothing,
    conditional: true,
    staged: false,
    updates_per_pool: None,
    cost: |costs, _| (6.0 + 5.0 * costs.components) * costs.path() + costs.proposal(),
    build: |parts| {
        let given_path = parts.likelihood(|series, entries| {
            Given::new(series, Renewal::Walk(Box::new(StateWalk::new(series, parts.state_steps(entries)))))
        });
        Box::new(Cycle::new(given_path, Metropolis::new(parts.conditional_proposal()), Pace::Whole(1)))
    },
};
