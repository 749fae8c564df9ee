//! The filter for a model with lags, computed states, or states that read each other.

use ehmm_expr::graph::Input;
use ehmm_expr::tape::{Registers, TILE, Vector};
use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::math::{Doubles, LogProduct};
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::vectorise;
use ehmm_model::Structure;
use ehmm_model::calculus::expansion::{Line, Place};
use ehmm_model::calculus::recursion::{Draw, Part, Recursion};

use fearless_simd::prelude::*;

use super::shared::{Innovation, LEAST_SD, constant, run_tile};
use super::window::{Event, History, Window};

pub struct Sparse {
    constant: f64,
    registers: [Registers; 2],
    history: History,
    /// If there is a list, each observed value adds to it.
    pub innovations: Option<Vec<Innovation>>,
}

/// The variables in the window, oldest first, and the place in it of each.
struct Roll<'a> {
    recursion: &'a Recursion,
    /// The index of each variable among the recursion's places.
    variables: Vec<usize>,
    firsts: Vec<usize>,
    places: Vec<usize>,
}

impl<'a> Roll<'a> {
    fn new(recursion: &'a Recursion) -> Self {
        let firsts = recursion.places.iter().enumerate().filter(|(_, place)| place.1 == 0).map(|it| it.0).collect();
        Roll { recursion, variables: Vec::new(), firsts, places: vec![0; recursion.places.len()] }
    }

    #[inline(always)]
    fn find(&self, (state, back): Place) -> usize {
        self.places[self.firsts[state] + back]
    }

    #[inline(always)]
    fn add(&mut self, state: usize) {
        self.places[self.firsts[state]] = self.variables.len();
        self.variables.push(self.firsts[state]);
    }

    /// Makes those that are left one step older.
    #[inline(always)]
    fn age(&mut self) {
        for (place, variable) in self.variables.iter_mut().enumerate() {
            *variable += 1;
            self.places[*variable] = place;
        }
    }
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

    /// The log likelihood of each θ. It is −∞ where a distribution is undefined. `path` has any volatilities, on their scales.
    pub fn log_likelihoods(
        &mut self,
        model: (&Structure, &Recursion),
        thetas: [&[f64]; LANES],
        path: &[f64],
    ) -> Vector {
        self.run(model, thetas, path, false)
    }

    /// Draws a path given θ, and given the volatilities that it has on their scales. `None` if its likelihood is zero.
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

    /// The sum of ln(variance) + gap² / variance over the observations, or NaN if a distribution is undefined.
    #[inline(always)]
    fn filter<S: Simd>(
        &mut self,
        simd: S,
        (structure, recursion): (&Structure, &Recursion),
        (thetas, path): ([&[f64]; LANES], &[f64]),
        keeps_history: bool,
    ) -> Vector {
        let mut window = Window::new(simd, recursion.places.len());
        let mut roll = Roll::new(recursion);
        let mut sum = Doubles::splat(simd, 0.0);
        let mut variances = LogProduct::new(simd);
        let mut history = keeps_history.then_some(&mut self.history);
        let mut is_valid = sum.simd_eq(0.0);
        let least_step = if structure.has_density { LEAST_SD } else { 0.0 };
        for ((times, Part { draws, expansion, .. }), registers) in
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
                    for (index, line) in expansion.lines.iter().enumerate() {
                        let observed = index
                            .checked_sub(draws.len())
                            .map(|series| recursion.columns[recursion.series[series]][time]);
                        if observed.is_some_and(f64::is_nan) || recursion.volatilities.contains(&index) {
                            continue;
                        }
                        let sd = sum_up(&mut window, &roll, line, (&outputs, row), simd);
                        if let Some(value) = observed {
                            let [innovation, square, variance] = window.observe(value, sd * sd, history.as_deref_mut());
                            sum += square;
                            is_valid &= sd.simd_gt(LEAST_SD);
                            variances.multiply(variance);
                            if let Some(innovations) = &mut self.innovations {
                                innovations.push([innovation.to_array(), variance.to_array()]);
                            }
                        } else {
                            sum += window.add(sd * sd);
                            is_valid &= sd.simd_ge(if draws[index] == Draw::Computed { 0.0 } else { least_step });
                            roll.add(index);
                            history.iter_mut().for_each(|history| history.events.push(Event::Added));
                        }
                    }
                    for place in (0..window.size).rev() {
                        let (state, back) = roll.recursion.places[roll.variables[place]];
                        if back == recursion.longest_lags[state] || time + 1 == structure.times {
                            let entry = state * structure.times + time - back;
                            window.remove(place, history.as_deref_mut().map(|history| (history, entry)));
                            roll.variables.remove(place);
                        }
                    }
                    roll.age();
                }
            }
        }
        is_valid.select(sum + variances.log(), Doubles::splat(simd, f64::NAN)).to_array()
    }
}

/// Gives the window the mean of a line in one row of a tile, and returns its sd.
#[inline(always)]
fn sum_up<S: Simd>(
    window: &mut Window<S>,
    roll: &Roll,
    line: &Line,
    (outputs, row): (&[&[Vector]], usize),
    simd: S,
) -> Doubles<S> {
    let output = |index: usize| &outputs[index][row.min(outputs[index].len() - 1)];
    window.begin(Doubles::load_array_ref(simd, output(line.centre)));
    for &(place, index) in &line.slopes {
        window.include(roll.find(place), Doubles::load_array_ref(simd, output(index)));
    }
    Doubles::load_array_ref(simd, output(line.sd))
}
