//! What is sure of the values in a model's formulas, but for a set of parameters and states that has probability zero.

use std::ops::Index;

use ehmm_dist::family::Domain;
use ehmm_dist::scale::Scale;
use ehmm_expr::graph::{Degree, Id, Input, Node, Reading};
use ehmm_expr::op::Op;

use crate::fault::Role;
use crate::formulas::Formulas;
use crate::structure::Structure;

/// What is sure of a value wherever it is not NaN, and whether it can be NaN.
#[derive(Clone, Copy, PartialEq)]
pub struct Range {
    pub is_positive: bool,
    pub is_nonzero: bool,
    /// Whether no single value has any probability.
    is_diffuse: bool,
    /// Whether it has no kink and no jump. Otherwise a sum may be zero for a whole region, as `x - min(x, 1)` is.
    is_smooth: bool,
    is_finite: bool,
    /// Whether it is neither infinite nor NaN.
    pub is_defined: bool,
}

impl Range {
    /// That of a parameter, a state or a datum, which is always defined.
    fn of_input(is_positive: bool, is_nonzero: bool, is_diffuse: bool) -> Self {
        let is_nonzero = is_nonzero || is_diffuse;
        Range { is_positive, is_nonzero, is_diffuse, is_smooth: is_diffuse, is_finite: true, is_defined: true }
    }

    /// That of a value which is one of two.
    fn either(self, other: Self) -> Self {
        Range {
            is_positive: self.is_positive && other.is_positive,
            is_nonzero: self.is_nonzero && other.is_nonzero,
            is_diffuse: self.is_diffuse && other.is_diffuse,
            is_smooth: self.is_smooth && other.is_smooth,
            is_finite: self.is_finite && other.is_finite,
            is_defined: self.is_defined && other.is_defined,
        }
    }

    /// `is_on_data` says whether the first argument follows from the data alone, which have been checked.
    fn of_call(op: Op, [a, b, c]: [Range; 3], is_on_data: bool) -> Self {
        use Op::*;
        let both = a.either(b);
        let (is_positive, is_nonzero, is_diffuse) = match op {
            IfElse => {
                let Range { is_smooth, is_defined, .. } = both.either(c);
                return Range { is_smooth: is_smooth && is_on_data, is_defined, ..b.either(c) };
            }
            OnlyIf => return Range { is_defined: is_on_data && b.is_defined, ..b },
            Add | Subtract => (op == Add && both.is_positive, false, both.is_smooth && (a.is_diffuse || b.is_diffuse)),
            Multiply | Divide => {
                (both.is_positive, both.is_nonzero, both.is_nonzero && both.is_smooth && (a.is_diffuse || b.is_diffuse))
            }
            Power => (a.is_positive, a.is_nonzero, a.is_diffuse && b.is_nonzero),
            Negate | Tanh | Expm1 | Log1p => (false, a.is_nonzero, a.is_diffuse),
            Abs | Sqrt => (a.is_nonzero, false, a.is_diffuse),
            Exp | InvLogit => (a.is_finite, false, a.is_diffuse),
            Log | Logit | Sin | Cos | LogGamma => (false, false, a.is_diffuse),
            Min => (both.is_positive, both.is_nonzero, both.is_diffuse),
            Max => (a.is_positive || b.is_positive, both.is_nonzero, both.is_diffuse),
            _ => (false, false, false),
        };
        let is_smooth = matches!(op, Add | Subtract | Multiply | Divide | Power | Negate | Sqrt | Sin | Cos | Tanh)
            || matches!(op, Exp | Expm1 | Log | Log1p | Logit | InvLogit | LogGamma);
        // Whether it keeps clear of the poles, and whether it keeps within the domain.
        let (is_finite, is_defined) = match op {
            Divide | Mod => (b.is_nonzero, b.is_nonzero),
            Power => (a.is_nonzero || b.is_positive, a.is_positive),
            Log => (a.is_nonzero, a.is_positive),
            Sqrt => (true, a.is_positive),
            Log1p | LogGamma => (a.is_diffuse || a.is_positive, a.is_positive),
            Logit => (a.is_diffuse, false),
            _ => (true, true),
        };
        Range {
            is_positive,
            is_nonzero: is_positive || is_nonzero || is_diffuse,
            is_diffuse,
            is_smooth: both.is_smooth && is_smooth,
            is_finite: is_finite && both.is_finite,
            is_defined: is_defined && both.is_defined,
        }
    }
}

/// The range of each node, and of each state at all its steps.
pub struct Ranges {
    nodes: Vec<Range>,
    pub states: Vec<Range>,
}

impl Index<Id> for Ranges {
    type Output = Range;

    fn index(&self, id: Id) -> &Range {
        &self.nodes[id]
    }
}

