//! The filters that give the likelihood of θ with no error.

use ehmm_math::simd::lanes::{LANES, pad};
use ehmm_math::simd::random::Generator;
use ehmm_model::Structure;
use ehmm_model::calculus::recursion::Recursion;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::kind::{Kind, kind};

use crate::forward::Forward;
use crate::kalman::{Dense, Innovation, Score, Sparse};

pub enum Exact {
    Dense(Dense, Score),
    Sparse(Sparse, Score),
    Forward(Forward),
}

/// `None` unless the model is linear and Gaussian.
fn linear<'m>(evaluator: &Evaluator<'m>) -> Option<(&'m Structure, &'m Recursion)> {
    Some((evaluator.structure, evaluator.model.recursion().filter(|own| own.kind == Kind::LinearGaussian)?))
}

impl Exact {
    /// The model must [have one](ehmm_model::kind::has_exact_filter).
    pub fn new(evaluator: &Evaluator) -> Self {
        match kind(evaluator.model) {
            Kind::Finite => Exact::Forward(Forward::default()),
            _ if evaluator.structure.is_sequential() => {
                Exact::Sparse(Sparse::new(evaluator.structure), Score::default())
            }
            _ => Exact::Dense(Dense::new(evaluator), Score::default()),
        }
    }

    /// Says that a log likelihood which is certainly below `floor` is of no interest from now on.
    pub fn above(&mut self, floor: f64) -> &mut Self {
        if let Exact::Forward(forward) = self {
            forward.floor = floor;
        }
        self
    }

    /// The innovation of each observed value in turn, for up to eight θ. Only a Kalman filter has any.
    pub fn innovations(&mut self, evaluator: &mut Evaluator, thetas: &[&[f64]]) -> Vec<Innovation> {
        self.swap_innovations(Some(Vec::new()));
        self.log_likelihoods(evaluator, thetas, &mut [0.0; LANES][..thetas.len()]);
        self.swap_innovations(None).unwrap_or_default()
    }

    fn swap_innovations(&mut self, new: Option<Vec<Innovation>>) -> Option<Vec<Innovation>> {
        match self {
            Exact::Dense(Dense { innovations, .. }, _) | Exact::Sparse(Sparse { innovations, .. }, _) => {
                std::mem::replace(innovations, new)
            }
            Exact::Forward(_) => None,
        }
    }

    /// Draws a path given θ. `None` if its likelihood is zero.
    pub fn draw_path(
        &mut self,
        evaluator: &Evaluator,
        theta: &[f64],
        generator: &mut Generator,
        path: &mut [f64],
    ) -> Option<()> {
        match self {
            Exact::Dense(filter, _) => filter.draw_path(evaluator, theta, generator, path),
            Exact::Sparse(filter, _) => filter.draw_path(linear(evaluator)?, theta, generator, path),
            Exact::Forward(filter) => filter.draw_path(evaluator, theta, generator, path),
        }
    }

    /// The log likelihood at each θ, or −∞. None depends on the others.
    pub fn log_likelihoods(&mut self, evaluator: &mut Evaluator, thetas: &[&[f64]], out: &mut [f64]) {
        for (thetas, out) in thetas.chunks(LANES).zip(out.chunks_mut(LANES)) {
            let lanes = match self {
                Exact::Dense(filter, _) => filter.log_likelihoods(evaluator, pad(thetas, thetas[0])),
                Exact::Sparse(filter, _) => linear(evaluator).map_or([f64::NEG_INFINITY; LANES], |model| {
                    filter.log_likelihoods(model, pad(thetas, thetas[0]), &[])
                }),
                Exact::Forward(filter) => {
                    out.iter_mut().zip(thetas).for_each(|(out, theta)| *out = filter.log_likelihood(evaluator, theta));
                    continue;
                }
            };
            out.copy_from_slice(&lanes[..out.len()]);
            // The Kalman filter does not ask the evaluator, which would have noticed.
            let failed = thetas.iter().zip(lanes).filter(|it| it.1 == f64::NEG_INFINITY);
            failed.for_each(|(theta, _)| evaluator.suspect.note(theta));
        }
    }

    pub fn log_likelihood(&mut self, evaluator: &mut Evaluator, theta: &[f64]) -> f64 {
        let mut out = [0.0];
        self.log_likelihoods(evaluator, &[theta], &mut out);
        out[0]
    }

    /// Adds the gradient of the log likelihood, by the natural values of θ. `None` if there is none.
    pub fn add_gradient(&mut self, evaluator: &Evaluator, theta: &[f64], by_theta: &mut [f64]) -> Option<()> {
        match self {
            Exact::Dense(_, score) | Exact::Sparse(_, score) => {
                linear(evaluator).map(|model| score.add_gradient(model, theta, &[], [by_theta, &mut []]))
            }
            Exact::Forward(filter) => filter.add_gradient(evaluator, theta, by_theta),
        }
    }
}
