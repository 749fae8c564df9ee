//! A group's likelihood with the [noise of a guided proposal](crate::kernels::guided_path) held fixed.

use ehmm_base::error::Result;
use ehmm_filter::likelihood::Likelihood;

use super::likelihood::GroupLikelihood;
use crate::kernels::context::Context;
use crate::kernels::guided_path::GuidedPath;

impl GroupLikelihood for GuidedPath {
    fn open(&mut self, context: &mut Context, step_size: f64, log_likelihoods: &mut [f64]) -> Result<f64> {
        self.step = step_size;
        log_likelihoods[0] =
            GuidedPath::open(self, context).map_or(f64::NAN, |log_likelihood| self.renew(context, log_likelihood));
        Ok(self.acceptance)
    }

    fn evaluate(&mut self, context: &mut Context, theta: &[f64], log_likelihoods: &mut [f64]) {
        log_likelihoods[0] = self.proposed.log_likelihood(&mut context.evaluator, theta);
    }

    fn accept(&mut self, context: &mut Context, _: bool) -> Result<()> {
        GuidedPath::accept(self, context);
        Ok(())
    }
}
