//! The likelihood of the shared parameters of a panel whose groups have parameters of their own.
//!
//! What it holds fixed is the [noise](super::own) behind those, with the groups' auxiliary variables. So a
//! kernel moves the shared parameters in the non-centred form. A refresh moves some of them in the
//! [centred](super::centred) form, which interweaves the two (Yu and Meng, 2011).

use ehmm_base::error::Result;
use ehmm_math::simd::reduce::sum;

use super::centred::Centred;
use super::own::Own;
use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::likelihoods::product::Product;
use crate::kernels::step_size::StepSize;

pub struct Hierarchy<'m> {
    pub groups: Product<'m>,
    pub own: Own<'m>,
    pub centred: Centred<'m>,
    /// The updates of the groups' own parameters in a refresh.
    pub updates: u32,
}

impl Hierarchy<'_> {
    /// Takes up the chain's θ and path, and refreshes the groups' auxiliary variables.
    pub fn open(&mut self, context: &mut Context) -> Result<()> {
        self.own.enter(&context.state.theta);
        self.groups.refresh(context).map(drop)
    }
}

impl Likelihood for Hierarchy<'_> {
    fn refresh(&mut self, context: &mut Context) -> Result<f64> {
        self.centred.update(context);
        self.open(context)?;
        (0..self.updates).try_for_each(|_| self.own.update(context, &mut self.groups))?;
        Ok(self.own.log_prior() + sum(&self.groups.current))
    }

    fn evaluate(&mut self, context: &mut Context, shared: &[f64], _: f64) -> f64 {
        match self.own.propose_shared(shared) {
            log_prior if log_prior.is_finite() => log_prior + self.groups.evaluate(context, &self.own.theta, f64::MIN),
            _ => f64::NEG_INFINITY,
        }
    }

    fn commit(&mut self, context: &mut Context, is_whole: bool) -> Result<()> {
        context.state.theta.copy_from_slice(&self.own.theta);
        self.own.accept();
        self.groups.commit(context, is_whole)
    }

    fn draw_path(&mut self, context: &mut Context) -> Result<()> {
        self.groups.draw_path(context)
    }

    fn noise(&mut self) -> &mut [f64] {
        self.groups.noise()
    }

    fn gradient(
        &mut self,
        context: &mut Context,
        shared: &[f64],
        floor: f64,
        [by_shared, by_noise]: [&mut [f64]; 2],
    ) -> Option<()> {
        self.own.propose_shared(shared).is_finite().then_some(())?;
        let mut by_theta = vec![0.0; self.own.theta.len()];
        self.groups.gradient(context, &self.own.theta, floor, [&mut by_theta, by_noise])?;
        self.own.pull_back(shared, &by_theta, by_shared);
        Some(())
    }

    fn step_sizes(&mut self) -> Vec<&mut StepSize> {
        self.groups.step_sizes().into_iter().chain(&mut self.own.steps).collect()
    }

    fn renewal(&self) -> f64 {
        self.groups.renewal()
    }
}
