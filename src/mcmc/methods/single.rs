//! `single`: a new path from a pool, then updates of θ given that one path.

use super::method::{Marginalisation, Method};
use crate::kernels::cycle::{Cycle, Pace};
use crate::kernels::likelihoods::given::{Given, Renewal};
use crate::kernels::metropolis::Metropolis;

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
        let given_path = parts
            .likelihood(|series, entries| Given::new(series, Renewal::Pool(Box::new(parts.pools(series, entries)))));
        Box::new(Cycle::new(
            given_path,
            Metropolis::new(parts.conditional_proposal()),
            Pace::Whole(parts.setting.updates()),
        ))
    },
};
