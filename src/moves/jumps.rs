//! The independence proposal.
//!
//! Where a posterior stays level up to a bound, as that of a small sd often does, it has a long tail on the free scale
//! in which a chain would stick. So some proposals come from a second mixture, fitted on the natural scale.

use serde::{Deserialize, Serialize};

use super::mixture::Mixture;
use crate::model::scale::Scale;
use crate::simd::random::{self, Generator};

#[derive(Clone, Serialize, Deserialize)]
pub struct Jumps {
    pub free: Mixture,
    /// With its share.
    pub natural: Option<(Mixture, f64)>,
}

impl Jumps {
    /// Draws a point on the free scale. One outside the support is not finite. `noise` is working memory.
    pub fn draw(&self, scales: &[Scale], generator: &mut Generator, noise: &mut Vec<f64>, out: &mut [f64]) {
        match self.natural.as_ref().filter(|(_, share)| random::uniform(generator) < *share) {
            Some((natural, _)) => {
                natural.draw(generator, noise, out);
                out.iter_mut().zip(scales).for_each(|(value, scale)| *value = scale.to_free(*value));
            }
            None => self.free.draw(generator, noise, out),
        }
    }

    /// The log density on the free scale, up to a constant, of a point that is given on both scales.
    pub fn log_density(&self, free: &[f64], natural: &[f64], log_jacobian: f64, spare: &mut [f64]) -> f64 {
        let on_free = self.free.log_density(free, spare);
        let Some((mixture, share)) = &self.natural else { return on_free };
        let on_natural = mixture.log_density(natural, spare) + log_jacobian;
        let (high, gap, high_share) = if on_free > on_natural {
            (on_free, on_natural - on_free, 1.0 - share)
        } else {
            (on_natural, on_free - on_natural, *share)
        };
        if high.is_finite() { high + libm::log(high_share + (1.0 - high_share) * libm::exp(gap)) } else { high }
    }
}
