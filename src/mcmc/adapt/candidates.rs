//! Which moves can serve a model, with their first sizes.

use ehmm_model::Model;
use ehmm_model::kind::{Kind, Route, has_exact_filter, has_gradient, is_unimodal, kind, route};
use ehmm_model::part::typical;

use crate::kernels::runs::{divided, members, stacks, sweeps};
use crate::methods::plan::Move;

/// With fewer parameters than this, independence proposals with an exact likelihood are so cheap that a gradient gains
/// nothing.
const MANY_PARAMETERS: usize = 6;
/// From this many, a Hamiltonian move does most of the work. It finds the tails by itself, and its metric needs few draws,
/// so the warm-up is short and is not tempered.
pub const GRADIENT_PARAMETERS: usize = 8;
/// From this many, an independence proposal of them all sticks for so long that an exact likelihood does not help it.
const TOO_MANY_PARAMETERS: usize = 16;
/// The first sizes of a pool and of a filter. A pool that is larger than such a filter may lose to one.
const FIRST_POOL: usize = 32;
pub const FIRST_FILTER: usize = 128;
/// The first size of a filter that has no pool beside it. A tempered posterior, with which it starts, bears more noise.
pub const LONE_FILTER: usize = 64;
/// That of a filter which sums over the linear states, and so has far less noise.
const SWITCHING_FILTER: usize = 16;
/// The first size of a group's pool for each component of the state, and the largest.
const GROUP_POOL: usize = 24;
pub const LARGEST_GROUP_POOL: usize = 192;

/// Whether most of a chain's iterations will be several updates of θ with an exact likelihood.
pub fn has_exact_updates(model: &dyn Model) -> bool {
    has_exact_filter(model) && model.structure().parameters.len() < TOO_MANY_PARAMETERS
}

/// Whether the model has no moves but those with its exact likelihood.
pub fn has_exact_likelihood(model: &dyn Model) -> bool {
    route(model) == Route::Exact || kind(model) == Kind::Deterministic
}

/// The states of the series or the factor that has most.
fn most_states(model: &dyn Model) -> usize {
    members(model).iter().map(|run| run.model.structure().states.len()).fold(0, usize::max)
}

/// A pool, or a filter where none can serve or where that sums over the linear states. If they `are_needed` for speed, a vector state gets both.
pub fn pools_or_filters(model: &dyn Model, are_needed: bool) -> Vec<Move> {
    let size = if sweeps(model) { LARGEST_GROUP_POOL.min(GROUP_POOL * most_states(model)) } else { FIRST_POOL };
    let mut moves = match members(model).iter().all(|run| run.model.structure().suits_pools()) {
        _ if model.switching().is_some() => vec![Move::Particles(SWITCHING_FILTER)],
        true if are_needed && most_states(model) > 1 => vec![Move::Ensemble(size), Move::Particles(FIRST_FILTER)],
        true => return vec![Move::Ensemble(size)],
        false => vec![Move::Particles(LONE_FILTER)],
    };
    moves.extend(sweeps(model).then_some(Move::Gibbs(0)));
    moves
}

/// The moves with which a warm-up begins, given whether the Laplace approximation explains the data.
pub fn first(model: &dyn Model, suits_laplace: bool) -> Vec<Move> {
    if model.conditional().is_some() {
        return vec![Move::Gradient];
    }
    let runs = stacks(model);
    let all = |holds: &dyn Fn(&dyn Model) -> bool| runs.iter().all(|run| holds(run.model));
    let series = divided(model).map_or(model, |_| typical(model));
    let mut moves = Vec::new();
    if all(&|run| route(run) != Route::MonteCarlo) && (suits_laplace || route(series) != Route::Laplace) {
        let has_kalman = route(series) == Route::Laplace && has_exact_updates(model);
        let plain = if has_kalman { Move::Kalman } else { Move::plain(series) };
        let wants_gradient =
            model.structure().shared() >= MANY_PARAMETERS || (plain == Move::NonCentred && !sweeps(model));
        moves.push(plain);
        moves.extend((wants_gradient && all(&has_gradient)).then_some(Move::Gradient));
    }
    // Only a pool or a filter can move any state to any value, as a path with several modes needs.
    if !all(&|run| has_exact_likelihood(run) || (suits_laplace && is_unimodal(run))) {
        moves.extend(pools_or_filters(model, !suits_laplace));
    }
    if has_exact_filter(model) || (is_unimodal(model) && moves.contains(&Move::NonCentred)) {
        moves.extend((0..model.loadings().len()).map(Move::Flip));
    }
    moves
}
