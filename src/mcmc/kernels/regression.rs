//! A proposal in which the [coefficients](mod@ehmm_model::calculus::regression) follow the other parameters.
//!
//! The other parameters are proposed first. The coefficients then come from their approximate distribution given those,
//! with the path integrated out. That proposal's density is in the Metropolis–Hastings ratio, so a poor one only lowers
//! the acceptance rate.

use ehmm_filter::laplace::Collapsed;
use ehmm_math::matrix::{Lower, Moments};
use ehmm_math::simd::lanes::LANES;
use ehmm_model::Model;

use super::context::Context;
use super::likelihood::Likelihood;
use super::mixture::Mixture;

use super::proposal::Proposal;

/// The coefficients are their bases plus R⁻ᵀ·(`centre` + u), where u is about standard normal.
#[derive(Default)]
struct Conditional {
    /// The values of the other parameters.
    given: Vec<f64>,
    /// R, the factor of the precision. `None` if there is no distribution.
    factor: Option<Lower>,
    log_determinant: f64,
    centre: Vec<f64>,
}

pub fn precision_factor(collapsed: &Collapsed) -> Option<Lower> {
    Lower::from_fn(collapsed.gradient.len(), |row, column| collapsed.precision(row, column)).factor()
}

pub struct Regressor {
    /// The index in θ of each coefficient, and its base: its anchor, less the bias of the distribution.
    coefficients: Vec<(usize, f64)>,
    /// The θ about which their distribution is worked out.
    anchor: Vec<f64>,
    /// The proposal for the parameters that are not coefficients.
    proposal: Proposal,
    /// The parameters whose priors that leaves out.
    remaining_priors: Vec<usize>,
    /// The distribution of the standardised coefficients u.
    law: Mixture,
    collapsed: Collapsed,
    current: Conditional,
    proposed: Conditional,
    /// Whether a distribution rests on the mixing variables of Student-t distributions, and so holds for one update
    /// only.
    is_fleeting: bool,
    /// The whole θ that was last proposed.
    pub theta: Vec<f64>,
    noise: Vec<f64>,
    spare: (Vec<f64>, Vec<[f64; LANES]>),
}

impl Regressor {
    pub fn new(model: &dyn Model, coefficients: Vec<(usize, f64)>, anchor: &[f64], proposal: Proposal) -> Self {
        let (structure, size) = (model.structure(), coefficients.len());
        let standard = Moments { mean: vec![0.0; size], covariance: Lower::of_diagonal(&vec![1.0; size]) };
        let has_remaining_prior = |index: &usize| {
            structure.parameters[*index].prior.is_dependent() || coefficients.iter().any(|own| own.0 == *index)
        };
        Regressor {
            remaining_priors: (0..structure.parameters.len()).filter(has_remaining_prior).collect(),
            coefficients,
            proposal,
            anchor: anchor.to_vec(),
            law: Mixture::single(&standard),
            collapsed: Collapsed::new(model, size),
            current: Conditional::default(),
            proposed: Conditional::default(),
            is_fleeting: !structure.student_t_laws().is_empty(),
            theta: Vec::new(),
            noise: standard.mean,
            spare: (Vec::new(), vec![[0.0; LANES]; size]),
        }
    }

    /// Works out `proposed` for the last proposal of the other parameters, or for its origin. `theta` gets those
    /// values.
    fn condition(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood, is_proposed: bool) {
        let given = if is_proposed { self.proposal.theta() } else { self.proposal.origin() };
        self.theta.clone_from(&self.anchor);
        self.proposal.place(given, &mut self.theta);
        let Conditional { given: key, factor, log_determinant, centre } = &mut self.proposed;
        let collapsed = &mut self.collapsed;
        given.clone_into(key);
        *factor = likelihood.collapse(context, &self.theta, collapsed).and_then(|()| {
            let factor = precision_factor(collapsed)?;
            centre.clone_from(&collapsed.gradient);
            factor.solve(centre);
            *log_determinant = factor.log_determinant();
            Some(factor)
        });
    }

    /// Draws a proposal, and returns the rise in the log likelihood above which it is to be accepted. An independence
    /// proposal draws a new u, and a step keeps it.
    pub fn offer(&mut self, context: &mut Context, likelihood: &mut dyn Likelihood) -> Option<f64> {
        let offer = self.proposal.offer(context)?;

        if self.is_fleeting || self.current.given != self.proposal.origin() {
            if self.is_fleeting || self.proposed.given != self.proposal.origin() {
                self.condition(context, likelihood, false);
            }
            std::mem::swap(&mut self.current, &mut self.proposed);
        }
        self.condition(context, likelihood, true);
        let Context { evaluator, generator, state, .. } = context;
        let from = self.current.factor.as_ref()?;
        let to = self.proposed.factor.as_ref()?;

        let deviations = self.coefficients.iter().map(|&(index, base)| state.theta[index] - base);
        self.noise.iter_mut().zip(deviations).for_each(|(noise, deviation)| *noise = deviation);
        from.transposed_times(&mut self.noise);
        self.noise.iter_mut().zip(&self.current.centre).for_each(|(noise, centre)| *noise -= centre);
        let mut threshold = offer.threshold + self.proposed.log_determinant - self.current.log_determinant;
        if offer.is_independent {
            threshold -= self.law.log_density(&self.noise, &mut self.spare.1);
            self.law.draw(generator, &mut self.spare.0, &mut self.noise);
            threshold += self.law.log_density(&self.noise, &mut self.spare.1);
        }
        self.noise.iter_mut().zip(&self.proposed.centre).for_each(|(noise, centre)| *noise += centre);
        to.transposed_solve(&mut self.noise);
        self.coefficients
            .iter()
            .zip(&self.noise)
            .for_each(|(&(index, base), deviation)| self.theta[index] = base + deviation);
        for &index in &self.remaining_priors {
            let prior = |theta: &[f64]| evaluator.structure.parameters[index].prior.log_density(theta[index], theta);
            threshold += prior(&state.theta) - prior(&self.theta);
        }
        // A u so far out that its density is lost could never be drawn, so it must not be left by an independence
        // proposal either.
        Some(threshold).filter(|threshold| threshold.is_finite())
    }
}
