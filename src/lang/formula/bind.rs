//! Joining a model file to its data.

use std::collections::BTreeMap;

use ehmm_base::error::Result;
use ehmm_base::series::Series;
use ehmm_base::text;
use ehmm_dist::scale::Scale;
use ehmm_expr::graph::{Graph, Id, Reading};
use ehmm_model::Structure;
use ehmm_model::fault::Role;
use ehmm_model::formulas::Formulas;
use ehmm_model::structure::State;

use super::checks::Bound;
use super::description::Description;
use super::model::FormulaModel;
use super::resolver::{Pooled, Resolver};
use super::site::{Scope, Site};
use super::steps::{Span, Steps};
use super::{dependencies, observations, periods};

impl Description {
    /// Joins the model to a series. The first `fitted` times are the data; any after them are to be simulated.
    pub fn bind(&self, series: &Series, fitted: usize) -> Result<FormulaModel> {
        self.bind_steps(&self.steps(series, fitted)?, &Pooled::new(), true)
    }

    /// Joins the model to some steps. With `trial`, the priors are tried out.
    pub(super) fn bind_steps(&self, steps: &Steps, pooled: &Pooled, trial: bool) -> Result<FormulaModel> {
        let mut resolver = Resolver::new(self, steps, pooled);
        let priors = resolver.priors(trial)?;
        let mut laws = self.laws(&mut resolver)?;
        let mut structure = self.skeleton(&resolver.graph, &laws)?;
        let pools: Vec<Bound> =
            laws.extract_if(.., |bound| bound.site.scope == Scope::Pool).filter(|_| structure.has_density).collect();
        resolver.check_data(&mut laws, structure.has_density)?;
        structure.parameters = priors.parameters;
        periods::mark(&mut structure.parameters, &resolver.graph, &laws, &priors.ids);
        structure.cautions = priors.cautions;
        structure.derived = resolver.derived()?;

        self.complete(resolver, structure, [laws, pools], priors.ids)
    }

    /// Adds the observed values and the programs.
    pub(super) fn complete(
        &self,
        resolver: Resolver,
        mut structure: Structure,
        [laws, mut pools]: [Vec<Bound>; 2],
        priors: Vec<Vec<Id>>,
    ) -> Result<FormulaModel> {
        let steps = resolver.steps;
        let mut roles = BTreeMap::new();
        let mut observed = Vec::new();
        let reaches_edges = structure.has_counts() || !structure.has_density;
        for bound in &laws {
            match bound.site.scope {
                Scope::Initial => _ = roles.insert(Role::Initial(bound.index), (bound.law, bound.ids.clone())),
                Scope::Transition => _ = roles.insert(Role::Transition(bound.index), (bound.law, bound.ids.clone())),

                _ => observed.extend(observations::of_law(
                    steps,
                    &resolver.graph,
                    &self.observations[bound.index].0,
                    bound,
                    reaches_edges,
                )?),
            }
        }
        // A pool reads the observed values, whose own faults make more sense to a user.
        resolver.check_data(&mut pools, structure.has_density)?;
        let pools: Vec<_> = pools.into_iter().map(|bound| (bound.index, bound.ids)).collect();
        observed.sort_by_key(|(own, _)| (own.layer > 0 || own.is_censored(), own.layer));
        for (index, (observation, ids)) in observed.into_iter().enumerate() {
            roles.insert(Role::Observation(index), (&self.observations[observation.series].1, ids));
            structure.observations.push(observation);
        }
        structure.formulas = roles
            .iter()
            .map(|(&role, (law, _))| (role, (law.formula.root.to_string(), law.formula.place().clone())))
            .collect();

        let mut graph = resolver.graph;
        let lead = structure.states.iter().map(|state| state.depth).fold(0, usize::max);
        graph.columns.iter_mut().for_each(|column| steps.add_lead(column, lead, |first| first));
        for observation in &mut structure.observations {
            steps.add_lead(&mut observation.values, lead, |_| f64::NAN);
            observation.unscored.iter_mut().for_each(|step| *step = steps.after_lead(*step, lead));
        }
        structure.timeline.lead = lead;
        structure.timeline.steps = steps.timeline.steps.iter().map(|&step| steps.after_lead(step, lead)).collect();
        structure.times = structure.timeline.length();
        structure.unused = dependencies::unused(self, &structure);
        let laws = roles.into_iter().map(|(role, (_, ids))| (role, ids)).collect();
        let with_lead = |span: &Span| {
            let first = steps.after_lead(span.steps.start, lead);
            first - lead..first + span.steps.len()
        };
        let groups = steps.groups.iter().map(with_lead).collect();
        let formulas = Formulas { graph: graph.graph.finish(), columns: graph.columns, laws, priors, groups };
        Ok(FormulaModel::new(structure.with_times_of(steps.series), formulas, &pools))
    }

