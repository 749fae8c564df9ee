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

/// Whether all the chains of a sweep have finished, and `refine` would add no more.
pub fn is_complete(folder: &Folder, experiment: &Experiment, chains: &[ChainState]) -> Result<bool> {
    Ok(all_finished(chains) && open_centres(folder, experiment)?.is_empty())
}
