//! Rewriting a sum so that most of it is computed along the axes of a table, and little in each cell.
//!
//! The log density of an exponential family is a sum of products, each of something that reads only the data and something that
//! reads only the states. Products that share a factor are joined. So the binomial counts of any number of visits to a site take
//! one product in each cell.

use crate::graph::Node;
use crate::op::Op;
use crate::term::Term;

/// The index of the factor that varies with the rows, and of that which varies with the columns.
const ROW: usize = 0;
const COLUMN: usize = 1;

/// A term as the sum of three parts.
struct Parts<'a> {
    /// The part that varies from cell to cell, but not with θ.
    fixed: Term<'a>,
    products: Vec<[Term<'a>; 2]>,
    rest: Term<'a>,
}

/// The axis along which a term varies, unless it varies along both.
fn axis(term: Term) -> Option<usize> {
    match (term.vertex().uses_data, term.uses_state()) {
        (true, true) => None,
        (true, false) => Some(ROW),
        (false, _) => Some(COLUMN),
    }
}

/// The factors of a term, if it is a product of some that each vary along one axis.
fn factors(term: Term) -> Option<[Term; 2]> {
    let one = term.like(1.0);
    match (axis(term), term.vertex().node) {
        (Some(axis), _) => Some(if axis == ROW { [term, one] } else { [one, term] }),
        (None, Node::Call(op @ (Op::Multiply | Op::MaskedProduct), [first, second, _])) => {
            let (first, second) = (factors(term.algebra.term(first))?, factors(term.algebra.term(second))?);
            let times = if op == Op::Multiply { std::ops::Mul::mul } else { Term::masked_product };
            Some([ROW, COLUMN].map(|axis| times(first[axis], second[axis])))
        }
        _ => None,
    }
}

impl<'a> Parts<'a> {
    fn of(term: Term<'a>) -> Self {
        let zero = term.like(0.0);
        let nothing = Parts { fixed: zero, products: Vec::new(), rest: zero };
        if term.is_zero() {
            return nothing;
        } else if axis(term).is_none() && !term.vertex().uses_theta {
            return Parts { fixed: term, ..nothing };
        } else if let Some(factors) = factors(term) {
            return Parts { products: vec![factors], ..nothing };
        }
        let Node::Call(op, ids) = term.vertex().node else { return Parts { rest: term, ..nothing } };
        let [first, second, third] = ids.map(|id| term.algebra.term(id));
        match (op, axis(first)) {
            (Op::Add, _) => Parts::of(first).plus(Parts::of(second)),
            (Op::Subtract, _) => Parts::of(first).plus(Parts::of(second).negated()),
            (Op::IfElse, Some(axis)) if !first.vertex().uses_theta => {
                Parts::select((first, axis), Parts::of(second), Parts::of(third))
            }
            _ => Parts { rest: term, ..nothing },
        }
    }

    fn plus(self, other: Self) -> Self {
        let products = [self.products, other.products].concat();
        Parts { fixed: self.fixed + other.fixed, products, rest: self.rest + other.rest }
    }

    /// A factor of 1 stays as it is, so that it can still be joined with others.
    fn negated(mut self) -> Self {
        for factors in &mut self.products {
            let axis = if factors[ROW].constant().is_some() { COLUMN } else { ROW };
            factors[axis] = -factors[axis];
        }
        Parts { fixed: -self.fixed, rest: -self.rest, ..self }
    }

    /// `yes` where a test, which varies along one axis, is not zero; and otherwise `no`.
    fn select((test, axis): (Term<'a>, usize), mut yes: Self, mut no: Self) -> Self {
        let zero = test.like(0.0);
        yes.products.iter_mut().for_each(|factors| factors[axis] = test.select(factors[axis], zero));
        no.products.iter_mut().for_each(|factors| factors[axis] = test.select(zero, factors[axis]));
        Parts {
            fixed: test.select(yes.fixed, no.fixed),
            products: [yes.products, no.products].concat(),
            rest: test.select(yes.rest, no.rest),
        }
    }
}

/// Joins the products that have the same factor along one axis.
fn join(products: Vec<[Term; 2]>, axis: usize) -> Vec<[Term; 2]> {
    let mut joined = Vec::<[Term; 2]>::new();
    for factors in products {
        match joined.iter_mut().find(|known| known[axis].id == factors[axis].id) {
            Some(known) => known[1 - axis] = known[1 - axis] + factors[1 - axis],
            None => joined.push(factors),
        }
    }
    joined
}

/// The same sum, regrouped. A product of zero and something undefined may become zero.
pub fn separated(sum: Term) -> Term {
    let Parts { fixed, products, rest } = Parts::of(sum);
    let products = join(join(products, COLUMN), ROW).into_iter();
    products.fold(fixed + rest, |sum, [row, column]| sum + row.masked_product(column))
}
