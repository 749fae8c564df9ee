//! Bringing together folders that ran parts of one experiment.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use rayon::prelude::*;

use super::claim;
use crate::experiment::{Entry, Experiment, refinement};
use crate::reduce::status::{ChainState, Status, examine};
use crate::store::added;
use crate::store::chain::{ChainStore, Purpose};
use crate::store::folder::Folder;
use crate::store::standing::{self, Standing};
use crate::store::study::{Member, Roster, StudyFolder};

/// Copies into `target` each chain that one of the `sources` has taken further. Returns how many were copied.
pub fn merge(target: &Path, sources: &[PathBuf]) -> Result<(Folder, Experiment, usize)> {
    merge_problem(target, sources, |experiment| Ok(Folder::claim(target, experiment, None, false)?.0))
}

/// The same for the folders of a study, problem by problem.
pub fn merge_studies(target: &Path, sources: &[PathBuf], warn: &dyn Fn(&str)) -> Result<(StudyFolder, usize)> {
    let open = |path: &PathBuf| {
        StudyFolder::open(path)?.filter(|study| !study.roster.is_stack).ok_or_else(|| {
Error::input(format!(
"{} is not the folder of a study, as others are; merge studies and plain sweeps apart, or stack their tables with `ehmm summarize`",
path.display()
))
})
    };
    let studies = sources.iter().map(open).collect::<Result<Vec<_>>>()?;
    let own = StudyFolder::open(target)?.map(|study| study.roster);
    let mut roster =
        Roster { problems: Vec::new(), is_stack: false, ..own.as_ref().unwrap_or(&studies[0].roster).clone() };
    let mut fingerprints = HashMap::new();
    for member in own.iter().chain(studies.iter().map(|study| &study.roster)).flat_map(|roster| &roster.problems) {
        match fingerprints.insert(&member.name, &member.fingerprint) {
            None => roster.problems.push(Member::new(&member.name, member.fingerprint.clone())),
            Some(known) if *known == member.fingerprint => {}
            Some(_) => {
                return Err(Error::input(format!(
                    "the studies cannot be merged, since their problems called {} differ in the model, the data, the priors or the starting values; stack their tables with `ehmm summarize`",
                    text::quote(&member.name)
                )));
            }
        }
    }
    let (study, _) = StudyFolder::claim(target, roster, &[], (None, false), warn)?;
    let merge = |member: &Member| {
        let begun: Vec<PathBuf> =
            studies.iter().filter(|own| own.has_begun(member)).map(|own| own.folder(member)).collect();
        if begun.is_empty() {
            return Ok(0);
        }
        merge_problem(&study.folder(member), &begun, |experiment| study.claim_problem(member, experiment, None))
            .map(|merged| merged.2)
    };
    let copied = study.roster.problems.par_iter().map(merge).sum::<Result<usize>>()?;
    Ok((study, copied))
}

fn merge_problem(
    target: &Path,
    sources: &[PathBuf],
    take: impl FnOnce(&mut Experiment) -> Result<Folder>,
) -> Result<(Folder, Experiment, usize)> {
    let opened = sources.iter().map(|source| Folder::open(source)).collect::<Result<Vec<_>>>()?;
    let is_new = Folder::inspect(target, opened.first().map(|source| &source.1.problem))?.is_none();
    let (_, mut experiment) = Folder::open(if is_new { &sources[0] } else { target })?;
    let order = |experiment: &Experiment| {
        let structure = experiment.problem.structure();
        let states = structure.states.iter().map(|state| &state.name).chain(&structure.derived.of_states.0);
        let series = structure.observations.iter().map(|series| &series.name);
        structure.draw_names().iter().chain(states).chain(series).cloned().collect::<Vec<_>>()
    };
    for (source, theirs) in &opened {
        let mut changes = theirs.problem.changes_from(&experiment.problem);
        changes.extend(
            (changes.is_empty() && order(theirs) != order(&experiment))
                .then(|| "its model lists the same names in another order".into()),
        );
        if !changes.is_empty() {
            return Err(Error::input(format!(
                "{} cannot be merged with the others: {}",
                source.path.display(),
                changes.join("; ")
            )));
        }
        // Without `refine`, what another folder's added is kept as if it had been typed.
        let is_typed = |entry: &&Entry| !entry.is_added || !experiment.design.refine;
        let typed: Vec<&Entry> = theirs.design.settings.iter().filter(is_typed).collect();
        typed.into_iter().for_each(|entry| include(&mut experiment.design.settings, entry));
    }
    let folder = take(&mut experiment)?;
    for entry in opened.iter().flat_map(|source| &source.1.design.settings).filter(|entry| entry.is_added) {
        refinement::adopt(&mut experiment.design, entry.clone());
    }
    experiment
        .design
        .settings
        .iter()
        .filter(|entry| entry.is_added)
        .try_for_each(|entry| added::write(&folder, entry))?;
    claim::record(&folder, &experiment, &|_| {})?;
    let mut copied = 0;
    for job in experiment.design.jobs() {
        let store = ChainStore::new(&folder, job.file_stem());
        let (mut ours, _) = examine(&folder, job, Purpose::Running)?;
        if ours.is_damaged {
            (ours, _) = examine(&folder, job, Purpose::Status)?;
        }
        for (source, _) in &opened {
            if let (theirs, Some(saved)) = examine(source, job, Purpose::Draws)?
                && worth(&theirs) > worth(&ours)
            {
                folder.forget_summaries()?;
                if ours.is_damaged
                    || theirs.is_bare()
                    || ours.first_version.is_some_and(|own| Some(own) != theirs.first_version)
                {
                    store.set_aside()?;
                }
                store.adopt(*saved)?;
                ours = theirs;
                copied += 1;
            }
        }
    }
    for entry in &experiment.design.settings {
        let places = opened.iter().map(|source| &source.0).chain([&folder]);
        let standings = places.map(|place| Standing::read(&place.path, entry)).collect::<Result<Vec<_>>>()?;
        if let Some(furthest) = standings.into_iter().flatten().max_by_key(|standing| standing.iterations) {
            furthest.write(&folder.path, &folder.scratch()?, entry)?;
        }
    }
    standing::apply(&folder.path, &mut experiment.design)?;
    Ok((folder, experiment, copied))
}

/// Of two copies of a chain, the longer is the better, and then the one that has a checkpoint.
fn worth(chain: &ChainState) -> (u64, bool) {
    (chain.account.iterations, !chain.is_bare() && !chain.is_damaged && chain.status != Status::NotStarted)
}

fn include(settings: &mut Vec<Entry>, entry: &Entry) {
    match settings.iter_mut().find(|known| known.label == entry.label) {
        Some(known) => {
            known.absorb(entry);
            known.is_added = false;
        }
        None => settings.push(Entry { stop: None, is_added: false, ..entry.clone() }),
    }
}
