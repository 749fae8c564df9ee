//! What the chains' warm-ups tried and chose, and how that went.

use ehmm_base::text;
use ehmm_mcmc::kernels::context::Tally;
use ehmm_mcmc::methods::plan::{Measurement, Move};
use ehmm_model::Model;
use ehmm_model::kind::{Route, route};
use ehmm_model::loadings::Loadings;
use ehmm_model::part::typical;

use super::structure::{describe_kind, in_words};
use crate::reduce::display::header;
use crate::reduce::status::ChainState;

/// The seconds in the unit of a modelled cost.
const NANOSECOND: f64 = 1e-9;

/// Says in one line what kind a model is, and names the moves in its chains' plans.
pub fn choice(model: &dyn Model, chains: &[ChainState]) -> Option<String> {
    let structure = typical(model).structure();
    let plans: Vec<&str> = chains.iter().filter_map(|chain| chain.account.plan.as_deref()).collect();
    let moves = [
        (Move::Kalman, "the Kalman filter's exact likelihood"),
        (Move::Forward, "the forward algorithm's exact likelihood"),
        (
            Move::Noise,
            if structure.state_laws().all(|law| law.is_computed()) {
                "their exact likelihood"
            } else {
                "a guided proposal"
            },
        ),
        (Move::NonCentred, "non-centred updates"),
        (Move::Gradient, "Hamiltonian updates"),
        (Move::Ensemble(0), "pools"),
        (Move::Particles(0), "a particle filter"),
        (Move::Gibbs(0), "particle Gibbs"),
        (Move::Flip(0), "changes of sign"),
    ];
    let used = moves.into_iter().filter(|(kind, _)| plans.iter().any(|plan| plan.contains(kind.name())));
    let words: Vec<&str> = used.map(|used| used.1).collect();
    Some(format!("for {}, chose {}", describe_kind(model), in_words(&words)?))
}

/// Says how many Hamiltonian trajectories diverged, if any did.
pub fn divergences(chains: &[ChainState]) -> Option<String> {
    let Tally { tried, passed } = chains.iter().map(|chain| chain.account.history.divergences).sum();
    let [tried, diverged] = [tried, passed].map(text::grouped);
    (passed > 0)
        .then(|| format!("{diverged} of {tried} Hamiltonian trajectories diverged, and left the chain where it was"))
}

/// Names each state whose sign the data leave open, with its loadings.
pub fn open_signs(model: &dyn Model, chains: &[ChainState]) -> Vec<String> {
    let structure = model.structure();
    let has_flipped = |index: usize| {
        let mut all = chains.iter().flat_map(|chain| &chain.account.history.measurements);
        all.any(|own| own.label == Move::Flip(index).label() && own.gain > Some(0.0))
    };
    let describe = |own: &Loadings| {
        format!(
            "the sign of {} is not settled: the chains change it together with that of {}, so their means mix two \
             modes; to settle it, keep positive the loading of a series that depends more on this state",
            text::quote(&structure.states[own.state].name),
            text::list(own.parameters.iter().map(|&index| &structure.parameters[index].name)),
        )
    };
    model.loadings().iter().enumerate().filter(|it| has_flipped(it.0)).map(|it| describe(it.1)).collect()
}

/// Each move that each chain considered. `None` if no chain has a record of that.
pub fn measurements(chains: &[ChainState]) -> Option<Vec<Vec<String>>> {
    let work = |own: &Measurement| own.cost as f64 * f64::from(own.cycles);
    let mut rows =
        vec![header(&["seed", "move", "effective draws a cycle", "cost of a cycle", "cost of a draw", "work"])];
    for chain in chains {
        let all = &chain.account.history.measurements;
        let total: f64 = all.iter().map(work).sum();
        rows.extend(all.iter().map(|own| {
            let seconds = NANOSECOND * own.cost as f64;
            vec![
                chain.job.seed.to_string(),
                own.label.clone(),
                own.gain.map_or("not run".into(), |gain| text::short(gain, 2)),
                text::duration(seconds),
                own.gain.filter(|&gain| gain > 0.0).map_or("-".into(), |gain| text::duration(seconds / gain)),
                if own.cycles == 0 { "dropped".into() } else { text::percent(work(own) / total) },
            ]
        }));
    }
    (rows.len() > 1).then_some(rows)
}

/// Names the chains that could have had the Laplace approximation, but whose search found it wanting.
pub fn unsuited(model: &dyn Model, chains: &[ChainState]) -> Option<String> {
    let is_without = |chain: &&ChainState| {
        let all = &chain.account.history.measurements;
        let uses_it = |own: &Measurement| [Move::NonCentred, Move::Kalman].iter().any(|kind| own.label == kind.name());
        !all.is_empty() && !all.iter().any(uses_it)
    };
    let seeds: Vec<String> = chains.iter().filter(is_without).map(|chain| chain.job.seed.to_string()).collect();
    (route(typical(model)) == Route::Laplace && model.conditional().is_none() && !seeds.is_empty()).then(|| {
        format!(
            "With seed{} {}, the Laplace approximation explained the data worse than a particle filter did, so no move that rests on it was tried.",
            if seeds.len() > 1 { "s" } else { "" },
            seeds.join(", ")
        )
    })
}
