//! What stands for the likelihood of θ.

use ehmm_base::error::Result;
use ehmm_filter::laplace::Collapsed;

use super::context::Context;
use super::step_size::StepSize;

/// ln p(y, u | θ), up to a term that does not depend on θ, with an auxiliary variable u held fixed.
///
/// That variable may be nothing, a pool, the noise behind a path, the path itself, or the random numbers of a particle
/// filter. If it is noise, the likelihood is divided by its standard normal density.
pub trait Likelihood {
    /// Whether u is nothing. A refresh then uses no random numbers.
    fn is_exact(&self) -> bool {
        false
    }

    /// Takes up the chain's θ and path, draws u given them, and returns the log likelihood. If that is NaN, θ must stay
    /// where it is, since no update could have entered this state.
    fn refresh(&mut self, context: &mut Context) -> Result<f64>;

    /// The log likelihood at another θ. One that is certainly below `floor` may be given as −∞.
    fn evaluate(&mut self, context: &mut Context, theta: &[f64], floor: f64) -> f64;

    /// Takes note that the chain's θ has become the last that was evaluated: in all the groups if it `is_whole`, and
    /// otherwise in some.
    fn commit(&mut self, _context: &mut Context, _is_whole: bool) -> Result<()> {
        Ok(())
    }

    /// Makes the chain's path a draw to go with its θ, unless it is one already.
    fn draw_path(&mut self, _context: &mut Context) -> Result<()> {
        Ok(())
    }

    /// The rise in the log likelihood of a first stage, before the same θ is evaluated in whole. One that is certainly
    /// below `floor` may be given as −∞.
    fn screen(&mut self, _context: &mut Context, _theta: &[f64], _floor: f64) -> f64 {
        0.0
    }

    /// Evaluates several θ side by side. `None` if that is no quicker than one at a time.
    fn evaluate_each(&mut self, _context: &mut Context, _thetas: &[&[f64]], _out: &mut [f64]) -> Option<()> {
        None
    }

    /// Divides among the groups of a stack the `total` that a refresh has just given, or else an evaluation.
    fn divide(&mut self, _context: &Context, total: f64, _is_proposal: bool, out: &mut [f64]) {
        out.fill(total);
    }

    /// The step sizes of a refresh.
    fn step_sizes(&mut self) -> Vec<&mut StepSize> {
        Vec::new()
    }

    /// How well a refresh keeps up with θ, from 0 to 1. A path that is slow to renew holds θ back for far longer than the
    /// squared changes in θ suggest.
    fn renewal(&self) -> f64 {
        1.0
    }

    /// The noise that is held fixed, if that is what u is. It is close to standard normal given θ and the data.
    fn noise(&mut self) -> &mut [f64] {
        &mut []
    }

    /// Sets the gradients by the natural values of θ, which starts as zeros, and by the noise. `None` if there are none.
    /// They may be rough where the log likelihood is certainly below `floor`.
    fn gradient(
        &mut self,
        _context: &mut Context,
        _theta: &[f64],
        _floor: f64,
        _gradients: [&mut [f64]; 2],
    ) -> Option<()> {
        None
    }

    /// Sets the distribution of the [coefficients](mod@ehmm_model::calculus::regression) given the rest of θ. `None` if
    /// there is none.
    fn collapse(&mut self, _context: &mut Context, _theta: &[f64], _out: &mut Collapsed) -> Option<()> {
        None
    }
}
