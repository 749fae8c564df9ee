//! How a caller steers a run, and sees how far it has got.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use ehmm_base::error::{Error, Result};
use ehmm_mcmc::adapt::{Leader, StageName};

use crate::experiment::Priced;

/// The environment variable that sets the seconds between checkpoints.
pub const INTERVAL_VARIABLE: &str = "EHMM_CHECKPOINT_SECONDS";

/// What a caller gives a run, to steer it and to hear from it.
pub struct Control<'a> {
    /// Once this flag is set, every chain saves and stops.
    pub stop: &'a AtomicBool,
    pub activity: &'a Activity,
    pub interval: Option<Duration>,
    /// The CPU seconds after which the chains save and stop, with those that they had before this run.
    pub budget: f64,
    pub warn: &'a (dyn Fn(&str) + Sync),
    /// Hears of the settings that `until` and `race` stop.
    pub tell: &'a (dyn Fn(&str) + Sync),
    /// Shows the progress of the chains while they are [`watched`].
    pub watch: &'a (dyn Fn(&Progress, &AtomicBool) + Sync),
}

impl Control<'_> {
    pub fn is_stopped(&self) -> bool {
        self.stop.load(Relaxed)
    }
}

/// What a caller that wants to end the process would cut short.
#[derive(Default)]
pub struct Activity {
    /// The chains that have work which is not on disk yet, and the saves under way.
    pub chains: Gauge,
    pub saves: Gauge,
}

#[derive(Default)]
pub struct Gauge(AtomicUsize);

impl Gauge {
    pub fn count(&self) -> usize {
        self.0.load(Relaxed)
    }

    /// Counts one more for as long as `work` takes.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Leaving<'a>(&'a AtomicUsize);
        impl Drop for Leaving<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Relaxed);
            }
        }
        self.0.fetch_add(1, Relaxed);
        let _leaving = Leaving(&self.0);
        work()
    }
}

/// One chain that has work left, as other threads see it.
pub struct Lane<'a> {
    pub chain: Priced<'a>,
    /// The name of its problem, in a study.
    pub problem: Option<&'a str>,
    /// The iterations done before this run, and by now.
    pub before: u64,
    pub iterations: AtomicU64,
    pub is_running: AtomicBool,
    pub is_done: AtomicBool,
    /// The stage of its warm-up, while it is in one.
    pub stage: Mutex<Option<StageName>>,
    /// What it hands on when its warm-up is over, if it leads the chains of a fit.
    pub as_leader: OnceLock<Leader>,
}

impl Lane<'_> {
    pub fn name(&self) -> String {
        in_problem(self.problem, &self.chain.job.name())
    }
}

/// Puts the name of a problem, if there is one, before a phrase.
pub fn in_problem(problem: Option<&str>, phrase: &str) -> String {
    problem.map_or(phrase.into(), |problem| format!("{problem}: {phrase}"))
}

pub struct Progress<'a> {
    pub lanes: Vec<Lane<'a>>,
    /// The nanoseconds of CPU that they have had in this run.
    pub spent: AtomicU64,
    /// Counted from 1, if the lanes are only one round of a sweep.
    pub round: Option<usize>,
}

impl Progress<'_> {
    /// The CPU seconds that the chains have had in this run.
    pub fn seconds(&self) -> f64 {
        1e-9 * self.spent.load(Relaxed) as f64
    }

    /// The share of this run's modelled work that is done.
    pub fn fraction(&self) -> f64 {
        let work = |lane: &Lane, iterations: u64| {
            let warm_up = if lane.before == 0 && iterations > 0 { lane.chain.price.warm_up } else { 0.0 };
            warm_up + lane.chain.price.per_iteration * iterations.saturating_sub(lane.before) as f64
        };
        let whole = |lane: &Lane| work(lane, lane.chain.iterations);
        let done: f64 = self
            .lanes
            .iter()
            .map(
                |lane| if lane.is_done.load(Relaxed) { whole(lane) } else { work(lane, lane.iterations.load(Relaxed)) },
            )
            .sum();
        done / self.lanes.iter().map(whole).sum::<f64>()
    }
}

/// Does some work while `watch` runs on a thread of its own. That may park, and must return once its flag says that the
/// work is over.
pub fn watched<T>(watch: impl FnOnce(&AtomicBool) + Send, work: impl FnOnce() -> T) -> Result<T> {
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let watcher = std::thread::Builder::new().spawn_scoped(scope, || watch(&is_over)).map_err(Error::no_thread)?;
        // The scope waits for the watcher, so even a panic must tell it to end.
        let outcome = catch_unwind(AssertUnwindSafe(work));
        is_over.store(true, Relaxed);
        watcher.thread().unpark();
        Ok(outcome.unwrap_or_else(|panic| resume_unwind(panic)))
    })
}
