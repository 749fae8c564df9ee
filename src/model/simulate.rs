//! Running a model forwards.

use std::ops::Range;

use ehmm_dist::family::{Atoms, Domain};
use ehmm_math::simd::random::Generator;

use crate::block::Block;
use crate::evaluator::Evaluator;
use crate::structure::Observation;
use crate::{Laws, Model};

/// Independent replicates of a model, advanced one step at a time.
pub struct Simulator<'m> {
    evaluator: Evaluator<'m>,
    laws: Laws,
    /// The states at the step last reached.
    pub states: Block,
    /// The values there of each of the structure's observations.
    pub observed: Vec<Vec<f64>>,
    /// The value of each series where it is taken as given. It must not depend on θ, since a fit learns nothing from
    /// it.
    pub openings: Vec<f64>,
}

impl<'m> Simulator<'m> {
    pub fn new(model: &'m dyn Model, replicates: usize) -> Self {
        let structure = model.structure();
        let mut evaluator = Evaluator::new(model);
        evaluator.atoms = Atoms::Taken;
        let opening = |series: &Observation| match series.law.support() {
            Domain::Real => 0.0,
            Domain::Fraction | Domain::Probability => 0.5,
            _ => 1.0,
        };
        Simulator {
            evaluator,
            laws: Laws::default(),
            states: Block::new(structure, 0..1, replicates),
            observed: vec![vec![0.0; replicates]; structure.observations.len()],
            openings: structure.series().iter().map(opening).collect(),
        }
    }

    /// Puts every replicate along a run of steps. `unconstrained` gives a state's unconstrained value at a step, up to
    /// the last of those.
    pub fn follow(&mut self, steps: Range<usize>, unconstrained: impl Fn(usize, usize) -> f64) {
        let structure = self.evaluator.structure;
        let width = self.states.width;
        if steps.len() != self.states.times.len() {
            self.states = Block::new(structure, steps.clone(), width);
            self.observed.iter_mut().for_each(|observed| observed.resize(steps.len() * width, 0.0));
        }
        for (component, (present, past)) in self.states.unconstrained.iter_mut().zip(&mut self.states.past).enumerate()
        {
            for (back, cells) in [present].into_iter().chain(past).enumerate() {
                let rows = cells.chunks_mut(width).zip(steps.clone());
                rows.for_each(|(row, step)| row.fill(unconstrained(component, step.saturating_sub(back))));
            }
        }
        self.states.times = steps;
        self.evaluator.prepare(&mut self.states);
    }

    /// Sets the earlier values of the series. `value` gets a series and a lag.
    pub fn recall(&mut self, value: impl Fn(usize, usize) -> f64) {
        for (series, lagged_series) in self.states.lagged_series.iter_mut().enumerate() {
            lagged_series.iter_mut().zip(1..).for_each(|(cells, back)| cells.fill(value(series, back)));
        }
    }

    /// Draws the states at a step, which is 0 or follows the one last reached. If that is at a time of the series, it
    /// draws the observations too, and returns that time.
    pub fn advance(&mut self, theta: &[f64], step: usize, generator: &mut Generator) -> Option<usize> {
        let structure = self.evaluator.structure;
        self.evaluator.advance(theta, step, (&mut self.states, &mut self.laws), generator, |_, _, _| {});
        self.evaluator.prepare(&mut self.states);
        let time = structure.timeline.steps.binary_search(&step).ok()?;
        self.observe(theta, generator);
        for (series, values) in structure.observations.iter().zip(&mut self.observed) {
            if series.unscored.contains(&step) {
                values.fill(self.openings[series.series]);
            }
        }
        for (lagged_series, values) in
            self.states.lagged_series.iter_mut().zip(&self.observed).filter(|it| !it.0.is_empty())
        {
            lagged_series.rotate_right(1);
            lagged_series[0].copy_from_slice(values);
        }
        Some(time)
    }

    /// Draws observations given the states.
    pub fn observe(&mut self, theta: &[f64], generator: &mut Generator) {
        self.evaluator.observation(theta, &self.states, &mut self.laws);
        let Evaluator { structure, noise, .. } = &mut self.evaluator;
        let width = self.states.width;
        for (index, (series, out)) in structure.observations.iter().zip(&mut self.observed).enumerate() {
            series.law.draw(generator, noise, out, width, self.laws.of(index), Atoms::Taken);
        }
    }

    /// Makes one whole series.
    pub fn run(mut self, theta: &[f64], generator: &mut Generator) -> Simulation {
        let structure = self.evaluator.structure;
        let mut path = vec![0.0; structure.path_length()];
        let mut observed = vec![Vec::new(); structure.observations.len()];
        for step in 0..structure.times {
            if self.advance(theta, step, generator).is_some() {
                observed.iter_mut().zip(&self.observed).for_each(|(series, value)| series.push(value[0]));
            }
            for (component, unconstrained) in self.states.unconstrained.iter().enumerate() {
                path[component * structure.times + step] = unconstrained[0];
            }
        }
        Simulation { path, observed }
    }
}

/// One simulated series.
pub struct Simulation {
    /// The path on the unconstrained scale, at every step.
    pub path: Vec<f64>,
    /// The values of each of the structure's observations, at every time.
    pub observed: Vec<Vec<f64>>,
}
