//! The moves of `auto`, and how often each runs.

use serde::{Deserialize, Serialize};

use crate::filter::laplace::Reference;

/// The particles of the filter that comes before each pool.
pub const FREEING_PARTICLES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Move {
    /// Eight updates of θ with the [Kalman filter](crate::moves::marginal).
    Kalman,
    /// One [transport](crate::moves::transport) update.
    Transport,
    /// One [Hamiltonian](crate::moves::hamiltonian) trajectory.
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
            Move::Transport => "transport",
            Move::Gradient => "gradient",
            Move::Ensemble(_) => "ensemble",
            Move::Particles(_) => "pmmh",
        }
    }

    pub fn size(self) -> Option<usize> {
        if let Move::Ensemble(size) | Move::Particles(size) = self { Some(size) } else { None }
    }

    pub fn uses_laplace(self) -> bool {
        matches!(self, Move::Transport | Move::Gradient)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    /// Each move, and how many cycles of it one round has.
    pub schedule: Vec<(Move, u32)>,
    /// The updates of θ in one cycle of a pool or a filter.
    pub updates: u32,
    /// The [first time](crate::hmm::pool::Pool::first) of a pool.
    pub first: usize,
    pub reference: Reference,
    /// The reach of the transport's blocks, and the angle of a gradient step.
    pub reach: f64,
    pub step: f64,
}

impl Plan {
    /// The index in the schedule of each cycle of a round. Each move's cycles are spread evenly.
    pub fn order(&self) -> Vec<usize> {
        let cycles = self.schedule.iter().enumerate().flat_map(|(index, &(_, cycles))| {
            (0..cycles).map(move |cycle| (f64::from(cycle) / f64::from(cycles), index))
        });
        let mut cycles: Vec<(f64, usize)> = cycles.collect();
        cycles.sort_by(|a, b| a.0.total_cmp(&b.0));
        cycles.into_iter().map(|cycle| cycle.1).collect()
    }

    /// The iterations of each move in a round.
    pub fn describe(&self) -> String {
        let parts = self.schedule.iter().map(|&(kind, cycles)| match kind.size() {
            Some(size) => format!("{} {} (L={size})", cycles * self.updates, kind.name()),
            None => format!("{cycles} {}", kind.name()),
        });
        parts.collect::<Vec<_>>().join(" + ")
    }
}
