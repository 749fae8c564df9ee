//! The likelihood with the noise of the [volatilities](ehmm_filter::volatility) held fixed, and the other states summed out.

use ehmm_base::error::Result;
use ehmm_filter::volatility::Volatilities;

use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;

impl Likelihood for Volatilities {
    fn refresh(&mut self, Context { evaluator, state, .. }: &mut Context) -> Result<f64> {
        Ok(self.whiten(evaluator, &state.theta, &state.path).unwrap_or(f64::NAN))
    }

    fn evaluate(&mut self, context: &mut Context, theta: &[f64], _: f64) -> f64 {
        self.log_weight(&mut context.evaluator, theta)
    }

    fn commit(&mut self, Context { evaluator, state, .. }: &mut Context, _: bool) -> Result<()> {
        self.store(evaluator, &mut state.path);
        Ok(())
    }

    fn draw_path(&mut self, context: &mut Context) -> Result<()> {
        let Context { evaluator, generator, state, .. } = context;
        Volatilities::draw_path(self, evaluator, &state.theta, generator, &mut state.path)
            .ok_or_else(|| context.lost_path())
    }

    fn noise(&mut self) -> &mut [f64] {
        &mut self.noise
    }

    fn gradient(&mut self, context: &mut Context, theta: &[f64], _: f64, gradients: [&mut [f64]; 2]) -> Option<()> {
        self.add_gradient(&context.evaluator, theta, gradients)
    }
}
