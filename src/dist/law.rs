//! The distribution of a state on its unconstrained scale.

use ehmm_math::simd::lanes::Operand;
use ehmm_math::simd::random::{self, Generator};

use crate::distribution::Distribution;
use crate::extremes::Ends;
use crate::families::{lognormal, normal};
use crate::family::{Atoms, Domain, Family, MOST_ARGUMENTS, Noise};
use crate::scale::Scale;

/// A distribution, seen through a state's scale.
#[derive(Clone)]
pub struct StateLaw {
    pub distribution: Distribution,
    pub scale: Scale,
}

impl StateLaw {
    /// The distribution on the scale that its own support calls for.
    pub fn new(distribution: Distribution) -> Self {
        StateLaw { scale: distribution.scale(), distribution }
    }

    /// Whether the unconstrained value is normal, with the first two arguments as its mean and sd.
    #[inline]
    pub fn is_gaussian(&self) -> bool {
        match self.scale {
            Scale::Identity => self.distribution.is(&normal::FAMILY),
            Scale::Log => self.distribution.is(&lognormal::FAMILY),
            _ => false,
        }
    }

    /// Whether the density is positive wherever a state on this scale may be, as that of a pool must be.
    pub fn covers_its_scale(&self) -> bool {
        !self.distribution.has_limits()
            && match self.distribution.support() {
                Domain::Real => true,
                Domain::Positive | Domain::NonNegative => matches!(self.scale, Scale::Log | Scale::Logit(..)),
                Domain::Probability | Domain::Fraction => matches!(self.scale, Scale::Logit(..)),
                Domain::Count => self.scale == Scale::Rounded,
            }
    }

    /// The ends at which its natural values are [compressed](crate::extremes).
    #[inline]
    fn ends(&self) -> Ends {
        let is_count = self.scale == Scale::Rounded || self.distribution.is_count();
        if is_count { Ends::NONE } else { Ends::of(self.distribution.support().ends()) }
    }

    /// The family that gives a transition's density, and the values at which it does, before any Jacobian. There is
    /// none if a value is extreme.
    pub fn plain<'a>(&self, unconstrained: &'a [f64], natural: &'a [f64]) -> Option<(&'static Family, &'a [f64])> {
        if self.is_gaussian() {
            Some((&normal::FAMILY, unconstrained))
        } else {
            Some((self.distribution.family()?, natural)).filter(|_| self.ends().clears(natural))
        }
    }

    /// Adds the log density of the unconstrained value.
    #[inline]
    pub fn add_log_density<'a>(
        &self,
        out: &mut [f64],
        width: usize,
        [unconstrained, natural]: [Operand; 2],
        argument: impl Fn(usize) -> Operand<'a>,
    ) {
        if self.is_gaussian() {
            return normal::FAMILY.add_log_density(
                out,
                width,
                unconstrained,
                [argument(0), argument(1), argument(2)],
                Atoms::Refused,
            );
        }
        // A continuous pool distribution for a count is the distribution of the count with its noise.
        let unrounded = self.scale == Scale::Rounded && !self.distribution.is_count();
        self.scale.add_log_jacobian(out, width, unconstrained);
        let value = if unrounded { unconstrained } else { natural };
        self.distribution.add_unknown_log_density(self.ends(), out, width, value, argument);
    }

    /// Draws unconstrained values. One that is not finite stands for a state that cannot occur.
    #[inline]
    pub fn draw<'a>(
        &self,
        generator: &mut Generator,
        noise: &mut Noise,
        out: &mut [f64],
        width: usize,
        argument: impl Fn(usize) -> Operand<'a>,
        atoms: Atoms,
    ) {
        if self.is_gaussian() {
            return normal::FAMILY.draw(generator, noise, out, width, [argument(0), argument(1), argument(2)], atoms);
        }
        self.distribution.draw_unknown(self.ends(), (generator, noise), out, width, argument, atoms);
        self.dequantise(generator, out);
    }

    /// Turns natural values into unconstrained ones, which for a count means adding its noise.
    pub fn dequantise(&self, generator: &mut Generator, values: &mut [f64]) {
        match self.scale {
            Scale::Rounded if self.distribution.is_count() => {
                let mut uniforms = [0.0; 64];
                for counts in values.chunks_mut(uniforms.len()) {
                    random::uniforms(generator, &mut uniforms[..counts.len()]);
                    counts.iter_mut().zip(&uniforms).for_each(|(count, uniform)| *count += uniform - 0.5);
                }
            }
            scale => scale.make_unconstrained(values),
        }
    }

    /// The mean and sd of a normal distribution that is near to this one, if it is a plain family or one truncated.
    pub fn nearest_normal(&self, arguments: [f64; MOST_ARGUMENTS]) -> (f64, f64) {
        if self.is_gaussian() {
            return (arguments[0], arguments[1]);
        }
        let whole = if let Distribution::Truncated(law) = &self.distribution { law } else { &self.distribution };
        let (mean, sd) = whole.family().map_or((f64::NAN, f64::NAN), |family| (family.moments)(arguments));
        match self.scale {
            Scale::Identity => (mean, sd),
            Scale::Rounded => (mean, sd.hypot(0.3)),
            scale => (scale.to_unconstrained(mean), sd * libm::exp(-scale.log_jacobian(mean))),
        }
    }
}
