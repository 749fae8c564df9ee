//! Joining a model file to its data, with every check that needs both.

use std::collections::BTreeMap;

use super::description::{Description, Law};
use super::graph::{Graph, Id, Operation, Scope};
use super::model::FormulaModel;
use super::program::{Program, Target, needed};
use super::reach;
use super::symbols::Symbols;
use super::syntax::Kind;
use crate::data::Series;
use crate::error::Result;
use crate::model::Structure;
use crate::model::families::poisson;
use crate::model::family::{Domain, Family};
use crate::model::fault::Role;
use crate::model::prior::{Parameter, Prior};
use crate::simd::lanes::pad;
use crate::text;

/// The prior that a law gives, once its summaries of the data are known.
fn prior<'a>(graph: &mut Graph<'a>, law: &'a Law) -> Result<Prior> {
    let ids = law
        .arguments()
        .iter()
        .map(|argument| graph.add(&law.formula, argument, Scope::Prior))
        .collect::<Result<Vec<Id>>>()?;
    let arguments: Vec<f64> = ids.into_iter().filter_map(|id| graph.constant(id)).collect();
    Prior::new(law.family, &arguments).map_err(|fault| law.formula.error(0, fault))
}

/// Refuses an observation that its law could not produce, whatever the states and θ.
/// `fixed` gives the law's arguments at a time, with NaN for each that is not fixed by the data.
pub fn check_observations(
    series: &Series,
    name: &str,
    family: &Family,
    reaches_edges: bool,
    fixed: impl Fn(usize) -> [f64; 3],
) -> Result<()> {
    let Some(column) = series.column(name) else { return Ok(()) };
    for (time, value) in column.values.iter().enumerate().filter_map(|(time, value)| Some((time, (*value)?))) {
        let (low, high) = family.limits.map_or((f64::NAN, f64::NAN), |limits| limits(fixed(time)));
        let needed = match () {
            _ if !family.may_give(value, reaches_edges) => family.support.describe().to_string(),
            _ if value < low => format!("at least {}", text::exact(low)),
            _ if value > high => format!("at most {}", text::exact(high)),
            _ => continue,
        };
        let (row, heading) = (series.rows[time].unwrap_or(time + 1), text::quote(&column.heading));
        let fault = format!(
            "{}: row {row}: {heading} is {}, but under {} it must be {needed}",
            series.file,
            text::exact(value),
            family.signature()
        );
        return Err(crate::error::Error::input(format!(
            "{fault}; correct it, write NA if it is unobserved, or choose a model with another law"
        )));
    }
    Ok(())
}

/// A law and its arguments' nodes. `index` counts the states or the observed series.
struct Bound<'a> {
    law: &'a Law,
    scope: Scope,
    index: usize,
    ids: Vec<Id>,
}

impl Description {
    /// The first `fitted` times are the data; any after them are to be forecast.
    pub fn bind(&self, series: &Series, fitted: usize) -> Result<FormulaModel> {
        let mut graph = Graph::new(self, series, fitted);
        let mut structure = Structure::new(series.times());
        for (name, law) in &self.parameters {
            structure.parameters.push(Parameter { name: name.clone(), prior: prior(&mut graph, law)?, log_step: None });
        }
        let mut laws = Vec::new();
        for (index, (name, state)) in self.states.iter().enumerate() {
            structure = structure.state(name, state.initial.family.name, state.transition.family.name)?;
            laws.extend([(&state.initial, Scope::Initial, index), (&state.transition, Scope::Transition, index)]);
            if let Some(pool) = &state.pool {
                structure =
                    structure.pool(pool.family.name).map_err(|fault| pool.formula.error(0, fault.to_string()))?;
                laws.push((pool, Scope::Pool, index));
            }
        }
        laws.extend(self.observations.iter().enumerate().map(|(index, (_, law))| (law, Scope::Observation, index)));
        let bind = |(law, scope, index): (_, _, _)| {
            let law: &Law = law;
            let ids = law
                .arguments()
                .iter()
                .map(|argument| graph.add(&law.formula, argument, scope))
                .collect::<Result<_>>()?;
            Ok(Bound { law, scope, index, ids })
        };
        let mut laws: Vec<Bound> = laws.into_iter().map(bind).collect::<Result<_>>()?;
        self.check_data(&graph, &laws, series, fitted)?;
        for (bound, (name, law)) in
            laws.iter_mut().filter(|bound| bound.scope == Scope::Observation).zip(&self.observations)
        {
            check_observations(series, name, law.family, structure.has_counts(), |time| {
                fixed_arguments(&graph, bound, time)
            })?;
            let values = series.column(name).map_or_else(|| vec![f64::NAN; series.times()], |column| column.numbers());
            structure = structure.observation(name, law.family.name, &values)?;
            if let (true, Operation::Call("exp", _, [log_mean, ..])) =
                (law.family.is(&poisson::FAMILY), graph.vertices[bound.ids[0]].operation)
            {
                structure.observations[bound.index].family = &poisson::WITH_LOG_MEAN;
                bound.ids.push(log_mean);
            }
        }

        let mut symbols = Symbols { vertices: graph.vertices.clone(), laws: BTreeMap::new() };
        for bound in &laws {
            let role = match bound.scope {
                Scope::Initial => Role::Initial(bound.index),
                Scope::Transition => Role::Transition(bound.index),
                Scope::Observation => Role::Observation(bound.index),
                _ => continue,
            };
            structure.formulas.insert(role, bound.law.formula.root.to_string());
            symbols.laws.insert(role, bound.ids.clone());
        }

        structure.unused = reach::unused(self, &structure);

        let roots = |scope: Scope| -> Vec<(Target, Id)> {
            let laws = laws.iter().filter(|bound| bound.scope == scope);
            laws.flat_map(|bound| bound.ids.iter().enumerate().map(|(argument, &id)| ((bound.index, argument), id)))
                .collect()
        };
        let (vertices, [transition, observation]) =
            (&graph.vertices, [Scope::Transition, Scope::Observation].map(roots));
        let is_hoisted = |id: Id| {
            matches!(vertices[id].operation, Operation::Call(..)) && vertices[id].uses_state && !vertices[id].uses_theta
        };
        structure.observations_use_theta = observation.iter().any(|root| vertices[root.1].uses_theta);
        let mut features = needed(vertices, transition.iter().chain(&observation).map(|root| root.1), is_hoisted);
        features.retain(|&id| is_hoisted(id));
        let feature_roots: Vec<(Target, Id)> =
            features.iter().enumerate().map(|(index, &id)| ((index, 0), id)).collect();
        Ok(FormulaModel {
            structure: structure.features(features.len()).with_times_of(series),
            features: Program::new(vertices, &feature_roots, &[]),
            initial: Program::new(vertices, &roots(Scope::Initial), &[]),
            transition: Program::new(vertices, &transition, &features),
            observation: Program::new(vertices, &observation, &features),
            pool: Program::new(vertices, &roots(Scope::Pool), &[]),
            columns: graph.columns,
            symbols,
            calculus: Default::default(),
        })
    }

