//! What stands for the likelihood of one group, or of each in a stack.

use ehmm_base::error::Result;

use crate::kernels::context::Context;

/// The likelihood of one group, or of each group in a stack, with an auxiliary variable held fixed.
///
/// The context is that of the member or the stack, and `log_likelihoods` has an entry for each of its groups.
pub trait GroupLikelihood {
    /// Renews the path and the auxiliary variable, and evaluates the context's θ. A log likelihood of NaN keeps θ where
    /// it is. `step_size` is that of the renewal, if it has one, and the result is the renewal's acceptance
    /// probability.
    fn open(&mut self, context: &mut Context, step_size: f64, log_likelihoods: &mut [f64]) -> Result<f64>;

    /// The rise in the log likelihood of a first stage, before the same θ is evaluated in whole.
    fn screen(&mut self, _context: &mut Context, _theta: &[f64]) -> f64 {
        0.0
    }

    fn evaluate(&mut self, context: &mut Context, theta: &[f64], log_likelihoods: &mut [f64]);

    /// Takes note that the context's θ has become the last that was evaluated: in all the groups if it `is_whole`, and
    /// otherwise in some.
    fn accept(&mut self, context: &mut Context, is_whole: bool) -> Result<()>;

    /// Makes the path a draw to go with the context's θ.
    fn close(&mut self, _context: &mut Context) -> Result<()> {
        Ok(())
    }
}
