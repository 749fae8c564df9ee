//! A Gaussian approximation to the law of the path given θ and the data.
//!
//! It is found by Gauss–Newton steps, which is the iterated extended Kalman smoother in information form. Derivatives
//! are finite differences, so any model will do. For a linear Gaussian model the result is exact.

use serde::{Deserialize, Serialize};

use super::band::Band;
use super::path::PathDensity;
use crate::model::evaluator::Evaluator;
use crate::model::families::student_t;
use crate::simd::lanes::{self, Operand, kernel};
use crate::simd::math::ln;
use crate::simd::reduce::sum;

/// The search stops once a step is shorter than this, in squared sds of the approximation.
const CLOSE: f64 = 1.0;

/// How much larger a typical Student-t step is than the step of the mode, in squared scales.
const USUAL_SQUARE: f64 = 2.0;

/// Where the search for the mode starts.
#[derive(Clone, Serialize, Deserialize)]
pub struct Reference {
    pub path: Vec<f64>,
    /// The finite-difference step of each component.
    pub steps: Vec<f64>,
    /// The most linearisations that one search may make.
    pub rounds: u32,
}

impl Reference {
    /// `spreads` gives the rough uncertainty of each entry of `path`, where that is known.
    pub fn new(path: Vec<f64>, spreads: &[f64], times: usize, rounds: u32) -> Self {
        let average = |values: &mut dyn Iterator<Item = f64>| values.sum::<f64>() / times as f64;
        let steps = path.chunks(times).enumerate().map(|(component, values)| {
            let mean = average(&mut values.iter().copied());
            let swing = average(&mut values.iter().map(|value| (value - mean).abs()));
            let spread = average(&mut spreads.iter().skip(component * times).take(times).copied());
            let step = 1e-3 * (swing + spread) + 1e-7 * mean.abs();
            if step > 0.0 { step } else { 1e-4 }
        });
        Reference { steps: steps.collect(), path, rounds }
    }
}

/// A normal law for a path. Its vectors of noise are ordered by time, and then by component.
#[derive(Clone)]
pub struct Gaussian {
    pub mean: Vec<f64>,
    /// The precision matrix, and then its factor.
    precision: Band,
    pub log_determinant: f64,
    times: usize,
}

impl Gaussian {
    pub fn new(evaluator: &Evaluator) -> Self {
        let structure = evaluator.structure;
        let precision = Band::new(structure.path_length(), 2 * structure.states.len() - 1);
        Gaussian { mean: vec![0.0; structure.path_length()], precision, log_determinant: 0.0, times: structure.times }
    }

    /// For each entry of a path in order, its place in a vector of noise.
    fn places(&self) -> impl Iterator<Item = usize> + use<> {
        let (times, components) = (self.times, self.mean.len() / self.times);
        (0..components).flat_map(move |component| (0..times).map(move |time| time * components + component))
    }

    /// The path that standard normal `noise` stands for. The noise is used up.
    pub fn colour(&self, noise: &mut [f64], path: &mut [f64]) {
        self.precision.solve_upper(noise);
        self.places().enumerate().for_each(|(entry, place)| path[entry] = self.mean[entry] + noise[place]);
    }

    /// The noise that stands for `path`.
    pub fn whiten(&self, path: &[f64], noise: &mut [f64]) {
        self.places().enumerate().for_each(|(entry, place)| noise[place] = path[entry] - self.mean[entry]);
        self.precision.times_upper(noise);
    }
}

/// The model's answers along one path.
#[derive(Clone)]
struct Probe {
    /// Of the normal law nearest to that of each entry.
    means: Vec<f64>,
    sds: Vec<f64>,
    observations: Vec<f64>,
}

pub struct Laplace {
    density: PathDensity,
    /// At the path; then with each component moved up and down; and last, with two moved up.
    probes: Vec<Probe>,
    shifted: Vec<f64>,
    gradient: Vec<f64>,
    last_step: Vec<f64>,
    /// The factor on each entry's sd, which is 1 unless its law is heavy-tailed.
    stretches: Vec<f64>,
    /// The slopes of one law's mean, and of the log of its sd, in each component.
    slopes: Vec<(f64, f64)>,
}

