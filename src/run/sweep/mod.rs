//! Running chains on a rayon pool, and deciding when they stop.

pub mod abreast;
pub mod control;
pub mod each;
pub mod fit;
pub mod memory;
pub mod merge;
mod race;
pub mod rounds;
pub mod runner;
mod stepper;
#[cfg(test)]
mod tests;
mod worker;

pub use abreast::thread_pool;
