//! The tables that bring together the fits of a [screen](crate::store::screen).

use ehmm_base::axis::Axis;
use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_model::part::parts;
use rayon::prelude::*;

use super::checks::{self, Subject};
use super::reducer::summarise;
use super::sample::Sample;
use super::states::{self, Marginal};
use super::status::all_finished;
use super::tables::{state_row, summary_row, time_cells_of};
use crate::experiment::Experiment;
use crate::store::folder::Folder;
use crate::store::screen::{Member, Screen};
use crate::store::table::{self, Row, TableWriter, Value, row};

/// What is kept of one fit.
pub struct Fitted {
    /// Why it cannot be relied on, if it cannot.
    pub doubt: Option<String>,
    pub seconds: f64,
    /// The count of the parameters and states of which its data say nothing, with the warning about them.
    unused: (usize, Option<String>),
    /// The name and the spread of each column of the draws, and its row of the summary.
    pub parameters: Vec<(String, Marginal)>,
    rows: Vec<Row>,
    setting: String,
    axis: Axis,
    states: (Vec<String>, Vec<Marginal>),
}

pub struct Line {
    pub label: String,
    pub result: std::result::Result<Fitted, String>,
}

impl Fitted {
    /// `ess` is what the fit was to reach.
    pub fn new(folder: &Folder, experiment: &Experiment, ess: f64) -> Result<Fitted> {
        let problem = &experiment.problem;
        let entry = &experiment.design.settings[0];
        let (sample, chains) = Sample::load(folder, problem, entry)?;
        if let Some((chain, fault)) = chains.iter().find_map(|chain| Some((chain, chain.fault.as_ref()?))) {
            return Err(Error::failure(format!("the chain with seed {} failed: {fault}", chain.job.seed)));
        }
        let summary = summarise(Subject::of(experiment), &sample, &chains)?;
        let structure = problem.structure();
        let least = summary.least_ess().unwrap_or(0.0);
        let doubts = summary.warnings.iter().filter(|warning| warning.is_unconverged || !all_finished(&chains));
        let short =
            (least < ess).then(|| format!("the least ESS is {}, short of {}", text::whole(least), text::whole(ess)));
        let doubt = doubts.map(|warning| warning.finding.clone()).chain(short).next();
        let mut rows: Vec<Row> =
            summary.rows().map(|row| summary_row(&summary, (1, true), row, structure.times - 1)).collect();
        doubt.iter().for_each(|doubt| rows.iter_mut().for_each(|row| mark(row, doubt)));
        let (moments, kept) = sample.into_paths();
        let marginals = states::summarise(&parts(problem.model.as_ref())[0], &moments, &kept);
        Ok(Fitted {
            doubt,
            seconds: summary.seconds,
            unused: (
                structure.unused.parameters.len() + structure.unused.states.len(),
                checks::unused(structure).map(|warning| warning.finding),
            ),
            parameters: summary.rows().map(|row| (row.name.clone(), row.marginal)).collect(),
            rows,
            setting: entry.label.clone(),
            axis: problem.data.first().axis.clone(),
            states: (structure.shown_names().into_iter().map(String::from).collect(), marginals),
        })
    }
}

/// Marks a row as not converged, for a reason unless it has one.
fn mark(row: &mut Row, reason: &str) {
    for (name, value) in row {
        match (*name, &value) {
            ("converged", _) => *value = Value::Whole(Some(0)),
            ("warning", Value::Text(None)) => *value = reason.into(),
            _ => {}
        }
    }
}

impl Line {
    /// Why it has no result to rely on, if it has none.
    pub fn trouble(&self) -> Option<&String> {
        self.result.as_ref().map_or_else(Some, |fitted| fitted.doubt.as_ref())
    }
}

/// For each line, what its data say nothing of, if that is more than in the series that say most.
pub fn uninformed(lines: &[Line]) -> impl Iterator<Item = Option<&String>> + Clone {
    let fewest = lines.iter().flat_map(|line| &line.result).map(|fitted| fitted.unused.0).min();
    lines
        .iter()
        .map(move |line| line.result.as_ref().ok().filter(|fitted| Some(fitted.unused.0) > fewest)?.unused.1.as_ref())
}

