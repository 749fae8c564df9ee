//! `pmmh`: particle marginal Metropolis–Hastings (Andrieu, Doucet and Holenstein, 2010).

use super::method::{Marginalisation, Method};
use crate::kernels::cycle::{Cycle, Pace};
use crate::kernels::metropolis::Metropolis;

pub static METHOD: Method = Method {
    name: "pmmh",
    marginalisation: Marginalisation::Particles,
    conditional: false,
    staged: false,
    updates_per_pool: None,
    cost: |costs, setting| costs.filter(setting.size()) + costs.proposal(),
    build: |parts| {
        let estimate = parts.likelihood(|series, _| parts.filter(series));
        Box::new(Cycle::new(estimate, Metropolis::new(parts.proposal()), Pace::Estimate(None)))
    },
};
