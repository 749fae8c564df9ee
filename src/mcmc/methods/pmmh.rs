//! `pmmh`: particle marginal Metropolis–Hastings (Andrieu, Doucet and Holenstein, 2010).

use super::method::{Marginalisation, Method};
use crate::kernels::pmmh::Pmmh;

pub static METHOD: Method = Method {
    name: "pmmh",
    marginalisation: Marginalisation::Particles,
    conditional: false,
    staged: false,
    updates_per_pool: None,
    cost: |costs, setting| costs.filter(setting.size()) + costs.proposal(),
    build: |parts| Box::new(Pmmh::new(parts.context, parts.setting.size(), parts.proposal(), None)),
};
