//! The way from the path of a simplified model to that of the model as it was given, and back.

use ehmm_dist::family::{Atoms, Noise};
use ehmm_dist::law::StateLaw;
use ehmm_expr::graph::{Extent, Id, Input, Node, Reading};
use ehmm_math::simd::lanes::Operand;
use ehmm_math::simd::random::Generator;

use super::draft::Draft;
use crate::fault::Role;
use crate::formulas::Formulas;
use crate::structure::{State, Structure};

/// How one state gets its values in one part.
struct Rule {
    state: usize,
    law: StateLaw,
    arguments: Vec<Id>,
    /// The nodes behind those that change from step to step.
    nodes: Vec<Id>,
}

pub struct Restoration {
    formulas: Formulas,
    /// The given model's count of states, and the index there of each state of the simplified one.
    count: usize,
    kept: Vec<usize>,
    /// The kept states whose first value is known, and is replaced by a draw that nothing reads.
    stand_ins: Vec<usize>,
    /// The nodes that change only with θ.
    steady: Vec<Id>,
    rules: [Vec<Rule>; 2],
}

impl Restoration {
    /// `noises` follow from the kept states alone, and so come first.
    pub(super) fn new(draft: &Draft, kept: &[usize], noises: &[usize], stand_ins: &[usize]) -> Self {
        let (formulas, count) = (draft.formulas.clone(), draft.structure.states.len());
        let mut steady = Vec::new();
        let rules = [0, 1].map(|part| {
            let is_left = |state: &usize| !kept.contains(state) || (part == 0 && stand_ins.contains(state));
            let others = (0..count).filter(|state| is_left(state) && !noises.contains(state));
            let rule = |state: usize| {
                let arguments = formulas.laws[&Role::of_state(part, state)].clone();
                let needed = formulas.graph.needed(arguments.iter().copied()).into_iter();
                let (nodes, rest): (Vec<Id>, _) = needed.partition(|&id| formulas.graph[id].extent == Extent::Times);
                steady.extend(rest);
                Rule { state, law: draft.structure.states[state].law(part).clone(), arguments, nodes }
            };
            noises.iter().copied().chain(others).map(rule).collect()
        });
        steady.sort_unstable();
        Restoration { formulas, count, kept: kept.to_vec(), stand_ins: stand_ins.to_vec(), steady, rules }
    }

    /// The indices of the states that the simplified model lacks.
    pub fn dropped(&self) -> impl Iterator<Item = usize> {
        (0..self.count).filter(|state| !self.kept.contains(state))
    }

    pub fn stand_ins(&self) -> &[usize] {
        &self.stand_ins
    }

    /// The given model's path, of natural values. The generator draws any first value of a noise that nothing reads.
    pub fn restore(&self, simplified: &Structure, theta: &[f64], path: &[f64], generator: &mut Generator) -> Vec<f64> {
        let (times, Formulas { graph, columns, .. }) = (simplified.times, &self.formulas);
        let mut whole = vec![0.0; self.count * times];
        for ((&state, own), values) in self.kept.iter().zip(&simplified.states).zip(path.chunks(times)) {
            let natural = &mut whole[state * times..][..times];
            own.initial.scale.fill_natural(&values[..1], &mut natural[..1]);
            own.transition.scale.fill_natural(&values[1..], &mut natural[1..]);
        }
        let mut values = vec![0.0; graph.vertices().len()];
        graph.evaluate(&self.steady, &mut values, |node| {
            if let Node::Parameter(index) = node { theta[index] } else { f64::NAN }
        });
        for (rules, steps) in self.rules.iter().zip(simplified.timeline.parts()) {
            for (step, rule) in steps.flat_map(|step| rules.iter().map(move |rule| (step, rule))) {
                graph.evaluate(&rule.nodes, &mut values, |node| match node {
                    Node::Input(Input::Column(index)) => columns[index][step],
                    _ => match node.reading() {
                        Some(Reading::New(state)) => whole[state * times + step],
                        Some(Reading::Given(state)) => whole[state * times + step - 1],
                        Some(Reading::Past(state, back)) => whole[state * times + step - 1 - back],
                        _ => f64::NAN,
                    },
                });
                let out = &mut whole[rule.state * times + step..][..1];
                if rule.law.distribution.is_computed() {
                    out[0] = values[rule.arguments[0]];
                } else {
                    let argument = |index: usize| Operand::One(rule.arguments.get(index).map_or(0.0, |&id| values[id]));
                    rule.law.draw(generator, &mut Noise::default(), out, 1, argument, Atoms::Taken);
                }
            }
        }
        whole
    }

    /// The simplified model's path, with each stand-in at its centre.
    pub fn reduce(&self, simplified: &Structure, whole: &[f64]) -> Vec<f64> {
        let times = simplified.times;
        let of_state = |(&state, own): (&usize, &State)| -> Vec<f64> {
            let value = |(step, &natural): (usize, &f64)| {
                if step == 0 && self.stand_ins.contains(&state) {
                    0.0
                } else {
                    own.law(step).scale.to_unconstrained(natural)
                }
            };
            whole[state * times..][..times].iter().enumerate().map(value).collect()
        };
        self.kept.iter().zip(&simplified.states).flat_map(of_state).collect()
    }
}
