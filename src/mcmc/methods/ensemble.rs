//! `ensemble`: M updates of θ with the ensemble density of a pool, then a new path from that pool.

use super::method::{Marginalisation, Method};
use crate::kernels::cycle::{Cycle, Pace};
use crate::kernels::metropolis::Metropolis;

pub static METHOD: Method = Method {
    name: "ensemble",
    marginalisation: Marginalisation::Pools,
    conditional: false,
    staged: false,
    updates_per_pool: Some(5),
    cost: |costs, setting| costs.ensemble_cycle(setting.size(), setting.updates()) / f64::from(setting.updates()),
    build: |parts| {
        let pools = parts.likelihood(|series, entries| parts.pools(series, entries));
        Box::new(Cycle::new(pools, Metropolis::new(parts.proposal()), Pace::Pool(parts.setting.updates())))
    },
};
