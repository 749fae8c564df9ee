//! A normal distribution for the states given the data so far, by a Kalman filter on the guided proposal's linear
//! Gaussian approximation.
//!
//! Particles cannot follow many values that hardly change, such as those of a season, since each resampling leaves
//! fewer of them. They are then drawn afresh from this distribution after every observation.

use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::dot;
use ehmm_model::block::Block;
use ehmm_model::evaluator::Evaluator;

use super::map::{GuidedProposal, parts};
use crate::linearisation::{Linearisation, Ring};

/// A pivot that has lost all but this share of its size to the earlier ones is rounding error.
const LOST: f64 = 1e-12;

pub struct ExtendedKalman {
    linearisation: Linearisation,
    ring: Ring,
    /// The mean and the covariance of the deviations from the reference path, by the ring's slots.
    mean: Vec<f64>,
    covariance: Vec<Vec<f64>>,
    /// The steps that have been taken in.
    steps: usize,
}

/// Writes a matrix that has no negative direction as a sum of a·v·vᵀ, and gives each a and v.
fn pieces(mut matrix: Vec<Vec<f64>>) -> Vec<(f64, Vec<f64>)> {
    let sizes: Vec<f64> = (0..matrix.len()).map(|row| matrix[row][row]).collect();
    let mut pieces = Vec::new();
    for (pivot, whole) in sizes.into_iter().enumerate() {
        let size = matrix[pivot][pivot];
        if size > LOST * whole.abs() {
            let direction: Vec<f64> = matrix[pivot].iter().map(|entry| entry / size).collect();
            subtract_square(&mut matrix, size, &direction);
            pieces.push((size, direction));
        }
    }
    pieces
}

fn subtract_square(matrix: &mut [Vec<f64>], factor: f64, vector: &[f64]) {
    for (row, share) in matrix.iter_mut().zip(vector) {
        row.iter_mut().zip(vector).for_each(|(entry, other)| *entry -= factor * share * other);
    }
}

impl ExtendedKalman {
    pub fn new(evaluator: &Evaluator, guide: &mut GuidedProposal, theta: &[f64]) -> Self {
        let linearisation = guide.refit(evaluator, theta).1.clone();
        let ring = Ring::new(parts(evaluator).1, 0);
        ExtendedKalman {
            linearisation,
            mean: vec![0.0; ring.size],
            covariance: vec![vec![0.0; ring.size]; ring.size],
            ring,
            steps: 0,
        }
    }

    /// Takes in the next step and its data.
    fn take(&mut self, evaluator: &Evaluator) {
        let (structure, recursion) = parts(evaluator);
        let ExtendedKalman { linearisation, ring, mean, covariance, steps } = self;
        let time = std::mem::replace(steps, *steps + 1);
        let size = ring.size;
        let part = &recursion.parts[usize::from(!structure.timeline.is_start(time))];
        if time > 0 {
            ring.go_on();
        }
        for (state, (line, &draw)) in part.expansion.lines.iter().zip(&part.draws).enumerate() {
            let (centre, factor) =
                linearisation.on_noise_scale(draw, recursion.scales[state], state * structure.times + time);
            let own = ring.slot((state, 0));
            let mut slopes = vec![0.0; size];
            linearisation.add_slopes(&line.slopes, (ring, time), &mut slopes);
            slopes.iter_mut().for_each(|slope| *slope *= factor);
            mean[own] = factor * (linearisation.at(line.centre, time) - centre) + dot(&slopes, mean);
            let mut shared: Vec<f64> = covariance.iter().map(|row| dot(row, &slopes)).collect();
            shared[own] = dot(&shared, &slopes) + (factor * linearisation.at(line.sd, time)).powi(2);
            covariance.iter_mut().zip(&shared).for_each(|(row, &shared)| row[own] = shared);
            covariance[own] = shared;
        }
        let mut gradient = vec![0.0; size];
        linearisation.add_slopes(&part.expansion.gradient, (ring, time), &mut gradient);
        for square in &part.expansion.precision {
            let (weight, mut direction) = (linearisation.at(square.weight, time), vec![0.0; size]);
            linearisation.add_slopes(&square.direction, (ring, time), &mut direction);
            let gains: Vec<f64> = covariance.iter().map(|row| dot(row, &direction)).collect();
            let factor = weight / (1.0 + weight * dot(&gains, &direction));
            let pull = factor * dot(&direction, mean);
            mean.iter_mut().zip(&gains).for_each(|(mean, gain)| *mean -= pull * gain);
            subtract_square(covariance, factor, &gains);
        }
        mean.iter_mut().zip(covariance).for_each(|(mean, row)| *mean += dot(row, &gradient));
    }

    /// Replaces the states of a block, which holds one step, by draws given the data up to that step.
    pub fn redraw(&mut self, evaluator: &Evaluator, block: &mut Block, generator: &mut Generator) {
        let (structure, recursion) = parts(evaluator);
        let time = block.times.start;
        while self.steps <= time {
            self.take(evaluator);
        }
        let mut deviations: Vec<Vec<f64>> = self.mean.iter().map(|&mean| vec![mean; block.width]).collect();
        let mut noise = vec![0.0; block.width];
        for (variance, direction) in pieces(self.covariance.clone()) {
            // Noise that comes in opposite pairs leaves the mean exact.
            let (first, second) = noise.split_at_mut(block.width.div_ceil(2));
            random::normals(generator, first);
            second.iter_mut().zip(&*first).for_each(|(second, first)| *second = -first);
            for (deviations, share) in deviations.iter_mut().zip(direction).filter(|pair| pair.1 != 0.0) {
                let sd = share * variance.sqrt();
                deviations.iter_mut().zip(&noise).for_each(|(deviation, noise)| *deviation += sd * noise);
            }
        }
        for (state, (present, past)) in block.unconstrained.iter_mut().zip(&mut block.past).enumerate() {
            for (back, natural) in [&mut *present].into_iter().chain(past).enumerate() {
                let unconstrained = &mut deviations[self.ring.slot((state, back))];
                unconstrained.iter_mut().for_each(|deviation| {
                    *deviation += self.linearisation.unconstrained[state * structure.times + time - back]
                });
                recursion.scales[state].fill_natural(unconstrained, natural);
            }
            structure.states[state].law(time).scale.make_unconstrained(present);
        }
    }
}
