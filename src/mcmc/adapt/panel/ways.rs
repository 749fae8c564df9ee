//! Which ways a panel is weighed in, and what each costs.

use ehmm_math::matrix::Lower;
use ehmm_model::Model;
use ehmm_model::kind::{Route, is_tame, route};
use ehmm_model::panel::Panel;

use crate::adapt::planner::is_summed;
use crate::kernels::panel::laws::Parabolas;
use crate::methods::cost::Costs;
use crate::methods::scheme::{Holding, Way};

/// The step of a walk that suits a standard normal law, over the root of its dimension.
const BEST_STEP: f64 = 2.38;
/// Past this many parameters, more updates in a row gain little before the paths are renewed.
const MANY_PARAMETERS: usize = 16;
/// The share of updates that jump, at the least, so that it is known how they fare.
pub const LEAST_JUMP_SHARE: f64 = 0.1;

/// Whether every group can hold its noise.
pub fn has_noise(panel: &Panel<dyn Model>) -> bool {
    Holding::Noise.runs(panel).iter().all(|run| route(run.1) != Route::Sums)
}

/// The first is the one to start with. The guard, if there is one, is the first that sums over paths: only a sum can
/// carry any state to any value, as a path that may have several modes needs.
pub fn candidates(panel: &Panel<dyn Model>, needs_paths: bool) -> (Vec<Holding>, Option<Holding>) {
    let has_noise = has_noise(panel);
    let structure = &panel.whole;
    let needs_sums = !has_noise || Holding::Noise.runs(panel).iter().any(|run| !is_summed(run.1) && !is_tame(run.1));
    let has_pools = needs_sums && panel.members.iter().all(|member| member.structure().suits_pools());
    let has_filters = needs_sums && (!has_pools || (!has_noise && structure.states.len() > 1));
    let all = [
        (Holding::Noise, has_noise),
        (Holding::Pool, has_pools),
        (Holding::Path, has_filters || needs_paths),
        (Holding::Nothing, has_filters),
    ];
    let holdings: Vec<Holding> = all.into_iter().filter(|it| it.1).map(|it| it.0).collect();
    let guard = holdings.iter().copied().find(|&holding| needs_sums && holding != Holding::Noise);
    (holdings, guard)
}

/// One that knows nothing yet but the `spread` of the shared parameters.
pub fn blank(panel: &Panel<dyn Model>, holding: Holding, spread: &Lower) -> Way {
    let groups = panel.members.len();
    let own = panel.own();
    let shared = panel.roles.shared.min(MANY_PARAMETERS) as u32;
    // Given one path a weighing costs far less than a renewal, and with nothing held it costs as much.
    let updates = match holding {
        Holding::Path => (4 + 2 * shared, own as u32),
        Holding::Nothing => (4, own.min(1) as u32),
        Holding::Noise | Holding::Pool => (2 + shared, own.div_ceil(3) as u32),
    };
    Way {
        holding,
        cycles: 1,
        updates: (if shared > 0 { updates.0 } else { 0 }, updates.1),
        spread: spread.clone(),
        jump_share: 0.0,
        parabolas: Parabolas::flat(groups, own),
        steps: vec![BEST_STEP / (own as f64).sqrt(); if own > 0 { groups } else { 0 }],
        sizes: Vec::new(),
        references: Vec::new(),
        dials: Vec::new(),
    }
}

/// The modelled nanoseconds of an iteration.
pub fn cost(panel: &Panel<dyn Model>, way: &Way) -> f64 {
    let of_run = |(index, (groups, model)): (usize, (std::ops::Range<usize>, &dyn Model))| {
        let kind = way.holding.like(model, way.sizes.get(groups.start).copied().unwrap_or(0));
        let steps = way.references.get(index).map_or(1, |reference| reference.steps);
        Costs::new(model).weighings(kind, way.holding == Holding::Path, way.updates.0 + 2 * way.updates.1, steps as f64)
    };
    way.holding.runs(panel).into_iter().enumerate().map(of_run).sum()
}
