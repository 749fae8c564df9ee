//! How messages name a θ, a distribution and a step.

use ehmm_base::text;

use crate::fault::Role;
use crate::structure::Structure;

impl Structure {
    /// "r = 43.2, sigma = 0.187".
    #[doc(hidden)]
    pub fn describe(&self, theta: &[f64]) -> String {
        let pairs = self
            .parameters
            .iter()
            .zip(theta)
            .map(|(parameter, &value)| format!("{} = {}", parameter.name, text::rounded(value, 4)));
        pairs.collect::<Vec<_>>().join(", ")
    }

    /// "the transition of `m`".
    #[doc(hidden)]
    pub fn name_law(&self, role: Role) -> String {
        match role {
            Role::Initial(state) => format!("the initial distribution of `{}`", self.states[state].name),
            Role::Transition(state) => format!("the transition of `{}`", self.states[state].name),
            Role::Observation(series) => format!("the observation `{}`", self.observations[series].name),
        }
    }

    /// The [name](Structure::name_law) of a distribution, with its formula and its place if it has any.
    #[doc(hidden)]
    pub fn describe_law(&self, role: Role) -> String {
        let law = self.name_law(role);
        self.formulas
            .get(&role)
            .map_or(law.clone(), |(formula, place)| format!("{law}, {} ({place}),", text::quote(formula)))
    }

    /// A step counted from 0, as the user would know it. The row is that of a distribution's own value, if it has one.
    #[doc(hidden)]
    pub fn describe_step(&self, step: usize, role: Option<Role>) -> String {
        let layer = if let Some(Role::Observation(index)) = role { self.observations[index].layer } else { 0 };
        let Some(series) = &self.series else { return format!("step {}", step + 1) };
        let time = self.timeline.time(step);
        let is_before = self.timeline.steps[time] != step && !self.timeline.is_start(step);
        format!("{}{}", if is_before { "a step before " } else { "" }, series.place_in(layer, time))
    }
}
