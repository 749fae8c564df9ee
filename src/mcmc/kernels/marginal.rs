//! Updates of θ with an [exact](Exact) likelihood.
//!
//! An independence proposal does not depend on where the chain is. So one step of a random walk and several
//! independence proposals can be drawn at once, filtered side by side, and then accepted or refused in turn. The path
//! is drawn only if somebody asks for it.

use ehmm_base::error::Result;
use ehmm_filter::likelihood::{Exact, Likelihood};
use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::random::Generator;
use rand::{Rng, SeedableRng};

use super::context::{Context, Sampler};
use super::differences::Differences;
use super::proposal::{Point, Proposer};

/// The forward algorithm asks the model about each θ in turn, so a full vector of them costs more than it gains.
pub const FORWARD_BATCH: usize = 5;

pub struct Marginal {
    filter: Exact,
    /// If there is one, it moves θ in place of the independence proposals.
    pub differences: Option<Differences>,
    proposer: Proposer,
    current: Point,
    log_likelihood: f64,
    proposed: Vec<Point>,
}

impl Marginal {
    pub fn new(Context { evaluator, .. }: &Context, proposer: Proposer, differences: Option<Differences>) -> Self {
        let current = Point::new(evaluator.structure.parameters.len());
        let filter = Exact::new(evaluator);
        let proposed = vec![current.clone(); if matches!(filter, Exact::Forward(_)) { FORWARD_BATCH } else { LANES }];
        Marginal { filter, differences, proposer, current, log_likelihood: 0.0, proposed }
    }

    fn metropolis(&mut self, Context { evaluator, generator, state, counts, power }: &mut Context) {
        for (lane, point) in self.proposed.iter_mut().enumerate() {
            self.proposer.draw(evaluator.structure, Some(&self.current).filter(|_| lane == 0), generator, point);
        }
        let is_allowed = |point: &Point| point.log_prior > f64::NEG_INFINITY;
        let mut thetas = [&state.theta[..]; LANES];
        thetas
            .iter_mut()
            .zip(&self.proposed)
            .filter(|it| is_allowed(it.1))
            .for_each(|(theta, point)| *theta = &point.theta);
        let mut log_likelihoods = [0.0; LANES];
        let mut current = &self.current;
        self.filter.log_likelihoods(
            evaluator,
            &thetas[..self.proposed.len()],
            &mut log_likelihoods[..self.proposed.len()],
        );
        for (lane, (point, log_likelihood)) in self.proposed.iter().zip(log_likelihoods).enumerate() {
            let threshold = current.threshold(point, lane > 0, *power, generator);
            if counts.parameters.record(log_likelihood - self.log_likelihood > threshold) {
                current = point;
                self.log_likelihood = log_likelihood;
            }
        }
        state.theta.copy_from_slice(&current.theta);
    }
}

impl Sampler for Marginal {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let Context { evaluator, state, .. } = context;
        if self.current.theta != state.theta {
            self.proposer.locate(evaluator.structure, &state.theta, &mut self.current);
            self.log_likelihood = self.filter.log_likelihood(evaluator, &state.theta);
        }
        match &mut self.differences {
            Some(own) => {
                self.log_likelihood =
                    own.update(context, &mut self.filter, self.log_likelihood).unwrap_or(self.log_likelihood)
            }
            None => self.metropolis(context),
        }
        if self.current.theta != context.state.theta {
            self.proposer.locate(context.evaluator.structure, &context.state.theta, &mut self.current);
        }
        context.state.path_key = Some(context.generator.next_u64());
        Ok(true)
    }

    fn catch_up(&mut self, context: &mut Context) -> Result<()> {
        let Context { evaluator, state, .. } = context;
        let Some(key) = state.path_key.take() else { return Ok(()) };
        let drawn = self.filter.draw_path(evaluator, &state.theta, &mut Generator::seed_from_u64(key), &mut state.path);
        drawn.ok_or_else(|| context.lost_path())
    }
}
