//! A recursion's expansion about one path, and the gradient of something that depends on it.

use ehmm_dist::scale::Scale;
use ehmm_expr::graph::Input;
use ehmm_expr::tape::Registers;
use ehmm_math::simd::lanes::Operand;
use ehmm_math::simd::reduce::all_within;
use ehmm_model::Structure;
use ehmm_model::calculus::derivatives::{Entry, Routine};
use ehmm_model::calculus::expansion::{Place, PullBack};
use ehmm_model::calculus::recursion::{Draw, Recursion};

#[derive(Clone, Default)]
pub struct Linearisation {
    times: usize,
    /// The path, and the same on the scales of its variables.
    pub natural: Vec<f64>,
    pub unconstrained: Vec<f64>,
    /// The value of each of the tape's outputs at every time. One that is not finite counts as zero.
    values: Vec<f64>,
    undefined: Vec<usize>,
}

/// The derivative of something by each output of a linearisation, at every time.
#[derive(Default)]
pub struct Seeds {
    times: usize,
    values: Vec<f64>,
}

impl Seeds {
    /// Makes them all zero.
    pub fn reset(&mut self, linearisation: &Linearisation) {
        self.times = linearisation.times;
        self.values.clear();
        self.values.resize(linearisation.values.len(), 0.0);
    }

    #[inline(always)]
    pub fn add(&mut self, output: usize, time: usize, value: f64) {
        self.values[output * self.times + time] += value;
    }

    /// They are laid out as a linearisation's [cells](Linearisation::cell).
    pub fn values(&mut self) -> &mut [f64] {
        &mut self.values
    }
}

/// Fills `out` with an input of a recursion's tapes, from some time on.
fn load(recursion: &Recursion, path: &[f64], input: Input, time: usize, out: &mut [f64]) {
    match input {
        Input::Column(index) => out.copy_from_slice(&recursion.columns[index][time..][..out.len()]),
        Input::State(place) => {
            let (state, back) = recursion.places[place];
            let times = path.len() / recursion.scales.len();
            let (early, known) = out.split_at_mut(back.saturating_sub(time).min(out.len()));
            early.fill(0.0);
            known.copy_from_slice(&path[state * times + time.saturating_sub(back)..][..known.len()]);
        }
        _ => out.fill(0.0),
    }
}

impl Linearisation {
    pub fn expand(
        &mut self,
        (structure, recursion): (&Structure, &Recursion),
        theta: &[f64],
        path: &[f64],
        registers: &mut [Registers; 2],
    ) {
        let times = structure.times;
        if self.natural != path {
            path.clone_into(&mut self.natural);
            path.clone_into(&mut self.unconstrained);
            for (unconstrained, &scale) in self.unconstrained.chunks_mut(times).zip(&recursion.scales) {
                scale.make_unconstrained(unconstrained);
            }
        }
        self.times = times;
        self.values
            .resize(times * recursion.parts.iter().map(|part| part.expansion.outputs.len()).fold(0, usize::max), 0.0);
        for ((steps, part), registers) in structure.timeline.parts().into_iter().zip(&recursion.parts).zip(registers) {
            let load = |input, time, out: &mut [f64]| load(recursion, &self.unconstrained, input, time, out);
            part.expansion.tape.run(registers, theta, steps, load, |index, steps, values| match values {
                Operand::Cells(values) => self.values[index * times..][steps].copy_from_slice(values),
                _ => self.values[index * times..][steps].fill(values.at(0, 1)),
            });
        }
        self.undefined.clear();
        if !all_within(&self.values, f64::MIN, f64::MAX) {
            self.undefined.extend((0..self.values.len()).filter(|&index| !self.values[index].is_finite()));
            self.undefined.iter().for_each(|&index| self.values[index] = 0.0);
        }
    }

