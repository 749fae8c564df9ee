//! The groups' own parameters, whitened by their [Gaussian approximations](super::approximation).
//!
//! Each group's noise is updated by itself. It is held fixed while the shared parameters move, so the groups move with
//! them.

use std::ops::{Range, RangeInclusive};

use ehmm_base::error::Result;
use ehmm_dist::scale::Scale;
use ehmm_math::simd::random;
use ehmm_math::simd::reduce::sum;
use ehmm_model::Model;
use ehmm_model::panel::Panel;

use super::approximation::{Conditionals, GaussianApproximation};
use super::priors::Priors;
use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::likelihoods::product::Product;
use crate::kernels::proposal::BEST_STEP;
use crate::kernels::step_size::StepSize;
use crate::kernels::trajectory::chance;

/// An independence proposal is a Student-t variate with twice this many degrees of freedom, whose tails cover a skewed
/// posterior.
const HALF_FREEDOM: usize = 3;

/// The sd of a step round a circle lies between these powers of two, as a share of a turn.
const TURN_POWERS: Range<f64> = -8.0..-2.0;

/// The acceptance at which the warm-up holds a group's random walk, the gain by which it does so, and the limits on the step.
const WALK_ACCEPTANCE: f64 = 0.35;
const WALK_GAIN: f64 = 10.0;
const WALK_LIMITS: RangeInclusive<f64> = 1e-4..=10.0;

/// The share of a parameter over which a difference is taken. It balances rounding against curvature.
const NUDGE: f64 = 1e-7;

/// A θ, and what follows from it.
#[derive(Clone)]
struct Site {
    conditionals: Conditionals,
    noise: Vec<f64>,
    /// The log prior density of each group's noise.
    log_priors: Vec<f64>,
}

pub struct Own<'m> {
    priors: Priors<'m>,
    current: Site,
    proposed: Site,
    /// The whole θ that was last proposed.
    pub theta: Vec<f64>,
    pub approximation: GaussianApproximation,
    /// The step size of each group's random walk.
    pub steps: Vec<StepSize>,
    normals: Vec<(f64, f64)>,
}

impl<'m> Own<'m> {
    pub fn new(panel: &'m Panel<dyn Model>, approximation: Option<GaussianApproximation>) -> Self {
        let groups = panel.members.len();
        let size = panel.own();
        let site = Site {
            conditionals: Conditionals::new(groups, size),
            noise: vec![0.0; groups * size],
            log_priors: vec![0.0; groups],
        };
        let step = StepSize::new(BEST_STEP / (size as f64).sqrt(), WALK_ACCEPTANCE, WALK_GAIN, WALK_LIMITS);
        let normals = vec![(0.0, 1.0); groups * size];
        Own {
            priors: Priors::new(panel),
            current: site.clone(),
            proposed: site,
            theta: Vec::new(),
            approximation: approximation.unwrap_or_else(|| GaussianApproximation::flat(groups, size)),
            steps: vec![step; groups],
            normals,
        }
    }

    /// The groups' conditional distributions at the θ that was entered, or last accepted.
    pub fn conditionals(&self) -> &Conditionals {
        &self.current.conditionals
    }

    /// Fits the distributions of the proposal, at its shared parameters.
    fn fit(&mut self) {
        self.priors.normals(&self.theta, &mut self.normals);
        self.proposed.conditionals.fit(&self.approximation, &self.theta, &self.normals);
    }

    /// Sets the proposal's own parameters from its noise.
    fn place(&mut self) {
        let panel = self.priors.panel;
        let mut unconstrained = vec![0.0; self.priors.panel.own()];
        for (group, noise) in self.proposed.noise.chunks(panel.own()).enumerate() {
            unconstrained.copy_from_slice(noise);
            self.proposed.conditionals.unwhiten(group, &mut unconstrained);
            for (index, &unconstrained) in (0..).map(|own| panel.index(group, own)).zip(&unconstrained) {
                self.theta[index] = self.priors.scales[index].to_natural(unconstrained);
            }
        }
        self.measure();
    }

