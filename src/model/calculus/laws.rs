//! The distributions of one time, as terms in the unconstrained values of the states.
//!
//! A Student-t distribution is a normal one whose precision is multiplied by λ ~ Gamma(ν/2, ν/2). Here it is given its
//! *mixing variable*, ln λ / `mixing_scale`, which is about standard normal whatever ν is.

use std::collections::BTreeMap;

use ehmm_dist::distribution::Distribution;
use ehmm_dist::families::{lognormal, normal};
use ehmm_dist::family::Link;
use ehmm_expr::graph::{Input, Reading};
use ehmm_expr::op::Op;
use ehmm_expr::term::{Algebra, Term};

use crate::fault::Role;
use crate::formulas::{Formulas, Reader};
use crate::structure::{State, Structure};

/// From the easiest to the hardest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// The states have few values.
    Finite,
    /// Every distribution is normal or computed, with a mean that is linear in the states and an sd that is independent
    /// of them.
    LinearGaussian,
    /// The states' distributions are so, and each observation is log-concave in the states. The path then has one mode
    /// for each θ.
    GaussianDynamics,
    /// Every state is computed, so θ fixes the path.
    Deterministic,
    Other,
}

/// How a distribution depends on the states.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Linearity {
    /// It is normal or computed, with a mean that is linear in the states and an sd that is independent of them.
    Linear,
    NonlinearMean,
    VaryingSd,
    /// It is normal on another scale than the state's other distribution.
    OtherScale,
    /// It is log-concave in one linear predictor.
    LogConcave,
    NotNormal,
}

impl Linearity {
    pub fn of_normal(mean: Term, sd: Term) -> Linearity {
        match () {
            _ if !mean.is_affine() => Linearity::NonlinearMean,
            _ if sd.uses_state() => Linearity::VaryingSd,
            _ => Linearity::Linear,
        }
    }
}

/// The linearity of each distribution of a model.
pub type Linearities = BTreeMap<Role, Linearity>;

impl Kind {
    /// The kind of a model whose noise is all continuous.
    pub fn of(linearities: &Linearities) -> Kind {
        let is_concave = |(role, &linearity): (&Role, &Linearity)| {
            linearity == Linearity::Linear
                || (linearity == Linearity::LogConcave && matches!(role, Role::Observation(_)))
        };
        match () {
            _ if linearities.values().all(|&linearity| linearity == Linearity::Linear) => Kind::LinearGaussian,
            _ if linearities.iter().all(is_concave) => Kind::GaussianDynamics,
            _ => Kind::Other,
        }
    }
}

/// The log density of each prior.
pub fn priors<'a>(algebra: &'a Algebra, structure: &Structure, formulas: &Formulas) -> Vec<Term<'a>> {
    let each = structure.parameters.iter().enumerate();
    each.map(|(index, own)| own.prior.law.formula(algebra.parameter(index), &formulas.prior(algebra, index))).collect()
}

/// An approximation to the sd of ln λ.
fn mixing_scale(freedom: Term) -> Term {
    ((freedom * 2.0 + 4.0) / freedom.square()).sqrt()
}

/// A distribution under which `value` is normal.
#[derive(Clone, Copy)]
pub struct Normal<'a> {
    pub value: Term<'a>,
    pub mean: Term<'a>,
    pub sd: Term<'a>,
}

pub struct Law<'a> {
    pub role: Role,
    /// The log density, up to a constant.
    pub log_density: Term<'a>,
    pub normal: Option<Normal<'a>>,
    pub quadratic: Option<Quadratic<'a>>,
    /// Where the states enter only through one argument: that argument, and minus the second derivative of the log density
    /// by it.
    pub lone_argument: Option<[Term<'a>; 2]>,
    is_scale_mixture: bool,
    /// A term that is zero at the times when the distribution does not apply.
    pub mask: Term<'a>,
}

/// An observation's columns: its values, which are logarithms if it is lognormal, and its mask if it has gaps. Its
/// distribution is that of those values.
pub struct Series {
    pub values: usize,
    mask: Option<usize>,
    law: Distribution,
}

pub fn add_series(structure: &Structure, columns: &mut Vec<Vec<f64>>) -> Vec<Series> {
    let mut add = |values: &[f64], map: fn(f64) -> f64| {
        columns.push(values.iter().copied().map(map).collect());
        columns.len() - 1
    };
    let series = structure.observations.iter().map(|series| {
        let of_logs = match &series.law {
            law if law.is(&lognormal::FAMILY) => Some(Distribution::Plain(&normal::FAMILY)),
            Distribution::Censored(law, is_above) if law.is(&lognormal::FAMILY) => {
                Some(Distribution::Censored(Box::new(Distribution::Plain(&normal::FAMILY)), *is_above))
            }
            _ => None,
        };
        Series {
            values: add(&series.values, if of_logs.is_some() { libm::log } else { |value| value }),
            mask: series
                .values
                .iter()
                .any(|value| value.is_nan())
                .then(|| add(&series.values, |value| f64::from(!value.is_nan()))),
            law: of_logs.unwrap_or_else(|| series.law.clone()),
        }
    });
    series.collect()
}

