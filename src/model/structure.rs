//! The fixed description of a model.

use std::collections::BTreeMap;

use super::families;
use super::family::Family;
use super::fault::Role;
use super::law::StateLaw;
use super::prior::{Parameter, Prior};
use super::scale::Scale;
use crate::data::Series;
use crate::error::{Error, Result};
use crate::text;

/// One component of the latent state.
#[derive(Clone)]
pub(crate) struct State {
    pub name: String,
    pub initial: StateLaw,
    pub transition: StateLaw,
    pub pool: Option<&'static Family>,
}

impl State {
    /// The law that gives the state at a time counted from 0.
    pub fn law(&self, time: usize) -> StateLaw {
        if time == 0 { self.initial } else { self.transition }
    }

    pub fn pool_law(&self, time: usize) -> Option<StateLaw> {
        self.pool.map(|family| StateLaw { family, scale: self.law(time).scale })
    }

    pub fn is_unbounded(&self) -> bool {
        self.initial.scale == Scale::Identity && self.transition.scale == Scale::Identity
    }
}

/// One observed series; NaN marks an unobserved time.
#[derive(Clone)]
pub(crate) struct Observation {
    pub name: String,
    pub family: &'static Family,
    pub values: Vec<f64>,
}

/// The names on which no observed value depends.
#[derive(Clone, Default)]
pub(crate) struct Unused {
    pub parameters: Vec<String>,
    pub states: Vec<String>,
}

/// The names, priors, families and data of a [`Model`](super::Model).
///
/// Families are named as in a model file, such as `"normal"` or `"poisson"`.
#[derive(Clone)]
pub struct Structure {
    pub(crate) times: usize,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) states: Vec<State>,
    pub(crate) observations: Vec<Observation>,
    pub(crate) features: usize,
    /// False when a pool's observation densities can be computed once for every θ.
    pub(crate) observations_use_theta: bool,
    /// The text of each law that is a formula, for messages.
    pub(crate) formulas: BTreeMap<Role, String>,
    /// Known only of a model that is made of formulas.
    pub(crate) unused: Unused,
    /// The times and their places in a data file, for messages.
    series: Option<Series>,
}

impl Structure {
    /// An empty description of a series with this many times.
    pub fn new(times: usize) -> Self {
        let (parameters, states, observations, formulas) = Default::default();
        Structure {
            times,
            parameters,
            states,
            observations,
            features: 0,
            observations_use_theta: true,
            formulas,
            unused: Unused::default(),
            series: None,
        }
    }

    /// Adds a parameter, whose prior is a family with these arguments.
    pub fn parameter(mut self, name: &str, prior: &str, arguments: &[f64]) -> Result<Self> {
        let prior = Prior::new(family(prior)?, arguments).map_err(|fault| Error::input(fault).at(name))?;
        self.parameters.push(Parameter { name: name.into(), prior, log_step: None });
        Ok(self)
    }

    /// Adds a component of the state, with the families of its initial and transition laws.
    pub fn state(mut self, name: &str, initial: &str, transition: &str) -> Result<Self> {
        let (initial, transition) = (StateLaw::new(family(initial)?), StateLaw::new(family(transition)?));
        self.states.push(State { name: name.into(), initial, transition, pool: None });
        Ok(self)
    }

    /// Gives the state added last a pool law. States without one get fitted pools.
    pub fn pool(mut self, law: &str) -> Result<Self> {
        let state = self.states.last_mut().ok_or_else(|| Error::input("add a state before its pool"))?;
        state.pool = Some(family(law)?);
        if [0, 1].into_iter().filter_map(|time| state.pool_law(time)).all(StateLaw::covers_its_scale) {
            return Ok(self);
        }
        Err(Error::input(format!(
            "a pool must be able to reach every value of the state, or the posterior would be cut short, and {law} \
             cannot reach all of {}; use normal or student_t, or leave the pool out to have one fitted",
            text::quote(&state.name)
        )))
    }

