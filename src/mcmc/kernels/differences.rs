//! [Hamiltonian](super::orbit) updates of θ alone, under a likelihood whose gradient is taken by differences.

use ehmm_filter::likelihood::Likelihood;
use ehmm_math::simd::random;
use ehmm_math::simd::reduce::sum_of_squares;
use ehmm_model::evaluator::Evaluator;

use super::context::Context;
use super::orbit::{self, Frame};
use super::proposal::log_prior;

/// In sds of the posterior: far above the rounding of a likelihood, and far below any bend in it.
const NUDGE: f64 = 1e-4;

pub struct Differences {
    /// The angle of one step.
    pub step: f64,
    /// The probability with which the last trajectory was accepted.
    pub acceptance: f64,
    frame: Frame,
    momentum: Vec<f64>,
}

impl Differences {
    pub fn new(frame: Frame, step: f64) -> Self {
        Differences { step, acceptance: 0.0, momentum: frame.place.clone(), frame }
    }

    /// The log prior at the frame's place. `None` outside its support.
    fn settle(&mut self, evaluator: &Evaluator) -> Option<f64> {
        self.frame.settle();
        let Frame { scales, theta, .. } = &self.frame;
        evaluator
            .structure
            .allows(theta)
            .then(|| log_prior(evaluator.structure, scales, theta))
            .filter(|it| it.is_finite())
    }

    fn kick(
        &mut self,
        evaluator: &mut Evaluator,
        likelihood: &mut dyn Likelihood,
        angle: f64,
        power: f64,
    ) -> Option<()> {
        let place = self.frame.place.clone();
        let mut thetas = Vec::new();
        let mut priors = Vec::new();
        for index in 0..=place.len() {
            self.frame.place.get_mut(index).into_iter().for_each(|own| *own += NUDGE);
            priors.push(self.settle(evaluator)?);
            thetas.push(self.frame.theta.clone());
            self.frame.place.copy_from_slice(&place);
        }
        let mut heights = priors.clone();
        likelihood.log_likelihoods(evaluator, &thetas.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut heights);
        heights.iter_mut().zip(priors).for_each(|(height, prior)| *height += prior);
        for ((momentum, nudged), own) in self.momentum.iter_mut().zip(&heights).zip(&place) {
            *momentum += angle * (power * (nudged - heights[place.len()]) / NUDGE + own);
        }
        sum_of_squares(&self.momentum).is_finite().then_some(())
    }

    /// Returns the log of a trajectory's acceptance ratio, and the log likelihood at its end.
    fn travel(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood, current: f64) -> Option<(f64, f64)> {
        let Context { evaluator, generator, state, counts, power } = context;
        self.frame.enter(&state.theta);
        random::normals(generator, &mut self.momentum);
        let prior = log_prior(evaluator.structure, &self.frame.scales, &state.theta);
        let before = *power * (current + prior) - 0.5 * sum_of_squares(&self.momentum);
        let (steps, angle) = orbit::divide(self.step, generator);
        for step in 0..steps {
            counts.linearisations += 1;
            orbit::rotate(&mut self.frame.place, &mut self.momentum, if step == 0 { 0.5 * angle } else { angle });
            self.kick(evaluator, likelihood, angle, *power)?;
        }
        orbit::rotate(&mut self.frame.place, &mut self.momentum, 0.5 * angle);
        let prior = self.settle(evaluator)?;
        let proposed = likelihood.log_likelihood(evaluator, &self.frame.theta);
        Some((*power * (proposed + prior) - 0.5 * sum_of_squares(&self.momentum) - before, proposed))
    }

    /// Given the log likelihood at the chain's θ, returns the new one if θ moved. It was the last to be computed.
    pub fn update(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood, current: f64) -> Option<f64> {
        let end = self.travel(context, likelihood, current);
        self.acceptance = orbit::chance(end.map(|end| end.0));
        context.counts.parameters.record(random::uniform(&mut context.generator) < self.acceptance).then_some(())?;
        context.state.theta.copy_from_slice(&self.frame.theta);
        end.map(|end| end.1)
    }
}