impl Laplace {
    pub fn new(evaluator: &Evaluator) -> Self {
        let (structure, zeros) = (evaluator.structure, vec![0.0; evaluator.structure.path_length()]);
        let probe = Probe { means: zeros.clone(), sds: zeros.clone(), observations: vec![0.0; structure.times] };
        Laplace {
            density: PathDensity::new(evaluator),
            probes: vec![probe; 2 * structure.states.len() + 2],
            shifted: zeros.clone(),
            gradient: zeros.clone(),
            stretches: vec![1.0; zeros.len()],
            last_step: zeros,
            slopes: vec![(0.0, 0.0); structure.states.len()],
        }
    }

    /// Fills `out`, and returns the number of linearisations made. `None` if there is no approximation at this θ.
    pub fn approximate(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        reference: &Reference,
        out: &mut Gaussian,
    ) -> Option<u32> {
        out.mean.copy_from_slice(&reference.path);
        let (mut best, mut is_factored, mut rounds) = (f64::NEG_INFINITY, false, 0);
        while rounds < reference.rounds {
            rounds += 1;
            let height = self.height(evaluator, theta, &out.mean);
            if height > best {
                best = height;
                self.linearise(evaluator, theta, &reference.steps, out);
                is_factored = out.precision.factor().is_some();
                out.precision.solve_lower(&mut self.gradient);
                let length: f64 = self.gradient.iter().map(|value| value * value).sum();
                if !(is_factored && length.is_finite()) {
                    return None;
                }
                out.precision.solve_upper(&mut self.gradient);
                out.places().enumerate().for_each(|(entry, place)| self.last_step[entry] = self.gradient[place]);
                out.mean.iter_mut().zip(&self.last_step).for_each(|(value, step)| *value += step);
                if length < CLOSE {
                    break;
                }
            } else if is_factored {
                for (value, step) in out.mean.iter_mut().zip(&mut self.last_step) {
                    *value -= 0.7 * *step;
                    *step *= 0.3;
                }
            } else {
                return None;
            }
        }
        out.log_determinant = out.precision.log_determinant();
        Some(rounds)
    }

    /// The precision of each entry of `path`, given all the others.
    pub fn local_precisions(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        path: &[f64],
        steps: &[f64],
        spare: &mut Gaussian,
    ) -> Vec<f64> {
        spare.mean.copy_from_slice(path);
        self.height(evaluator, theta, path);
        self.linearise(evaluator, theta, steps, spare);
        spare.places().map(|place| *spare.precision.at(place, place)).collect()
    }

    /// Fills one probe, for `path` with some components moved.
    fn probe(&mut self, evaluator: &mut Evaluator, theta: &[f64], path: &[f64], moves: &[(usize, f64)], slot: usize) {
        let (structure, times) = (evaluator.structure, evaluator.structure.times);
        self.shifted.copy_from_slice(path);
        for &(component, step) in moves {
            self.shifted[component * times..][..times].iter_mut().for_each(|value| *value += step);
        }
        self.density.set(evaluator, &self.shifted).ask(evaluator, theta);
        let (probe, density) = (&mut self.probes[slot], &self.density);
        probe.observations.copy_from_slice(&density.observation_terms);
        for (component, ((state, means), sds)) in
            structure.states.iter().zip(probe.means.chunks_mut(times)).zip(probe.sds.chunks_mut(times)).enumerate()
        {
            (means[0], sds[0]) = state.initial.nearest_normal(density.initial.cell(component, 0));
            if state.transition.is_gaussian() {
                for (argument, out) in density.transition.arguments(component).into_iter().zip([means, sds]) {
                    match argument {
                        Operand::One(value) => out[1..].fill(value),
                        _ => out[1..].copy_from_slice(argument.stored()),
                    }
                }
            } else {
                (1..times).for_each(|time| {
                    (means[time], sds[time]) =
                        state.transition.nearest_normal(density.transition.cell(component, time - 1))
                });
            }
        }
    }

    /// The log density of a path, with each state's law replaced by the nearest normal one. Fills the first probe.
    fn height(&mut self, evaluator: &mut Evaluator, theta: &[f64], path: &[f64]) -> f64 {
        self.probe(evaluator, theta, path, &[], 0);
        let probe = &self.probes[0];
        let operands = [path, &probe.means, &probe.sds].map(Operand::Cells);
        lanes::fill(
            &mut self.shifted,
            1,
            operands,
            kernel!(|x, mean, sd| ((x - mean) / sd) * ((x - mean) / sd) * -0.5 - ln(sd)),
        );
        // A Student-t step is a normal one with a random sd. Stretching the sd to suit the step keeps a jump a jump.
        let times = probe.observations.len();
        for (component, _) in evaluator
            .structure
            .states
            .iter()
            .enumerate()
            .filter(|(_, state)| state.transition.family.is(&student_t::FAMILY))
        {
            for (time, entry) in (component * times + 1..(component + 1) * times).enumerate() {
                let (freedom, residual) = (
                    self.density.transition.cell(component, time)[0],
                    (path[entry] - probe.means[entry]) / probe.sds[entry],
                );
                let variance = (freedom + USUAL_SQUARE + residual * residual) / (freedom + 1.0);
                self.stretches[entry] = variance.sqrt();
                self.shifted[entry] += 0.5 * (residual * residual - (freedom + 1.0) * libm::log(variance));
            }
        }
        sum(&self.shifted) + sum(&probe.observations)
    }

