//! A formula model that is joined to its data.

use std::sync::OnceLock;

use super::program::{Inputs, Program};
use super::symbols::Symbols;
use crate::model::calculus::Calculus;
use crate::model::{Laws, Model, States, Structure};

pub struct FormulaModel {
    pub(super) structure: Structure,
    /// Arrays over time, each with one spare entry.
    pub(super) columns: Vec<Vec<f64>>,
    pub(super) features: Program,
    pub(super) initial: Program,
    pub(super) transition: Program,
    pub(super) observation: Program,
    pub(super) pool: Program,
    pub(super) symbols: Symbols,
    pub(super) calculus: OnceLock<Option<Calculus>>,
}

impl FormulaModel {
    fn over<'a>(&'a self, theta: &'a [f64], states: &'a States) -> Inputs<'a> {
        Inputs { theta, columns: &self.columns, times: states.times(), width: states.block.width, states: Some(states) }
    }

    fn at<'a>(&'a self, theta: &'a [f64], time: usize) -> Inputs<'a> {
        Inputs { theta, columns: &self.columns, times: time..time + 1, width: 1, states: None }
    }
}

impl Model for FormulaModel {
    fn structure(&self) -> &Structure {
        &self.structure
    }

    fn features(&self, states: &States, features: &mut [Vec<f64>]) {
        self.features
            .run(&self.over(&[], states), |(feature, _), values| features[feature].copy_from_slice(values.stored()));
    }

    fn initial(&self, theta: &[f64], laws: &mut Laws) {
        self.initial.fill(&self.at(theta, 0), laws);
    }

    fn transition(&self, theta: &[f64], previous: &States, laws: &mut Laws) {
        self.transition.fill(&self.over(theta, previous), laws);
    }

    fn observation(&self, theta: &[f64], current: &States, laws: &mut Laws) {
        self.observation.fill(&self.over(theta, current), laws);
    }

    fn pool(&self, time: usize, laws: &mut Laws) {
        self.pool.fill(&self.at(&[], time), laws);
    }

    fn calculus(&self) -> Option<&Calculus> {
        let make = || {
            Calculus::new(&self.structure, self.columns.clone(), &|algebra, role, states, first| {
                self.symbols.arguments(algebra, role, states, first)
            })
        };
        self.calculus.get_or_init(make).as_ref()
    }
}
