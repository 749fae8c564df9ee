//! Running chains on a rayon pool, and deciding when they stop.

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
