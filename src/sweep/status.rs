//! How far each chain has got.

use rayon::prelude::*;

use crate::error::Result;
use crate::experiment::Job;
use crate::store::chain::{ChainStore, Found, Purpose, Saved};
use crate::store::checkpoint::Account;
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
}

/// Loads one chain.
pub fn examine<'a>(folder: &Folder, job: Job<'a>, purpose: Purpose) -> Result<(ChainState<'a>, Option<Box<Saved>>)> {
    let store = ChainStore::new(folder, job.file_stem());
    let (saved, damage) = match store.load(purpose)? {
        Found::Nothing => (None, None),
        Found::Damaged(damage) => (None, Some(damage)),
        Found::Saved(saved) => (Some(saved), None),
    };
    let account = saved.as_ref().map(|saved| saved.checkpoint.account.clone()).unwrap_or_default();
    let (is_finished, is_damaged) = (account.iterations >= job.entry.length(), damage.is_some());
    let fault = if is_finished || is_damaged { damage } else { store.failure()? };
    let status = match (is_finished, &fault, &saved) {
        (true, ..) => Status::Finished,
        (_, Some(_), _) => Status::Failed,
        (_, _, Some(_)) => Status::Partial,
        _ => Status::NotStarted,
    };
    let has_pending_rows = saved.as_ref().is_some_and(|saved| !saved.checkpoint.pending.is_empty());
    Ok((ChainState { job, status, account, fault, is_damaged, has_pending_rows }, saved))
}

pub fn survey<'a>(folder: &Folder, jobs: &[Job<'a>], purpose: Purpose) -> Result<Vec<ChainState<'a>>> {
    jobs.par_iter().map(|&job| examine(folder, job, purpose).map(|(state, _)| state)).collect()
}

/// "3 finished, 1 partial".
pub fn tally(chains: &[ChainState]) -> String {
    let counts = Status::ALL.map(|status| (chains.iter().filter(|chain| chain.status == status).count(), status));
    let parts = counts
        .into_iter()
        .filter(|count| count.0 > 0)
        .map(|(count, status)| format!("{} {}", crate::text::grouped(count as u64), status.word()));
    parts.collect::<Vec<_>>().join(", ")
}

pub fn all_finished(chains: &[ChainState]) -> bool {
    chains.iter().all(|chain| chain.status == Status::Finished)
}
