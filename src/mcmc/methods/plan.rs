//! The moves of `auto`, and how often each runs.

use ehmm_filter::laplace::Reference;
use ehmm_filter::volatility::Site;
use ehmm_model::Model;
use ehmm_model::loadings::Loadings;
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
    /// One [flip](crate::kernels::flip), of the loadings that have this index among the model's.
    Flip(usize),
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
            Move::Flip(_) => "flip",
        }
    }

    /// Its name in a plan.
    pub fn label(self) -> String {
        if let Move::Flip(index) = self {
            format!("{} {}", self.name(), index + 1)
        } else {
            label(self.name(), self.size())
        }
    }

    pub fn size(self) -> Option<usize> {
        if let Move::Ensemble(size) | Move::Particles(size) = self { Some(size) } else { None }
    }
}

/// The name of a move in a plan, with its size if it has one.
pub fn label(name: &str, size: Option<usize>) -> String {
    size.map_or(name.into(), |size| format!("{name} (L={size})"))
}

/// What the warm-up found of one move. A checkpoint holds this as JSON, which has no NaN.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Measurement {
    pub label: String,
    /// The effective draws that a cycle gave, by its mean squared jump. `None` if it never ran.
    pub gain: Option<f64>,
    /// The modelled nanoseconds of a cycle, and the cycles that it has in a round of the plan.
    pub cost: u64,
    pub cycles: u32,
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
    /// The sites of any volatilities.
    pub sites: Vec<Site>,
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
            Move::Kalman | Move::Forward | Move::Ensemble(_) | Move::Particles(_) | Move::Flip(_) => None,
        }
    }

    /// The loadings whose signs it changes.
    pub fn flipped<'m>(&self, model: &'m dyn Model) -> impl Iterator<Item = &'m Loadings> {
        self.schedule
            .iter()
            .filter_map(|entry| if let Move::Flip(index) = entry.0 { model.loadings().get(index) } else { None })
    }

    /// The iterations of each move in a round.
    pub fn iterations(&self) -> impl Iterator<Item = (Move, u32)> {
        self.schedule.iter().map(|&(kind, cycles)| (kind, cycles * kind.size().map_or(1, |_| self.updates)))
    }

    pub fn describe(&self) -> String {
        let parts = self.iterations().map(|(kind, iterations)| format!("{iterations} {}", kind.label()));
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

/// Whether it has a move by pools or by particles.
pub fn has_sizes(plan: &str) -> bool {
    plan.contains("(L=")
}
