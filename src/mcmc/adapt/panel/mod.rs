//! What the warm-up does only for [sweeps](crate::kernels::runs::sweeps): it finds the groups of a panel a [start], and after each
//! window it fits what each group or factor has for itself.

mod particles;
pub mod start;
mod survey;

use ehmm_base::error::Result;
use ehmm_math::matrix::{Lower, Moments};
use serde::{Deserialize, Serialize};

use super::joint::to_unconstrained;
use super::metric::{inverse, narrowed};
use super::optimisation::prior_scales;
use super::scales;
use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::step_size::restore;
use crate::methods::engines::{hierarchy, likelihood};
use crate::methods::plan::{Move, MoveSettings};
use crate::methods::tuning::Tuning;

/// A slice starts this many posterior sds wide.
const SLICE: f64 = 2.0;
/// The differences of the first surveys span the priors, so they are taken this many times, each over what the last showed.
const FIRST_SURVEYS: usize = 3;

/// What a window saw of the posterior.
pub struct Seen<'a> {
    /// The moments of the shared parameters on the scales of the move, and a typical value of the whole θ.
    pub moments: &'a Moments,
    pub centre: &'a [f64],
    /// The means and the variances of the groups' own parameters on their unconstrained scales, if there were enough draws.
    pub own: Option<[Vec<f64>; 2]>,
    pub is_settled: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct GroupFit {
    /// The scale of each shared parameter's prior.
    prior_scales: Vec<f64>,
    fits: usize,
}

impl GroupFit {
    pub fn new(context: &mut Context) -> Self {
        GroupFit { prior_scales: prior_scales(context.shared(), &context.state.theta, &mut context.generator), fits: 0 }
    }

    /// The first guess at the moments of the shared parameters, as if each step of each group told as much as the prior. What the
    /// curvature at a `mode` tells is added to that.
    pub fn first_moments(&self, context: &Context, mode: Option<Moments>) -> Moments {
        let times = context.evaluator.structure.times as f64;
        let guess = Lower::of_diagonal(&self.prior_scales.iter().map(|sd| sd * sd / times).collect::<Vec<_>>());
        let with_guess =
            |mode: Moments| Some(Moments { covariance: narrowed(&mode.covariance, &inverse(&guess)?)?, ..mode });
        let mean = to_unconstrained(context.shared(), &context.state.theta);
        mode.and_then(with_guess).unwrap_or(Moments { mean, covariance: guess })
    }

    /// Fits each move's filters, Gaussian approximations and walk, and the slices.
    pub fn refit<'a>(
        &mut self,
        context: &mut Context,
        tuning: &mut Tuning,
        moves: impl Iterator<Item = &'a mut MoveSettings>,
        Seen { moments, centre, own, is_settled }: Seen,
    ) -> Result<()> {
        let model = context.evaluator.model;
        let plain_scales = context.shared().unconstrained_scales();
        let plain = scales::convert(moments, &tuning.scales, &plain_scales);
        let sds: Vec<f64> = plain.variances().iter().zip(&self.prior_scales).map(|it| it.0.sqrt().min(*it.1)).collect();
        let priors = Moments { covariance: Lower::of_diagonal(&self.prior_scales).square(), ..plain };
        let widest = scales::convert(&priors, &plain_scales, &tuning.scales).factor(0.0).diagonal();
        let spreads: Vec<f64> = moments.variances().iter().zip(&widest).map(|it| it.0.sqrt().min(*it.1)).collect();
        let mut noise = None;
        for settings in moves {
            if let Move::Particles(_) | Move::Gibbs(_) = settings.kind {
                let noise = noise.get_or_insert_with(|| particles::noise(context));
                settings.sizes = particles::sizes(model, settings.kind, noise);
                settings.kind = settings.kind.resized(settings.sizes.iter().sum::<usize>() / noise.len());
            }
            if let Move::Particles(_) = settings.kind {
                if let Some((panel, own)) = model.panel().zip(own.as_ref()) {
                    settings.approximation = Some(survey::implied(panel, centre, own));
                }
                continue;
            }
            if let Some((panel, mut hierarchy)) = model.panel().zip(hierarchy(context, tuning, settings)) {
                restore(hierarchy.step_sizes(), &settings.step_sizes);
                for _ in 0..if self.fits < 2 { FIRST_SURVEYS } else { 1 } {
                    survey::approximation((panel, &mut hierarchy), context, centre, (&tuning.scales, &spreads))?;
                }
                settings.approximation = Some(hierarchy.own.approximation);
            }
            if settings.walk.is_some() && !is_settled && self.fits > 0 {
                let mut likelihood = likelihood(context, tuning, settings);
                restore(likelihood.step_sizes(), &settings.step_sizes);
                if let Some(walk) = &mut settings.walk {
                    survey::calibrate(likelihood.as_mut(), context, (&tuning.scales, &widest), &mut walk.cholesky)?;
                }
            }
        }
        tuning.plan.widths = match self.fits {
            0 => Vec::new(),
            _ if is_settled => sds.iter().map(|sd| SLICE * sd).collect(),
            _ => self.prior_scales.clone(),
        };
        self.fits += 1;
        Ok(())
    }
}
