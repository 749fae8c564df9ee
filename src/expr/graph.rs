//! The graph of expressions, in which equal parts are one node.
//!
//! It holds a model's formulas as they are written, and also the [terms](crate::term) that are derived from them.

use std::collections::{BTreeSet, HashMap};
use std::ops::Index;

use crate::op::Op;

/// The index of a node. A node's arguments come before it.
pub type Id = usize;

/// A value that a formula reads from a block of states.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reading {
    /// A state of the block itself: for a transition that of the step before, and otherwise the present one.
    Given(usize),
    /// A state, so many steps before that.
    Past(usize, usize),
    /// A state of the step that is being made.
    New(usize),
    /// A simulated series, so many steps before that step.
    LaggedSeries(usize, usize),
}

impl Reading {
    /// The index of the state, or of the series.
    pub fn state(self) -> usize {
        let (Reading::Given(state) | Reading::New(state) | Reading::Past(state, _) | Reading::LaggedSeries(state, _)) =
            self;
        state
    }
}

/// An array over time, which whoever computes an expression provides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    Column(usize),
    /// The parameter whose index is in a column, counted from the `first` parameter.
    Gather {
        column: usize,
        first: usize,
    },
    /// The natural value of a state, as a formula reads it. It is continuous unless it follows from counts alone.
    Reading {
        reading: Reading,
        is_continuous: bool,
    },
    /// An unconstrained value. With D components, the places 0 to D − 1 are those of the time before, and D to 2D − 1
    /// the present.
    State(usize),
    /// The latent scale of a Student-t distribution.
    Mixing(usize),
    /// The weight of one output of another tape, in a sum that is being differentiated.
    Seed(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of a number.
    Number(u64),
    Parameter(usize),
    Input(Input),
    /// An operation, and its arguments padded with the first.
    Call(Op, [Id; 3]),
    /// The sum over all times.
    Total(Id),
}

impl Node {
    pub fn arguments(&self) -> &[Id] {
        match self {
            Node::Call(op, arguments) => &arguments[..op.arity()],
            Node::Total(id) => std::slice::from_ref(id),
            _ => &[],
        }
    }

    /// The column that the node is, if it is one.
    pub fn column(self) -> Option<usize> {
        if let Node::Input(Input::Column(column)) = self { Some(column) } else { None }
    }

    /// What the node reads of the states, if it is such a reading.
    pub fn reading(self) -> Option<Reading> {
        if let Node::Input(Input::Reading { reading, .. }) = self { Some(reading) } else { None }
    }
}

/// How much an expression varies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Extent {
    Fixed,
    /// The expression changes with θ alone.
    Once,
    /// The expression changes with θ and with sums over time.
    Late,
    Times,
}

/// How an expression depends on the states.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Degree {
    Free,
    Affine,
    Curved,
}

/// A node, with what follows from all that lies below it.
#[derive(Clone, Copy)]
pub struct Vertex {
    pub node: Node,
    pub extent: Extent,
    pub degree: Degree,
    pub uses_theta: bool,
    pub uses_data: bool,
    /// Whether the node uses θ or a state that is not a count. If not, a user can tell its value to the last bit.
    pub is_continuous: bool,
}

impl Vertex {
    fn new(node: Node, parts: &[Vertex]) -> Self {
        let combined = Vertex {
            node,
            extent: parts.iter().map(|part| part.extent).max().unwrap_or(Extent::Fixed),
            degree: parts.iter().map(|part| part.degree).max().unwrap_or(Degree::Free),
            uses_theta: parts.iter().any(|part| part.uses_theta),
            uses_data: parts.iter().any(|part| part.uses_data),
            is_continuous: parts.iter().any(|part| part.is_continuous),
        };
        let array = Vertex { extent: Extent::Times, is_continuous: true, ..combined };
        match node {
            Node::Number(_) => combined,
            Node::Parameter(_) => Vertex { extent: Extent::Once, uses_theta: true, is_continuous: true, ..combined },
            Node::Input(Input::Column(_)) => Vertex { uses_data: true, is_continuous: false, ..array },
            Node::Input(Input::Gather { .. }) => Vertex { uses_theta: true, uses_data: true, ..array },
            Node::Input(Input::Reading { is_continuous, .. }) => {
                Vertex { degree: Degree::Affine, is_continuous, ..array }
            }
            Node::Input(Input::State(_)) => Vertex { degree: Degree::Affine, ..array },
            Node::Input(Input::Mixing(_) | Input::Seed(_)) => array,
            Node::Total(_) => Vertex { extent: Extent::Late, ..combined },
            Node::Call(op, _) => {
                let stays_affine = match op {
                    Op::Add | Op::Subtract | Op::Negate => true,
                    Op::Multiply => !parts[0].uses_state() || !parts[1].uses_state(),
                    Op::Divide => !parts[1].uses_state(),
                    Op::IfElse => !parts[0].uses_state(),
                    _ => !combined.uses_state(),
                };
                if stays_affine { combined } else { Vertex { degree: Degree::Curved, ..combined } }
            }
        }
    }

    pub fn uses_state(&self) -> bool {
        self.degree > Degree::Free
    }
}

#[derive(Clone, Default)]
pub struct Graph {
    vertices: Vec<Vertex>,
    known: HashMap<Node, Id>,
}

impl Index<Id> for Graph {
    type Output = Vertex;

    fn index(&self, id: Id) -> &Vertex {
        &self.vertices[id]
    }
}

impl Graph {
    /// Adds a node as it stands, unless the graph has it already.
    pub fn add(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            let parts: Vec<Vertex> = node.arguments().iter().map(|&id| self.vertices[id]).collect();
            self.vertices.push(Vertex::new(node, &parts));
            self.vertices.len() - 1
        })
    }

    /// Frees the table by which equal nodes are found, once no more are to be added.
    pub fn finish(self) -> Graph {
        Graph { vertices: self.vertices, known: HashMap::new() }
    }

    pub fn vertices(&self) -> &[Vertex] {
        &self.vertices
    }

    pub fn constant(&self, id: Id) -> Option<f64> {
        if let Node::Number(bits) = self[id].node { Some(f64::from_bits(bits)) } else { None }
    }

    /// Some nodes and all that they are made of, each after its arguments.
    pub fn needed(&self, roots: impl IntoIterator<Item = Id>) -> Vec<Id> {
        self.needed_down_to(roots, |_| false)
    }

    /// The nodes that some roots [need](Graph::needed), without going below any that counts as a leaf.
    pub fn needed_down_to(&self, roots: impl IntoIterator<Item = Id>, is_leaf: impl Fn(Id) -> bool) -> Vec<Id> {
        let mut found = BTreeSet::new();
        let mut waiting = Vec::from_iter(roots);
        while let Some(id) = waiting.pop() {
            if found.insert(id) && !is_leaf(id) {
                waiting.extend(self[id].node.arguments());
            }
        }
        found.into_iter().collect()
    }

    /// What some nodes read of the states.
    pub fn readings(&self, roots: impl IntoIterator<Item = Id>) -> Vec<Reading> {
        self.needed(roots).into_iter().filter_map(|id| self[id].node.reading()).collect()
    }

    /// Computes some nodes that are in order, one value each. `leaf` gives those that are neither numbers nor calls.
    pub fn evaluate(&self, order: &[Id], values: &mut [f64], leaf: impl Fn(Node) -> f64) {
        for &id in order {
            values[id] = match self[id].node {
                Node::Number(bits) => f64::from_bits(bits),
                Node::Call(op, arguments) => op.scalar()(arguments.map(|id| values[id])),
                node => leaf(node),
            };
        }
    }
}
