//! The curvature of a distribution's log density in the states, in a form that is never negative.

use ehmm_expr::op::Op;
use ehmm_expr::term::Term;

use super::laws::{Law, Normal};

/// A pivot that has lost this much of its size to the earlier ones is rounding error.
const LOST: f64 = 1e-9;

/// The lower triangle of a distribution's share of the precision, over some `places`.
pub fn precision<'a>(law: &Law<'a>, places: &[Term<'a>]) -> Vec<Vec<Term<'a>>> {
    let along = |predictor: Term<'a>, curvature: Term<'a>| {
        let slopes = predictor.gradient(places);
        triangle(places.len(), |row, column| curvature * (slopes[row] * slopes[column]))
    };
    match (law.quadratic, law.normal, law.linear_argument) {
        (Some(quadratic), ..) => along(quadratic.predictor, quadratic.curvature),
        (_, Some(normal), _) => gauss_newton(normal, places),
        // This spares a factorisation, whose work would grow as the cube of the longest lag.
        (.., Some([argument, curvature])) => {
            along(argument, curvature.is_above(curvature.like(0.0)).select(curvature, curvature.like(0.0)))
        }
        _ => clipped_hessian(law.log_density, places),
    }
}

fn triangle<'a>(size: usize, entry: impl Fn(usize, usize) -> Term<'a>) -> Vec<Vec<Term<'a>>> {
    (0..size).map(|row| (0..=row).map(|column| entry(row, column)).collect()).collect()
}

/// The mean counts as a straight line. Where the states set only the sd, the size of the deviation is known, and is
/// used.
fn gauss_newton<'a>(Normal { value, mean, sd }: Normal<'a>, places: &[Term<'a>]) -> Vec<Vec<Term<'a>>> {
    let difference = value - mean;
    let weight = sd.inverse_square();
    let slopes = difference.gradient(places);
    let log_sd_slopes = sd.ln().gradient(places);
    let square = if difference.uses_state() { difference.like(1.0) } else { difference.square() * weight };
    triangle(places.len(), |row, column| {
        weight * (slopes[row] * slopes[column]) + square * (log_sd_slopes[row] * log_sd_slopes[column] * 2.0)
    })
}

/// Minus the Hessian, rebuilt from only the positive pivots of its factor. The present state's come first.
fn clipped_hessian<'a>(log_density: Term<'a>, places: &[Term<'a>]) -> Vec<Vec<Term<'a>>> {
    let rows = (-log_density).gradient(places).into_iter().map(|slope| slope.gradient(places));
    let whole = rows.collect::<Vec<_>>();
    let zero = log_density.like(0.0);
    let mut left = whole.clone();
    let mut kept = triangle(places.len(), |_, _| zero);
    for pivot in (0..places.len()).rev().filter(|&pivot| !whole[pivot][pivot].is_zero()) {
        let line = left[pivot].clone();
        let own = whole[pivot][pivot];
        let is_positive = line[pivot].is_above(if line[pivot].id == own.id { zero } else { own.apply(Op::Abs) * LOST });
        for (row, column) in (0..=pivot).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let part = if row == pivot { line[column] } else { line[row] * line[column] / line[pivot] };
            let part = is_positive.select(part, zero);
            kept[row][column] = kept[row][column] + part;
            left[row][column] = left[row][column] - part;
        }
    }
    kept
}