impl Ranges {
    /// It supposes everything of the states, and gives up whatever a step does not pass on.
    pub fn new(structure: &Structure, formulas: &Formulas) -> Self {
        let mut ranges =
            Ranges { nodes: Vec::new(), states: vec![Range::of_input(true, true, true); structure.states.len()] };
        loop {
            ranges.follow(structure, formulas);
            let of_state = |state: usize| {
                let [first, later] = [0, 1].map(|part| ranges.of_law(structure, formulas, (part, state)));
                ranges.states[state].either(first.either(later))
            };
            let states: Vec<Range> = (0..structure.states.len()).map(of_state).collect();
            if std::mem::replace(&mut ranges.states, states) == ranges.states {
                return ranges;
            }
        }
    }

    /// Works out the ranges of the nodes from those of the states.
    fn follow(&mut self, structure: &Structure, formulas: &Formulas) {
        self.nodes.clear();
        for vertex in formulas.graph.vertices() {
            let of_values = |values: &[f64]| {
                let all = |test: fn(f64) -> bool| values.iter().all(|&value| test(value) || value.is_nan());
                let is_finite = all(f64::is_finite);
                let signs = Range::of_input(all(|value| value > 0.0), all(|value| value != 0.0), false);
                Range { is_smooth: true, is_finite, is_defined: is_finite, ..signs }
            };
            self.nodes.push(match vertex.node {
                Node::Number(bits) => of_values(&[f64::from_bits(bits)]),
                Node::Input(Input::Column(index)) => of_values(&formulas.columns[index]),
                Node::Parameter(index) => Range::of_input(
                    structure.parameters.get(index).is_some_and(|own| own.bounds().0 >= 0.0),
                    true,
                    true,
                ),
                Node::Input(Input::Reading { reading: Reading::LaggedSeries(..), .. }) => {
                    Range::of_input(false, false, false)
                }
                Node::Input(Input::Reading { reading, .. }) => {
                    Range { is_finite: true, is_defined: true, ..self.states[reading.state()] }
                }
                Node::Call(op, ids) => {
                    let first = formulas.graph[ids[0]];
                    Range::of_call(op, ids.map(|id| self.nodes[id]), !first.uses_theta && !first.uses_state())
                }
                _ => Range::of_input(false, false, false),
            });
        }
    }

    fn of_law(&self, structure: &Structure, formulas: &Formulas, (part, state): (usize, usize)) -> Range {
        let law = &structure.states[state].law(part).distribution;
        let arguments = &formulas.laws[&Role::of_state(part, state)];
        if law.is_computed() {
            return self[arguments[0]];
        }
        // At an sd of zero, or at the logarithm of zero, a distribution shrinks to a point.
        let is_off_edge = |(index, &id): (usize, &Id)| match law.domain(index) {
            None => true,
            Some(Domain::Real) => self[id].is_finite || formulas.graph.constant(id).is_some() && law.is_end(index),
            Some(_) => self[id].is_finite && self[id].is_nonzero,
        };
        let is_diffuse = !law.is_count() && !law.has_atom() && arguments.iter().enumerate().all(is_off_edge);
        Range::of_input(is_diffuse && matches!(law.scale(), Scale::Log | Scale::Logit(..)), false, is_diffuse)
    }
}

/// Whether each step has a density given the one before, although the model was bound as one that has none. Such a model may
/// have a distribution shrink to a point, which one with a density may not.
pub fn keeps_a_density(structure: &Structure, formulas: &Formulas) -> bool {
    let is_drawn =
        structure.timeline.lead == 0 && structure.state_laws().all(|law| !law.is_computed() && !law.has_atom());
    is_drawn && {
        let ranges = Ranges::new(structure, formulas);
        let mut laws = (0..structure.states.len()).flat_map(|state| [(0, state), (1, state)]);
        laws.all(|(part, state)| {
            structure.states[state].law(part).distribution.is_count()
                || ranges.of_law(structure, formulas, (part, state)).is_diffuse
        })
    }
}

/// The computed states that are positive, if noise multiplies some of them. Such growth, as in a renewal equation or a Leslie
/// matrix, is close to linear in the logarithms.
pub fn growing(structure: &Structure, formulas: &Formulas) -> Vec<bool> {
    let is_computed = |state: usize| structure.states[state].transition.distribution.is_computed();
    let ranges = Ranges::new(structure, formulas).states.into_iter().enumerate();
    let states: Vec<bool> = ranges.map(|(state, range)| range.is_positive && is_computed(state)).collect();
    let has_noise = !(0..states.len()).all(is_computed);
    let is_curved = (0..states.len()).any(|state| {
        states[state] && formulas.graph[formulas.laws[&Role::Transition(state)][0]].degree == Degree::Curved
    });
    states.into_iter().map(|is_positive| is_positive && has_noise && is_curved).collect()
}
