//! Whole fits, side by side.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use ehmm_base::error::{Error, Result};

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

/// Does so many jobs on as many threads as the current rayon pool has, and gives their results in order. No job begins
/// once `is_stopped` holds, and one that gives `None` is left out.
pub fn run<T: Send>(
    count: usize,
    is_stopped: &(dyn Fn() -> bool + Sync),
    job: &(dyn Fn(usize) -> Option<T> + Sync),
) -> Result<Vec<T>> {
    let threads = rayon::current_num_threads();
    let next = AtomicUsize::new(0);
    let results = Mutex::new(Vec::new());
    let workers = threads.min(count);
    let work = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        for index in indices.take_while(|&index| index < count && !is_stopped()) {
            if let Some(result) = job(index) {
                _ = results.lock().map(|mut results| results.push((index, result)));
            }
        }
    };
    // A fit gives work to every thread of its pool, so each has a pool of its own.
    std::thread::scope(|scope| {
        (0..workers).try_for_each(|worker| {
            let pool = thread_pool(Some((threads + worker) / workers))?;
            std::thread::Builder::new()
                .spawn_scoped(scope, move || pool.install(work))
                .map(drop)
                .map_err(Error::no_thread)
        })
    })?;
    let mut results = results.into_inner().unwrap_or_default();
    results.sort_by_key(|result| result.0);
    Ok(results.into_iter().map(|result| result.1).collect())
}
