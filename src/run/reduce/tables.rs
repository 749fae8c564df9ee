//! The columns of the summary files.

use ehmm_base::axis::Axis;
use ehmm_base::error::Result;
use ehmm_model::part::{self, parts};
use rayon::prelude::*;

use super::sample::Sample;
use super::settings;
use super::states::{self, Marginal};
use super::status::ChainState;
use super::summary::{ParameterSummary, SettingSummary, Summary, passes_per_pool};
use crate::experiment::{Experiment, Names};
use crate::store::atomic;
use crate::store::folder::Folder;
use crate::store::root::Root;
use crate::store::table::{self, Row, TableWriter, Value, row};

/// The `time` cell of every step: an integer, a double or text, as the data have them.
pub fn time_cells(axis: &Axis) -> Vec<Value> {
    let Some(numbers) = axis.numbers() else {
        return (0..axis.values.len()).map(|time| axis.text(time).into()).collect();
    };
    let are_whole = numbers.iter().all(|value| value.fract() == 0.0 && value.abs() < 9e18);
    numbers.into_iter().map(|value| if are_whole { Value::from(value as i64) } else { value.into() }).collect()
}

/// The time cells of each of some series, with one kind of cell in all.
pub fn time_cells_of(axes: &[&Axis]) -> Vec<Vec<Value>> {
    let values = axes.iter().flat_map(|axis| &axis.values).copied().collect();
    let mut cells =
        axes.first().map_or(Vec::new(), |first| time_cells(&Axis { values, ..(*first).clone() })).into_iter();
    axes.iter().map(|axis| cells.by_ref().take(axis.values.len()).collect()).collect()
}

/// The `group` column, which a single series has not.
pub fn group_cell(label: Option<&str>) -> Row {
    label.map_or(Vec::new(), |label| row!["group" => label])
}

pub fn marginal_cells(Marginal { mean, sd, band: [q5, q50, q95] }: Marginal) -> Row {
    row!["mean" => mean, "sd" => sd, "q5" => q5, "q50" => q50, "q95" => q95]
}

pub struct Tables<'a> {
    folder: &'a Folder,
    experiment: &'a Experiment,
    /// The time cells of each series.
    times: Vec<Vec<Value>>,
    states: TableWriter,
}

pub fn state_row(setting: &str, (group, state): (Option<&str>, &str), time: &Value, marginal: Marginal) -> Row {
    [
        row!["setting" => setting],
        group_cell(group),
        row!["state" => state, "time" => time.clone()],
        marginal_cells(marginal),
    ]
    .concat()
}

impl<'a> Tables<'a> {
    pub fn new(folder: &'a Folder, experiment: &'a Experiment) -> Result<Self> {
        let data = &experiment.problem.data;
        let times = time_cells_of(&data.series.iter().map(|series| &series.axis).collect::<Vec<_>>());
        let example = state_row("", (data.labels().next(), ""), &times[0][0], Marginal::UNKNOWN);
        let states = TableWriter::new(folder.draft("states.parquet")?, &example)?;
        Ok(Tables { folder, experiment, times, states })
    }

