//! Running the model on from joint draws of θ and the last state.

use super::horizon::{Horizon, extended};
use super::sample::{Sample, nothing_kept};
use super::states::Spread;
use super::tables::{spread_cells, time_cells};
use crate::chain::generator;

use crate::error::{Error, Result};
use crate::experiment::{Entry, Problem};
use crate::model::Model;
use crate::model::simulate::Simulator;
use crate::simd::random::Generator;
use crate::store::folder::Folder;
use crate::store::latent::Kept;
use crate::store::table::{TableWriter, row};
use crate::text;

/// The most values that a forecast may draw.
const MOST_VALUES: usize = 100_000_000;

/// One state, derived quantity or observed series, at one time.
pub struct Prediction {
    pub name: String,
    pub kind: &'static str,
    pub time: String,
    pub spread: Spread,
    /// Draws for which a formula was undefined.
    pub undefined: usize,
}

/// One draw of each variable in turn, at every time of `model` after those of `problem`.
fn run_on(
    problem: &Problem,
    model: &dyn Model,
    simulator: &mut Simulator,
    joint: &Kept,
    generator: &mut Generator,
) -> Vec<f64> {
    let (past, future, fitted) = (problem.structure(), model.structure(), problem.series.times());
    simulator.follow(past.times - 1..past.times, |component, step| past.kept_free(&joint.path, component, step));
    simulator.recall(|series, back| {
        fitted
            .checked_sub(back)
            .and_then(|time| problem.series.column(&past.observations[series].name)?.values[time])
            .unwrap_or(f64::NAN)
    });
    // A derived quantity may read states from before the forecast.
    let first = fitted.saturating_sub(future.derived.reach);
    let history =
        |component: usize| (first..fitted).map(|time| past.kept_value(&joint.path, component, time)).collect();
    let (mut states, mut observed): (Vec<Vec<f64>>, _) =
        ((0..past.states.len()).map(history).collect(), vec![Vec::new(); future.series().len()]);
    for step in past.times..future.times {
        if simulator.advance(&joint.theta, step, generator).is_some() {
            states
                .iter_mut()
                .enumerate()
                .for_each(|(component, values)| values.push(simulator.states.natural(component)[0]));
            observed.iter_mut().zip(&simulator.observed).for_each(|(values, new)| values.push(new[0]));
        }
    }
    let ((names, derive), times, states) = (&future.derived.of_states, states[0].len(), states.concat());
    let mut derived = vec![0.0; names.len() * times];
    if !derived.is_empty() {
        derive(&joint.theta, first, &states, &mut derived);
    }
    let shown = states.chunks(times).chain(derived.chunks(times)).flat_map(|values| &values[fitted - first..]);
    shown.copied().chain(observed.concat()).collect()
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
    let kind = |index: usize| if index < structure.states.len() { "state" } else { "derived" };
    let shown = structure.shown_names().into_iter().enumerate().map(|(index, name)| (name, kind(index)));
    let variables: Vec<(&str, &'static str)> =
        shown.chain(structure.series().iter().map(|series| (series.name.as_str(), "observation"))).collect();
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
        let values = run_on(problem, model.as_ref(), &mut simulator, joint, &mut generator);
        draws.iter_mut().zip(values).for_each(|(draws, value)| draws.push(value));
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
