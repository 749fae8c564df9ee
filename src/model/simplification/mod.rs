//! The simplest way to write a model, which has the same likelihood and fewer computed states.
//!
//! One computed state leaves a step with no density, which rules out the fastest moves. So:
//!
//! 1. A computed state that remembers nothing is written out in the distributions that read it.
//! 2. A computed state takes over the distribution of a noise that only it reads.
//! 3. The computed states that nothing else then reads are dropped.
//! 4. If only first values are still computed, they are written out too. A draw that nothing reads *stands in* for each.
//!
//! A [restoration] works out the rest of a path.

mod draft;
mod noise;
pub mod restoration;

use ehmm_dist::families::{lognormal, normal};
use ehmm_dist::law::StateLaw;
use ehmm_dist::scale::Scale;
use ehmm_expr::graph::Reading;

use crate::factors::Members;
use crate::fault::Role;
use crate::formulas::Formulas;
use crate::ranges::keeps_a_density;
use crate::structure::Structure;
use draft::Draft;
use restoration::Restoration;

pub struct Simplified<M: ?Sized> {
    /// It has all the parameters, and the same steps.
    pub model: Box<M>,
    pub restoration: Restoration,
}

impl Draft {
    /// The states that are computed and sure to have a value. One that may have none rules paths out, and so must stay.
    fn harmless(&self) -> Vec<usize> {
        let ranges = self.ranges();
        let is_defined = |part, state| self.formula(part, state).is_some_and(|id| ranges[id].is_defined);
        (0..self.structure.states.len()).filter(|&state| is_defined(0, state) && is_defined(1, state)).collect()
    }

    /// Whether all who read a computed state can read its formulas instead, and lose nothing by it.
    fn is_best_written_out(&self, state: usize) -> bool {
        let is_new = |reading: Reading| matches!(reading, Reading::New(_));
        let readers = self.readers(state);
        let is_of_one_step = self.formulas.readings(Role::Transition(state)).into_iter().all(is_new);
        // A total of counts has far fewer values for the forward algorithm to remember than its parts have.
        let is_remembered_count = self.formula(1, state).is_some_and(|id| !self.formulas.graph[id].is_continuous)
            && readers.iter().any(|&(role, reading)| matches!(role, Role::Transition(_)) && !is_new(reading));
        self.structure.states[state].depth == 0
            && !is_remembered_count
            && (is_of_one_step || readers.iter().all(|it| is_new(it.1)))
    }

    /// Those of some states that none but those read.
    fn unread(&self, mut states: Vec<usize>) -> Vec<usize> {
        loop {
            let counts =
                |role: Role| !matches!(role, Role::Initial(own) | Role::Transition(own) if states.contains(&own));
            let arguments =
                self.formulas.laws.iter().filter(|law| counts(*law.0)).flat_map(|law| law.1.iter().copied());
            let read: Vec<usize> = self.formulas.graph.readings(arguments).into_iter().map(Reading::state).collect();
            if states.extract_if(.., |state| read.contains(state)).count() == 0 {
                return states;
            }
        }
    }

    /// The model of some of the states, with a density if it can have one.
    fn keep(&self, states: &[usize]) -> (Structure, Formulas) {
        let members = Members::with_all_series(states.to_vec(), &self.structure);
        let formulas = members.formulas(&self.formulas);
        let mut structure = members.structure(&self.structure, &formulas);
        structure.has_density = keeps_a_density(&structure, &formulas);
        for state in structure.states.iter_mut().filter(|_| structure.has_density) {
            [&mut state.initial, &mut state.transition]
                .into_iter()
                .for_each(|law| *law = StateLaw::new(law.distribution.clone()));
        }
        (structure, formulas)
    }

    /// The model with a stand-in for each known first value, if that gives it a density.
    fn with_stand_ins(mut self, kept: &[usize], noises: &[usize]) -> Option<(Structure, Formulas, Restoration)> {
        let ranges = self.ranges();
        let mut known = kept.to_vec();
        known.retain(|&state| self.formula(0, state).is_some());
        let family = |&state: &usize| {
            let (first, law) = (ranges[self.formula(0, state)?], &self.structure.states[state].transition.distribution);
            match law.scale() {
                _ if law.is_computed() || !first.is_defined => None,
                Scale::Identity => Some(&normal::FAMILY),
                Scale::Log if first.is_positive => Some(&lognormal::FAMILY),
                _ => None,
            }
        };
        let families: Vec<_> = known.iter().map(family).collect::<Option<_>>()?;
        (!known.is_empty() && self.structure.timeline.lead == 0).then_some(())?;
        known.iter().for_each(|&state| self.write_out(state));
        let restoration = Restoration::new(&self, kept, noises, &known);
        let standard = vec![self.number(0.0), self.number(1.0)];
        known.iter().zip(families).for_each(|(&state, family)| self.set_law((0, state), family, standard.clone()));
        let (structure, formulas) = self.keep(kept);
        structure.has_density.then_some((structure, formulas, restoration))
    }
}

/// The simplest form of a model, unless it is that already.
pub fn simplify(structure: &Structure, formulas: &Formulas) -> Option<(Structure, Formulas, Restoration)> {
    (structure.state_laws().any(|law| law.is_computed()) && structure.lagged_series.is_empty()).then_some(())?;
    let mut draft = Draft::new(structure, formulas);
    let harmless = draft.harmless();
    for &state in &harmless {
        if draft.is_best_written_out(state) {
            draft.write_out(state);
        }
    }
    let mut dropped = draft.unread(harmless);
    let mut noises = Vec::new();
    for noise in 0..structure.states.len() {
        if let Some(simpler) = draft.absorbing(noise, &dropped).filter(|_| !dropped.contains(&noise)) {
            draft = simpler;
            noises.push(noise);
        }
    }
    dropped.extend(&noises);
    let kept: Vec<usize> = (0..structure.states.len()).filter(|state| !dropped.contains(state)).collect();
    // A model needs a state, and a lag for every step before its first.
    kept.iter().find(|&&state| structure.states[state].depth == structure.timeline.lead)?;
    draft.clone().with_stand_ins(&kept, &noises).or_else(|| {
        let (structure, formulas) = (!dropped.is_empty()).then(|| draft.keep(&kept))?;
        Some((structure, formulas, Restoration::new(&draft, &kept, &noises, &[])))
    })
}
