//! An experiment: a problem, and the checked list of chains to run on it.

mod block;
mod data;
mod design;
mod file;
mod grid;
mod identity;
mod lints;
pub mod problem;
mod reading;
mod shares;
#[cfg(test)]
mod tests;

pub use block::{MOST_PARTICLES, MOST_UPDATES_PER_POOL};
pub use design::{Design, Entry, Job, MOST_ITERATIONS, Reason, Stop, USUAL_BURN_IN, Until};
pub use grid::{MOST_POOL_STATES, check_memory};
pub use problem::Problem;
pub use reading::{read_for, request_for};
pub use shares::{Priced, Shard};

pub struct Experiment {
    pub problem: Problem,
    pub design: Design,
}
