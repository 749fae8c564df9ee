//! A model's graph, kept so that it can be turned into terms when a sampler first asks.

use std::collections::{BTreeMap, HashMap};

use ehmm_expr::op::Op;
use ehmm_expr::term::{Algebra, Input, Term};
use ehmm_model::block::Reading;
use ehmm_model::calculus::laws::{Formulas, Reader};
use ehmm_model::fault::Role;

use super::graph::{self, Id, Operation, Vertex};

pub struct Symbols {
    pub vertices: Vec<Vertex>,
    /// The nodes of each distribution's arguments, and of each prior's.
    pub laws: BTreeMap<Role, Vec<Id>>,
    pub priors: Vec<Vec<Id>>,
}

impl Symbols {
    fn terms<'a>(&self, algebra: &'a Algebra, roots: &[Id], read: &Reader<'_, 'a>, first: usize) -> Vec<Term<'a>> {
        let mut terms = HashMap::<Id, Term>::new();
        for id in graph::needed(&self.vertices, roots.iter().copied(), |_| false) {
            let term = match self.vertices[id].operation {
                Operation::Number(bits) => algebra.number(f64::from_bits(bits)),
                Operation::Parameter(index) => algebra.parameter(first + index),
                Operation::State(reading) => read(reading),

                Operation::Column(index) => algebra.input(Input::Column(index)),
                Operation::Gather(index) => algebra.input(Input::Gather(index, first)),
                Operation::Call(Op::OnlyIf, [test, value, _]) => {
                    terms[&test].select(terms[&value], algebra.number(f64::NAN))
                }
                // A quotient of whole numbers must not become a product, which `floor` could tell from it.
                Operation::Call(Op::Divide, [top, bottom, _]) if !self.vertices[id].is_continuous => {
                    Term::plain(Op::Divide, &[terms[&top], terms[&bottom]])
                }
                Operation::Call(op, ids) => Term::call(op, &ids.map(|id| terms[&id])[..op.arity()]),
            };
            terms.insert(id, term);
        }
        roots.iter().map(|root| terms[root]).collect()
    }
}

impl Formulas for Symbols {
    fn arguments<'a>(&self, algebra: &'a Algebra, role: Role, read: &Reader<'_, 'a>, first: usize) -> Vec<Term<'a>> {
        self.terms(algebra, &self.laws[&role], read, first)
    }

    fn prior<'a>(&self, algebra: &'a Algebra, parameter: usize) -> Vec<Term<'a>> {
        self.terms(algebra, &self.priors[parameter], &|_| algebra.number(f64::NAN), 0)
    }

    fn readings(&self, role: Role) -> Vec<Reading> {
        graph::readings(&self.vertices, self.laws[&role].iter().copied())
    }
}
