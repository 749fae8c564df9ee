//! Proposals for θ.

use super::context::Context;
use super::jumps::Jumps;
use crate::filter::band::Band;
use crate::model::Structure;
use crate::model::scale::Scale;
use crate::simd::random;

/// The random-walk step that suits a normal posterior with one parameter, in sds.
const BEST_STEP: f64 = 2.38;
/// `auto` picks among these multiples of its step, so that it also moves where the posterior is narrow.
const STRIDES: [f64; 6] = [1.0, 1.0, 1.0, 0.5, 0.25, 0.08];

/// A proposal inside the prior's support.
pub struct Offer {
    /// It is accepted if the log likelihood rises by more than this. The prior, the Jacobian, the proposal's
    /// density and the uniform are all in here.
    pub threshold: f64,
    /// Whether it came from the independence proposal.
    pub is_jump: bool,
}

#[derive(Clone)]
pub struct Proposal {
    scales: Vec<Scale>,
    spread: Band,
    scaling: f64,
    varied: bool,
    jumps: Option<(Jumps, f64)>,
    /// The last proposal, on the natural scale.
    pub theta: Vec<f64>,
    /// The current and the proposed θ on the scale of the move, and room for one more.
    free: [Vec<f64>; 3],
    /// The θ for which the first of `free` holds, and its log prior on the scale of the move.
    known: (Vec<f64>, f64),
}

impl Proposal {
    /// A random walk on the free scale, for a target whose covariance has the factor `spread`.
    pub fn walk(structure: &Structure, spread: Band) -> Self {
        let size = structure.parameters.len();
        Proposal {
            scales: structure.free_scales(),
            spread,
            scaling: BEST_STEP / (size as f64).sqrt(),
            varied: false,
            jumps: None,
            theta: vec![0.0; size],
            free: std::array::from_fn(|_| vec![0.0; size]),
            known: (vec![f64::NAN; size], 0.0),
        }
    }

    /// A random walk with these sds, on the scale that the model gives its steps.
    pub fn fixed(structure: &Structure, sds: &[f64]) -> Self {
        let scales = structure.parameters.iter().map(|parameter| parameter.step_scale()).collect();
        Proposal { scales, scaling: 1.0, ..Proposal::walk(structure, Band::of_sds(sds)) }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Proposal { scaling: self.scaling * factor, ..self }
    }

    /// With steps of several lengths.
    pub fn varied(self) -> Self {
        Proposal { varied: true, ..self }
    }

    /// With this share of independence proposals, if there are any.
    pub fn with_jumps(self, jumps: Option<Jumps>, share: f64) -> Self {
        Proposal { jumps: jumps.map(|jumps| (jumps, share)), ..self }
    }

    /// Draws a proposal into `self.theta`. `None` if it lies outside the prior's support.
    pub fn offer(&mut self, context: &mut Context) -> Option<Offer> {
        let (structure, generator, current) =
            (context.evaluator.structure, &mut context.generator, &context.state.theta);
        let [from, to, spare] = &mut self.free;
        if self.known.0 != *current {
            self.known.0.copy_from_slice(current);
            self.known.1 = log_prior(structure, &self.scales, current);
            from.iter_mut()
                .zip(&self.scales)
                .zip(current)
                .for_each(|((free, scale), &value)| *free = scale.to_free(value));
        }
        let jumps =
            self.jumps.as_ref().filter(|(_, share)| random::uniform(generator) < *share).map(|(jumps, _)| jumps);
        if let Some(jumps) = jumps {
            jumps.draw(&self.scales, generator, to);
        } else {
            let stride = if self.varied { STRIDES[random::index(generator, STRIDES.len())] } else { 1.0 };
            random::normals(generator, to);
            self.spread.times_lower(to);
            to.iter_mut().zip(&*from).for_each(|(to, from)| *to = from + self.scaling * stride * *to);
        }
        self.theta
            .iter_mut()
            .zip(&self.scales)
            .zip(&*to)
            .for_each(|((value, scale), &free)| *value = scale.to_natural(free));
        if !structure.allows(&self.theta) {
            return None;
        }
        let log_proposal_ratio = jumps.map_or(0.0, |jumps| {
            jumps.log_density(&self.scales, from, current, spare)
                - jumps.log_density(&self.scales, to, &self.theta, spare)
        });
        let log_prior_ratio = log_prior(structure, &self.scales, &self.theta) - self.known.1;
        let threshold = (libm::log(random::uniform(generator)) - log_proposal_ratio) / context.power - log_prior_ratio;
        (threshold < f64::INFINITY).then_some(Offer { threshold, is_jump: jumps.is_some() })
    }

    /// Moves the chain to the last proposal.
    pub fn accept(&self, context: &mut Context) {
        context.state.theta.copy_from_slice(&self.theta);
    }
}

/// The log prior density of θ on some scales.
pub fn log_prior(structure: &Structure, scales: &[Scale], theta: &[f64]) -> f64 {
    structure.log_prior(theta) + scales.iter().zip(theta).map(|(scale, &value)| scale.log_jacobian(value)).sum::<f64>()
}
