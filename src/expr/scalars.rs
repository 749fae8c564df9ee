//! Terms as a list of operations on single numbers, for a recursion in which each step waits on the last.

use crate::graph::{Extent, Input, Node};
use crate::op::Op;
use crate::term::Term;

#[derive(Clone, Copy)]
enum Action {
    Number(f64),
    Parameter(usize),
    Load(Input),
    Add,
    Subtract,
    Multiply,
    Divide,
    Call(fn([f64; 3]) -> f64),
}

#[derive(Clone, Copy)]
struct Step {
    action: Action,
    arguments: [usize; 3],
    out: usize,
}

/// Pairs of terms that are computed in turn. Each may use what the earlier ones have computed at the same time.
pub struct Scalars {
    once: Vec<Step>,
    pairs: Vec<(Vec<Step>, [usize; 2])>,
    room: usize,
}

impl Scalars {
    pub fn new(pairs: &[[Term; 2]]) -> Self {
        let mut once = Vec::new();
        let mut slots = std::collections::HashMap::new();
        let compile = |pair: &[Term; 2]| {
            let mut own = Vec::new();
            for id in pair.iter().flat_map(|term| term.parts()) {
                let vertex = pair[0].algebra.term(id).vertex();
                let out = slots.len();
                if *slots.entry(id).or_insert(out) != out {
                    continue;
                }
                let action = match vertex.node {
                    Node::Number(bits) => Action::Number(f64::from_bits(bits)),
                    Node::Parameter(index) => Action::Parameter(index),
                    Node::Input(input) => Action::Load(input),
                    Node::Call(Op::Add, _) => Action::Add,
                    Node::Call(Op::Subtract, _) => Action::Subtract,
                    Node::Call(Op::Multiply, _) => Action::Multiply,
                    Node::Call(Op::Divide, _) => Action::Divide,
                    Node::Call(op, _) => Action::Call(op.scalar()),
                    Node::Total(_) => Action::Number(f64::NAN),
                };
                let arguments = std::array::from_fn(|slot| vertex.node.arguments().get(slot).map_or(0, |id| slots[id]));
                if vertex.extent == Extent::Times { &mut own } else { &mut once }.push(Step { action, arguments, out });
            }
            (own, pair.map(|term| slots[&term.id]))
        };
        let pairs = pairs.iter().map(compile).collect();
        Scalars { once, pairs, room: slots.len() }
    }

    /// Computes what is the same at all times.
    pub fn begin(&self, values: &mut Vec<f64>, theta: &[f64]) {
        values.resize(self.room, 0.0);
        execute(&self.once, values, theta, |_| f64::NAN);
    }

    #[inline(always)]
    pub fn pair(&self, index: usize, values: &mut [f64], load: impl Fn(Input) -> f64) -> [f64; 2] {
        let (steps, [first, second]) = &self.pairs[index];
        execute(steps, values, &[], load);
        [values[*first], values[*second]]
    }
}

#[inline(always)]
fn execute(steps: &[Step], values: &mut [f64], theta: &[f64], load: impl Fn(Input) -> f64) {
    for &Step { action, arguments: [a, b, c], out } in steps {
        values[out] = match action {
            Action::Number(value) => value,
            Action::Parameter(index) => theta[index],
            Action::Load(input) => load(input),
            Action::Add => values[a] + values[b],
            Action::Subtract => values[a] - values[b],
            Action::Multiply => values[a] * values[b],
            Action::Divide => values[a] / values[b],
            Action::Call(function) => function([values[a], values[b], values[c]]),
        };
    }
}
