//! The filter for a model whose states are independent given the step before.

use ehmm_expr::graph::Input;
use ehmm_expr::tape::{Registers, TILE, Vector};
use ehmm_math::matrix::transpose;
use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::math::{Doubles, LogProduct};
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::vectorise;
use ehmm_model::calculus::linear::Coefficients;
use ehmm_model::calculus::{Calculus, parts};
use ehmm_model::evaluator::Evaluator;
use fearless_simd::prelude::*;

use super::belief::{Belief, held, room};
use super::shared::{Innovation, LEAST_SD, constant, run_tile};

pub struct Dense {
    size: usize,
    /// The part of the log likelihood that is independent of θ.
    constant: f64,
    registers: [Registers; 2],
    /// For the first θ at each time, while a path is wanted: the distributions of the step to it, and the belief after
    /// it.
    history: Vec<f64>,
    vector: Vec<f64>,
    /// If there is a list, each observed value adds to it.
    pub innovations: Option<Vec<Innovation>>,
}

/// The model's calculus and its coefficients, if it is linear and Gaussian.
fn linear<'m>(evaluator: &Evaluator<'m>) -> Option<(&'m Calculus, &'m [Coefficients; 2])> {
    evaluator.model.calculus().and_then(|calculus| Some((calculus, calculus.coefficients.as_ref()?)))
}

/// Only an argument can be marked for inlining, without which a closure would lose the vector instructions.
#[inline(always)]
fn inlined<F>(closure: F) -> F {
    closure
}

impl Dense {
    pub fn new(evaluator: &Evaluator) -> Self {
        let structure = evaluator.structure;
        let registers = Default::default();
        let history = Vec::new();
        let vector = vec![0.0; structure.path_length()];
        Dense {
            size: structure.states.len(),
            constant: constant(structure),
            registers,
            history,
            vector,
            innovations: None,
        }
    }

    /// The log likelihood of each θ. It is −∞ where a distribution is undefined, and for a model that is not linear and
    /// Gaussian.
    pub fn log_likelihoods(&mut self, evaluator: &Evaluator, thetas: [&[f64]; LANES]) -> Vector {
        self.run(evaluator, thetas, false)
    }

    /// Draws a path given θ. `None` if its likelihood is zero.
    pub fn draw_path(
        &mut self,
        evaluator: &Evaluator,
        theta: &[f64],
        generator: &mut Generator,
        path: &mut [f64],
    ) -> Option<()> {
        self.history.resize(evaluator.structure.times * 2 * held(self.size), 0.0);
        self.run(evaluator, [theta; LANES], true)[0].is_finite().then_some(())?;
        random::normals(generator, &mut self.vector);
        match self.size {
            1 => self.draw_backwards(1, &mut [0.0; room(1)]),
            2 => self.draw_backwards(2, &mut [0.0; room(2)]),
            3 => self.draw_backwards(3, &mut [0.0; room(3)]),
            size => self.draw_backwards(size, &mut vec![0.0; room(size)]),
        }
        transpose(&self.vector, evaluator.structure.times, path);
        Some(())
    }

    /// Each state, once drawn, is one more observation of those before it.
    #[inline(always)]
    fn draw_backwards(&mut self, size: usize, cells: &mut [f64]) {
        let mut belief = Belief::new(size, cells, [0.0, 1.0]);
        let mut later: Option<(&[f64], &[f64])> = None;
        for (record, states) in self.history.chunks_exact(2 * held(size)).zip(self.vector.chunks_exact_mut(size)).rev()
        {
            let (step, filtered) = record.split_at(held(size));
            belief.cells[..held(size)].copy_from_slice(filtered);
            if let Some((laws, values)) = later {
                (0..size).for_each(|state| _ = belief.observe(values[state], |index| laws[state * (size + 2) + index]));
            }
            belief.draw(states);
            later = Some((step, states));
        }
    }

