//! Running one chain from its last checkpoint.

use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::{Duration, Instant};

use ehmm_base::error::{Result, catch_panic};
use ehmm_math::simd;
use ehmm_mcmc::adapt::Leader;

use super::control::{Control, Lane, Progress};
use super::stepper::Stepper;
use crate::experiment::{Experiment, Job};
use crate::store::chain::ChainStore;
use crate::store::checkpoint::Checkpoint;
use crate::store::draws::Layout;
use crate::store::folder::Folder;

const INTERVAL: Duration = Duration::from_secs(5);
/// On a slow disk, checkpoints are spaced out until they take at most this share of the time.
const MOST_OVERHEAD: f64 = 0.015;

/// How often a chain tells its CPU time and its stage. Asking for that time costs as much as a short iteration.
const REPORT_INTERVAL: Duration = Duration::from_millis(5);

/// How often a chain that waits for its leader looks again.
const WAIT: Duration = Duration::from_micros(500);

pub enum Ended {
    Finished,
    Stopped,
    Failed(String),
}

pub struct Worker<'a> {
    pub folder: &'a Folder,
    pub experiment: &'a Experiment,
    pub lane: &'a Lane<'a>,
    pub progress: &'a Progress<'a>,
    pub control: &'a Control<'a>,
    pub must_stop: &'a (dyn Fn() -> bool + Sync),
}

impl Worker<'_> {
    /// An error is a fault of the disk. A fault of the chain, a panic included, is [`Ended::Failed`].
    pub fn run(&self) -> Result<Ended> {
        let store = ChainStore::new(self.folder, self.lane.chain.job.file_stem());
        let checkpoint = store.resume()?;
        store.mark_failed(None)?;
        let ended = catch_panic(|| self.control.activity.chains.during(|| self.advance(&store, checkpoint)))
            .unwrap_or_else(|panic| Ok(Ended::Failed(format!("it panicked: {panic}"))))?;
        if let Ended::Failed(reason) = &ended {
            store.mark_failed(Some(reason))?;
        }
        Ok(ended)
    }

    /// The chains of a fit share the warm-up of the first. Those of an experiment depend on nothing but their own seeds.
    fn leader(&self) -> Option<Job<'_>> {
        self.lane.chain.job.entry.jobs().next().filter(|_| self.experiment.design.is_fit)
    }

    /// What the leader hands on: in this run, or by its checkpoint if it has no work left.
    fn hear_from(&self, leader: Job) -> Result<Leader> {
        let Some(lane) = self.progress.lanes.iter().find(|lane| lane.chain.job.seed == leader.seed) else {
            let (problem, checkpoint) =
                (&self.experiment.problem, ChainStore::new(self.folder, leader.file_stem()).resume()?);
            let stepper = Stepper::new(problem.model.as_ref(), &problem.starts(), leader, checkpoint);
            return Ok(stepper.map_or(Leader::None, |stepper| stepper.chain.as_leader()));
        };
        let has_ended = lane.is_done.load(Acquire);
        Ok(lane.as_leader.get().cloned().unwrap_or(if has_ended { Leader::None } else { Leader::Awaited }))
    }

    fn resume(&self, checkpoint: Checkpoint) -> Result<Stepper<'_>> {
        let job = self.lane.chain.job;
        let Experiment { problem, design } = self.experiment;
        let mut stepper = Stepper::new(problem.model.as_ref(), &problem.starts(), job, checkpoint)?;
        stepper.chain.false_negatives = design.false_negatives;
        if self.leader().is_some_and(|leader| leader.seed != job.seed) {
            stepper.chain.leader = Leader::Awaited;
        }
        stepper.capacity = stepper.capacity.max(design.save_paths.unwrap_or(0));
        let unit = simd::unit();
        let paths = &mut stepper.checkpoint.account.vector_paths;
        if paths.iter().all(|path| path.0 != unit.name()) {
            if let Some((other, _)) = paths.iter().find(|path| path.1 != unit.is_fused()) {
                (self.control.warn)(&format!(
                    "the chain ({}) began on the {other} vector path and goes on with {}, which rounds differently; it stays valid, but will not match an uninterrupted run bit for bit",
                    self.lane.name(),
                    unit.name()
                ));
            }
            paths.push((unit.name().into(), unit.is_fused()));
        }
        Ok(stepper)
    }

    fn advance(&self, store: &ChainStore, checkpoint: Checkpoint) -> Result<Ended> {
        let mut stepper = match self.resume(checkpoint) {
            Ok(stepper) => stepper,
            Err(error) => return Ok(Ended::Failed(error.to_string())),
        };
        let job = self.lane.chain.job;
        let saves = &self.control.activity.saves;
        let layout = Layout::new(&self.experiment.problem, job);
        let mut due = Instant::now() + self.control.interval.unwrap_or(INTERVAL);
        let mut counted = stepper.seconds();
        let mut reported = Instant::now();
        let leader = self.leader();
        loop {
            match leader {
                Some(leader) if leader.seed == job.seed && stepper.chain.is_ready() => {
                    _ = self.lane.as_leader.get_or_init(|| stepper.chain.as_leader())
                }
                Some(leader) if stepper.chain.awaits_leader() => stepper.chain.leader = self.hear_from(leader)?,
                _ => {}
            }
            if stepper.chain.awaits_leader() {
                std::thread::sleep(WAIT);
            }
            if let Err(error) = stepper.step() {
                return Ok(Ended::Failed(error.to_string()));
            }
            self.lane.iterations.store(stepper.iterations(), Relaxed);
            let now = Instant::now();
            let is_finished = stepper.iterations() >= self.lane.chain.iterations;
            if is_finished || now - reported >= REPORT_INTERVAL {
                reported = now;
                let before = std::mem::replace(&mut counted, stepper.seconds());
                self.progress.spent.fetch_add((1e9 * (counted - before)) as u64, Relaxed);
                _ = self.lane.stage.lock().map(|mut stage| *stage = stepper.chain.stage());
            }
            let ended = if is_finished { Some(Ended::Finished) } else { (self.must_stop)().then_some(Ended::Stopped) };
            if ended.is_some() || now >= due || ChainStore::is_due(&stepper.checkpoint) {
                // The end of a round is no reason for one more file.
                let is_stopping = matches!(ended, Some(Ended::Stopped)) || stepper.iterations() >= job.entry.length();
                saves.during(|| store.save(&layout, stepper.settle()?, is_stopping))?;
                due = Instant::now()
                    + self.control.interval.unwrap_or_else(|| INTERVAL.max(now.elapsed().div_f64(MOST_OVERHEAD)));
            }
            if let Some(ended) = ended {
                return Ok(ended);
            }
        }
    }
}
