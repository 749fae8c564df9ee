//! The shape of a data set, and simulated values in it.

use ehmm_base::censoring::Censoring;
use ehmm_base::dataset::Dataset;
use ehmm_base::error::{Error, Result};
use ehmm_base::series::{Column, Series};
use ehmm_base::text;
use ehmm_lang::definition::Definition;
use ehmm_math::simd::random::Generator;
use ehmm_model::simulate::Simulator;

use crate::experiment::Problem;

/// A double cannot hold every count past this.
const LARGEST_COUNT: f64 = (1u64 << 53) as f64;

pub struct Template {
    /// The model that simulates. Its data have the times and the covariates, and any values that show the gaps.
    pub problem: Problem,
    /// Whether the data have values that show which rows are observed. If not, every row gets one.
    has_values: bool,
}

/// The limits that apply at a time: on each side, that of the nearest cell which is censored on that side.
fn limits(layers: &[&Column], time: usize) -> Vec<(f64, Censoring)> {
    let nearest = |is_above: bool| {
        let cells = layers
            .iter()
            .flat_map(|column| column.censored.iter().map(move |&(at, censoring)| (at, column.values[at], censoring)));
        let (_, limit, censoring) =
            cells.filter(|cell| cell.2.is_above() == is_above).min_by_key(|cell| cell.0.abs_diff(time))?;
        Some((limit?, censoring))
    };
    [false, true].into_iter().filter_map(nearest).collect()
}

fn is_beyond(value: f64, (limit, censoring): (f64, Censoring)) -> bool {
    match censoring {
        Censoring::Below => value < limit,
        Censoring::AtMost => value <= limit,
        Censoring::Above => value > limit,
        Censoring::AtLeast => value >= limit,
    }
}

impl Template {
    /// The model's summaries of its observed series are [frozen](ehmm_lang::formula::description::Description::freeze)
    /// at their values in these data.
    pub fn new(mut definition: Definition, mut data: Dataset) -> Result<Template> {
        let observed = data
            .series
            .iter()
            .flat_map(Series::layers)
            .flat_map(|layer| layer.1)
            .filter(|column| column.is_observation);
        let has_values = observed.flat_map(|column| &column.values).any(Option::is_some);
        for series in data.series.iter_mut().filter(|series| series.file.is_empty()) {
            let early = series.early;
            series.rows[early..].iter_mut().zip(1..).for_each(|(row, number)| *row = Some(number));
        }
        definition.description.states.iter_mut().for_each(|state| state.1.pool = None);
        definition.description.freeze(&data.series)?;
        // Bound as if it were fitted, a model asks nothing of the gaps; but it would lag the file's values.
        let has_gaps = has_values || data.series.iter().any(|series| series.rows[series.early..].contains(&None));
        let is_as_fitted = has_gaps && !definition.description.lags_observations();
        let fitted: Vec<usize> =
            data.series.iter().map(|series| if is_as_fitted { series.times() } else { 0 }).collect();
        let problem =
            Problem { model: definition.bind_all(&data, &fitted)?, definition, data, init: Default::default() };
        Ok(Template { problem, has_values })
    }

    /// The shape in a phrase.
    pub fn describe(&self) -> String {
        let data = &self.problem.data;
        let times = text::count(data.series.iter().map(|series| series.times() - series.early).sum::<usize>(), "time");
        let groups =
            if data.is_grouped() { format!(" in {}", text::count(data.series.len(), "group")) } else { String::new() };
        match (data.first().file.as_str(), self.has_values) {
            ("", _) => format!("{times}{groups}"),
            (file, false) => format!("{times}{groups}, with the rows of {file}"),
            _ => format!("data like {}", data.describe()),
        }
    }

    /// The given values, and draws from the priors for the rest.
    pub fn draw_theta(&self, generator: &mut Generator) -> Vec<f64> {
        let given = self.problem.starts();
        self.problem
            .structure()
            .make_theta(|index, parameter, theta| given[index].unwrap_or_else(|| parameter.draw(theta, generator)))
    }

    /// The data with new values wherever they have any. A value beyond a limit of detection is censored there.
    pub fn simulate(&self, theta: &[f64], generator: &mut Generator) -> Result<Dataset> {
        let mut data = self.problem.data.clone();
        for ((part, given), series) in self.problem.parts().zip(&mut data.series) {
            let structure = part.model.structure();
            let theta = part.theta(theta);
            let simulation = Simulator::new(part.model, 1).run(&theta, generator);
            series.file = "the simulated data".into();
            for (own, values) in
                structure.observations.iter().zip(simulation.observed).filter(|pair| !pair.0.is_censored())
            {
                let layers: Vec<&Column> =
                    given.layers().flat_map(|layer| layer.1).filter(|column| column.name == own.name).collect();
                let Some((rows, columns)) = series.layers_mut().nth(own.layer) else { continue };
                let Some(column) = columns.iter_mut().find(|column| column.name == own.name) else { continue };
                column.censored.clear();
                for (time, value) in values.into_iter().enumerate() {
                    if if self.has_values { column.values[time].is_none() } else { rows[time].is_none() } {
                        continue;
                    } else if !value.is_finite() || (own.law.is_count() && value > LARGEST_COUNT) {
                        let name = text::quote(&own.name);
                        let theta = structure.describe(&theta);
                        return Err(Error::failure(format!(
                            "at {theta}, {name} is undefined or too large at time {}",
                            given.axis.label(time)
                        )));
                    }
                    // A simulated value that is lagged is taken to be seen.
                    let limit = limits(&layers, time)
                        .into_iter()
                        .find(|&limit| is_beyond(value, limit) && structure.lagged_series.is_empty());
                    column.values[time] = Some(limit.map_or(value, |limit| limit.0));
                    column.censored.extend(limit.map(|limit| (time, limit.1)));
                }
            }
        }
        Ok(data)
    }
}
