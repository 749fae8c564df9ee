//! `ehmm export`.

use super::arguments::Chosen;
use super::terminal::{print, warn};
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::store::folder::Folder;
use crate::store::table::{self, Value};
use crate::sweep::reduce::reduce;
use crate::sweep::sample::Sample;
use crate::sweep::summary::SettingSummary;
use crate::text;

/// Opens a folder, with only the setting that was asked for if one was.
pub fn open(options: &Chosen) -> Result<(Folder, Experiment)> {
    let (folder, mut experiment) = Folder::open(&options.folder.path)?;
    if let Some(label) = &options.setting {
        let advice = text::suggest(label, experiment.design.settings.iter().map(|entry| entry.label.as_str()));
        experiment.design.settings.retain(|entry| entry.label == *label);
        if experiment.design.settings.is_empty() {
            return Err(Error::input(format!(
                "{} has no setting {}; {advice}",
                folder.path.display(),
                text::quote(label)
            )));
        }
    }
    Ok((folder, experiment))
}

/// The best setting, whose warnings are given since what follows rests on it.
pub fn best<'a>(folder: &Folder, experiment: &'a Experiment) -> Result<SettingSummary<'a>> {
    let best = reduce(folder, experiment, false)?.settings.swap_remove(0);
    best.warnings
        .iter()
        .filter(|warning| !warning.is_about_model())
        .for_each(|warning| warn(&format!("{}: {}", best.entry.label, warning.text())));
    Ok(best)
}

pub fn export(options: &Chosen) -> Result<()> {
    let (folder, experiment) = open(options)?;
    let (sample, _) = Sample::load(&folder, &experiment.problem, best(&folder, &experiment)?.entry)?;
    let names = experiment.problem.structure().parameter_names();
    let draws = (0..names.len()).map(|parameter| sample.draws(parameter, false)).collect::<Result<Vec<_>>>()?;
    let places = draws[0].iter().enumerate().flat_map(|(chain, rows)| (0..rows.len()).map(move |row| (chain, row)));
    let rows = places.map(|(chain, row)| {
        [chain + 1, row + 1]
            .map(Value::from)
            .into_iter()
            .chain(draws.iter().map(|draws| draws[chain][row].into()))
            .collect()
    });
    let csv = table::csv([".chain", ".iteration"].into_iter().chain(names.iter().map(String::as_str)), rows)?;
    print(String::from_utf8_lossy(&csv).trim_end())
}
