//! A new path from the Laplace approximation, block by block.
//!
//! With some times held still, the blocks between them are independent, in the approximation and in the posterior. So
//! all are proposed at once, and each is accepted or refused by itself. A long series then mixes as fast as a short
//! one.

use ehmm_filter::laplace::gaussian::Gaussian;
use ehmm_math::matrix::transpose;
use ehmm_math::simd::random;
use ehmm_model::Model;

use super::context::Context;
use super::noncentred::NonCentredPath;
use super::step_size::StepSize;

/// Multiples of the usual block length. The short one lets a path out of a tail in which the approximation is too thin.
const STRIDES: [f64; 4] = [1.0, 1.0, 2.0, 0.3];
/// One update in this many moves the whole path a little, for the sake of slow swings that no block contains.
const WHOLE_ONE_IN: usize = 6;
/// Blocks are never shorter than this. A smaller block length renews only a part of their noise.
const SHORTEST: f64 = 3.0;
/// The block length from which the warm-up starts. Below the least, blocks are of no use, and beyond so many times the series
/// they can gain no more.
const FIRST_LENGTH: f64 = 30.0;
const LEAST_LENGTH: f64 = 0.01;
const MOST_SHARE: f64 = 4.0;
/// The acceptance at which it holds the length is above what is best in the bulk of a posterior, for the sake of its tails. It
/// falls slowly with the length, so the gain is high.
const ACCEPTANCE: f64 = 0.7;
const GAIN: f64 = 15.0;
/// Blocks of this length renew the path as fast as θ can use it.
const FULL_LENGTH: f64 = 2.0;

pub struct Blocks {
    /// The length of a block that is accepted often enough when all its noise is renewed.
    pub length: StepSize,
    /// The approximation given the times that are held.
    law: Gaussian,
    /// The noise of the chain's path, and that of the proposal.
    old: Vec<f64>,
    new: Vec<f64>,
}

impl Blocks {
    pub fn new(model: &dyn Model) -> Self {
        let structure = model.structure();
        let zeros = vec![0.0; structure.path_length()];
        let length = StepSize::new(FIRST_LENGTH, ACCEPTANCE, GAIN, LEAST_LENGTH..=MOST_SHARE * structure.times as f64);
        Blocks { length, law: Gaussian::new(model), old: zeros.clone(), new: zeros }
    }

    pub fn renewal(&self) -> f64 {
        (self.length.size / FULL_LENGTH).min(1.0)
    }

    /// `noncentred` must be open.
    pub fn update(
        &mut self,
        Context { evaluator, generator, state, counts, .. }: &mut Context,
        noncentred: &mut NonCentredPath,
    ) {
        let times = evaluator.structure.times;
        let components = evaluator.structure.states.len();
        let block_length = self.length.size * STRIDES[random::index(generator, STRIDES.len())];
        let is_whole = random::index(generator, WHOLE_ONE_IN) == 0 || block_length.max(SHORTEST) >= times as f64;
        let length = if is_whole { times } else { block_length.max(SHORTEST) as usize };
        let first = if is_whole { times } else { random::index(generator, length + 1) };
        let held = (first..times).step_by(length + 1);
        let places = || held.clone().flat_map(|time| time * components..(time + 1) * components);

        random::normals(generator, &mut self.new);
        let law = if is_whole {
            noncentred.laplace.whiten(noncentred.current.law(), &state.path, &mut self.old);
            noncentred.current.law()
        } else {
            let whole = noncentred.current.law();
            let law = &mut self.law;
            transpose(&state.path, components, &mut law.point);
            self.old
                .iter_mut()
                .zip(&law.point)
                .zip(&whole.point)
                .for_each(|((deviation, own), other)| *deviation = own - other);
            law.expansion.gradient.copy_from_slice(&whole.expansion.gradient);
            whole.expansion.precision.subtract_product(&self.old, &mut law.expansion.gradient);
            law.expansion.precision.copy_from(&whole.expansion.precision);
            for place in places() {
                law.expansion.gradient[place] = 0.0;
                self.new[place] = 0.0;
                law.expansion.precision.isolate(place);
            }
            let Some(()) = law.complete() else { return };
            self.old.iter_mut().zip(law.noise_of_point()).for_each(|(old, noise)| *old = noise);
            law
        };
        // A Crank–Nicolson step, which leaves the approximation as it is.
        let share = (block_length / length as f64).min(1.0);
        let kept = (1.0 - share).sqrt();
        let renewed = share.sqrt();
        self.new.iter_mut().zip(&self.old).for_each(|(new, old)| *new = kept * old + renewed * *new);
        noncentred.laplace.unwhiten(law, &self.new, &mut noncentred.path);
        noncentred.laplace.target.evaluate(evaluator, &state.theta, &noncentred.path);

        let proposed = &noncentred.laplace.target.density;
        let [known, steps, observations] = &mut noncentred.known;
        let mut start = 0;
        let mut blocks = 0.0;
        let mut chances = 0.0;
        for end in held.chain([times]) {
            // The step out of a block's last time belongs to it too.
            let own = start..end;
            let touched = start..times.min(end + 1);
            start = end + 1;
            if own.is_empty() {
                continue;
            }
            let rise = |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(new, old)| new - old).sum::<f64>();
            let cells = own.start * components..own.end * components;
            let growth: f64 =
                self.new[cells.clone()].iter().zip(&self.old[cells]).map(|(new, old)| (new - old) * (new + old)).sum();
            let log_ratio = rise(&proposed.state_terms[touched.clone()], &steps[touched.clone()])
                + rise(&proposed.observation_terms[own.clone()], &observations[own.clone()])
                + 0.5 * growth;
            let chance = if log_ratio.is_nan() { 0.0 } else { libm::exp(log_ratio.min(0.0)) };
            blocks += 1.0;
            chances += chance;
            if counts.states.record(random::uniform(generator) < chance) {
                for cells in (0..components).map(|component| component * times + own.start..component * times + own.end)
                {
                    state.path[cells.clone()].copy_from_slice(&noncentred.path[cells]);
                }
                steps[touched.clone()].copy_from_slice(&proposed.state_terms[touched]);
                observations[own.clone()].copy_from_slice(&proposed.observation_terms[own]);
            }
        }
        known.copy_from_slice(&state.path);
        self.length.acceptance = chances / blocks;
    }
}
