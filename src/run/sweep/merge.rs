//! Bringing together folders that ran parts of one experiment.

use std::path::{Path, PathBuf};

use ehmm_base::error::{Error, Result};

use super::claim;
use crate::experiment::{Entry, Experiment};
use crate::reduce::status::{ChainState, Status, examine};
use crate::store::chain::{ChainStore, Purpose};
use crate::store::folder::Folder;
use crate::store::standing::{self, Standing};

/// Copies into `target` each chain that one of the `sources` has taken further. Returns how many were copied.
pub fn merge(target: &Path, sources: &[PathBuf]) -> Result<(Folder, Experiment, usize)> {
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
        theirs.design.settings.iter().for_each(|entry| include(&mut experiment.design.settings, entry));
    }
    let (folder, _) = Folder::claim(target, &mut experiment, None, false)?;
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
        Some(known) => known.absorb(entry),
        None => settings.push(Entry { stop: None, ..entry.clone() }),
    }
}
