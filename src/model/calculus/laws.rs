//! The laws of one time, as terms in the free values of the states.
//!
//! A Student-t law is a normal one whose precision is multiplied by λ ~ Gamma(ν/2, ν/2). Here it is given its
//! *stretch*, ln λ / [`stretch_scale`], which is about standard normal whatever ν is.

use crate::model::algebra::term::{Algebra, Input, Term};
use crate::model::families::{lognormal, normal};
use crate::model::family::{Family, Link, MOST_ARGUMENTS};
use crate::model::fault::Role;
use crate::model::scale::Scale;
use crate::model::structure::Structure;

/// Gives the arguments of a law from the natural values of the states that it reads. θ starts at the given parameter.
pub type Formulas<'f> = dyn for<'a> Fn(&'a Algebra, Role, &[Term<'a>], usize) -> [Term<'a>; MOST_ARGUMENTS] + 'f;

/// About the sd of ln λ.
fn stretch_scale(freedom: Term) -> Term {
    ((freedom * 2.0 + 4.0) / freedom.square()).apply("sqrt")
}

/// A law under which `value` is normal.
#[derive(Clone, Copy)]
pub struct Normal<'a> {
    pub value: Term<'a>,
    pub mean: Term<'a>,
    pub sd: Term<'a>,
}

pub struct Law<'a> {
    pub role: Role,
    /// Up to a constant.
    pub log_density: Term<'a>,
    pub normal: Option<Normal<'a>>,
    pub parabola: Option<Parabola<'a>>,
    is_stretched: bool,
    /// Zero at the times when it does not apply.
    pub mask: Term<'a>,
}

/// The columns of an observed series: its values, which are logarithms if it is lognormal, and its mask if it has gaps.
pub struct Series {
    pub values: usize,
    mask: Option<usize>,
}

pub fn add_series(structure: &Structure, columns: &mut Vec<Vec<f64>>) -> Vec<Series> {
    let mut add = |values: &[f64], map: fn(f64) -> f64| {
        columns.push(values.iter().copied().map(map).collect());
        columns.len() - 1
    };
    let series = structure.observations.iter().map(|series| Series {
        values: add(&series.values, if series.family.is(&lognormal::FAMILY) { libm::log } else { |value| value }),
        mask: series
            .values
            .iter()
            .any(|value| value.is_nan())
            .then(|| add(&series.values, |value| f64::from(!value.is_nan()))),
    });
    series.collect()
}

/// The free values at all places: those of the time before, and then the present ones.
pub fn places<'a>(algebra: &'a Algebra, structure: &Structure) -> Vec<Term<'a>> {
    (0..2 * structure.states.len()).map(|place| algebra.input(Input::State(place))).collect()
}

pub fn natural<'a>(structure: &Structure, free: &[Term<'a>]) -> Vec<Term<'a>> {
    let natural = structure.states.iter().zip(free).map(|(state, &free)| match state.transition.scale {
        Scale::Identity => free,
        Scale::Log => free.exp(),
        _ => free.apply("inv_logit"),
    });
    natural.collect()
}

