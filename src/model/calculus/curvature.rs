//! The curvature of a distribution's log density in the states, as a sum of squares, which is never negative.

use ehmm_expr::op::Op;
use ehmm_expr::term::Term;

use super::laws::{Law, Normal};

/// A pivot that has lost this much of its size to the earlier ones is rounding error.
const LOST: f64 = 1e-9;

/// An argument that reads more places than this counts as a straight line in them, as in the Gauss–Newton form.
const FEW_PLACES: usize = 6;

/// The matrix `weight`·d·dᵀ, for a `direction` d that has an entry for each place.
pub struct Square<'a> {
    pub weight: Term<'a>,
    pub direction: Vec<Term<'a>>,
}

impl<'a> Square<'a> {
    pub fn at(&self, row: usize, column: usize) -> Term<'a> {
        self.weight * (self.direction[row] * self.direction[column])
    }
}

/// A distribution's share of the precision, over some `places`.
pub fn precision<'a>(law: &Law<'a>, places: &[Term<'a>]) -> Vec<Square<'a>> {
    let along = |predictor: Term<'a>, weight: Term<'a>| Square { weight, direction: predictor.gradient(places) };
    let mut squares = match (law.quadratic, law.normal, law.lone_argument) {
        (Some(quadratic), ..) => vec![along(quadratic.predictor, quadratic.curvature)],
        // The Gauss–Newton form, in which the mean counts as a straight line. Where the states set only the sd, the size of
        // the deviation is known, and is used.
        (_, Some(Normal { value, mean, sd }), _) => {
            let (difference, weight) = (value - mean, sd.inverse_square());
            let square = if difference.uses_state() { difference.like(1.0) } else { difference.square() * weight };
            vec![along(difference, weight), along(sd.ln(), square * 2.0)]
        }
        // This spares a factorisation, whose work would grow as the cube of the longest lag.
        (.., Some([argument, curvature]))
            if argument.is_affine() || places.iter().filter(|&&place| argument.reads(place)).count() > FEW_PLACES =>
        {
            vec![along(argument, curvature.is_above(curvature.like(0.0)).select(curvature, curvature.like(0.0)))]
        }
        _ => clipped_hessian(law.log_density, places),
    };
    squares.retain(|square| !square.weight.is_zero() && !square.direction.iter().all(|entry| entry.is_zero()));
    squares
}

/// Minus the Hessian, rebuilt from only the positive pivots of its factor. The present state's come first.
fn clipped_hessian<'a>(log_density: Term<'a>, places: &[Term<'a>]) -> Vec<Square<'a>> {
    let rows = (-log_density).gradient(places).into_iter().map(|slope| slope.gradient(places));
    let whole = rows.collect::<Vec<_>>();
    let zero = log_density.like(0.0);
    let mut left = whole.clone();
    let of_pivot = |pivot: usize| {
        let (line, own) = (&left[pivot], whole[pivot][pivot]);
        let is_positive = line[pivot].is_above(if line[pivot].id == own.id { zero } else { own.apply(Op::Abs) * LOST });
        let entry = |place: usize| match place < pivot && !line[place].is_zero() {
            true => is_positive.select(line[place] / line[pivot], zero),
            false => zero.like(f64::from(place == pivot)),
        };
        let square =
            Square { weight: is_positive.select(line[pivot], zero), direction: (0..places.len()).map(entry).collect() };
        for (row, column) in (0..pivot).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            left[row][column] = left[row][column] - square.at(row, column);
        }
        square
    };
    (0..places.len()).rev().filter(|&pivot| !whole[pivot][pivot].is_zero()).map(of_pivot).collect()
}