/// The unconstrained values at all places: those of the time before, and then the present ones.
pub fn places<'a>(algebra: &'a Algebra, structure: &Structure) -> Vec<Term<'a>> {
    (0..2 * structure.states.len()).map(|place| algebra.input(Input::State(place))).collect()
}

/// What a distribution reads, given the unconstrained values of the block that it is asked about and of the time being
/// made.
pub fn reader<'a>(structure: &Structure, [given, new]: [&[Term<'a>]; 2]) -> impl Fn(Reading) -> Term<'a> + use<'a> {
    let natural = |unconstrained: &[Term<'a>]| -> Vec<Term<'a>> {
        structure
            .states
            .iter()
            .zip(unconstrained)
            .map(|(state, &unconstrained)| state.transition.scale.natural_term(unconstrained))
            .collect()
    };
    let given = natural(given);
    let new = natural(new);
    move |reading| match reading {
        Reading::Given(state) => given[state],
        Reading::New(state) => new[state],
        _ => given[0].like(f64::NAN),
    }
}

/// The distributions of the states, and then those of the observations.
pub fn of_part<'a>(
    algebra: &'a Algebra,
    structure: &Structure,
    formulas: &Formulas,
    series: &[Series],
    part: usize,
) -> Vec<Law<'a>> {
    let places = places(algebra, structure);
    let (before, now) = places.split_at(structure.states.len());
    let read = reader(structure, [before, now]);
    let of_state = |(index, state): (usize, &State)| {
        let role = Role::of_state(part, index);
        let own = state.law(part);
        let unconstrained = now[index];
        let natural = read(Reading::New(index));
        let plain = if own.is_gaussian() { &Distribution::Plain(&normal::FAMILY) } else { &own.distribution };
        let value = if own.is_gaussian() { unconstrained } else { natural };
        let law = Law::new(structure, role, plain, value, &formulas.arguments(algebra, role, &read, 0));
        let log_jacobian =
            if law.normal.is_some() { unconstrained.like(0.0) } else { own.scale.log_jacobian_term(natural) };
        Law { log_density: law.log_density + log_jacobian, ..law }
    };
    let mut laws: Vec<Law> = structure.states.iter().enumerate().map(of_state).collect();
    let noise: Vec<Normal> =
        laws.iter().filter_map(|law| law.normal).filter(|normal| !normal.sd.uses_state()).collect();
    let anchor = structure.theta_length();
    laws.extend(of_observations(
        algebra,
        structure,
        formulas,
        series,
        (&reader(structure, [now, now]), anchor),
        &noise,
    ));
    laws
}

/// The distributions of the observations. `anchor` is the first parameter of the θ at which [quadratics](Quadratic)
/// touch, and `noise` has the normal distributions by which the present states are drawn.
pub fn of_observations<'a>(
    algebra: &'a Algebra,
    structure: &Structure,
    formulas: &Formulas,
    series: &[Series],
    (read, anchor): (&Reader<'_, 'a>, usize),
    noise: &[Normal<'a>],
) -> Vec<Law<'a>> {
    let law = |(index, Series { values, mask, law }): (usize, &Series)| {
        let role = Role::Observation(index);
        let value = algebra.input(Input::Column(*values));
        let mask = mask.map_or(algebra.number(1.0), |column| algebra.input(Input::Column(column)));
        let [arguments, anchored] = [0, anchor].map(|first| formulas.arguments(algebra, role, read, first));
        let quadratic = Quadratic::new(law, value, arguments[..law.count()].to_vec(), &anchored, noise);
        let lone_argument = lone_argument(law, value, arguments[..law.count()].to_vec());
        Law { mask, quadratic, lone_argument, ..Law::new(structure, role, law, value, &arguments) }
    };
    series.iter().enumerate().map(law).collect()
}

/// An argument that is not linear in the states is taken by its logarithm, if the density is log-concave in that.
fn lone_argument<'a>(law: &Distribution, value: Term<'a>, mut arguments: Vec<Term<'a>>) -> Option<[Term<'a>; 2]> {
    let mut moving = arguments.iter().copied().enumerate().filter(|(_, argument)| argument.uses_state());
    let (index, argument) = moving.next().filter(|_| moving.next().is_none())?;
    let is_concave =
        matches!(law.family().and_then(|family| family.concave_in), Some((own, Link::Log)) if own == index);
    let is_log = is_concave && !argument.is_affine();
    let predictor = if is_log { argument.ln() } else { argument };
    let held = predictor.apply(Op::Hold);
    arguments[index] = if is_log { held.exp() } else { held };
    Some([predictor, -law.formula(value, &arguments).gradient(&[held])[0].gradient(&[held])[0]])
}

