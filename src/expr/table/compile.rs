//! Making tables of the same terms, for any rows and columns.

use std::sync::Arc;

use super::evaluate::Table;
use super::stages::{INNER, OUTER, Stages};
use crate::graph::{Graph, Id, Input, Node};
use crate::op::Op;
use crate::term::{Algebra, Term};

/// A table has its columns written out if it has no more than those of six regimes, and rows enough to repay a tape of its own.
const FEW_COLUMNS: usize = 36;
const MANY_ROWS: usize = 96;

pub struct Compiler<'a> {
    algebra: &'a Algebra,
    roots: Vec<Id>,
    /// The stages with the columns as the inner axis, and with the rows, once they are needed.
    stages: [Option<Arc<Stages>>; 2],
}

/// An array for each of some nodes that do not read θ, with a value at each of some `cells`.
///
/// They are computed one number at a time, as a model's own formulas are, so that a comparison or a `floor` cannot come
/// out otherwise.
fn tabulate(
    graph: &Graph,
    nodes: &[Id],
    cells: impl Iterator<Item = [usize; 2]>,
    input: &dyn Fn(Input, [usize; 2]) -> f64,
) -> Vec<Vec<f64>> {
    let order = graph.needed(nodes.iter().copied());
    let mut values = vec![0.0; graph.vertices().len()];
    let mut arrays = vec![Vec::new(); nodes.len()];
    for cell in cells.take_while(|_| !nodes.is_empty()) {
        graph.evaluate(
            &order,
            &mut values,
            |node| if let Node::Input(own) = node { input(own, cell) } else { f64::NAN },
        );
        arrays.iter_mut().zip(nodes).for_each(|(array, &id)| array.push(values[id]));
    }
    arrays
}

impl<'a> Compiler<'a> {
    /// The tables will give the values of the `outputs`, and the gradient of the term that is `differentiated`.
    pub fn new(differentiated: Term<'a>, outputs: &[Term<'a>]) -> Self {
        let roots = [differentiated].iter().chain(outputs).map(|term| term.id).collect();
        Compiler { algebra: differentiated.algebra, roots, stages: [None, None] }
    }

    /// The roots of each column in another algebra, with its states as numbers. Whatever those decide is then decided once.
    fn written_out(&self, algebra: &Algebra, columns: usize, input: &dyn Fn(Input, [usize; 2]) -> f64) -> Vec<Vec<Id>> {
        let graph = self.algebra.0.borrow();
        let order = graph.needed(self.roots.iter().copied());
        let mut terms = vec![algebra.number(f64::NAN); graph.vertices().len()];
        let of_column = |column: usize| {
            for &id in &order {
                terms[id] = match graph[id].node {
                    Node::Input(own @ Input::State(_)) => algebra.number(input(own, [0, column])),
                    Node::Call(Op::MaskedProduct, [first, second, _]) => terms[first].masked_product(terms[second]),
                    Node::Call(op @ (Op::IfElse | Op::Add | Op::Subtract), ids) => {
                        Term::call(op, &ids.map(|id| terms[id])[..op.arity()])
                    }
                    Node::Call(Op::Hold, [held, ..]) => terms[held],
                    Node::Call(op, ids) => Term::plain(op, &ids.map(|id| terms[id])[..op.arity()]),
                    leaf => algebra.intern(leaf),
                };
            }
            self.roots.iter().map(|&root| terms[root].id).collect()
        };
        (0..columns).map(of_column).collect()
    }

    /// `input` gives a value in some row and column. For a [gathered](Input::Gather) parameter, it gives the index.
    pub fn table(&mut self, rows: usize, columns: usize, input: &dyn Fn(Input, [usize; 2]) -> f64) -> Table {
        let are_rows_inner = rows > columns;
        let (whole, own) = (self.algebra.0.borrow(), Algebra::default());
        let is_written_out = columns <= FEW_COLUMNS && rows >= MANY_ROWS;
        let roots = is_written_out.then(|| self.written_out(&own, columns, input));
        let graph = &if is_written_out { own.0.borrow() } else { whole };
        let stages = match roots {
            Some(roots) => Arc::new(Stages::new(graph, &roots, are_rows_inner)),
            None => self.stages[usize::from(are_rows_inner)]
                .get_or_insert_with(|| Arc::new(Stages::new(graph, std::slice::from_ref(&self.roots), are_rows_inner)))
                .clone(),
        };
        let lengths = [rows.min(columns) / stages.written, rows.max(columns)];
        let cell = |outer: usize, inner: usize| if are_rows_inner { [inner, outer] } else { [outer, inner] };
        let all = (0..lengths[OUTER]).flat_map(|outer| (0..lengths[INNER]).map(move |inner| cell(outer, inner)));
        Table {
            lengths,
            strides: if are_rows_inner { [1, columns] } else { [columns, 1] },
            fixed: [
                tabulate(graph, &stages.axes[OUTER].fixed, (0..lengths[OUTER]).map(|outer| cell(outer, 0)), input),
                tabulate(graph, &stages.axes[INNER].fixed, (0..lengths[INNER]).map(|inner| cell(0, inner)), input),
            ],
            cells: tabulate(graph, &stages.fixed, all, input),
            stages,
        }
    }
}
