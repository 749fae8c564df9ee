//! The update of θ, and of a likelihood's noise if it has any, by one [trajectory](super::trajectory).

use ehmm_base::error::Result;
use ehmm_dist::scale::Scale;
use ehmm_expr::tape::Registers;
use ehmm_math::matrix::{Lower, dot};
use ehmm_model::loadings::Loadings;
use serde::{Deserialize, Serialize};

use super::context::Context;
use super::kernel::Kernel;
use super::likelihood::Likelihood;
use super::proposal::log_prior;
use super::step_size::StepSize;
use super::trajectory::{Target, Trajectory};

/// A trajectory whose log density has fallen by this, and by one more for each parameter, has no chance of being accepted.
const HOPELESS_FALL: f64 = 50.0;
/// The step size from which the warm-up starts. It begins with a tempered posterior or a rough metric, so this is short.
const FIRST_TEMPERED_STEP: f64 = 0.5;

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

/// θ, standardised: on its unconstrained scale it is the metric's centre plus its Cholesky factor times a position.
///
/// Where the chain is in the mirror image of the mode that the metric suits, those loadings then change their signs.
struct MassMatrix {
    scales: Vec<Scale>,
    metric: Metric,
    loadings: Vec<Loadings>,
    signs: Vec<f64>,
    /// The θ of the last position.
    unconstrained: Vec<f64>,
    theta: Vec<f64>,
}

/// Multiplies each of some values by its sign.
fn orient(signs: &[f64], values: &mut [f64]) {
    values.iter_mut().zip(signs.iter().cycle()).for_each(|(value, sign)| *value *= sign);
}

impl MassMatrix {
    fn new(scales: &[Scale], metric: &Metric, loadings: Vec<Loadings>) -> Self {
        let [signs, unconstrained, theta] = [(); 3].map(|()| metric.centre.clone());
        MassMatrix { scales: scales.to_vec(), metric: metric.clone(), loadings, signs, unconstrained, theta }
    }

    /// Sets the signs and the position of a θ.
    fn standardise(&mut self, theta: &[f64], position: &mut Vec<f64>) {
        let Metric { centre, cholesky, .. } = &self.metric;
        self.theta.copy_from_slice(theta);
        self.signs.fill(1.0);
        self.loadings.iter().filter(|own| own.are_mirrored(theta, centre)).for_each(|own| own.flip(&mut self.signs));
        position.clear();
        position.extend(theta.iter().zip(&self.scales).map(|(&value, scale)| scale.to_unconstrained(value)));
        orient(&self.signs, position);
        position.iter_mut().zip(centre).for_each(|(value, centre)| *value -= centre);
        cholesky.solve(position);
    }

    /// Sets the θ of a position.
    fn place(&mut self, position: &[f64]) {
        self.unconstrained.copy_from_slice(position);
        self.metric.cholesky.times(&mut self.unconstrained);
        self.unconstrained.iter_mut().zip(&self.metric.centre).for_each(|(value, centre)| *value += centre);
        orient(&self.signs, &mut self.unconstrained);
        for ((value, &unconstrained), scale) in self.theta.iter_mut().zip(&self.unconstrained).zip(&self.scales) {
            *value = scale.to_natural(unconstrained);
        }
    }

    /// Whether the last position would get the same signs as a θ. Only then could a trajectory come back from it.
    fn is_on_the_side_of(&self, theta: &[f64]) -> bool {
        let centre = &self.metric.centre;
        self.loadings.iter().all(|own| own.are_mirrored(theta, centre) == own.are_mirrored(&self.theta, centre))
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
        context.shared().allows(&self.mass_matrix.theta).then_some(())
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
        let log_prior = log_prior(context.shared(), scales, theta);
        self.log_likelihood = self.likelihood.evaluate(context, theta, self.floor + self.first_log_prior - log_prior);
        Some(self.last_log_weight(context, position, log_prior))
    }

    fn gradient(&mut self, context: &mut Context, position: &[f64], out: &mut [f64]) -> Option<()> {
        self.place(context, position)?;
        let MassMatrix { scales, metric, signs, unconstrained, theta, .. } = &*self.mass_matrix;
        let (by_theta, by_noise) = out.split_at_mut(theta.len());
        by_theta.fill(0.0);
        self.likelihood.gradient(context, theta, self.floor, [by_theta, by_noise])?;
        context.evaluator.model.prior_gradient(theta.len())?.add_to(by_theta, theta, self.registers);
        let start = self.gradients.len();
        self.gradients.extend(theta.iter().chain(&*by_theta));
        orient(signs, &mut self.gradients[start..]);
        to_unconstrained_gradient(scales, theta, unconstrained, by_theta);
        orient(signs, by_theta);
        metric.cholesky.transposed_times(by_theta);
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
    /// The metric is mirrored for each of the `loadings`, whose signs another kernel must be able to change.
    pub fn new(scales: &[Scale], metric: &Metric, loadings: Vec<Loadings>) -> Self {
        Hamiltonian {
            trajectory: Trajectory::new(FIRST_TEMPERED_STEP, metric.length),
            mass_matrix: MassMatrix::new(scales, metric, loadings),
            registers: Registers::default(),
            gradients: Vec::new(),
        }
    }
}

impl Kernel for Hamiltonian {
    fn step(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood, current: f64) -> Result<f64> {
        let Hamiltonian { trajectory, mass_matrix, registers, gradients } = self;
        gradients.clear();
        mass_matrix.standardise(context.shared_theta(), &mut trajectory.position);
        trajectory.position.extend_from_slice(likelihood.noise());
        let first_log_prior = log_prior(context.shared(), &mass_matrix.scales, context.shared_theta());
        let floor = current - (HOPELESS_FALL + mass_matrix.theta.len() as f64) / context.power;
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
        if !is_accepted || trajectory.was_retried {
            posterior.gradients.clear();
        }
        if !context.counts.parameters.record(is_accepted) {
            return Ok(current);
        }
        let theta = &posterior.mass_matrix.theta;
        context.state.theta[..theta.len()].copy_from_slice(theta);
        posterior.likelihood.commit(context, true).map(|()| posterior.log_likelihood)
    }

    fn gradients(&self) -> &[f64] {
        &self.gradients
    }

    fn step_size(&mut self) -> Option<&mut StepSize> {
        Some(&mut self.trajectory.step_size)
    }
}
