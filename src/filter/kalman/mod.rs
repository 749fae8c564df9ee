//! The Kalman filter: the exact likelihood of a linear Gaussian model, for eight values of θ at once, and paths drawn
//! backwards from it.
//!
//! The dense form moves a few independent states together. The sparse one takes a sequential model a variable at a
//! time, so that a long lag costs its square and not its cube.

mod belief;
mod dense;
mod score;
mod shared;
mod sparse;
mod stepper;
mod switching;
mod window;

pub use dense::Dense;
pub use score::Score;
pub use shared::Innovation;
pub use sparse::Sparse;
pub use switching::SwitchingFilter;