    /// Writes what one setting says about the states.
    pub fn add_paths(&mut self, sample: Sample) -> Result<()> {
        let structure = self.experiment.problem.structure();
        let entry = sample.entry;
        let is_bare = sample.chains.iter().any(|chain| chain.1.checkpoint.account.history.is_bare);
        let is_whole = sample.chains.len() == entry.seeds.len() && !is_bare;
        let name = format!("paths/{}.parquet", entry.file_stem());
        let (moments, kept) = sample.into_paths();
        let names = &structure.shown_names();
        let parts = parts(self.experiment.problem.model.as_ref());
        let marginals: Vec<_> = parts.par_iter().map(|part| states::summarise(part, &moments, &kept)).collect();
        for ((part, times), marginals) in parts.iter().zip(&self.times).zip(marginals) {
            for (index, marginal) in marginals.into_iter().enumerate() {
                let state = names[index / times.len()];
                let time = &times[index % times.len()];
                self.states.push(state_row(&entry.label, (part.label, state), time, marginal))?;
            }
        }
        // Paths that were saved from all the chains are not replaced by those of a few.
        let is_wanted = is_whole || !self.folder.has(&name);
        let Some(most) = self.experiment.design.save_paths.filter(|_| is_wanted) else { return Ok(()) };
        if kept.is_empty() {
            return atomic::remove(&self.folder.path.join(name)).map(drop);
        }
        let chosen = kept
            .chunk_by(|a, b| a.0 == b.0)
            .flat_map(|chain| chain.iter().step_by(if most == 0 { 1 } else { chain.len().div_ceil(most) }));
        let rows = chosen.flat_map(|(seed, kept)| {
            let mut natural = vec![0.0; structure.shown_length()];
            part::show(&parts, &kept.theta, &kept.path, &mut natural);
            let series = parts
                .iter()
                .zip(&self.times)
                .flat_map(|(part, times)| names.iter().map(move |state| (part.label, *state, times)));
            let places = series.flat_map(|(group, state, times)| times.iter().map(move |time| (group, state, time)));
            places.zip(natural).map(move |((group, state, time), value)| {
                let draw = row!["setting" => entry.label.as_str(), "seed" => *seed, "iteration" => kept.iteration];
                [draw, group_cell(group), row!["state" => state, "time" => time.clone(), "value" => value]].concat()
            })
        });
        atomic::make_folder(&self.folder.path.join("paths"))?;
        TableWriter::write_all(self.folder.draft(name)?, rows)
    }

    pub fn finish(self, summary: &Summary) -> Result<()> {
        let has_all_paths = !summary.has_lost_files && !summary.chains.iter().any(ChainState::is_bare);
        if has_all_paths || !self.folder.has("states.parquet") {
            self.states.finish()?;
        }
        Rows::of(self.experiment, &self.experiment.names(), summary).write(self.folder, summary.has_lost_files)
    }
}

/// The rows of the tables that a sweep and a study both have.
#[derive(Default)]
pub struct Rows {
    pub chains: Vec<Row>,
    pub settings: Vec<Row>,
    pub summary: Vec<Row>,
}

impl Rows {
    pub fn of(experiment: &Experiment, names: &Names, summary: &Summary) -> Rows {
        let steps = experiment.problem.structure().times - 1;
        let is_grouped = experiment.problem.data.is_grouped();
        let of_parameters = summary.settings.iter().zip(1..).flat_map(|(setting, rank)| {
            setting.rows().map(move |parameter| {
                let mut row = summary_row(setting, (rank, summary.is_tied(setting)), parameter, steps);
                row.extend(row!["group" => parameter.group.as_deref()].into_iter().filter(|_| is_grouped));
                row
            })
        });
        let of_chain = |chain: &ChainState| [chain_row(chain, steps), settings::grid_cells(chain.job.entry)].concat();
        Rows {
            chains: summary.chains.iter().map(of_chain).collect(),
            settings: settings::rows(experiment, names, summary),
            summary: of_parameters.collect(),
        }
    }

    /// If the folder `has_lost_files`, a table that it has already is kept.
    pub fn write(self, root: &Root, has_lost_files: bool) -> Result<()> {
        let is_wanted = |name: &str| !has_lost_files || !root.has(name);
        // A ledger of what is left would hide the loss from the next reader.
        if is_wanted("chains.parquet") && is_wanted("summary.parquet") {
            TableWriter::write_all(root.draft("chains.parquet")?, self.chains.into_iter())?;
        }
        table::write_both(root, "settings", self.settings, is_wanted)?;
        table::write_both(root, "summary", self.summary, is_wanted)
    }
}

