//! What stands for the likelihood of one group, or of each in a stack.

use ehmm_base::error::Result;

use crate::kernels::context::Context;

/// Its context is that of a member or a stack. `log_likelihoods` has a log weight for each of their groups.
pub trait GroupLikelihood {
    /// Renews the path, takes up what is to be held still, and weighs the context's θ. A weight of NaN keeps θ where it
    /// is. `step_size` is the size of the renewal, if it has one, and the result is how likely that was to be accepted.
    fn open(&mut self, context: &mut Context, step_size: f64, log_likelihoods: &mut [f64]) -> Result<f64>;

    /// The rise in the log weight of a first stage, before the same θ is weighed.
    fn screen(&mut self, _context: &mut Context, _theta: &[f64]) -> f64 {
        0.0
    }

    fn evaluate(&mut self, context: &mut Context, theta: &[f64], log_likelihoods: &mut [f64]);

    /// The context's θ has become the last that was weighed: in all the groups if it `is_whole`, and otherwise in some.
    fn accept(&mut self, context: &mut Context, is_whole: bool) -> Result<()>;

    /// Makes the path a draw to go with the context's θ.
    fn close(&mut self, _context: &mut Context) -> Result<()> {
        Ok(())
    }
}
