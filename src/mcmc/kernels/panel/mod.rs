//! Kernels for the parameters that each group of a [panel](ehmm_model::panel) has for itself.
//!
//! A group's own parameters are accepted by its [likelihood](super::likelihoods::product) alone, and the shared ones by
//! the product.

pub mod approximation;
pub mod centred;
pub mod hierarchy;
pub mod own;
pub mod priors;
