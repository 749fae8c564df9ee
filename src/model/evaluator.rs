//! Asking a model for its laws, and turning them into densities and draws.

use serde::{Deserialize, Serialize};

use super::block::Block;
use super::family::{Arguments, Atoms, Family, Noise};
use super::fault::Role;
use super::{Laws, Model, Structure};
use crate::simd::lanes::Operand;
use crate::simd::random::Generator;

/// The θ at which the largest share of some law's arguments was out of range. Whether that happened at a state which can
/// occur is not known.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Suspect {
    share: f64,
    /// Empty if there is none.
    pub theta: Vec<f64>,
}

impl Suspect {
    /// Takes in a θ at which some law is undefined whatever the states.
    pub fn note(&mut self, theta: &[f64]) {
        self.share = 1.0;
        theta.clone_into(&mut self.theta);
    }

    /// Returns whether all the arguments are in range.
    fn clears(&mut self, theta: &[f64], family: &Family, arguments: Arguments) -> bool {
        let is_clear = family.takes_all(arguments);
        if !is_clear {
            let outside = family.arguments.iter().zip(arguments).map(|(&(_, domain), operand)| {
                let stored = operand.stored();
                stored.iter().filter(|&&value| !domain.contains(value)).count() as f64 / stored.len() as f64
            });
            let share = outside.fold(0.0, f64::max);
            if share >= self.share {
                self.share = share;
                theta.clone_into(&mut self.theta);
            }
        }
        is_clear
    }
}

/// A model with one chain's working memory.
pub(crate) struct Evaluator<'m> {
    pub model: &'m dyn Model,
    pub structure: &'m Structure,
    pub suspect: Suspect,
    /// Whether a state may be drawn from a law that has shrunk to a point.
    pub atoms: Atoms,
    pub noise: Noise,
    observed: Laws,
}

impl<'m> Evaluator<'m> {
    pub fn new(model: &'m dyn Model) -> Self {
        let (suspect, noise, observed) = Default::default();
        Evaluator { model, structure: model.structure(), suspect, atoms: Atoms::Refused, noise, observed }
    }

    /// Runs `work` without suspecting its θ, because the states that it visits are no part of the chain.
    pub fn quietly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let suspect = std::mem::take(&mut self.suspect);
        let result = work(self);
        self.suspect = suspect;
        result
    }

    /// Brings the natural values and the features of a block into line with its free values.
    pub fn prepare(&self, block: &mut Block) {
        let first = if block.times.start == 0 { block.width } else { 0 };
        for ((state, free), natural) in self.structure.states.iter().zip(&block.free).zip(&mut block.natural) {
            if !natural.is_empty() {
                state.initial.scale.fill_natural(&free[..first], &mut natural[..first]);
                state.transition.scale.fill_natural(&free[first..], &mut natural[first..]);
            }
        }
        if !block.features.is_empty() {
            let mut features = std::mem::take(&mut block.features);
            self.model.features(&block.before(usize::MAX), &mut features);
            block.features = features;
        }
    }

    /// The laws of `width` states at the first time.
    pub fn initial(&mut self, theta: &[f64], width: usize, laws: &mut Laws) {
        laws.reset(self.structure.states.len(), width, width);
        self.model.initial(theta, laws);
        for (index, state) in self.structure.states.iter().enumerate() {
            self.suspect.clears(theta, state.initial.family, laws.arguments(index));
        }
    }

    /// The laws of the states that follow those of `block`. The last time has none.
    /// Returns whether all their arguments are valid.
    pub fn transition(&mut self, theta: &[f64], block: &Block, laws: &mut Laws) -> bool {
        let previous = block.before(self.structure.times - 1);
        laws.reset(self.structure.states.len(), previous.cells(), block.width);
        if previous.cells() == 0 {
            return true;
        }
        self.model.transition(theta, &previous, laws);
        let mut valid = true;
        for (index, state) in self.structure.states.iter().enumerate() {
            valid &= self.suspect.clears(theta, state.transition.family, laws.arguments(index));
        }
        valid
    }

    /// Adds the log density, under the laws in one `cell`, of each state that `block` has at `time`.
    pub fn add_state_densities(&self, laws: &Laws, cell: usize, block: &Block, time: usize, out: &mut [f64]) {
        for (index, state) in self.structure.states.iter().enumerate() {
            let [free, natural] = block.scales(index, block.row(time)).map(Operand::Cells);
            state.law(time).add_log_density(out, out.len(), free, natural, laws.cell(index, cell).map(Operand::One));
        }
    }

    /// The observed series that the states of `block`, which holds a single time, explain worst.
    pub fn least_likely_series(&mut self, theta: &[f64], block: &Block) -> Role {
        let mut laws = Laws::default();
        self.observation(theta, block, &mut laws);
        let observed = self
            .structure
            .observations
            .iter()
            .enumerate()
            .map(|(index, series)| (index, series, series.values[block.times.start]));
        let best = observed.filter(|(_, _, value)| !value.is_nan()).map(|(index, series, value)| {
            let mut out = vec![0.0; block.width];
            series.family.add_log_density(
                &mut out,
                block.width,
                Operand::One(value),
                laws.arguments(index),
                Atoms::Taken,
            );
            (index, crate::simd::reduce::max(&out))
        });
        Role::Observation(best.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index))
    }

    /// The laws of the observations, given the states of `block`.
    pub fn observation(&self, theta: &[f64], block: &Block, laws: &mut Laws) {
        laws.reset(self.structure.observations.len(), block.cells(), block.width);
        self.model.observation(theta, &block.before(usize::MAX), laws);
    }

    /// Adds ln p(y | x) for each state of `block`.
    pub fn add_observations(&mut self, theta: &[f64], block: &Block, out: &mut [f64]) {
        if !block.times.clone().any(|time| self.structure.is_observed(time)) {
            return;
        }
        let mut laws = std::mem::take(&mut self.observed);
        self.observation(theta, block, &mut laws);
        let width = block.width;
        for (index, series) in self.structure.observations.iter().enumerate() {
            let mut row = 0;
            for run in series.values[block.times.clone()].chunk_by(|a, b| a.is_nan() == b.is_nan()) {
                if !run[0].is_nan() {
                    let arguments = laws.rows(index, row..row + run.len());
                    self.suspect.clears(theta, series.family, arguments);
                    let out = &mut out[row * width..][..run.len() * width];
                    series.family.add_log_density(out, width, Operand::Rows(run), arguments, Atoms::Taken);
                }
                row += run.len();
            }
        }
        self.observed = laws;
    }

    /// Draws the free values of `block`, which holds a single time, from `laws`.
    pub fn draw_states(&mut self, laws: &Laws, generator: &mut Generator, block: &mut Block) {
        for (index, (state, free)) in self.structure.states.iter().zip(&mut block.free).enumerate() {
            state.law(block.times.start).draw(
                generator,
                &mut self.noise,
                free,
                block.width,
                laws.arguments(index),
                self.atoms,
            );
        }
    }
}
