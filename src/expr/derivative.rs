//! Exact derivatives. A derivative is a term too, and can be differentiated again.

use std::collections::BTreeSet;

use crate::term::{Algebra, Extent, Node, Term};

/// `weight` times the derivative of `result`, a call of `name`, by the argument in one `slot`.
fn pull<'a>(name: &str, slot: usize, weight: Term<'a>, [a, b, _]: [Term<'a>; 3], result: Term<'a>) -> Term<'a> {
    let zero = weight.like(0.0);
    let one = weight.like(1.0);
    match (name, slot) {
        ("+" | "hold", _) | ("-", 0) => weight,
        ("-", _) => -weight,
        ("*", _) => weight * [b, a][slot],
        ("/", 0) => weight / b,
        ("/", _) => -(weight / b) * result,
        ("^", 0) => weight * b * Term::call("^", &[a, b - 1.0]),
        ("^", _) => result.select(weight * result * a.ln(), zero),
        ("exp", _) => weight * result,
        ("log", _) => weight / a,
        ("log1p", _) => weight / (a + 1.0),
        ("sqrt", _) => weight / result * 0.5,
        ("abs", _) => a.is_above(zero).select(weight, -weight),
        ("sin", _) => weight * a.apply("cos"),
        ("cos", _) => -weight * a.apply("sin"),
        ("tanh", _) => weight * (one - result.square()),
        ("logit", _) => weight / (a * (one - a)),
        ("inv_logit", _) => weight * (result * (one - result)),
        ("softplus", _) => weight * a.apply("inv_logit"),
        ("mod", 0) => weight,
        ("mod", _) => -weight * (a / b).apply("floor"),
        ("expm1", _) => weight * (result + 1.0),
        ("atan2", _) => weight * [b, -a][slot] / (a.square() + b.square()),
        ("log_phi", _) => weight * a.apply("log_phi_slope"),
        ("log_phi_slope", _) => -weight * (result * (result + a)),
        ("log_bessel", _) => weight * a.apply("log_bessel_slope"),
        ("log_bessel_slope", _) => weight * (one - result / a - result.square()),
        ("lgamma", _) => weight * a.apply("digamma"),
        ("digamma", _) => weight * a.apply("trigamma"),
        ("trigamma", _) => weight * a.apply("tetragamma"),
        ("max", 0) | ("min", 1) => a.is_above(b).select(weight, zero),
        ("max", _) | ("min", _) => a.is_above(b).select(zero, weight),
        ("if_else", 1) => a.select(weight, zero),
        ("if_else", 2) => a.select(zero, weight),
        // A test is flat, and so is a rounded value. No term is differentiated often enough to pass `tetragamma`.
        _ => zero,
    }
}

/// Changes a weight only where it is not masked, so that a branch which is not taken cannot spoil it with a NaN.
fn within_masks<'a>(weight: Term<'a>, change: &dyn Fn(Term<'a>) -> Term<'a>) -> Term<'a> {
    match weight.of("if_else") {
        Some([test, yes, no]) if no.is_zero() => test.select(within_masks(yes, change), no),
        Some([test, yes, no]) if yes.is_zero() => test.select(yes, within_masks(no, change)),
        _ => change(weight),
    }
}

/// A sum that keeps a mask which both sides have.
fn join<'a>(first: Term<'a>, second: Term<'a>) -> Term<'a> {
    match first.of("if_else").zip(second.of("if_else")) {
        Some((a, b)) if a[0].id == b[0].id => a[0].select(join(a[1], b[1]), join(a[2], b[2])),
        _ => first + second,
    }
}

impl Algebra {
    /// The derivatives, by each of `variables`, of the sum of some terms that each have a weight beside them.
    /// That by a parameter is summed over time. It works in reverse mode.
    pub fn gradient<'a>(&'a self, weighted: &[(Term<'a>, Term<'a>)], variables: &[Term<'a>]) -> Vec<Term<'a>> {
        let zero = self.number(0.0);
        let vertices = self.vertices.borrow().clone();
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
            let (weight, Node::Call(name, count, ids)) = (weights[id], vertex.node) else { continue };
            for slot in (0..count).filter(|&slot| is_reached[ids[slot]] && !weight.is_zero()) {
                let change = |weight| pull(name, slot, weight, ids.map(|id| self.term(id)), self.term(id));
                weights[ids[slot]] = join(weights[ids[slot]], within_masks(weight, &change));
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
                Node::Call(name, count, ids) => (0..count)
                    .filter(|&slot| !slopes[ids[slot]].is_zero())
                    .map(|slot| pull(name, slot, slopes[ids[slot]], ids.map(|id| algebra.term(id)), algebra.term(id)))
                    .fold(slopes[id], |sum, part| sum + part),
                _ => continue,
            };
        }
        slopes[self.id]
    }

    pub fn reads(self, other: Term<'a>) -> bool {
        self.parts().contains(&other.id)
    }

    /// This term and all that it is made of, each after its arguments.
    pub fn parts(self) -> BTreeSet<usize> {
        let mut found = BTreeSet::new();
        let mut waiting = vec![self.id];
        while let Some(id) = waiting.pop() {
            if found.insert(id) {
                waiting.extend(self.algebra.term(id).vertex().node.arguments());
            }
        }
        found
    }
}
