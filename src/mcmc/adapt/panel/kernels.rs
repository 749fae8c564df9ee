//! Which kernels a panel may get, and what each costs.

use ehmm_math::matrix::Lower;
use ehmm_model::Model;
use ehmm_model::kind::{Route, is_unimodal, route};
use ehmm_model::panel::Panel;

use crate::adapt::planner::has_exact_likelihood;
use crate::kernels::panel::approximation::GaussianApproximation;
use crate::methods::cost::Costs;
use crate::methods::schedule::{Auxiliary, KernelSettings};

/// The step of a walk that suits a standard normal distribution, over the root of its dimension.
const BEST_STEP: f64 = 2.38;
/// Past this many parameters, more updates in a row gain little before the paths are renewed.
const MANY_PARAMETERS: usize = 16;
/// The least share of updates that use the independence proposal, so that its acceptance rate is known.
pub const LEAST_INDEPENDENCE_SHARE: f64 = 0.1;

/// Whether every group can hold its noise.
pub fn has_noise(panel: &Panel<dyn Model>) -> bool {
    Auxiliary::Noise.runs(panel).iter().all(|run| route(run.1) != Route::MonteCarlo)
}

/// The auxiliary variables to try, starting with the first, and the one that is kept as a safeguard. A safeguard
/// marginalises over paths, and so can move any state to any value, as a path with several modes needs.
pub fn candidates(panel: &Panel<dyn Model>, needs_paths: bool) -> (Vec<Auxiliary>, Option<Auxiliary>) {
    let has_noise = has_noise(panel);
    let structure = &panel.whole;
    let needs_marginalisation = !has_noise
        || Auxiliary::Noise.runs(panel).iter().any(|run| !has_exact_likelihood(run.1) && !is_unimodal(run.1));
    let has_pools = needs_marginalisation && panel.members.iter().all(|member| member.structure().suits_pools());
    let has_filters = needs_marginalisation && (!has_pools || (!has_noise && structure.states.len() > 1));
    let all = [
        (Auxiliary::Noise, has_noise),
        (Auxiliary::Pool, has_pools),
        (Auxiliary::Path, has_filters || needs_paths),
        (Auxiliary::Nothing, has_filters),
    ];
    let auxiliaries: Vec<Auxiliary> = all.into_iter().filter(|it| it.1).map(|it| it.0).collect();
    let guard = auxiliaries.iter().copied().find(|&auxiliary| needs_marginalisation && auxiliary != Auxiliary::Noise);
    (auxiliaries, guard)
}

/// Makes the settings of a kernel, knowing only the Cholesky factor of the shared parameters' covariance.
pub fn blank(panel: &Panel<dyn Model>, auxiliary: Auxiliary, cholesky: &Lower) -> KernelSettings {
    let groups = panel.members.len();
    let own = panel.own();
    let shared = panel.roles.shared.min(MANY_PARAMETERS) as u32;
    // Given one path, a likelihood costs far less than a new path. With nothing held fixed, it costs as much.
    let updates = match auxiliary {
        Auxiliary::Path => (4 + 2 * shared, own as u32),
        Auxiliary::Nothing => (4, own.min(1) as u32),
        Auxiliary::Noise | Auxiliary::Pool => (2 + shared, own.div_ceil(3) as u32),
    };
    KernelSettings {
        auxiliary,
        cycles: 1,
        updates: (if shared > 0 { updates.0 } else { 0 }, updates.1),
        cholesky: cholesky.clone(),
        independence_share: 0.0,
        approximation: GaussianApproximation::flat(groups, own),
        steps: vec![BEST_STEP / (own as f64).sqrt(); if own > 0 { groups } else { 0 }],
        sizes: Vec::new(),
        references: Vec::new(),
        step_sizes: Vec::new(),
    }
}

/// The modelled nanoseconds of an iteration.
pub fn cost(panel: &Panel<dyn Model>, kernel: &KernelSettings) -> f64 {
    let of_run = |(index, (groups, model)): (usize, (std::ops::Range<usize>, &dyn Model))| {
        let kind = kernel.auxiliary.like(model, kernel.sizes.get(groups.start).copied().unwrap_or(0));
        let steps = kernel.references.get(index).map_or(1, |reference| reference.steps);
        Costs::new(model).evaluations(
            kind,
            kernel.auxiliary == Auxiliary::Path,
            kernel.updates.0 + 2 * kernel.updates.1,
            steps as f64,
        )
    };
    kernel.auxiliary.runs(panel).into_iter().enumerate().map(of_run).sum()
}
