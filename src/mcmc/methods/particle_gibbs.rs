//! `particle_gibbs`: a new path from a conditional particle filter with ancestor sampling, then updates of θ given it.

use super::method::{Marginalisation, Method};
use crate::kernels::cycle::{Cycle, Pace};
use crate::kernels::likelihoods::given::{Given, Renewal};
use crate::kernels::metropolis::Metropolis;

pub static METHOD: Method = Method {
    name: "particle_gibbs",
    marginalisation: Marginalisation::Particles,
    conditional: true,
    staged: false,
    updates_per_pool: Some(10),
    cost: |costs, setting| costs.conditional_filter(setting.size()) + costs.conditional(setting.updates()),
    build: |parts| {
        let given_path = parts.likelihood(|series, _| Given::new(series, Renewal::Filter(parts.filter(series))));
        Box::new(Cycle::new(
            given_path,
            Metropolis::new(parts.conditional_proposal()),
            Pace::Whole(parts.setting.updates()),
        ))
    },
};
