//! Models written as formulas.
//!
//! A model file is [parsed](syntax) into a [description](description). Given data, its formulas become one
//! [graph](graph) in which equal parts are shared and whatever depends only on data is already computed. Each law then
//! gets a [program](program) of array operations. The parts that depend on the states but not on θ are features, which
//! a pool computes once.

pub mod bind;
pub mod description;
mod functions;
mod graph;
mod program;
mod reach;
pub mod syntax;
#[cfg(test)]
mod tests;

use super::{Laws, Model, States, Structure};
use program::{Inputs, Program};

pub struct FormulaModel {
    structure: Structure,
    /// Arrays over time, each with one spare entry.
    columns: Vec<Vec<f64>>,
    features: Program,
    initial: Program,
    transition: Program,
    observation: Program,
    pool: Program,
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
}
