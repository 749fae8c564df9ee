//! Which parameters the priors decide.

use ehmm_math::diagnostics::circle::{circular_mean, near};
use ehmm_math::diagnostics::power::{Draw, sensitivity};
use ehmm_math::diagnostics::{BAND, quantiles};
use ehmm_math::simd::random::Generator;
use ehmm_model::Structure;

use super::evidence::Weighted;
use super::posterior::Posterior;
use super::record::{Say, Sensitivity};

/// The threshold of Kallioinen and others (2024). A normal prior that holds about half the precision reaches it.
const SENSITIVE: f64 = 0.05;
/// A flat prior is the same at every power, so the share of the prior that lies in the posterior's central 90% is
/// looked at too. It is 0.9 if the data say nothing. From this share the prior decides, as a normal prior does that
/// holds half the precision.
const DECIDING_OVERLAP: f64 = 0.76;
/// From this share the prior has a say, as a normal prior does that holds a quarter of the precision.
const NOTABLE_OVERLAP: f64 = 0.59;
/// The draws that stand for the priors.
const PRIOR_DRAWS: usize = 2000;
/// A posterior is at odds with its prior if less than this share of that lies beyond its median.
const UNUSUAL: f64 = 0.01;

/// Draws from the priors, of each column of the draws.
pub fn prior_draws(structure: &Structure, generator: &mut Generator) -> Vec<Vec<f64>> {
    let mut rows = Vec::new();
    for _ in 0..PRIOR_DRAWS {
        structure.push_draw(&structure.make_theta(|_, parameter, theta| parameter.draw(theta, generator)), &mut rows);
    }
    let width = rows.len() / PRIOR_DRAWS;
    (0..width)
        .map(|index| rows[index..].iter().step_by(width).copied().filter(|value| !value.is_nan()).collect())
        .collect()
}

/// The width of the central 90% of some draws.
pub fn width(draws: &mut [f64]) -> f64 {
    let [low, _, high] = quantiles(draws, BAND);
    high - low
}

/// Assesses the sensitivity of the `shared` parameters, with all their priors scaled together. The likelihood is scaled
/// in the `weighted` draws.
pub fn assess(posterior: &Posterior, shared: &Structure, weighted: &[Weighted]) -> Vec<Sensitivity> {
    let log_priors: Vec<f64> = posterior.draws.iter().map(|theta| shared.log_prior(theta)).collect();
    let top = weighted.iter().map(|draw| draw.log_weight).fold(f64::MIN, f64::max);
    let assess = |(index, (parameter, mut before)): (usize, (String, Vec<f64>))| {
        let column = || posterior.draws.iter().map(|theta| theta[index]);
        // An angle is taken in one turn about its circular mean.
        let period = shared.parameters.get(index).and_then(|parameter| parameter.prior.period());
        let turn = period.map(|period| (circular_mean(column(), period), period));
        let unwound = |value: f64| turn.map_or(value, |(centre, period)| near(value, centre, period));
        before.iter_mut().for_each(|value| *value = unwound(*value));
        let mut values: Vec<f64> = column().map(unwound).collect();
        let prior = sensitivity(
            values
                .iter()
                .zip(&log_priors)
                .map(|(&value, &log_factor)| Draw { value, log_factor, weight: 1.0 })
                .collect(),
        );
        let add_log_likelihoods = |draw: &Weighted| Draw {
            value: unwound(draw.theta[index]),
            log_factor: draw.log_likelihood,
            weight: (draw.log_weight - top).exp(),
        };
        let likelihood = sensitivity(weighted.iter().map(add_log_likelihoods).collect());
        let band = quantiles(&mut values, BAND);
        let [low, middle, high] =
            band.map(|point| before.iter().filter(|&&draw| draw < point).count() as f64 / before.len() as f64);
        let is_moved = prior.is_some_and(|own| own >= SENSITIVE);
        let is_weak = likelihood.is_some_and(|own| own < SENSITIVE);
        let say = match high - low {
            _ if is_moved && middle.min(1.0 - middle) < UNUSUAL => Say::Conflict,
            overlap if overlap >= DECIDING_OVERLAP || (overlap >= NOTABLE_OVERLAP && is_moved && is_weak) => Say::Prior,
            overlap if overlap >= NOTABLE_OVERLAP || is_moved => Say::Both,
            _ => Say::Data,
        };
        Sensitivity { parameter, prior, likelihood, width_ratio: (band[2] - band[0]) / width(&mut before), say }
    };
    shared
        .parameter_names()
        .into_iter()
        .zip(prior_draws(shared, &mut posterior.generator("priors")))
        .enumerate()
        .map(assess)
        .collect()
}
