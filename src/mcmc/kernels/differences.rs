//! [Hamiltonian](super::trajectory) updates of θ alone, under a likelihood whose gradient is taken by differences.

use ehmm_filter::likelihood::Likelihood;
use ehmm_math::simd::random;
use ehmm_math::simd::reduce::sum_of_squares;
use ehmm_model::evaluator::Evaluator;

use super::context::Context;
use super::proposal::log_prior;
use super::trajectory::{self, MassMatrix};

/// The step of a finite difference, in posterior sds. It is far above the rounding of a likelihood, and far below any
/// bend in it.
const NUDGE: f64 = 1e-4;

pub struct Differences {
    /// The step size, as an angle.
    pub step: f64,
    /// The probability with which the last trajectory was accepted.
    pub acceptance: f64,
    mass_matrix: MassMatrix,
    momentum: Vec<f64>,
}

impl Differences {
    pub fn new(mass_matrix: MassMatrix, step: f64) -> Self {
        Differences { step, acceptance: 0.0, momentum: mass_matrix.position.clone(), mass_matrix }
    }

    /// The log prior at the frame's place. `None` outside its support.
    fn update_theta(&mut self, evaluator: &Evaluator) -> Option<f64> {
        self.mass_matrix.update_theta();
        let MassMatrix { scales, theta, .. } = &self.mass_matrix;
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
        let position = self.mass_matrix.position.clone();
        let mut thetas = Vec::new();
        let mut priors = Vec::new();
        for index in 0..=position.len() {
            self.mass_matrix.position.get_mut(index).into_iter().for_each(|own| *own += NUDGE);
            priors.push(self.update_theta(evaluator)?);
            thetas.push(self.mass_matrix.theta.clone());
            self.mass_matrix.position.copy_from_slice(&position);
        }
        let mut log_posteriors = priors.clone();
        likelihood.log_likelihoods(
            evaluator,
            &thetas.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            &mut log_posteriors,
        );
        log_posteriors.iter_mut().zip(priors).for_each(|(log_posterior, prior)| *log_posterior += prior);
        for ((momentum, nudged), own) in self.momentum.iter_mut().zip(&log_posteriors).zip(&position) {
            *momentum += angle * (power * (nudged - log_posteriors[position.len()]) / NUDGE + own);
        }
        sum_of_squares(&self.momentum).is_finite().then_some(())
    }

    /// Returns the log of a trajectory's acceptance ratio, and the log likelihood at its end.
    fn integrate(
        &mut self,
        context: &mut Context,
        likelihood: &mut dyn Likelihood,
        current: f64,
    ) -> Option<(f64, f64)> {
        let Context { evaluator, generator, state, counts, power } = context;
        self.mass_matrix.set_theta(&state.theta);
        random::normals(generator, &mut self.momentum);
        let prior = log_prior(evaluator.structure, &self.mass_matrix.scales, &state.theta);
        let before = *power * (current + prior) - 0.5 * sum_of_squares(&self.momentum);
        let (steps, angle) = trajectory::divide(self.step, generator);
        for step in 0..steps {
            counts.linearisations += 1;
            trajectory::rotate(
                &mut self.mass_matrix.position,
                &mut self.momentum,
                if step == 0 { 0.5 * angle } else { angle },
            );
            self.kick(evaluator, likelihood, angle, *power)?;
        }
        trajectory::rotate(&mut self.mass_matrix.position, &mut self.momentum, 0.5 * angle);
        let prior = self.update_theta(evaluator)?;
        let proposed = likelihood.log_likelihood(evaluator, &self.mass_matrix.theta);
        Some((*power * (proposed + prior) - 0.5 * sum_of_squares(&self.momentum) - before, proposed))
    }

    /// Given the log likelihood at the chain's θ, returns the new one if θ moved. It was the last to be computed.
    pub fn update(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood, current: f64) -> Option<f64> {
        let end = self.integrate(context, likelihood, current);
        self.acceptance = trajectory::chance(end.map(|end| end.0));
        context.counts.parameters.record(random::uniform(&mut context.generator) < self.acceptance).then_some(())?;
        context.state.theta.copy_from_slice(&self.mass_matrix.theta);
        end.map(|end| end.1)
    }
}
