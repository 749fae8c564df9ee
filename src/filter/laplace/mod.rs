//! A normal approximation to the distribution of the path given θ and the data, by Gauss–Newton steps.
//!
//! A fixed number of steps from a fixed [`Reference`] makes a smooth [`Map`] from standard normal noise to paths, which
//! has exact derivatives in θ. For a linear Gaussian model one step gives the distribution itself.

mod collapsed;
mod differences;
mod exact;
pub mod gaussian;
mod newton;

pub use collapsed::Collapsed;
pub use newton::{Laplace, Map, Reference};
