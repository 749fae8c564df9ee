//! An experiment: a problem, and the checked list of chains to run on it.

mod design;
mod identity;
mod limits;
pub mod problem;
mod reading;
mod shares;

pub use design::{Design, Entry, Job, MOST_ITERATIONS, Reason, Stop, USUAL_BURN_IN, Until};
pub use limits::{MOST_PARTICLES, MOST_POOL_STATES, MOST_UPDATES_PER_POOL, check_memory};
pub use problem::Problem;
pub use reading::{read_for, request_for};
pub use shares::{Priced, Shard};

pub struct Experiment {
    pub problem: Problem,
    pub design: Design,
}