    fn measure(&mut self) {
        let panel = self.priors.panel;
        let Site { conditionals, log_priors, .. } = &mut self.proposed;
        self.priors.log_densities(&self.theta, log_priors);
        for (group, log_prior) in log_priors.iter_mut().enumerate() {
            let indices = (0..panel.own()).map(|own| panel.index(group, own));
            let log_jacobian: f64 =
                indices.map(|index| self.priors.scales[index].log_jacobian(self.theta[index])).sum();
            *log_prior = Some(*log_prior + log_jacobian + libm::log(conditionals.volume(group)))
                .filter(|sum| sum.is_finite())
                .unwrap_or(f64::NEG_INFINITY);
        }
    }

    /// Takes up the chain's θ.
    pub fn enter(&mut self, theta: &[f64]) {
        let panel = self.priors.panel;
        theta.clone_into(&mut self.theta);

        self.fit();
        for (group, noise) in self.proposed.noise.chunks_mut(panel.own()).enumerate() {
            for (index, noise) in (0..).map(|own| panel.index(group, own)).zip(&mut *noise) {
                *noise = self.priors.scales[index].to_unconstrained(theta[index]);
            }
            self.proposed.conditionals.whiten(group, noise);
        }
        self.measure();
        // A move never enters a point that has no density, so it must not leave one either.
        self.proposed
            .log_priors
            .iter_mut()
            .filter(|log_prior| !log_prior.is_finite())
            .for_each(|log_prior| *log_prior = f64::NAN);
        self.accept();
    }

    /// Proposes other shared parameters with the same noise, and returns the log prior of that noise.
    pub fn propose_shared(&mut self, shared: &[f64]) -> f64 {
        self.theta[..shared.len()].copy_from_slice(shared);

        self.fit();
        self.proposed.noise.copy_from_slice(&self.current.noise);
        self.place();
        sum(&self.proposed.log_priors)
    }

    /// Takes the gradient of a log likelihood by the whole θ, at the `shared` parameters that were proposed last. Sets that of its
    /// sum with the log prior of the noise, by those parameters. How the groups' own follow them is found by differences, which
    /// need no likelihood.
    pub fn pull_back(&mut self, shared: &[f64], by_theta: &[f64], by_shared: &mut [f64]) {
        let size = shared.len();
        let (log_prior, own) = (sum(&self.proposed.log_priors), self.theta[size..].to_vec());
        let mut nudged = shared.to_vec();
        for (index, slope) in by_shared.iter_mut().enumerate() {
            let scale = self.priors.scales[index];
            let unconstrained = scale.to_unconstrained(shared[index]);
            nudged[index] = scale.to_natural(unconstrained + NUDGE * unconstrained.abs().max(1.0));
            let rise = self.propose_shared(&nudged) - log_prior;
            let moves = self.theta[size..].iter().zip(&own).zip(&by_theta[size..]);
            let rise = rise + moves.map(|((to, from), slope)| slope * (to - from)).sum::<f64>();
            *slope = by_theta[index]
                + Some(rise / (nudged[index] - shared[index])).filter(|it| it.is_finite()).unwrap_or(0.0);
            nudged[index] = shared[index];
        }
    }

    /// The log prior of the noise at the chain's θ.
    pub fn log_prior(&self) -> f64 {
        sum(&self.current.log_priors)
    }

    /// Takes note that the chain has moved to the last proposal of the shared parameters.
    pub fn accept(&mut self) {
        std::mem::swap(&mut self.current, &mut self.proposed);
    }

    /// Updates each group's noise in each of three ways. The walk comes last, so its step sizes are left with its acceptance.
    pub fn update(&mut self, context: &mut Context, likelihoods: &mut Product<'m>) -> Result<()> {
        self.turn(context, likelihoods)?;
        self.offer(context, likelihoods, false)?;
        self.offer(context, likelihoods, true)
    }

