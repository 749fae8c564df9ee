//! [Hamiltonian](super::trajectory) updates of θ and the path together, with the path
//! [written as noise](super::noncentred).

use ehmm_base::error::Result;
use ehmm_dist::scale::Scale;
use ehmm_math::matrix::dot;
use ehmm_math::simd::random;
use ehmm_math::simd::reduce::sum_of_squares;
use ehmm_model::evaluator::Evaluator;

use super::context::{Context, Sampler};
use super::noncentred::NonCentredPath;
use super::proposal::log_prior;
use super::trajectory::{self, MassMatrix};

/// Turns a gradient by θ into that of the log posterior on the unconstrained scales.
pub fn to_unconstrained_gradient(scales: &[Scale], theta: &[f64], unconstrained: &[f64], gradient: &mut [f64]) {
    for (((slope, scale), &value), &unconstrained) in gradient.iter_mut().zip(scales).zip(theta).zip(unconstrained) {
        *slope = *slope * libm::exp(scale.log_jacobian(value)) + scale.log_jacobian_slope(unconstrained);
    }
}

pub struct Hamiltonian {
    /// The step size, as an angle.
    pub step: f64,
    /// The probability with which the last trajectory was accepted.
    pub acceptance: f64,
    noncentred: NonCentredPath,
    mass_matrix: MassMatrix,
    /// The momentum and the gradient. Each has the entries for θ, and then those for the noise.
    momentum: Vec<f64>,
    gradient: Vec<f64>,
}

impl Hamiltonian {
    pub fn new(noncentred: NonCentredPath, mass_matrix: MassMatrix, step: f64) -> Self {
        let zeros = vec![0.0; mass_matrix.position.len() + noncentred.noise.len()];
        Hamiltonian { step, acceptance: 0.0, noncentred, mass_matrix, momentum: zeros.clone(), gradient: zeros }
    }

    /// Turns through an angle, and brings θ into line. `None` if that leaves the prior's support.
    fn rotate(&mut self, evaluator: &Evaluator, angle: f64) -> Option<()> {
        let (own, others) = self.momentum.split_at_mut(self.mass_matrix.position.len());
        trajectory::rotate(&mut self.mass_matrix.position, own, angle);
        trajectory::rotate(&mut self.noncentred.noise, others, angle);
        self.mass_matrix.update_theta();
        evaluator.structure.allows(&self.mass_matrix.theta).then_some(())
    }

    fn kick(&mut self, evaluator: &mut Evaluator, angle: f64, power: f64) -> Option<()> {
        let NonCentredPath { laplace, reference, proposed, noise, .. } = &mut self.noncentred;
        let MassMatrix { scales, cholesky, position, unconstrained, theta, .. } = &self.mass_matrix;
        let (by_theta, by_noise) = self.gradient.split_at_mut(position.len());
        laplace.fit(evaluator, theta, reference, proposed)?;
        laplace.gradient(evaluator, [theta, &reference.anchor], proposed, noise, [by_theta, by_noise])?;
        to_unconstrained_gradient(scales, theta, unconstrained, by_theta);
        cholesky.transposed_times(by_theta);
        let (own, others) = self.momentum.split_at_mut(position.len());
        own.iter_mut()
            .zip(by_theta)
            .zip(position)
            .for_each(|((momentum, slope), position)| *momentum += angle * (power * *slope + position));
        others
            .iter_mut()
            .zip(by_noise)
            .zip(noise)
            .for_each(|((momentum, slope), noise)| *momentum += angle * power * (*slope + *noise));
        dot(own, own).is_finite().then_some(())
    }

    /// Minus the energy, given the log density of the noise and the data. The power spares the noise's normal
    /// distribution.
    fn negative_energy(&self, evaluator: &Evaluator, log_density: f64, power: f64) -> f64 {
        power * (log_density + log_prior(evaluator.structure, &self.mass_matrix.scales, &self.mass_matrix.theta))
            - 0.5 * (1.0 - power) * sum_of_squares(&self.noncentred.noise)
            - 0.5 * sum_of_squares(&self.momentum)
    }

    /// Follows a trajectory, and returns the log of its acceptance ratio.
    fn integrate(&mut self, context: &mut Context) -> Option<f64> {
        self.noncentred.open(context).then(|| self.noncentred.whiten())?;
        let Context { evaluator, generator, state, counts, power } = context;
        self.mass_matrix.set_theta(&state.theta);
        random::normals(generator, &mut self.momentum);
        let before = self.negative_energy(evaluator, self.noncentred.log_density(), *power);
        let (steps, angle) = trajectory::divide(self.step, generator);
        for step in 0..steps {
            counts.linearisations += 1;
            self.rotate(evaluator, if step == 0 { 0.5 * angle } else { angle })?;
            self.kick(evaluator, angle, *power)?;
        }
        self.rotate(evaluator, 0.5 * angle)?;
        let log_density = self.noncentred.propose(evaluator, &self.mass_matrix.theta);
        Some(self.negative_energy(evaluator, log_density, *power) - before)
    }
}

impl Sampler for Hamiltonian {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        self.acceptance = trajectory::chance(self.integrate(context));
        if context.counts.parameters.record(random::uniform(&mut context.generator) < self.acceptance) {
            self.noncentred.accept(context, &self.mass_matrix.theta);
        }
        Ok(true)
    }
}
