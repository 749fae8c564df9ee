//! Looking for states that the model can reach and at which one of its distributions is undefined.
//!
//! A sampler tries many states that cannot occur, such as a negative count, and what a formula does there is no fault.
//! The particles of a filter come from the model's own distributions, so whatever is undefined at one of them is.

use ehmm_dist::distribution::Distribution;
use ehmm_dist::family::{Atoms, Family, Values};
use ehmm_dist::scale::Scale;
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::sum;
use ehmm_math::simd::resample;
use ehmm_model::block::Block;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::fault::{Fault, Faults, Role};
use ehmm_model::{Laws, Model, Structure};

const PARTICLES: usize = 128;
/// The mass between two bounds is slow to compute, so it is looked at in only so many.
const FEW_PARTICLES: usize = 4;
/// Beyond this size or its inverse, a neighbouring infinity or zero is taken for an overflow or an underflow.
const EXTREME: f64 = 1e50;
/// Beyond this, a state on the log or the logit scale is within rounding of its bound.
const FARTHEST_UNCONSTRAINED: f64 = 30.0;

/// Where a θ comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Chain,
    /// A proposed θ may be so far out that infinities and zeros mean nothing.
    Proposal,
}

struct Audit<'a> {
    faults: &'a mut Faults,
    origin: Origin,
    /// Whether each particle's state is possible, and not far out in a tail.
    is_plain: Vec<bool>,
    /// The distribution, the time and the family at which a particle's continuous state had no variance. No sampler can
    /// visit such a state, which is a fault only if the data allow it.
    shrunk: Vec<Option<(Role, usize, &'static Family)>>,
}

impl Audit<'_> {
    fn meet(&mut self, structure: &Structure, particles: &Block) {
        for (cell, is_plain) in self.is_plain.iter_mut().enumerate() {
            *is_plain = structure.states.iter().zip(&particles.unconstrained).all(|(state, unconstrained)| {
                let is_bounded = !matches!(state.law(particles.times.start).scale, Scale::Identity | Scale::Rounded);
                unconstrained[cell].abs() < if is_bounded { FARTHEST_UNCONSTRAINED } else { EXTREME }
            });
        }
    }

    fn check(&mut self, structure: &Structure, role: Role, distribution: &Distribution, laws: &Laws, time: usize) {
        let (Role::Initial(law) | Role::Transition(law) | Role::Observation(law)) = role;
        let is_truncated = || distribution.any(&|law| matches!(law, Distribution::Truncated(_)));
        let cells =
            if !distribution.takes_all(laws.of(law)) { PARTICLES } else { FEW_PARTICLES * usize::from(is_truncated()) };
        let is_extreme =
            |value: &f64| value.is_finite() && *value != 0.0 && !(1.0 / EXTREME..EXTREME).contains(&value.abs());
        let may_overflow = self.origin == Origin::Proposal
            || (cells > 0
                && (0..distribution.count()).map(laws.of(law)).any(|operand| operand.stored().iter().any(is_extreme)));
        let takes_atoms = matches!(role, Role::Observation(_)) || distribution.is_count() || !structure.has_density;
        let is_rounding =
            |value: &f64| may_overflow && (value.is_infinite() || (0.0..f64::MIN_POSITIVE).contains(value));
        // The observations of one series are one distribution to the user.
        let role = if let Role::Observation(index) = role {
            Role::Observation(structure.observations[index].series)
        } else {
            role
        };
        for cell in 0..cells {
            if !self.is_plain[cell] {
                continue;
            }
            let all: Vec<f64> = (0..distribution.count()).map(|argument| laws.value(law, argument, cell)).collect();
            let of_family = |(family, values): (&'static Family, Values)| {
                let is_wrong = |index: &usize| {
                    let value = &values[*index];
                    !family.arguments[*index].1.contains(*value)
                        && !family.is_edge(*index, *value)
                        && !is_rounding(value)
                };
                match ((0..family.arguments.len()).find(is_wrong), family.limit(values)) {
                    (Some(index), _) => family.complaint_about(index, values[index]),
                    (_, Some(limit)) if limit.has_atoms() && !takes_atoms && !may_overflow => {
                        self.shrunk[cell] = Some((role, time, family));
                        None
                    }
                    (_, None) if !values.iter().any(is_rounding) => family.complaint(values),
                    _ => None,
                }
            };
            let of_its_own = || {
                distribution
                    .complaint_of_its_own(&all)
                    .filter(|_| !all.iter().any(|value| value.is_infinite() && is_rounding(value) && !is_truncated()))
            };
            if let Some(complaint) = distribution.families(&all).into_iter().find_map(of_family).or_else(of_its_own) {
                self.faults.entry(role).or_insert(Fault { count: 0, time, complaint }).count += 1;
            }
        }
    }

    fn count_shrunk(&mut self) {
        for (role, time, family) in self.shrunk.iter_mut().filter_map(Option::take) {
            let complaint = format!("{} has no spread, and a state that is not a count needs some", family.signature());
            self.faults.entry(role).or_insert(Fault { count: 0, time, complaint }).count += 1;
        }
    }
}

