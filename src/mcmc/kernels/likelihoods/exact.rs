//! The likelihood itself, from the Kalman filter or the forward algorithm. Nothing is held fixed.

use ehmm_base::error::Result;
use ehmm_filter::exact::Exact;

use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;

impl Likelihood for Exact {
    fn is_exact(&self) -> bool {
        true
    }

    fn refresh(&mut self, Context { evaluator, state, .. }: &mut Context) -> Result<f64> {
        Ok(self.above(f64::NEG_INFINITY).log_likelihood(evaluator, &state.theta))
    }

    fn evaluate(&mut self, context: &mut Context, theta: &[f64], floor: f64) -> f64 {
        self.above(floor).log_likelihood(&mut context.evaluator, theta)
    }

    fn evaluate_each(&mut self, context: &mut Context, thetas: &[&[f64]], out: &mut [f64]) -> Option<()> {
        (!matches!(self, Exact::Forward(_))).then(|| self.log_likelihoods(&mut context.evaluator, thetas, out))
    }

    fn draw_path(&mut self, context: &mut Context) -> Result<()> {
        let Context { evaluator, generator, state, .. } = context;
        let drawn =
            Exact::draw_path(self.above(f64::NEG_INFINITY), evaluator, &state.theta, generator, &mut state.path);
        drawn.ok_or_else(|| context.lost_path())
    }

    /// The Kalman filter takes a stack only if its groups have no parameters of their own, and then only the sum matters.
    fn divide(&mut self, context: &Context, total: f64, _: bool, out: &mut [f64]) {
        match self {
            Exact::Forward(forward) => forward.by_group(&context.evaluator, out),
            Exact::Dense(..) | Exact::Sparse(..) => out.fill(total / out.len() as f64),
        }
    }

    fn gradient(
        &mut self,
        context: &mut Context,
        theta: &[f64],
        floor: f64,
        [by_theta, _]: [&mut [f64]; 2],
    ) -> Option<()> {
        self.above(floor).add_gradient(&context.evaluator, theta, by_theta)
    }
}
