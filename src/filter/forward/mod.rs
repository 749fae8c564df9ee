//! The forward algorithm: the exact likelihood of a model whose states have [few values](ehmm_model::trellis), its
//! gradient, and paths drawn backwards from it.
//!
//! The gradient is Fisher's identity: that of the log density of the path and the data, averaged over the paths given
//! the data. So each edge and each node is weighted by its smoothed probability, which a backward pass gives.
//!
//! A count that has no upper limit is cut at one. A second pass gives the last value that is kept the probability of all
//! those beyond it. That bounds what was cut, provided that the data are no likelier beyond the limit than at it. If they
//! are, the last value itself has weight, which the bound includes. The limit doubles until the bound is negligible.

mod arithmetic;
mod bundle;
mod factors;
mod filter;
mod pass;
mod sampling;
mod summation;
mod wiring;

pub(crate) use factors::{Factors, Scratch};
pub use filter::Forward;