    fn run(&mut self, evaluator: &Evaluator, thetas: [&[f64]; LANES], keeps_history: bool) -> Vector {
        let Some(model) = linear(evaluator) else { return [f64::NEG_INFINITY; LANES] };
        for (coefficients, registers) in model.1.iter().zip(&mut self.registers) {
            coefficients.tape.begin(registers, |index| thetas.map(|theta| theta[index]));
        }
        let times = evaluator.structure.times;
        let constant = self.constant;
        let sums = vectorise!(simd => {
            let zero = Doubles::splat(simd, 0.0);
            let units = [zero, zero + 1.0];
            match self.size {
                1 => self.filter(Belief::new(1, &mut [zero; room(1)], units), 1, model, times, keeps_history),
                2 => self.filter(Belief::new(2, &mut [zero; room(2)], units), 2, model, times, keeps_history),
                3 => self.filter(Belief::new(3, &mut [zero; room(3)], units), 3, model, times, keeps_history),
                size => self.filter(Belief::new(size, &mut vec![zero; room(size)], units), size, model, times, keeps_history),
            }
        });
        sums.map(|sum| if sum.is_finite() { constant - 0.5 * sum } else { f64::NEG_INFINITY })
    }

    /// The sum of ln(variance) + gap² / variance over the observations, or NaN if a distribution is undefined.
    #[inline(always)]
    fn filter<S: Simd>(
        &mut self,
        mut belief: Belief<Doubles<S>>,
        size: usize,
        (calculus, coefficients): (&Calculus, &[Coefficients; 2]),
        times: usize,
        keeps_history: bool,
    ) -> Vector {
        let simd = belief.cells[0].simd;
        let mut sum = Doubles::splat(simd, 0.0);
        let mut variances = LogProduct::new(simd);
        let mut least_sd = sum + 1.0;
        for ((times, Coefficients { tape, series }), registers) in
            parts(times).into_iter().zip(coefficients).zip(&mut self.registers)
        {
            for start in times.clone().step_by(TILE) {
                let count = TILE.min(times.end - start);
                run_tile(tape, registers, count, |input, row| match input {
                    Input::Column(column) => calculus.columns[column][start + row],
                    _ => 0.0,
                });
                let outputs: Vec<&[Vector]> =
                    (0..(size + series.len()) * (size + 2)).map(|index| tape.output(registers, index)).collect();
                for row in 0..count {
                    let law = inlined(
                        #[inline(always)]
                        |law: usize, index: usize| {
                            let output = outputs[law * (size + 2) + index];
                            Doubles::load_array_ref(simd, &output[row.min(output.len() - 1)])
                        },
                    );
                    if start == 0 {
                        belief.start(law)
                    } else {
                        belief.advance(law)
                    }
                    for state in 0..size {
                        least_sd = least_sd.min(law(state, 1));
                    }
                    for (index, &column) in series.iter().enumerate() {
                        let value = calculus.columns[column][start + row];
                        if !value.is_nan() {
                            let [innovation, square, variance] = belief.observe(
                                Doubles::splat(simd, value),
                                #[inline(always)]
                                |part| law(size + index, part),
                            );
                            sum += square;
                            variances.multiply(variance);
                            if let Some(innovations) = &mut self.innovations {
                                innovations.push([innovation.to_array(), variance.to_array()]);
                            }
                            least_sd = least_sd.min(law(size + index, 1));
                        }
                    }
                    if keeps_history {
                        let record = &mut self.history[(start + row) * 2 * held(size)..][..2 * held(size)];
                        for cell in 0..held(size) {
                            record[cell] = outputs[cell][row.min(outputs[cell].len() - 1)][0];
                            record[held(size) + cell] = belief.cells[cell].to_array()[0];
                        }
                    }
                }
            }
        }
        // A NaN after the last observation shows only in the belief.
        for cell in 0..2 * size {
            sum += belief.cells[cell] * 0.0;
        }
        least_sd.simd_gt(LEAST_SD).select(sum + variances.log(), Doubles::splat(simd, f64::NAN)).to_array()
    }
}
