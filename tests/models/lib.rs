//! Small models for tests, made from the text of a model file and some columns of numbers.

use ehmm_base::error::Result;
use ehmm_base::series::Series;
use ehmm_base::wanted::Wanted;
use ehmm_lang::definition::{Definition, Recipe};
use ehmm_math::simd::random::Generator;
use ehmm_model::simulate::{Simulation, Simulator};
use ehmm_model::{Laws, Model, States, Structure};

pub fn definition(text: &str) -> Result<Definition> {
    Definition::from_recipe(&Recipe {
        name: "model.yaml".into(),
        text: text.into(),
        hand_written: false,
        priors: Default::default(),
        constants: Default::default(),
    })
}

/// A series with these columns, in the order that the model asks for them. NaN is unobserved.
pub fn series(wanted: &[Wanted], columns: &[&[f64]]) -> Series {
    let mut series = Series::blank(columns[0].len(), &wanted[..columns.len()]);
    for (column, values) in series.columns.iter_mut().zip(columns) {
        column.values = values.iter().map(|&value| (!value.is_nan()).then_some(value)).collect();
    }
    Series { file: "data.csv".into(), rows: (2..).take(series.times()).map(Some).collect(), ..series }
}

pub fn bind(definition: &Definition, columns: &[&[f64]]) -> Result<Box<dyn Model>> {
    definition.bind(&series(&definition.columns(), columns), columns[0].len())
}

pub fn model(text: &str, columns: &[&[f64]]) -> Box<dyn Model> {
    bind(&definition(text).unwrap(), columns).unwrap()
}

pub fn prior_draw(model: &dyn Model, generator: &mut Generator) -> Vec<f64> {
    model.structure().make_theta(|_, parameter, theta| parameter.draw(theta, generator))
}

pub fn simulate(model: &dyn Model, theta: &[f64], generator: &mut Generator) -> Simulation {
    Simulator::new(model, 1).run(theta, generator)
}

/// The same distributions, with their formulas hidden.
pub struct Opaque(pub Box<dyn Model>);

impl Model for Opaque {
    fn structure(&self) -> &Structure {
        self.0.structure()
    }

    fn features(&self, states: &States, features: &mut [Vec<f64>]) {
        self.0.features(states, features)
    }

    fn initial(&self, theta: &[f64], laws: &mut Laws) {
        self.0.initial(theta, laws)
    }

    fn transition(&self, theta: &[f64], previous: &States, laws: &mut Laws) {
        self.0.transition(theta, previous, laws)
    }

    fn observation(&self, theta: &[f64], current: &States, laws: &mut Laws) {
        self.0.observation(theta, current, laws)
    }
}
