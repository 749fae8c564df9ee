//! Cutting terms into what varies along one axis of a table, along the other, and along both.

use std::collections::HashMap;

use crate::graph::{Graph, Id, Input, Node, Vertex};
use crate::tape::Tape;
use crate::term::{Algebra, Term};

/// The index of each axis.
pub const OUTER: usize = 0;
pub const INNER: usize = 1;

/// An array that the stage of the cells reads.
#[derive(Clone, Copy)]
pub enum Array {
    /// It runs along an axis, and does not change with θ.
    Fixed(usize),
    /// It runs along an axis, and is an output of that axis's stage.
    Moving(usize),
    /// It has a value for each cell, and does not change with θ.
    Cells(usize),
}

/// What an axis's gradient adds to.
#[derive(Clone, Copy)]
pub enum Target {
    Parameter(usize),
    /// The parameters whose indices are in this fixed array.
    Gathered(usize),
}

/// What is computed along one axis.
#[derive(Default)]
pub struct Axis {
    /// The nodes that do not change with θ. They are the columns that the tapes read.
    pub fixed: Vec<Id>,
    /// The tape of the arrays that do, and their count.
    pub values: Tape,
    pub moving: usize,
    /// The gradient of those arrays, each times its [seed](Input::Seed).
    pub pull_back: Tape,
    pub targets: Vec<Target>,
}

pub struct Stages {
    pub axes: [Axis; 2],
    /// The nodes that vary along both axes, but not with θ.
    pub fixed: Vec<Id>,
    /// The arrays that the cells' tapes read: those of the outer axis as parameters, and the rest as columns.
    pub arrays: [Vec<Array>; 2],
    /// The count of the columns that the cells' tapes take together, and of the outputs of each.
    pub written: usize,
    pub outputs: usize,
    pub values: Tape,
    /// The gradient by each moving array, whose axis and index are given.
    pub pull_back: Tape,
    pub targets: Vec<(usize, usize)>,
}

/// The index of an entry in a list, to which it is added if it is new.
fn index_in(list: &mut Vec<Id>, id: Id) -> usize {
    list.iter().position(|&known| known == id).unwrap_or_else(|| {
        list.push(id);
        list.len() - 1
    })
}

/// Copies some nodes into another algebra, with a stand-in for each one that counts as a leaf.
fn copy<'a>(
    (graph, roots): (&Graph, &[Id]),
    algebra: &'a Algebra,
    is_leaf: impl Fn(&Vertex) -> bool,
    mut stand_in: impl FnMut(Id) -> Term<'a>,
) -> Vec<Term<'a>> {
    let mut terms = HashMap::<Id, Term>::new();
    for id in graph.needed_down_to(roots.iter().copied(), |id| is_leaf(&graph[id])) {
        let term = match graph[id].node {
            Node::Number(bits) => algebra.number(f64::from_bits(bits)),
            Node::Call(op, ids) if !is_leaf(&graph[id]) => Term::plain(op, &ids.map(|id| terms[&id])[..op.arity()]),
            _ => stand_in(id),
        };
        terms.insert(id, term);
    }
    roots.iter().map(|root| terms[root]).collect()
}

impl Axis {
    fn new(graph: &Graph, mut fixed: Vec<Id>, moving: &[Id]) -> Self {
        let algebra = Algebra::default();
        let mut variables = Vec::new();
        let terms = copy(
            (graph, moving),
            &algebra,
            |vertex| !vertex.uses_theta,
            |id| {
                let (target, variable) = match graph[id].node {
                    Node::Parameter(index) => (Target::Parameter(index), algebra.parameter(index)),
                    Node::Input(Input::Gather { .. }) => {
                        let column = index_in(&mut fixed, id);
                        (Target::Gathered(column), algebra.input(Input::Gather { column, first: 0 }))
                    }
                    _ => return algebra.input(Input::Column(index_in(&mut fixed, id))),
                };
                variables.push((target, variable));
                variable
            },
        );
        let (targets, variables): (Vec<Target>, Vec<Term>) = variables.into_iter().unzip();
        let seeded: Vec<_> =
            terms.iter().zip(0..).map(|(&term, index)| (term, algebra.input(Input::Seed(index)))).collect();
        let pull_back = Tape::new(&algebra.masked_gradient(&seeded, &variables));
        Axis { fixed, values: Tape::new(&terms), moving: moving.len(), pull_back, targets }
    }
}

impl Stages {
    /// `roots` has those of each column that is written out, or else those of any column. The first of each is the one that is
    /// differentiated, and the others are the outputs.
    pub fn new(graph: &Graph, roots: &[Vec<Id>], are_rows_inner: bool) -> Self {
        let algebra = Algebra::default();
        let [mut along, mut moving] = [(); 2].map(|()| [Vec::new(), Vec::new()]);
        let mut fixed = Vec::new();
        let mut arrays = [Vec::new(), Vec::new()];
        let mut variables = Vec::new();
        // Columns that are written out share one tape, so nothing need be kept for them along the rows.
        let is_shared = |vertex: &Vertex| {
            !(vertex.uses_data && vertex.uses_theta && (vertex.uses_state() || roots.len() > 1))
                || matches!(vertex.node, Node::Input(_))
        };
        let terms = copy((graph, &roots.concat()), &algebra, is_shared, |id| {
            let vertex = graph[id];
            let axis = usize::from(if are_rows_inner { vertex.uses_data } else { vertex.uses_state() });
            let array = match () {
                _ if vertex.uses_data && vertex.uses_state() => Array::Cells(index_in(&mut fixed, id)),
                _ if vertex.uses_theta => Array::Moving(index_in(&mut moving[axis], id)),
                _ => Array::Fixed(index_in(&mut along[axis], id)),
            };
            let place = arrays[axis].len();
            let term = if axis == OUTER { algebra.parameter(place) } else { algebra.input(Input::Column(place)) };
            arrays[axis].push(array);
            if let Array::Moving(index) = array {
                variables.push(((axis, index), term));
            }
            term
        });
        let (targets, variables): (Vec<_>, Vec<Term>) = variables.into_iter().unzip();
        let columns = || terms.chunks(roots[0].len());
        let seeded: Vec<_> =
            columns().zip(0..).map(|(own, column)| (own[0], algebra.input(Input::Seed(column)))).collect();
        let gradient = algebra.masked_gradient(&seeded, &variables);
        Stages {
            axes: [OUTER, INNER].map(|axis| Axis::new(graph, std::mem::take(&mut along[axis]), &moving[axis])),
            fixed,
            arrays,
            written: roots.len(),
            outputs: roots[0].len() - 1,
            values: Tape::new(&columns().flat_map(|own| &own[1..]).copied().collect::<Vec<_>>()),
            pull_back: Tape::new(&gradient),
            targets,
        }
    }
}