impl<'a> Law<'a> {
    fn new(structure: &Structure, role: Role, law: &Distribution, value: Term<'a>, arguments: &[Term<'a>]) -> Self {
        let mixing = structure.student_t_laws().iter().position(|&heavy| heavy == role);
        let (normal, rest) = match (mixing, arguments) {
            (Some(index), &[freedom, mean, scale]) => {
                let half = freedom * 0.5;
                let mixing_sd = mixing_scale(freedom);
                let log = value.algebra.input(Input::Mixing(index)) * mixing_sd;
                let rest = half * (log - log.exp()) + (half * half.ln() - half.ln_gamma() + mixing_sd.ln());
                (Some(Normal { value, mean, sd: scale * (log * -0.5).exp() }), rest)
            }
            (_, &[mean, sd]) if law.is(&normal::FAMILY) => (Some(Normal { value, mean, sd }), value.like(0.0)),
            _ => (None, value.like(0.0)),
        };
        let log_density = match normal {
            Some(Normal { value, mean, sd }) => (normal::FAMILY.formula)(value, [mean, sd, sd]) + rest,
            None => law.formula(value, arguments),
        };
        Law { normal, is_scale_mixture: mixing.is_some(), ..Law::of_density(role, log_density) }
    }

    /// Makes a distribution of which only the log density is known.
    pub fn of_density(role: Role, log_density: Term<'a>) -> Self {
        Law {
            role,
            log_density,
            normal: None,
            quadratic: None,
            lone_argument: None,
            is_scale_mixture: false,
            mask: log_density.like(1.0),
        }
    }

    pub fn linearity(&self) -> Linearity {
        let normal = self.normal.filter(|_| !self.is_scale_mixture);
        match normal.map_or(Linearity::NotNormal, |normal| Linearity::of_normal(normal.mean, normal.sd)) {
            linearity if linearity != Linearity::Linear && self.quadratic.is_some() => Linearity::LogConcave,
            linearity => linearity,
        }
    }

    /// A term and its weight, whose gradient in the states is that of the distribution, or of its quadratic
    /// approximation if it has one.
    pub fn weighted(&self) -> (Term<'a>, Term<'a>) {
        let (term, weight) =
            self.quadratic.map_or((self.log_density, self.mask.like(1.0)), |it| (it.predictor, it.slope));
        (term, self.mask.select(weight, weight.like(0.0)))
    }
}

/// About this share of the variance of a step's noise is left in a state, given the data. A censored value with a small sd is
/// a wall, whose curvature at any one point is either none or huge. So its quadratic is that of a wall blurred by as much.
const UNSURE_SHARE: f64 = 0.25;

/// A log-concave observation that the states enter through one linear predictor, and a quadratic approximation to its
/// log density in that predictor.
///
/// The quadratic touches where the predictor would be at an *anchor* θ, which follows θ among the parameters. The data
/// pin the predictor and not the states, so that stays a good place however far a coefficient trades with them.
#[derive(Clone, Copy)]
pub struct Quadratic<'a> {
    pub predictor: Term<'a>,
    pub slope: Term<'a>,
    pub curvature: Term<'a>,
}

impl<'a> Quadratic<'a> {
    fn new(
        law: &Distribution,
        value: Term<'a>,
        mut arguments: Vec<Term<'a>>,
        anchored: &[Term<'a>],
        noise: &[Normal<'a>],
    ) -> Option<Self> {
        let (index, link) = match law {
            Distribution::Censored(law, _) if law.is(&normal::FAMILY) => (0, Link::Identity),
            _ => law.family()?.concave_in?,
        };
        let (linked, inverse): (fn(Term<'a>) -> Term<'a>, _) = match link {
            Link::Identity => (|term| term, None),
            Link::Log => (Term::ln, Some(Op::Exp)),
            Link::Logit => (Term::logit, Some(Op::InvLogit)),
        };
        let predictor = linked(arguments[index]);
        let anchor = linked(anchored[index]);
        let is_alone = (0..arguments.len()).all(|other| other == index || !arguments[other].uses_state());
        (is_alone && predictor.uses_state() && predictor.is_affine()).then_some(())?;
        if let Distribution::Censored(..) = law {
            let variance = |own: &Normal<'a>| (predictor.slope(own.value) * own.sd).square() * UNSURE_SHARE;
            arguments[1] = noise.iter().map(variance).fold(arguments[1].square(), |sum, own| sum + own).sqrt();
        }
        let held = anchor.apply(Op::Hold);
        arguments[index] = inverse.map_or(held, |inverse| held.apply(inverse));
        let slope = law.formula(value, &arguments).gradient(&[held])[0];
        let curvature = -slope.gradient(&[held])[0];
        let difference = if anchor.id == predictor.id { value.like(0.0) } else { predictor - anchor };
        Some(Quadratic { predictor, slope: slope - curvature * difference, curvature })
    }
}
