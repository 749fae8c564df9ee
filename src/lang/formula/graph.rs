//! All of a model's formulas as one graph, in which equal parts are one node.

use std::collections::HashMap;

use ehmm_expr::op::Op;
use ehmm_math::simd::lanes::pad;
use ehmm_model::block::Reading;

pub type Id = usize;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    /// The bits of a number.
    Number(u64),
    Parameter(usize),
    State(Reading),
    /// An array over the steps.
    Column(usize),
    /// The parameter whose index is in such an array.
    Gather(usize),
    /// An operation, and its arguments padded with the first.
    Call(Op, [Id; 3]),
}

#[derive(Clone, Copy)]
pub struct Vertex {
    pub operation: Operation,

    pub uses_theta: bool,
    pub uses_state: bool,
    pub uses_time: bool,
    /// Whether the node uses θ or a state that is not a count. If not, a user can tell its value to the last bit.
    pub is_continuous: bool,
}

#[derive(Default)]
pub struct Graph {
    pub vertices: Vec<Vertex>,
    /// The data, and whatever has been computed from them. Each has one spare entry.
    pub columns: Vec<Vec<f64>>,
    known: HashMap<Operation, Id>,
    /// The call that each computed column came from.
    folded: HashMap<Id, Operation>,
    /// For each reading of a simulated series, the node of data that is NaN where it has no value.
    pub stand_ins: HashMap<Id, Id>,
}

/// The nodes that `roots` need, in order, without going below any node that is a `leaf`.
pub fn needed(vertices: &[Vertex], roots: impl IntoIterator<Item = Id>, leaf: impl Fn(Id) -> bool) -> Vec<Id> {
    let mut found = std::collections::BTreeSet::new();
    let mut waiting = Vec::from_iter(roots);
    while let Some(id) = waiting.pop() {
        if let (true, Operation::Call(.., arguments)) = (found.insert(id) && !leaf(id), vertices[id].operation) {
            waiting.extend(arguments);
        }
    }
    found.into_iter().collect()
}

/// What some nodes read of the states.
pub fn readings(vertices: &[Vertex], roots: impl IntoIterator<Item = Id>) -> Vec<Reading> {
    let reading = |id: Id| if let Operation::State(reading) = vertices[id].operation { Some(reading) } else { None };
    needed(vertices, roots, |_| false).into_iter().filter_map(reading).collect()
}

/// Computes some nodes that are in order, one value each. `leaf` gives parameters, states and columns.
pub fn evaluate(vertices: &[Vertex], order: &[Id], values: &mut [f64], leaf: impl Fn(Operation) -> f64) {
    for &id in order {
        values[id] = match vertices[id].operation {
            Operation::Number(bits) => f64::from_bits(bits),
            Operation::Call(op, arguments) => op.scalar()(arguments.map(|id| values[id])),
            operation => leaf(operation),
        };
    }
}

impl Graph {
    fn intern(&mut self, operation: Operation, is_continuous: bool) -> Id {
        let any = |test: fn(&Vertex) -> bool| matches!(operation, Operation::Call(.., arguments) if arguments.iter().any(|&id| test(&self.vertices[id])));
        let vertex = Vertex {
            operation,

            uses_theta: matches!(operation, Operation::Parameter(_) | Operation::Gather(_))
                || any(|vertex| vertex.uses_theta),
            uses_state: matches!(operation, Operation::State(_)) || any(|vertex| vertex.uses_state),
            uses_time: matches!(operation, Operation::Column(_) | Operation::Gather(_))
                || any(|vertex| vertex.uses_time),
            is_continuous: is_continuous || any(|vertex| vertex.is_continuous),
        };
        *self.known.entry(operation).or_insert_with(|| {
            self.vertices.push(vertex);
            self.vertices.len() - 1
        })
    }

    pub fn number(&mut self, value: f64) -> Id {
        self.intern(Operation::Number(value.to_bits()), false)
    }

    pub fn parameter(&mut self, index: usize) -> Id {
        self.intern(Operation::Parameter(index), true)
    }

    pub fn state(&mut self, reading: Reading, is_continuous: bool) -> Id {
        self.intern(Operation::State(reading), is_continuous)
    }

    /// Adds an array that has a value for each step, and returns its index.
    pub fn store(&mut self, mut values: Vec<f64>) -> usize {
        values.push(values[values.len() - 1]);
        self.columns.push(values);
        self.columns.len() - 1
    }

    pub fn column(&mut self, index: usize) -> Id {
        self.intern(Operation::Column(index), false)
    }

    pub fn gather(&mut self, column: usize) -> Id {
        self.intern(Operation::Gather(column), true)
    }

    pub fn constant(&self, id: Id) -> Option<f64> {
        if let Operation::Number(bits) = self.vertices[id].operation { Some(f64::from_bits(bits)) } else { None }
    }

    /// The value at a step of a node that depends only on data.
    pub fn datum(&self, id: Id, step: usize) -> Option<f64> {
        if let Operation::Column(column) = self.vertices[id].operation {
            Some(self.columns[column][step])
        } else {
            self.constant(id)
        }
    }

    pub fn call(&mut self, op: Op, given: &[Id]) -> Id {
        let arguments = pad(given, given[0]);
        let operation = Operation::Call(op, arguments);
        if let Some(&id) = self.known.get(&operation) {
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
                self.folded.insert(id, operation);
                id
            }
            (Op::IfElse, ..) if self.constant(first).is_some_and(|test| !test.is_nan()) => {
                if self.constant(first) == Some(0.0) { third } else { second }
            }
            (Op::Power, _, Some(1.0)) => first,
            (Op::Power, _, Some(0.5)) => self.call(Op::Sqrt, &[first]),
            (Op::Power, _, Some(power @ (2.0 | 3.0 | 4.0))) if power == 2.0 || self.vertices[first].is_continuous => {
                (1..power as usize).fold(first, |product, _| self.call(Op::Multiply, &[product, first]))
            }
            _ => self.intern(operation, false),
        };
        self.known.insert(operation, id);
        id
    }

    /// The arguments whose NaN a call passes on at a step.
    fn passed(&self, operation: Operation, step: usize) -> [Id; 3] {
        match operation {
            Operation::Call(Op::IfElse, [test, yes, no]) if self.datum(test, step).is_some() => {
                [test, if self.datum(test, step) == Some(0.0) { no } else { yes }, test]
            }
            Operation::Call(.., arguments) => arguments,
            _ => [0; 3],
        }
    }

    /// Marks each node that data alone make NaN at a step.
    pub fn undefined(&self, step: usize, undefined: &mut Vec<bool>) {
        undefined.clear();
        for (id, vertex) in self.vertices.iter().enumerate() {
            undefined.push(match vertex.operation {
                Operation::Call(Op::OnlyIf, [test, ..]) if self.datum(test, step) == Some(0.0) => true,
                Operation::Call(..) => self.passed(vertex.operation, step).iter().any(|&argument| undefined[argument]),
                Operation::State(Reading::LaggedSeries(..)) => undefined[self.stand_ins[&id]],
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
            let below = match self.folded.get(&id).copied().unwrap_or(self.vertices[id].operation) {
                operation @ Operation::Call(..) => self.passed(operation, step).to_vec(),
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
