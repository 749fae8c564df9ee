//! Maps between a quantity's natural range and the whole real line.

use serde::{Deserialize, Serialize};

use crate::simd::lanes::{self, Operand, kernel};
use crate::simd::math::{self, all};

/// How a *free* value, which may be any real number, gives a natural one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Scale {
    Identity,
    Log,
    /// The logit of the position between two bounds.
    Logit(f64, f64),
    /// The logit of the position of the logarithm, between the logarithms of two bounds.
    LogLogit(f64, f64),
    /// A whole number plus uniform noise in (−½, ½). Its density is the probability of the whole number, so samplers
    /// for continuous states serve counts unchanged.
    Rounded,
}

impl Scale {
    pub fn to_free(self, natural: f64) -> f64 {
        match self {
            Scale::Identity | Scale::Rounded => natural,
            Scale::Log => libm::log(natural),
            Scale::Logit(low, high) => libm::log((natural - low) / (high - natural)),
            Scale::LogLogit(low, high) => Scale::Logit(low, high).to_free(libm::log(natural)),
        }
    }

    pub fn to_natural(self, free: f64) -> f64 {
        match self {
            Scale::Identity => free,
            Scale::Rounded => free.round_ties_even(),
            Scale::Log => libm::exp(free),
            Scale::Logit(low, high) => low + (high - low) / (1.0 + libm::exp(-free)),
            Scale::LogLogit(low, high) => libm::exp(Scale::Logit(low, high).to_natural(free)),
        }
    }

    /// ln(d natural / d free), at a natural value.
    pub fn log_jacobian(self, natural: f64) -> f64 {
        match self {
            Scale::Identity | Scale::Rounded => 0.0,
            Scale::Log => libm::log(natural),
            Scale::Logit(low, high) => libm::log((natural - low) / (high - low) * (high - natural)),
            Scale::LogLogit(low, high) => libm::log(natural) + Scale::Logit(low, high).log_jacobian(libm::log(natural)),
        }
    }

    /// [`Scale::to_natural`] for an array.
    pub fn fill_natural(self, free: &[f64], out: &mut [f64]) {
        let operand = Operand::Cells(free);
        match self {
            Scale::Identity => out.copy_from_slice(free),
            Scale::Rounded => lanes::fill(out, 1, [operand], kernel!(|free| free.round_ties_even())),
            Scale::Log => lanes::fill(out, 1, [operand], kernel!(|free| math::exp(free))),
            _ => out.iter_mut().zip(free).for_each(|(out, &free)| *out = self.to_natural(free)),
        }
    }

    /// Adds the log Jacobian of a state, whose only bounded range is (0, 1).
    pub fn add_log_jacobian(self, out: &mut [f64], width: usize, free: Operand) {
        match self {
            Scale::Identity | Scale::Rounded => {}
            Scale::Log => lanes::add_values(out, width, free),
            Scale::Logit(..) | Scale::LogLogit(..) => lanes::add(
                out,
                width,
                [free],
                kernel!(|free| all(free, -2.0).mul_add(math::ln_1p(math::exp(-free.abs())), -free.abs())),
            ),
        }
    }
}
