//! Handing chains to threads, costliest first.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use super::status::{Status, survey};
use super::worker::{Ended, Worker};
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Job, Priced, Shard};
use crate::sampler::chain::Chain;
use crate::store::chain::{self, ChainStore, Purpose};
use crate::store::draws::Layout;
use crate::store::folder::Folder;

/// The environment variable that sets the seconds between checkpoints.
pub const INTERVAL_VARIABLE: &str = "EHMM_CHECKPOINT_SECONDS";

/// What a caller gives a run, to steer it and to hear from it.
pub struct Control<'a> {
    /// Once set, every chain saves and stops.
    pub stop: &'a AtomicBool,
    pub interval: Option<Duration>,
    pub warn: &'a (dyn Fn(&str) + Sync),
    /// Called on a thread of its own, to watch until [`Progress::is_over`].
    pub watch: &'a (dyn Fn(&Progress) + Sync),
}

/// One chain that has work left, as other threads see it.
pub struct Lane<'a> {
    pub chain: Priced<'a>,
    /// The iterations done before this run, and by now.
    pub before: u64,
    pub iterations: AtomicU64,
    pub is_running: AtomicBool,
    pub is_done: AtomicBool,
}

pub struct Progress<'a> {
    pub lanes: Vec<Lane<'a>>,
    pub is_over: AtomicBool,
}

impl Progress<'_> {
    /// The share of this run's modelled work that is done.
    pub fn fraction(&self) -> f64 {
        let work = |lane: &Lane, iterations: u64| {
            let warm_up = if lane.before == 0 && iterations > 0 { lane.chain.warm_up } else { 0.0 };
            warm_up + lane.chain.per_iteration * iterations.saturating_sub(lane.before) as f64
        };
        let whole = |lane: &Lane| work(lane, lane.chain.job.entry.iterations);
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

#[derive(Default)]
pub struct Outcome {
    /// Chains that had work left, and those of them that failed.
    pub ran: usize,
    pub failed: usize,
    pub was_stopped: bool,
}

/// Takes the folder for a run. A problem that no chain could start on is refused before there is a folder.
/// Returns where the old results went, if they were moved.
pub fn claim(
    path: &Path,
    experiment: &mut Experiment,
    shard: Option<Shard>,
    restart: bool,
) -> Result<(Folder, Option<PathBuf>)> {
    let problem = &experiment.problem;
    if Folder::inspect(path, Some(problem).filter(|_| !restart))?.is_none() {
        for with_warm_up in [false, true] {
            if let Some(job) = experiment
                .design
                .jobs()
                .find(|job| job.entry.setting.needs_warm_up(problem.model.as_ref()) == with_warm_up)
            {
                Chain::new(problem.model.as_ref(), &job.entry.setting, &problem.starts(), job.seed).check_start()?;
            }
        }
    }
    Folder::claim(path, experiment, shard, restart)
}

/// Runs whatever is left of the chains, on the current rayon pool.
pub fn run(folder: &Folder, experiment: &Experiment, shard: Option<Shard>, control: &Control) -> Result<Outcome> {
    let (problem, chains) = (&experiment.problem, experiment.chains_of(shard));
    let jobs: Vec<Job> = chains.iter().map(|chain| chain.job).collect();
    let states = survey(folder, &jobs, Purpose::Running)?;
    if shard.is_none() {
        chain::migrate_others(folder, &jobs.iter().map(Job::file_stem).collect())?;
    }
    let mut lanes = Vec::new();
    for (chain, state) in chains.into_iter().zip(states).filter(|(_, state)| state.status != Status::Finished) {
        if let Some(damage) = state.fault.filter(|_| state.is_damaged) {
            (control.warn)(&format!("{damage}, so the chain ({}) starts again", chain.job.name()));
            ChainStore::new(folder, chain.job.file_stem()).discard()?;
        }
        let before = state.account.iterations;
        lanes.push(Lane { chain, before, iterations: before.into(), is_running: false.into(), is_done: false.into() });
    }
    if let Some(first) = lanes.first().map(|lane| lane.chain.job) {
        ChainStore::new(folder, first.file_stem()).open_draws(&Layout::new(problem, first))?;
    }
    folder.record(experiment)?;
    if lanes.is_empty() {
        return Ok(Outcome::default());
    }
    folder.forget_summaries()?;

    let progress = Progress { lanes, is_over: false.into() };
    let (next, failed, halted, fatal) =
        (AtomicUsize::new(0), AtomicUsize::new(0), AtomicBool::new(false), Mutex::<Option<Error>>::new(None));
    let must_stop = || control.stop.load(Relaxed) || halted.load(Relaxed);
    let work = || {
        while let Some(lane) = progress.lanes.get(next.fetch_add(1, Relaxed)).filter(|_| !must_stop()) {
            lane.is_running.store(true, Relaxed);
            match (Worker { folder, experiment, lane, control, must_stop: &must_stop }).run() {
                Ok(Ended::Stopped) => {}
                Ok(Ended::Finished) => lane.is_done.store(true, Relaxed),
                Ok(Ended::Failed(reason)) => {
                    (control.warn)(&format!("the chain ({}) failed: {reason}", lane.chain.job.name()));
                    failed.fetch_add(1, Relaxed);
                    lane.is_done.store(true, Relaxed);
                }
                // If one chain cannot be saved, the others cannot be either.
                Err(error) => {
                    halted.store(true, Relaxed);
                    _ = fatal.lock().map(|mut fatal| _ = fatal.get_or_insert(error));
                }
            }
            lane.is_running.store(false, Relaxed);
        }
    };
    std::thread::scope(|scope| {
        let watcher = scope.spawn(|| (control.watch)(&progress));
        rayon::broadcast(|_| work());
        progress.is_over.store(true, Relaxed);
        watcher.thread().unpark();
    });
    let outcome =
        Outcome { ran: progress.lanes.len(), failed: failed.into_inner(), was_stopped: control.stop.load(Relaxed) };
    fatal.into_inner().ok().flatten().map_or(Ok(outcome), Err)
}
