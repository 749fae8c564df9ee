//! The update of θ, and of a likelihood's noise if it has any, by one [trajectory](super::trajectory).

use ehmm_base::error::Result;
use ehmm_dist::scale::Scale;
use ehmm_expr::tape::Registers;
use ehmm_math::matrix::{Lower, dot};
use serde::{Deserialize, Serialize};

use super::context::Context;
use super::kernel::Kernel;
use super::likelihood::{Likelihood, StepSize};
use super::proposal::log_prior;
use super::trajectory::{Target, Trajectory};

/// A trajectory whose log density has fallen by this, and by one more for each parameter, has no chance of being accepted.
const HOPELESS_FALL: f64 = 50.0;

/// Turns the gradient of the log posterior by the natural values of θ into that on some unconstrained scales.
pub fn to_unconstrained_gradient(scales: &[Scale], theta: &[f64], unconstrained: &[f64], gradient: &mut [f64]) {
    for (((slope, scale), &value), &unconstrained) in gradient.iter_mut().zip(scales).zip(theta).zip(unconstrained) {
        *slope = *slope * libm::exp(scale.log_jacobian(value)) + scale.log_jacobian_slope(unconstrained);
    }
}

/// The normal distribution, on the unconstrained scales, by which θ is standardised.
#[derive(Clone, Serialize, Deserialize)]
pub struct Metric {
    pub centre: Vec<f64>,
    pub cholesky: Lower,
    /// The usual length of a trajectory, in quarter turns.
    pub length: f64,
}

/// θ, standardised: on its unconstrained scale it is `centre` plus `cholesky` times a position.
struct MassMatrix {
    scales: Vec<Scale>,
    centre: Vec<f64>,
    cholesky: Lower,
    /// The θ of the last position.
    unconstrained: Vec<f64>,
    theta: Vec<f64>,
}

impl MassMatrix {
    fn new(scales: &[Scale], Metric { centre, cholesky, .. }: &Metric) -> Self {
        let [centre, unconstrained, theta] = [(); 3].map(|()| centre.to_vec());
        MassMatrix { scales: scales.to_vec(), centre, cholesky: cholesky.clone(), unconstrained, theta }
    }

    /// Sets the position of a θ.
    fn standardise(&mut self, theta: &[f64], position: &mut Vec<f64>) {
        self.theta.copy_from_slice(theta);
        position.clear();
        let deviation = |((&value, centre), scale): ((&f64, &f64), &Scale)| scale.to_unconstrained(value) - centre;
        position.extend(theta.iter().zip(&self.centre).zip(&self.scales).map(deviation));
        self.cholesky.solve(position);
    }

    /// Sets the θ of a position.
    fn place(&mut self, position: &[f64]) {
        self.unconstrained.copy_from_slice(position);
        self.cholesky.times(&mut self.unconstrained);
        for (((unconstrained, value), centre), scale) in
            self.unconstrained.iter_mut().zip(&mut self.theta).zip(&self.centre).zip(&self.scales)
        {
            *unconstrained += centre;
            *value = scale.to_natural(*unconstrained);
        }
    }
}

/// The posterior of a position, which has the entries for θ and then the noise. Tempering spares the noise's own normal
/// distribution.
struct Posterior<'a> {
    likelihood: &'a mut dyn Likelihood,
    mass_matrix: &'a mut MassMatrix,
    registers: &'a mut Registers,
    gradients: &'a mut Vec<f64>,
    /// The log likelihood at the last position that was evaluated.
    log_likelihood: f64,
    /// The log likelihood below which the trajectory is hopeless, if the log prior is that at its start; and that log prior.
    floor: f64,
    first_log_prior: f64,
}