    pub(super) fn steps<'a>(&self, series: &'a Series, fitted: usize) -> Result<Steps<'a>> {
        let plain = Steps::new(series, fitted, None)?;
        let Some(formula) = &self.max_dt else { return Ok(plain) };
        let pooled = Pooled::new();
        let mut resolver = Resolver::new(self, &plain, &pooled);
        let id = resolver.add(formula, &formula.root, Site::new(Scope::Constant, 0))?;
        match resolver.graph.constant(id).unwrap_or(f64::NAN) {
            longest if longest > 0.0 => Steps::new(series, fitted, Some((longest, formula))),
            other => Err(formula.error(0, format!("`max_dt` must be above zero, but is {}", text::exact(other)))),
        }
    }

    /// Resolves the distributions of the states, and then those of the observations in each layer.
    pub(super) fn laws<'a>(&'a self, resolver: &mut Resolver<'a>) -> Result<Vec<Bound<'a>>> {
        let mut laws = Vec::new();
        for (index, (_, state)) in self.states.iter().enumerate() {
            laws.extend([
                (&state.initial, Site::new(Scope::Initial, index), index),
                (&state.transition, Site::new(Scope::Transition, index), index),
            ]);
            laws.extend(state.pool.as_ref().map(|pool| (pool, Site::in_layer(Scope::Pool, 0), index)));
        }
        for layer in 0..=resolver.steps.series.replicates.len() {
            let site = Site::in_layer(Scope::Observation, layer);
            laws.extend(self.observations.iter().enumerate().map(|(index, (_, law))| (law, site, index)));
        }
        let bind = |(law, site, index)| {
            Ok(Bound { law, site, index, ids: resolver.add_law(law, site)?, unscored: Vec::new() })
        };
        laws.into_iter().map(bind).collect()
    }

    /// A structure with only its states, and what follows from how the distributions read them.
    pub(super) fn skeleton(&self, graph: &Graph, laws: &[Bound]) -> Result<Structure> {
        let mut structure = Structure::new(0);
        let mut depths = vec![0; self.states.len()];
        for reading in graph.readings(laws.iter().flat_map(|bound| bound.ids.iter().copied::<Id>())) {
            match reading {
                Reading::Given(_) => {}
                Reading::New(_) => structure.reads_new = true,
                Reading::Past(state, back) => depths[state] = back.max(depths[state]),
                Reading::LaggedSeries(series, back) => {
                    structure.lagged_series.resize(self.observations.len(), 0);
                    structure.lagged_series[series] = back.max(structure.lagged_series[series]);
                }
            }
        }
        structure.stride = laws.iter().map(|bound| bound.ids.len()).fold(structure.stride, usize::max);
        let mut all = self.states.iter().flat_map(|(_, laws)| laws.both()).map(|law| &law.distribution);
        structure.has_density =
            depths.iter().all(|&depth| depth == 0) && all.all(|law| !law.is_computed() && !law.has_atom());
        for ((name, laws), depth) in self.states.iter().zip(depths) {
            let mut state = State { depth, ..State::new(name, laws.both().map(|law| law.distribution.clone())) };
            if !structure.has_density {
                state.initial.scale = Scale::Identity;
                state.transition.scale = Scale::Identity;
            }
            structure.states.push(state);
            if let Some(pool) = laws.pool.as_ref().filter(|_| structure.has_density) {
                let refuse = |fault: String| pool.formula.error(0, fault);
                let plain = "a pool must be a plain distribution; use normal or student_t, or leave the pool out to have one fitted";
                let family = pool.distribution.family().ok_or_else(|| refuse(plain.into()))?;
                structure = structure.pool(family.name).map_err(|fault| refuse(fault.to_string()))?;
            }
        }
        Ok(structure)
    }
}
