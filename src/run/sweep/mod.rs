//! Running chains on a rayon pool, and deciding when they stop.

pub mod control;
pub mod each;
pub mod fit;
pub mod memory;
pub mod merge;
pub mod parallel;
mod race;
pub mod rounds;
pub mod runner;
mod stepper;
#[cfg(test)]
mod tests;
mod worker;

pub use parallel::thread_pool;
