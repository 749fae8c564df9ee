//! Distributions that the data alone make undefined.

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_dist::family::Domain;
use ehmm_expr::graph::Id;

use super::law::Law;
use super::pick::{PICK_ADVICE, pick_range};
use super::resolver::{Origin, Resolver};
use super::site::{Scope, Site};
use super::source::Source;

/// A distribution and its arguments' nodes. `index` counts the states or the observed series.
#[derive(Clone)]
pub struct Bound<'a> {
    pub law: &'a Law,
    pub site: Site,
    pub index: usize,
    pub ids: Vec<Id>,
    /// The steps at which an observation is taken as given.
    pub unscored: Vec<usize>,
}

impl Bound<'_> {
    pub fn layer(&self) -> usize {
        self.site.layer.unwrap_or(0)
    }
}

impl Resolver<'_> {
    /// Refuses a distribution that is undefined at a step where it is needed, and finds the observations that are not
    /// scored.
    pub fn check_data(&self, laws: &mut [Bound], has_density: bool) -> Result<()> {
        let series = self.steps.series;
        let fitted = self.steps.fitted;
        let mut undefined = Vec::new();
        let columns: Vec<_> = self
            .description
            .observations
            .iter()
            .map(|(name, _)| series.columns.iter().position(|it| it.name == *name))
            .collect();
        for step in 0..self.steps.count() {
            self.graph.undefined(step, &mut undefined);
            for bound in laws.iter_mut() {
                let is_observed = |time: usize| {
                    let (rows, own) = series.layer(bound.layer());
                    match time >= fitted {
                        true => time >= series.early && (bound.layer() == 0 || rows[time].is_some()),
                        false => columns[bound.index].is_some_and(|column| own[column].values[time].is_some()),
                    }
                };
                let is_used = match bound.site.scope {
                    Scope::Initial => step == 0,
                    Scope::Transition => step > 0,
                    Scope::Pool => self.steps.times[step] < fitted,
                    _ => self.steps.time_at(step).is_some_and(is_observed),
                };
                if is_used && self.is_unscored(bound, step, &undefined) {
                    bound.unscored.push(step);
                } else if is_used {
                    self.check_law(bound, step, &undefined, has_density)?;
                }
            }
        }
        Ok(())
    }

    /// Whether a cause of a NaN is a lag that reaches before the first row.
    fn is_early(&self, cause: Id, step: usize) -> bool {
        match self.origins.get(&cause) {
            Some(Origin::Data(Source::Cells(_, _, back @ 1..))) => step < self.steps.series.early + back,
            Some(Origin::Data(Source::Length(back @ 1..))) => step <= *back,
            _ => false,
        }
    }

    /// A forecast cannot take a value as given.
    fn is_unscored(&self, bound: &Bound, step: usize, undefined: &[bool]) -> bool {
        let mut causes =
            bound.ids.iter().filter(|&&id| undefined[id]).flat_map(|&id| self.graph.causes(id, step, undefined));
        let is_forecast = self.steps.fitted > 0 && self.steps.times[step] >= self.steps.fitted;
        bound.site.scope == Scope::Observation && !is_forecast && causes.any(|cause| self.is_early(cause, step))
    }

    fn check_law(&self, bound: &Bound, step: usize, undefined: &[bool], has_density: bool) -> Result<()> {
        let Law { distribution, formula, arguments } = bound.law;
        let scope = bound.site.scope;
        let place = || self.steps.series.place_in(bound.layer(), self.steps.times[step]);
        let takes_limits =
            scope == Scope::Observation || (scope != Scope::Pool && (distribution.is_count() || !has_density));
        for (index, (&id, argument)) in bound.ids.iter().zip(arguments).enumerate() {
            if undefined[id] {
                return Err(self.explain(bound, argument.at, self.graph.causes(id, step, undefined), step));
            }
            let is_limit =
                |value: f64| takes_limits && self.graph.constant(id).is_none() && distribution.is_edge(index, value);
            let value = self.graph.datum(id, step).filter(|&value| !is_limit(value));
            let Some(complaint) = value.and_then(|value| distribution.complaint_about(index, value)) else { continue };
            let fault = match (distribution.domain(index), self.graph.constant(id)) {
                (Some(Domain::Positive), Some(0.0)) if matches!(scope, Scope::Initial | Scope::Transition) => {
                    format!(
                        "{complaint}; a distribution needs some noise, and a state with none is written as a plain formula"
                    )
                }
                (Some(Domain::Positive), Some(0.0)) => format!("{complaint}; every observation needs some noise"),
                (_, Some(_)) => format!("{complaint} at {}; correct the formula", place()),
                _ => format!("{complaint} at {}; correct the formula or that row", place()),
            };
            return Err(formula.error(argument.at, fault));
        }
        let values = || bound.ids.iter().map(|&id| self.graph.datum(id, step)).collect::<Option<Vec<f64>>>();
        let is_new = step <= 1 || bound.ids.iter().any(|&id| self.graph.constant(id).is_none());
        let values = (distribution.family().is_none() && is_new).then(values).flatten();
        match values.and_then(|values| distribution.complaint_of_its_own(&values)) {
            Some(complaint) => Err(formula.error(0, format!("{complaint} at {}; correct the formula", place()))),
            None => Ok(()),
        }
    }

    fn explain(&self, bound: &Bound, at: usize, causes: Vec<Id>, step: usize) -> Error {
        let series = self.steps.series;
        let time = self.steps.times[step];
        let place = series.place_in(bound.layer(), time);
        let fault = match causes.iter().find_map(|cause| self.origins.get(cause)) {
            Some(&Origin::Pick(formula, at, index, count)) => {
                let value = text::exact(self.graph.datum(index, step).unwrap_or(f64::NAN));
                return formula.error(at, format!("{}, but is {value} at {place}; {PICK_ADVICE}", pick_range(count)));
            }
            Some(&Origin::Data(Source::Cells(column, _, 0))) if bound.site.scope == Scope::Pool => format!(
                "`{0}` has no value at {1}{place}; give the pool one there with `if_else(observed({0}), …, …)`",
                series.columns[column].name,
                if self.steps.time_at(step).is_none() { "the steps before " } else { "" }
            ),
            Some(&Origin::Data(Source::Cells(column, _, 0))) => {
                format!(
                    "the covariate {} has no value at {place}; fill it in",
                    text::quote(&series.columns[column].heading)
                )
            }
            Some(&Origin::Data(Source::Cells(column, _, back))) => {
                let column = &series.columns[column];
                let lands = match time.checked_sub(back).filter(|&earlier| earlier >= series.early) {
                    None => "reaches before the first row".into(),
                    Some(earlier) if column.censoring(earlier).is_some() => {
                        format!("lands on a censored value, at {}", series.place(earlier))
                    }
                    Some(earlier) => format!("lands in a gap, at {}", series.place(earlier)),
                };
                let lag = format!("lag({}, {back})", column.name);
                format!("at {place}, `{lag}` {lands}; guard it with `if_else(observed({lag}), …, …)`")
            }
            Some(Origin::Data(Source::Length(_))) => {
                format!(
                    "`dt` has no value at {place}, since no step leads there; give an earlier --start (`start` under `data`)"
                )
            }
            _ => format!("this is NaN at {place}; correct the formula"),
        };
        bound.law.formula.error(at, fault)
    }
}
