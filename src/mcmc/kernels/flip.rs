//! The update of θ that changes the signs of a state's [loadings](ehmm_model::loadings), and so crosses to another mode.

use ehmm_base::error::Result;
use ehmm_math::simd::random;
use ehmm_model::loadings::Loadings;

use super::context::Context;
use super::kernel::Kernel;
use super::likelihood::Likelihood;
use super::metropolis::accept_above;

pub struct Flip(pub Loadings);

impl Kernel for Flip {
    /// It draws one of the two signs in proportion to its density. The Metropolis rule would always change between two that
    /// are alike, and every second path would then have the same sign.
    fn step(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood, current: f64) -> Result<f64> {
        let structure = context.evaluator.structure;
        let mut theta = context.state.theta.clone();
        self.0.flip(&mut theta);
        let uniform = random::uniform(&mut context.generator);
        let log_odds = libm::log(uniform / (1.0 - uniform)) / context.power;
        let floor = current + log_odds + structure.log_prior(&context.state.theta) - structure.log_prior(&theta);
        let accepted = if floor < f64::INFINITY { accept_above(context, likelihood, &theta, floor)? } else { None };
        context.counts.parameters.record(accepted.is_some());
        Ok(accepted.unwrap_or(current))
    }
}
