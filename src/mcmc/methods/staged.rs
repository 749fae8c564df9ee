//! `staged`: `ensemble`, with each proposal first screened on the last few times.

use super::method::{Marginalisation, Method};
use crate::kernels::cycle::{Cycle, Pace};
use crate::kernels::staged::Staged;

pub static METHOD: Method = Method {
    name: "staged",
    marginalisation: Marginalisation::Pools,
    conditional: false,
    staged: true,
    updates_per_pool: Some(10),
    cost: |costs, setting| {
        const FIRST_STAGE_ACCEPTANCE: f64 = 0.25;
        let first = setting.stage_one_length.unwrap_or(1) as f64 / costs.times;
        let size = setting.size();
        let passes = first + FIRST_STAGE_ACCEPTANCE * (1.0 - first);
        costs.ensemble_cycle(size, 0) / f64::from(setting.updates()) + passes * costs.pass(size) + costs.proposal()
    },
    build: |parts| {
        let pools = parts.likelihood(|series, entries| parts.pools(series, entries));
        let kernel = Staged { proposal: parts.proposal(), false_negatives: parts.false_negatives };
        Box::new(Cycle::new(pools, kernel, Pace::Pool(parts.setting.updates())))
    },
};
