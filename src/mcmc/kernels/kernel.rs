//! What every update of θ provides.

use ehmm_base::error::Result;
use ehmm_math::matrix::Lower;

use super::context::Context;
use super::likelihood::Likelihood;
use super::step_size::StepSize;

pub trait Kernel {
    /// Makes one update, given the log likelihood at the chain's θ, and returns that at its new θ.
    fn step(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood, current: f64) -> Result<f64>;

    /// Each θ that the last update passed through, if it was accepted, and then the gradient of the log posterior there.
    /// Both are on the natural scale, and on the side of any [flip](super::flip) that the metric suits.
    fn gradients(&self) -> &[f64] {
        &[]
    }

    /// The step size that the warm-up adapts, if there is one.
    fn step_size(&mut self) -> Option<&mut StepSize> {
        None
    }

    /// Gives its random walk, if it has one, another Cholesky factor.
    fn set_walk(&mut self, _cholesky: &Lower) {}
}
