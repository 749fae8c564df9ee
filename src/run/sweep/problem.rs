//! One problem of a run, in its folder.

use super::runner::Batch;
use crate::experiment::{Experiment, Priced, Share};
use crate::store::folder::Folder;

pub struct Sweep {
    pub folder: Folder,
    pub experiment: Experiment,
    pub share: Share,
    /// The name of the problem, in a study.
    pub name: Option<String>,
}

impl Sweep {
    pub(super) fn batch<'a>(&'a self, chains: Vec<Priced<'a>>) -> Batch<'a> {
        Batch { folder: &self.folder, experiment: &self.experiment, name: self.name.as_deref(), chains }
    }

    /// All the chains of its share, at their full length.
    pub(super) fn whole(&self) -> Batch<'_> {
        self.batch(self.experiment.chains_of(&self.share))
    }
}
