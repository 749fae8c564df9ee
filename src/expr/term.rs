//! Terms: nodes of a graph that are built with the usual operators, and simplify as they are built.

use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Neg, Sub};

use ehmm_math::simd::lanes::pad;

use crate::graph::{Degree, Extent, Graph, Id, Input, Node, Vertex};
use crate::op::Op;

/// A graph that terms are being added to.
#[derive(Default)]
pub struct Algebra(pub(super) RefCell<Graph>);

impl Algebra {
    /// Takes up the graph of an earlier algebra, whose terms keep their ids.
    pub fn from_graph(graph: Graph) -> Self {
        Algebra(RefCell::new(graph))
    }

    pub fn into_graph(self) -> Graph {
        self.0.into_inner()
    }

    pub fn term(&self, id: Id) -> Term<'_> {
        Term { algebra: self, id }
    }

    pub fn number(&self, value: f64) -> Term<'_> {
        self.intern(Node::Number((value + 0.0).to_bits()))
    }

    pub fn parameter(&self, index: usize) -> Term<'_> {
        self.intern(Node::Parameter(index))
    }

    pub fn input(&self, input: Input) -> Term<'_> {
        self.intern(Node::Input(input))
    }

    pub(crate) fn intern(&self, node: Node) -> Term<'_> {
        let id = self.0.borrow_mut().add(node);
        self.term(id)
    }
}

#[derive(Clone, Copy)]
pub struct Term<'a> {
    pub algebra: &'a Algebra,
    pub id: Id,
}

impl<'a> Term<'a> {
    pub fn vertex(self) -> Vertex {
        self.algebra.0.borrow()[self.id]
    }

    pub fn constant(self) -> Option<f64> {
        self.algebra.0.borrow().constant(self.id)
    }

    pub fn is_zero(self) -> bool {
        self.constant() == Some(0.0)
    }

    pub fn uses_state(self) -> bool {
        self.vertex().uses_state()
    }

    pub fn is_affine(self) -> bool {
        self.vertex().degree <= Degree::Affine
    }

    /// This term and all that it is made of, each after its arguments.
    pub fn parts(self) -> Vec<Id> {
        self.algebra.0.borrow().needed([self.id])
    }

    pub fn reads(self, other: Self) -> bool {
        self.parts().binary_search(&other.id).is_ok()
    }

    /// A number in the same graph.
    pub fn like(self, value: f64) -> Self {
        self.algebra.number(value)
    }

    /// The term's arguments, if it is a call of this operation.
    pub fn of(self, op: Op) -> Option<[Self; 3]> {
        match self.vertex().node {
            Node::Call(own, arguments) if own == op => Some(arguments.map(|id| self.algebra.term(id))),
            _ => None,
        }
    }

    /// A function of some terms, in its simplest form.
    pub fn call(op: Op, given: &[Self]) -> Self {
        match (op, given) {
            (Op::Add, &[a, b]) => a + b,
            (Op::Subtract, &[a, b]) => a - b,
            (Op::Negate, &[a]) => -a,
            (Op::Multiply, &[a, b]) => a * b,
            (Op::Divide, &[a, b]) => a / b,
            (Op::Log, &[a]) => a.ln(),
            (Op::Logit, &[a]) => a.logit(),
            (Op::IfElse, &[test, yes, no]) => test.select(yes, no),
            _ => Term::plain(op, given),
        }
    }

    /// Makes a call of a function, with no simplifying.
    pub fn plain(op: Op, given: &[Self]) -> Self {
        debug_assert_eq!(given.len(), op.arity());
        let arguments: [Self; 3] = pad(given, given[0]);
        match arguments.map(Term::constant) {
            [Some(a), Some(b), Some(c)] => given[0].like(op.scalar()([a, b, c])),
            _ => given[0].algebra.intern(Node::Call(op, arguments.map(|term| term.id))),
        }
    }

    pub fn apply(self, op: Op) -> Self {
        Term::call(op, &[self])
    }

    pub fn exp(self) -> Self {
        self.apply(Op::Exp)
    }

    pub fn sqrt(self) -> Self {
        self.apply(Op::Sqrt)
    }

    pub fn ln_gamma(self) -> Self {
        self.apply(Op::LogGamma)
    }

    pub fn square(self) -> Self {
        self * self
    }

    pub fn is_above(self, other: Self) -> Self {
        Term::plain(Op::Greater, &[self, other])
    }

    /// `yes` where this is not zero, and otherwise `no`.
    pub fn select(self, yes: Self, no: Self) -> Self {
        match self.constant().filter(|test| !test.is_nan()) {
            Some(0.0) => no,
            Some(_) => yes,
            None if yes.is_zero() && no.is_zero() => no,
            None => Term::plain(Op::IfElse, &[self, yes, no]),
        }
    }

