//! What the Hamiltonian moves share.
//!
//! Each works in coordinates in which the posterior is close to standard normal. The flow of that distribution is a
//! rotation, which is followed exactly, and only the rest of the gradient gives kicks (Casas, Sanz-Serna and Shaw,
//! 2022). A quarter turn makes a nearly independent draw, in a few steps however many coordinates there are. A wrong
//! gradient could only lower the acceptance.

use std::f64::consts::FRAC_PI_2;

use ehmm_dist::scale::Scale;
use ehmm_math::matrix::Lower;
use ehmm_math::simd::random::{self, Generator};

/// The limits on the quarter turns of a trajectory. Varying its length keeps it from coming back to where it was.
const LEAST_TURNS: f64 = 0.7;
const MOST_TURNS: f64 = 1.4;
/// Multiples of the usual step. The short one gets into the narrow parts of a posterior, and out again.
const STRIDES: [f64; 5] = [1.0, 1.0, 1.0, 1.0, 0.4];
const MOST_STEPS: f64 = 24.0;

/// The steps of a trajectory, and the angle of each, given the usual one.
pub fn divide(usual: f64, generator: &mut Generator) -> (usize, f64) {
    let longest = usual * STRIDES[random::index(generator, STRIDES.len())];
    let whole = FRAC_PI_2 * (LEAST_TURNS + (MOST_TURNS - LEAST_TURNS) * random::uniform(generator));
    let steps = (whole / longest).ceil().min(MOST_STEPS);
    (steps as usize, longest.min(whole / steps))
}

pub fn rotate(positions: &mut [f64], momenta: &mut [f64], angle: f64) {
    let (sin, cos) = libm::sincos(angle);
    for (position, momentum) in positions.iter_mut().zip(momenta) {
        (*position, *momentum) = (cos * *position + sin * *momentum, cos * *momentum - sin * *position);
    }
}

/// The probability of accepting a trajectory, given the log of its ratio.
pub fn chance(log_ratio: Option<f64>) -> f64 {
    log_ratio.filter(|ratio| ratio.is_finite()).map_or(0.0, |ratio| libm::exp(ratio.min(0.0)))
}

/// θ, standardised: on its unconstrained scale it is `centre` plus `cholesky` times `position`.
#[derive(Clone)]
pub struct MassMatrix {
    pub scales: Vec<Scale>,
    centre: Vec<f64>,
    pub cholesky: Lower,
    pub position: Vec<f64>,
    pub unconstrained: Vec<f64>,
    pub theta: Vec<f64>,
}

impl MassMatrix {
    pub fn new(scales: &[Scale], centre: &[f64], cholesky: &Lower) -> Self {
        let [centre, position, unconstrained, theta] = [(); 4].map(|()| centre.to_vec());
        MassMatrix { scales: scales.to_vec(), centre, cholesky: cholesky.clone(), position, unconstrained, theta }
    }

    /// Sets θ, and brings the place into line.
    pub fn set_theta(&mut self, theta: &[f64]) {
        self.theta.copy_from_slice(theta);
        for (((position, &value), centre), scale) in
            self.position.iter_mut().zip(theta).zip(&self.centre).zip(&self.scales)
        {
            *position = scale.to_unconstrained(value) - centre;
        }
        self.cholesky.solve(&mut self.position);
    }

    /// Brings θ into line with the place.
    pub fn update_theta(&mut self) {
        self.unconstrained.copy_from_slice(&self.position);
        self.cholesky.times(&mut self.unconstrained);
        for (((unconstrained, value), centre), scale) in
            self.unconstrained.iter_mut().zip(&mut self.theta).zip(&self.centre).zip(&self.scales)
        {
            *unconstrained += centre;
            *value = scale.to_natural(*unconstrained);
        }
    }
}
