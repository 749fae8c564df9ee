//! The two forms in which a path leaves its chain.
//!
//! A *kept* path is on the unconstrained scale, and lacks the steps between times. A *shown* one has natural values, at
//! the times of the data alone, and then the quantities that are derived from them.

use crate::structure::Structure;

impl Structure {
    #[doc(hidden)]
    pub fn kept_length(&self) -> usize {
        self.states.len() * self.timeline.kept_count()
    }

    /// Adds to `kept`.
    #[doc(hidden)]
    pub fn keep(&self, path: &[f64], kept: &mut Vec<f64>) {
        match self.timeline.has_sub_steps() {
            true => {
                kept.extend(path.chunks(self.times).flat_map(|values| self.timeline.kept().map(|step| values[step])))
            }
            false => kept.extend(path),
        }
    }

    #[doc(hidden)]
    pub fn shown_names(&self) -> Vec<&str> {
        let states = self.states.iter().map(|state| &state.name);
        states.chain(&self.derived.of_states.0).map(String::as_str).collect()
    }

    #[doc(hidden)]
    pub fn shown_length(&self) -> usize {
        (self.states.len() + self.derived.of_states.0.len()) * self.timeline.steps.len()
    }

    /// One unconstrained value of a kept path: that at a step, or else at the next that is kept.
    #[doc(hidden)]
    pub fn kept_unconstrained(&self, kept: &[f64], component: usize, step: usize) -> f64 {
        kept[component * self.timeline.kept_count() + self.timeline.kept_index(step)]
    }

    /// One natural value of a kept path.
    #[doc(hidden)]
    pub fn kept_value(&self, kept: &[f64], component: usize, time: usize) -> f64 {
        let unconstrained = kept[component * self.timeline.kept_count() + self.timeline.lead + time];
        self.states[component].law(time).scale.to_natural(unconstrained)
    }

    #[doc(hidden)]
    pub fn show(&self, theta: &[f64], kept: &[f64], shown: &mut [f64]) {
        let times = self.timeline.steps.len();
        let lead = self.timeline.lead;
        let (natural, derived) = shown.split_at_mut(self.states.len() * times);
        for ((state, unconstrained), out) in
            self.states.iter().zip(kept.chunks(lead + times)).zip(natural.chunks_mut(times))
        {
            state.initial.scale.fill_natural(&unconstrained[lead..=lead], &mut out[..1]);
            state.transition.scale.fill_natural(&unconstrained[lead + 1..], &mut out[1..]);
        }
        if !derived.is_empty() {
            (self.derived.of_states.1)(theta, 0, natural, derived);
        }
    }
}
