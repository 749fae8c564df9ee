//! Several Metropolis–Hastings updates of θ, whose likelihoods are computed side by side.
//!
//! An independence proposal does not depend on where the chain is. So one step of a random walk and several
//! independence proposals can be drawn at once, filtered together, and then accepted or refused in turn. The likelihood
//! must be exact, since nothing is committed to it.

use ehmm_base::error::Result;
use ehmm_math::simd::lanes::LANES;

use super::context::Context;
use super::kernel::Kernel;
use super::likelihood::Likelihood;
use super::proposal::{Point, Proposer};

/// The forward algorithm takes one θ at a time, so more than this many would cost more than they gain.
pub const FORWARD_BATCH: usize = 5;

pub struct ParallelMetropolis {
    proposer: Proposer,
    current: Point,
    proposed: Vec<Point>,
}

impl ParallelMetropolis {
    /// There may be as many `updates` as a vector has lanes.
    pub fn new(context: &Context, proposer: Proposer, updates: usize) -> Self {
        let current = Point::new(context.state.theta.len());
        ParallelMetropolis { proposer, proposed: vec![current.clone(); updates], current }
    }
}

impl Kernel for ParallelMetropolis {
    fn step(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood, mut current: f64) -> Result<f64> {
        let structure = context.evaluator.structure;
        if self.current.theta != context.state.theta {
            self.proposer.locate(structure, &context.state.theta, &mut self.current);
        }
        for (lane, point) in self.proposed.iter_mut().enumerate() {
            self.proposer.draw(structure, Some(&self.current).filter(|_| lane == 0), &mut context.generator, point);
        }
        let mut thetas = [&self.current.theta[..]; LANES];
        let allowed = thetas.iter_mut().zip(&self.proposed).filter(|it| it.1.log_prior > f64::NEG_INFINITY);
        allowed.for_each(|(theta, point)| *theta = &point.theta);
        let log_likelihoods = &mut [0.0; LANES][..self.proposed.len()];
        let are_known = likelihood.evaluate_each(context, &thetas[..self.proposed.len()], log_likelihoods).is_some();
        let mut last = &self.current;
        for (lane, (point, &mut known)) in self.proposed.iter().zip(log_likelihoods).enumerate() {
            let threshold = last.threshold(point, lane > 0, context.power, &mut context.generator);
            let proposed = match () {
                _ if are_known => known,
                _ if threshold < f64::INFINITY => likelihood.evaluate(context, &point.theta, current + threshold),
                _ => f64::NEG_INFINITY,
            };
            if context.counts.parameters.record(proposed - current > threshold) {
                (last, current) = (point, proposed);
            }
        }
        context.state.theta.copy_from_slice(&last.theta);
        Ok(current)
    }
}
