//! Maps between a quantity's natural range and the whole real line.

use ehmm_expr::op::Op;
use ehmm_expr::term::Term;
use ehmm_math::simd::lanes::{self, Operand, kernel};
use ehmm_math::simd::math::{self, all};
use serde::{Deserialize, Serialize};

use crate::extremes::Ends;

/// How an *unconstrained* value, which may be any real number, gives a natural one. Far out on a log or a logit scale,
/// the natural value is [compressed](crate::extremes).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Scale {
    Identity,
    Log,
    /// The distance above `low` in units of a `knee`. Within a knee of either bound, it becomes the logarithm of the
    /// distance from that.
    Soft {
        low: f64,
        high: f64,
        knee: f64,
    },
    /// The logit of the position between two bounds.
    Logit(f64, f64),
    /// The logit of the position of the logarithm, between the logarithms of two bounds.
    LogLogit(f64, f64),
    /// `Logit`, or `LogLogit` if the flag is set, with the tails drawn in so that a flat prior is close to normal.
    Tapered(f64, f64, bool),
    /// A whole number plus uniform noise in (−½, ½). Its density is the probability of the whole number, so samplers
    /// for continuous states serve counts unchanged.
    Rounded,
    /// The logarithm of the distance from a bound, above it if the sign is 1 and below it if −1.
    Beyond(f64, f64),
    /// An angle that lies within one `period` above `low`. The circle is opened at `cut`, and is then `Tapered`.
    Circle {
        low: f64,
        period: f64,
        cut: f64,
    },
}

/// On the tapered scale, the logit is v·√(1 + v² / TAPER).
const TAPER: f64 = 12.0;
/// So many knees from a bound, a soft scale is straight to the last digit.
const STRAIGHT: f64 = 37.0;

/// ln(1 + eˣ).
fn softplus(x: f64) -> f64 {
    match x {
        f64::NEG_INFINITY => 0.0,
        STRAIGHT.. => x,
        _ => x.max(0.0) + libm::log1p(libm::exp(-x.abs())),
    }
}

/// 1 − exp(−`distance` / `knee`).
fn saturation(distance: f64, knee: f64) -> f64 {
    if distance > STRAIGHT * knee { 1.0 } else { -libm::expm1(-distance / knee) }
}

impl Scale {
    /// This scale with its tails drawn in, if it is bounded.
    pub fn tapered(self) -> Scale {
        match self {
            Scale::Logit(low, high) => Scale::Tapered(low, high, false),
            Scale::LogLogit(low, high) => Scale::Tapered(low, high, true),
            _ => self,
        }
    }

    fn logit(low: f64, high: f64, is_log: bool) -> Scale {
        if is_log { Scale::LogLogit(low, high) } else { Scale::Logit(low, high) }
    }

    /// Whether a value is an angle outside its own turn, which [`Scale::to_unconstrained`] would wrap into it.
    pub fn wraps(self, natural: f64) -> bool {
        matches!(self, Scale::Circle { low, period, .. } if !(low..=low + period).contains(&natural))
    }

    /// This scale with its circle, if it has one, opened at the place that `choose` gives for the period.
    pub fn with_cut(self, choose: impl FnOnce(f64) -> f64) -> Scale {
        match self {
            Scale::Circle { low, period, .. } => Scale::Circle { low, period, cut: choose(period) },
            _ => self,
        }
    }

    /// The scale of the arc that runs from the cut of a circle.
    fn opened(period: f64) -> Scale {
        Scale::Tapered(0.0, period, false)
    }

    /// The ends at which it compresses.
    #[inline]
    fn ends(self) -> Ends {
        match self {
            Scale::Log => Ends::of((0.0, f64::INFINITY)),
            Scale::Logit(low, high) => Ends::of((low, high)),
            _ => Ends::NONE,
        }
    }

