//! The hidden Markov model embedded in a state space model.
//!
//! A *pool* holds L states at each of the N times: the current one, and L − 1 drawn from a density κ. With
//! γ = p(y | x) / κ(x), the *ensemble density* of θ is the sum over all Lᴺ sequences of p(x₁) Π p(xₜ | xₜ₋₁) Π γ(xₜ).
//! A backward *pass* computes it in N·L² steps, and leaves what is needed to draw one of the sequences.

pub mod cdf;
mod general;
pub mod pass;
pub mod pool;
pub mod source;
mod table;
