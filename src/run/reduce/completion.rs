//! Whether a sweep has any work left.

use ehmm_base::error::Result;

use super::centres;
use super::reducer::reduce;
use super::status::{ChainState, all_finished};
use crate::experiment::{Entry, Experiment};
use crate::store::folder::Folder;

/// The stored settings around which `refine` has others to add.
pub fn open_centres(folder: &Folder, experiment: &Experiment) -> Result<Vec<Entry>> {
    if !experiment.design.refine {
        return Ok(Vec::new());
    }
    Ok(centres::open(experiment, &reduce(folder, experiment, false)?))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Completion {
    /// Some chain has not finished.
    Partial,
    /// Every chain has finished, and `refine` has settings to add.
    ToRefine,
    Complete,
}

impl Completion {
    pub fn of(folder: &Folder, experiment: &Experiment, chains: &[ChainState]) -> Result<Completion> {
        if !all_finished(chains) {
            return Ok(Completion::Partial);
        }
        Ok(if open_centres(folder, experiment)?.is_empty() { Completion::Complete } else { Completion::ToRefine })
    }
}
