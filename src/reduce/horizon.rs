//! The times of a forecast, and the covariates at them.

use crate::data::{Axis, Need, Request, Series, Wanted};
use crate::error::{Error, Result};
use crate::experiment::Problem;
use crate::text;

pub struct Horizon {
    pub steps: Option<usize>,
    /// The gap between them, for a model that takes any.
    pub step: Option<f64>,
    pub draws: usize,
    pub seed: i64,
    pub covariates: Option<Request>,
}

/// The data with the future times added, and the future covariates filled in.
pub fn extended(problem: &Problem, horizon: &Horizon) -> Result<Series> {
    let (mut series, fitted) = (problem.series.clone(), problem.series.times());
    let wanted: Vec<Wanted> = problem
        .definition
        .columns()
        .into_iter()
        .filter(|column| !column.is_observation && series.column(&column.name).is_some())
        .map(|column| Wanted { if_absent: None, need: Need::Always, ..column })
        .collect();
    let names = text::list(wanted.iter().map(|column| &column.name));
    // Such a model takes the times of the file as they are.
    let is_free = problem.definition.reads_spacing(&series) && !series.axis.consecutive;
    let mut request = match &horizon.covariates {
        None if wanted.is_empty() => {
            if let Some(step) = horizon.step.filter(|_| is_free) {
                series.axis.step = step * series.axis.style.step_size();
            }
            series.extend(horizon.steps.unwrap_or(10));
            return Ok(series);
        }
        None => {
            return Err(Error::input(format!(
                "the model uses {names}, so a forecast needs their future values; give a file of them with --covariates"
            )));
        }
        Some(_) if wanted.is_empty() && !is_free => {
            return Err(Error::input("the model has no covariates; leave out --covariates"));
        }
        Some(request) => Request {
            consecutive: request.consecutive || series.axis.consecutive,
            like: Some(series.axis.style.clone()),
            any_spacing: is_free,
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
    if is_free && is_timed && !is_alike {
        let (own, last) = (future.axis.label(0), series.axis.label(fitted - 1));
        return Err(Error::input(format!(
            "{} has times such as {own}, and the data end at {last}; write them in the same way",
            future.file
        )));
    }
    // A file may repeat the past.
    let skipped = if is_free && is_timed {
        future.axis.values.partition_point(|&time| time <= series.axis.values[fitted - 1])
    } else if is_timed {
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
        if is_timed && (series.axis.consecutive || is_free) && is_alike {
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
