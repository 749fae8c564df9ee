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

/// Gives the arguments of a law, from the natural values of the states that it is conditioned on.
pub type Formulas<'f> = dyn for<'a> Fn(&'a Algebra, Role, &[Term<'a>]) -> [Term<'a>; MOST_ARGUMENTS] + 'f;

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
    family: &'static Family,
    arguments: [Term<'a>; MOST_ARGUMENTS],
    /// Up to a constant.
    pub log_density: Term<'a>,
    pub normal: Option<Normal<'a>>,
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
            let (arguments, stretch) = (formulas(algebra, role, given), heavy.iter().position(|&heavy| heavy == role));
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
            Law { role, family, arguments, log_density, normal, is_stretched: stretch.is_some(), mask: one }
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
        Law { mask, ..law(Role::Observation(index), own.family, &natural_now, is_normal, [value; 2]) }
    });
    states.chain(observations).collect()
}

impl Law<'_> {
    pub fn is_linear(&self) -> bool {
        !self.is_stretched && self.normal.is_some_and(|normal| normal.mean.is_affine() && !normal.sd.uses_state())
    }

    /// Whether the states enter through one argument, and linearly on a scale on which the density is log-concave.
    pub fn is_concave_observation(&self) -> bool {
        let arguments = self.arguments.into_iter().take(self.family.arguments.len()).enumerate();
        let used: Vec<_> = arguments.filter(|(_, argument)| argument.uses_state()).collect();
        let is_concave = |&(index, argument): &(usize, Term)| match self.family.concave_in {
            Some((own, Link::Log)) => own == index && argument.ln().is_affine(),
            Some((own, Link::Logit)) => own == index && argument.logit().is_affine(),
            None => false,
        };
        matches!(self.role, Role::Observation(_))
            && !self.is_stretched
            && used.len() <= 1
            && used.iter().all(is_concave)
    }
}
