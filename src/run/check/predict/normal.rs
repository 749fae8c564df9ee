//! The predictions of a linear Gaussian model. Each is a mixture of the Kalman filter's normal distributions, one for
//! each θ.

use ehmm_dist::families::lognormal;
use ehmm_filter::likelihood::Exact;
use ehmm_math::diagnostics::{BAND, normal_quantile, slices};
use ehmm_math::simd::lanes::{self, LANES, Operand, kernel};
use ehmm_math::simd::math::{LN_SQRT_TAU, exp, ln, ln_phi};
use ehmm_math::simd::reduce::{log_sum_exp, sum};
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;

use super::place::place;
use crate::check::record::Prediction;
use crate::check::scored::Scored;

/// A quantile is sought until the mass below it is this close, which Newton's method reaches in a few rounds. Halving
/// takes over where a step would leave the bracket.
const CLOSE: f64 = 1e-6;
const MOST_ROUNDS: usize = 60;

/// Normal distributions with equal weights. The origin is the observed value.
struct Mixture {
    means: Vec<f64>,
    sds: Vec<f64>,
    terms: Vec<f64>,
}

impl Mixture {
    /// A kernel gets a value, a mean and an sd.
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

    fn log_below(&mut self, value: f64) -> f64 {
        self.log_mean(value, kernel!(|x, mean, sd| ln_phi((x - mean) / sd)))
    }

    fn log_density(&mut self, value: f64) -> f64 {
        self.log_mean(value, kernel!(|x, mean, sd| ((x - mean) / sd) * ((x - mean) / sd) * -0.5 - ln(sd))) - LN_SQRT_TAU
    }

    fn quantile(&mut self, share: f64) -> f64 {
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

/// The filter meets the values in the order in which they are [scored](crate::check::scored::scored), since such a
/// model has no censored ones.
pub fn predict(model: &dyn Model, thetas: &[Vec<f64>], scored: &[Scored]) -> Vec<Prediction> {
    let mut evaluator = Evaluator::new(model);
    let mut filter = Exact::new(&evaluator);
    let batches: Vec<_> =
        slices(thetas).chunks(LANES).map(|thetas| (thetas.len(), filter.innovations(&mut evaluator, thetas))).collect();
    let mut mixture = Mixture { means: Vec::new(), sds: Vec::new(), terms: Vec::new() };
    let predict = |(index, Scored { observation, value, .. }): (usize, &Scored)| {
        let lanes =
            |part: usize| batches.iter().flat_map(move |(count, innovations)| &innovations[index][part][..*count]);
        mixture.means.clear();
        mixture.means.extend(lanes(0).map(|deviation| -deviation));
        mixture.sds.clear();
        mixture.sds.extend(lanes(1).map(|variance| variance.sqrt()));
        let is_log = model.structure().observations[*observation].law.is(&lognormal::FAMILY);
        let natural = |deviation: f64| if is_log { value * libm::exp(deviation) } else { value + deviation };
        let mean = match is_log {
            true => {
                value * sum(mixture.fill(0.5, kernel!(|half, mean, sd| exp((sd * sd).mul_add(half, mean)))))
                    / thetas.len() as f64
            }
            false => value + sum(&mixture.means) / thetas.len() as f64,
        };
        let above = mixture.log_mean(0.0, kernel!(|x, mean, sd| ln_phi((mean - x) / sd)));
        let (pit, residual) = place([mixture.log_below(0.0), f64::NEG_INFINITY, above], 0.5);
        let log_score = mixture.log_density(0.0) - if is_log { libm::log(*value) } else { 0.0 };
        Prediction {
            mean,
            band: BAND.map(|share| natural(mixture.quantile(share))),
            pit,
            residual,
            log_score,
            zero: 0.0,
            is_rough: false,
        }
    };
    scored.iter().enumerate().map(predict).collect()
}
