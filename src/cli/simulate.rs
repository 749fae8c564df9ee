//! `ehmm simulate`.

use std::path::Path;

use super::arguments::Simulate;
use super::terminal::{print, say};
use crate::chain::generator;
use crate::data::{Series, Wanted};
use crate::error::{Error, Result};
use crate::experiment::Problem;
use crate::model::definition::Definition;
use crate::model::{ricker, simulate};
use crate::reduce::time_cells;
use crate::store::atomic;
use crate::store::table::{self, Value};
use crate::text;
use crate::yaml;

/// The times and the covariates, with nothing observed.
fn series(options: &Simulate, wanted: Vec<Wanted>) -> Result<Series> {
    let (observations, covariates): (Vec<Wanted>, Vec<Wanted>) =
        wanted.into_iter().partition(|column| column.is_observation);
    let mut series = match (&options.covariates, covariates.first()) {
        (Some(path), _) => Series::read(&options.reading.request(path)?, &covariates)?,
        (None, Some(first)) => {
            return Err(Error::input(format!(
                "{}\nIf it is a covariate, give a file of its values with --covariates",
                first.if_absent.as_ref().map_or(String::new(), |fault| fault().to_string())
            )));
        }
        (None, None) => Series::blank(options.length.unwrap_or(100) as usize, &[]),
    };
    series.warnings.iter().for_each(|warning| super::terminal::warn(warning));
    series.columns.splice(..0, Series::blank(series.times(), &observations).columns);
    Ok(series)
}

pub fn simulate(options: &Simulate) -> Result<()> {
    let definition = Definition::find(&options.model, Path::new(""))?;
    let series = series(options, definition.columns())?;
    // With no time fitted, every law is checked at every time, and no pool is.
    let mut problem = Problem { model: definition.bind(&series, 0)?, definition, series, init: Default::default() };
    for (name, value) in &options.set {
        problem.set_init(&yaml::loose("--set", name, value)?)?;
    }
    let (structure, mut generator) = (problem.structure(), generator(options.seed, "simulate"));
    let values =
        structure.parameters.iter().zip(problem.starts()).enumerate().map(|(index, (parameter, set))| match set {
            Some(value) => value,
            None if options.from_prior => parameter.draw(&mut generator),
            None if problem.definition.recipe.hand_written => ricker::PAPER_VALUES[index],
            None => parameter.default_start(),
        });
    let theta: Vec<f64> = values.collect();
    let simulation = simulate::simulate(problem.model.as_ref(), &theta, &mut generator);
    let mut states = simulation.path.clone();
    structure.natural_path(&simulation.path, &mut states);

    let observed = structure.observations.iter().map(|series| &series.name).zip(simulation.observed);
    let latent =
        structure.states.iter().map(|state| &state.name).zip(states.chunks(structure.times).map(<[f64]>::to_vec));
    let mut columns: Vec<(&String, Vec<f64>)> = observed.chain(latent).collect();
    let first_fault = |(name, values): &(&String, Vec<f64>)| {
        Some((values.iter().position(|value| !value.is_finite())?, text::quote(name)))
    };
    if let Some((time, name)) = columns.iter().rev().filter_map(first_fault).min_by_key(|fault| fault.0) {
        let (place, theta) = (structure.describe_time(time), structure.describe(&theta));
        return Err(Error::input(format!(
            "at {theta}, {name} is not a finite number at {place}; check its law, or choose other values with --set"
        )));
    }
    let observations = structure.observations.len();
    columns[..observations].iter_mut().for_each(|(_, values)| {
        values.iter_mut().take(options.unobserved as usize).for_each(|value| *value = f64::NAN)
    });
    columns.truncate(if options.states { usize::MAX } else { observations });
    columns.extend(
        problem
            .series
            .columns
            .iter()
            .filter(|column| !column.is_observation)
            .map(|column| (&column.name, column.numbers())),
    );

    let time_name = if columns.iter().any(|column| column.0 == "time") { "step" } else { "time" };
    let rows = time_cells(&problem.series.axis).into_iter().enumerate().map(|(time, cell)| {
        [cell].into_iter().chain(columns.iter().map(|column| Value::from(column.1[time]))).collect()
    });
    let csv = table::csv([time_name].into_iter().chain(columns.iter().map(|column| column.0.as_str())), rows)?;
    let exact: Vec<String> = structure
        .parameters
        .iter()
        .zip(&theta)
        .map(|(parameter, &value)| format!("{} = {}", parameter.name, text::exact(value)))
        .collect();
    say(&format!("simulated {} with {}", text::count(structure.times, "time"), exact.join(", ")));
    match &options.output {
        Some(path) => atomic::write_new(path, &csv),
        None => print(String::from_utf8_lossy(&csv).trim_end()),
    }
}
