//! Exact derivatives. A derivative is a term too, and can be differentiated again.

use crate::graph::{Extent, Node};
use crate::op::Op;
use crate::term::{Algebra, Term};

/// `weight` times the derivative of `result`, a call of `op`, by the argument in one `slot`.
#[deny(clippy::wildcard_enum_match_arm)]
fn pull<'a>(op: Op, slot: usize, weight: Term<'a>, [a, b, _]: [Term<'a>; 3], result: Term<'a>) -> Term<'a> {
    let zero = weight.like(0.0);
    let one = weight.like(1.0);
    let is_first = slot == 0;
    match op {
        Op::Add | Op::Hold => weight,
        Op::Subtract | Op::Mod if is_first => weight,
        Op::Subtract | Op::Negate => -weight,
        Op::Mod => -weight * (a / b).apply(Op::Floor),
        Op::Multiply => weight * [b, a][slot],
        Op::MaskedProduct => weight.masked_product([b, a][slot]),
        Op::Divide if is_first => weight / b,
        Op::Divide => -(weight / b) * result,
        Op::Power if is_first => weight * b * Term::call(Op::Power, &[a, b - 1.0]),
        Op::Power => result.select(weight * result * a.ln(), zero),
        Op::Exp => weight * result,
        Op::Expm1 => weight * (result + 1.0),
        Op::Log => weight / a,
        Op::Log1p => weight / (a + 1.0),
        Op::Sqrt => weight / result * 0.5,
        Op::Abs => a.is_above(zero).select(weight, -weight),
        Op::Sin => weight * a.apply(Op::Cos),
        Op::Cos => -weight * a.apply(Op::Sin),
        Op::Tanh => weight * (one - result.square()),
        Op::Atan2 => weight * [b, -a][slot] / (a.square() + b.square()),
        Op::Logit => weight / (a * (one - a)),
        Op::InvLogit => weight * (result * (one - result)),
        Op::Softplus => weight * a.apply(Op::InvLogit),
        Op::LogPhi => weight * a.apply(Op::LogPhiSlope),
        Op::LogPhiSlope => -weight * (result * (result + a)),
        Op::LogBessel => weight * a.apply(Op::LogBesselSlope),
        Op::LogBesselSlope => weight * (one - result / a - result.square()),
        Op::LogGamma => weight * a.apply(Op::Digamma),
        Op::Digamma => weight * a.apply(Op::Trigamma),
        Op::Trigamma => weight * a.apply(Op::Tetragamma),
        Op::Tetragamma => weight * pentagamma(a),
        Op::Max | Op::Min if is_first == (op == Op::Max) => a.is_above(b).select(weight, zero),
        Op::Max | Op::Min => a.is_above(b).select(zero, weight),
        Op::IfElse | Op::OnlyIf if is_first => zero,
        Op::IfElse | Op::OnlyIf if slot == 1 => a.select(weight, zero),
        Op::IfElse | Op::OnlyIf => a.select(zero, weight),
        Op::Less | Op::LessOrEqual | Op::Greater | Op::GreaterOrEqual | Op::Equal | Op::NotEqual => zero,
        Op::Floor | Op::Round => zero,
    }
}

/// The third derivative of the digamma function, to eight digits. It is written as a rational function, so that the
/// chain of derivatives needs no further operation: Σ 6 / (x + k)⁴ over the first few k, and an asymptotic series for
/// the rest.
fn pentagamma(x: Term) -> Term {
    const SUMMED: u32 = 7;
    let inverse = |shift: u32| x.like(1.0) / (x + f64::from(shift));
    let r = inverse(SUMMED);
    let square = r.square();
    let tail = ((square * -3.0 + 4.0 / 3.0) * square - 1.0) * square + 2.0;
    let rest = (tail * square + r * 3.0 + 2.0) * square * r;
    (0..SUMMED).fold(rest, |sum, shift| sum + inverse(shift).square().square() * 6.0)
}

/// Changes a weight only where it is not masked, so that a branch which is not taken cannot spoil it with a NaN.
fn within_masks<'a>(weight: Term<'a>, change: &dyn Fn(Term<'a>) -> Term<'a>) -> Term<'a> {
    match weight.of(Op::IfElse) {
        Some([test, yes, no]) if no.is_zero() => test.select(within_masks(yes, change), no),
        Some([test, yes, no]) if yes.is_zero() => test.select(yes, within_masks(no, change)),
        _ => change(weight),
    }
}

