//! Proposals for θ.

use ehmm_dist::scale::Scale;
use ehmm_math::matrix::Lower;
use ehmm_math::simd::random::{self, Generator};
use ehmm_model::Structure;

use super::context::Context;
use super::independence::{IndependenceProposal, Spare};

/// The random-walk step that suits a normal posterior with one parameter, in sds.
pub const BEST_STEP: f64 = 2.38;
/// `auto` picks among these multiples of its step, so that it also moves where the posterior is narrow.
const STRIDES: [f64; 6] = [1.0, 1.0, 1.0, 0.5, 0.25, 0.08];

/// The values of the parameters that a proposal moves, with what it needs to know of them.
#[derive(Clone)]
pub struct Point {
    pub theta: Vec<f64>,
    /// The values on the scale of the move.
    pub unconstrained: Vec<f64>,
    /// The log prior density on the scale of the move, which is −∞ outside the prior's support.
    pub log_prior: f64,
    /// The log density of the independence proposal, if there is one.
    pub log_proposal: f64,
}

impl Point {
    pub fn new(size: usize) -> Self {
        let unknown = vec![f64::NAN; size];
        Point { theta: unknown.clone(), unconstrained: unknown, log_prior: f64::NEG_INFINITY, log_proposal: 0.0 }
    }

    /// A move from here to `other` is accepted if the log likelihood rises by more than this.
    pub fn threshold(&self, other: &Point, is_independent: bool, power: f64, generator: &mut Generator) -> f64 {
        let log_proposal_ratio = if is_independent { self.log_proposal - other.log_proposal } else { 0.0 };
        (libm::log(random::uniform(generator)) - log_proposal_ratio) / power - (other.log_prior - self.log_prior)
    }
}

/// A proposal inside the prior's support.
pub struct Offer {
    /// See [`Point::threshold`].
    pub threshold: f64,
    /// Whether the proposal came from the independence proposal.
    pub is_independent: bool,
}

/// A random walk, and perhaps an independence proposal.
#[derive(Clone)]
pub struct Proposer {
    /// The indices in θ of the parameters that it moves.
    members: Vec<usize>,
    scales: Vec<Scale>,
    cholesky: Lower,
    scaling: f64,
    is_varied: bool,
    independence: Option<IndependenceProposal>,
    spare: Spare,
}

impl Proposer {
    /// A random walk on some scales, for a target whose covariance has the factor `cholesky`.
    pub fn walk(scales: &[Scale], cholesky: Lower) -> Self {
        Proposer::walk_of((0..scales.len()).collect(), scales, cholesky)
    }

    /// Makes a random walk for some `members` of θ. The scales are those of the whole of θ.
    pub fn walk_of(members: Vec<usize>, scales: &[Scale], cholesky: Lower) -> Self {
        let scaling = BEST_STEP / (members.len() as f64).sqrt();
        let spare = Spare::default();
        let scales = members.iter().map(|&index| scales[index]).collect();
        Proposer { members, scales, cholesky, scaling, is_varied: false, independence: None, spare }
    }

    /// A random walk with these sds, on the scale that the model gives its steps.
    pub fn fixed(structure: &Structure, sds: &[f64]) -> Self {
        let scales: Vec<Scale> = structure.parameters.iter().map(|parameter| parameter.step_scale()).collect();
        Proposer { scaling: 1.0, ..Proposer::walk(&scales, Lower::of_diagonal(sds)) }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Proposer { scaling: self.scaling * factor, ..self }
    }

    /// Gives the random walk steps of several lengths.
    pub fn varied(self) -> Self {
        Proposer { is_varied: true, ..self }
    }

    pub fn with_independence(self, independence: &IndependenceProposal) -> Self {
        Proposer { independence: Some(independence.clone()), ..self }
    }

    /// Makes `point` stand for a θ.
    pub fn locate(&mut self, structure: &Structure, theta: &[f64], point: &mut Point) {
        for (place, (&index, scale)) in self.members.iter().zip(&self.scales).enumerate() {
            point.theta[place] = theta[index];
            point.unconstrained[place] = scale.to_unconstrained(theta[index]);
        }
        self.evaluate(structure, point);
    }

