//! A model's graph, kept so that it can be turned into terms when a sampler first asks.

use std::collections::{BTreeMap, HashMap};

use super::graph::{Id, Operation, Vertex};
use super::program::needed;
use crate::model::algebra::term::{Algebra, Input, Term};
use crate::model::family::MOST_ARGUMENTS;
use crate::model::fault::Role;
use crate::simd::lanes::pad;

pub struct Symbols {
    pub vertices: Vec<Vertex>,
    /// The nodes of each law's arguments.
    pub laws: BTreeMap<Role, Vec<Id>>,
}

impl Symbols {
    /// As [`Formulas`](crate::model::calculus::laws::Formulas) asks.
    pub fn arguments<'a>(
        &self,
        algebra: &'a Algebra,
        role: Role,
        states: &[Term<'a>],
        first: usize,
    ) -> [Term<'a>; MOST_ARGUMENTS] {
        let (roots, mut terms) = (&self.laws[&role], HashMap::<Id, Term>::new());
        for id in needed(&self.vertices, roots.iter().copied(), |_| false) {
            let term = match self.vertices[id].operation {
                Operation::Number(bits) => algebra.number(f64::from_bits(bits)),
                Operation::Parameter(index) => algebra.parameter(first + index),
                Operation::State(index) => states[index],
                // Here a transition belongs to the time that it leads to, as its data do.
                Operation::Column(index, _) => algebra.input(Input::Column(index)),
                Operation::Call(name, count, ids) => Term::call(name, &ids.map(|id| terms[&id])[..count]),
            };
            terms.insert(id, term);
        }
        pad(&roots.iter().map(|root| terms[root]).collect::<Vec<_>>(), algebra.number(0.0))
    }
}
