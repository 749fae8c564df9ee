//! How far each chain has got.

use ehmm_base::error::Result;
use rayon::prelude::*;

use crate::experiment::{Experiment, Job};
use crate::store::chain::{ChainStore, Found, Purpose, Saved};
use crate::store::checkpoint::{Account, Checkpoint};
use crate::store::folder::Folder;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Finished,
    Partial,
    Failed,
    NotStarted,
}

impl Status {
    pub const ALL: [Status; 4] = [Status::Finished, Status::Partial, Status::Failed, Status::NotStarted];

    pub fn word(self) -> &'static str {
        ["finished", "partial", "failed", "not started"][self as usize]
    }
}

#[derive(Clone)]
pub struct ChainState<'a> {
    pub job: Job<'a>,
    pub status: Status,
    pub account: Account,
    /// Why it failed, or how its files are damaged.
    pub fault: Option<String>,
    pub is_damaged: bool,
    /// Whether its checkpoint has rows that are not yet in `draws/`.
    pub has_pending_rows: bool,
    /// The version of the algorithms that made its first draw.
    pub first_version: Option<u32>,
}

impl<'a> ChainState<'a> {
    /// The state of a chain with sound files, or with none. `failure` is why its last run failed.
    pub fn new(job: Job<'a>, checkpoint: Option<&Checkpoint>, failure: Option<String>) -> Self {
        let account = checkpoint.map(|checkpoint| checkpoint.account.clone()).unwrap_or_default();
        let status = match (&failure, checkpoint) {
            _ if account.iterations >= job.entry.length() => Status::Finished,
            (Some(_), _) => Status::Failed,
            (_, Some(_)) => Status::Partial,
            _ => Status::NotStarted,
        };
        ChainState {
            job,
            status,
            account,
            fault: failure.filter(|_| status == Status::Failed),
            is_damaged: false,
            has_pending_rows: checkpoint.is_some_and(|checkpoint| !checkpoint.pending.is_empty()),
            first_version: checkpoint.and_then(Checkpoint::first_version),
        }
    }

    /// Whether the chain has draws and has lost its checkpoint.
    pub fn is_bare(&self) -> bool {
        self.account.history.is_bare
    }
}

/// Loads one chain. A bare one is read from its draws, except by a run, for which it is damaged.
pub fn examine<'a>(folder: &Folder, job: Job<'a>, purpose: Purpose) -> Result<(ChainState<'a>, Option<Box<Saved>>)> {
    let store = ChainStore::new(folder, job.file_stem());
    let found = match store.load(purpose)? {
        Found::Bare if purpose != Purpose::Running => store.salvage(job)?,
        Found::Saved(saved) if purpose == Purpose::Running && saved.checkpoint.account.history.is_bare => Found::Bare,
        found => found,
    };
    let damaged = |damage| Ok((ChainState { is_damaged: true, ..ChainState::new(job, None, Some(damage)) }, None));
    let saved = match found {
        Found::Nothing => None,
        Found::Saved(saved) => Some(saved),
        Found::Damaged(damage) => return damaged(damage),
        Found::Bare => return damaged(format!("{} is missing", folder.path.join(checkpoint_name(job)).display())),
    };
    Ok((ChainState::new(job, saved.as_ref().map(|saved| &saved.checkpoint), store.failure()?), saved))
}

/// Where a chain's checkpoint belongs in its folder.
pub fn checkpoint_name(job: Job) -> String {
    format!("checkpoints/{}.checkpoint", job.file_stem())
}

/// Whether a folder has lost files of its chains, so that summaries written now would be worse than those it has.
pub fn has_lost_files(folder: &Folder, chains: &[ChainState]) -> bool {
    let is_harmed = chains.iter().any(|chain| chain.is_damaged || chain.is_bare());
    let Some(ledger) = folder.read_ledger() else {
        return is_harmed || (folder.has("summary.parquet") && !all_finished(chains));
    };
    let change =
        |chain: &ChainState| chain.account.iterations.cmp(&ledger.line(chain.job).map_or(0, |line| line.0.iterations));
    // A summary of fewer draws than are left is not worth keeping.
    chains.iter().any(|chain| change(chain).is_lt()) || (is_harmed && chains.iter().all(|chain| change(chain).is_eq()))
}

pub fn survey<'a>(folder: &Folder, jobs: &[Job<'a>], purpose: Purpose) -> Result<Vec<ChainState<'a>>> {
    jobs.par_iter().map(|&job| examine(folder, job, purpose).map(|(state, _)| state)).collect()
}

/// The state of every chain of an experiment.
pub fn survey_all<'a>(folder: &Folder, experiment: &'a Experiment) -> Result<Vec<ChainState<'a>>> {
    survey(folder, &experiment.design.jobs().collect::<Vec<Job>>(), Purpose::Status)
}

/// "3 finished, 1 partial".
pub fn tally(chains: &[ChainState]) -> String {
    tally_of(chains.iter().map(|chain| chain.status))
}

pub fn tally_of(statuses: impl Iterator<Item = Status> + Clone) -> String {
    let counts = Status::ALL.map(|status| (statuses.clone().filter(|&own| own == status).count(), status));
    let parts = counts
        .into_iter()
        .filter(|count| count.0 > 0)
        .map(|(count, status)| format!("{} {}", ehmm_base::text::grouped(count as u64), status.word()));
    parts.collect::<Vec<_>>().join(", ")
}

pub fn all_finished(chains: &[ChainState]) -> bool {
    chains.iter().all(|chain| chain.status == Status::Finished)
}