    /// Draws a step from a point, or an independence proposal if there is none to start from.
    pub fn draw(&mut self, structure: &Structure, from: Option<&Point>, generator: &mut Generator, out: &mut Point) {
        match (from, &self.independence) {
            (Some(from), _) => {
                let stride = if self.is_varied { STRIDES[random::index(generator, STRIDES.len())] } else { 1.0 };
                random::normals(generator, &mut out.unconstrained);
                self.cholesky.times(&mut out.unconstrained);
                out.unconstrained
                    .iter_mut()
                    .zip(&from.unconstrained)
                    .for_each(|(to, from)| *to = from + self.scaling * stride * *to);
            }
            (None, Some(independence)) => {
                independence.draw(&self.scales, generator, &mut self.spare, &mut out.unconstrained)
            }
            (None, None) => out.unconstrained.fill(f64::NAN),
        }
        out.theta
            .iter_mut()
            .zip(&self.scales)
            .zip(&out.unconstrained)
            .for_each(|((value, scale), &unconstrained)| *value = scale.to_natural(unconstrained));
        self.evaluate(structure, out);
    }

    fn evaluate(&mut self, structure: &Structure, point: &mut Point) {
        point.log_prior = f64::NEG_INFINITY;
        point.log_proposal = 0.0;
        let parameters = || self.members.iter().map(|&index| &structure.parameters[index]).zip(&point.theta);
        if parameters().all(|(parameter, &value)| parameter.allows(value)) {
            let log_jacobian = log_jacobian(&self.scales, &point.theta);
            // A prior that reads parameters which are not members is left to whatever moves those.
            let is_whole = self.members.len() == structure.parameters.len();
            let known = parameters().filter(|(parameter, _)| is_whole || !parameter.prior.is_dependent());
            point.log_prior =
                known.map(|(parameter, &value)| parameter.prior.log_density(value, &point.theta)).sum::<f64>()
                    + log_jacobian;
            let independence = self.independence.as_ref();
            point.log_proposal = independence.map_or(0.0, |independence| {
                independence.log_density(&point.unconstrained, &point.theta, log_jacobian, &mut self.spare)
            });
        }
    }
}

/// A source of proposals, one at a time, from the chain's θ.
#[derive(Clone)]
pub struct Proposal {
    proposer: Proposer,
    /// The share of updates that use the independence proposal.
    independence_share: f64,
    current: Point,
    proposed: Point,
    is_independent: bool,
}

impl Proposal {
    pub fn new(proposer: Proposer, independence_share: f64) -> Self {
        let point = Point::new(proposer.members.len());
        Proposal { proposer, independence_share, current: point.clone(), proposed: point, is_independent: false }
    }

    pub fn set_walk(&mut self, cholesky: &Lower) {
        self.proposer.cholesky.clone_from(cholesky);
    }

    /// The step of the last proposal on the scales of the move, if it came from the random walk.
    pub fn step(&self) -> Option<Vec<f64>> {
        let changes = self.proposed.unconstrained.iter().zip(&self.current.unconstrained).map(|(to, from)| to - from);
        (!self.is_independent).then(|| changes.collect())
    }

    /// The values that were last proposed.
    pub fn theta(&self) -> &[f64] {
        &self.proposed.theta
    }

    /// The values from which the last proposal was made.
    pub fn origin(&self) -> &[f64] {
        &self.current.theta
    }

    /// Writes values of the parameters that it moves into a θ.
    pub fn place(&self, values: &[f64], theta: &mut [f64]) {
        self.proposer.members.iter().zip(values).for_each(|(&index, &value)| theta[index] = value);
    }

    /// Draws a proposal. `None` if it lies outside the prior's support.
    pub fn offer(&mut self, context: &mut Context) -> Option<Offer> {
        let structure = context.shared();
        let Context { generator, state, power, .. } = context;
        if self.proposer.members.iter().map(|&index| &state.theta[index]).ne(&self.current.theta) {
            self.proposer.locate(structure, &state.theta, &mut self.current);
        }
        let is_independent = self.independence_share > 0.0 && random::uniform(generator) < self.independence_share;
        self.is_independent = is_independent;
        self.proposer.draw(structure, Some(&self.current).filter(|_| !is_independent), generator, &mut self.proposed);
        let threshold = self.current.threshold(&self.proposed, is_independent, *power, generator);
        (threshold < f64::INFINITY).then_some(Offer { threshold, is_independent })
    }
}

fn log_jacobian(scales: &[Scale], theta: &[f64]) -> f64 {
    scales.iter().zip(theta).map(|(scale, &value)| scale.log_jacobian(value)).sum()
}

/// The log prior density of θ on some scales.
pub fn log_prior(structure: &Structure, scales: &[Scale], theta: &[f64]) -> f64 {
    structure.log_prior(theta) + log_jacobian(scales, theta)
}
