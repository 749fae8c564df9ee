//! Extending the independence proposal along the ridges of a posterior.
//!
//! The posterior of a differential equation often has a narrow ridge that runs far out. A proposal that is fitted to draws
//! seldom lands on it, and chains that all miss it look converged. So each parameter's profile is followed outwards, with the
//! others at their likeliest. Wherever the proposal falls short there, it gets a component that is shaped by the curvature.

use ehmm_math::matrix::Lower;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::kind::{Kind, kind};
use serde::{Deserialize, Serialize};

use super::adaptation::Adaptation;
use super::joint::{Joint, to_natural};
use super::metric::narrowed;
use super::objective::Objective;
use super::optimisation::{Ascent, prior_scales};
use super::proposals::RAISE;
use super::scales;
use crate::kernels::context::Context;
use crate::kernels::mixture::Mixture;
use crate::kernels::proposal::{Point, Proposer, log_prior};
use crate::methods::tuning::Tuning;

/// A profile goes in steps of this share of the posterior's sd. Longer ones leave gaps between the components where a ridge bends.
const STEP: f64 = 0.4;
/// It ends when it has made so many, or its log density has fallen by this.
const MOST_STEPS: usize = 25;
const DEPTH: f64 = 9.0;
/// After each, Newton's method comes back to the ridge, until it has made so many steps or gains less than this.
const MOST_CORRECTIONS: usize = 4;
const LEAST_GAIN: f64 = 0.5;
/// A chain stays for as many updates as a point's importance weight is times the usual one. So few do no harm.
const HARMLESS_WEIGHT: f64 = 2.0;
/// The share of the mixture that a new component gets. After the most, the bulk still has over half.
const SHARE: f64 = 0.04;
const MOST_COMPONENTS: usize = 16;

/// The profiles that have been followed, which are two for each parameter, and the components that they gave.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Ridges {
    profiles: usize,
    components: usize,
}

/// One parameter's profile, on the model's own unconstrained scales.
struct Profile<'a, 'm> {
    evaluator: &'a mut Evaluator<'m>,
    objective: Objective<'m>,
    prior_scales: Vec<f64>,
    /// The posterior's precision. A ridge has no curvature along it, so this is added.
    precision: Lower,
    parameter: usize,
}

impl Profile<'_, '_> {
    fn measure(&mut self, unconstrained: &[f64], path: &[f64]) -> Option<Ascent> {
        let at = Joint { theta: to_natural(self.evaluator.structure, unconstrained), path: path.to_vec() };
        let mut point = Ascent::new(self.evaluator, &mut self.objective, &at, &self.prior_scales)?;
        point.covariance = narrowed(&point.covariance, &self.precision)?;
        Some(point)
    }

    /// Changes the parameter by some `length`, and the others by a Newton step given that.
    fn step(&mut self, from: &Ascent, length: f64) -> Option<Ascent> {
        let newton = from.covariance.symmetric_times(&from.gradient);
        let pull = (length - newton[self.parameter]) / from.covariance.at(self.parameter, self.parameter);
        let moved = |k: usize| from.unconstrained[k] + newton[k] + pull * from.covariance.at(k, self.parameter);
        self.measure(&(0..newton.len()).map(moved).collect::<Vec<_>>(), &from.mode.path)
    }

    fn correct(&mut self, mut point: Ascent) -> Ascent {
        for _ in 0..MOST_CORRECTIONS {
            let Some(next) = self.step(&point, 0.0).filter(|next| next.log_posterior > point.log_posterior) else {
                break;
            };
            let gain = next.log_posterior - point.log_posterior;
            point = next;
            if gain < LEAST_GAIN {
                break;
            }
        }
        point
    }

    /// The log of the posterior's density over the proposal's.
    fn log_weight(&self, at: &Ascent, Tuning { scales, steps, .. }: &Tuning) -> f64 {
        let structure = self.evaluator.structure;
        let mut point = Point::new(scales.len());
        let mut proposer = Proposer::walk(scales, steps.cholesky.clone()).with_independence(&steps.independence);
        proposer.locate(structure, &at.mode.theta, &mut point);
        let log_likelihood = at.log_posterior - log_prior(structure, &structure.unconstrained_scales(), &at.mode.theta);
        log_likelihood + point.log_prior - point.log_proposal
    }
}

impl Ridges {
    /// Where a gradient leads, it finds the ridges by itself.
    pub fn are_wanted(context: &Context, adaptation: &Adaptation) -> bool {
        kind(context.evaluator.model) == Kind::Deterministic && !adaptation.planner.leads_by_gradient
    }

    /// Follows one profile, and returns whether that was the last.
    pub fn advance(&mut self, context: &mut Context, adaptation: &mut Adaptation) -> bool {
        self.follow(context, adaptation);
        self.profiles += 1;
        self.profiles == 2 * context.state.theta.len()
    }

    fn follow(
        &mut self,
        Context { evaluator, generator, state, .. }: &mut Context,
        Adaptation { tuning, moments, .. }: &mut Adaptation,
    ) -> Option<()> {
        let plain = evaluator.structure.unconstrained_scales();
        let whole = scales::convert(moments, &tuning.scales, &plain);
        let parameter = self.profiles / 2;
        let length = whole.variances()[parameter].sqrt() * if self.profiles.is_multiple_of(2) { STEP } else { -STEP };
        let mut profile = Profile {
            objective: Objective::new(evaluator),
            prior_scales: prior_scales(evaluator.structure, &state.theta, generator),
            precision: whole.factor(RAISE).inverse_of_square(),
            parameter,
            evaluator,
        };
        let mut point = profile.measure(&whole.mean, &state.path).map(|point| profile.correct(point))?;
        let least = point.log_posterior - DEPTH;
        let harmless = profile.log_weight(&point, tuning) + libm::log(HARMLESS_WEIGHT);
        for _ in 0..MOST_STEPS {
            point = profile
                .step(&point, length)
                .map(|point| profile.correct(point))
                .filter(|point| point.log_posterior > least)?;
            if self.components < MOST_COMPONENTS && profile.log_weight(&point, tuning) > harmless {
                let local = point.moments();
                tuning
                    .steps
                    .independence
                    .join(&Mixture::single(&scales::convert(&local, &plain, &tuning.scales)), SHARE);
                self.components += 1;
            }
        }
        Some(())
    }
}
