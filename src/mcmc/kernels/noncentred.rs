//! The non-centred path: the chain's path, whitened by the [Laplace approximation](ehmm_filter::laplace) at the chain's
//! θ.
//!
//! The path is x = m(θ) + R(θ)·z, with the approximation's mean m and a root R of its covariance. The noise z is close
//! to standard normal whatever θ is, so θ can move far with z held fixed. The density of θ and z is exactly that of θ
//! and x times det R, so a poor approximation only lowers the acceptance rate.

use ehmm_filter::laplace::{Laplace, Map, Reference};
use ehmm_math::simd::reduce::sum;
use ehmm_model::evaluator::Evaluator;

use super::context::Context;

pub struct NonCentredPath {
    pub laplace: Laplace,
    pub reference: Reference,
    pub current: Map,
    pub proposed: Map,
    pub noise: Vec<f64>,
    /// The path that was last proposed.
    pub path: Vec<f64>,
    /// The θ for which `current` was fitted, and its log volume if that succeeded.
    fitted: (Vec<f64>, Option<f64>),
    /// The log volume of the last proposal, unless the Laplace approximation failed there.
    proposed_volume: Option<f64>,
    /// A path, and its terms of the states and of the observations at that θ.
    pub known: [Vec<f64>; 3],
}

impl NonCentredPath {
    pub fn new(evaluator: &Evaluator, reference: &Reference) -> Self {
        let map = Map::new(evaluator.model, reference.steps);
        let zeros = vec![0.0; reference.path.len()];
        NonCentredPath {
            laplace: Laplace::new(evaluator),
            reference: reference.clone(),
            current: map.clone(),
            proposed: map,
            noise: zeros.clone(),
            path: zeros,
            fitted: (Vec::new(), None),
            proposed_volume: None,
            known: Default::default(),
        }
    }

    /// Draws the mixing variables of any Student-t distributions, and fits the approximation at the chain's θ. It
    /// returns false if that fails. For reversibility, a move must then stay where it is, since it could never have
    /// entered that θ.
    pub fn open(&mut self, Context { evaluator, generator, state, .. }: &mut Context) -> bool {
        let is_scale_mixture = self.laplace.target.draw(evaluator, &state.theta, &state.path, generator);
        let is_new = is_scale_mixture || self.fitted.0 != state.theta;
        if is_new {
            self.fitted.0.clone_from(&state.theta);
            let fitted = self.laplace.fit(evaluator, &state.theta, &self.reference, &mut self.current);
            self.fitted.1 = fitted.map(|()| self.laplace.log_volume(self.current.law()));
        }
        if is_new || self.known[0] != state.path {
            evaluator.quietly(|evaluator| self.laplace.target.evaluate(evaluator, &state.theta, &state.path));
            self.remember(&state.path);
        }
        self.log_density().is_finite()
    }

    fn remember(&mut self, path: &[f64]) {
        let density = &self.laplace.target.density;
        for (known, values) in self.known.iter_mut().zip([path, &density.state_terms, &density.observation_terms]) {
            values.clone_into(known);
        }
    }

    /// The log density of the chain's noise and the data.
    pub fn log_density(&self) -> f64 {
        sum(&self.known[1]) + sum(&self.known[2]) + self.fitted.1.unwrap_or(f64::NAN)
    }

    /// Sets the noise to that of the chain's path.
    pub fn whiten(&mut self) {
        self.laplace.whiten(self.current.law(), &self.known[0], &mut self.noise);
    }

    /// The log density of the noise and the data at another θ. It may be NaN where it is zero.
    pub fn propose(&mut self, evaluator: &mut Evaluator, theta: &[f64]) -> f64 {
        let fitted = self.laplace.fit(evaluator, theta, &self.reference, &mut self.proposed);
        self.proposed_volume = fitted.map(|()| self.laplace.log_volume(self.proposed.law()));
        let Some(volume) = self.proposed_volume else {
            // The chain's path still shows whether a formula is at fault.
            self.laplace.target.evaluate(evaluator, theta, &self.known[0]);
            return f64::NEG_INFINITY;
        };
        self.laplace.unwhiten(self.proposed.law(), &self.noise, &mut self.path);
        self.laplace.target.evaluate(evaluator, theta, &self.path) + volume
    }

    /// Whether the last θ that was proposed has a Laplace approximation.
    pub fn has_proposal(&self) -> bool {
        self.proposed_volume.is_some()
    }

    /// Moves the path to that of the last proposal, whose θ is now the chain's.
    pub fn accept(&mut self, Context { state, .. }: &mut Context) {
        std::mem::swap(&mut state.path, &mut self.path);
        std::mem::swap(&mut self.current, &mut self.proposed);
        self.fitted.0.clone_from(&state.theta);
        self.fitted.1 = self.proposed_volume;
        self.remember(&state.path);
    }
}
