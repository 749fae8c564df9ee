//! The fixed description of a model.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::f64::consts::TAU;

use ehmm_base::error::{Error, Result};
use ehmm_base::series::Series;
use ehmm_base::text;
use ehmm_base::yaml::Place;
use ehmm_dist::distribution::Distribution;
use ehmm_dist::families;
use ehmm_dist::family::{Family, MOST_ARGUMENTS};
use ehmm_dist::law::StateLaw;
use ehmm_dist::prior::{Parameter, Prior};
use ehmm_dist::scale::Scale;
use ehmm_math::diagnostics::circle;

use crate::derived::Derived;
use crate::fault::Role;
use crate::timeline::Timeline;

/// One component of the latent state.
#[derive(Clone)]
pub struct State {
    pub name: String,
    pub initial: StateLaw,
    pub transition: StateLaw,
    pub pool: Option<&'static Family>,
    /// The earlier values of it that a [block](crate::block::Block::past) holds.
    pub depth: usize,
}

impl State {
    pub fn new(name: &str, laws: [Distribution; 2]) -> Self {
        let [initial, transition] = laws.map(|law| StateLaw::new(law.for_unknown()));
        State { name: name.into(), initial, transition, pool: None, depth: 0 }
    }

    /// The distribution that gives the state at a time counted from 0, in a model that has no lags.
    #[inline]
    pub fn law(&self, time: usize) -> &StateLaw {
        if time == 0 { &self.initial } else { &self.transition }
    }

    pub fn pool_law(&self, time: usize) -> Option<StateLaw> {
        self.pool.map(|family| StateLaw {
            distribution: Distribution::Plain(family).for_unknown(),
            scale: self.law(time).scale,
        })
    }

    pub fn is_angle(&self) -> bool {
        self.transition.distribution.has_angle()
    }

    pub fn is_unbounded(&self) -> bool {
        self.initial.scale == Scale::Identity && self.transition.scale == Scale::Identity
    }
}

/// Values of one observed series that have one distribution, with NaN at the other steps.
///
/// A model has one for each series. After those it may have more: for censored cells, and for further rows at a time.
#[derive(Clone)]
pub struct Observation {
    pub name: String,
    pub law: Distribution,
    pub values: Vec<f64>,
    /// The index of the first for its series, and its [layer](Series::layers).
    pub series: usize,
    pub layer: usize,
    /// The first steps, whose values are taken as given because a lag reaches before the first row.
    pub unscored: Vec<usize>,
}

impl Observation {
    pub fn is_censored(&self) -> bool {
        matches!(self.law, Distribution::Censored(..))
    }
}

/// The names on which no observed value depends.
#[derive(Clone, Default)]
pub struct Unused {
    pub parameters: Vec<String>,
    pub states: Vec<String>,
}

/// How the columns of the draws belong to groups.
#[derive(Clone)]
pub struct Grouping {
    pub labels: Vec<String>,
    /// The count of the parameters that they share, which come first.
    pub shared: usize,
    /// Each name that has a column for every group, and the first of those columns.
    pub entries: Vec<(String, usize)>,
    /// The steps of the longest.
    pub longest: usize,
}

impl Grouping {
    /// The index of the group that a column belongs to, unless it is shared.
    pub fn owner(&self, column: usize) -> Option<usize> {
        self.entries.iter().find_map(|entry| column.checked_sub(entry.1).filter(|&group| group < self.labels.len()))
    }
}

/// The names, priors, families and data of a [`Model`](crate::Model).
///
/// Families are named as in a model file, such as `"normal"` or `"poisson"`.
#[derive(Clone)]
pub struct Structure {
    /// The steps of a path.
    #[doc(hidden)]
    pub times: usize,
    #[doc(hidden)]
    pub timeline: Timeline,
    #[doc(hidden)]
    pub parameters: Vec<Parameter>,
    #[doc(hidden)]
    pub states: Vec<State>,
    #[doc(hidden)]
    pub observations: Vec<Observation>,
    #[doc(hidden)]
    pub features: usize,
    /// Whether the observations' distributions read θ. If not, a pool's observation densities are computed once for
    /// every θ.
    #[doc(hidden)]
    pub observations_use_theta: bool,
    /// The operations in the formulas of one step, or 0 if the model has none.
    #[doc(hidden)]
    pub operations: usize,
    /// Whether a distribution reads the new value of another state.
    #[doc(hidden)]
    pub reads_new: bool,
    /// Whether each step has a density given the one before.
    #[doc(hidden)]
    pub has_density: bool,
    /// In a model that is to be simulated, the longest lag of each observed series.
    #[doc(hidden)]
    pub lagged_series: Vec<usize>,
    /// The room that each distribution has for its arguments.
    #[doc(hidden)]
    pub stride: usize,
    #[doc(hidden)]
    pub derived: Derived,
    /// Only that of a whole [panel](crate::panel) has any.
    #[doc(hidden)]
    pub groups: Option<Grouping>,
    /// The length of θ in a stack of groups, which lists no parameters.
    #[doc(hidden)]
    pub gathered: usize,
    /// The text and the place of each distribution that is a formula, for messages.
    #[doc(hidden)]
    pub formulas: BTreeMap<Role, (String, Place)>,
    /// What a user should know of its priors.
    #[doc(hidden)]
    pub cautions: Vec<String>,
    /// Known only of a model that is made of formulas.
    #[doc(hidden)]
    pub unused: Unused,
    /// The times and their places in a data file, for messages.
    pub(crate) series: Option<Series>,
}

