//! The filter for a model with lags, computed states, or states that read each other.

use ehmm_expr::graph::Input;
use ehmm_expr::tape::{Registers, TILE, Vector};
use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::vectorise;
use ehmm_model::Structure;
use ehmm_model::calculus::recursion::{Part, Recursion};
use fearless_simd::prelude::*;

use super::shared::{Innovation, constant, run_tile};
use super::stepper::Stepper;
use super::window::History;

pub struct Sparse {
    constant: f64,
    registers: [Registers; 2],
    history: History,
    /// If there is a list, each observed value adds to it.
    pub innovations: Option<Vec<Innovation>>,
}

impl Sparse {
    pub fn new(structure: &Structure) -> Self {
        Sparse {
            constant: constant(structure),
            registers: Default::default(),
            history: History::default(),
            innovations: None,
        }
    }

    /// The log likelihood of each θ. It is −∞ where a distribution is undefined. `path` has any given states, on their scales.
    pub fn log_likelihoods(
        &mut self,
        model: (&Structure, &Recursion),
        thetas: [&[f64]; LANES],
        path: &[f64],
    ) -> Vector {
        self.run(model, thetas, path, false)
    }

    /// Draws a path given θ, and the given states that it has on their scales. `None` if its likelihood is zero.
    pub fn draw_path(
        &mut self,
        model @ (structure, recursion): (&Structure, &Recursion),
        theta: &[f64],
        generator: &mut Generator,
        path: &mut [f64],
    ) -> Option<()> {
        self.history.clear();
        self.run(model, [theta; LANES], path, true)[0].is_finite().then_some(())?;
        let mut noise = vec![0.0; path.len()];
        random::normals(generator, &mut noise);
        self.history.draw(&noise, path);
        if !structure.has_density {
            for (values, scale) in path.chunks_mut(structure.times).zip(&recursion.scales) {
                values.iter_mut().for_each(|value| *value = scale.to_natural(*value));
            }
        }
        Some(())
    }

    fn run(
        &mut self,
        model: (&Structure, &Recursion),
        thetas: [&[f64]; LANES],
        path: &[f64],
        keeps_history: bool,
    ) -> Vector {
        let sums = vectorise!(simd => self.filter(simd, model, (thetas, path), keeps_history));
        sums.map(|sum| if sum.is_finite() { self.constant - 0.5 * sum } else { f64::NEG_INFINITY })
    }

    /// Returns the [deviances](Stepper::deviances) of all the data.
    #[inline(always)]
    fn filter<S: Simd>(
        &mut self,
        simd: S,
        (structure, recursion): (&Structure, &Recursion),
        (thetas, path): ([&[f64]; LANES], &[f64]),
        keeps_history: bool,
    ) -> Vector {
        let mut stepper = Stepper::new(simd, (structure, recursion));
        let mut history = keeps_history.then_some(&mut self.history);
        for ((times, Part { expansion, .. }), registers) in
            structure.timeline.parts().into_iter().zip(&recursion.parts).zip(&mut self.registers)
        {
            expansion.tape.begin(registers, |index| thetas.map(|theta| theta[index]));
            for start in times.clone().step_by(TILE) {
                let count = TILE.min(times.end - start);
                run_tile(&expansion.tape, registers, count, |input, row| match input {
                    Input::Column(column) => recursion.columns[column][start + row],
                    Input::State(place) => {
                        let (state, back) = recursion.places[place];
                        path[state * structure.times + (start + row).saturating_sub(back)]
                    }
                    _ => 0.0,
                });
                let outputs: Vec<&[Vector]> =
                    (0..expansion.outputs.len()).map(|index| expansion.tape.output(registers, index)).collect();
                for (row, time) in (start..start + count).enumerate() {
                    stepper.step(time, (&outputs, row), history.as_deref_mut(), self.innovations.as_mut());
                }
            }
        }
        stepper.deviances()
    }
}
