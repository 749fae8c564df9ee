//! A model whose noise is all continuous, as a recursion over single variables.
//!
//! Each state in turn is a *centre* plus an sd times some noise, both of which follow from earlier variables. A
//! computed state has an sd of zero. The noise of a distribution that is not normal is taken as normal, and the ratio
//! of the two densities joins the observations among the *potentials*.

use std::collections::{BTreeMap, BTreeSet};

use ehmm_dist::distribution::Distribution;
use ehmm_dist::families::{lognormal, normal};
use ehmm_dist::scale::Scale;
use ehmm_expr::graph::{Graph, Input, Reading};
use ehmm_expr::scalars::Scalars;
use ehmm_expr::tape::Tape;
use ehmm_expr::term::{Algebra, Term};

use super::curvature;
use super::expansion::{Expansion, Line, Place, Square};
use super::laws::{self, Kind, Law, Linearities, Linearity};
use crate::fault::Role;
use crate::formulas::{Formulas, Reader};
use crate::ranges::growing;
use crate::structure::Structure;

/// How a state gets its value.
#[derive(Clone, Copy, PartialEq)]
pub enum Draw {
    Computed,
    /// With noise on a scale, and whether that is normal.
    Noisy(Scale, bool),
}

/// The initial distributions, or the transitions.
pub struct Part {
    pub draws: Vec<Draw>,
    /// The centre and the sd of each state from natural values. The centre of a computed one is its natural value.
    pub scalars: Scalars,
    /// The linearisation, which has a line for each state: on the scale of its noise, or if it is computed, on its own.
    /// In a linear Gaussian model the lines are about zero, and those of the observations follow.
    pub expansion: Expansion,
}

/// A model's steps as a recursion, with its linearisation.
pub struct Recursion {
    pub kind: Kind,
    pub linearities: Linearities,
    /// The arrays over time that the tapes read, and that which has each observation on the scale on which it is
    /// normal.
    pub columns: Vec<Vec<f64>>,
    pub series: Vec<usize>,
    /// For each state, the scale of its variable, and the longest lag at which it is read.
    pub scales: Vec<Scale>,
    pub longest_lags: Vec<usize>,
    /// What each [input](Input::State) is.
    pub places: Vec<Place>,
    pub parts: [Part; 2],
    /// The terms of the expansions.
    pub graph: Graph,
    /// The states that the others are [linear given](Recursion::linear_given), which are volatilities or regimes.
    pub given: Vec<usize>,
}

/// Whether a distribution is normal on its own scale.
fn is_normal(law: &Distribution) -> bool {
    law.is(&normal::FAMILY) || law.is(&lognormal::FAMILY)
}

fn place(role: Role, reading: Reading) -> Place {
    let ahead = usize::from(!matches!(role, Role::Observation(_)));
    match reading {
        Reading::New(state) => (state, 0),
        Reading::Given(state) => (state, ahead),
        Reading::Past(state, back) | Reading::LaggedSeries(state, back) => (state, back + ahead),
    }
}

struct Builder<'b, 'a> {
    algebra: &'a Algebra,
    structure: &'b Structure,
    formulas: &'b Formulas,
    series: Vec<laws::Series>,
    scales: Vec<Scale>,
    places: Vec<Place>,
    given: Vec<usize>,
}

/// The outputs of a tape that is being put together.
#[derive(Default)]
struct Outputs<'a>(Vec<Term<'a>>);

impl<'a> Outputs<'a> {
    fn add(&mut self, term: Term<'a>) -> usize {
        self.0.iter().position(|known| known.id == term.id).unwrap_or_else(|| {
            self.0.push(term);
            self.0.len() - 1
        })
    }

    fn add_slopes(&mut self, places: &[Place], slopes: Vec<Term<'a>>) -> Vec<(Place, usize)> {
        places.iter().zip(slopes).filter(|it| !it.1.is_zero()).map(|(&place, slope)| (place, self.add(slope))).collect()
    }

    fn finish(self, expansion: Expansion) -> Expansion {
        Expansion { tape: Tape::new(&self.0), outputs: self.0.iter().map(|term| term.id).collect(), ..expansion }
    }
}

impl Recursion {
    /// `None` unless the model is to be fitted, and has only continuous noise.
    pub fn new(structure: &Structure, formulas: &Formulas) -> Option<Self> {
        Recursion::build(structure, formulas, Vec::new())
    }

