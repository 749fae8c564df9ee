//! Parameters and their priors.

use std::fmt;

use super::algebra::term::Term;
use super::families::log_uniform;
use super::family::{Atoms, Domain, Family, MOST_ARGUMENTS, Noise, Terms};
use super::scale::Scale;
use crate::simd::lanes::Operand;
use crate::simd::random::Generator;
use crate::text;

/// A continuous law with fixed arguments.
#[derive(Clone, Copy)]
pub struct Prior {
    family: &'static Family,
    arguments: [f64; MOST_ARGUMENTS],
}

impl Prior {
    pub fn new(family: &'static Family, given: &[f64]) -> Result<Self, String> {
        if family.support == Domain::Count {
            return Err(format!("a prior must be continuous, and {} gives whole numbers", family.name));
        }
        if given.len() != family.arguments.len() {
            return Err(format!("{} takes {}", family.signature(), text::count(family.arguments.len(), "argument")));
        }
        let arguments = crate::simd::lanes::pad(given, 0.0);
        family.complaint(arguments).map_or(Ok(Prior { family, arguments }), Err)
    }

    pub fn log_density(&self, value: f64) -> f64 {
        // The arguments are known to be valid, which spares most of the work.
        let mut out = [0.0];
        (self.family.density)(&mut Terms::Table(&mut out, 1), Operand::One(value), self.arguments.map(Operand::One));
        if self.family.support.contains(value) && out[0].is_finite() { out[0] } else { f64::NEG_INFINITY }
    }

    /// The log density as a term, up to a constant.
    pub fn formula<'a>(&self, value: Term<'a>) -> Term<'a> {
        (self.family.formula)(value, self.arguments.map(|argument| value.like(argument)))
    }

    /// The ends of the support.
    pub fn bounds(&self) -> (f64, f64) {
        match (self.family.limits, self.family.support) {
            (Some(limits), _) => limits(self.arguments),
            (None, Domain::Real) => (f64::NEG_INFINITY, f64::INFINITY),
            (None, Domain::Fraction | Domain::Probability) => (0.0, 1.0),
            (None, _) => (0.0, f64::INFINITY),
        }
    }

    pub fn is_logarithmic(&self) -> bool {
        self.family.is(&log_uniform::FAMILY)
    }

    /// Whether the bounds are the user's choice, and not those of the family.
    pub fn has_chosen_bounds(&self) -> bool {
        self.family.limits.is_some()
    }

    pub fn draw(&self, generator: &mut Generator) -> f64 {
        let mut out = [0.0];
        self.family.draw(
            generator,
            &mut Noise::default(),
            &mut out,
            1,
            self.arguments.map(Operand::One),
            Atoms::Refused,
        );
        out[0]
    }
}

impl fmt::Display for Prior {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let arguments: Vec<_> = self.arguments[..self.family.arguments.len()].iter().map(|&a| text::exact(a)).collect();
        write!(out, "{}({})", self.family.name, arguments.join(", "))
    }
}

/// One component of θ.
#[derive(Clone)]
pub struct Parameter {
    pub name: String,
    pub prior: Prior,
    /// The model's own proposal sd for the logarithm. A parameter that has one is positive, whatever its prior.
    pub log_step: Option<f64>,
}

impl Parameter {
    /// The open interval in which the parameter lies.
    pub fn bounds(&self) -> (f64, f64) {
        let (low, high) = self.prior.bounds();
        (if self.log_step.is_some() { low.max(0.0) } else { low }, high)
    }

    pub fn allows(&self, value: f64) -> bool {
        let (low, high) = self.bounds();
        low < value && value < high
    }

    /// The scale on which learnt proposals move.
    pub fn free_scale(&self) -> Scale {
        self.unconstrained_scale().tapered()
    }

    /// The plainest scale on which the support is the whole line.
    fn unconstrained_scale(&self) -> Scale {
        match self.bounds() {
            (low, high) if self.prior.is_logarithmic() => Scale::LogLogit(libm::log(low), libm::log(high)),
            (low, high) if high.is_finite() => Scale::Logit(low, high),
            (low, _) if low.is_finite() => Scale::Log,
            _ => Scale::Identity,
        }
    }

    /// The scale on which a fixed proposal moves.
    pub fn step_scale(&self) -> Scale {
        if self.log_step.is_some() { Scale::Log } else { self.unconstrained_scale() }
    }

    /// The prior mean, or an allowed value where that is not one.
    pub fn default_start(&self) -> f64 {
        let (mean, _) = (self.prior.family.moments)(self.prior.arguments);
        if self.allows(mean) { mean } else { self.free_scale().to_natural(0.0) }
    }

    /// A draw from the prior that the parameter allows.
    pub fn draw(&self, generator: &mut Generator) -> f64 {
        (0..100).map(|_| self.prior.draw(generator)).find(|&value| self.allows(value)).unwrap_or(self.default_start())
    }
}
