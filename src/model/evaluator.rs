//! Asking a model for its laws, and turning them into densities and draws.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::block::Block;
use super::family::{Arguments, Family, Noise};
use super::{Laws, Model, Structure};
use crate::simd::lanes::Operand;
use crate::simd::random::Generator;

/// One law of a model, with the index of its state or observed series.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Role {
    Initial(usize),
    Transition(usize),
    Observation(usize),
}

impl Role {
    pub fn describe(self, structure: &Structure) -> String {
        let law = match self {
            Role::Initial(state) => format!("the initial law of `{}`", structure.states[state].name),
            Role::Transition(state) => format!("the transition of `{}`", structure.states[state].name),
            Role::Observation(series) => format!("the observation `{}`", structure.observations[series].name),
        };
        structure.formulas.get(&self).map_or(law.clone(), |formula| format!("{law}, {},", crate::text::quote(formula)))
    }
}

/// How often a law got an argument that is NaN or outside its range. Such a state has weight zero.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    pub count: u64,
    /// The time and the complaint of the first case.
    pub time: usize,
    pub complaint: String,
}

pub type Faults = BTreeMap<Role, Fault>;

/// A model with one chain's working memory.
pub(crate) struct Evaluator<'m> {
    pub model: &'m dyn Model,
    pub structure: &'m Structure,
    pub faults: Faults,
    pub noise: Noise,
    observed: Laws,
}

impl<'m> Evaluator<'m> {
    pub fn new(model: &'m dyn Model) -> Self {
        let (faults, noise, observed) = Default::default();
        Evaluator { model, structure: model.structure(), faults, noise, observed }
    }

    /// Runs `work` without counting its faults, because the states that it visits are no part of the chain.
    pub fn quietly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let faults = std::mem::take(&mut self.faults);
        let result = work(self);
        self.faults = faults;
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
            audit(&mut self.faults, Role::Initial(index), state.initial.family, laws.arguments(index), 0, width);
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
            let (role, family) = (Role::Transition(index), state.transition.family);
            valid &= audit(&mut self.faults, role, family, laws.arguments(index), block.times.start + 1, block.width);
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
            series.family.add_log_density(&mut out, block.width, Operand::One(value), laws.arguments(index));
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
                    let time = block.times.start + row;
                    audit(&mut self.faults, Role::Observation(index), series.family, arguments, time, width);
                    let out = &mut out[row * width..][..run.len() * width];
                    series.family.add_log_density(out, width, Operand::Rows(run), arguments);
                }
                row += run.len();
            }
        }
        self.observed = laws;
    }

    /// Draws the free values of `block`, which holds a single time, from `laws`.
    pub fn draw_states(&mut self, laws: &Laws, generator: &mut Generator, block: &mut Block) {
        for (index, (state, free)) in self.structure.states.iter().zip(&mut block.free).enumerate() {
            state.law(block.times.start).draw(generator, &mut self.noise, free, block.width, laws.arguments(index));
        }
    }
}

/// Counts the arguments that are outside their range. An infinite one is an overflow far out in a tail, and no fault.
/// Returns whether all are inside.
fn audit(
    faults: &mut Faults,
    role: Role,
    family: &Family,
    arguments: Arguments,
    first_time: usize,
    width: usize,
) -> bool {
    let mut valid = true;
    for (index, (&(_, domain), operand)) in family.arguments.iter().zip(arguments).enumerate() {
        if domain.contains_all(operand.stored()) {
            continue;
        }
        valid = false;
        let per_time = if let Operand::Cells(_) = operand { width } else { 1 };
        let is_fault = |value: f64| !domain.contains(value) && !value.is_infinite() && !is_underflow(value);
        for (cell, &value) in operand.stored().iter().enumerate().filter(|(_, value)| is_fault(**value)) {
            let first = || Fault {
                count: 0,
                time: first_time + cell / per_time,
                complaint: family.complaint_about(index, value).unwrap_or_default(),
            };
            faults.entry(role).or_insert_with(first).count += 1;
        }
    }
    valid
}

fn is_underflow(value: f64) -> bool {
    (0.0..f64::MIN_POSITIVE).contains(&value)
}
