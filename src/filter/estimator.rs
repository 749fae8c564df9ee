//! The likelihood of θ, by any of the estimators that are exact or unbiased.

use ehmm_math::simd::random::Generator;
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::kind::{Kind, has_exact_filter};

use crate::exact::Exact;
use crate::guide::{GuidedProposal, Twisted};
use crate::laplace::Reference;
use crate::particle::Filter;

/// From the mode at another θ, a second Newton step comes close to this one's.
pub const GUIDE_STEPS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EstimatorKind {
    Exact,
    /// A twisted or a bootstrap filter, with so many particles.
    Twisted(usize),
    Particles(usize),
}

/// Whether a model has no exact likelihood, and can have a guided proposal.
pub fn takes_guide(model: &dyn Model) -> bool {
    !has_exact_filter(model)
        && model.recursion().is_some_and(|it| !matches!(it.kind, Kind::Deterministic | Kind::LinearGaussian))
}

/// The reference of a guided proposal: the likeliest path at a θ, sought from some natural values.
pub fn reference(model: &dyn Model, theta: &[f64], start: Vec<f64>) -> Option<Reference> {
    let mut evaluator = Evaluator::new(model);
    let mut guide = GuidedProposal::new(&evaluator, Reference { path: start, anchor: Vec::new(), steps: GUIDE_STEPS });
    guide.find_mode(&mut evaluator, theta).map(|_| guide.reference)
}

enum Tool {
    Exact(Box<Exact>),
    Twisted(Box<GuidedProposal>, Box<Twisted>),
    Particles(Box<Filter>),
}

pub struct Estimator<'m> {
    evaluator: Evaluator<'m>,
    tool: Tool,
}

impl<'m> Estimator<'m> {
    /// Makes an estimator. A kind that the model cannot have, as a group with one time may not, gives place to one that
    /// it can.
    pub fn new(model: &'m dyn Model, estimator_kind: EstimatorKind, reference: Option<&Reference>) -> Self {
        /// The particles that stand in for an exact filter, or for a guided proposal.
        const STAND_INS: usize = 256;
        let evaluator = Evaluator::new(model);
        let guide = |reference: &Reference| Box::new(GuidedProposal::new(&evaluator, reference.clone()));
        let tool = match (estimator_kind, reference) {
            _ if has_exact_filter(model) => Tool::Exact(Box::new(Exact::new(&evaluator))),
            (EstimatorKind::Twisted(size), Some(reference)) => {
                Tool::Twisted(guide(reference), Box::new(Twisted::new(&evaluator, size)))
            }
            (EstimatorKind::Particles(size), _) => Tool::Particles(Box::new(Filter::new(&evaluator, size))),
            _ => Tool::Particles(Box::new(Filter::new(&evaluator, STAND_INS))),
        };
        Estimator { evaluator, tool }
    }

    /// The logarithm of an estimate at each θ, or −∞. They are independent.
    pub fn estimate(&mut self, thetas: &[&[f64]], generator: &mut Generator) -> Vec<f64> {
        let evaluator = &mut self.evaluator;
        let mut out = vec![0.0; thetas.len()];
        let each = out.iter_mut().zip(thetas);
        match &mut self.tool {
            Tool::Exact(filter) => filter.log_likelihoods(evaluator, thetas, &mut out),
            Tool::Twisted(guide, filter) => {
                each.for_each(|(out, theta)| *out = filter.run(evaluator, guide, theta, generator))
            }
            Tool::Particles(filter) => {
                each.for_each(|(out, theta)| {
                    *out = filter.run(evaluator, theta, None, generator).unwrap_or(f64::NEG_INFINITY)
                });
            }
        }
        out.iter_mut().filter(|out| !out.is_finite()).for_each(|out| *out = f64::NEG_INFINITY);
        out
    }
}
