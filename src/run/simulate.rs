//! Simulating a data file from a model.

use ehmm_base::axis::MOST_TIMES;
use ehmm_base::dataset::Dataset;
use ehmm_base::error::{Error, Result};
use ehmm_base::series::Series;
use ehmm_base::text;
use ehmm_base::wanted::{Need, Wanted};
use ehmm_base::yaml::{Located, Number};
use ehmm_data::{Request, USUAL_HEADING, read_dataset, start_at};
use ehmm_dist::extremes::HUGE;
use ehmm_lang::definition::Definition;
use ehmm_mcmc::chain::generator;
use ehmm_model::simulate::{Simulation, Simulator};
use ehmm_model::{Structure, ricker};

use crate::experiment::{Problem, request_for};
use crate::reduce::time_cells_of;
use crate::store::table::{self, Value};

pub const USUAL_LENGTH: usize = 100;
const USUAL_GROUPS: usize = 10;

/// The times and the groups of data that are to be simulated.
pub struct Shape {
    pub length: Option<usize>,
    pub groups: Option<usize>,
    /// How to read the file of times and covariates. Its path is empty if there is none.
    pub request: Request,
}

impl Shape {
    /// The times and the covariates that some models need, with nothing observed.
    pub fn blank(&self, definitions: &[&Definition], columns: Vec<Wanted>, warn: &dyn Fn(&str)) -> Result<Dataset> {
        let (observations, covariates): (Vec<Wanted>, Vec<Wanted>) =
            columns.into_iter().partition(|column| column.is_observation);
        let request = &self.request;
        let heading = request.group.clone().unwrap_or(USUAL_HEADING.into());
        let mut data = match covariates.iter().find(|column| column.need == Need::Always) {
            _ if !request.path.as_os_str().is_empty() => {
                let request = Request { allow_constant: true, ..request.clone() };
                read_dataset(&definitions.iter().fold(request, |request, own| request_for(own, request)), &covariates)?
            }
            Some(first) => {
                return Err(Error::input(format!(
                    "{}\nIf it is a covariate, give a file of its values with --covariates (`covariates` beside `simulate`)",
                    first.if_absent.as_ref().map_or(String::new(), |fault| fault().to_string())
                )));
            }
            None => {
                let mut series = Series::blank(self.length.unwrap_or(USUAL_LENGTH), &[]);
                if definitions.iter().any(|own| own.reads_spacing(&series)) {
                    series.axis.space(request.step.unwrap_or(1.0));
                } else if request.step.is_some() {
                    warn("--step has no effect, since the model uses neither `dt` nor `max_dt`");
                }
                request.start.iter().try_for_each(|start| start_at(&mut series, start, None))?;
                series.into()
            }
        };
        data.warnings().for_each(|warning| warn(warning));
        let needs_groups =
            request.group.is_some() || definitions.iter().any(|own| !own.description.per_group().is_empty());
        match self.groups.or(needs_groups.then_some(USUAL_GROUPS)) {
            Some(_) if data.is_grouped() && self.groups.is_some() => {
                return Err(Error::input("the covariates have groups of their own; leave out --groups or --group"));
            }
            Some(count) if !data.is_grouped() && count * data.first().times() > MOST_TIMES => {
                let limit = text::grouped(MOST_TIMES as u64);
                return Err(Error::input(format!(
                    "the groups together are longer than the limit of {limit} times; lower --groups or --length"
                )));
            }
            Some(count) if !data.is_grouped() => {
                let series = (1..=count)
                    .map(|label| Series { group: Some(label.to_string()), ..data.first().clone() })
                    .collect();
                data = Dataset { heading: Some(heading), series };
            }
            _ => {}
        }
        for series in &mut data.series {
            let blank = Series::blank(series.times(), &observations).columns;
            series.layers_mut().for_each(|(_, columns)| _ = columns.splice(..0, blank.clone()));
        }
        Ok(data)
    }
}

/// A model with the values that it is to be simulated from.
pub struct Source {
    /// Its starting values are those of the parameters.
    pub problem: Problem,
    /// The first values of a series that are taken as given, each with the index of the series.
    openings: Vec<(usize, f64)>,
}

/// A simulated data file.
pub struct Simulated {
    pub csv: Vec<u8>,
    /// The heading of its column of times.
    pub time: &'static str,
    pub theta: Vec<f64>,
}

impl Source {
    /// So many first times are to be left `unobserved`.
    pub fn new(mut definition: Definition, shape: &Shape, unobserved: usize, warn: &dyn Fn(&str)) -> Result<Source> {
        definition.description.unobserved = unobserved;
        let data = shape.blank(&[&definition], definition.columns(), warn)?;
        // With no time fitted, every distribution is checked at every time, and no pool is.
        let model = definition.bind_all(&data, &vec![0; data.series.len()])?;
        Ok(Source { problem: Problem { model, definition, data, init: Default::default() }, openings: Vec::new() })
    }

    /// The index of a series whose first values are taken as given.
    pub fn opening(&self, name: &str) -> Option<usize> {
        self.problem.structure().series().iter().position(|series| series.name == name && !series.unscored.is_empty())
    }