    /// Offers each group a step of a random walk, or else an independence proposal.
    fn offer(&mut self, context: &mut Context, likelihoods: &mut Product<'m>, is_walk: bool) -> Result<()> {
        let panel = self.priors.panel;
        let size = self.priors.panel.own();
        let log_proposal = |noise: &[f64]| {
            let square: f64 = noise.iter().map(|noise| noise * noise).sum();
            -(HALF_FREEDOM as f64 + 0.5 * size as f64) * libm::log(1.0 + 0.5 * square / HALF_FREEDOM as f64)
        };
        let mut uniforms = vec![0.0; panel.members.len() * (1 + HALF_FREEDOM)];
        random::uniforms(&mut context.generator, &mut uniforms);
        random::normals(&mut context.generator, &mut self.proposed.noise);
        let pairs = self.proposed.noise.chunks_mut(size).zip(self.current.noise.chunks(size));
        for (group, ((new, old), uniforms)) in pairs.zip(uniforms.chunks(1 + HALF_FREEDOM)).enumerate() {
            match is_walk {
                true => new.iter_mut().zip(old).for_each(|(new, old)| *new = old + self.steps[group].size * *new),
                false => {
                    let mixing = (HALF_FREEDOM as f64 / -libm::log(uniforms[1..].iter().product())).sqrt();
                    new.iter_mut().for_each(|new| *new *= mixing);
                }
            }
        }
        let pairs = self.proposed.noise.chunks(size).zip(self.current.noise.chunks(size));
        let correction = |(new, old)| if !is_walk { log_proposal(old) - log_proposal(new) } else { 0.0 };
        let corrections: Vec<f64> = pairs.map(correction).collect();
        self.decide(context, likelihoods, &corrections, uniforms.into_iter().step_by(1 + HALF_FREEDOM))
    }

    /// Moves each group's angles, if it has any, by a random walk on the circle. The other updates keep to a scale that
    /// ends where the circle is opened, and so cannot cross there.
    fn turn(&mut self, context: &mut Context, likelihoods: &mut Product<'m>) -> Result<()> {
        let panel = self.priors.panel;
        let scales = &self.priors.scales;
        if !scales[panel.roles.shared..].iter().any(|scale| matches!(scale, Scale::Circle { .. })) {
            return Ok(());
        }
        let mut corrections = vec![0.0; panel.members.len()];
        let mut uniforms = corrections.clone();
        random::uniforms(&mut context.generator, &mut uniforms);
        random::normals(&mut context.generator, &mut self.proposed.noise);
        for (group, noise) in self.proposed.noise.chunks_mut(panel.own()).enumerate() {
            let power =
                TURN_POWERS.start + (TURN_POWERS.end - TURN_POWERS.start) * random::uniform(&mut context.generator);
            for (index, noise) in (0..).map(|own| panel.index(group, own)).zip(&mut *noise) {
                let (scale, old) = (scales[index], context.state.theta[index]);
                let new = if let Scale::Circle { period, .. } = scale {
                    old + period * libm::exp2(power) * *noise
                } else {
                    old
                };
                // The walk is symmetric in the angle, and not in its noise.
                corrections[group] += scale.log_jacobian(old) - scale.log_jacobian(new);
                *noise = scale.to_unconstrained(new);
            }
            self.current.conditionals.whiten(group, noise);
        }
        self.decide(context, likelihoods, &corrections, uniforms.into_iter())
    }

    /// Accepts or rejects each group's proposed noise, given the log of its Hastings correction and a uniform variate.
    fn decide(
        &mut self,
        context: &mut Context,
        likelihoods: &mut Product<'m>,
        corrections: &[f64],
        uniforms: impl Iterator<Item = f64>,
    ) -> Result<()> {
        let panel = self.priors.panel;
        let size = panel.own();
        self.theta.copy_from_slice(&context.state.theta);
        self.proposed.conditionals.clone_from(&self.current.conditionals);
        self.place();
        let indices = |group: usize| (0..size).map(move |own| panel.index(group, own));
        for group in (0..panel.members.len()).filter(|&group| !self.proposed.log_priors[group].is_finite()) {
            indices(group).for_each(|index| self.theta[index] = context.state.theta[index]);
        }
        likelihoods.evaluate(context, &self.theta, f64::NEG_INFINITY);
        let mut moved = vec![false; panel.members.len()];
        for (group, (moved, uniform)) in moved.iter_mut().zip(uniforms).enumerate() {
            let new = &self.proposed.noise[group * size..][..size];
            let old = &mut self.current.noise[group * size..][..size];
            let rise = likelihoods.proposed[group] - likelihoods.current[group] + self.proposed.log_priors[group]
                - self.current.log_priors[group];
            self.steps[group].acceptance = chance(Some(rise + corrections[group]));
            *moved = uniform < self.steps[group].acceptance;
            if *moved {
                old.copy_from_slice(new);
                self.current.log_priors[group] = self.proposed.log_priors[group];
                indices(group).for_each(|index| context.state.theta[index] = self.theta[index]);
            }
        }
        likelihoods.commit_some(context, |group| moved[group])
    }
}
