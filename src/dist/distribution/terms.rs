//! Distributions as terms. All but the [exact ones](Distribution::exact_formula) only ever shape a proposal, so a tail is
//! that of a normal distribution on a suitable scale, which is exact for the normal and the lognormal.

use std::f64::consts::TAU;

use ehmm_expr::op::Op;
use ehmm_expr::term::Term;
use ehmm_math::simd::lanes::pad;

use super::tree::Distribution::{self, Categorical, Censored, Mixture, Plain, Truncated, ZeroInflated};
use crate::families::von_mises::is_one_turn;
use crate::families::{bernoulli, binomial, poisson};
use crate::family::Domain;
use crate::scale::Scale;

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
                sum(own).ln() - sum(arguments.iter().copied()).ln()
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

    /// The log probability as a term that is right at every value and argument: −∞ at a value that is impossible, and NaN
    /// if an argument is invalid. Only the commonest distributions of counts have one, and the value must be a count.
    pub fn exact_formula<'a>(&self, x: Term<'a>, arguments: &[Term<'a>]) -> Option<Term<'a>> {
        let family = self.family()?;
        let at_most = |low: Term<'a>, high: Term<'a>| Term::plain(Op::LessOrEqual, &[low, high]);
        let most = match () {
            _ if family.is(&bernoulli::FAMILY) => x.like(1.0),
            _ if family.is(&binomial::FAMILY) => arguments[0],
            _ if family.is(&poisson::FAMILY) || self.is_computed() => x,
            _ => return None,
        };
        let is_valid = family.arguments.iter().zip(arguments).map(|(&(_, domain), &argument)| {
            let (low, high) = domain.bounds();
            let is_whole = at_most(argument, argument.apply(Op::Floor));
            let is_within = at_most(x.like(low), argument) * at_most(argument, x.like(high));
            Term::plain(
                Op::OnlyIf,
                &[if domain == Domain::Count { is_within * is_whole } else { is_within }, x.like(0.0)],
            )
        });
        // A simplified logarithm of an argument could make an infinity where the argument itself is zero.
        let held: Vec<Term> = arguments.iter().map(|argument| argument.apply(Op::Hold)).collect();
        let formula = self.formula(x, &held);
        let inside =
            if most.id == x.id { formula } else { at_most(x, most).select(formula, x.like(f64::NEG_INFINITY)) };
        Some(sum(is_valid) + inside)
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