/// Runs a particle filter at θ for as long as a particle lasts, and adds to `faults` what it meets.
pub fn probe(model: &dyn Model, theta: &[f64], origin: Origin, generator: &mut Generator, faults: &mut Faults) {
    let structure = model.structure();
    let mut evaluator = Evaluator::new(model);
    let mut laws = Laws::default();
    evaluator.atoms = Atoms::Taken;
    let mut audit = Audit { faults, origin, is_plain: vec![true; PARTICLES], shrunk: vec![None; PARTICLES] };
    let mut particles = Block::new(structure, 0..1, PARTICLES);
    let mut weights = [0.0; PARTICLES];
    let mut ancestors = [0; PARTICLES + 1];
    let mut spare = vec![0.0; PARTICLES];
    for time in 0..structure.times {
        let is_start = structure.timeline.is_start(time);
        evaluator.advance(theta, time, (&mut particles, &mut laws), generator, |index, laws, given| {
            let role = if is_start { Role::Initial(index) } else { Role::Transition(index) };
            // A state that has no value takes with it those that read it.
            for earlier in given.next.iter().take(index) {
                audit.is_plain.iter_mut().zip(earlier).for_each(|(is_plain, value)| *is_plain &= value.abs() < EXTREME);
            }
            audit.check(structure, role, &structure.states[index].law(usize::from(!is_start)).distribution, laws, time);
        });
        evaluator.prepare(&mut particles);
        audit.meet(structure, &particles);
        if structure.is_observed(time) {
            evaluator.observation(theta, &particles, &mut laws);
        }
        for (index, series) in structure.observations.iter().enumerate().filter(|pair| !pair.1.values[time].is_nan()) {
            audit.check(structure, Role::Observation(index), &series.law, &laws, time);
        }

        // Only the states that the data allow go on.
        let is_possible: [bool; PARTICLES] = std::array::from_fn(|cell| {
            particles.unconstrained.iter().all(|unconstrained| !unconstrained[cell].is_nan())
        });
        if !structure.is_observed(time) && !is_possible.contains(&false) {
            continue;
        }
        let mut log_weights = is_possible.map(|own| f64::from(own).ln());
        evaluator.add_observations(theta, &particles, &mut log_weights);
        if !resample::to_weights(&log_weights, &mut weights).is_finite() {
            return;
        }
        resample::systematic(&weights, sum(&weights), None, random::uniform(generator), &mut ancestors);
        particles.gather(&ancestors[..PARTICLES], &mut spare);
        audit.shrunk = ancestors[..PARTICLES].iter().map(|&cell| audit.shrunk[cell as usize]).collect();
        if structure.is_observed(time) {
            audit.count_shrunk();
        }
        evaluator.prepare(&mut particles);
        audit.meet(structure, &particles);
    }
}
