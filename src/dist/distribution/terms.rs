//! Distributions as terms. All but the [exact ones](Distribution::exact_formula) only ever shape a proposal, so a tail is
//! that of a normal distribution on a suitable scale, which is exact for the normal and the lognormal.

use std::f64::consts::TAU;

use ehmm_expr::op::Op;
use ehmm_expr::term::Term;
use ehmm_math::simd::lanes::pad;

use super::tree::Distribution::{self, Categorical, Censored, Mixture, Plain, Truncated, ZeroInflated};
use crate::families::von_mises::is_one_turn;
use crate::families::{bernoulli, binomial, laplace};
use crate::family::Domain;
use crate::scale::Scale;

/// The range of the positive arguments at which a formula is trusted. The square of a smaller scale could underflow. At a larger
/// shape, size or concentration, terms cancel that are a million times their sum.
const LEAST_SOUND: f64 = 1e-100;
const MOST_SOUND: f64 = 1e6;

fn ln_sum<'a>(a: Term<'a>, b: Term<'a>) -> Term<'a> {
    a + (b - a).apply(Op::Softplus)
}

fn sum<'a>(terms: impl Iterator<Item = Term<'a>>) -> Term<'a> {
    terms.reduce(|sum, term| sum + term).expect("a distribution has a weight")
}

impl Distribution {
    /// The log density, inside the support.
    pub fn formula<'a>(&self, x: Term<'a>, arguments: &[Term<'a>]) -> Term<'a> {
        let is = |value: f64| Term::call(Op::Equal, &[x, x.like(value)]);
        match self {
            Plain(family) => (family.formula)(x, pad(arguments, x.like(0.0))),
            Categorical(_) => {
                let own = arguments.iter().zip(1u32..).map(|(&weight, own)| is(own.into()).select(weight, x.like(0.0)));
                (sum(own) / sum(arguments.iter().copied())).ln()
            }
            Truncated(law) => {
                let (inner, ends) = arguments.split_at(law.count());
                law.formula(x, inner) - law.mass_formula(ends[0], ends[1], inner)
            }
            ZeroInflated(law) => {
                let zero = arguments[0].ln();
                let rest = arguments[0].ln_complement() + law.formula(x, &arguments[1..]);
                is(0.0).select(if law.is_count() { ln_sum(zero, rest) } else { zero }, rest)
            }
            Mixture(_) => self.blend(arguments, |law, arguments| law.formula(x, arguments)),
            Censored(law, is_above) => law.tail_formula(x, *is_above, arguments),
        }
    }

    /// The log density as a term that is either right or NaN. It is NaN where an argument is invalid, at an edge of its range, or so
    /// extreme that digits would be lost. The value of a count must be whole.
    pub fn exact_formula<'a>(&self, x: Term<'a>, arguments: &[Term<'a>]) -> Option<Term<'a>> {
        let at_most = |low: Term<'a>, high: Term<'a>| Term::plain(Op::LessOrEqual, &[low, high]);
        let within = |term: Term<'a>, (low, high): (f64, f64)| at_most(x.like(low), term) * at_most(term, x.like(high));
        // The formula of the Laplace distribution has a rounded peak.
        let is_free =
            |law: &Distribution| law.family().is_some_and(|own| own.limits.is_none() && !own.is(&laplace::FAMILY));
        let is_possible = match self {
            _ if self.is(&bernoulli::FAMILY) => at_most(x, x.like(1.0)),
            _ if self.is(&binomial::FAMILY) => at_most(x, arguments[0]),
            ZeroInflated(law) if is_free(law) => x.like(1.0),
            _ if is_free(self) || matches!(self, Categorical(_)) => x.like(1.0),
            _ => return None,
        };
        let is_sound = |(index, &argument): (usize, &Term<'a>)| {
            let domain = self.domain(index)?;
            let (low, high) = domain.bounds();
            Some(match domain {
                Domain::Count => within(argument, (low, MOST_SOUND)) * at_most(argument, argument.apply(Op::Floor)),
                Domain::Positive => within(argument, (LEAST_SOUND, MOST_SOUND)),
                Domain::NonNegative | Domain::Real if self.has_angle() => {
                    within(argument, (low.max(-MOST_SOUND), MOST_SOUND))
                }
                _ => within(argument, (low, high)),
            })
        };
        let mut tests: Vec<Term> = match self {
            Categorical(_) => {
                vec![at_most(x.like(0.0), arguments.iter().copied().reduce(|a, b| Term::plain(Op::Min, &[a, b]))?)]
            }
            _ => arguments.iter().enumerate().map(is_sound).collect::<Option<_>>()?,
        };
        match self {
            _ if matches!(self.support(), Domain::Real | Domain::Count) => {}
            ZeroInflated(law) => tests.push(x.select(within(x, law.support().bounds()), x.like(1.0))),
            _ => tests.push(within(x, self.support().bounds())),
        }
        // A simplified logarithm of a product could make a NaN where one of its factors is zero.
        let hold = |&argument: &Term<'a>| {
            if argument.of(Op::InvLogit).is_some() { argument } else { argument.apply(Op::Hold) }
        };
        let formula = self.formula(x, &arguments.iter().map(hold).collect::<Vec<_>>());
        let guards = tests.into_iter().map(|test| Term::plain(Op::OnlyIf, &[test, x.like(0.0)]));
        Some(sum(guards) + is_possible.select(x.like(0.0), x.like(f64::NEG_INFINITY)) + formula)
    }

    /// The logarithm of the mean, over the distributions of a mixture, of something whose logarithm is given.
    fn blend<'a>(&self, arguments: &[Term<'a>], of: impl Fn(&Distribution, &[Term<'a>]) -> Term<'a>) -> Term<'a> {
        let parts =
            self.parts().into_iter().map(|(law, range)| arguments[range.start - 1].ln() + of(law, &arguments[range]));
        parts.reduce(ln_sum).expect("a mixture has a distribution")
            - sum(self.weights().into_iter().map(|index| arguments[index])).ln()
    }