impl Structure {
    /// The length of θ, which a stack of groups has too.
    pub(crate) fn theta_length(&self) -> usize {
        self.parameters.len() + self.gathered
    }

    /// An empty description of a series with this many times.
    pub fn new(times: usize) -> Self {
        Structure {
            times,
            parameters: Default::default(),
            states: Default::default(),
            observations: Default::default(),
            features: 0,
            timeline: Timeline::plain(times),
            observations_use_theta: true,
            operations: 0,
            reads_new: false,
            has_density: true,
            lagged_series: Vec::new(),
            stride: MOST_ARGUMENTS,
            derived: Derived::default(),
            groups: None,
            gathered: 0,
            cautions: Vec::new(),
            formulas: Default::default(),
            unused: Unused::default(),
            series: None,
        }
    }

    /// Adds a parameter, whose prior is a family with these arguments.
    pub fn parameter(mut self, name: &str, prior: &str, arguments: &[f64]) -> Result<Self> {
        let prior = Prior::new(Distribution::Plain(family(prior)?).for_unknown(), arguments)
            .map_err(|fault| Error::input(fault).at(name))?;
        self.parameters.push(Parameter { name: name.into(), prior, log_step: None });
        Ok(self)
    }

    /// Adds a component of the state, with the families of its initial and transition distributions.
    pub fn state(mut self, name: &str, initial: &str, transition: &str) -> Result<Self> {
        self.states.push(State::new(name, [family(initial)?, family(transition)?].map(Distribution::Plain)));
        Ok(self)
    }

