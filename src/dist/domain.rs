//! The sets in which values and arguments lie.

use ehmm_math::simd::lanes::Operand;
use ehmm_math::simd::reduce::all_within;
use ehmm_math::simd::vectorise;

/// Every double from here up is a whole number. Below it, a cast tells sooner than `floor`, which would be a call.
const ALL_WHOLE: f64 = (1u64 << 52) as f64;

/// A set of finite numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Domain {
    Real,
    Positive,
    NonNegative,
    /// The numbers from 0 to 1, ends included.
    Probability,
    /// The numbers from 0 to 1, ends left out.
    Fraction,
    Count,
}

impl Domain {
    #[inline]
    pub fn bounds(self) -> (f64, f64) {
        match self {
            Domain::Real => (f64::MIN, f64::MAX),
            Domain::Positive => (f64::MIN_POSITIVE, f64::MAX),
            Domain::NonNegative | Domain::Count => (0.0, f64::MAX),
            Domain::Probability => (0.0, 1.0),
            Domain::Fraction => (f64::MIN_POSITIVE, 1.0 - f64::EPSILON / 2.0),
        }
    }

    /// The ends of the least interval that holds it.
    pub fn ends(self) -> (f64, f64) {
        match self {
            Domain::Real => (f64::NEG_INFINITY, f64::INFINITY),
            Domain::Positive | Domain::NonNegative | Domain::Count => (0.0, f64::INFINITY),
            Domain::Probability | Domain::Fraction => (0.0, 1.0),
        }
    }

    pub fn with_zero(self) -> Domain {
        match self {
            Domain::Positive => Domain::NonNegative,
            Domain::Fraction => Domain::Probability,
            _ => self,
        }
    }

    /// The least that holds both.
    pub fn join(self, other: Domain) -> Domain {
        let holds = |domain: &Domain| {
            let (low, high) = domain.bounds();
            [self, other].iter().all(|part| low <= part.bounds().0 && part.bounds().1 <= high)
        };
        let wider = [Domain::Fraction, Domain::Probability, Domain::Positive, Domain::NonNegative];
        if self == other { self } else { wider.into_iter().find(holds).unwrap_or(Domain::Real) }
    }

    #[inline]
    pub fn contains(self, value: f64) -> bool {
        let (low, high) = self.bounds();
        low <= value && value <= high && (self != Domain::Count || value >= ALL_WHOLE || value as i64 as f64 == value)
    }

    #[inline]
    pub fn contains_all(self, values: &[f64]) -> bool {
        let (low, high) = self.bounds();
        match values {
            [value] => self.contains(*value),
            _ if self != Domain::Count => all_within(values, low, high),
            _ => {
                vectorise!(_simd => values.iter().fold(true, |all, &x| all & (x >= low) & (x <= high) & (x.floor() == x)))
            }
        }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Domain::Real => "a finite number",
            Domain::Positive => "above zero",
            Domain::NonNegative => "zero or more",
            Domain::Probability => "from 0 to 1",
            Domain::Fraction => "strictly between 0 and 1",
            Domain::Count => "a whole number, zero or more",
        }
    }

    /// Sets to `mark` each cell of `out` where `operand` lies outside.
    #[inline]
    pub fn mark_outside(self, operand: Operand, width: usize, out: &mut [f64], mark: f64) {
        if !self.contains_all(operand.stored()) {
            for (row, out) in out.chunks_mut(width).enumerate() {
                let values = operand.row(row, width);
                let outside = out.iter_mut().enumerate().filter(|(cell, _)| !self.contains(values.at(*cell, width)));
                outside.for_each(|(_, out)| *out = mark);
            }
        }
    }
}
