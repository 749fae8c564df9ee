//! Reading an experiment file.
//!
//! A *problem* is one model with one data set, one set of constants and one of priors. A file with several is a
//! *study*, and its grid runs on each.

mod block;
mod choices;
mod data;
mod file;
mod grid;
mod lints;
mod problems;
mod reading;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::path::Path;

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_base::yaml::{Document, Located, Text};

use crate::experiment::{Design, Experiment};
use file::{EXAMPLES, File};
use grid::Defaults;

pub struct Study {
    /// There is one for each problem, and at least one.
    pub experiments: Vec<Experiment>,
    /// The method, or the label of the setting, that speed-ups are to be measured against.
    pub baseline: Option<String>,
    /// The CPU seconds that all the chains together may have.
    pub budget: f64,
}

impl Study {
    pub fn read(path: &Path, warn: &(dyn Fn(&str) + Sync)) -> Result<Study> {
        Study::from_yaml(Document::read(path, "experiment file")?, path.parent().unwrap_or(Path::new("")), warn)
    }

    /// Paths in the file are relative to `base`.
    pub fn from_yaml(document: Document, base: &Path, warn: &(dyn Fn(&str) + Sync)) -> Result<Study> {
        let document = document.without(is_for_anchors);
        // These come first, since a slip may be the cause of an error.
        lints::find(&document).iter().for_each(|lint| warn(lint));
        let Located::<File> { value: mut file, place } = document.deserialize(EXAMPLES)?;
        let defaults = Defaults {
            place: place.clone(),
            iterations: file.iterations,
            burn_in: file.burn_in.take(),
            seeds: file.seeds.take(),
            thin: file.thin.take(),
        };
        let blocks = grid::cross(&file.grid, &defaults)?;
        let experiments = problems::experiments((&file, &place), &blocks, base, warn)?;
        if let Some(Located { value: Text(given), place }) = &file.baseline {
            check_baseline(given, experiments.iter().map(|own| &own.design)).map_err(|fault| place.error(fault))?;
            if experiments.len() == 1 {
                warn(&format!("{place}: `baseline` is for a study, and this file has one problem"));
            }
        }
        let budget = file.max_minutes.map_or(f64::INFINITY, |minutes| 60.0 * minutes.0);
        Ok(Study { experiments, budget, baseline: file.baseline.as_ref().map(|given| given.value.0.clone()) })
    }
}

/// Whether a top-level key is only a place to keep an anchor.
fn is_for_anchors(key: &str) -> bool {
    key.starts_with("x-") || key.starts_with('.')
}

/// Refuses a baseline that is no method and no setting of some designs.
pub fn check_baseline<'a>(
    given: &str,
    designs: impl IntoIterator<Item = &'a Design>,
) -> std::result::Result<(), String> {
    let entries = designs.into_iter().flat_map(|design| &design.settings);
    let known: BTreeSet<&str> = entries.flat_map(|entry| [entry.setting.method.as_str(), &entry.label]).collect();
    match known.contains(given) {
        true => Ok(()),
        false => Err(format!(
            "the baseline {} is no method and no setting of the grid; {}",
            text::quote(given),
            text::suggest(given, known)
        )),
    }
}
