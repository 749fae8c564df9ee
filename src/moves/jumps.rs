//! The independence proposal.
//!
//! Where a posterior stays level up to a bound, as that of a small sd often does, it has a long tail on the free scale
//! in which a chain would stick. So some proposals come from a second mixture, fitted on the natural scale.

use serde::{Deserialize, Serialize};

use super::mixture::{Mixture, Moments, log_add};
use crate::model::scale::Scale;
use crate::simd::random::{self, Generator};

const NATURAL_SHARE: f64 = 0.35;

#[derive(Clone, Serialize, Deserialize)]
pub struct Jumps {
    free: Mixture,
    natural: Option<Mixture>,
}

impl Jumps {
    /// Adds to `free` a fit to the same `points`, which are on the free scale and laid end to end.
    pub fn new(free: Mixture, points: &[f64], scales: &[Scale], effective: f64, generator: &mut Generator) -> Self {
        let natural: Vec<f64> =
            points.iter().zip(scales.iter().cycle()).map(|(&value, scale)| scale.to_natural(value)).collect();
        let moments = Moments::of(natural.chunks(scales.len()).map(|point| (point, 1.0)), scales.len());
        let is_useful = scales.iter().any(|&scale| scale != Scale::Identity)
            && moments.variances().iter().all(|variance| (1e-150..1e150).contains(variance));
        Jumps { free, natural: is_useful.then(|| Mixture::fit(&natural, &moments, effective, generator)) }
    }

    /// Draws a point on the free scale. One outside the support is not finite.
    pub fn draw(&self, scales: &[Scale], generator: &mut Generator, out: &mut [f64]) {
        match self.natural.as_ref().filter(|_| random::uniform(generator) < NATURAL_SHARE) {
            Some(natural) => {
                natural.draw(generator, out);
                out.iter_mut().zip(scales).for_each(|(value, scale)| *value = scale.to_free(*value));
            }
            None => self.free.draw(generator, out),
        }
    }

    /// The log density on the free scale, up to a constant, of a point given on both scales.
    pub fn log_density(&self, scales: &[Scale], free: &[f64], natural: &[f64], spare: &mut [f64]) -> f64 {
        let on_free = self.free.log_density(free, spare);
        self.natural.as_ref().map_or(on_free, |mixture| {
            let log_jacobian: f64 = scales.iter().zip(natural).map(|(scale, &value)| scale.log_jacobian(value)).sum();
            log_add(
                on_free,
                mixture.log_density(natural, spare) + log_jacobian + libm::log(NATURAL_SHARE / (1.0 - NATURAL_SHARE)),
            )
        })
    }
}
