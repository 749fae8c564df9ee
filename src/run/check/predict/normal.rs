//! The predictions of a linear Gaussian model. Each is a mixture of the Kalman filter's normal distributions, one for
//! each θ.

use ehmm_dist::families::lognormal;
use ehmm_filter::exact::Exact;
use ehmm_math::diagnostics::{BAND, slices};
use ehmm_math::normal_mixture::NormalMixture;
use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::reduce::sum;
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;

use super::place::place;
use crate::check::record::Prediction;
use crate::check::scored::Scored;

/// The filter meets the values in the order in which they are [scored](crate::check::scored::scored), since such a
/// model has no censored ones.
pub fn predict(model: &dyn Model, thetas: &[Vec<f64>], scored: &[Scored]) -> Vec<Prediction> {
    let mut evaluator = Evaluator::new(model);
    let mut filter = Exact::new(&evaluator);
    let batches: Vec<_> =
        slices(thetas).chunks(LANES).map(|thetas| (thetas.len(), filter.innovations(&mut evaluator, thetas))).collect();
    // Its origin is the observed value.
    let mut mixture = NormalMixture::default();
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
            true => value * mixture.mean_exp(),
            false => value + sum(&mixture.means) / thetas.len() as f64,
        };
        let above = mixture.log_above(0.0);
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
            is_atom: false,
        }
    };
    scored.iter().enumerate().map(predict).collect()
}