    /// Gives the state added last a pool distribution. States without one get fitted pools.
    pub fn pool(mut self, law: &str) -> Result<Self> {
        let state = self.states.last_mut().ok_or_else(|| Error::input("add a state before its pool"))?;
        state.pool = Some(family(law)?);
        let is_whole = |law: StateLaw| law.covers_its_scale() && !law.distribution.is(&families::von_mises::FAMILY);
        if [0, 1].into_iter().filter_map(|time| state.pool_law(time)).all(is_whole) {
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
        let law = Distribution::Plain(family);
        let values = values.to_vec();
        let series = self.observations.len();
        self.observations.push(Observation { name: name.into(), law, values, series, layer: 0, unscored: Vec::new() });
        Ok(self)
    }

    /// Asks for this many [features](crate::Model::features).
    pub fn features(self, count: usize) -> Self {
        Structure { features: count, ..self }
    }

    /// The count of the parameters that are not a group's own.
    #[doc(hidden)]
    pub fn shared(&self) -> usize {
        self.groups.as_ref().map_or(self.parameters.len(), |groups| groups.shared)
    }

    /// The steps of the longest series.
    #[doc(hidden)]
    pub fn longest(&self) -> usize {
        self.groups.as_ref().map_or(self.times, |groups| groups.longest)
    }

    #[doc(hidden)]
    pub fn has_pools(&self) -> bool {
        self.states.iter().all(|state| state.pool.is_some())
    }

    /// Whether pools can serve `auto`. Between two times, particles sum over the states with no pairs to evaluate. A
    /// sequential model must be asked about each pair, so that a small pool costs as much as thousands of particles.
    #[doc(hidden)]
    pub fn suits_pools(&self) -> bool {
        !self.is_sequential() && !self.timeline.has_sub_steps()
    }

    /// Whether a step is made one state at a time.
    #[inline]
    #[doc(hidden)]
    pub fn is_sequential(&self) -> bool {
        self.reads_new || !self.has_density || !self.lagged_series.is_empty()
    }

    /// Whether the states of a step are independent and normal on their unconstrained scales.
    #[doc(hidden)]
    pub fn is_gaussian(&self) -> bool {
        !self.is_sequential() && self.states.iter().all(|state| state.transition.is_gaussian())
    }

    #[doc(hidden)]
    pub fn state_laws(&self) -> impl Iterator<Item = &Distribution> {
        self.states.iter().flat_map(|state| [&state.initial.distribution, &state.transition.distribution])
    }

    #[doc(hidden)]
    pub fn has_counts(&self) -> bool {
        self.state_laws().any(Distribution::is_count)
    }

    /// The first of the observations for each series.
    #[doc(hidden)]
    pub fn series(&self) -> &[Observation] {
        let firsts = self.observations.iter().enumerate().take_while(|(index, own)| own.series == *index);
        &self.observations[..firsts.count()]
    }

    /// The transitions and observations that are Student-t.
    #[doc(hidden)]
    pub fn student_t_laws(&self) -> Vec<Role> {
        let transitions =
            self.states.iter().zip(0..).map(|(state, index)| (Role::Transition(index), &state.transition.distribution));
        let observations =
            self.observations.iter().zip(0..).map(|(series, index)| (Role::Observation(index), &series.law));
        let laws = transitions.chain(observations).filter(|_| self.has_density);
        laws.filter(|law| law.1.is(&families::student_t::FAMILY)).map(|law| law.0).collect()
    }

    #[doc(hidden)]
    pub fn is_observed(&self, time: usize) -> bool {
        self.observations.iter().any(|observation| !observation.values[time].is_nan())
    }

    /// The length of a path, which holds all times of the first state, then all of the second, and so on.
    #[doc(hidden)]
    pub fn path_length(&self) -> usize {
        self.times * self.states.len()
    }

    #[doc(hidden)]
    pub fn parameter_names(&self) -> Vec<String> {
        self.parameters.iter().map(|parameter| parameter.name.clone()).collect()
    }

    #[doc(hidden)]
    pub fn unconstrained_scales(&self) -> Vec<Scale> {
        self.parameters.iter().map(Parameter::unconstrained_scale).collect()
    }

    /// The columns of the draws: the parameters, and then what is derived from them.
    #[doc(hidden)]
    pub fn draw_names(&self) -> Vec<String> {
        [self.parameter_names(), self.derived.of_parameters.0.clone()].concat()
    }

    /// A chain's θ as it is reported, with each angle within π of its prior's mean.
    #[doc(hidden)]
    pub fn reported<'t>(&self, theta: &'t [f64]) -> Cow<'t, [f64]> {
        let mut theta = Cow::Borrowed(theta);
        for (index, Parameter { prior, .. }) in self.parameters.iter().enumerate() {
            if prior.is_in_any_turn() {
                let angle = circle::near(theta[index], prior.arguments(&theta)[0], TAU);
                theta.to_mut()[index] = angle;
            }
        }
        theta
    }

    /// Adds a row of the columns that [`Structure::draw_names`] names.
    #[doc(hidden)]
    pub fn push_draw(&self, theta: &[f64], rows: &mut Vec<f64>) {
        rows.extend(theta);
        let end = rows.len();
        let (names, derive) = &self.derived.of_parameters;
        rows.resize(end + names.len(), 0.0);
        derive(theta, &mut rows[end..]);
    }

    #[doc(hidden)]
    pub fn log_prior(&self, theta: &[f64]) -> f64 {
        self.parameters.iter().zip(theta).map(|(parameter, &value)| parameter.prior.log_density(value, theta)).sum()
    }

    /// A θ made in order, so that `choose` knows the values before each. It gets the index of the parameter too.
    #[doc(hidden)]
    pub fn make_theta(&self, mut choose: impl FnMut(usize, &Parameter, &[f64]) -> f64) -> Vec<f64> {
        let mut theta = vec![f64::NAN; self.parameters.len()];
        self.parameters
            .iter()
            .enumerate()
            .for_each(|(index, parameter)| theta[index] = choose(index, parameter, &theta));
        theta
    }

    /// The values that are given, and typical ones for the rest.
    #[doc(hidden)]
    pub fn default_theta(&self, given: &[Option<f64>]) -> Vec<f64> {
        let own = |index: usize| given.get(index).copied().flatten();
        self.make_theta(|index, parameter, theta| own(index).unwrap_or_else(|| parameter.default_start(theta)))
    }

    /// What is wrong with some given values that each lie within their own bounds, if anything.
    #[doc(hidden)]
    pub fn clash(&self, given: &[Option<f64>]) -> Option<String> {
        let theta = self.default_theta(given);
        let is_known = |index: usize| given[..=index].iter().all(Option::is_some);
        let mut parameters = self.parameters.iter().zip(&theta).enumerate().filter(|(index, _)| is_known(*index));
        let (index, (parameter, _)) = parameters.find(|(_, (own, value))| {
            own.prior.is_dependent() && !own.prior.log_density(**value, &theta).is_finite()
        })?;
        Some(format!(
            "at {}, `{}` is outside its prior, {}; change one of them",
            self.describe(&theta[..=index]),
            parameter.name,
            parameter.prior
        ))
    }

    /// Whether each parameter is within its own bounds.
    #[doc(hidden)]
    pub fn allows(&self, theta: &[f64]) -> bool {
        self.parameters.iter().zip(theta).all(|(parameter, &value)| parameter.allows(value))
    }

    #[doc(hidden)]
    pub fn with_times_of(self, series: &Series) -> Self {
        let mut series = series.clone();
        series.layers_mut().for_each(|(_, columns)| *columns = Vec::new());
        Structure { series: Some(series), ..self }
    }
}

fn family(name: &str) -> Result<&'static Family> {
    families::named(name).map_err(Error::input)
}
