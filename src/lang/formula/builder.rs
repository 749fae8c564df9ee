//! Building the graph of a model's formulas. Whatever depends on the data alone is computed at once.

use std::collections::HashMap;
use std::ops::Deref;

use ehmm_expr::graph::{Graph, Id, Input, Node, Reading};
use ehmm_expr::op::Op;
use ehmm_math::simd::lanes::pad;

#[derive(Default)]
pub struct GraphBuilder {
    pub graph: Graph,
    /// The data, and whatever has been computed from them. Each has one spare entry.
    pub columns: Vec<Vec<f64>>,
    /// The node that each call came to.
    calls: HashMap<Node, Id>,
    /// The call that each computed column came from.
    folded: HashMap<Id, Node>,
    /// For each reading of a simulated series, the node of data that is NaN where it has no value.
    pub stand_ins: HashMap<Id, Id>,
}

impl Deref for GraphBuilder {
    type Target = Graph;

    fn deref(&self) -> &Graph {
        &self.graph
    }
}

impl GraphBuilder {
    pub fn number(&mut self, value: f64) -> Id {
        self.graph.add(Node::Number(value.to_bits()))
    }

    pub fn parameter(&mut self, index: usize) -> Id {
        self.graph.add(Node::Parameter(index))
    }

    pub fn state(&mut self, reading: Reading, is_continuous: bool) -> Id {
        self.graph.add(Node::Input(Input::Reading { reading, is_continuous }))
    }

    /// Adds an array that has a value for each step, and returns its index.
    pub fn store(&mut self, mut values: Vec<f64>) -> usize {
        values.push(values[values.len() - 1]);
        self.columns.push(values);
        self.columns.len() - 1
    }

    pub fn column(&mut self, index: usize) -> Id {
        self.graph.add(Node::Input(Input::Column(index)))
    }

    pub fn gather(&mut self, column: usize) -> Id {
        self.graph.add(Node::Input(Input::Gather { column, first: 0 }))
    }

    /// The value at a step of a node that depends only on data.
    pub fn datum(&self, id: Id, step: usize) -> Option<f64> {
        self[id].node.column().map(|column| self.columns[column][step]).or(self.constant(id))
    }

    pub fn call(&mut self, op: Op, given: &[Id]) -> Id {
        let arguments = pad(given, given[0]);
        let node = Node::Call(op, arguments);
        if let Some(&id) = self.calls.get(&node) {
            return id;
        }
        let [first, second, third] = arguments;
        let value = |step: usize| {
            Some(op.scalar()([self.datum(first, step)?, self.datum(second, step)?, self.datum(third, step)?]))
        };
        let id = match (op, value(0), self.constant(second)) {
            (_, Some(value), _) if given.iter().all(|&id| self.constant(id).is_some()) => self.number(value),
            (_, Some(_), _) => {
                let index = self.store((0..self.columns[0].len() - 1).filter_map(value).collect());
                let id = self.column(index);
                self.folded.insert(id, node);
                id
            }
            (Op::IfElse, ..) if self.constant(first).is_some_and(|test| !test.is_nan()) => {
                if self.constant(first) == Some(0.0) { third } else { second }
            }
            (Op::Power, _, Some(1.0)) => first,
            (Op::Power, _, Some(0.5)) => self.call(Op::Sqrt, &[first]),
            (Op::Power, _, Some(power @ (2.0 | 3.0 | 4.0))) if power == 2.0 || self[first].is_continuous => {
                (1..power as usize).fold(first, |product, _| self.call(Op::Multiply, &[product, first]))
            }
            _ => self.graph.add(node),
        };
        self.calls.insert(node, id);
        id
    }

    /// The arguments whose NaN a call passes on at a step.
    fn passed(&self, node: Node, step: usize) -> [Id; 3] {
        match node {
            Node::Call(Op::IfElse, [test, yes, no]) if self.datum(test, step).is_some() => {
                [test, if self.datum(test, step) == Some(0.0) { no } else { yes }, test]
            }
            Node::Call(.., arguments) => arguments,
            _ => [0; 3],
        }
    }

    /// Marks each node that data alone make NaN at a step.
    pub fn undefined(&self, step: usize, undefined: &mut Vec<bool>) {
        undefined.clear();
        for (id, vertex) in self.vertices().iter().enumerate() {
            undefined.push(match vertex.node {
                Node::Call(Op::OnlyIf, [test, ..]) if self.datum(test, step) == Some(0.0) => true,
                Node::Call(..) => self.passed(vertex.node, step).iter().any(|&argument| undefined[argument]),
                Node::Input(Input::Reading { reading: Reading::LaggedSeries(..), .. }) => {
                    undefined[self.stand_ins[&id]]
                }
                _ => self.datum(id, step).is_some_and(f64::is_nan),
            });
        }
    }

    /// The nodes below an undefined one at which its NaN begins.
    pub fn causes(&self, root: Id, step: usize, undefined: &[bool]) -> Vec<Id> {
        let mut causes = Vec::new();
        let mut seen = std::collections::HashSet::new();
        let mut waiting = vec![root];
        while let Some(id) = waiting.pop() {
            let below = match self.folded.get(&id).copied().unwrap_or(self[id].node) {
                node @ Node::Call(..) => self.passed(node, step).to_vec(),
                _ => Vec::from_iter(self.stand_ins.get(&id).copied()),
            };
            if below.iter().all(|&argument| !undefined[argument]) {
                causes.push(id);
            }
            waiting.extend(below.into_iter().rev().filter(|&argument| undefined[argument] && seen.insert(argument)));
        }
        causes
    }
}
