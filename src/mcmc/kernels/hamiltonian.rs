//! [Hamiltonian](super::orbit) updates of θ and the path together, with the path [written as noise](super::carrier).

use ehmm_base::error::Result;
use ehmm_dist::scale::Scale;
use ehmm_math::matrix::dot;
use ehmm_math::simd::random;
use ehmm_math::simd::reduce::sum_of_squares;
use ehmm_model::evaluator::Evaluator;

use super::carrier::Carrier;
use super::context::{Context, Sampler};
use super::orbit::{self, Frame};
use super::proposal::log_prior;

/// Turns a gradient by θ into that of the log posterior on the free scales.
pub fn to_free_gradient(scales: &[Scale], theta: &[f64], free: &[f64], gradient: &mut [f64]) {
    for (((slope, scale), &value), &free) in gradient.iter_mut().zip(scales).zip(theta).zip(free) {
        *slope = *slope * libm::exp(scale.log_jacobian(value)) + scale.log_jacobian_slope(free);
    }
}

pub struct Hamiltonian {
    /// The angle of one step.
    pub step: f64,
    /// The probability with which the last trajectory was accepted.
    pub acceptance: f64,
    carrier: Carrier,
    frame: Frame,
    /// Each for the place, and then for the noise.
    momentum: Vec<f64>,
    gradient: Vec<f64>,
}

impl Hamiltonian {
    pub fn new(carrier: Carrier, frame: Frame, step: f64) -> Self {
        let zeros = vec![0.0; frame.place.len() + carrier.noise.len()];
        Hamiltonian { step, acceptance: 0.0, carrier, frame, momentum: zeros.clone(), gradient: zeros }
    }

    /// Turns through an angle, and brings θ into line. `None` if that leaves the prior's support.
    fn rotate(&mut self, evaluator: &Evaluator, angle: f64) -> Option<()> {
        let (own, others) = self.momentum.split_at_mut(self.frame.place.len());
        orbit::rotate(&mut self.frame.place, own, angle);
        orbit::rotate(&mut self.carrier.noise, others, angle);
        self.frame.settle();
        evaluator.structure.allows(&self.frame.theta).then_some(())
    }

    fn kick(&mut self, evaluator: &mut Evaluator, angle: f64, power: f64) -> Option<()> {
        let Carrier { laplace, reference, proposed, noise, .. } = &mut self.carrier;
        let Frame { scales, spread, place, free, theta, .. } = &self.frame;
        let (by_theta, by_noise) = self.gradient.split_at_mut(place.len());
        laplace.fit(evaluator, theta, reference, proposed)?;
        laplace.gradient(evaluator, [theta, &reference.anchor], proposed, noise, [by_theta, by_noise])?;
        to_free_gradient(scales, theta, free, by_theta);
        spread.transposed_times(by_theta);
        let (own, others) = self.momentum.split_at_mut(place.len());
        own.iter_mut()
            .zip(by_theta)
            .zip(place)
            .for_each(|((momentum, slope), place)| *momentum += angle * (power * *slope + place));
        others
            .iter_mut()
            .zip(by_noise)
            .zip(noise)
            .for_each(|((momentum, slope), noise)| *momentum += angle * power * (*slope + *noise));
        dot(own, own).is_finite().then_some(())
    }

    /// Minus the energy, given the log density of the noise and the data. The power spares the noise's normal law.
    fn height(&self, evaluator: &Evaluator, log_density: f64, power: f64) -> f64 {
        power * (log_density + log_prior(evaluator.structure, &self.frame.scales, &self.frame.theta))
            - 0.5 * (1.0 - power) * sum_of_squares(&self.carrier.noise)
            - 0.5 * sum_of_squares(&self.momentum)
    }

    /// Follows a trajectory, and returns the log of its acceptance ratio.
    fn travel(&mut self, context: &mut Context) -> Option<f64> {
        self.carrier.open(context).then(|| self.carrier.whiten())?;
        let Context { evaluator, generator, state, counts, power } = context;
        self.frame.enter(&state.theta);
        random::normals(generator, &mut self.momentum);
        let before = self.height(evaluator, self.carrier.log_density(), *power);
        let (steps, angle) = orbit::divide(self.step, generator);
        for step in 0..steps {
            counts.linearisations += 1;
            self.rotate(evaluator, if step == 0 { 0.5 * angle } else { angle })?;
            self.kick(evaluator, angle, *power)?;
        }
        self.rotate(evaluator, 0.5 * angle)?;
        let log_density = self.carrier.propose(evaluator, &self.frame.theta);
        Some(self.height(evaluator, log_density, *power) - before)
    }
}

impl Sampler for Hamiltonian {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        self.acceptance = orbit::chance(self.travel(context));
        if context.counts.parameters.record(random::uniform(&mut context.generator) < self.acceptance) {
            self.carrier.accept(context, &self.frame.theta);
        }
        Ok(true)
    }
}
