//! A model whose formulas are being rewritten.

use std::collections::HashMap;

use ehmm_dist::distribution::Distribution;
use ehmm_dist::family::Family;
use ehmm_dist::law::StateLaw;
use ehmm_dist::scale::Scale;
use ehmm_expr::graph::{Graph, Id, Input, Node, Reading};
use ehmm_expr::op::Op;
use ehmm_math::simd::lanes::pad;

use crate::fault::Role;
use crate::formulas::Formulas;
use crate::ranges::Ranges;
use crate::structure::Structure;

/// It has all the states of the model as it was given.
#[derive(Clone)]
pub struct Draft {
    pub structure: Structure,
    pub formulas: Formulas,
}

impl Draft {
    pub fn new(structure: &Structure, formulas: &Formulas) -> Self {
        let mut graph = Graph::default();
        formulas.graph.vertices().iter().for_each(|vertex| _ = graph.add(vertex.node));
        Draft { structure: structure.clone(), formulas: Formulas { graph, ..formulas.clone() } }
    }

    pub fn ranges(&self) -> Ranges {
        Ranges::new(&self.structure, &self.formulas)
    }

    /// The formula of a state in one part, if it is computed there.
    pub fn formula(&self, part: usize, state: usize) -> Option<Id> {
        let is_computed = self.structure.states[state].law(part).distribution.is_computed();
        is_computed.then(|| self.formulas.laws[&Role::of_state(part, state)][0])
    }

    /// Each distribution that reads a state, with how it does.
    pub fn readers(&self, state: usize) -> Vec<(Role, Reading)> {
        let all = self
            .formulas
            .laws
            .keys()
            .flat_map(|&role| self.formulas.readings(role).into_iter().map(move |it| (role, it)));
        all.filter(|(_, reading)| reading.state() == state).collect()
    }

    pub fn set_law(&mut self, (part, state): (usize, usize), family: &'static Family, arguments: Vec<Id>) {
        let own = &mut self.structure.states[state];
        *[&mut own.initial, &mut own.transition][part] =
            StateLaw { distribution: Distribution::Plain(family), scale: Scale::Identity };
        self.formulas.laws.insert(Role::of_state(part, state), arguments);
    }

    pub fn number(&mut self, value: f64) -> Id {
        self.formulas.graph.add(Node::Number(value.to_bits()))
    }

    pub fn reading(&mut self, reading: Reading, is_continuous: bool) -> Id {
        self.formulas.graph.add(Node::Input(Input::Reading { reading, is_continuous }))
    }

    fn column(&mut self, value: impl Fn(&Formulas, usize) -> f64) -> Id {
        let values = (0..=self.structure.times).map(|step| value(&self.formulas, step)).collect();
        self.formulas.columns.push(values);
        self.formulas.graph.add(Node::Input(Input::Column(self.formulas.columns.len() - 1)))
    }

    pub fn call(&mut self, op: Op, given: &[Id]) -> Id {
        let graph = &mut self.formulas.graph;
        let ids: [Id; 3] = pad(given, given[0]);
        match (op, ids.map(|id| graph.constant(id)), graph[ids[0]].node) {
            (_, [Some(a), Some(b), Some(c)], _) => self.number(op.scalar()([a, b, c])),
            (Op::Add | Op::Subtract, [_, Some(0.0), _], _) | (Op::Multiply | Op::Divide, [_, Some(1.0), _], _) => {
                ids[0]
            }
            (Op::Add, [Some(0.0), ..], _) | (Op::Multiply, [Some(1.0), ..], _) => ids[1],
            (Op::Log, _, Node::Call(Op::Exp, [power, ..])) => power,
            _ => graph.add(Node::Call(op, ids)),
        }
    }

    /// A formula with each input replaced by what `with` gives for it, if anything.
    pub fn replace(&mut self, root: Id, mut with: impl FnMut(&mut Self, Input) -> Option<Id>) -> Id {
        let mut ids = HashMap::<Id, Id>::new();
        for id in self.formulas.graph.needed([root]) {
            let new = match self.formulas.graph[id].node {
                Node::Input(input) => with(self, input).unwrap_or(id),
                Node::Call(op, old) if old.iter().any(|id| ids[id] != *id) => {
                    self.call(op, &old.map(|id| ids[&id])[..op.arity()])
                }
                _ => id,
            };
            ids.insert(id, new);
        }
        ids[&root]
    }

    /// A state's formula for one who reads that state's step as the given one. `column` gives what stands for a column.
    fn seen_later(&mut self, formula: Id, column: impl Fn(&mut Self, usize) -> Option<Id>) -> Id {
        self.replace(formula, |draft, input| match input {
            Input::Reading { reading, is_continuous } => {
                Some(draft.reading(Reading::Given(reading.state()), is_continuous))
            }
            Input::Column(index) => column(draft, index),
            _ => None,
        })
    }

    /// The value of a state so many steps `back`, whose formulas read only the new values of others. If it has no
    /// transition formula, it is itself after the first step.
    fn value(&mut self, state: usize, (initial, transition): (Id, Option<Id>), back: usize) -> Id {
        let (lead, last) = (self.structure.timeline.lead, self.structure.times);
        let shifted = |least: usize| {
            move |draft: &mut Self, index: usize| {
                (back + least > 0).then(|| {
                    draft.column(|own, step| own.columns[index][step.saturating_sub(back).max(least).min(last)])
                })
            }
        };
        if transition == Some(initial) {
            return self.seen_later(initial, shifted(0));
        }
        let first = self.seen_later(initial, |draft, index| Some(draft.number(draft.formulas.columns[index][0])));
        // The branch that is not taken reads the data of a step at which it is defined, so that its derivatives are.
        let later = match transition {
            Some(formula) => self.seen_later(formula, shifted(lead + 1)),
            None => self.reading(Reading::Given(state), true),
        };
        let is_first = self.column(|_, step| f64::from(step <= lead + back));
        // A product is linear in the logarithms only while its factors are exponentials.
        if self.structure.states[state].transition.distribution.scale() == Scale::Log {
            let [first, later] = [first, later].map(|id| self.call(Op::Log, &[id]));
            let logarithm = self.call(Op::IfElse, &[is_first, first, later]);
            return self.call(Op::Exp, &[logarithm]);
        }
        self.call(Op::IfElse, &[is_first, first, later])
    }

    /// Makes each distribution read a state's formulas in place of the state, wherever it has one. Its initial value must be
    /// computed. A formula that reads an earlier step serves only those that read the state's new value.
    pub fn write_out(&mut self, state: usize) {
        let Some(initial) = self.formula(0, state) else { return };
        let transition = self.formula(1, state);
        let mut values = [None; 2];
        for (role, arguments) in self.formulas.laws.clone() {
            let mut with = |draft: &mut Self, input: Input| match (input, role) {
                (Input::Reading { reading, .. }, _) if reading.state() != state => None,
                (Input::Reading { reading: Reading::New(_), .. }, Role::Initial(_)) => Some(initial),
                (Input::Reading { reading: Reading::New(_), .. }, _) => transition,
                (Input::Reading { .. }, _) => {
                    let back = usize::from(matches!(role, Role::Transition(_)));
                    Some(*values[back].get_or_insert_with(|| draft.value(state, (initial, transition), back)))
                }
                _ => None,
            };
            let arguments = arguments.into_iter().map(|id| self.replace(id, &mut with)).collect();
            self.formulas.laws.insert(role, arguments);
        }
    }
}
