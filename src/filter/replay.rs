//! The density of a path's noisy states and the data, in a model whose steps have none.
//!
//! The computed states follow from the noisy ones and θ. So at another θ they are made again, and only the rest count.

use ehmm_dist::family::Atoms;
use ehmm_math::simd::lanes::Operand;
use ehmm_math::simd::reduce::sum;
use ehmm_model::block::Block;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::{Laws, Structure};

/// Computing all the steps at once is far quicker than one after another. Unless a computed state reads another or its own past,
/// one such sweep makes them all, and the second confirms it.
const SWEEPS: usize = 2;

pub struct Replay {
    /// The last path, with every step, and its computed states at the last θ.
    block: Block,
    step: Block,
    laws: Laws,
    terms: Vec<f64>,
}

impl Replay {
    pub fn new(structure: &Structure) -> Self {
        let [block, step] = [0..structure.times, 0..1].map(|times| Block::new(structure, times, 1));
        Replay { block, step, laws: Laws::default(), terms: vec![0.0; structure.times] }
    }

    pub fn set(&mut self, path: &[f64]) {
        self.block
            .unconstrained
            .iter_mut()
            .zip(path.chunks(self.terms.len()))
            .for_each(|(unconstrained, values)| unconstrained.copy_from_slice(values));
        self.block.surround();
    }

    pub fn get(&self, path: &mut [f64]) {
        self.block
            .unconstrained
            .iter()
            .zip(path.chunks_mut(self.terms.len()))
            .for_each(|(unconstrained, values)| values.copy_from_slice(unconstrained));
    }

    pub fn evaluate(&mut self, evaluator: &mut Evaluator, theta: &[f64]) -> f64 {
        if !(0..SWEEPS).any(|_| self.add_states(evaluator, theta)) {
            self.compute(evaluator, theta);
            self.add_states(evaluator, theta);
        }
        evaluator.add_observations(theta, &self.block, &mut self.terms);
        let is_defined = self.block.unconstrained.iter().flatten().all(|value| value.is_finite());
        if is_defined { sum(&self.terms) } else { f64::NEG_INFINITY }
    }

    /// Sets the terms of the noisy states, and every computed value from the path as it was. Returns whether that changed nothing.
    fn add_states(&mut self, evaluator: &mut Evaluator, theta: &[f64]) -> bool {
        let structure = evaluator.structure;
        let mut agrees = true;
        self.terms.fill(0.0);
        for (part, steps) in structure.timeline.parts().into_iter().enumerate().filter(|(_, steps)| !steps.is_empty()) {
            let given = self.block.leading_to(steps.clone());
            for (state, values) in given.next.iter().enumerate() {
                let law = &evaluator.state_law(theta, (part == 0, state), &given, &mut self.laws).distribution;
                if law.is_computed() {
                    let computed = self.laws.of(state)(0);
                    let own = &mut self.block.unconstrained[state][steps.clone()];
                    own.iter_mut().enumerate().for_each(|(cell, value)| *value = computed.at(cell, 1));
                    agrees &= own == values;
                } else {
                    law.add_log_density(
                        &mut self.terms[steps.clone()],
                        1,
                        Operand::Cells(values),
                        self.laws.of(state),
                        Atoms::Taken,
                    );
                }
            }
        }
        if !agrees {
            self.block.surround();
        }
        agrees
    }

    fn compute(&mut self, evaluator: &mut Evaluator, theta: &[f64]) {
        let structure = evaluator.structure;
        for time in 0..structure.times {
            let is_start = structure.timeline.is_start(time);
            for (index, state) in structure.states.iter().enumerate() {
                if state.law(usize::from(!is_start)).distribution.is_computed() {
                    evaluator.state_law(theta, (is_start, index), &self.step, &mut self.laws);
                    self.block.unconstrained[index][time] = self.laws.value(index, 0, 0);
                }
                self.step.next[index][0] = self.block.unconstrained[index][time];
            }
            self.step.shift(&mut []);
            self.step.times = time..time + 1;
        }
        self.block.surround();
    }
}
