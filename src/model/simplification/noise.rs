//! Noise that is written as a state of its own.
//!
//! If e has a location m and a scale s, and only x = f + g·e reads it, then x has the same family, with the location f + g·m and
//! the scale |g|·s. If it is the logarithm of x that is so, and e is normal, x is lognormal. Then e follows from x.

use ehmm_dist::families::{cauchy, laplace, lognormal, normal, point, student_t};
use ehmm_dist::family::Family;
use ehmm_expr::graph::{Id, Input, Node, Reading};
use ehmm_expr::op::Op;

use super::draft::Draft;
use crate::fault::Role;

/// The symmetric families whose last two arguments are a location and a scale.
const SYMMETRIC: [&Family; 4] = [&normal::FAMILY, &student_t::FAMILY, &cauchy::FAMILY, &laplace::FAMILY];

impl Draft {
    /// The logarithm of a product of positive factors, as a sum.
    fn logarithm(&mut self, id: Id) -> Id {
        let (op, arguments) = match self.formulas.graph[id].node {
            Node::Call(Op::Multiply, [a, b, _]) => (Op::Add, [self.logarithm(a), self.logarithm(b)]),
            Node::Call(Op::Divide, [a, b, _]) => (Op::Subtract, [self.logarithm(a), self.logarithm(b)]),
            _ => return self.call(Op::Log, &[id]),
        };
        self.call(op, &arguments)
    }

    /// The f and the g of a formula that is f + g·`noise`, and has that noise in one place.
    fn intercept_and_slope(&mut self, id: Id, noise: Id) -> Option<[Id; 2]> {
        if id == noise {
            return Some([self.number(0.0), self.number(1.0)]);
        }
        let Node::Call(op, [a, b, _]) = self.formulas.graph[id].node else { return None };
        let has_noise = |id: Id| self.formulas.graph.needed([id]).contains(&noise);
        let (noisy, other) = match (op, has_noise(a), has_noise(b)) {
            (Op::Negate, true, _) | (Op::Add | Op::Subtract | Op::Multiply | Op::Divide, true, false) => (a, b),
            (Op::Add | Op::Subtract | Op::Multiply, false, true) => (b, a),
            _ => return None,
        };
        let [intercept, slope] = self.intercept_and_slope(noisy, noise)?;
        Some(match op {
            Op::Negate => [intercept, slope].map(|id| self.call(op, &[id])),
            Op::Subtract if noisy == b => [self.call(op, &[other, intercept]), self.call(Op::Negate, &[slope])],
            Op::Add | Op::Subtract => [self.call(op, &[intercept, other]), slope],
            _ => [intercept, slope]
                .map(|id| if self.formulas.graph.constant(id) == Some(0.0) { id } else { self.call(op, &[id, other]) }),
        })
    }

    /// Gives a computed state the distribution that follows from its noise's, in one part, and computes the noise from it.
    fn absorb_in(&mut self, part: usize, [noise, state]: [usize; 2]) -> Option<()> {
        let mut formula = self.formula(part, state)?;
        let mut family = self.structure.states[noise].law(part).distribution.family()?;
        let mut arguments = self.formulas.laws[&Role::of_state(part, noise)].clone();
        let [drawn, mut value] = [noise, state].map(|own| self.reading(Reading::New(own), true));
        let is_lognormal = family.is(&lognormal::FAMILY);
        if is_lognormal {
            let factor = self.call(Op::Exp, &[drawn]);
            let is_noise = |input| matches!(input, Input::Reading { reading: Reading::New(own), .. } if own == noise);
            (formula, family) = (self.replace(formula, |_, input| is_noise(input).then_some(factor)), &normal::FAMILY);
        }
        SYMMETRIC.iter().find(|own| own.is(family))?;
        let [intercept, slope] = match self.intercept_and_slope(formula, drawn) {
            None if family.is(&normal::FAMILY) && self.ranges()[formula].is_positive => {
                (formula, family, value) = (self.logarithm(formula), &lognormal::FAMILY, self.call(Op::Log, &[value]));
                self.intercept_and_slope(formula, drawn)?
            }
            found => found?,
        };
        let range = Some(self.ranges()[slope]).filter(|range| range.is_nonzero)?;
        let [.., location, scale] = &mut arguments[..] else { return None };
        if self.formulas.graph.constant(*location) != Some(0.0) {
            *location = self.call(Op::Multiply, &[slope, *location]);
        }
        *location = self.call(Op::Add, &[intercept, *location]);
        let size = if range.is_positive { slope } else { self.call(Op::Abs, &[slope]) };
        *scale = self.call(Op::Multiply, &[size, *scale]);
        let residual = self.call(Op::Subtract, &[value, intercept]);
        let inverse = self.call(Op::Divide, &[residual, slope]);
        let inverse = if is_lognormal { self.call(Op::Exp, &[inverse]) } else { inverse };
        self.set_law((part, state), family, arguments);
        self.set_law((part, noise), &point::FAMILY, vec![inverse]);
        Some(())
    }

    /// The model in which a computed state has absorbed the `noise` that only it reads. The readings of states that are
    /// `dropped` do not count. The first value of the noise stays drawn if nothing reads it.
    pub fn absorbing(&self, noise: usize, dropped: &[usize]) -> Option<Draft> {
        let mut readers = self.readers(noise);
        readers
            .retain(|(role, _)| !matches!(role, Role::Initial(own) | Role::Transition(own) if dropped.contains(own)));
        let (&(Role::Transition(state), Reading::New(_)), others) = readers.split_last()? else { return None };
        self.formula(1, state)?;
        let mut draft = self.clone();
        draft.absorb_in(1, [noise, state])?;
        match others {
            [] => {}
            &[(Role::Initial(own), _)] if own == state && self.formula(0, noise).is_some() => {
                draft.write_out_first(noise, state)
            }
            &[(Role::Initial(own), _)] if own == state => draft.absorb_in(0, [noise, state])?,
            _ => return None,
        }
        Some(draft)
    }

    /// Puts the formula for the first value of the noise into the initial distribution of the state.
    fn write_out_first(&mut self, noise: usize, state: usize) {
        let (role, first) = (Role::Initial(state), self.formula(0, noise));
        let with = |_: &mut Self, input| {
            first.filter(|_| matches!(input, Input::Reading { reading, .. } if reading.state() == noise))
        };
        let arguments = self.formulas.laws[&role].clone().into_iter().map(|id| self.replace(id, with)).collect();
        self.formulas.laws.insert(role, arguments);
    }
}
