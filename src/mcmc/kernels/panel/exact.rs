//! The exact likelihood of each group.

use ehmm_base::error::Result;
use ehmm_filter::likelihood::{Exact, Likelihood};

use super::likelihood::GroupLikelihood;
use crate::kernels::context::Context;

pub struct ExactLikelihood {
    pub filter: Exact,
    /// The last step of each group. Only the forward algorithm takes several.
    pub ends: Vec<usize>,
}

impl GroupLikelihood for ExactLikelihood {
    fn open(&mut self, context: &mut Context, _: f64, log_likelihoods: &mut [f64]) -> Result<f64> {
        let theta = context.state.theta.clone();
        self.evaluate(context, &theta, log_likelihoods);
        Ok(1.0)
    }

    fn evaluate(&mut self, Context { evaluator, .. }: &mut Context, theta: &[f64], log_likelihoods: &mut [f64]) {
        match &mut self.filter {
            Exact::Forward(forward) => forward.by_group(evaluator, theta, &self.ends, log_likelihoods),
            filter => log_likelihoods[0] = filter.log_likelihood(evaluator, theta),
        }
    }

    fn accept(&mut self, _: &mut Context, _: bool) -> Result<()> {
        Ok(())
    }

    fn close(&mut self, context: &mut Context) -> Result<()> {
        let Context { evaluator, generator, state, .. } = context;
        self.filter.draw_path(evaluator, &state.theta, generator, &mut state.path).ok_or_else(|| context.lost_path())
    }
}