    /// Gives a value to a parameter, or to the [opening](Source::opening) of a series.
    pub fn set(&mut self, value: &Located<Number>) -> Result<()> {
        let Some(series) = self.opening(value.place.key()) else { return self.problem.set_init(value) };
        self.openings.push((series, value.value.0));
        Ok(())
    }

    /// A shared parameter that has no value takes its prior mean, or with `from_prior` a draw from its prior.
    pub fn simulate(&self, seed: i64, from_prior: bool, with_states: bool) -> Result<Simulated> {
        let Source { problem, openings } = self;
        let structure = problem.structure();
        let data = &problem.data;
        let starts = problem.starts();
        let mut generator = generator(seed, "simulate");
        let theta = structure.make_theta(|index, parameter, theta| match starts[index] {
            Some(value) => value,
            None if from_prior || index >= structure.shared() => parameter.draw(theta, &mut generator),
            None if problem.definition.recipe.hand_written => ricker::PAPER_VALUES[index],
            None => parameter.default_start(theta),
        });
        let mut rows = Vec::new();
        let mut names = Vec::new();
        let shared = structure.shared();
        let times = time_cells_of(&data.series.iter().map(|series| &series.axis).collect::<Vec<_>>());
        for ((part, series), times) in problem.parts().zip(times) {
            let mut simulator = Simulator::new(part.model, 1);
            let structure = part.model.structure();
            let theta = part.theta(&theta);
            openings.iter().for_each(|&(series, value)| simulator.openings[series] = value);
            let mut columns = columns(
                problem.definition.description.unobserved,
                with_states,
                (structure, series),
                &theta,
                simulator.run(&theta, &mut generator),
            )?;
            let own = structure.parameters.iter().zip(&theta).skip(shared).filter(|_| with_states);
            columns.extend(own.map(|(parameter, &value)| (parameter.name.as_str(), vec![vec![value; series.times()]])));
            let places =
                (0..series.times()).flat_map(|time| (0..=series.replicates.len()).map(move |layer| (layer, time)));
            rows.extend(places.filter(|&(layer, time)| is_written(series, layer, time)).map(|(layer, time)| {
                let cells =
                    columns.iter().map(|(_, layers)| Value::from(layers.get(layer).unwrap_or(&layers[0])[time]));
                part.label.map(Value::from).into_iter().chain([times[time].clone()]).chain(cells).collect()
            }));
            names = columns.iter().map(|column| column.0).collect();
        }
        let time = if names.contains(&"time") { "step" } else { "time" };
        let keys = data.heading.as_deref().into_iter().chain([time]);
        let csv = table::csv(keys.chain(names), rows.into_iter());
        Ok(Simulated { csv, time, theta })
    }
}

/// A name, and its values in each layer of replicates.
type Column<'a> = (&'a str, Vec<Vec<f64>>);

/// The simulated file's columns, apart from the time.
fn columns<'a>(
    unobserved: usize,
    with_states: bool,
    (structure, series): (&'a Structure, &'a Series),
    theta: &[f64],
    simulation: Simulation,
) -> Result<Vec<Column<'a>>> {
    let mut kept = Vec::new();
    let mut shown = vec![0.0; structure.shown_length()];
    structure.keep(&simulation.path, &mut kept);
    structure.show(theta, &kept, &mut shown);
    let mut columns: Vec<_> = structure.series().iter().map(|own| (own.name.as_str(), Vec::new())).collect();
    structure.observations.iter().zip(simulation.observed).for_each(|(own, values)| columns[own.series].1.push(values));
    let observed = columns.len();
    columns.extend(
        structure.shown_names().into_iter().zip(shown.chunks(series.times()).map(|values| vec![values.to_vec()])),
    );

    let first_fault = |(index, (name, layers)): (usize, &Column<'a>)| {
        let is_faulty = |time: &usize| {
            layers.iter().enumerate().any(|(layer, values)| {
                (values[*time].is_nan() || values[*time].abs() > HUGE)
                    && (index >= observed || is_written(series, layer, *time))
            })
        };
        Some(((0..series.times()).find(is_faulty)?, index < observed, *name))
    };
    let drawn = columns[..observed + structure.states.len()].iter().enumerate();
    if let Some((time, _, name)) = drawn.filter_map(first_fault).min_by_key(|fault| (fault.0, fault.1)) {
        let name = text::quote(name);
        let place = series.place(time);
        let theta = structure.describe(theta);
        return Err(Error::input(format!(
            "at {theta}, {name} is not a finite number at {place}; check its distribution, or simulate from other values"
        )));
    }
    for values in columns[..observed].iter_mut().flat_map(|column| &mut column.1) {
        values[series.early..].iter_mut().take(unobserved).for_each(|value| *value = f64::NAN);
    }
    columns.truncate(if with_states { usize::MAX } else { observed });
    for (index, column) in series.columns.iter().enumerate().filter(|(_, column)| !column.is_observation) {
        columns.push((&column.name, series.layers().map(|layer| layer.1[index].numbers()).collect()));
    }
    Ok(columns)
}

/// Whether the output has a row for a layer at a time.
fn is_written(series: &Series, layer: usize, time: usize) -> bool {
    time >= series.early && (layer == 0 || series.layer(layer).0[time].is_some())
}
