//! A mixture of normal distributions with equal weights: its tails, its density and its quantiles.

use crate::diagnostics::normal_quantile;
use crate::simd::lanes::{self, Operand, kernel};
use crate::simd::math::{LN_SQRT_TAU, exp, ln, ln_phi};
use crate::simd::reduce::{log_sum_exp, sum};

/// A quantile is sought until the mass below it is this close, which Newton's method reaches in a few rounds. Halving
/// takes over where a step would leave the bracket.
const CLOSE: f64 = 1e-6;
const MOST_ROUNDS: usize = 60;

/// The means and the sds of the components.
#[derive(Default)]
pub struct NormalMixture {
    pub means: Vec<f64>,
    pub sds: Vec<f64>,
    terms: Vec<f64>,
}

impl NormalMixture {
    /// Computes a term for each component. The kernel gets a value, a mean and an sd.
    fn fill(&mut self, value: f64, kernel: lanes::Kernel<3>) -> &[f64] {
        self.terms.resize(self.means.len(), 0.0);
        lanes::fill(
            &mut self.terms,
            1,
            [Operand::One(value), Operand::Cells(&self.means), Operand::Cells(&self.sds)],
            kernel,
        );
        &self.terms
    }

    fn log_mean(&mut self, value: f64, kernel: lanes::Kernel<3>) -> f64 {
        log_sum_exp(self.fill(value, kernel)) - libm::log(self.means.len() as f64)
    }

    pub fn log_below(&mut self, value: f64) -> f64 {
        self.log_mean(value, kernel!(|x, mean, sd| ln_phi((x - mean) / sd)))
    }

    pub fn log_above(&mut self, value: f64) -> f64 {
        self.log_mean(value, kernel!(|x, mean, sd| ln_phi((mean - x) / sd)))
    }

    /// The mean of eˣ.
    pub fn mean_exp(&mut self) -> f64 {
        sum(self.fill(0.5, kernel!(|half, mean, sd| exp((sd * sd).mul_add(half, mean))))) / self.means.len() as f64
    }

    pub fn log_density(&mut self, value: f64) -> f64 {
        self.log_mean(value, kernel!(|x, mean, sd| ((x - mean) / sd) * ((x - mean) / sd) * -0.5 - ln(sd))) - LN_SQRT_TAU
    }

    pub fn quantile(&mut self, share: f64) -> f64 {
        let own = self.fill(normal_quantile(share), kernel!(|score, mean, sd| score.mul_add(sd, mean)));
        let (mut low, mut high) =
            own.iter().fold((f64::MAX, f64::MIN), |ends, &own| (ends.0.min(own), ends.1.max(own)));
        let mut point = sum(own) / own.len() as f64;
        for _ in 0..MOST_ROUNDS {
            let excess = libm::exp(self.log_below(point)) - share;
            if excess.abs() < CLOSE {
                break;
            }
            (low, high) = if excess < 0.0 { (point, high) } else { (low, point) };
            let next = point - excess / libm::exp(self.log_density(point));
            point = if low < next && next < high { next } else { low.midpoint(high) };
        }
        point
    }
}
