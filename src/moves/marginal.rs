//! Updates of θ with the Kalman filter's exact likelihood.
//!
//! A jump does not depend on where the chain is. So one step of a random walk and seven jumps can be drawn at once,
//! filtered side by side, and then accepted or refused in turn. The path is drawn only if somebody asks for it.

use rand::{Rng, SeedableRng};

use super::context::{Context, Sampler};
use super::proposal::{Point, Proposer};
use crate::error::Result;
use crate::filter::kalman::Kalman;
use crate::simd::lanes::LANES;
use crate::simd::random::Generator;

pub struct Marginal {
    kalman: Kalman,
    proposer: Proposer,
    current: Point,
    log_likelihood: f64,
    proposed: [Point; LANES],
}

impl Marginal {
    pub fn new(Context { evaluator, .. }: &Context, proposer: Proposer) -> Self {
        let current = Point::new(evaluator.structure.parameters.len());
        let proposed = std::array::from_fn(|_| current.clone());
        Marginal { kalman: Kalman::new(evaluator), proposer, current, log_likelihood: 0.0, proposed }
    }
}

impl Sampler for Marginal {
    fn step(&mut self, Context { evaluator, generator, state, counts, power }: &mut Context) -> Result<bool> {
        let structure = evaluator.structure;
        if self.current.theta != state.theta {
            self.proposer.locate(structure, &state.theta, &mut self.current);
            self.log_likelihood = self.kalman.log_likelihoods(evaluator, [&state.theta; LANES])[0];
        }
        for (lane, point) in self.proposed.iter_mut().enumerate() {
            self.proposer.draw(structure, Some(&self.current).filter(|_| lane == 0), generator, point);
        }
        let is_allowed = |point: &Point| point.log_prior > f64::NEG_INFINITY;
        let thetas =
            self.proposed.each_ref().map(|point| if is_allowed(point) { &point.theta[..] } else { &state.theta });
        let log_likelihoods = self.kalman.log_likelihoods(evaluator, thetas);
        let mut current = &self.current;
        for (lane, (point, log_likelihood)) in self.proposed.iter().zip(log_likelihoods).enumerate() {
            if log_likelihood == f64::NEG_INFINITY {
                evaluator.suspect.note(thetas[lane]);
            }
            let threshold = current.threshold(point, lane > 0, *power, generator);
            if counts.parameters.record(log_likelihood - self.log_likelihood > threshold) {
                (current, self.log_likelihood) = (point, log_likelihood);
            }
        }
        if current.theta != state.theta {
            state.theta.copy_from_slice(&current.theta);
            self.proposer.locate(structure, &state.theta, &mut self.current);
        }
        state.path_key = Some(generator.next_u64());
        Ok(true)
    }

    fn catch_up(&mut self, context: &mut Context) -> Result<()> {
        let Context { evaluator, state, .. } = context;
        let Some(key) = state.path_key.take() else { return Ok(()) };
        let drawn = self.kalman.draw_path(evaluator, &state.theta, &mut Generator::seed_from_u64(key), &mut state.path);
        drawn.ok_or_else(|| context.lost_path())
    }
}
