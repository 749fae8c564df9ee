//! Running chains on a rayon pool, and reducing their draws.

pub mod checks;
pub mod control;
pub mod display;
pub mod fit;
pub mod forecast;
pub mod memory;
pub mod merge;
pub mod provenance;
mod race;
pub mod reduce;
pub mod rounds;
pub mod runner;
pub mod sample;
pub mod states;
pub mod status;
mod stepper;
pub mod summary;
mod tables;
#[cfg(test)]
mod tests;
pub mod verdict;
pub mod warning;
mod worker;

pub use tables::time_cells;

use crate::error::{Error, Result};

/// A pool of `threads` threads, or of one for each CPU that this process may use.
pub fn thread_pool(threads: Option<usize>) -> Result<rayon::ThreadPool> {
    let granted = || std::env::var("SLURM_CPUS_PER_TASK").ok()?.parse().ok().filter(|&count| count > 0);
    let threads =
        threads.or_else(granted).unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .map_err(|cause| Error::failure(format!("cannot start {threads} threads: {cause}; lower --threads")))
}
