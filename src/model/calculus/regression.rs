//! The *coefficients* of a model: parameters that enter it as the states do, such as a mean level or a slope.
//!
//! Given the other parameters, they and the path are close to jointly normal. That distribution tells a proposal how
//! far they may go, which matters most where it varies: a mean level is all but free when the state is close to a
//! random walk.

use ehmm_dist::scale::Scale;
use ehmm_expr::op::Op;
use ehmm_expr::term::{Algebra, Term};

use super::derivatives::Routine;
use super::laws::{self, Law, Linearity};
use crate::structure::Structure;

/// The work grows as their number squared. Past this many, the gradient does better.
const MOST_COEFFICIENTS: usize = 64;

/// What an output of a regression's tape is added to. Coefficients go by their order among themselves.
#[derive(Clone, Copy)]
pub enum Part {
    Slope(usize),
    /// The precision between a coefficient and another that is not after it, and between one and a place.
    Pair(usize, usize),
    Cross(usize, usize),
}

pub struct Regression {
    /// The indices in θ of the coefficients, and of the other parameters, of which there is at least one.
    pub coefficients: Vec<usize>,
    pub others: Vec<usize>,
    pub routines: [Routine<Part>; 2],
}

/// A distribution's log density, as a quadratic in a linear function of the states.
#[derive(Clone, Copy)]
struct QuadraticTerm<'a> {
    line: Term<'a>,
    slope: Term<'a>,
    curvature: Term<'a>,
    mask: Term<'a>,
}

impl<'a> QuadraticTerm<'a> {
    fn new(law: &Law<'a>) -> Option<Self> {
        let mask = law.mask;
        if let Some(quadratic) = law.quadratic {
            return Some(QuadraticTerm {
                line: quadratic.predictor,
                slope: quadratic.slope,
                curvature: quadratic.curvature,
                mask,
            });
        }
        let normal = law.normal.filter(|normal| Linearity::of_normal(normal.mean, normal.sd) == Linearity::Linear)?;
        let line = normal.value - normal.mean;
        let curvature = normal.sd.inverse_square();
        Some(QuadraticTerm { line, slope: -(curvature * line), curvature, mask })
    }

    fn masked(&self, term: Term<'a>) -> Term<'a> {
        if term.is_zero() { term } else { self.mask.select(term, term.like(0.0)) }
    }
}

impl Regression {
    /// `None` if there is no coefficient, or some distribution is neither linear nor log-concave.
    pub fn new<'a>(
        algebra: &'a Algebra,
        structure: &Structure,
        parts: &[Vec<Law<'a>>; 2],
        priors: &[Term<'a>],
    ) -> Option<Self> {
        let [first, rest] =
            parts.each_ref().map(|laws| laws.iter().map(QuadraticTerm::new).collect::<Option<Vec<_>>>());
        let quadratic_terms = [first?, rest?];
        let size = structure.parameters.len();
        let mut coefficients = Vec::new();
        for index in (0..size).filter(|&index| structure.parameters[index].unconstrained_scale() == Scale::Identity) {
            let is_linear = |quadratic_term: &QuadraticTerm| {
                let slope = quadratic_term.line.slope(algebra.parameter(index));
                let reads = |&other: &usize| slope.reads(algebra.parameter(other));
                !(quadratic_term.curvature.reads(algebra.parameter(index))
                    || slope.uses_state()
                    || coefficients.iter().chain([&index]).any(reads))
            };
            if coefficients.len() < MOST_COEFFICIENTS.min(size - 1) && quadratic_terms.iter().flatten().all(is_linear) {
                coefficients.push(index);
            }
        }
        (!coefficients.is_empty()).then(|| Regression {
            others: (0..size).filter(|index| !coefficients.contains(index)).collect(),
            routines: [0, 1].map(|part| {
                routine(algebra, structure, &quadratic_terms[part], &coefficients, if part == 0 { priors } else { &[] })
            }),
            coefficients,
        })
    }
}

fn routine<'a>(
    algebra: &'a Algebra,
    structure: &Structure,
    quadratic_terms: &[QuadraticTerm<'a>],
    coefficients: &[usize],
    priors: &[Term<'a>],
) -> Routine<Part> {
    let places = laws::places(algebra, structure);
    let zero = algebra.number(0.0);
    let mut outputs = Vec::new();
    let total = |term: Term<'a>| if term.is_zero() { term } else { term.total() };
    let mut crosses = vec![vec![zero; places.len()]; coefficients.len()];
    for quadratic_term in quadratic_terms {
        let slope = |&index: &usize| quadratic_term.masked(quadratic_term.line.slope(algebra.parameter(index)));
        let slopes = coefficients.iter().map(slope).collect::<Vec<_>>();
        let by_places = quadratic_term.line.gradient(&places);
        for (row, &own) in slopes.iter().enumerate().filter(|(_, own)| !own.is_zero()) {
            let weighted = quadratic_term.masked(quadratic_term.curvature) * own;
            outputs.push((Part::Slope(row), total(quadratic_term.masked(quadratic_term.slope) * own)));
            outputs.extend((0..=row).map(|column| (Part::Pair(row, column), total(weighted * slopes[column]))));
            for (cross, &by_place) in crosses[row].iter_mut().zip(&by_places) {
                *cross = *cross + weighted * quadratic_term.masked(by_place);
            }
        }
    }
    for (row, &index) in coefficients.iter().enumerate() {
        outputs.extend(crosses[row].iter().enumerate().map(|(place, &cross)| (Part::Cross(row, place), cross)));
        if let Some(prior) = priors.get(index) {
            let value = algebra.parameter(index);
            let slope = prior.slope(value);
            let curvature = Term::call(Op::Max, &[-slope.slope(value), zero]);
            outputs.extend([(Part::Slope(row), slope), (Part::Pair(row, row), curvature)]);
        }
    }
    Routine::new(&outputs)
}
