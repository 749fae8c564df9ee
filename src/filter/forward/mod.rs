//! The forward algorithm: the exact likelihood of a model whose states have [few values](ehmm_model::trellis), its
//! gradient, and paths drawn backwards from it.
//!
//! The gradient is Fisher's identity: that of the log density of the path and the data, averaged over the paths given
//! the data. So each edge and each node is weighted by its smoothed probability, which a backward pass gives.

mod arithmetic;
mod factors;
mod filter;
mod pass;
mod wiring;

pub use filter::Forward;
