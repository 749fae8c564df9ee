//! A particle filter's estimate of a group's likelihood. Nothing is held fixed, so its noise adds up over the groups.

use ehmm_base::error::Result;
use ehmm_filter::particle::Filter;

use super::likelihood::GroupLikelihood;
use crate::kernels::context::Context;
use crate::kernels::particle_path::renew_path;

impl GroupLikelihood for Filter {
    fn open(&mut self, context: &mut Context, _: f64, log_likelihoods: &mut [f64]) -> Result<f64> {
        log_likelihoods[0] = renew_path(self, context)?;
        Ok(1.0)
    }

    fn evaluate(
        &mut self,
        Context { evaluator, generator, .. }: &mut Context,
        theta: &[f64],
        log_likelihoods: &mut [f64],
    ) {
        log_likelihoods[0] = self.run(evaluator, theta, None, generator).unwrap_or(f64::NEG_INFINITY);
    }

    fn accept(&mut self, context: &mut Context, _: bool) -> Result<()> {
        self.draw_path(&mut context.generator, &mut context.state.path).ok_or_else(|| context.lost_path())
    }
}
