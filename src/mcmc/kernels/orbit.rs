//! What the Hamiltonian moves share.
//!
//! Each works in coordinates in which the posterior is close to standard normal. The flow of that law is a rotation,
//! which is followed exactly, and only the rest of the gradient gives kicks (Casas, Sanz-Serna and Shaw, 2022). A
//! quarter turn makes a nearly independent draw, in a few steps however many coordinates there are. A wrong gradient
//! could only lower the acceptance.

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

pub fn rotate(places: &mut [f64], momenta: &mut [f64], angle: f64) {
    let (sin, cos) = libm::sincos(angle);
    for (place, momentum) in places.iter_mut().zip(momenta) {
        (*place, *momentum) = (cos * *place + sin * *momentum, cos * *momentum - sin * *place);
    }
}

/// The probability of accepting a trajectory, given the log of its ratio.
pub fn chance(log_ratio: Option<f64>) -> f64 {
    log_ratio.filter(|ratio| ratio.is_finite()).map_or(0.0, |ratio| libm::exp(ratio.min(0.0)))
}

/// θ, standardised: on its free scale it is `centre` plus `spread` times `place`.
#[derive(Clone)]
pub struct Frame {
    pub scales: Vec<Scale>,
    centre: Vec<f64>,
    pub spread: Lower,
    pub place: Vec<f64>,
    pub free: Vec<f64>,
    pub theta: Vec<f64>,
}

impl Frame {
    pub fn new(scales: &[Scale], centre: &[f64], spread: &Lower) -> Self {
        let [centre, place, free, theta] = [(); 4].map(|()| centre.to_vec());
        Frame { scales: scales.to_vec(), centre, spread: spread.clone(), place, free, theta }
    }

    /// Sets θ, and brings the place into line.
    pub fn enter(&mut self, theta: &[f64]) {
        self.theta.copy_from_slice(theta);
        for (((place, &value), centre), scale) in self.place.iter_mut().zip(theta).zip(&self.centre).zip(&self.scales) {
            *place = scale.to_free(value) - centre;
        }
        self.spread.solve(&mut self.place);
    }

    /// Brings θ into line with the place.
    pub fn settle(&mut self) {
        self.free.copy_from_slice(&self.place);
        self.spread.times(&mut self.free);
        for (((free, value), centre), scale) in
            self.free.iter_mut().zip(&mut self.theta).zip(&self.centre).zip(&self.scales)
        {
            *free += centre;
            *value = scale.to_natural(*free);
        }
    }
}