/// The laws of the states, and then those of the observations.
pub fn of_part<'a>(
    algebra: &'a Algebra,
    structure: &Structure,
    formulas: &Formulas,
    series: &[Series],
    part: usize,
) -> Vec<Law<'a>> {
    let (places, heavy, one) = (places(algebra, structure), structure.heavy_laws(), algebra.number(1.0));
    let (before, now) = places.split_at(structure.states.len());
    let (natural_before, natural_now) = (natural(structure, before), natural(structure, now));
    let law =
        |role: Role, family: &'static Family, given: &[Term<'a>], is_normal: bool, [free, natural]: [Term<'a>; 2]| {
            let (arguments, stretch) =
                (formulas(algebra, role, given, 0), heavy.iter().position(|&heavy| heavy == role));
            let (normal, rest) = match (stretch, arguments) {
                (Some(index), [freedom, mean, scale]) => {
                    let (half, spread) = (freedom * 0.5, stretch_scale(freedom));
                    let log = algebra.input(Input::Stretch(index)) * spread;
                    let rest = half * (log - log.exp()) + (half * half.ln() - half.ln_gamma() + spread.ln());
                    (Some(Normal { value: free, mean, sd: scale * (log * -0.5).exp() }), rest)
                }
                (None, [mean, sd, _]) => (is_normal.then_some(Normal { value: free, mean, sd }), one.like(0.0)),
            };
            let log_density = match normal {
                Some(Normal { value, mean, sd }) => (normal::FAMILY.formula)(value, [mean, sd, sd]) + rest,
                None => (family.formula)(natural, arguments),
            };
            Law { role, log_density, normal, parabola: None, is_stretched: stretch.is_some(), mask: one }
        };
    let states = structure.states.iter().enumerate().map(|(index, state)| {
        let (role, own) = ([Role::Initial(index), Role::Transition(index)][part], state.law(part));
        let (free, natural) = (now[index], natural_now[index]);
        let law = law(role, own.family, &natural_before, own.is_gaussian(), [free, natural]);
        let log_jacobian = match own.scale {
            _ if law.normal.is_some() => one.like(0.0),
            Scale::Identity => one.like(0.0),
            Scale::Log => free,
            _ => natural.ln() + natural.ln_complement(),
        };
        Law { log_density: law.log_density + log_jacobian, ..law }
    });
    let observations = structure.observations.iter().zip(series).enumerate().map(|(index, (own, columns))| {
        let is_normal = own.family.is(&normal::FAMILY) || own.family.is(&lognormal::FAMILY);
        let value = algebra.input(Input::Column(columns.values));
        let mask = columns.mask.map_or(one, |column| algebra.input(Input::Column(column)));
        let [arguments, anchored] = [0, structure.parameters.len()]
            .map(|first| formulas(algebra, Role::Observation(index), &natural_now, first));
        // The column of a lognormal series has its logarithms.
        let parabola = Parabola::new(if is_normal { &normal::FAMILY } else { own.family }, value, arguments, anchored);
        Law { mask, parabola, ..law(Role::Observation(index), own.family, &natural_now, is_normal, [value; 2]) }
    });
    states.chain(observations).collect()
}

impl Law<'_> {
    pub fn is_linear(&self) -> bool {
        !self.is_stretched && self.normal.is_some_and(|normal| normal.mean.is_affine() && !normal.sd.uses_state())
    }
}

/// A log-concave observation that the states enter through one linear predictor, and its parabola in that predictor.
///
/// The parabola touches where the predictor would be at an *anchor* θ, which follows θ among the parameters. The data pin
/// the predictor and not the states, so that stays a good place however far a coefficient trades with them.
#[derive(Clone, Copy)]
pub struct Parabola<'a> {
    pub predictor: Term<'a>,
    pub slope: Term<'a>,
    pub curvature: Term<'a>,
}

impl<'a> Parabola<'a> {
    fn new(
        family: &Family,
        value: Term<'a>,
        mut arguments: [Term<'a>; MOST_ARGUMENTS],
        anchored: [Term<'a>; MOST_ARGUMENTS],
    ) -> Option<Self> {
        let (index, link) = family.concave_in?;
        let (linked, inverse): (fn(Term<'a>) -> Term<'a>, _) = match link {
            Link::Log => (Term::ln, "exp"),
            Link::Logit => (Term::logit, "inv_logit"),
        };
        let (predictor, anchor) = (linked(arguments[index]), linked(anchored[index]));
        let is_alone = (0..family.arguments.len()).all(|other| other == index || !arguments[other].uses_state());
        (is_alone && predictor.uses_state() && predictor.is_affine()).then_some(())?;
        let held = anchor.apply("hold");
        arguments[index] = held.apply(inverse);
        let slope = (family.formula)(value, arguments).gradient(&[held])[0];
        let curvature = -slope.gradient(&[held])[0];
        let gap = if anchor.id == predictor.id { value.like(0.0) } else { predictor - anchor };
        Some(Parabola { predictor, slope: slope - curvature * gap, curvature })
    }
}