    /// Adds a pull-back of some seeds to the gradient by θ, and to that by the path on the scales of its variables.
    pub fn pull_back(
        &self,
        (structure, recursion): (&Structure, &Recursion),
        theta: &[f64],
        (kind, seeds): (PullBack, &mut Seeds),
        registers: &mut Registers,
        [by_theta, by_path]: [&mut [f64]; 2],
    ) {
        self.undefined.iter().for_each(|&index| seeds.values[index] = 0.0);
        for (steps, part) in structure.timeline.parts().into_iter().zip(&recursion.parts).filter(|it| !it.0.is_empty())
        {
            let Routine { tape, entries } = part.expansion.pull_back(&recursion.graph, kind);
            let load = |input, time, out: &mut [f64]| match input {
                Input::Seed(output) => out.copy_from_slice(&seeds.values[output * self.times + time..][..out.len()]),
                _ => load(recursion, &self.unconstrained, input, time, out),
            };
            tape.run(registers, theta, steps, load, |index, steps, values| match entries[index] {
                Entry::Parameter(index) => by_theta[index] += values.at(0, 1),
                Entry::Gathered(_) => {
                    unreachable!("a recursion is differentiated by its parameters and its states alone")
                }
                Entry::Gradient(place) | Entry::Precision(place, _) => {
                    let (state, back) = recursion.places[place];
                    for (cell, time) in steps.enumerate().filter(|(_, time)| *time >= back) {
                        by_path[state * self.times + time - back] += values.at(cell, 1);
                    }
                }
            });
        }
    }

    /// The place of an output at some time among the [values](Linearisation::values).
    #[inline(always)]
    pub fn cell(&self, output: usize, time: usize) -> usize {
        output * self.times + time
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline(always)]
    pub fn at(&self, output: usize, time: usize) -> f64 {
        self.values[self.cell(output, time)]
    }

    /// Adds some slopes, each an output for one place, to a vector over the slots of a ring.
    #[inline(always)]
    pub fn add_slopes(&self, slopes: &[(Place, usize)], (ring, time): (&Ring, usize), out: &mut [f64]) {
        for &(place, output) in slopes {
            out[ring.slot(place)] += self.at(output, time);
        }
    }

    /// An output, or NaN if it is not finite.
    pub fn strictly_at(&self, output: usize, time: usize) -> f64 {
        if self.undefined.binary_search(&self.cell(output, time)).is_ok() { f64::NAN } else { self.at(output, time) }
    }

    /// An entry of the path on the scale of its noise, and the [derivative](jacobian) from there to its state's scale.
    #[inline(always)]
    pub fn on_noise_scale(&self, draw: Draw, scale: Scale, entry: usize) -> (f64, f64) {
        let natural = self.natural[entry];
        match draw {
            Draw::Noisy(noise, _) if noise != scale => {
                (noise.to_unconstrained(natural), jacobian(noise, scale, natural))
            }
            _ => (self.unconstrained[entry], 1.0),
        }
    }
}

/// A slot for each variable that a step can read. A variable keeps its slot until a newer one of its state takes it.
pub struct Ring {
    /// Each state's first slot, its count of slots, and the slot that holds the present step's value.
    states: Vec<[usize; 3]>,
    pub size: usize,
}

impl Ring {
    pub fn new(recursion: &Recursion, time: usize) -> Self {
        Ring::of_counts(recursion.longest_lags.iter().map(|longest_lag| longest_lag + 1), time)
    }

    /// Makes a ring for the lines of a linear Gaussian model. A state's new value takes the slot of its oldest, unless a later line
    /// of the step still reads that.
    pub fn narrow(recursion: &Recursion, time: usize) -> Self {
        let count = |(state, &longest_lag): (usize, &usize)| {
            let later = recursion.parts.iter().flat_map(|part| &part.expansion.lines[state + 1..]);
            let is_read = later.flat_map(|line| &line.slopes).any(|slope| slope.0 == (state, longest_lag));
            longest_lag + usize::from(is_read || longest_lag == 0)
        };
        Ring::of_counts(recursion.longest_lags.iter().enumerate().map(count), time)
    }

    fn of_counts(counts: impl Iterator<Item = usize>, time: usize) -> Self {
        let mut size = 0;
        let state = |count: usize| {
            size += count;
            [size - count, count, time % count]
        };
        Ring { states: counts.map(state).collect(), size }
    }

    #[inline(always)]
    pub fn slot(&self, (state, back): Place) -> usize {
        let [first, count, head] = self.states[state];
        first + head + if back > head { count } else { 0 } - back
    }

    #[inline(always)]
    pub fn go_on(&mut self) {
        self.states.iter_mut().for_each(|[_, count, head]| *head = if *head + 1 == *count { 0 } else { *head + 1 });
    }

    #[inline(always)]
    pub fn go_back(&mut self) {
        self.states.iter_mut().for_each(|[_, count, head]| *head = if *head == 0 { *count } else { *head } - 1);
    }
}

/// The derivative of a variable on its state's scale by the same on that of its noise.
#[inline(always)]
pub fn jacobian(noise: Scale, state: Scale, natural: f64) -> f64 {
    if noise == state { 1.0 } else { libm::exp(noise.log_jacobian(natural) - state.log_jacobian(natural)) }
}
