//! The log posterior of θ as the Laplace approximation sees it.

use super::joint::{Joint, to_natural};
use crate::filter::laplace::gaussian::Gaussian;
use crate::filter::laplace::{Laplace, Map, Reference};
use crate::model::evaluator::Evaluator;
use crate::moves::hamiltonian::to_free_gradient;
use crate::moves::proposal::log_prior;
use crate::simd::math::LN_SQRT_TAU;
use crate::simd::random::{self, Generator};
use crate::simd::reduce::sum_of_squares;

/// From the mode itself, the second Newton step is the one that sees how the curvature there moves with θ.
const STEPS: usize = 2;

pub struct Terrain {
    laplace: Laplace,
    law: Gaussian,
    map: Map,
    noise: Vec<f64>,
    spare: Vec<f64>,
}

impl Terrain {
    pub fn new(evaluator: &Evaluator) -> Self {
        let (structure, zeros) = (evaluator.structure, vec![0.0; evaluator.structure.path_length()]);
        let (law, map) = (Gaussian::new(structure), Map::new(structure, STEPS));
        Terrain { laplace: Laplace::new(evaluator), law, map, noise: zeros.clone(), spare: zeros }
    }

    /// The height at a free θ, with its likeliest path, which is sought from `start`.
    pub fn height(&mut self, evaluator: &mut Evaluator, free: &[f64], start: &[f64]) -> Option<(f64, Joint)> {
        let (structure, mut path) = (evaluator.structure, start.to_vec());
        let theta = Some(to_natural(structure, free)).filter(|theta| structure.allows(theta))?;
        let log_likelihood = self.laplace.find_mode(evaluator, &theta, &mut path, &mut self.law)?;
        let height = log_likelihood + log_prior(structure, &structure.free_scales(), &theta);
        height.is_finite().then_some((height, Joint { theta, path }))
    }

    /// The last height again, from the mean log weight of an antithetic pair of paths. Like a filter's, it errs low.
    /// The second path is kept.
    pub fn checked_height(&mut self, evaluator: &mut Evaluator, joint: &mut Joint, generator: &mut Generator) -> f64 {
        random::normals(generator, &mut self.noise);
        let mut total = 0.0;
        for _ in 0..2 {
            self.noise.iter_mut().for_each(|noise| *noise = -*noise);
            self.laplace.colour(&mut self.law, &self.noise, &mut self.spare);
            total += self.laplace.target.density.set(evaluator, &self.spare).evaluate(evaluator, &joint.theta);
        }
        if total.is_finite() {
            joint.path.copy_from_slice(&self.spare);
        }
        let log_proposal = -0.5 * sum_of_squares(&self.noise) - LN_SQRT_TAU * self.noise.len() as f64;
        let log_prior = log_prior(evaluator.structure, &evaluator.structure.free_scales(), &joint.theta);
        0.5 * total + self.laplace.log_volume(&self.law) - log_proposal + log_prior
    }

    /// The gradient at a free θ that is at or near that of `mode`.
    pub fn gradient(&mut self, evaluator: &mut Evaluator, free: &[f64], mode: &Joint) -> Option<Vec<f64>> {
        let (theta, mut gradient) = (to_natural(evaluator.structure, free), vec![0.0; free.len()]);
        self.noise.fill(0.0);
        self.laplace.target.settle(evaluator, &mode.theta, &mode.path);
        let reference = Reference { path: mode.path.clone(), anchor: mode.theta.clone(), steps: STEPS };
        self.laplace.fit(evaluator, &theta, &reference, &mut self.map)?;
        self.laplace.gradient(
            evaluator,
            [&theta, &mode.theta],
            &mut self.map,
            &self.noise,
            [&mut gradient, &mut self.spare],
        )?;
        to_free_gradient(&evaluator.structure.free_scales(), &theta, free, &mut gradient);
        gradient.iter().all(|slope| slope.is_finite()).then_some(gradient)
    }
}
