//! The hidden Markov model embedded in a state space model.
//!
//! A *pool* holds L states at each of the N times: the current one, and L − 1 drawn from a density κ. With
//! γ = p(y | x) / κ(x), the *ensemble density* of θ is the sum over all Lᴺ sequences of p(x₁) Π p(xₜ | xₜ₋₁) Π γ(xₜ).
//! A backward *pass* computes it in N·L² steps, and leaves what is needed to draw one of the sequences.
//!
//! The particle filter and the density of a single path are here too, as the other ways to sum over states.

pub mod filter;
pub mod pass;
pub mod path;
pub mod pool;
pub mod probe;
pub mod shape;
pub mod source;
mod table;
#[cfg(test)]
mod tests;

use crate::simd::reduce::all_within;

/// Replaces the states that are not finite by a harmless value, and gives them a log weight of −∞.
/// Returns whether there were any.
fn discard_impossible(free: &mut [f64], log_weights: &mut [f64]) -> bool {
    const FARTHEST: f64 = 1e300;
    let any = !all_within(free, -FARTHEST, FARTHEST);
    if any {
        for (value, log_weight) in
            free.iter_mut().zip(log_weights).filter(|(value, _)| !(-FARTHEST..=FARTHEST).contains(*value))
        {
            (*value, *log_weight) = (1.0, f64::NEG_INFINITY);
        }
    }
    any
}
