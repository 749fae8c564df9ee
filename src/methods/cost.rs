//! A fixed model of what each piece of work costs, in nanoseconds on a typical core.
//!
//! It orders chains, balances shards and guides the warm-up. It never reads a clock, so none of those choices depends
//! on the machine or its load.

use super::plan::{FREEING_PARTICLES, Move};
use crate::model::Structure;

pub struct Costs {
    pub times: f64,
    pub components: f64,
    parameters: f64,
    /// Of evaluating the model at one state.
    per_state: f64,
    /// Of the observation density at one state, where a pass has to compute it.
    per_observation: f64,
    /// Of one pair of states in a pass.
    per_pair: f64,
    /// The most that all the pairs of one state cost, since a grid can stand in for them.
    most_per_row: f64,
}

impl Costs {
    pub fn new(structure: &Structure) -> Self {
        let components = structure.states.len() as f64;
        let observed =
            structure.observations.iter().flat_map(|series| &series.values).filter(|value| !value.is_nan()).count();
        let observation = 2.0 * observed as f64 / structure.times as f64;
        Costs {
            times: structure.times as f64,
            components,
            parameters: structure.parameters.len() as f64,
            per_state: 2.0 * components + observation,
            per_observation: if structure.observations_use_theta { observation } else { 0.0 },
            per_pair: match (structure.is_gaussian(), structure.states.len()) {
                (true, 1) => 0.16,
                (true, _) => 0.2 + 0.12 * components,
                (false, _) => 1.5 + 2.5 * components,
            },
            most_per_row: if structure.is_gaussian() && structure.states.len() == 1 { 10.0 } else { f64::MAX },
        }
    }

    pub fn proposal(&self) -> f64 {
        300.0 * self.parameters
    }

    pub fn path(&self) -> f64 {
        500.0 + self.times * self.per_state
    }

    pub fn conditional(&self, updates: u32) -> f64 {
        self.path() + f64::from(updates) * (self.path() + self.proposal())
    }

    /// Drawing a pool, and a path from it.
    pub fn pool(&self, size: usize) -> f64 {
        self.times * (300.0 + size as f64 * (self.per_state + 10.0 * self.components - 5.0))
    }

    pub fn pass(&self, size: usize) -> f64 {
        let size = size as f64;
        self.times
            * (220.0
                + size * (3.0 * self.components + self.per_observation + (size * self.per_pair).min(self.most_per_row)))
    }

    pub fn ensemble_cycle(&self, size: usize, updates: u32) -> f64 {
        self.pool(size) + self.pass(size) + f64::from(updates) * (self.pass(size) + self.proposal())
    }

    pub fn filter(&self, particles: usize) -> f64 {
        self.times * (450.0 + particles as f64 * (self.per_state + 2.0 * self.components + 0.5))
    }

    pub fn conditional_filter(&self, particles: usize) -> f64 {
        self.filter(particles) + self.times * (350.0 + particles as f64 * (2.0 + self.components))
    }

    /// One cycle of a move of `auto`, whose transport makes this many linearisations.
    pub fn cycle(&self, kind: Move, updates: u32, linearisations: f64) -> f64 {
        match kind {
            Move::Ensemble(size) => self.conditional_filter(FREEING_PARTICLES) + self.ensemble_cycle(size, updates),
            Move::Particles(size) => {
                self.conditional_filter(size) + f64::from(updates) * (self.filter(size) + self.proposal())
            }
            Move::Transport => {
                let probes = 1.0 + self.components * (self.components + 3.0) / 2.0;
                let algebra = 30.0 * self.times * self.components * self.components;
                self.proposal() + 3.0 * self.path() + algebra + linearisations * (probes * self.path() + algebra)
            }
        }
    }

    /// A warm-up, for a typical posterior.
    pub fn warm_up(&self) -> f64 {
        (self.parameters + 3.0) * (120.0 * self.cycle(Move::Ensemble(48), 3, 0.0) + 120.0 * self.filter(64))
    }
}