    /// Adds an observed series, with one value for each time and NaN where it is unobserved.
    pub fn observation(mut self, name: &str, law: &str, values: &[f64]) -> Result<Self> {
        let family = family(law)?;
        if values.len() != self.times {
            return Err(Error::input(format!("{name} has {} values, for {} times", values.len(), self.times)));
        }
        if let Some(time) =
            values.iter().position(|&value| !value.is_nan() && !family.may_give(value, self.has_counts()))
        {
            let needed = family.support.describe();
            return Err(Error::input(format!(
                "{name}[{time}] is {}, but under {law} it must be {needed}",
                values[time]
            )));
        }
        self.observations.push(Observation { name: name.into(), family, values: values.to_vec() });
        Ok(self)
    }

    /// Asks for this many [features](super::Model::features).
    pub fn features(self, count: usize) -> Self {
        Structure { features: count, ..self }
    }

    pub(crate) fn has_pools(&self) -> bool {
        self.states.iter().all(|state| state.pool.is_some())
    }

    pub(crate) fn is_gaussian(&self) -> bool {
        self.states.iter().all(|state| state.transition.is_gaussian())
    }

    pub(crate) fn has_counts(&self) -> bool {
        self.states.iter().any(|state| [0, 1].map(|time| state.law(time).scale).contains(&Scale::Rounded))
    }

    /// The transitions and observations that are Student-t.
    pub(crate) fn heavy_laws(&self) -> Vec<Role> {
        let transitions =
            self.states.iter().zip(0..).map(|(state, index)| (Role::Transition(index), state.transition.family));
        let observations =
            self.observations.iter().zip(0..).map(|(series, index)| (Role::Observation(index), series.family));
        transitions.chain(observations).filter(|law| law.1.is(&families::student_t::FAMILY)).map(|law| law.0).collect()
    }

    pub(crate) fn is_observed(&self, time: usize) -> bool {
        self.observations.iter().any(|observation| !observation.values[time].is_nan())
    }

    /// The length of a path, which holds all times of the first state, then all of the second, and so on.
    pub(crate) fn path_length(&self) -> usize {
        self.times * self.states.len()
    }

    pub(crate) fn parameter_names(&self) -> Vec<String> {
        self.parameters.iter().map(|parameter| parameter.name.clone()).collect()
    }

    pub(crate) fn free_scales(&self) -> Vec<Scale> {
        self.parameters.iter().map(Parameter::free_scale).collect()
    }

    pub(crate) fn log_prior(&self, theta: &[f64]) -> f64 {
        self.parameters.iter().zip(theta).map(|(parameter, &value)| parameter.prior.log_density(value)).sum()
    }

    pub(crate) fn allows(&self, theta: &[f64]) -> bool {
        self.parameters.iter().zip(theta).all(|(parameter, &value)| parameter.allows(value))
    }

    /// "r = 43.2, sigma = 0.187".
    pub(crate) fn describe(&self, theta: &[f64]) -> String {
        let pairs = self
            .parameters
            .iter()
            .zip(theta)
            .map(|(parameter, &value)| format!("{} = {}", parameter.name, text::rounded(value, 4)));
        pairs.collect::<Vec<_>>().join(", ")
    }

    pub(crate) fn describe_law(&self, role: Role) -> String {
        let law = match role {
            Role::Initial(state) => format!("the initial law of `{}`", self.states[state].name),
            Role::Transition(state) => format!("the transition of `{}`", self.states[state].name),
            Role::Observation(series) => format!("the observation `{}`", self.observations[series].name),
        };
        self.formulas.get(&role).map_or(law.clone(), |formula| format!("{law}, {},", text::quote(formula)))
    }

    /// A time counted from 0, as the user would know it.
    pub(crate) fn describe_time(&self, time: usize) -> String {
        self.series.as_ref().map_or_else(|| format!("step {}", time + 1), |series| series.place(time))
    }

    pub(crate) fn with_times_of(self, series: &Series) -> Self {
        Structure { series: Some(Series { columns: Vec::new(), ..series.clone() }), ..self }
    }

    /// Turns a path from the free scale to the natural one.
    pub(crate) fn natural_path(&self, free: &[f64], out: &mut [f64]) {
        for ((state, free), out) in self.states.iter().zip(free.chunks(self.times)).zip(out.chunks_mut(self.times)) {
            state.initial.scale.fill_natural(&free[..1], &mut out[..1]);
            state.transition.scale.fill_natural(&free[1..], &mut out[1..]);
        }
    }
}

fn family(name: &str) -> Result<&'static Family> {
    families::named(name).map_err(Error::input)
}
