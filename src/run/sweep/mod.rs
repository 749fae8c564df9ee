//! Running chains on a rayon pool, and deciding when they stop.

pub mod claim;
pub mod control;
pub mod destination;
pub mod driver;
pub mod each;
mod entrant;
mod field;
pub mod fit;
pub mod memory;
pub mod merge;
pub mod parallel;
mod problem;
mod race;
mod refine;
mod rounds;
pub mod runner;
mod stepper;
#[cfg(test)]
mod tests;
mod worker;

pub use parallel::thread_pool;
pub use problem::Sweep;
