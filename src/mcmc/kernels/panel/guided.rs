//! A group's weight with its path [written as the noise of a guide](crate::kernels::steered).

use ehmm_base::error::Result;
use ehmm_filter::likelihood::Likelihood;

use super::weigher::Weigher;
use crate::kernels::context::Context;
use crate::kernels::steered::Steered;

impl Weigher for Steered {
    fn open(&mut self, context: &mut Context, dial: f64, weights: &mut [f64]) -> Result<f64> {
        self.step = dial;
        weights[0] = Steered::open(self, context).map_or(f64::NAN, |weight| self.renew(context, weight));
        Ok(self.acceptance)
    }

    fn weigh(&mut self, context: &mut Context, theta: &[f64], weights: &mut [f64]) {
        weights[0] = self.proposed.log_likelihood(&mut context.evaluator, theta);
    }

    fn accept(&mut self, context: &mut Context, _: bool) -> Result<()> {
        Steered::accept(self, context);
        Ok(())
    }
}
