//! Updates of a path that is written as the noise of a [guide](crate::filter::guide).
//!
//! The noise follows a [Hamiltonian](super::orbit) trajectory at the chain's θ. Then θ moves while the noise stays, and
//! so carries the path along.

use super::context::{Context, Sampler};
use super::differences::Differences;
use super::orbit;
use super::proposal::Proposal;
use crate::error::Result;
use crate::filter::guide::Guide;
use crate::filter::laplace::Reference;
use crate::filter::likelihood::Likelihood;
use crate::simd::random;
use crate::simd::reduce::sum_of_squares;

pub struct Noise {
    /// The angle of one step of the noise, and the probability with which its last trajectory was accepted.
    pub step: f64,
    pub acceptance: f64,
    /// If there is one, it moves θ in place of the proposal, and the noise is left to another move.
    pub differences: Option<Differences>,
    proposal: Proposal,
    /// The guide at the θ that is `fitted`, and one for proposals.
    current: Guide,
    proposed: Guide,
    fitted: Vec<f64>,
    momentum: Vec<f64>,
    gradient: Vec<f64>,
}

impl Noise {
    pub fn new(
        context: &Context,
        reference: &Reference,
        step: f64,
        proposal: Proposal,
        differences: Option<Differences>,
    ) -> Self {
        let [current, proposed] = [(); 2].map(|()| Guide::new(&context.evaluator, reference.clone()));
        let [momentum, gradient] = [(); 2].map(|()| current.walk.noise.clone());
        Noise {
            step,
            acceptance: 0.0,
            differences,
            proposal,
            current,
            proposed,
            fitted: Vec::new(),
            momentum,
            gradient,
        }
    }

    /// Returns the log of a trajectory's acceptance ratio, and the log weight at its end.
    fn travel(
        &mut self,
        Context { evaluator, generator, state, counts, power }: &mut Context,
        weight: f64,
    ) -> Option<(f64, f64)> {
        let (guide, momentum) = (&mut self.current, &mut self.momentum);
        random::normals(generator, momentum);
        let before = *power * weight - 0.5 * (sum_of_squares(momentum) + sum_of_squares(&guide.walk.noise));
        let (steps, angle) = orbit::divide(self.step, generator);
        for step in 0..steps {
            counts.linearisations += 1;
            orbit::rotate(&mut guide.walk.noise, momentum, if step == 0 { 0.5 * angle } else { angle });
            guide.gradient(evaluator, &state.theta, &mut self.gradient)?;
            momentum.iter_mut().zip(&self.gradient).for_each(|(momentum, slope)| *momentum += angle * *power * slope);
        }
        orbit::rotate(&mut guide.walk.noise, momentum, 0.5 * angle);
        let weight = guide.colour(evaluator, &state.theta);
        Some((*power * weight - 0.5 * (sum_of_squares(momentum) + sum_of_squares(&guide.walk.noise)) - before, weight))
    }

    /// Leaves the chain's noise in the guide for proposals, and returns its log weight.
    fn renew(&mut self, context: &mut Context, weight: f64) -> f64 {
        self.proposed.walk.noise.copy_from_slice(&self.current.walk.noise);
        if self.momentum.is_empty() || self.differences.is_some() {
            self.acceptance = 1.0;
            return weight;
        }
        let end = self.travel(context, weight);
        self.acceptance = orbit::chance(end.map(|end| end.0));
        let is_accepted = context.counts.states.record(random::uniform(&mut context.generator) < self.acceptance);
        let Some((_, weight)) = end.filter(|_| is_accepted) else { return weight };
        self.proposed.walk.noise.copy_from_slice(&self.current.walk.noise);
        context.state.path.copy_from_slice(&self.current.walk.path);
        weight
    }

    fn jump(&mut self, context: &mut Context, weight: f64) -> bool {
        let is_accepted = self.proposal.offer(context).is_some_and(|offer| {
            self.proposed.log_likelihood(&mut context.evaluator, self.proposal.theta()) - weight > offer.threshold
        });
        context.counts.parameters.record(is_accepted).then(|| self.proposal.accept(context)).is_some()
    }
}

impl Sampler for Noise {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let Context { evaluator, generator, state, .. } = context;
        if self.fitted != state.theta {
            self.fitted.clone_from(&state.theta);
            self.current.fit(evaluator, &state.theta);
        }
        let weight = self.current.whiten(evaluator, &state.theta, &state.path, generator);
        self.acceptance = 0.0;
        // A move never enters a state that has no weight, so it must not leave one either.
        if !weight.is_finite() {
            context.counts.parameters.record(false);
            return Ok(true);
        }
        state.path.copy_from_slice(&self.current.walk.path);
        let weight = self.renew(context, weight);
        let has_moved = match &mut self.differences {
            Some(differences) => differences.update(context, &mut self.proposed, weight).is_some(),
            None => self.jump(context, weight),
        };
        if has_moved {
            std::mem::swap(&mut self.current, &mut self.proposed);
            self.fitted.clone_from(&context.state.theta);
            context.state.path.copy_from_slice(&self.current.walk.path);
        }
        Ok(true)
    }
}
