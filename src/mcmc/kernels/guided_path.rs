//! The chain's path, written as the noise of a [guided proposal](ehmm_filter::guide) at the chain's θ.

use ehmm_filter::guide::GuidedProposal;
use ehmm_filter::laplace::Reference;
use ehmm_math::simd::random;
use ehmm_math::simd::reduce::sum_of_squares;

use super::context::Context;
use super::trajectory;

pub struct GuidedPath {
    /// The angle of one step of the noise, and the probability with which its last trajectory was accepted.
    pub step: f64,
    pub acceptance: f64,
    /// The guided proposal at the θ that is `fitted`, and another for proposed θ, which has the chain's noise.
    current: GuidedProposal,
    pub proposed: GuidedProposal,
    fitted: Vec<f64>,
    momentum: Vec<f64>,
    gradient: Vec<f64>,
}

impl GuidedPath {
    pub fn new(context: &Context, reference: &Reference, step: f64) -> Self {
        let [current, proposed] = [(); 2].map(|()| GuidedProposal::new(&context.evaluator, reference.clone()));
        let [momentum, gradient] = [(); 2].map(|()| current.walk.noise.clone());
        GuidedPath { step, acceptance: 0.0, current, proposed, fitted: Vec::new(), momentum, gradient }
    }

    /// Finds the noise of the chain's path, and returns its log weight. A move never enters a state that has none, so
    /// it must not leave one either.
    pub fn open(&mut self, Context { evaluator, generator, state, .. }: &mut Context) -> Option<f64> {
        if self.fitted != state.theta {
            self.fitted.clone_from(&state.theta);
            self.current.fit(evaluator, &state.theta);
        }
        let weight = self.current.whiten(evaluator, &state.theta, &state.path, generator);
        self.acceptance = f64::from(weight.is_finite());
        weight.is_finite().then(|| self.take_path(&mut state.path)).map(|()| weight)
    }

    fn take_path(&mut self, path: &mut [f64]) {
        self.proposed.walk.noise.copy_from_slice(&self.current.walk.noise);
        path.copy_from_slice(&self.current.walk.path);
    }

    /// Returns the log of a trajectory's acceptance ratio, and the log weight at its end.
    fn integrate(
        &mut self,
        Context { evaluator, generator, state, counts, power }: &mut Context,
        weight: f64,
    ) -> Option<(f64, f64)> {
        let guide = &mut self.current;
        let momentum = &mut self.momentum;
        random::normals(generator, momentum);
        let before = *power * weight - 0.5 * (sum_of_squares(momentum) + sum_of_squares(&guide.walk.noise));
        let (steps, angle) = trajectory::divide(self.step, generator);
        for step in 0..steps {
            counts.linearisations += 1;
            trajectory::rotate(&mut guide.walk.noise, momentum, if step == 0 { 0.5 * angle } else { angle });
            guide.gradient(evaluator, &state.theta, &mut self.gradient)?;
            momentum.iter_mut().zip(&self.gradient).for_each(|(momentum, slope)| *momentum += angle * *power * slope);
        }
        trajectory::rotate(&mut guide.walk.noise, momentum, 0.5 * angle);
        let weight = guide.unwhiten(evaluator, &state.theta);
        Some((*power * weight - 0.5 * (sum_of_squares(momentum) + sum_of_squares(&guide.walk.noise)) - before, weight))
    }

    /// Lets the noise follow a [Hamiltonian](super::trajectory) trajectory, and returns its new log weight.
    pub fn renew(&mut self, context: &mut Context, weight: f64) -> f64 {
        if self.momentum.is_empty() {
            return weight;
        }
        let end = self.integrate(context, weight);
        self.acceptance = trajectory::chance(end.map(|end| end.0));
        let is_accepted = context.counts.states.record(random::uniform(&mut context.generator) < self.acceptance);
        let Some((_, weight)) = end.filter(|_| is_accepted) else { return weight };
        self.take_path(&mut context.state.path);
        weight
    }

    /// Moves the path to that of the last proposal, whose θ is now the chain's.
    pub fn accept(&mut self, context: &mut Context) {
        std::mem::swap(&mut self.current, &mut self.proposed);
        self.fitted.clone_from(&context.state.theta);
        self.take_path(&mut context.state.path);
    }
}
