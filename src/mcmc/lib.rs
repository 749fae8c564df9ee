//! Markov chains for the posterior p(θ, x | y) of a state space model.
//!
//! A [kernel](kernels) is an update that leaves the posterior invariant. Most are Metropolis–Hastings updates of θ with
//! an auxiliary variable u held fixed, such as a pool of states or the path's noise. They accept θ′ with probability
//! min(1, p(θ′)·p(y, u | θ′)·q(θ | θ′) / (p(θ)·p(y, u | θ)·q(θ′ | θ))), and alternate with updates of u.
//!
//! A [method](methods) is what a user names, and is a short list of kernels. The [warm-up](adapt) finds the posterior,
//! fits proposals and pools to it, and chooses the kernels of `auto`. What it learns is frozen before the first kept
//! iteration. A [chain] holds all of that with its own random stream, and can be saved and resumed bit for bit.
//!
//! Start at `methods/ensemble.rs`, which is the paper's sampler, and then [`chain`]. `docs/method.md` has the
//! mathematics.

pub mod adapt;
pub mod chain;
pub mod kernels;
pub mod methods;
