//! A model's formulas as they are written, from which all that is known of it is worked out.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use ehmm_expr::graph::{Graph, Id, Input, Node, Reading};
use ehmm_expr::op::Op;
use ehmm_expr::term::{Algebra, Term};

use crate::fault::Role;

/// Gives the natural value of a state.
pub type Reader<'r, 'a> = dyn Fn(Reading) -> Term<'a> + 'r;

#[derive(Clone)]
pub struct Formulas {
    pub graph: Graph,
    /// The arrays over the steps that the graph reads, each with one spare entry.
    pub columns: Vec<Vec<f64>>,
    /// The nodes of each distribution's arguments, and of each prior's.
    pub laws: BTreeMap<Role, Vec<Id>>,
    pub priors: Vec<Vec<Id>>,
    /// The steps of each group. There is one, unless the model is a [stack](crate::panel).
    pub groups: Vec<Range<usize>>,
}

impl Formulas {
    fn terms<'a>(&self, algebra: &'a Algebra, roots: &[Id], read: &Reader<'_, 'a>, first: usize) -> Vec<Term<'a>> {
        let mut terms = HashMap::<Id, Term>::new();
        for id in self.graph.needed(roots.iter().copied()) {
            let term = match self.graph[id].node {
                Node::Number(bits) => algebra.number(f64::from_bits(bits)),
                Node::Parameter(index) => algebra.parameter(first + index),
                Node::Input(Input::Reading { reading, .. }) => read(reading),
                Node::Input(Input::Gather { column, .. }) => algebra.input(Input::Gather { column, first }),
                Node::Input(input) => algebra.input(input),
                Node::Total(id) => terms[&id].total(),
                Node::Call(Op::OnlyIf, [test, value, _]) => {
                    terms[&test].select(terms[&value], algebra.number(f64::NAN))
                }
                // Simplifying could change the last bit of what follows from counts and data, which `floor` would show.
                Node::Call(op, ids) if !self.graph[id].is_continuous => {
                    Term::plain(op, &ids.map(|id| terms[&id])[..op.arity()])
                }
                Node::Call(op, ids) => Term::call(op, &ids.map(|id| terms[&id])[..op.arity()]),
            };
            terms.insert(id, term);
        }
        roots.iter().map(|root| terms[root]).collect()
    }

    /// The arguments of a distribution, as terms. θ starts at the `first` parameter.
    pub fn arguments<'a>(
        &self,
        algebra: &'a Algebra,
        role: Role,
        read: &Reader<'_, 'a>,
        first: usize,
    ) -> Vec<Term<'a>> {
        self.terms(algebra, &self.laws[&role], read, first)
    }

    /// The arguments of a prior, as terms.
    pub fn prior<'a>(&self, algebra: &'a Algebra, parameter: usize) -> Vec<Term<'a>> {
        self.terms(algebra, &self.priors[parameter], &|_| algebra.number(f64::NAN), 0)
    }

    /// The columns that say which parameter is read at each step of a stack.
    pub fn gathered_columns(&self) -> impl Iterator<Item = usize> {
        self.graph.vertices().iter().filter_map(|vertex| match vertex.node {
            Node::Input(Input::Gather { column, .. }) => Some(column),
            _ => None,
        })
    }

    /// The columns that some distributions read.
    pub fn columns_of(&self, roles: impl Iterator<Item = Role>) -> Vec<usize> {
        let column = |id: Id| match self.graph[id].node {
            Node::Input(Input::Column(column) | Input::Gather { column, .. }) => Some(column),
            _ => None,
        };
        self.graph
            .needed(roles.flat_map(|role| self.laws[&role].iter().copied()))
            .into_iter()
            .filter_map(column)
            .collect()
    }

    /// What a distribution reads of the states.
    pub fn readings(&self, role: Role) -> Vec<Reading> {
        self.graph.readings(self.laws[&role].iter().copied())
    }
}
