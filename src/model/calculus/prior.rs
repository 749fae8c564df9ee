//! The gradient of the log prior density.

use ehmm_expr::tape::{Registers, Tape};
use ehmm_expr::term::{Algebra, Term};

use super::laws;
use crate::formulas::Formulas;
use crate::structure::Structure;

pub struct PriorGradient(Tape);

impl PriorGradient {
    /// That of the first `count` parameters, whose priors must read no others.
    pub fn new(structure: &Structure, formulas: &Formulas, count: usize) -> Self {
        let algebra = Algebra::default();
        let one = algebra.number(1.0);
        let priors: Vec<_> =
            laws::priors(&algebra, structure, formulas).into_iter().take(count).map(|prior| (prior, one)).collect();
        let theta: Vec<Term> = (0..priors.len()).map(|index| algebra.parameter(index)).collect();
        PriorGradient(Tape::new(&algebra.gradient(&priors, &theta)))
    }

    /// Adds the gradient by the natural values of θ.
    pub fn add_to(&self, by_theta: &mut [f64], theta: &[f64], registers: &mut Registers) {
        self.0.run(registers, theta, 0..1, |_, _, _| {}, |index, _, slope| by_theta[index] += slope.at(0, 1));
    }
}