/// A sum that keeps a mask which both sides have.
fn join<'a>(first: Term<'a>, second: Term<'a>) -> Term<'a> {
    match first.of(Op::IfElse).zip(second.of(Op::IfElse)) {
        Some((a, b)) if a[0].id == b[0].id => a[0].select(join(a[1], b[1]), join(a[2], b[2])),
        _ => first + second,
    }
}

impl Algebra {
    /// The derivatives, by each of `variables`, of the sum of some terms that each have a weight beside them.
    /// That by a parameter is summed over time. It works in reverse mode.
    pub fn gradient<'a>(&'a self, weighted: &[(Term<'a>, Term<'a>)], variables: &[Term<'a>]) -> Vec<Term<'a>> {
        self.propagate(weighted, variables, within_masks)
    }

    /// The same [gradient](Algebra::gradient), in which a part whose weight comes out as zero adds nothing, even where
    /// its own derivative is undefined. That suits a sum over states of which some are impossible.
    pub fn masked_gradient<'a>(&'a self, weighted: &[(Term<'a>, Term<'a>)], variables: &[Term<'a>]) -> Vec<Term<'a>> {
        self.propagate(weighted, variables, |weight, pull| weight.masked_product(pull(weight.like(1.0))))
    }

    /// `pass` takes the weight of a call on to one argument, given the function that multiplies by that derivative.
    fn propagate<'a>(
        &'a self,
        weighted: &[(Term<'a>, Term<'a>)],
        variables: &[Term<'a>],
        pass: impl Fn(Term<'a>, &dyn Fn(Term<'a>) -> Term<'a>) -> Term<'a>,
    ) -> Vec<Term<'a>> {
        let zero = self.number(0.0);
        let vertices = self.0.borrow().vertices().to_vec();
        let mut is_reached = vec![false; vertices.len()];
        variables.iter().for_each(|variable| is_reached[variable.id] = true);
        for (id, vertex) in vertices.iter().enumerate() {
            is_reached[id] |= vertex.node.arguments().iter().any(|&argument| is_reached[argument]);
        }
        // A term that is the same at all times has a weight at each of them, and another that is already summed.
        let mut each = vec![zero; vertices.len()];
        let mut summed = vec![zero; vertices.len()];
        weighted.iter().for_each(|&(term, weight)| each[term.id] = join(each[term.id], weight));
        for (id, vertex) in vertices.iter().enumerate().rev().filter(|(id, _)| is_reached[*id]) {
            let varies = vertex.extent == Extent::Times;
            if !varies && !each[id].is_zero() {
                summed[id] = summed[id] + each[id].total();
            }
            let weights = if varies { &mut each } else { &mut summed };
            let (weight, Node::Call(op, ids)) = (weights[id], vertex.node) else { continue };
            for slot in (0..op.arity()).filter(|&slot| is_reached[ids[slot]] && !weight.is_zero()) {
                let change = |weight| pull(op, slot, weight, ids.map(|id| self.term(id)), self.term(id));
                weights[ids[slot]] = join(weights[ids[slot]], pass(weight, &change));
            }
        }
        let weight = |variable: &Term| {
            if variable.vertex().extent == Extent::Times { each[variable.id] } else { summed[variable.id] }
        };
        variables.iter().map(weight).collect()
    }
}

impl<'a> Term<'a> {
    pub fn gradient(self, variables: &[Term<'a>]) -> Vec<Term<'a>> {
        self.algebra.gradient(&[(self, self.like(1.0))], variables)
    }

    /// The derivative at each time by one parameter. It works in forward mode.
    pub fn slope(self, parameter: Term<'a>) -> Term<'a> {
        let algebra = self.algebra;
        let mut slopes = vec![self.like(0.0); self.id + 1];
        for id in self.parts() {
            slopes[id] = match algebra.term(id).vertex().node {
                _ if id == parameter.id => self.like(1.0),
                Node::Call(op, ids) => (0..op.arity())
                    .filter(|&slot| !slopes[ids[slot]].is_zero())
                    .map(|slot| pull(op, slot, slopes[ids[slot]], ids.map(|id| algebra.term(id)), algebra.term(id)))
                    .fold(slopes[id], |sum, part| sum + part),
                _ => continue,
            };
        }
        slopes[self.id]
    }
}
