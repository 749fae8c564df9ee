//! Running a model forwards.

use std::ops::Range;

use super::block::Block;
use super::evaluator::Evaluator;
use super::family::Atoms;
use super::{Laws, Model};
use crate::simd::lanes::Operand;
use crate::simd::random::Generator;

/// Independent replicates of a model, advanced one time at a time.
pub(crate) struct Simulator<'m> {
    evaluator: Evaluator<'m>,
    laws: Laws,
    /// The states at the time last reached.
    pub states: Block,
    /// The observations there, one array for each series.
    pub observed: Vec<Vec<f64>>,
}

impl<'m> Simulator<'m> {
    pub fn new(model: &'m dyn Model, replicates: usize) -> Self {
        let structure = model.structure();
        let mut evaluator = Evaluator::new(model);
        evaluator.atoms = Atoms::Taken;
        Simulator {
            evaluator,
            laws: Laws::default(),
            states: Block::new(structure, 0..1, replicates),
            observed: vec![vec![0.0; replicates]; structure.observations.len()],
        }
    }

    /// Puts every replicate at these free values, one for each component, at `time`.
    pub fn place(&mut self, time: usize, free: impl Iterator<Item = f64>) {
        self.states.times = time..time + 1;
        self.states.free.iter_mut().zip(free).for_each(|(cells, value)| cells.fill(value));
        self.evaluator.prepare(&mut self.states);
    }

    /// Puts every replicate along a run of times of a path.
    pub fn follow(&mut self, times: Range<usize>, path: &[f64]) {
        let (structure, width) = (self.evaluator.structure, self.states.width);
        if times.len() != self.states.times.len() {
            self.states = Block::new(structure, times.clone(), width);
            self.observed.iter_mut().for_each(|observed| observed.resize(times.len() * width, 0.0));
        }
        for (cells, values) in self.states.free.iter_mut().zip(path.chunks(structure.times)) {
            Operand::Rows(&values[times.clone()]).spread(0, width, cells);
        }
        self.states.times = times;
        self.evaluator.prepare(&mut self.states);
    }

    /// Draws the states and observations at `time`, which is 0 or follows the time last reached.
    pub fn advance(&mut self, theta: &[f64], time: usize, generator: &mut Generator) {
        if time == 0 {
            self.evaluator.initial(theta, self.states.width, &mut self.laws);
        } else {
            self.evaluator.transition(theta, &self.states, &mut self.laws);
        }
        self.states.times = time..time + 1;
        self.evaluator.draw_states(&self.laws, generator, &mut self.states);
        self.evaluator.prepare(&mut self.states);
        self.observe(theta, generator);
    }

    /// Draws observations given the states.
    pub fn observe(&mut self, theta: &[f64], generator: &mut Generator) {
        self.evaluator.observation(theta, &self.states, &mut self.laws);
        for (index, (series, out)) in self.evaluator.structure.observations.iter().zip(&mut self.observed).enumerate() {
            series.family.draw(
                generator,
                &mut self.evaluator.noise,
                out,
                self.states.width,
                self.laws.arguments(index),
                Atoms::Taken,
            );
        }
    }
}

/// One simulated series.
pub struct Simulation {
    /// On the free scale.
    pub path: Vec<f64>,
    pub observed: Vec<Vec<f64>>,
}

pub fn simulate(model: &dyn Model, theta: &[f64], generator: &mut Generator) -> Simulation {
    let structure = model.structure();
    let mut simulator = Simulator::new(model, 1);
    let mut path = vec![0.0; structure.path_length()];
    let mut observed = vec![Vec::new(); structure.observations.len()];
    for time in 0..structure.times {
        simulator.advance(theta, time, generator);
        for (component, free) in simulator.states.free.iter().enumerate() {
            path[component * structure.times + time] = free[0];
        }
        observed.iter_mut().zip(&simulator.observed).for_each(|(series, value)| series.push(value[0]));
    }
    Simulation { path, observed }
}