    /// The recursion of a model that is linear and Gaussian given its *volatilities*, the states that an sd reads. `None` unless
    /// there are both kinds of state, and each volatility is a normal autoregression on its own last value.
    pub fn conditional(structure: &Structure, formulas: &Formulas) -> Option<Self> {
        let read_by_sds = formulas.laws.iter().flat_map(|(&role, arguments)| {
            formulas.graph.readings(arguments.get(1).copied()).into_iter().map(move |reading| place(role, reading).0)
        });
        let volatilities: Vec<usize> = read_by_sds.collect::<BTreeSet<_>>().into_iter().collect();
        let is_autoregression = |state: usize, part: usize| {
            is_normal(&structure.states[state].law(part).distribution)
                && formulas
                    .readings(Role::of_state(part, state))
                    .iter()
                    .all(|&reading| (part, reading) == (1, Reading::Given(state)))
        };
        let has_others = (0..structure.states.len()).any(|state| {
            !volatilities.contains(&state) && !structure.states[state].transition.distribution.is_computed()
        });
        (has_others
            && !volatilities.is_empty()
            && volatilities.iter().all(|&state| is_autoregression(state, 0) && is_autoregression(state, 1)))
        .then_some(())?;
        Recursion::linear_given(structure, formulas, volatilities)
    }

    /// `None` unless the model is linear and Gaussian `given` some states. The lines of the other states and of the observations
    /// then read those as they would data.
    pub fn linear_given(structure: &Structure, formulas: &Formulas, given: Vec<usize>) -> Option<Self> {
        let mut all = structure
            .state_laws()
            .filter(|law| !law.is_count())
            .chain(structure.observations.iter().map(|series| &series.law));
        all.all(|law| is_normal(law) || law.is_computed()).then_some(())?;
        Recursion::build(structure, formulas, given).filter(|own| own.kind == Kind::LinearGaussian)
    }

    fn build(structure: &Structure, formulas: &Formulas, given: Vec<usize>) -> Option<Self> {
        let mut laws = structure
            .states
            .iter()
            .enumerate()
            .filter(|it| !given.contains(&it.0))
            .flat_map(|it| [&it.1.initial, &it.1.transition]);
        let is_continuous = laws.all(|law| !law.distribution.is_count() && !law.distribution.has_atom());
        (structure.lagged_series.is_empty() && is_continuous).then_some(())?;
        let algebra = Algebra::default();
        let mut columns = formulas.columns.clone();
        let mut longest_lags = vec![0; structure.states.len()];
        let states = (0..structure.states.len()).flat_map(|state| [Role::of_state(0, state), Role::of_state(1, state)]);
        for role in states.chain((0..structure.observations.len()).map(Role::Observation)) {
            for (state, back) in formulas.readings(role).into_iter().map(|reading| place(role, reading)) {
                longest_lags[state] = back.max(longest_lags[state]);
            }
        }
        let places = longest_lags
            .iter()
            .enumerate()
            .flat_map(|(state, &longest_lag)| (0..=longest_lag).map(move |back| (state, back)))
            .collect();
        let series = laws::add_series(structure, &mut columns);
        let scales = Vec::new();
        let mut builder = Builder { algebra: &algebra, structure, formulas, series, scales, places, given };
        let growing = growing(structure, formulas);
        let scale = |(state, &longest_lag): (usize, &usize)| match growing[state] && builder.given.is_empty() {
            true => Scale::Log,
            false => builder.scale(state, longest_lag),
        };
        builder.scales = longest_lags.iter().enumerate().map(scale).collect();

        let observations = builder.observations(|place| builder.variable(place));
        let as_given =
            (!builder.given.is_empty()).then(|| builder.observations(|place| builder.as_seen_by(None, place)));
        let of_states = (0..2).flat_map(|part| (0..longest_lags.len()).map(move |state| (part, state)));
        let linearities = of_states
            .map(|(part, state)| (Role::of_state(part, state), builder.linearity(part, state)))
            .chain(as_given.as_ref().unwrap_or(&observations).iter().map(|law| (law.role, law.linearity())))
            .collect();
        let kind = Kind::of(&linearities);
        let is_fixed = kind != Kind::LinearGaussian && structure.state_laws().all(|law| law.is_computed());
        let parts = [0, 1].map(|part| Part {
            draws: (0..longest_lags.len()).map(|state| builder.draw(part, state)).collect(),
            scalars: builder.scalars(part),
            expansion: match kind {
                Kind::LinearGaussian => builder.linear(part, &observations),
                _ => builder.expansion(part, &observations, !is_fixed),
            },
        });
        let Builder { series, scales, places, given, .. } = builder;
        let kind = if is_fixed { Kind::Deterministic } else { kind };
        let series = series.iter().map(|series| series.values).collect();
        Some(Recursion {
            kind,
            linearities,
            columns,
            series,
            scales,
            longest_lags,
            places,
            parts,
            graph: algebra.into_graph(),
            given,
        })
    }
}

