//! The law of a state on its free scale.

use super::families::{lognormal, normal};
use super::family::{Arguments, Atoms, Domain, Family, MOST_ARGUMENTS, Noise};
use super::scale::Scale;
use crate::simd::lanes::{self, Operand, kernel};
use crate::simd::math::ln;
use crate::simd::random::{self, Generator};

/// A family, seen through a state's scale.
#[derive(Clone, Copy)]
pub struct StateLaw {
    pub family: &'static Family,
    pub scale: Scale,
}

impl StateLaw {
    /// The family on the scale that its own support calls for.
    pub fn new(family: &'static Family) -> Self {
        let scale = match family.support {
            Domain::Real => Scale::Identity,
            Domain::Positive | Domain::NonNegative => Scale::Log,
            Domain::Probability | Domain::Fraction => Scale::Logit(0.0, 1.0),
            Domain::Count => Scale::Rounded,
        };
        StateLaw { family, scale }
    }

    /// Whether the free value is normal, with the first two arguments as its mean and sd.
    #[inline]
    pub fn is_gaussian(self) -> bool {
        match self.scale {
            Scale::Identity => self.family.is(&normal::FAMILY),
            Scale::Log => self.family.is(&lognormal::FAMILY),
            _ => false,
        }
    }

    /// Whether the density is positive wherever a state on this scale may be, as that of a pool must be.
    pub fn covers_its_scale(self) -> bool {
        self.family.limits.is_none()
            && match self.family.support {
                Domain::Real => true,
                Domain::Positive | Domain::NonNegative => matches!(self.scale, Scale::Log | Scale::Logit(..)),
                Domain::Probability | Domain::Fraction => matches!(self.scale, Scale::Logit(..)),
                Domain::Count => self.scale == Scale::Rounded,
            }
    }

    /// The family that gives a transition's density, and the values at which it does, before any Jacobian.
    pub fn plain<'a>(self, free: &'a [f64], natural: &'a [f64]) -> (&'static Family, &'a [f64]) {
        if self.is_gaussian() { (&normal::FAMILY, free) } else { (self.family, natural) }
    }

    /// Adds the log density of the free value.
    pub fn add_log_density(self, out: &mut [f64], width: usize, free: Operand, natural: Operand, arguments: Arguments) {
        if self.is_gaussian() {
            return normal::FAMILY.add_log_density(out, width, free, arguments, Atoms::Refused);
        }
        // A continuous pool law for a count is the law of the count with its noise.
        let unrounded = self.scale == Scale::Rounded && self.family.support != Domain::Count;
        self.scale.add_log_jacobian(out, width, free);
        self.family.add_log_density(out, width, if unrounded { free } else { natural }, arguments, Atoms::Refused);
    }

    /// Draws free values. One that is not finite stands for a state that cannot occur.
    pub fn draw(
        self,
        generator: &mut Generator,
        noise: &mut Noise,
        out: &mut [f64],
        width: usize,
        arguments: Arguments,
        atoms: Atoms,
    ) {
        if self.is_gaussian() {
            return normal::FAMILY.draw(generator, noise, out, width, arguments, atoms);
        }
        self.family.draw(generator, noise, out, width, arguments, atoms);
        match self.scale {
            Scale::Identity => {}
            Scale::Log => lanes::update(out, Operand::One(0.0), kernel!(|natural, _unused| ln(natural))),
            Scale::Rounded if self.family.support == Domain::Count => {
                out.iter_mut().for_each(|count| *count += random::uniform(generator) - 0.5);
            }
            scale => out.iter_mut().for_each(|value| *value = scale.to_free(*value)),
        }
    }

    /// The mean and sd of a normal law that is near to this one.
    pub fn nearest_normal(self, arguments: [f64; MOST_ARGUMENTS]) -> (f64, f64) {
        if self.is_gaussian() {
            return (arguments[0], arguments[1]);
        }
        let (mean, sd) = (self.family.moments)(arguments);
        match self.scale {
            Scale::Identity => (mean, sd),
            Scale::Rounded => (mean, sd.hypot(0.3)),
            scale => (scale.to_free(mean), sd * libm::exp(-scale.log_jacobian(mean))),
        }
    }
}