    /// The prior of one parameter, for a model that is not made of formulas.
    pub fn lone_prior(law: &Law, series: &Series, fitted: usize) -> Result<Prior> {
        prior(&mut Graph::new(&Description::default(), series, fitted), law)
    }

    /// Refuses a law that the data alone make undefined at a time when it is needed.
    fn check_data(&self, graph: &Graph, laws: &[Bound], series: &Series, fitted: usize) -> Result<()> {
        for time in 0..series.times() {
            let undefined = graph.undefined(time);
            let is_used = |bound: &&Bound| match bound.scope {
                Scope::Initial => time == 0,
                Scope::Transition => time > 0,
                Scope::Pool => time < fitted,
                _ => {
                    time >= fitted
                        || series
                            .column(&self.observations[bound.index].0)
                            .is_some_and(|column| column.values[time].is_some())
                }
            };
            for bound in laws.iter().filter(is_used) {
                let family = bound.law.family;
                let takes_limits = bound.scope == Scope::Observation
                    || (bound.scope != Scope::Pool && family.support == Domain::Count);
                for (index, (&id, argument)) in bound.ids.iter().zip(bound.law.arguments()).enumerate() {
                    let fault = if undefined[id] {
                        self.explain_undefined(bound, argument, series, time)
                    } else if let Some(complaint) = graph
                        .datum(id, time)
                        .filter(|&value| {
                            !(takes_limits && graph.constant(id).is_none() && family.is_edge(index, value))
                        })
                        .and_then(|value| family.complaint_about(index, value))
                    {
                        let is_certain =
                            family.arguments[index].1 == Domain::Positive && graph.constant(id) == Some(0.0);
                        if is_certain {
                            format!("{complaint}; every state and observation needs some noise")
                        } else {
                            format!("{complaint} at {}", series.place(time))
                        }
                    } else {
                        continue;
                    };
                    return Err(bound.law.formula.error(argument.at, fault));
                }
            }
        }
        Ok(())
    }

    fn explain_undefined(
        &self,
        bound: &Bound,
        argument: &super::syntax::Expression,
        series: &Series,
        time: usize,
    ) -> String {
        let (mut names, mut seen) = (Vec::new(), 0);
        let mut parts = vec![argument];
        while let Some(part) = parts.pop() {
            part.walk(&mut |part| match &part.kind {
                Kind::Name(name) if !names.contains(&name) => names.push(name),
                _ => {}
            });
            parts.extend(
                self.definitions.iter().filter(|entry| names[seen..].contains(&&entry.0)).map(|entry| &entry.1.root),
            );
            seen = names.len();
        }
        match series.columns.iter().find(|column| column.values[time].is_none() && names.contains(&&column.name)) {
            Some(column) if bound.scope == Scope::Pool => format!(
                "`{0}` has no value at {1}; give the pool one there with `if_else(observed({0}), …, …)`",
                column.name,
                series.place(time)
            ),
            Some(column) => format!(
                "the covariate {} has no value at {}; fill it in",
                text::quote(&column.heading),
                series.place(time)
            ),
            None => format!("this is NaN at {}", series.place(time)),
        }
    }
}

fn fixed_arguments(graph: &Graph, bound: &Bound, time: usize) -> [f64; 3] {
    pad(&bound.ids.iter().map(|&id| graph.datum(id, time).unwrap_or(f64::NAN)).collect::<Vec<_>>(), f64::NAN)
}