    pub fn to_unconstrained(self, natural: f64) -> f64 {
        match self {
            Scale::Identity | Scale::Rounded => natural,
            Scale::Circle { period, cut, .. } => {
                Scale::opened(period).to_unconstrained((natural - cut).rem_euclid(period))
            }
            Scale::Log => self.ends().expand(libm::log(natural)),
            Scale::Beyond(bound, sign) => libm::log(sign * (natural - bound)),
            Scale::Soft { low, high, knee } => {
                (natural - low) / knee + libm::log(saturation(natural - low, knee) / saturation(high - natural, knee))
            }
            Scale::Logit(low, high) => self.ends().expand(libm::log((natural - low) / (high - natural))),
            Scale::LogLogit(low, high) => Scale::Logit(low, high).to_unconstrained(libm::log(natural)),
            Scale::Tapered(low, high, is_log) => {
                let logit = Scale::logit(low, high, is_log).to_unconstrained(natural);
                logit / (0.5 + (0.25 + logit * logit / TAPER).sqrt()).sqrt()
            }
        }
    }

    pub fn to_natural(self, unconstrained: f64) -> f64 {
        match self {
            Scale::Identity => unconstrained,
            Scale::Circle { low, period, cut } => match Scale::opened(period).to_natural(unconstrained) {
                arc if 0.0 < arc && arc < period => low + (cut - low + arc).rem_euclid(period),
                _ => f64::NAN,
            },
            // Adding zero turns the −0.0 of the lower half of the noise into 0.
            Scale::Rounded => unconstrained.round_ties_even() + 0.0,
            Scale::Log => libm::exp(self.ends().compress(unconstrained)),
            Scale::Beyond(bound, sign) => bound + sign * libm::exp(unconstrained),
            Scale::Soft { low, high, knee } => match (high - low) / knee - unconstrained {
                rest if rest < unconstrained => high - knee * (softplus(rest) - softplus(-unconstrained)),
                rest => low + knee * (softplus(unconstrained) - softplus(-rest)),
            },
            Scale::Logit(low, high) => low + (high - low) / (1.0 + libm::exp(-self.ends().compress(unconstrained))),
            Scale::LogLogit(low, high) => libm::exp(Scale::Logit(low, high).to_natural(unconstrained)),
            Scale::Tapered(low, high, is_log) => Scale::logit(low, high, is_log)
                .to_natural(unconstrained * (1.0 + unconstrained * unconstrained / TAPER).sqrt()),
        }
    }

    /// The log Jacobian, ln(d natural / d unconstrained), at a natural value.
    pub fn log_jacobian(self, natural: f64) -> f64 {
        match self {
            Scale::Circle { period, cut, .. } => Scale::opened(period).log_jacobian((natural - cut).rem_euclid(period)),
            Scale::Identity | Scale::Rounded => 0.0,
            Scale::Log => {
                let stored = libm::log(natural);
                stored + self.ends().log_slope(stored)
            }
            Scale::Beyond(..) => self.to_unconstrained(natural),
            Scale::Soft { low, high, knee } => libm::log(
                knee * saturation(natural - low, knee) * saturation(high - natural, knee)
                    / saturation(high - low, knee),
            ),
            Scale::Logit(low, high) => {
                let odds = (natural - low) / (high - natural);
                // Even odds are never compressed, and are spared a logarithm.
                let stored = if (1e-9..1e9).contains(&odds) { 0.0 } else { libm::log(odds) };
                libm::log((natural - low) / (high - low) * (high - natural)) + self.ends().log_slope(stored)
            }
            Scale::LogLogit(low, high) => libm::log(natural) + Scale::Logit(low, high).log_jacobian(libm::log(natural)),
            Scale::Tapered(low, high, is_log) => {
                let square = self.to_unconstrained(natural).powi(2) / TAPER;
                Scale::logit(low, high, is_log).log_jacobian(natural)
                    + libm::log((1.0 + 2.0 * square) / (1.0 + square).sqrt())
            }
        }
    }

