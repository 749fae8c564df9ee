//! Kernels for a [panel](ehmm_model::panel) of groups.
//!
//! Given θ the groups are independent. Each has a [likelihood] in which an auxiliary variable, such as a pool or the
//! path's noise, is held fixed. A group's own parameters are accepted by its likelihood alone, and the shared ones by
//! the product. The auxiliary variable is the same on both sides of a ratio, so no Monte Carlo noise adds up over the
//! groups.

pub mod approximation;
pub mod centred;
pub mod exact;
pub mod given;
pub mod guided;
pub mod likelihood;
pub mod likelihoods;
pub mod noncentred;
pub mod own;
pub mod particles;
pub mod pooled;
pub mod priors;
