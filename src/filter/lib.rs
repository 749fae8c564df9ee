//! The likelihood p(y | θ) = ∫ p(x, y | θ) dx of a state space model, and draws of the path x given θ and y.
//!
//! - [`kalman`] and [`forward`] compute it exactly, for linear Gaussian models and for states with few values.
//! - [`particle`] estimates it without bias. So does the twisted filter in [`guide`], with less noise.
//! - [`hmm`] sums over every path through a pool of states at each time: the embedded HMM.
//! - [`laplace`] and [`guide`] write the path as x = T(z; θ), where z is close to standard normal given the data. Then
//!   p(x, y | θ)·|∂T/∂z| is the density of z and y, in which θ can move with z held fixed.
//! - [`volatility`] does that for some states, and sums over the others with the Kalman filter.
//! - [`path`] and [`replay`] give p(x, y | θ) for one path.
//! - [`cloud`] gives the one-step-ahead predictions by which a model is checked.
//!
//! An approximation only ever shapes a proposal. The densities that accept or reject it come from the model itself.
//!
//! Start at [`particle`], and then [`hmm`].

pub mod cloud;
pub mod estimator;
pub mod exact;
pub mod forward;
pub mod guide;
pub mod hmm;
pub mod kalman;
pub mod laplace;
mod linearisation;
mod nodes;
pub mod particle;
pub mod path;
pub mod probe;
pub mod replay;
pub mod scale_mixture;
mod symmetric;
pub mod volatility;

use ehmm_math::simd::reduce::all_within;

/// Replaces the states that are not finite by a harmless value, and gives them a log weight of −∞.
/// Returns whether there were any.
pub fn discard_impossible(unconstrained: &mut [f64], log_weights: &mut [f64]) -> bool {
    const FARTHEST: f64 = 1e300;
    let any = !all_within(unconstrained, -FARTHEST, FARTHEST);
    if any {
        for (value, log_weight) in
            unconstrained.iter_mut().zip(log_weights).filter(|(value, _)| !(-FARTHEST..=FARTHEST).contains(*value))
        {
            *value = 1.0;
            *log_weight = f64::NEG_INFINITY;
        }
    }
    any
}