pub fn summary_row(
    summary: &SettingSummary,
    (rank, is_tied): (usize, bool),
    parameter: &ParameterSummary,
    steps: usize,
) -> Row {
    let setting = &summary.entry.setting;
    let [q5, q50, q95] = parameter.marginal.band;
    let said = |about_model: bool| {
        let relevant = summary
            .warnings
            .iter()
            .filter(|warning| warning.parameters.is_empty() || warning.parameters.contains(&parameter.name));
        let texts: Vec<String> =
            relevant.filter(|warning| warning.is_about_model() == about_model).map(|warning| warning.text()).collect();
        (!texts.is_empty()).then(|| texts.join(" | "))
    };

    row![
        "setting" => summary.entry.label.as_str(),
        "method" => setting.method.as_str(),
        "pool_size" => setting.pool_size,
        "scaling" => setting.scaling,
        "parameter" => parameter.name.as_str(),
        "chains" => summary.seeds.len(),
        "burn_in" => summary.dropped,
        "mean" => parameter.marginal.mean,
        "sd" => parameter.marginal.sd,
        "mcse" => summary.mcse(parameter),
        "q5" => q5,
        "q50" => q50,
        "q95" => q95,
        "act" => summary.act(parameter),
        "seconds_per_iteration" => summary.seconds_per_iteration,
        "act_x_time" => summary.act_x_time(parameter),
        "act_x_time_se" => summary.act_x_time_se(parameter),
        "ess_bulk" => parameter.convergence.ess_bulk,
        "ess_tail" => parameter.convergence.ess_tail,
        "rhat" => parameter.convergence.rhat,
        "acceptance" => summary.rate(|counts| counts.parameters),
        "acceptance_stage2" => summary.rate(|counts| counts.second_stage),
        "warning" => said(false),
        "note" => said(true),
        "rank" => rank,
        "converged" => i64::from(summary.has_converged()),
        "iterations" => summary.iterations,
        "acceptance_states" => summary.rate(|counts| counts.states),
        "false_negative_rate" => summary.rate(|counts| counts.false_negatives),
        "passes_per_pool" => summary.passes_per_pool(steps),
        "act_se" => summary.act_se(parameter),
        "tied_with_best" => i64::from(is_tied),
        "stopped_by" => settings::stopped_by(summary.entry),
    ]
}

fn chain_row(chain: &ChainState, steps: usize) -> Row {
    let account = &chain.account;
    let counts = &chain.account.counts;
    let [second, states, false_negatives, fallbacks, divergences] =
        [counts.second_stage, counts.states, counts.false_negatives, counts.fallbacks, account.history.divergences]
            .map(|tally| Some(tally).filter(|tally| tally.tried > 0));
    let vector_paths: Vec<&str> = account.vector_paths.iter().map(|path| path.0.as_str()).collect();
    row![
        "setting" => chain.job.entry.label.as_str(),
        "seed" => chain.job.seed,
        "status" => chain.status.word(),
        "iterations" => account.iterations,
        "seconds" => account.is_timed().then_some(account.seconds),
        "warm_up_seconds" => account.is_timed().then_some(account.warm_up_seconds),
        "proposed" => account.is_timed().then_some(counts.parameters.tried),
        "accepted" => account.is_timed().then_some(counts.parameters.passed),
        "proposed_stage2" => second.map(|tally| tally.tried),
        "accepted_stage2" => second.map(|tally| tally.passed),
        "proposed_states" => states.map(|tally| tally.tried),
        "accepted_states" => states.map(|tally| tally.passed),
        "false_negatives" => false_negatives.map(|tally| tally.passed),
        "pools" => Some(counts.pools).filter(|&pools| pools > 0),
        "passes_per_pool" => passes_per_pool(std::slice::from_ref(counts), steps),
        "exact_passes" => fallbacks.map(|tally| tally.passed),
        "undefined_values" => account.faults.values().map(|fault| fault.count).sum::<u64>(),
        "plan" => account.plan.clone(),
        "vector_path" => (!vector_paths.is_empty()).then(|| vector_paths.join(", ")),
        "sampler_changed_after" => account.history.upgrades.last().map(|upgrade| upgrade.after),
        "error" => chain.fault.clone(),
        "first_algorithm_version" => chain.first_version.map(u64::from),
        "trajectories" => divergences.map(|tally| tally.tried),
        "divergences" => divergences.map(|tally| tally.passed),
    ]
}
