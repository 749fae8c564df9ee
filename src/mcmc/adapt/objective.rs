//! The log posterior of θ, as an exact filter or a normal approximation to the path sees it.

use ehmm_expr::tape::Registers;
use ehmm_filter::exact::Exact;
use ehmm_filter::guide::GuidedProposal;
use ehmm_filter::laplace::gaussian::Gaussian;
use ehmm_filter::laplace::{Laplace, Map, Reference};
use ehmm_math::simd::math::LN_SQRT_TAU;
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::sum_of_squares;
use ehmm_model::Structure;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::kind::{Route, route};
use rand::SeedableRng;

use super::joint::{Joint, to_natural};
use crate::kernels::context::shared_structure;
use crate::kernels::hamiltonian::to_unconstrained_gradient;
use crate::kernels::proposal::log_prior;
use crate::kernels::runs::{Run, stacks};

/// From the mode itself, the second Newton step is the one that sees how the curvature there moves with θ.
const STEPS: usize = 2;

/// The sum over the [stacks] of a model, as a function of its shared parameters.
pub struct Objective<'m> {
    stacks: Vec<(Run<'m>, Evaluator<'m>, Engine)>,
    pub shared: &'m Structure,
    /// The values at which the groups' own parameters are held.
    own: Vec<f64>,
}

enum Engine {
    Laplace(Box<LaplaceObjective>),
    Exact(Box<Exact>),
    Guided(Box<GuidedProposal>),
}

struct LaplaceObjective {
    laplace: Laplace,
    law: Gaussian,
    map: Map,
    noise: Vec<f64>,
    spare: Vec<f64>,
}

impl<'m> Objective<'m> {
    /// The model's [route] must have one.
    pub fn new(evaluator: &Evaluator<'m>) -> Self {
        let of_run = |run: Run<'m>| {
            let evaluator = Evaluator::new(run.model);
            let engine = Engine::new(&evaluator);
            (run, evaluator, engine)
        };
        let stacks = stacks(evaluator.model).into_iter().map(of_run).collect();
        Objective { stacks, shared: shared_structure(evaluator.model), own: Vec::new() }
    }

    /// Holds the groups' own parameters at their values in a whole θ. A panel that has any needs this.
    pub fn holding(self, theta: &[f64]) -> Self {
        Objective { own: theta[self.shared.parameters.len()..].to_vec(), ..self }
    }

    /// The whole θ, if the priors allow it.
    fn theta(&self, evaluator: &Evaluator, unconstrained: &[f64]) -> Option<Vec<f64>> {
        let mut theta = to_natural(self.shared, unconstrained);
        theta.extend(&self.own);
        evaluator.structure.allows(&theta).then_some(theta)
    }

    fn log_prior(&self, theta: &[f64]) -> f64 {
        log_prior(self.shared, &self.shared.unconstrained_scales(), &theta[..self.shared.parameters.len()])
    }

    /// The approximate log posterior at an unconstrained θ, with its likeliest path, which is sought from `start`. An
    /// exact filter draws a path.
    pub fn log_posterior(
        &mut self,
        evaluator: &Evaluator,
        unconstrained: &[f64],
        start: &[f64],
    ) -> Option<(f64, Joint)> {
        let mut path = start.to_vec();
        let theta = self.theta(evaluator, unconstrained)?;
        let mut total = Some(self.log_prior(&theta)).filter(|prior| prior.is_finite())?;
        for (run, evaluator, engine) in &mut self.stacks {
            let mut own = run.path(start);
            total += engine.log_likelihood(evaluator, &run.theta(&theta), &mut own).filter(|own| own.is_finite())?;
            run.store(&own, &mut path);
        }
        Some((total, Joint { theta, path }))
    }

    /// Estimates the last log posterior again, from the mean log weight of an antithetic pair of paths. Like a filter's
    /// estimate, it errs low. The second path is kept.
    pub fn sampled_log_posterior(&mut self, joint: &mut Joint, generator: &mut Generator) -> f64 {
        let mut total = self.log_prior(&joint.theta);
        for (run, evaluator, engine) in &mut self.stacks {
            let mut own = joint.of_run(run);
            total += engine.sampled_log_likelihood(evaluator, &mut own, generator);
            run.store(&own.path, &mut joint.path);
        }
        total
    }

    /// Whether the gradient is right to nearly every digit. The Kalman filter's is not, after a very vague start.
    pub fn has_precise_gradient(&self) -> bool {
        !self.stacks.iter().any(|it| matches!(&it.2, Engine::Exact(filter) if !matches!(**filter, Exact::Forward(_))))
    }

    /// The gradient at an unconstrained θ that is at or near that of `mode`.
    pub fn gradient(&mut self, evaluator: &Evaluator, unconstrained: &[f64], mode: &Joint) -> Option<Vec<f64>> {
        let theta = self.theta(evaluator, unconstrained)?;
        let mut gradient = vec![0.0; theta.len()];
        for (run, evaluator, engine) in &mut self.stacks {
            run.add_gradient(&engine.gradient(evaluator, &run.theta(&theta), &mode.of_run(run))?, &mut gradient);
        }
        let theta = &theta[..unconstrained.len()];
        gradient.truncate(theta.len());
        evaluator.model.prior_gradient(theta.len())?.add_to(&mut gradient, theta, &mut Registers::default());
        to_unconstrained_gradient(&self.shared.unconstrained_scales(), theta, unconstrained, &mut gradient);
        Some(gradient).filter(|gradient| gradient.iter().all(|slope| slope.is_finite()))
    }
}

