//! Derivatives of the path's log density, from a model's formulas.

use ehmm_expr::graph::Input;
use ehmm_expr::tape::Registers;
use ehmm_math::simd::lanes::Operand;
use ehmm_model::calculus::derivatives::{Derivatives, Entry, Routine};
use ehmm_model::calculus::{Calculus, parts};

use super::gaussian::Expansion;

/// The θ and the path at which derivatives are taken.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub calculus: &'a Calculus,
    pub components: usize,
    pub theta: &'a [f64],
    pub point: &'a [f64],
    pub mixing_variables: &'a [Vec<f64>],
}

/// The working memory of each part's expansion, score and two pull-backs.
#[derive(Default)]
pub struct Exact([[Registers; 2]; 4]);

impl Site<'_> {
    /// The index in a vector of a place at a time.
    fn index(&self, time: usize, place: usize) -> usize {
        time * self.components + place - self.components
    }

    /// `step` is that from one entry of the vector to the next.
    fn gather(&self, (vector, step): (&[f64], usize), time: usize, place: usize, out: &mut [f64]) {
        let values = &vector[self.index(time, place) * step..];
        match self.components * step {
            1 => out.copy_from_slice(&values[..out.len()]),
            stride => out.iter_mut().zip(values.chunks(stride)).for_each(|(out, values)| *out = values[0]),
        }
    }

    pub fn add(
        &self,
        (vector, step): (&mut [f64], usize),
        times: std::ops::Range<usize>,
        place: usize,
        values: Operand,
    ) {
        let out = &mut vector[self.index(times.start, place) * step..];
        match (self.components * step, values) {
            (1, Operand::Cells(values)) => out.iter_mut().zip(values).for_each(|(out, value)| *out += value),
            (1, Operand::One(value)) => out[..times.len()].iter_mut().for_each(|out| *out += value),
            (stride, Operand::Cells(values)) => {
                out.chunks_mut(stride).zip(values).for_each(|(out, value)| out[0] += value)
            }
            (stride, _) => (0..times.len()).for_each(|time| out[time * stride] += values.at(time, 1)),
        }
    }

    /// Hands over the outputs of each part's routine. `seeds` weights the outputs of the expansion.
    pub fn run<E: Copy>(
        &self,
        routines: [&Routine<E>; 2],
        registers: &mut [Registers; 2],
        seeds: Option<&Expansion>,
        mut take: impl FnMut(E, std::ops::Range<usize>, Operand),
    ) {
        let parts = parts(self.point.len() / self.components).into_iter().zip(&self.calculus.derivatives);
        for (((times, derivatives), registers), Routine { tape, entries }) in
            parts.zip(registers).zip(routines).filter(|((part, _), _)| !part.0.is_empty())
        {
            let load = |input: Input, time: usize, out: &mut [f64]| match (input, seeds) {
                (Input::Column(index), _) => out.copy_from_slice(&self.calculus.columns[index][time..][..out.len()]),
                (Input::Gather { column, first }, _) => {
                    let indices = &self.calculus.columns[column][time..];
                    out.iter_mut()
                        .zip(indices)
                        .for_each(|(out, &index)| *out = self.theta[first + index as u32 as usize]);
                }
                (Input::Mixing(index), _) => out.copy_from_slice(&self.mixing_variables[index][time..][..out.len()]),
                (Input::State(place), _) => self.gather((self.point, 1), time, place, out),
                (Input::Seed(index), Some(seeds)) => match derivatives.expansion.entries[index] {
                    Entry::Precision(row, column) => {
                        self.gather(seeds.precision.along(row - column), time, column, out)
                    }
                    Entry::Gradient(place) | Entry::Parameter(place) | Entry::Gathered(place) => {
                        self.gather((&seeds.gradient, 1), time, place, out)
                    }
                },
                (Input::Seed(_), None) | (Input::Reading { .. }, _) => out.fill(0.0),
            };
            tape.run(registers, self.theta, times, load, |index, times, values| take(entries[index], times, values));
        }
    }

    fn routines<'a>(&'a self, pick: impl Fn(&'a Derivatives) -> &'a Routine) -> [&'a Routine; 2] {
        self.calculus.derivatives.each_ref().map(pick)
    }

    /// What adds a gradient to those by the vector and by θ.
    fn adding<'a>(
        &'a self,
        by_vector: &'a mut [f64],
        by_theta: &'a mut [f64],
    ) -> impl FnMut(Entry, std::ops::Range<usize>, Operand) {
        |entry, times, values| match entry {
            Entry::Parameter(index) => by_theta[index] += values.at(0, 1),
            Entry::Gathered(column) => {
                let indices = self.calculus.columns[column][times].iter().enumerate();
                indices.for_each(|(time, &index)| by_theta[index as u32 as usize] += values.at(time, 1))
            }
            Entry::Gradient(place) | Entry::Precision(place, _) => self.add((by_vector, 1), times, place, values),
        }
    }
}

impl Exact {
    pub fn expand(&mut self, site: Site, out: &mut Expansion) {
        out.gradient.fill(0.0);
        out.precision.clear();
        site.run(site.routines(|all| &all.expansion), &mut self.0[0], None, |entry, times, values| match entry {
            Entry::Precision(row, column) => site.add(out.precision.along_mut(row - column), times, column, values),
            Entry::Gradient(place) | Entry::Parameter(place) | Entry::Gathered(place) => {
                site.add((&mut out.gradient, 1), times, place, values)
            }
        });
    }

    /// Sets the gradient of the log density of the path and the data.
    pub fn score(&mut self, site: Site, by_vector: &mut [f64], by_theta: &mut [f64]) {
        by_vector.fill(0.0);
        by_theta.fill(0.0);
        site.run(site.routines(|all| &all.score), &mut self.0[1], None, site.adding(by_vector, by_theta));
    }

    /// Takes the gradient of something by the expansion, and adds that by θ, and that by the point if it is wanted.
    pub fn pull_back(&mut self, site: Site, seeds: &Expansion, by_point: Option<&mut [f64]>, by_theta: &mut [f64]) {
        let which = usize::from(by_point.is_some());
        let take = site.adding(by_point.unwrap_or(&mut []), by_theta);
        site.run(site.routines(|all| &all.pull_backs[which]), &mut self.0[2 + which], Some(seeds), take);
    }
}