    /// A and B such that this is A·exp(B), if it has such a factor.
    fn split_exponential(self) -> Option<(Self, Self)> {
        let Node::Call(op, arguments) = self.vertex().node else { return None };
        let [first, second, _] = arguments.map(|id| self.algebra.term(id));
        match op {
            Op::Exp => Some((self.like(1.0), first)),
            Op::Sqrt => first.split_exponential().map(|(rest, power)| (rest.sqrt(), power * 0.5)),
            Op::Power => first
                .split_exponential()
                .filter(|split| split.0.constant() == Some(1.0))
                .map(|it| (it.0, it.1 * second)),
            Op::Multiply | Op::Divide => {
                let left = first.split_exponential();
                let right = if second.id == first.id { left } else { second.split_exponential() };
                left.or(right)?;
                let left = left.unwrap_or((first, self.like(0.0)));
                let right = right.unwrap_or((second, self.like(0.0)));
                Some(if op == Op::Multiply {
                    (left.0 * right.0, left.1 + right.1)
                } else {
                    (left.0 / right.0, left.1 - right.1)
                })
            }
            _ => None,
        }
    }

    pub fn ln(self) -> Self {
        match (self.split_exponential(), self.of(Op::InvLogit)) {
            (Some((rest, power)), _) => Term::plain(Op::Log, &[rest]) + power,
            (_, Some([odds, ..])) => -(-odds).apply(Op::Softplus),
            _ => Term::plain(Op::Log, &[self]),
        }
    }

    /// Multiplies this term by ln `other`. The product is zero where this term is, even if `other` is too.
    pub fn times_ln(self, other: Self) -> Self {
        let product = self * other.ln();
        if other.split_exponential().is_some() { product } else { self.select(product, self.like(0.0)) }
    }

    /// The product, which is zero where either factor is, whatever the other.
    pub fn masked_product(self, other: Self) -> Self {
        let is_number = |term: Self| term.constant().is_some_and(f64::is_finite);
        match () {
            _ if self.is_zero() || other.is_zero() => self.like(0.0),
            _ if is_number(self) || is_number(other) => self * other,
            _ => Term::plain(Op::MaskedProduct, &[self, other]),
        }
    }

    /// ln(1 − this).
    pub fn ln_complement(self) -> Self {
        self.of(Op::InvLogit).map_or_else(|| (-self).apply(Op::Log1p), |[odds, ..]| -odds.apply(Op::Softplus))
    }

    pub fn logit(self) -> Self {
        self.of(Op::InvLogit).map_or_else(|| Term::plain(Op::Logit, &[self]), |[odds, ..]| odds)
    }

    /// 1 / this².
    pub fn inverse_square(self) -> Self {
        match self.split_exponential() {
            Some((rest, power)) => (power * -2.0).exp() / rest.square(),
            None => self.like(1.0) / self.square(),
        }
    }

    /// A factor that is the same at all times, and the rest.
    fn split_product(self) -> (Self, Self) {
        match self.of(Op::Multiply) {
            _ if self.vertex().extent < Extent::Times => (self, self.like(1.0)),
            Some([first, second, _]) if first.vertex().extent < Extent::Times => (first, second),
            _ => (self.like(1.0), self),
        }
    }

    /// The sum over all times.
    pub fn total(self) -> Self {
        let (factor, rest) = self.split_product();
        factor * self.algebra.intern(Node::Total(rest.id))
    }

    /// Puts the factor that varies less first, so that such factors are multiplied only once.
    fn product(self, other: Self) -> Self {
        let rank = |term: Self| (term.vertex().extent, term.id);
        let (first, second) = if rank(self) <= rank(other) { (self, other) } else { (other, self) };
        match (first.constant(), second.constant()) {
            (Some(1.0), _) => second,
            (_, Some(1.0)) => first,
            (Some(0.0), None) => first,
            _ => Term::plain(Op::Multiply, &[first, second]),
        }
    }
}

impl<'a> Add for Term<'a> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let negated =
            |term: Self| term.of(Op::Multiply).filter(|[sign, ..]| sign.constant() == Some(-1.0)).map(|it| it[1]);
        match (negated(self), negated(other)) {
            _ if self.is_zero() => other,
            _ if other.is_zero() => self,
            (None, Some(taken)) => Term::plain(Op::Subtract, &[self, taken]),
            (Some(taken), None) => Term::plain(Op::Subtract, &[other, taken]),
            _ if self.id <= other.id => Term::plain(Op::Add, &[self, other]),
            _ => Term::plain(Op::Add, &[other, self]),
        }
    }
}

impl<'a> Sub for Term<'a> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        if self.is_zero() || other.is_zero() { self + -other } else { Term::plain(Op::Subtract, &[self, other]) }
    }
}

impl<'a> Mul for Term<'a> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let (own_factor, own) = self.split_product();
        let (other_factor, other) = other.split_product();
        own_factor.product(other_factor).product(own.product(other))
    }
}

impl<'a> Div for Term<'a> {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        match () {
            _ if other.constant() == Some(1.0) || (self.is_zero() && other.constant().is_none()) => self,
            _ if self.vertex().extent == Extent::Times && other.vertex().extent < Extent::Times => {
                self * Term::plain(Op::Divide, &[self.like(1.0), other])
            }
            _ => Term::plain(Op::Divide, &[self, other]),
        }
    }
}

impl<'a> Neg for Term<'a> {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}

macro_rules! with_numbers {
    ($($trait:ident $method:ident),+) => {$(
        impl<'a> $trait<f64> for Term<'a> {
            type Output = Self;

            fn $method(self, other: f64) -> Self {
                self.$method(self.like(other))
            }
        }
    )+};
}

with_numbers!(Add add, Sub sub, Mul mul, Div div);
