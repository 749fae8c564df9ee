//! The folder of a study: an ordinary output folder for each problem, a roster of them, and the tables that bring them
//! together.

use std::collections::{BTreeSet, HashSet};
use std::ops::Deref;
use std::path::{Path, PathBuf};

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_mcmc::chain::hash;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::folder::Folder;
use super::root::{Kind, PROBLEMS, Root, another_problem, check_is_ours, move_aside};
use super::{FORMAT_VERSION, atomic, manifest};
use crate::experiment::{Experiment, Shard, names};

const ROSTER: &str = Kind::Study.marker();

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Roster {
    pub format_version: u32,
    pub title: String,
    /// The method or the setting that speed-ups are measured against, if one was chosen.
    pub baseline: Option<String>,
    /// Whether it is that of a [stack](super::stack).
    pub is_stack: bool,
    pub problems: Vec<Member>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    /// Relative to the study's, unless it is absolute.
    pub folder: PathBuf,
    pub fingerprint: String,
}

impl Member {
    /// A problem whose folder is inside the study's.
    pub fn new(name: &str, fingerprint: String) -> Member {
        Member { name: name.into(), folder: format!("{PROBLEMS}/{}", names::folder_name([name])).into(), fingerprint }
    }
}

impl Roster {
    pub fn new(title: String, baseline: Option<String>, experiments: &[Experiment]) -> Roster {
        let member =
            |experiment: &Experiment| Member::new(&experiment.names().problem, experiment.problem.fingerprint());
        let problems = experiments.par_iter().map(member).collect();
        Roster { format_version: FORMAT_VERSION, title, baseline, is_stack: false, problems }
    }

    /// The problem that a folder holds, if that is the folder of a plain sweep of one of them.
    fn held_by(&self, path: &Path) -> Option<&Member> {
        let fingerprint = Folder::open(path).ok()?.0.fingerprint;
        self.problems.iter().find(|member| member.fingerprint == fingerprint && !self.is_stack)
    }
}

pub struct StudyFolder {
    root: Root,
    pub roster: Roster,
}

impl Deref for StudyFolder {
    type Target = Root;

    fn deref(&self) -> &Root {
        &self.root
    }
}

impl StudyFolder {
    /// `None` if the folder is not that of a study.
    pub fn open(path: &Path) -> Result<Option<StudyFolder>> {
        let root = Root::for_reading(path);
        let file = path.join(ROSTER);
        let Some(bytes) = path.is_dir().then(|| atomic::read(&file)).transpose()?.flatten() else { return Ok(None) };
        manifest::refuse_newer(&bytes, &file)?;
        let roster = serde_json::from_slice(&bytes).map_err(|cause| {
            Error::failure(format!(
                "{} is damaged ({cause}); run the study again, which restores it and keeps the draws",
                file.display()
            ))
        })?;
        Ok(Some(StudyFolder { root, roster }))
    }

    /// Checks, without touching it, that a folder is free or can take a study. Returns its roster if it has a sound one.
    pub fn inspect(path: &Path, roster: &Roster, experiments: &[Experiment]) -> Result<Option<Roster>> {
        check_is_ours(path)?;
        if roster.held_by(path).is_none() {
            Kind::Study.check(path)?;
        }
        let earlier = match StudyFolder::open(path) {
            Err(newer) if newer.is_bad_input() => return Err(newer),
            opened => opened.ok().flatten().map(|study| study.roster),
        };
        if let Some(earlier) = earlier.as_ref().filter(|earlier| earlier.is_stack != roster.is_stack) {
            let what = if earlier.is_stack { "tables that `ehmm summarize` stacked" } else { "a study's own chains" };
            return Err(Error::input(format!("{} holds {what}; choose another --output", path.display())));
        }
        let inspect = |(member, experiment): (&Member, &Experiment)| {
            Folder::inspect(&path.join(&member.folder), Some(&experiment.problem)).err()
        };
        match roster.problems.par_iter().zip(experiments).find_map_first(inspect) {
            Some(error) if error.is_bad_input() => {
                Err(Error::input(format!("{error}. To run that problem alone again, move its folder away")))
            }
            error => error.map_or(Ok(earlier), Err),
        }
    }

