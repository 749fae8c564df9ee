//! The moves of `auto`, and how often each runs.

use serde::{Deserialize, Serialize};

use crate::filter::laplace::Reference;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Move {
    /// A fitted lattice pool of this size, and some updates of θ with it.
    Ensemble(usize),
    /// One [transport](crate::moves::transport) update.
    Transport,
    /// A conditional filter with this many particles, and some updates of θ by `pmmh`.
    Particles(usize),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    /// Each move, and how many cycles of it run in turn.
    pub schedule: Vec<(Move, u32)>,
    /// The updates of θ in one cycle of a pool or a filter.
    pub updates: u32,
    pub reference: Reference,
    pub renewal: f64,
}

impl Plan {
    /// The index in the schedule of the move whose turn it is.
    pub fn index(&self, turn: u32) -> usize {
        let mut ends = self.schedule.iter().scan(0, |end, (_, cycles)| {
            *end += cycles;
            Some(*end)
        });
        ends.position(|end| turn < end).unwrap_or(0)
    }

    pub fn describe(&self) -> String {
        let parts = self.schedule.iter().map(|&(kind, cycles)| match kind {
            Move::Ensemble(size) => format!("{} ensemble (L={size})", cycles * self.updates),
            Move::Transport => format!("{cycles} transport"),
            Move::Particles(size) => format!("{} pmmh (L={size})", cycles * self.updates),
        });
        parts.collect::<Vec<_>>().join(" + ")
    }
}

/// The particles of the filter that comes before each pool.
pub const FREEING_PARTICLES: usize = 16;