    /// The logarithm of the mass strictly below a bound, or strictly above it.
    fn tail_formula<'a>(&self, bound: Term<'a>, is_above: bool, arguments: &[Term<'a>]) -> Term<'a> {
        let sign = if is_above { -1.0 } else { 1.0 };
        match self {
            ZeroInflated(law) => {
                let rest = arguments[0].ln_complement() + law.tail_formula(bound, is_above, &arguments[1..]);
                (bound * sign).is_above(bound.like(0.0)).select(ln_sum(arguments[0].ln(), rest), rest)
            }
            Mixture(_) => self.blend(arguments, |law, arguments| law.tail_formula(bound, is_above, arguments)),
            _ => {
                let [centre, sd] = self.normal_approximation(arguments);
                let difference = match self.scale() {
                    // The root of a count is nearer to normal than the count.
                    Scale::Rounded => ((bound - 0.5 * sign).apply(Op::Abs) * centre).sqrt() * 2.0 - centre * 2.0,
                    scale => scale.unconstrained_term(bound) - centre,
                };
                (difference / sd * sign).apply(Op::LogPhi)
            }
        }
    }

    /// The logarithm of the mass in a closed interval.
    fn mass_formula<'a>(&self, low: Term<'a>, high: Term<'a>, arguments: &[Term<'a>]) -> Term<'a> {
        let width = high.constant().zip(low.constant()).map(|(high, low)| high - low);
        if self.has_angle() && width.is_some_and(|width| width.is_finite() && (width > TAU || is_one_turn(width))) {
            return low.like(0.0);
        }
        let (least, most) = self.support().ends();
        let room = f64::from(self.is_count());
        let has_low = low.constant().is_none_or(|low| low > least);
        let below = |bound: Term<'a>| self.tail_formula(bound, false, arguments);
        match (has_low, high.constant().is_none_or(|high| high < most)) {
            (false, false) => low.like(0.0),
            (false, true) => below(high + room),
            (true, false) if self.is_count() && low.constant() == Some(1.0) => {
                (-self.formula(low.like(0.0), arguments).apply(Op::Expm1)).ln()
            }
            (true, false) => self.tail_formula(low - room, true, arguments),
            (true, true) => below(high + room) + (-(below(low) - below(high + room)).apply(Op::Expm1)).ln(),
        }
    }

    /// The mean and the sd of a normal distribution near this one, on this one's own [scale](Distribution::scale).
    pub fn normal_approximation<'a>(&self, arguments: &[Term<'a>]) -> [Term<'a>; 2] {
        let mixed = |parts: Vec<(Term<'a>, [Term<'a>; 2])>| {
            let mean = |of: &dyn Fn([Term<'a>; 2]) -> Term<'a>| {
                sum(parts.iter().map(|part| part.0 * of(part.1))) / sum(parts.iter().map(|part| part.0))
            };
            let centre = mean(&|own| own[0]);
            [centre, mean(&|own| (own[0] - centre).square() + own[1].square()).sqrt()]
        };
        match self {
            Plain(family) => (family.normal_approximation)(pad(arguments, arguments[0])),
            Categorical(_) => mixed(
                arguments
                    .iter()
                    .zip(1u32..)
                    .map(|(&weight, own)| (weight, [weight.like(own.into()), weight.like(0.0)]))
                    .collect(),
            ),
            Truncated(law) | Censored(law, _) => law.normal_approximation(&arguments[..law.count()]),
            ZeroInflated(law) => law.normal_approximation(&arguments[1..]),
            Mixture(_) => {
                let part = |(law, range): (&Distribution, std::ops::Range<usize>)| {
                    let weight = arguments[range.start - 1];
                    let [centre, sd] = law.normal_approximation(&arguments[range]);
                    if law.scale() == self.scale() {
                        return (weight, [centre, sd]);
                    }
                    let moved = |unconstrained: Term<'a>| {
                        self.scale().unconstrained_term(law.scale().natural_term(unconstrained))
                    };
                    (weight, [moved(centre), (moved(centre + sd) - moved(centre - sd)) * 0.5])
                };
                mixed(self.parts().into_iter().map(part).collect())
            }
        }
    }
}
