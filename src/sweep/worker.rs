//! Running one chain from its last checkpoint.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;

use super::control::{Control, Lane};
use crate::error::{Error, Result, catch_panic};
use crate::experiment::Experiment;
use crate::sampler::chain::{ALGORITHM_VERSION, Chain};
use crate::simd;
use crate::store::chain::ChainStore;
use crate::store::checkpoint::{Checkpoint, Upgrade};
use crate::store::draws::Layout;
use crate::store::folder::Folder;
use crate::store::latent::Latent;

const INTERVAL: Duration = Duration::from_secs(5);
/// On a slow disk, checkpoints are spaced out until they take at most this share of the time.
const MOST_OVERHEAD: f64 = 0.015;

pub enum Ended {
    Finished,
    Stopped,
    Failed(String),
}

pub struct Worker<'a> {
    pub folder: &'a Folder,
    pub experiment: &'a Experiment,
    pub lane: &'a Lane<'a>,
    pub control: &'a Control<'a>,
    pub must_stop: &'a (dyn Fn() -> bool + Sync),
}

impl Worker<'_> {
    /// An error is a fault of the disk. A fault of the chain, a panic included, is [`Ended::Failed`].
    pub fn run(&self) -> Result<Ended> {
        let store = ChainStore::new(self.folder, self.lane.chain.job.file_stem());
        let checkpoint = store.resume()?;
        store.mark_failed(None)?;
        let ended = catch_panic(|| self.advance(&store, checkpoint))
            .unwrap_or_else(|panic| Ok(Ended::Failed(format!("it panicked: {panic}"))))?;
        if let Ended::Failed(reason) = &ended {
            store.mark_failed(Some(reason))?;
        }
        Ok(ended)
    }

    fn resume(&self, checkpoint: &mut Checkpoint) -> std::result::Result<Chain<'_>, String> {
        let (job, problem) = (self.lane.chain.job, &self.experiment.problem);
        let mut chain = Chain::new(problem.model.as_ref(), &job.entry.setting, &problem.starts(), job.seed);
        chain.false_negatives = self.experiment.design.false_negatives;
        let (account, unreadable) = (&mut checkpoint.account, |_| "its checkpoint is not one that ehmm wrote");
        if checkpoint.algorithm_version == ALGORITHM_VERSION {
            chain.restore(postcard::from_bytes(&checkpoint.sampler).map_err(unreadable)?);
        } else if account.iterations > 0 {
            let position = postcard::from_bytes(&checkpoint.sampler).map_err(unreadable)?;
            chain.take_over(position, account.counts.clone(), account.faults.clone());
            let upgrade = Upgrade { after: account.iterations, from_version: checkpoint.algorithm_version };
            account.history.upgrades.push(upgrade);
        }
        let (unit, paths) = (simd::unit(), &mut account.vector_paths);
        if paths.iter().all(|path| path.0 != unit.name()) {
            if let Some((other, _)) = paths.iter().find(|path| path.1 != unit.is_fused()) {
                (self.control.warn)(&format!(
                    "the chain ({}) began on the {other} vector path and goes on with {}, which rounds differently; it stays valid, but will not match an uninterrupted run bit for bit",
                    job.name(),
                    unit.name()
                ));
            }
            paths.push((unit.name().into(), unit.is_fused()));
        }
        Ok(chain)
    }

    fn advance(&self, store: &ChainStore, mut checkpoint: Checkpoint) -> Result<Ended> {
        let (clock, seconds_before) = (ThreadTime::now(), checkpoint.account.seconds);
        let seconds = || seconds_before + clock.elapsed().as_secs_f64();
        let sampling_before = checkpoint.account.sampling_seconds();
        let mut chain = match self.resume(&mut checkpoint) {
            Ok(chain) => chain,
            Err(reason) => return Ok(Ended::Failed(reason)),
        };
        let (entry, structure) = (self.lane.chain.job.entry, self.experiment.problem.structure());
        let capacity =
            Latent::usual_capacity(structure.path_length()).max(self.experiment.design.save_paths.unwrap_or(0));
        let layout = Layout::new(&self.experiment.problem, self.lane.chain.job);
        let mut natural = vec![0.0; structure.path_length()];
        let mut due = Instant::now() + self.control.interval.unwrap_or(INTERVAL);
        loop {
            let account = &mut checkpoint.account;
            if chain.is_ready() {
                let is_joint = match chain.step() {
                    Ok(is_joint) => is_joint,
                    Err(error) => return Ok(Ended::Failed(error.to_string())),
                };
                let state = &chain.context.state;
                account.iterations += 1;
                self.lane.iterations.store(account.iterations, Relaxed);
                if account.iterations.is_multiple_of(entry.thin) {
                    checkpoint.pending.extend(&state.theta);
                }
                if is_joint {
                    structure.natural_path(&state.path, &mut natural);
                    checkpoint.latent.record(account.iterations, &state.theta, &state.path, &natural, capacity);
                }
            } else if let Err(error) = chain.prepare() {
                return Ok(Ended::Failed(error.to_string()));
            } else if chain.is_ready() {
                account.warm_up_seconds = seconds() - sampling_before;
            }

            let ended = if account.iterations >= self.lane.chain.iterations {
                Some(Ended::Finished)
            } else {
                (self.must_stop)().then_some(Ended::Stopped)
            };
            let now = Instant::now();
            if ended.is_some() || now >= due || ChainStore::is_due(&checkpoint) {
                let account = &mut checkpoint.account;
                ((account.counts, account.faults), account.plan) = (chain.tallies(), chain.plan());
                account.seconds = seconds();
                if !chain.is_ready() {
                    account.warm_up_seconds = account.seconds - sampling_before;
                }
                checkpoint.sampler = postcard::to_stdvec(&chain.snapshot())
                    .map_err(|cause| Error::failure(format!("cannot encode a checkpoint: {cause}")))?;
                // The end of a round is no reason for one more file.
                let is_stopping = matches!(ended, Some(Ended::Stopped)) || account.iterations >= entry.length();
                checkpoint.algorithm_version = ALGORITHM_VERSION;
                store.save(&layout, &mut checkpoint, is_stopping)?;
                due = Instant::now()
                    + self.control.interval.unwrap_or_else(|| INTERVAL.max(now.elapsed().div_f64(MOST_OVERHEAD)));
            }
            if let Some(ended) = ended {
                return Ok(ended);
            }
        }
    }
}
