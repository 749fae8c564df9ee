//! The guided proposal: a map from standard normal noise to paths that suit the data, for a
//! [recursion](ehmm_model::calculus::recursion).
//!
//! The model is linearised about a reference path, and a backward information filter finds what the later data say of
//! each variable. The result is a *policy*, as in controlled sequential Monte Carlo. The path is then simulated
//! forwards by the model's own formulas, with each variable's noise shifted and scaled by that policy, given the path
//! so far. So computed states are exact, an unstable model stays near its data, and the Jacobian of the map is a plain
//! product. A poor policy only makes the importance weights uneven.

mod adjoint;
mod extended_kalman;
mod map;
mod policy;
mod proposal;
mod twisted;
mod walk;

pub use extended_kalman::ExtendedKalman;
pub use map::GuidedProposal;
pub use twisted::Twisted;
