//! The density of one path, p(x, y | θ), term by term. The model must have one.

use ehmm_math::simd::lanes::Operand;
use ehmm_math::simd::reduce::sum;
use ehmm_model::Laws;
use ehmm_model::block::Block;
use ehmm_model::evaluator::Evaluator;

#[derive(Clone)]
pub struct PathDensity {
    pub block: Block,
    pub initial: Laws,
    /// The distributions out of each state but the last.
    pub transition: Laws,
    /// ln p(xₜ | xₜ₋₁) and ln p(yₜ | xₜ) at each time.
    pub state_terms: Vec<f64>,
    pub observation_terms: Vec<f64>,
    /// Whether `observation_terms` holds for this path, whatever θ is.
    observed: bool,
}

impl PathDensity {
    pub fn new(evaluator: &Evaluator) -> Self {
        let times = evaluator.structure.times;
        PathDensity {
            block: Block::new(evaluator.structure, 0..times, 1),
            initial: Laws::default(),
            transition: Laws::default(),
            state_terms: vec![0.0; times],
            observation_terms: vec![0.0; times],
            observed: false,
        }
    }

    pub fn set(&mut self, evaluator: &Evaluator, path: &[f64]) -> &mut Self {
        let times = self.state_terms.len();
        self.block
            .unconstrained
            .iter_mut()
            .zip(path.chunks(times))
            .for_each(|(unconstrained, values)| unconstrained.copy_from_slice(values));
        evaluator.prepare(&mut self.block);
        self.block.surround();
        self.observed = false;
        self
    }

    /// Asks the model for its distributions along the path, and computes the observation terms.
    pub fn ask(&mut self, evaluator: &mut Evaluator, theta: &[f64]) {
        if !self.observed {
            self.observation_terms.fill(0.0);
            evaluator.add_observations(theta, &self.block, &mut self.observation_terms);
            self.observed = !evaluator.structure.observations_use_theta;
        }
        if !evaluator.structure.is_sequential() {
            evaluator.initial(theta, 1, &mut self.initial);
        }
        evaluator.transition(theta, &self.block, &mut self.transition);
    }

    /// The log density of the path, on its unconstrained scale, and of the data.
    pub fn evaluate(&mut self, evaluator: &mut Evaluator, theta: &[f64]) -> f64 {
        self.ask(evaluator, theta);
        self.state_terms.fill(0.0);
        let times = self.state_terms.len();
        let (first, rest) = self.state_terms.split_at_mut(1);
        match evaluator.structure.is_sequential() {
            true => evaluator.add_sequential_densities(theta, None, (&self.block, 0), first),
            false => evaluator.add_state_densities(&self.initial, 0, &self.block, 0, first),
        }
        for (component, state) in evaluator.structure.states.iter().enumerate().filter(|_| times > 1) {
            let values = self.block.scales(component, 1..times).map(Operand::Cells);
            state.transition.add_log_density(rest, 1, values, self.transition.of(component));
        }
        sum(&self.state_terms) + sum(&self.observation_terms)
    }
}
