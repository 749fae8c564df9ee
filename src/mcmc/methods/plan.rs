//! The moves of `auto`, and how often each runs.

use ehmm_filter::laplace::Reference;
use ehmm_model::Model;
use ehmm_model::kind::{Kind, guided_recursion, kind};
use ehmm_model::part::typical;
use serde::{Deserialize, Serialize};

/// What a plan for groups calls updates of θ given paths from a conditional filter.
pub const GIBBS: &str = "gibbs";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Move {
    /// Eight updates of θ with the Kalman filter, [side by side](crate::kernels::parallel).
    Kalman,
    /// A few updates of θ with the forward algorithm.
    Forward,
    /// One update of the [noise](crate::kernels::likelihoods::guided), and one of θ.
    Noise,

    /// New blocks of the path, and one [non-centred](crate::kernels::likelihoods::noncentred) update of θ. Stored plans call
    /// it `transport`.
    NonCentred,
    /// One [Hamiltonian](crate::kernels::hamiltonian) trajectory.
    Gradient,
    /// A fitted lattice pool of this size, and some updates of θ with it.
    Ensemble(usize),
    /// A conditional filter with this many particles, and some updates of θ by `pmmh`.
    Particles(usize),
}

impl Move {
    pub fn name(self) -> &'static str {
        match self {
            Move::Kalman => "kalman",
            Move::NonCentred => "transport",
            Move::Forward => "forward",
            Move::Noise => "noise",
            Move::Gradient => "gradient",
            Move::Ensemble(_) => "ensemble",
            Move::Particles(_) => "pmmh",
        }
    }

    pub fn size(self) -> Option<usize> {
        if let Move::Ensemble(size) | Move::Particles(size) = self { Some(size) } else { None }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Plan {
    /// Each move, and how many cycles of it one round has.
    pub schedule: Vec<(Move, u32)>,
    /// The updates of θ in one cycle of a pool or a filter.
    pub updates: u32,
    /// One pool in this many has the small filter before it.
    pub refresh_period: usize,
    /// The [first time](ehmm_filter::hmm::pool::Pool::first) of a pool.
    pub first: usize,
    pub reference: Reference,
    /// The index and the [base](crate::kernels::regression) of each coefficient.
    pub bases: Vec<(usize, f64)>,
    /// The length of the path's blocks, and the Hamiltonian step sizes: for a trajectory that moves θ, and for one of
    /// the noise alone.
    pub block_length: f64,
    pub step: f64,
    pub noise_step: f64,
}

impl Plan {
    /// The step size of a move, if it has one.
    pub fn step_size(&mut self, kind: Move) -> Option<&mut f64> {
        match kind {
            Move::NonCentred => Some(&mut self.block_length),
            Move::Gradient => Some(&mut self.step),
            Move::Noise => Some(&mut self.noise_step),
            Move::Kalman | Move::Forward | Move::Ensemble(_) | Move::Particles(_) => None,
        }
    }

    /// The iterations of each move in a round.
    pub fn iterations(&self) -> impl Iterator<Item = (Move, u32)> {
        self.schedule.iter().map(|&(kind, cycles)| (kind, cycles * kind.size().map_or(1, |_| self.updates)))
    }

    pub fn describe(&self) -> String {
        let parts = self.iterations().map(|(kind, iterations)| match kind.size() {
            Some(size) => format!("{iterations} {} (L={size})", kind.name()),
            None => format!("{iterations} {}", kind.name()),
        });
        parts.collect::<Vec<_>>().join(" + ")
    }
}

/// Given the cycles of each move in a round, the index of the move in each of them. Each move's are spread evenly.
pub fn order(counts: impl Iterator<Item = u32>) -> Vec<usize> {
    let cycles = counts
        .enumerate()
        .flat_map(|(index, cycles)| (0..cycles).map(move |cycle| (f64::from(cycle) / f64::from(cycles), index)));
    let mut cycles: Vec<(f64, usize)> = cycles.collect();
    cycles.sort_by(|a, b| a.0.total_cmp(&b.0));
    cycles.into_iter().map(|cycle| cycle.1).collect()
}

/// Whether the [description](Plan::describe) of a plan has a move by pools.
pub fn has_pools(plan: &str) -> bool {
    plan.contains(Move::Ensemble(0).name())
}

/// Says in one line what kind a model is, and names the moves in the [descriptions](Plan::describe) of its chains'
/// plans.
pub fn explain(model: &dyn Model, plans: &[&str]) -> Option<String> {
    let groups = if model.panel().is_some() { "groups, each with " } else { "" };
    let model = typical(model);
    let structure = model.structure();
    let kind = match kind(model) {
        Kind::Finite => "states with few values",
        Kind::LinearGaussian if !structure.has_density => "a linear Gaussian model with lags or computed states",
        Kind::LinearGaussian => "a linear Gaussian model",
        Kind::Deterministic => "states that follow from the parameters",
        _ if guided_recursion(model).is_some() => "lags or computed states with continuous noise",
        Kind::GaussianDynamics => "Gaussian dynamics with other observations",
        _ if !structure.has_density && structure.has_counts() => "counts with lags or computed states",
        _ if !structure.has_density => "steps that have no density",
        _ if structure.has_counts() => "a state that is a count",
        _ => "a model that is not linear and Gaussian",
    };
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
    ];
    let moves = moves.map(|(kind, words)| (kind.name(), words)).into_iter().chain([(GIBBS, "particle Gibbs")]);
    let used = moves.filter(|(name, _)| plans.iter().any(|plan| plan.contains(name)));
    let words: Vec<&str> = used.map(|used| used.1).collect();
    let (last, others) = words.split_last()?;
    let others = if others.is_empty() { String::new() } else { format!("{} and ", others.join(", ")) };
    Some(format!("for {groups}{kind}, chose {others}{last}"))
}