    /// The derivative of [`Scale::log_jacobian`] by the unconstrained value.
    pub fn log_jacobian_slope(self, unconstrained: f64) -> f64 {
        let share = || 1.0 / (1.0 + libm::exp(-unconstrained));
        match self {
            Scale::Identity | Scale::Rounded => 0.0,
            Scale::Log => self.ends().log_jacobian_slope(unconstrained, |_| 1.0),
            Scale::Beyond(..) => 1.0,
            Scale::Soft { low, high, knee } => {
                1.0 - share() - 1.0 / (1.0 + libm::exp((high - low) / knee - unconstrained))
            }
            Scale::Circle { period, .. } => Scale::opened(period).log_jacobian_slope(unconstrained),
            Scale::Logit(..) => {
                self.ends().log_jacobian_slope(unconstrained, |stored| 1.0 - 2.0 * (1.0 / (1.0 + libm::exp(-stored))))
            }
            Scale::LogLogit(low, high) => 1.0 + share() * ((high - low) * (1.0 - share()) - 2.0),
            Scale::Tapered(low, high, is_log) => {
                let square = unconstrained * unconstrained / TAPER;
                let root = (1.0 + square).sqrt();
                let steep = 1.0 + 2.0 * square;
                Scale::logit(low, high, is_log).log_jacobian_slope(unconstrained * root) * steep / root
                    + unconstrained / TAPER * (4.0 / steep - 1.0 / (1.0 + square))
            }
        }
    }

    /// [`Scale::to_natural`] for a term, on a scale that a state may have.
    pub fn natural_term(self, unconstrained: Term<'_>) -> Term<'_> {
        match self {
            Scale::Log => unconstrained.exp(),
            Scale::Logit(..) => unconstrained.apply(Op::InvLogit),
            _ => unconstrained,
        }
    }

    /// The unconstrained value as a formula in the natural one.
    pub fn unconstrained_term(self, natural: Term<'_>) -> Term<'_> {
        match self {
            Scale::Log => natural.ln(),
            Scale::Logit(..) => natural.logit(),
            _ => natural,
        }
    }

    /// [`Scale::log_jacobian`] likewise.
    pub fn log_jacobian_term(self, natural: Term<'_>) -> Term<'_> {
        match self {
            Scale::Log => natural.ln(),
            Scale::Logit(..) => natural.ln() + natural.ln_complement(),
            _ => natural.like(0.0),
        }
    }

    /// [`Scale::to_natural`] for an array.
    pub fn fill_natural(self, unconstrained: &[f64], out: &mut [f64]) {
        let operand = Operand::Cells(unconstrained);
        match self {
            Scale::Identity => out.copy_from_slice(unconstrained),
            Scale::Rounded => {
                lanes::fill(out, 1, [operand], kernel!(|unconstrained| unconstrained.round_ties_even() + 0.0))
            }
            Scale::Log if self.ends().clears_unconstrained(unconstrained) => {
                lanes::fill(out, 1, [operand], kernel!(|unconstrained| math::exp(unconstrained)))
            }
            _ => out
                .iter_mut()
                .zip(unconstrained)
                .for_each(|(out, &unconstrained)| *out = self.to_natural(unconstrained)),
        }
    }

    /// [`Scale::to_unconstrained`] for an array, in place.
    pub fn make_unconstrained(self, values: &mut [f64]) {
        match self {
            Scale::Identity => {}
            Scale::Log => {
                lanes::update(values, Operand::One(0.0), kernel!(|natural, _unused| math::ln(natural)));
                if !self.ends().clears_unconstrained(values) {
                    values.iter_mut().for_each(|value| *value = self.ends().expand(*value));
                }
            }
            _ => values.iter_mut().for_each(|value| *value = self.to_unconstrained(*value)),
        }
    }

    /// Adds the log Jacobian of a state, whose only bounded range is (0, 1).
    pub fn add_log_jacobian(self, out: &mut [f64], width: usize, unconstrained: Operand) {
        match self {
            Scale::Identity | Scale::Rounded => return,
            Scale::Log => lanes::add_values(out, width, unconstrained),
            _ => lanes::add(
                out,
                width,
                [unconstrained],
                kernel!(|unconstrained| all(unconstrained, -2.0)
                    .mul_add(math::ln_1p(math::exp(-unconstrained.abs())), -unconstrained.abs())),
            ),
        }
        let ends = self.ends();
        if !ends.clears_unconstrained(unconstrained.stored()) {
            for (cell, out) in out.iter_mut().enumerate() {
                let value = unconstrained.at(cell, width);
                let stored = ends.compress(value);
                let change = if self == Scale::Log { stored - value } else { value.abs() - stored.abs() };
                *out += if value.is_finite() { change + ends.log_slope(stored) } else { 0.0 };
            }
        }
    }
}
