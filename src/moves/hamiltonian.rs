//! Hamiltonian updates of θ and the path together.
//!
//! With θ standardised and the path [written as noise](super::carrier), the posterior is close to standard normal. The
//! flow of that law is a rotation, which is followed exactly, and only the rest of the gradient gives kicks (Casas,
//! Sanz-Serna and Shaw, 2022). A quarter turn makes a nearly independent draw, in a few steps however many parameters
//! there are. A wrong gradient could only lower the acceptance.

use std::f64::consts::FRAC_PI_2;

use super::carrier::Carrier;
use super::context::{Context, Sampler};
use super::matrix::{Lower, dot};
use super::proposal::log_prior;
use crate::error::Result;
use crate::model::evaluator::Evaluator;
use crate::model::scale::Scale;
use crate::simd::random;
use crate::simd::reduce::sum_of_squares;

/// The least and the most quarter turns of a trajectory. Varying them keeps it from coming back to where it was.
const TURNS: (f64, f64) = (0.7, 1.4);
/// Multiples of the usual step. The short one gets into the narrow parts of a posterior, and out again.
const STRIDES: [f64; 5] = [1.0, 1.0, 1.0, 1.0, 0.4];
pub const MOST_STEPS: f64 = 24.0;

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
    scales: Vec<Scale>,
    /// θ on its free scale is `centre` plus `spread` times `place`.
    centre: Vec<f64>,
    spread: Lower,
    place: Vec<f64>,
    free: Vec<f64>,
    theta: Vec<f64>,
    /// Each for the place, and then for the noise.
    momentum: Vec<f64>,
    gradient: Vec<f64>,
}

impl Hamiltonian {
    pub fn new(carrier: Carrier, scales: &[Scale], centre: &[f64], spread: &Lower, step: f64) -> Self {
        let (centre, zeros) = (centre.to_vec(), vec![0.0; centre.len() + carrier.noise.len()]);
        Hamiltonian {
            step,
            acceptance: 0.0,
            carrier,
            scales: scales.to_vec(),
            spread: spread.clone(),
            place: centre.clone(),
            free: centre.clone(),
            theta: centre.clone(),
            centre,
            momentum: zeros.clone(),
            gradient: zeros,
        }
    }

    /// Turns through an angle, and brings θ into line. `None` if that leaves the prior's support.
    fn rotate(&mut self, evaluator: &Evaluator, angle: f64) -> Option<()> {
        let ((sin, cos), (own, others)) = (libm::sincos(angle), self.momentum.split_at_mut(self.place.len()));
        for (places, momenta) in [(&mut self.place, own), (&mut self.carrier.noise, others)] {
            for (place, momentum) in places.iter_mut().zip(momenta) {
                (*place, *momentum) = (cos * *place + sin * *momentum, cos * *momentum - sin * *place);
            }
        }
        self.free.copy_from_slice(&self.place);
        self.spread.times(&mut self.free);
        for (((free, value), centre), scale) in
            self.free.iter_mut().zip(&mut self.theta).zip(&self.centre).zip(&self.scales)
        {
            *free += centre;
            *value = scale.to_natural(*free);
        }
        evaluator.structure.allows(&self.theta).then_some(())
    }

    fn kick(&mut self, evaluator: &mut Evaluator, angle: f64, power: f64) -> Option<()> {
        let (Carrier { laplace, reference, proposed, noise, .. }, size) = (&mut self.carrier, self.place.len());
        let (by_theta, by_noise) = self.gradient.split_at_mut(size);
        laplace.fit(evaluator, &self.theta, reference, proposed)?;
        laplace.gradient(evaluator, [&self.theta, &reference.anchor], proposed, noise, [by_theta, by_noise])?;
        to_free_gradient(&self.scales, &self.theta, &self.free, by_theta);
        self.spread.transposed_times(by_theta);
        let (own, others) = self.momentum.split_at_mut(size);
        own.iter_mut()
            .zip(by_theta)
            .zip(&self.place)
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
        power * (log_density + log_prior(evaluator.structure, &self.scales, &self.theta))
            - 0.5 * (1.0 - power) * sum_of_squares(&self.carrier.noise)
            - 0.5 * sum_of_squares(&self.momentum)
    }

    /// Follows a trajectory, and returns the log of its acceptance ratio.
    fn travel(&mut self, context: &mut Context) -> Option<f64> {
        self.carrier.open(context).then(|| self.carrier.whiten())?;
        let Context { evaluator, generator, state, counts, power } = context;
        self.theta.copy_from_slice(&state.theta);
        for (((place, &value), centre), scale) in
            self.place.iter_mut().zip(&self.theta).zip(&self.centre).zip(&self.scales)
        {
            *place = scale.to_free(value) - centre;
        }
        self.spread.solve(&mut self.place);
        random::normals(generator, &mut self.momentum);
        let before = self.height(evaluator, self.carrier.log_density(), *power);

        let longest = self.step * STRIDES[random::index(generator, STRIDES.len())];
        let whole = FRAC_PI_2 * (TURNS.0 + (TURNS.1 - TURNS.0) * random::uniform(generator));
        let steps = (whole / longest).ceil().min(MOST_STEPS);
        let angle = longest.min(whole / steps);
        for step in 0..steps as usize {
            counts.linearisations += 1;
            self.rotate(evaluator, if step == 0 { 0.5 * angle } else { angle })?;
            self.kick(evaluator, angle, *power)?;
        }
        self.rotate(evaluator, 0.5 * angle)?;
        let log_density = self.carrier.propose(evaluator, &self.theta);
        Some(self.height(evaluator, log_density, *power) - before).filter(|ratio| ratio.is_finite())
    }
}

impl Sampler for Hamiltonian {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        self.acceptance = self.travel(context).map_or(0.0, |log_ratio| libm::exp(log_ratio.min(0.0)));
        if context.counts.parameters.record(random::uniform(&mut context.generator) < self.acceptance) {
            self.carrier.accept(context, &self.theta);
        }
        Ok(true)
    }
}