impl Posterior<'_> {
    /// `None` outside the prior's support.
    fn place(&mut self, context: &Context, position: &[f64]) -> Option<()> {
        let (own, noise) = position.split_at(self.mass_matrix.theta.len());
        self.mass_matrix.place(own);
        self.likelihood.noise().copy_from_slice(noise);
        context.evaluator.structure.allows(&self.mass_matrix.theta).then_some(())
    }

    /// The log weight of the position that was placed and evaluated last, given its log prior.
    fn last_log_weight(&self, context: &Context, position: &[f64], log_prior: f64) -> f64 {
        let own = &position[..self.mass_matrix.theta.len()];
        context.power * (self.log_likelihood + log_prior) + 0.5 * dot(own, own)
    }
}

impl Target for Posterior<'_> {
    fn log_weight(&mut self, context: &mut Context, position: &[f64]) -> Option<f64> {
        self.place(context, position)?;
        let MassMatrix { scales, theta, .. } = &*self.mass_matrix;
        let log_prior = log_prior(context.evaluator.structure, scales, theta);
        self.log_likelihood = self.likelihood.evaluate(context, theta, self.floor + self.first_log_prior - log_prior);
        Some(self.last_log_weight(context, position, log_prior))
    }

    fn gradient(&mut self, context: &mut Context, position: &[f64], out: &mut [f64]) -> Option<()> {
        self.place(context, position)?;
        let MassMatrix { scales, cholesky, unconstrained, theta, .. } = &*self.mass_matrix;
        let (by_theta, by_noise) = out.split_at_mut(theta.len());
        by_theta.fill(0.0);
        self.likelihood.gradient(context, theta, self.floor, [by_theta, by_noise])?;
        context.evaluator.model.prior_gradient()?.add_to(by_theta, theta, self.registers);
        self.gradients.extend(theta.iter().chain(&*by_theta));
        to_unconstrained_gradient(scales, theta, unconstrained, by_theta);
        cholesky.transposed_times(by_theta);
        by_theta.iter_mut().zip(position).for_each(|(slope, position)| *slope = context.power * *slope + position);
        by_noise.iter_mut().for_each(|slope| *slope *= context.power);
        Some(())
    }
}

/// A trajectory that is refused leaves the likelihood with other noise, so a refresh must come before each.
pub struct Hamiltonian {
    trajectory: Trajectory,
    mass_matrix: MassMatrix,
    registers: Registers,
    gradients: Vec<f64>,
}

impl Hamiltonian {
    pub fn new(scales: &[Scale], metric: &Metric, step: f64) -> Self {
        Hamiltonian {
            trajectory: Trajectory::new(step, metric.length),
            mass_matrix: MassMatrix::new(scales, metric),
            registers: Registers::default(),
            gradients: Vec::new(),
        }
    }
}

impl Kernel for Hamiltonian {
    fn step(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood, current: f64) -> Result<f64> {
        let Hamiltonian { trajectory, mass_matrix, registers, gradients } = self;
        gradients.clear();
        mass_matrix.standardise(&context.state.theta, &mut trajectory.position);
        trajectory.position.extend_from_slice(likelihood.noise());
        let first_log_prior = log_prior(context.evaluator.structure, &mass_matrix.scales, &context.state.theta);
        let floor = current - (HOPELESS_FALL + context.state.theta.len() as f64) / context.power;
        let mut posterior = Posterior {
            likelihood,
            mass_matrix,
            registers,
            gradients,
            log_likelihood: current,
            floor,
            first_log_prior,
        };
        let log_weight = posterior.last_log_weight(context, &trajectory.position, first_log_prior);
        let is_accepted = trajectory.follow(context, &mut posterior, log_weight)
            && posterior.mass_matrix.is_on_the_side_of(&context.state.theta);
        context.divergences.record(trajectory.has_diverged);
        if !context.counts.parameters.record(is_accepted) {
            gradients.clear();
            return Ok(current);
        }
        context.state.theta.copy_from_slice(&posterior.mass_matrix.theta);
        posterior.likelihood.commit(context, true).map(|()| posterior.log_likelihood)
    }

    fn gradients(&self) -> &[f64] {
        &self.gradients
    }

    fn step_size(&mut self) -> Option<&mut StepSize> {
        Some(&mut self.trajectory.step_size)
    }
}
