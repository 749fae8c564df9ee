//! A particle filter's unbiased estimate of the likelihood. Each θ gets new random numbers, so over groups its noise adds
//! up.

use ehmm_base::error::Result;
use ehmm_filter::particle::ParticleFilter;

use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::particle_path::renew_path;

impl Likelihood for Box<dyn ParticleFilter> {
    /// A filter that is run around the chain's path is how a joint draw of θ and a path gets an estimate to go with it.
    fn refresh(&mut self, context: &mut Context) -> Result<f64> {
        renew_path(self.as_mut(), context)
    }

    fn evaluate(&mut self, Context { evaluator, generator, .. }: &mut Context, theta: &[f64], _: f64) -> f64 {
        self.run(evaluator, theta, None, generator).unwrap_or(f64::NEG_INFINITY)
    }

    fn commit(&mut self, context: &mut Context, _: bool) -> Result<()> {
        let Context { evaluator, generator, state, .. } = context;
        self.as_mut().draw_path(evaluator, generator, &mut state.path).ok_or_else(|| context.lost_path())
    }
}
