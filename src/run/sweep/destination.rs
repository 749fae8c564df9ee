//! Where the results of an experiment file go: the folder of a plain sweep, or that of a study.

use std::path::PathBuf;

use ehmm_base::error::Result;
use rayon::prelude::*;

use super::claim::claim;
use super::control::Control;
use super::problem::Sweep;
use crate::experiment::{Experiment, Shard, Share};
use crate::store::folder::Folder;
use crate::store::root::Kind;
use crate::store::study::{Roster, StudyFolder};
use crate::study::Study;

pub struct Destination {
    pub path: PathBuf,
    /// `None` if the folder is that of a plain sweep.
    roster: Option<Roster>,
}

/// A destination that has been taken.
pub struct Claimed {
    pub study: Option<StudyFolder>,
    /// There is one for each problem that the run has a part in.
    pub sweeps: Vec<Sweep>,
    /// Where the old results went, if they were moved.
    pub moved: Option<PathBuf>,
}

impl Destination {
    /// The folder of a study stays one, even when its file is down to one problem.
    pub fn new(path: PathBuf, title: String, study: &Study, restart: bool) -> Destination {
        let is_study = study.experiments.len() > 1 || (!restart && Kind::of(&path) == Some(Kind::Study));
        Destination { path, roster: is_study.then(|| Roster::new(title, study.baseline.clone(), &study.experiments)) }
    }

    pub fn is_study(&self) -> bool {
        self.roster.is_some()
    }

    /// The folder of the problem at an index.
    pub fn folder(&self, index: usize) -> PathBuf {
        self.roster.as_ref().map_or(self.path.clone(), |roster| self.path.join(&roster.problems[index].folder))
    }

    /// Checks, without touching it, that a run could take it.
    pub fn inspect(&self, experiments: &[Experiment], restart: bool) -> Result<()> {
        match &self.roster {
            Some(roster) if !restart => StudyFolder::inspect(&self.path, roster, experiments).map(drop),
            _ => Folder::inspect(&self.path, Some(&experiments[0].problem).filter(|_| !restart)).map(drop),
        }
    }

    /// In a study, a problem that no chain can start on is not refused: its chains fail, and the others go on.
    pub fn claim(
        &self,
        mut experiments: Vec<Experiment>,
        shard: Option<Shard>,
        restart: bool,
        control: &Control,
    ) -> Result<Claimed> {
        let mut shares = Share::each(&experiments, shard);
        let Some(roster) = self.roster.clone() else {
            let mut experiment = experiments.remove(0);
            let (folder, moved) = claim(&self.path, &mut experiment, shard, restart, control.budget)?;
            let sweeps = vec![Sweep { folder, experiment, share: shares.remove(0), name: None }];
            return Ok(Claimed { study: None, sweeps, moved });
        };
        let (study, moved) = StudyFolder::claim(&self.path, roster, &experiments, (shard, restart), control.warn)?;
        let problems =
            (&study.roster.problems, experiments, shares).into_par_iter().filter(|problem| !problem.2.is_empty());
        let sweeps = problems.map(|(member, mut experiment, share)| {
            let folder = study.claim_problem(member, &mut experiment, shard)?;
            Ok(Sweep { folder, experiment, share, name: Some(member.name.clone()) })
        });
        Ok(Claimed { sweeps: sweeps.collect::<Result<_>>()?, study: Some(study), moved })
    }
}
