//! A move of θ that carries the path along.
//!
//! The path is written as x = m(θ) + L(θ)⁻ᵀ·z, where m and L·Lᵀ are the mean and precision of the [Laplace
//! approximation](crate::filter::laplace). Then z is close to standard normal whatever θ is, so θ can move far with z held
//! still, and z can move by Crank–Nicolson steps. Both are Metropolis updates of the exact posterior: a poor
//! approximation only lowers their acceptance.

use super::context::{Context, Sampler};
use super::proposal::Proposal;
use crate::error::Result;
use crate::filter::laplace::{Gaussian, Laplace, Reference};
use crate::filter::path::PathDensity;
use crate::model::evaluator::Evaluator;
use crate::simd::random;

pub struct Transport {
    reference: Reference,
    /// The share of z's sd that one update renews.
    pub renewal: f64,
    proposal: Proposal,
    laplace: Laplace,
    density: PathDensity,
    current: Gaussian,
    proposed: Gaussian,
    /// The θ for which `current` was made, and whether that succeeded.
    known: (Vec<f64>, bool),
    noise: Vec<f64>,
    renewed: Vec<f64>,
    spare: Vec<f64>,
    path: Vec<f64>,
}

impl Transport {
    pub fn new(evaluator: &Evaluator, reference: Reference, renewal: f64, proposal: Proposal) -> Self {
        let (gaussian, zeros) = (Gaussian::new(evaluator), vec![0.0; reference.path.len()]);
        Transport {
            reference,
            renewal,
            proposal,
            laplace: Laplace::new(evaluator),
            density: PathDensity::new(evaluator),
            current: gaussian.clone(),
            proposed: gaussian,
            known: (Vec::new(), false),
            noise: zeros.clone(),
            renewed: zeros.clone(),
            spare: zeros.clone(),
            path: zeros,
        }
    }

    /// Updates z, and returns the log density of the path that the chain is left with.
    fn renew(&mut self, context: &mut Context) -> f64 {
        let Context { evaluator, generator, state, counts, .. } = context;
        let current = self.density.set(evaluator, &state.path).evaluate(evaluator, &state.theta);
        self.current.whiten(&state.path, &mut self.noise);
        random::normals(generator, &mut self.renewed);
        let kept = (1.0 - self.renewal * self.renewal).sqrt();
        self.renewed.iter_mut().zip(&self.noise).for_each(|(new, old)| *new = kept * old + self.renewal * *new);
        let growth: f64 = self.renewed.iter().zip(&self.noise).map(|(new, old)| (new - old) * (new + old)).sum();
        self.spare.copy_from_slice(&self.renewed);
        self.current.colour(&mut self.spare, &mut self.path);
        let proposed = self.density.set(evaluator, &self.path).evaluate(evaluator, &state.theta);
        if !counts.states.record(proposed - current + 0.5 * growth > libm::log(random::uniform(generator))) {
            return current;
        }
        std::mem::swap(&mut state.path, &mut self.path);
        std::mem::swap(&mut self.noise, &mut self.renewed);
        proposed
    }
}

impl Sampler for Transport {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        if self.known.0 != context.state.theta {
            self.known.0.clone_from(&context.state.theta);
            self.known.1 = context
                .evaluator
                .quietly(|evaluator| {
                    self.laplace.approximate(evaluator, &self.known.0, &self.reference, &mut self.current)
                })
                .is_some();
        }
        // The move never enters a θ that has no approximation, so it must not leave one either.
        if !self.known.1 {
            context.counts.parameters.record(false);
            return Ok(true);
        }
        let current = self.renew(context) - self.current.log_determinant;
        let accepted = self.proposal.offer(context).is_some_and(|offer| {
            let (evaluator, theta) = (&mut context.evaluator, &self.proposal.theta);
            let rounds = evaluator
                .quietly(|evaluator| self.laplace.approximate(evaluator, theta, &self.reference, &mut self.proposed));
            context.counts.linearisations += u64::from(rounds.unwrap_or(1));
            // Without an approximation the current path still shows whether a formula is at fault.
            match rounds {
                Some(_) => self.proposed.colour(&mut self.noise, &mut self.path),
                None => self.path.copy_from_slice(&context.state.path),
            }
            let proposed =
                self.density.set(evaluator, &self.path).evaluate(evaluator, theta) - self.proposed.log_determinant;
            rounds.is_some() && proposed - current > offer.threshold
        });
        if context.counts.parameters.record(accepted) {
            self.proposal.accept(context);
            self.known.0.clone_from(&context.state.theta);
            std::mem::swap(&mut context.state.path, &mut self.path);
            std::mem::swap(&mut self.current, &mut self.proposed);
        }
        Ok(true)
    }
}