/// "998 converged, 1 did not converge, 1 could not be fitted".
pub fn tally(lines: &[Line]) -> String {
    let count = |test: fn(&Line) -> bool| lines.iter().filter(|line| test(line)).count();
    let sound = count(|line| line.trouble().is_none());
    let failed = count(|line| line.result.is_err());
    let counts =
        [(sound, "converged"), (lines.len() - sound - failed, "did not converge"), (failed, "could not be fitted")];
    let phrases = counts
        .into_iter()
        .filter(|count| count.0 > 0)
        .map(|(count, fate)| format!("{} {fate}", text::grouped(count as u64)));
    phrases.collect::<Vec<_>>().join(", ")
}

/// Each column of the draws, with its posterior summary in every series that converged and is not [uninformed].
pub fn by_parameter(lines: &[Line]) -> Vec<(&str, Vec<(&str, Marginal)>)> {
    let sound = lines
        .iter()
        .zip(uninformed(lines))
        .filter(|(line, uninformed)| line.trouble().is_none() && uninformed.is_none())
        .filter_map(|(line, _)| Some((line.label.as_str(), line.result.as_ref().ok()?)));
    let of = |name: &str| {
        sound
            .clone()
            .filter_map(|(label, fitted)| Some((label, fitted.parameters.iter().find(|own| own.0 == name)?.1)))
            .collect()
    };
    sound.clone().take(1).flat_map(|(_, first)| &first.parameters).map(|(name, _)| (name.as_str(), of(name))).collect()
}

/// Reduces whatever is stored.
pub fn load(screen: &Screen) -> Vec<Line> {
    let load = |Member { label, fault, .. }: &Member| match fault {
        Some(fault) => Err(fault.clone()),
        None if !screen.has_begun(label) => Err("it has not been started; run the fit again".into()),
        None => Folder::open(&screen.folder(label))
            .and_then(|(folder, experiment)| Fitted::new(&folder, &experiment, screen.roster.ess))
            .map_err(|fault| fault.to_string()),
    };
    screen.roster.series.par_iter().map(|member| Line { label: member.label.clone(), result: load(member) }).collect()
}

/// Writes the summary and the states, unless no series has a fit. One that has none gets rows of nulls.
pub fn write(screen: &Screen, lines: &[Line]) -> Result<()> {
    let fits: Vec<(&str, &Fitted)> =
        lines.iter().filter_map(|line| Some((line.label.as_str(), line.result.as_ref().ok()?))).collect();
    let Some((_, example)) = fits.first() else { return Ok(()) };
    let blank = |row: &Row, fault: &str| {
        let mut row: Row = row
            .iter()
            .map(|(name, value)| (*name, if *name == "parameter" { value.clone() } else { value.null() }))
            .collect();
        mark(&mut row, fault);
        row
    };
    let rows = || {
        lines.iter().flat_map(|Line { label, result }| {
            let rows = result.as_ref().map_or_else(
                |fault| example.rows.iter().map(|row| blank(row, fault)).collect(),
                |fitted| fitted.rows.clone(),
            );
            let folder = screen.has_begun(label).then(|| Member::new(label).folder);
            rows.into_iter()
                .map(move |row| [row!["group" => label.as_str()], row, row!["folder" => folder.clone()]].concat())
        })
    };

    let times = time_cells_of(&fits.iter().map(|fit| &fit.1.axis).collect::<Vec<_>>());
    let mut states = TableWriter::new(
        screen.draft("states.parquet")?,
        &state_row("", (Some(""), ""), &times[0][0], Marginal::UNKNOWN),
    )?;
    for ((label, Fitted { setting, states: (names, marginals), .. }), times) in fits.iter().zip(&times) {
        for (index, &marginal) in marginals.iter().enumerate() {
            states.push(state_row(
                setting,
                (Some(label), &names[index / times.len()]),
                &times[index % times.len()],
                marginal,
            ))?;
        }
    }
    states.finish()?;
    table::write_both(screen, "summary", rows().collect(), |_| true)
}
