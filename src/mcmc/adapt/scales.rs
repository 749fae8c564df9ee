//! The scales on which θ moves.
//!
//! An sd that may be near zero has a long tail and a steep wall in its logarithm, which suits neither a normal proposal
//! nor a gradient step. So does a probability in its logit. Each may take whichever of a few scales makes its draws most
//! nearly normal.
//!
//! An angle's circle is opened where it has no draws, so that a chain can cross the ends of its range.

use ehmm_dist::prior::Prior;
use ehmm_dist::scale::Scale;
use ehmm_math::diagnostics::circle;
use ehmm_math::matrix::{Lower, Moments};
use ehmm_model::Structure;

/// The knees that are tried, in sds of the parameter.
const KNEES: [f64; 3] = [0.3, 0.6, 1.5];
/// The draws that are looked at.
const MOST_DRAWS: usize = 300;
/// A knee must raise the log likelihood of the draws by this for each effective draw.
const LEAST_GAIN_PER_DRAW: f64 = 0.02;
/// A knee must also raise it by this in all.
const LEAST_TOTAL_GAIN: f64 = 0.7;
/// A prior that is level at a bound may leave a long tail there, which the draws have yet to find. A knee may then lose this much.
const MOST_LOSS_PER_DRAW: f64 = 0.05;

/// Values of θ, laid end to end, on some scales.
pub fn on_scales(scales: &[Scale], thetas: &[f64]) -> Vec<f64> {
    thetas.iter().zip(scales.iter().cycle()).map(|(&value, scale)| scale.to_unconstrained(value)).collect()
}

/// Whether a prior has a density at a bound that is neither zero nor infinite. `unit` is a usual distance from there, with its sign.
fn is_level_at(prior: &Prior, bound: f64, unit: f64) -> bool {
    let log_density = |share: f64| prior.log_density(bound + share * unit, &[]);
    !prior.is_dependent() && (log_density(1e-4) - log_density(1e-7)).abs() < 1.0
}

/// The scales that suit some draws, which are worth `effective` independent ones.
///
/// Trajectories are slow along a long tail, and so prefer a knee. Independence proposals stick in the short tail that one leaves.
pub fn choose(structure: &Structure, thetas: &[f64], effective: f64, for_trajectories: bool) -> Vec<Scale> {
    let plain = structure.unconstrained_scales();
    let choose = |(index, &own): (usize, &Scale)| {
        if !matches!(own, Scale::Log | Scale::Tapered(.., false) | Scale::Circle { .. }) {
            return own;
        }
        let stride = plain.len() * (thetas.len() / plain.len()).div_ceil(MOST_DRAWS);
        let draws: Vec<f64> = thetas[index..].iter().step_by(stride).copied().collect();
        let (low, high) = match own {
            Scale::Log => (0.0, f64::INFINITY),
            Scale::Tapered(low, high, _) if for_trajectories => (low, high),
            _ => return own.with_cut(|period| circle::emptiest(&draws, period)),
        };
        let sd = |scale: Scale| Moments::of(&on_scales(&[scale], &draws), 1).variances()[0].sqrt();
        let loss = |scale: Scale| {
            libm::log(sd(scale)) + draws.iter().map(|&draw| scale.log_jacobian(draw)).sum::<f64>() / draws.len() as f64
        };
        let natural = sd(Scale::Identity);
        let (bound, side) = if draws[0] - low < high - draws[0] { (low, 1.0) } else { (high, -1.0) };
        let bar = match for_trajectories && is_level_at(&structure.parameters[index].prior, bound, side * natural) {
            true => loss(own) + MOST_LOSS_PER_DRAW,
            false => loss(own) - LEAST_GAIN_PER_DRAW.max(LEAST_TOTAL_GAIN / effective),
        };
        let soft = KNEES.map(|knee| Scale::Soft { low, high, knee: knee * natural }).map(|scale| (loss(scale), scale));
        soft.into_iter()
            .filter(|it| it.0.is_finite() && it.0 < bar)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(own, |best| best.1)
    };
    plain.iter().enumerate().map(choose).collect()
}

/// Moments on other scales, as if each were a straight line in the old one about the mean.
pub fn convert(moments: &Moments, from: &[Scale], to: &[Scale]) -> Moments {
    let theta: Vec<f64> =
        moments.mean.iter().zip(from).map(|(&unconstrained, scale)| scale.to_natural(unconstrained)).collect();
    let slope = |k: usize| {
        if from[k] == to[k] { 1.0 } else { libm::exp(from[k].log_jacobian(theta[k]) - to[k].log_jacobian(theta[k])) }
    };
    let slopes: Vec<f64> = (0..theta.len()).map(slope).collect();
    Moments {
        mean: (0..theta.len())
            .map(|k| if from[k] == to[k] { moments.mean[k] } else { to[k].to_unconstrained(theta[k]) })
            .collect(),
        covariance: Lower::from_fn(theta.len(), |row, column| {
            moments.covariance.at(row, column) * slopes[row] * slopes[column]
        }),
    }
}
