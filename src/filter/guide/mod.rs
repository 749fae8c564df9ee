//! A map from standard normal noise to paths that suit the data, for a [recursion](ehmm_model::calculus::recursion).
//!
//! About a reference path, the model is taken as linear and Gaussian, and a backward pass finds what the later data
//! say of each variable: a [policy](policy). The path is then [made forwards](walk) by the model's own formulas, with
//! each law's noise steered by that policy from where the path really is. So computed states are exact, an unstable
//! model stays near its data, and the volume of the map is a plain product. A poor policy only makes the weights
//! uneven.

mod extended_kalman;
mod linearisation;
mod map;
mod policy;
mod proposal;
mod twisted;
mod walk;

pub use extended_kalman::ExtendedKalman;
pub use map::GuidedProposal;
pub use twisted::Twisted;