    /// Takes a folder for a run of some experiments, which are those of the roster or none. With `restart`, what it
    /// holds is first moved aside, and the new place is returned.
    pub fn claim(
        path: &Path,
        roster: Roster,
        experiments: &[Experiment],
        (shard, restart): (Option<Shard>, bool),
        warn: &dyn Fn(&str),
    ) -> Result<(StudyFolder, Option<PathBuf>)> {
        if !restart {
            StudyFolder::inspect(path, &roster, experiments)?;
        }
        if let Some(member) = roster.held_by(path).filter(|_| !restart) {
            take_in(path, member, shard)?;
            warn(&format!(
                "{} is now the folder of a study, and its results have moved to {}",
                path.display(),
                member.folder.display()
            ));
        }
        let designs: BTreeSet<_> = experiments.iter().map(|own| (own.names().problem, own.design.digest())).collect();
        let (root, moved) = Root::take(path, shard, hash(&format!("{designs:?}")), restart)?;
        let earlier = StudyFolder::inspect(path, &roster, &[])?;
        let study = StudyFolder { root, roster };
        if earlier.as_ref() != Some(&study.roster) {
            study.forget_summaries()?;
            earlier.filter(|earlier| !earlier.is_stack).map_or(Ok(()), |earlier| study.follow(&earlier, warn))?;
            study.write_json(ROSTER, &study.roster)?;
        }
        if shard.is_none() {
            study.remove_drafts();
        }
        Ok((study, moved))
    }

    /// Moves the folder of each problem that has a new name, and warns of those that have left.
    fn follow(&self, earlier: &Roster, warn: &dyn Fn(&str)) -> Result<()> {
        let names: HashSet<&str> = self.roster.problems.iter().map(|member| member.name.as_str()).collect();
        let mut departed = Vec::new();
        for old in earlier.problems.iter().filter(|old| !names.contains(old.name.as_str())) {
            let place = self.path.join(Member::new(&old.name, String::new()).folder);
            let is_heir = |new: &&Member| new.fingerprint == old.fingerprint && !self.has(&new.folder);
            match self.roster.problems.iter().find(is_heir) {
                _ if !place.exists() => {}
                // Another shard may get there first.
                Some(new) => atomic::rename(&place, &self.folder(new))
                    .or_else(|error| if place.exists() { Err(error) } else { Ok(()) })?,
                None => departed.push(&old.name),
            }
        }
        if !departed.is_empty() {
            warn(&format!(
                "{} holds problems that this file does not list, and they now leave its tables: {}; their folders stay, \
                 so list them again to bring them back",
                self.path.display(),
                text::list(departed)
            ));
        }
        Ok(())
    }

    pub fn folder(&self, member: &Member) -> PathBuf {
        self.path.join(&member.folder)
    }

    pub fn has_begun(&self, member: &Member) -> bool {
        Kind::of(&self.folder(member)).is_some()
    }

    /// Takes the folder of one problem of a study that has been claimed.
    pub fn claim_problem(&self, member: &Member, experiment: &mut Experiment, shard: Option<Shard>) -> Result<Folder> {
        Folder::occupy(Root::in_study(&self.folder(member))?, experiment, shard)
    }
}

/// Makes the folder of a plain sweep into that of a study, with the sweep as one of its problems.
fn take_in(path: &Path, member: &Member, shard: Option<Shard>) -> Result<()> {
    if shard.is_some() {
        return Err(another_problem(
            path,
            &["it holds one of the problems, which only a whole run or `submit` takes in".into()],
        ));
    }
    drop(Root::take(path, None, 0, false)?);
    let moved = move_aside(path)?;
    drop(Root::take(path, None, 0, false)?);
    atomic::make_folder(&path.join(PROBLEMS))?;
    atomic::rename(&moved, &path.join(&member.folder))
}