impl Engine {
    fn new(evaluator: &Evaluator) -> Self {
        let zeros = vec![0.0; evaluator.structure.path_length()];
        match route(evaluator.model) {
            Route::Exact => {
                // A start is sought on the narrowest trellis, since most draws from a vague prior would need the widest.
                let mut filter = Box::new(Exact::new(evaluator));
                filter.above(f64::INFINITY);
                Engine::Exact(filter)
            }
            Route::Guided => Engine::Guided(Box::new(GuidedProposal::new(
                evaluator,
                Reference { path: zeros, anchor: Vec::new(), steps: STEPS },
            ))),
            Route::Laplace | Route::MonteCarlo => {
                let laplace = Laplace::new(evaluator);
                let law = Gaussian::new(evaluator.model);
                let map = Map::new(evaluator.model, STEPS);
                Engine::Laplace(Box::new(LaplaceObjective { laplace, law, map, noise: zeros.clone(), spare: zeros }))
            }
        }
    }

    /// Replaces a path by the likeliest, which is sought from it.
    fn log_likelihood(&mut self, evaluator: &mut Evaluator, theta: &[f64], path: &mut [f64]) -> Option<f64> {
        match self {
            Engine::Laplace(own) => own.laplace.find_mode(evaluator, theta, path, &mut own.law),
            Engine::Exact(filter) => {
                filter.draw_path(evaluator, theta, &mut Generator::seed_from_u64(0), path)?;
                Some(filter.log_likelihood(evaluator, theta))
            }
            Engine::Guided(guide) => {
                guide.reference.path.copy_from_slice(path);
                guide.find_mode(evaluator, theta).inspect(|_| path.copy_from_slice(&guide.reference.path))
            }
        }
    }

    fn sampled_log_likelihood(
        &mut self,
        evaluator: &mut Evaluator,
        joint: &mut Joint,
        generator: &mut Generator,
    ) -> f64 {
        match self {
            Engine::Laplace(own) => own.mean_weight(evaluator, joint, generator),
            Engine::Exact(filter) => {
                let drawn = filter.draw_path(evaluator, &joint.theta, generator, &mut joint.path);
                drawn.map_or(f64::NEG_INFINITY, |()| filter.log_likelihood(evaluator, &joint.theta))
            }
            Engine::Guided(guide) => {
                random::normals(generator, &mut guide.walk.noise);
                let first = guide.unwhiten(evaluator, &joint.theta);
                guide.walk.noise.iter_mut().for_each(|noise| *noise = -*noise);
                let total = first + guide.unwhiten(evaluator, &joint.theta);
                if total.is_finite() {
                    joint.path.copy_from_slice(&guide.walk.path);
                }
                0.5 * total
            }
        }
    }

    fn gradient(&mut self, evaluator: &mut Evaluator, theta: &[f64], mode: &Joint) -> Option<Vec<f64>> {
        let mut gradient = vec![0.0; theta.len()];
        match self {
            Engine::Laplace(own) => own.gradient(evaluator, theta, mode, &mut gradient),
            Engine::Exact(filter) => filter.add_gradient(evaluator, theta, &mut gradient),
            Engine::Guided(guide) => {
                guide.reference.path.copy_from_slice(&mode.path);
                guide.walk.noise.fill(0.0);
                let mut by_noise = guide.walk.noise.clone();
                guide.add_gradient(evaluator, theta, [&mut gradient, &mut by_noise])
            }
        }
        .map(|()| gradient)
    }
}

impl LaplaceObjective {
    fn mean_weight(&mut self, evaluator: &mut Evaluator, joint: &mut Joint, generator: &mut Generator) -> f64 {
        random::normals(generator, &mut self.noise);
        let mut total = 0.0;
        for _ in 0..2 {
            self.noise.iter_mut().for_each(|noise| *noise = -*noise);
            self.laplace.unwhiten(&mut self.law, &self.noise, &mut self.spare);
            total += self.laplace.target.density.set(evaluator, &self.spare).evaluate(evaluator, &joint.theta);
        }
        if total.is_finite() {
            joint.path.copy_from_slice(&self.spare);
        }
        let log_proposal = -0.5 * sum_of_squares(&self.noise) - LN_SQRT_TAU * self.noise.len() as f64;
        0.5 * total + self.laplace.log_volume(&self.law) - log_proposal
    }

    fn gradient(&mut self, evaluator: &mut Evaluator, theta: &[f64], mode: &Joint, out: &mut [f64]) -> Option<()> {
        self.noise.fill(0.0);
        self.laplace.target.settle(evaluator, &mode.theta, &mode.path);
        let reference = Reference { path: mode.path.clone(), anchor: mode.theta.clone(), steps: STEPS };
        self.laplace.fit(evaluator, theta, &reference, &mut self.map)?;
        self.laplace.gradient(evaluator, [theta, &mode.theta], &mut self.map, &self.noise, [out, &mut self.spare])
    }
}