impl<'a> Builder<'_, 'a> {
    fn draw(&self, part: usize, state: usize) -> Draw {
        match &self.structure.states[state].law(part).distribution {
            law if law.is_computed() => Draw::Computed,
            law => Draw::Noisy(law.scale(), is_normal(law)),
        }
    }

    /// The scale of a state's variables: that of its transition's noise, if its first value lies in the same range. A
    /// computed state that is read again must lie there.
    fn scale(&self, state: usize, longest_lag: usize) -> Scale {
        let first = || {
            self.formulas.arguments(self.algebra, Role::of_state(0, state), &|_| self.variable((state, 0)), 0)[0]
                .constant()
        };
        match [self.draw(0, state), self.draw(1, state)] {
            [Draw::Noisy(first, _), Draw::Noisy(scale, _)] if first == scale => scale,
            [Draw::Computed, Draw::Noisy(scale, _)]
                if longest_lag > 0 && first().is_none_or(|value| scale.to_unconstrained(value).is_finite()) =>
            {
                scale
            }
            _ => Scale::Identity,
        }
    }

    fn variable(&self, place: Place) -> Term<'a> {
        self.algebra.input(Input::State(self.places.partition_point(|&known| known < place)))
    }

    fn variables(&self) -> Vec<Term<'a>> {
        self.places.iter().map(|&place| self.variable(place)).collect()
    }

    /// Whether a state is given, and has no normal noise. It then needs no line.
    fn is_regime(&self, state: usize) -> bool {
        self.given.contains(&state) && !is_normal(&self.structure.states[state].transition.distribution)
    }

    /// Whether a state, or else an observation, takes a place as given.
    fn is_given(&self, reader: Option<usize>, (state, _): Place) -> bool {
        self.given.contains(&state) && reader != Some(state)
    }

    /// A variable, or something that counts as no state in place of one that is given.
    fn as_seen_by(&self, reader: Option<usize>, place: Place) -> Term<'a> {
        if self.is_given(reader, place) { self.algebra.input(Input::Seed(place.0)) } else { self.variable(place) }
    }

    /// What a distribution reads, given each variable on its scale.
    fn reader(&self, role: Role, variable: impl Fn(Place) -> Term<'a>) -> impl Fn(Reading) -> Term<'a> {
        move |reading| self.scales[place(role, reading).0].natural_term(variable(place(role, reading)))
    }

    fn observations(&self, variable: impl Fn(Place) -> Term<'a>) -> Vec<Law<'a>> {
        let read = self.reader(Role::Observation(0), variable);
        laws::of_observations(self.algebra, self.structure, self.formulas, &self.series, (&read, 0), &[])
    }

    fn normal_approximation(&self, part: usize, state: usize, read: &Reader<'_, 'a>) -> [Term<'a>; 2] {
        let arguments = self.formulas.arguments(self.algebra, Role::of_state(part, state), read, 0);
        self.structure.states[state].law(part).distribution.normal_approximation(&arguments)
    }

    /// The centre and the sd that a [line](Part::expansion) is of.
    fn line(&self, part: usize, state: usize, variable: impl Fn(Place) -> Term<'a>) -> [Term<'a>; 2] {
        if self.is_regime(state) {
            return [self.algebra.number(0.0); 2];
        }
        let [centre, sd] = self.normal_approximation(part, state, &self.reader(Role::of_state(part, state), variable));
        [
            if self.draw(part, state) == Draw::Computed {
                self.scales[state].unconstrained_term(centre)
            } else {
                centre
            },
            sd,
        ]
    }

    fn linearity(&self, part: usize, state: usize) -> Linearity {
        let [centre, sd] = self.line(part, state, |place| self.as_seen_by(Some(state), place));
        match self.draw(part, state) {
            _ if self.is_regime(state) => Linearity::Linear,
            Draw::Noisy(_, false) => Linearity::NotNormal,
            Draw::Noisy(scale, true) if scale != self.scales[state] => Linearity::OtherScale,
            _ => Linearity::of_normal(centre, sd),
        }
    }

    fn scalars(&self, part: usize) -> Scalars {
        let normal_approximation = |state: usize| {
            self.normal_approximation(part, state, &|reading| {
                self.variable(place(Role::of_state(part, state), reading))
            })
        };
        Scalars::new(&(0..self.scales.len()).map(normal_approximation).collect::<Vec<_>>())
    }

    /// The log of the ratio of a distribution's density to that of its normal approximation.
    fn correction(&self, part: usize, state: usize) -> Option<Law<'a>> {
        let (Draw::Noisy(scale, false), role) = (self.draw(part, state), Role::of_state(part, state)) else {
            return None;
        };
        let read = self.reader(role, |place| self.variable(place));
        let natural = read(Reading::New(state));
        let [centre, sd] = self.normal_approximation(part, state, &read);
        let law = &self.structure.states[state].law(part).distribution;
        let density = law.formula(natural, &self.formulas.arguments(self.algebra, role, &read, 0))
            + scale.log_jacobian_term(natural);
        Some(Law::of_density(
            role,
            density - (normal::FAMILY.formula)(scale.unconstrained_term(natural), [centre, sd, sd]),
        ))
    }

    /// Only a model that `has_noise` needs the precision.
    fn expansion(&self, part: usize, observations: &[Law<'a>], has_noise: bool) -> Expansion {
        let variables = self.variables();
        let places = &self.places;
        let mut outputs = Outputs::default();
        let line = |state: usize| {
            let [centre, sd] = self.line(part, state, |place| self.variable(place));
            let [slopes, sd_slopes] = [centre, sd].map(|term| outputs.add_slopes(places, term.gradient(&variables)));
            Line { centre: outputs.add(centre), sd: outputs.add(sd), slopes, sd_slopes }
        };
        let lines = (0..self.scales.len()).map(line).collect();
        let corrections: Vec<Law> = (0..self.scales.len()).filter_map(|state| self.correction(part, state)).collect();
        let potentials = || observations.iter().chain(&corrections);
        let gradient = self.algebra.gradient(&potentials().map(Law::weighted).collect::<Vec<_>>(), &variables);
        let gradient = outputs.add_slopes(places, gradient);
        let mut sums = BTreeMap::new();
        for law in potentials().filter(|_| has_noise) {
            let parts = law.log_density.parts();
            let (places, own): (Vec<Place>, Vec<Term>) =
                places.iter().zip(&variables).filter(|it| parts.binary_search(&it.1.id).is_ok()).unzip();
            for curvature::Square { weight, direction } in curvature::precision(law, &own) {
                let sum = sums.entry(outputs.add_slopes(&places, direction)).or_insert(weight.like(0.0));
                *sum = *sum + law.mask.select(weight, weight.like(0.0));
            }
        }
        let precision =
            sums.into_iter().map(|(direction, sum)| Square { weight: outputs.add(sum), direction }).collect();
        let potentials = potentials().map(|law| [law.log_density.id, law.mask.id]).collect();
        outputs.finish(Expansion { lines, gradient, precision, potentials, ..Expansion::default() })
    }

    fn linear(&self, part: usize, observations: &[Law<'a>]) -> Expansion {
        let origin = |reader: Option<usize>| {
            move |place: Place| {
                if self.is_given(reader, place) { self.variable(place) } else { self.algebra.number(0.0) }
            }
        };
        let mut outputs = Outputs::default();
        let states = (0..self.scales.len()).map(|state| {
            (
                Some(state),
                self.line(part, state, |place| self.variable(place)),
                self.line(part, state, origin(Some(state)))[0],
            )
        });
        let pairs = observations.iter().zip(self.observations(origin(None)));
        let observed =
            pairs.filter_map(|(law, at_zero)| Some((None, [law.normal?.mean, law.normal?.sd], at_zero.normal?.mean)));
        let line = |(reader, [centre, sd], offset): (Option<usize>, [Term<'a>; 2], Term<'a>)| {
            let places = self.places.iter().filter(|&&place| !self.is_given(reader, place));
            let (places, variables): (Vec<Place>, Vec<Term>) =
                places.map(|&place| (place, self.variable(place))).unzip();
            Line {
                slopes: outputs.add_slopes(&places, centre.gradient(&variables)),
                centre: outputs.add(offset),
                sd: outputs.add(sd),
                ..Line::default()
            }
        };
        let lines = states.chain(observed).map(line).collect();
        outputs.finish(Expansion { lines, ..Expansion::default() })
    }
}
