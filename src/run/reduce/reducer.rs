//! From stored draws to ranked summaries, one setting in memory at a time.

use ehmm_base::error::Result;
use ehmm_math::diagnostics::mean_and_sd;
use rayon::prelude::*;

use super::bounds::is_real_limit;
use super::checks::{self, Subject};
use super::missed_tail;
use super::sample::Sample;
use super::status::{ChainState, has_lost_files};
use super::summary::{ParameterSummary, SettingSummary, Summary};
use super::tables::Tables;
use crate::experiment::Experiment;
use crate::store::checkpoint::Account;
use crate::store::folder::Folder;

/// Parameters are reduced side by side while their draws together stay below this count.
const MOST_DRAWS_AT_ONCE: usize = 4_000_000;
/// The least relative error of a timing. The same work on a quiet core varies by about this much.
const LEAST_TIMING_ERROR: f64 = 0.03;

/// The relative sd of the chains' seconds per iteration. It is not divided by the root of their count, since chains
/// that ran side by side shared whatever slowed the machine.
fn timing_error<'a>(accounts: impl Iterator<Item = &'a Account>) -> f64 {
    let rates: Vec<f64> = accounts.map(|account| account.sampling_seconds() / account.iterations as f64).collect();
    let (mean, sd) = mean_and_sd(&[&rates]);
    LEAST_TIMING_ERROR.max(sd / mean)
}

pub fn summarise<'a>(subject: Subject, sample: &Sample<'a>, chains: &[ChainState]) -> Result<SettingSummary<'a>> {
    let structure = subject.model.structure();
    let parameters = &structure.parameters;
    let names: Vec<_> = structure.draw_names().into_iter().enumerate().collect();
    let at_once =
        (MOST_DRAWS_AT_ONCE / (1 + sample.chains.len() * (sample.iterations / sample.entry.thin) as usize)).max(1);
    let mut summaries = Vec::new();
    for batch in names.chunks(at_once) {
        let columns = sample.columns(batch[0].0..batch[0].0 + batch.len(), false)?;
        summaries.par_extend(batch.par_iter().zip(columns).map(|((index, name), draws)| {
            let summary = match parameters.get(*index) {
                Some(parameter) => ParameterSummary::new(parameter, draws),
                None => ParameterSummary::derived(name, draws),
            };
            let group = structure.groups.as_ref().and_then(|groups| Some(groups.labels[groups.owner(*index)?].clone()));
            // Where the data say little of a group, its posterior fills its prior, bounds and all.
            ParameterSummary { pressed_bound: summary.pressed_bound.filter(|_| group.is_none()), group, ..summary }
        }));
    }
    let medians: Vec<f64> = summaries.iter().map(|summary: &ParameterSummary| summary.marginal.band[1]).collect();
    for (index, summary) in summaries.iter_mut().enumerate() {
        summary.pressed_bound.take_if(|bound| is_real_limit(subject.model, &medians, index, *bound));
    }
    let total = |of: fn(&Account) -> f64| sample.accounts().map(of).sum::<f64>();
    let (iterations, sampling_seconds) = sample.spent();
    let mut summary = SettingSummary {
        entry: sample.entry,
        seeds: sample.chains.iter().map(|chain| chain.0).collect(),
        iterations: sample.iterations,
        dropped: sample.dropped,
        derived: summaries.split_off(parameters.len()),
        parameters: summaries,
        counts: sample.accounts().map(|account| account.counts.clone()).collect(),
        seconds_per_iteration: (iterations > 0).then(|| sampling_seconds / iterations as f64),
        timing_error: timing_error(sample.accounts()),
        seconds: total(|account| account.seconds),
        warm_up_seconds: total(|account| account.warm_up_seconds),
        warnings: Vec::new(),
    };
    summary.warnings = checks::warnings(subject, sample, &summary, chains);
    Ok(summary)
}

/// Reduces whatever is stored. With `write`, the summary files are written too, but none is replaced if the folder has
/// lost files since.
pub fn reduce<'a>(folder: &Folder, experiment: &'a Experiment, write: bool) -> Result<Summary<'a>> {
    let mut tables = write.then(|| Tables::new(folder, experiment)).transpose()?;
    let mut summary = Summary::default();
    for entry in &experiment.design.settings {
        let (sample, chains) = Sample::load(folder, &experiment.problem, entry)?;
        summary.settings.push(summarise(Subject::of(experiment), &sample, &chains)?);
        summary.chains.extend(chains);
        if let Some(tables) = &mut tables {
            tables.add_paths(sample)?;
        }
    }
    missed_tail::mark(&mut summary.settings);
    summary.rank();
    summary.has_lost_files = has_lost_files(folder, &summary.chains);
    tables.map_or(Ok(()), |tables| tables.finish(&summary))?;
    Ok(summary)
}