    /// Fills the gradient and the precision matrix at `out.mean`, for which the first probe holds.
    fn linearise(&mut self, evaluator: &mut Evaluator, theta: &[f64], steps: &[f64], out: &mut Gaussian) {
        for (component, &step) in steps.iter().enumerate() {
            self.probe(evaluator, theta, &out.mean, &[(component, step)], 1 + 2 * component);
            self.probe(evaluator, theta, &out.mean, &[(component, -step)], 2 + 2 * component);
        }
        out.precision.clear();
        self.add_observations(evaluator, theta, steps, out);
        match steps.len() {
            1 => self.add_states(&steps[..1], out),
            2 => self.add_states(&steps[..2], out),
            _ => self.add_states(steps, out),
        }
    }

    /// Curvature of the wrong sign, as at an outlier, counts as none.
    fn add_observations(&mut self, evaluator: &mut Evaluator, theta: &[f64], steps: &[f64], out: &mut Gaussian) {
        let components = steps.len();
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        for (own, &step) in steps.iter().enumerate() {
            let [middle, up, down] = [0, 1 + 2 * own, 2 + 2 * own].map(|slot| &self.probes[slot].observations);
            let inverse = 1.0 / step;
            for (time, ((middle, up), down)) in middle.iter().zip(up).zip(down).enumerate() {
                let place = time * components + own;
                self.gradient[place] = finite((up - down) * 0.5 * inverse);
                *out.precision.at(place, place) =
                    finite(((middle - up) + (middle - down)) * inverse * inverse).max(0.0);
            }
            for (other, &other_step) in steps[..own].iter().enumerate() {
                self.probe(evaluator, theta, &out.mean, &[(own, step), (other, other_step)], 2 * components + 1);
                let [middle, up, across, both] =
                    [0, 1 + 2 * own, 1 + 2 * other, 2 * components + 1].map(|slot| &self.probes[slot].observations);
                for time in 0..middle.len() {
                    let (row, column) = (time * components + own, time * components + other);
                    let most = (*out.precision.at(row, row) * *out.precision.at(column, column)).sqrt();
                    let mixed = finite(((up[time] - both[time]) + (across[time] - middle[time])) / (step * other_step));
                    *out.precision.at(row, column) = mixed.min(most).max(-most);
                }
            }
        }
    }

    #[inline(always)]
    fn add_states(&mut self, steps: &[f64], out: &mut Gaussian) {
        let (components, times) = (steps.len(), out.times);
        let slopes = &mut self.slopes[..components];
        for own in 0..components {
            for time in 0..times {
                let (entry, place) = (own * times + time, time * components + own);
                let inverse = 1.0 / (self.probes[0].sds[entry] * self.stretches[entry]);
                let residual = (out.mean[entry] - self.probes[0].means[entry]) * inverse;
                self.gradient[place] -= residual * inverse;
                *out.precision.at(place, place) += inverse * inverse;
                for from in 0..if time > 0 { components } else { 0 } {
                    let (up, down, half) =
                        (&self.probes[1 + 2 * from], &self.probes[2 + 2 * from], 0.5 * inverse / steps[from]);
                    let (mean, sd) = (
                        (up.means[entry] - down.means[entry]) * half,
                        (up.sds[entry] - down.sds[entry]) * half * self.stretches[entry],
                    );
                    slopes[from] = (mean, sd);
                    let before = (time - 1) * components;
                    self.gradient[before + from] += residual * mean + (residual * residual - 1.0) * sd;
                    *out.precision.at(place, before + from) -= mean * inverse;
                    for (other, slope) in slopes[..=from].iter().enumerate() {
                        *out.precision.at(before + from, before + other) += mean * slope.0 + 2.0 * sd * slope.1;
                    }
                }
            }
        }
    }
}
