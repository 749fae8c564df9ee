//! Running the model on from joint draws of θ and the last state.

use super::sample::{Sample, nothing_kept};
use super::states::Spread;
use super::tables::{spread_cells, time_cells};
use crate::chain::generator;
use crate::data::{Axis, Request, Series, Wanted};
use crate::error::{Error, Result};
use crate::experiment::{Entry, Problem};
use crate::model::simulate::Simulator;
use crate::store::folder::Folder;
use crate::store::table::{TableWriter, row};
use crate::text;

/// The most values that a forecast may draw.
const MOST_VALUES: usize = 100_000_000;

pub struct Horizon {
    pub steps: Option<usize>,
    pub draws: usize,
    pub seed: i64,
    pub covariates: Option<Request>,
}

/// One state or observed series, at one time.
pub struct Prediction {
    pub name: String,
    pub kind: &'static str,
    pub time: String,
    pub spread: Spread,
    /// Draws for which a formula was undefined.
    pub undefined: usize,
}

/// The data with the future times added, and the future covariates filled in.
fn extended(problem: &Problem, horizon: &Horizon) -> Result<Series> {
    let (mut series, fitted) = (problem.series.clone(), problem.series.times());
    let wanted: Vec<Wanted> = problem
        .definition
        .columns()
        .into_iter()
        .filter(|column| !column.is_observation)
        .map(|column| Wanted { if_absent: None, ..column })
        .collect();
    let names = text::list(wanted.iter().map(|column| &column.name));
    let mut request = match &horizon.covariates {
        None if wanted.is_empty() => {
            series.extend(horizon.steps.unwrap_or(10));
            return Ok(series);
        }
        None => {
            return Err(Error::input(format!(
                "the model uses {names}, so a forecast needs their future values; give a file of them with --covariates"
            )));
        }
        Some(_) if wanted.is_empty() => {
            return Err(Error::input("the model has no covariates; leave out --covariates"));
        }
        Some(request) => Request {
            consecutive: request.consecutive || series.axis.consecutive,
            like: Some(series.axis.style.clone()),
            ..request.clone()
        },
    };
    for column in series.columns.iter().filter(|column| !column.is_observation) {
        request.columns.entry(column.name.clone()).or_insert_with(|| column.heading.clone());
    }
    let future = Series::read(&request, &wanted)?;
    let is_timed = future.axis.name.is_some() && series.axis.name.is_some();
    let is_same = |time: usize, fitted: &Axis, step: usize| {
        future.axis.style.unit.label(future.axis.values[time]) == fitted.style.unit.label(fitted.values[step])
    };
    let is_alike = future.axis.style.unit == series.axis.style.unit;
    // A file may repeat the past.
    let skipped = if is_timed {
        (0..future.times()).find(|&time| is_same(time, &series.axis, fitted - 1)).map_or(0, |last| last + 1)
    } else {
        0
    };
    let steps = horizon.steps.unwrap_or(future.times() - skipped).max(1);
    if future.times() - skipped < steps {
        return Err(Error::input(format!(
            "{} has {} after the data, and the forecast needs {steps}; add rows, or lower --steps",
            future.file,
            text::count(future.times() - skipped, "time")
        )));
    }
    series.extend(steps);
    for (time, source) in (fitted..fitted + steps).zip(skipped..) {
        let is_near =
            (future.axis.values[source] - series.axis.values[time]).abs() < 0.2 * series.axis.step && is_alike;
        if is_timed && series.axis.consecutive && is_alike {
            series.axis.values[time] = future.axis.values[source];
        } else if is_timed && !is_near && !is_same(source, &series.axis, time) {
            return Err(Error::input(format!(
                "the forecast needs covariates for time {}, but finds {}; the file must go on from where the data end",
                series.axis.label(time),
                future.place(source)
            )));
        }
        for column in series.columns.iter_mut().filter(|column| !column.is_observation) {
            column.values[time] = future.column(&column.name).and_then(|given| given.values[source]);
        }
        series.rows[time] = future.rows[source];
    }
    Ok(Series { file: future.file, is_across: future.is_across, warnings: future.warnings, ..series })
}

/// Writes `forecast.parquet` and `forecast_draws.parquet`, and returns what the first holds.
pub fn forecast(
    folder: &Folder,
    problem: &Problem,
    entry: &Entry,
    horizon: &Horizon,
    warn: &dyn Fn(&str),
) -> Result<Vec<Prediction>> {
    let (series, fitted) = (extended(problem, horizon)?, problem.series.times());
    series.warnings.iter().for_each(|warning| warn(warning));
    let model = problem.definition.bind(&series, fitted)?;
    let (structure, steps) = (model.structure(), series.times() - fitted);
    let states = structure.states.iter().map(|state| (state.name.as_str(), "state"));
    let variables: Vec<(&str, &'static str)> =
        states.chain(structure.observations.iter().map(|series| (series.name.as_str(), "observation"))).collect();
    if horizon.draws.saturating_mul(steps * variables.len()) > MOST_VALUES {
        return Err(Error::input(format!(
            "the forecast is over the limit of {} values; lower --draws or --steps",
            text::grouped(MOST_VALUES as u64)
        )));
    }
    let (sample, chains) = Sample::load(folder, problem, entry)?;
    let (has_draws, (_, kept)) = (!sample.chains.is_empty(), sample.into_paths());
    if kept.is_empty() {
        return Err(nothing_kept(folder, entry, has_draws, &chains));
    }
    let (mut simulator, mut generator) = (Simulator::new(model.as_ref(), 1), generator(horizon.seed, "forecast"));
    let mut draws = vec![Vec::with_capacity(horizon.draws); variables.len() * steps];
    for draw in 0..horizon.draws {
        let (_, joint) = &kept[draw * kept.len() / horizon.draws];
        simulator.place(fitted - 1, joint.path[fitted - 1..].iter().step_by(fitted).copied());
        for step in 0..steps {
            simulator.advance(&joint.theta, fitted + step, &mut generator);
            let values = (0..structure.states.len())
                .map(|component| simulator.states.natural(component)[0])
                .chain(simulator.observed.iter().map(|series| series[0]));
            values.enumerate().for_each(|(variable, value)| draws[variable * steps + step].push(value));
        }
    }

    let times = time_cells(&series.axis);
    let key = |index: usize| {
        let ((name, kind), step) = (variables[index / steps], index % steps);
        row!["setting" => entry.label.as_str(), "variable" => name, "kind" => kind, "step" => step + 1, "time" => times[fitted + step].clone()]
    };
    let rows = draws.iter().enumerate().flat_map(|(index, values)| {
        values
            .iter()
            .zip(1usize..)
            .map(move |(&value, draw)| [key(index), row!["draw" => draw, "value" => value]].concat())
    });
    TableWriter::write_all(folder.draft("forecast_draws.parquet")?, rows)?;
    let predict = |(index, mut values): (usize, Vec<f64>)| {
        let ((name, kind), spread) = (variables[index / steps], Spread::of(&mut values));
        Prediction {
            name: name.into(),
            kind,
            time: series.axis.label(fitted + index % steps),
            spread,
            undefined: horizon.draws - values.len(),
        }
    };
    let predictions: Vec<Prediction> = draws.into_iter().enumerate().map(predict).collect();
    let rows = predictions
        .iter()
        .enumerate()
        .map(|(index, prediction)| [key(index), spread_cells(prediction.spread)].concat());
    TableWriter::write_all(folder.draft("forecast.parquet")?, rows)?;
    Ok(predictions)
}
