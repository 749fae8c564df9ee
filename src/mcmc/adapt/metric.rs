//! The metric and the length of a Hamiltonian trajectory.
//!
//! The kicks of a trajectory are least, on average, when θ is standardised by the geometric mean of its covariance and the
//! inverse covariance of the gradients. That minimises the Fisher divergence from a standard normal distribution. For a
//! normal posterior it is exact as soon as there are more points than parameters, wherever they lie, whereas the covariance
//! alone needs many independent draws for each parameter.

use ehmm_dist::scale::Scale;
use ehmm_math::matrix::{Lower, Moments, dot};

use super::scales::on_scales;
use crate::kernels::hamiltonian::{Metric, to_unconstrained_gradient};

/// The covariance of the draws has the weight of this many points for each parameter. It decides only the directions that
/// the points do not span.
const PRIOR_POINTS: f64 = 0.1;
/// The arithmetic and the harmonic mean of two matrices meet within this many rounds, unless they differ a millionfold.
const ROUNDS: usize = 12;
/// The longest trajectory, in quarter turns.
const MOST_LENGTH: f64 = 6.0;
/// The largest of several variances is high by chance, by about as much as this many more parameters would make it.
const CHANCE: f64 = 20.0;

/// The metric that the draws alone suggest, with each variance raised by a share of itself.
pub fn of_moments(moments: &Moments, raise: f64) -> Metric {
    Metric { centre: moments.mean.clone(), cholesky: moments.factor(raise), length: 1.0 }
}

pub fn inverse(matrix: &Lower) -> Option<Lower> {
    Some(matrix.factor()?.inverse_of_square())
}

/// A covariance with some precision added to its own.
pub fn narrowed(covariance: &Lower, precision: &Lower) -> Option<Lower> {
    inverse(&inverse(covariance)?.blend(1.0, precision, 1.0))
}

/// The geometric mean of a covariance and the inverse of a precision, as the limit of their arithmetic and harmonic means.
fn geometric_mean(covariance: Lower, precision: Lower) -> Option<Lower> {
    let round = |(covariance, precision): (Lower, Lower), _| {
        Some((covariance.blend(0.5, &inverse(&precision)?, 0.5), precision.blend(0.5, &inverse(&covariance)?, 0.5)))
    };
    (0..ROUNDS).try_fold((covariance, precision), round).map(|means| means.0)
}

/// The quarter turns in which the slowest parameter crosses its range. A direction in which the draws spread further than
/// the metric says takes that much longer.
fn length(cholesky: &Lower, covariance: &Lower, points: f64) -> f64 {
    let size = covariance.diagonal().len();
    let square = |parameter: usize| {
        let mut column: Vec<f64> = (0..size).map(|row| covariance.at(row, parameter)).collect();
        cholesky.solve(&mut column);
        dot(&column, &column) / covariance.at(parameter, parameter)
    };
    ((0..size).map(square).fold(0.0, f64::max) / (1.0 + (size as f64 + CHANCE) / points)).sqrt().clamp(1.0, MOST_LENGTH)
}

/// Fits the metric to some points, each with the
/// [gradient](crate::kernels::kernel::Kernel::gradients) there. `draws` is the metric of the draws alone.
/// `None` if there are too few points.
pub fn fit(scales: &[Scale], points: &[f64], draws: &Metric) -> Option<Metric> {
    let size = scales.len();
    let count = Some(points.len() / (2 * size)).filter(|&count| count > size)? as f64;
    let [mut positions, mut gradients] = [Vec::new(), Vec::new()];
    for (theta, natural) in points.chunks(2 * size).map(|point| point.split_at(size)) {
        let (position, mut gradient) = (on_scales(scales, theta), natural.to_vec());
        to_unconstrained_gradient(scales, theta, &position, &mut gradient);
        positions.extend(position);
        gradients.extend(gradient);
    }
    let [positions, gradients] = [positions, gradients].map(|values| Moments::of(&values, size));
    let known = draws.cholesky.square();
    let weight = PRIOR_POINTS * size as f64 / count;
    let covariance = geometric_mean(
        positions.covariance.blend(1.0, &known, weight),
        gradients.covariance.blend(1.0, &draws.cholesky.inverse_of_square(), weight),
    )?;
    let shifts = covariance.symmetric_times(&gradients.mean);
    let centre = positions.mean.iter().zip(shifts).map(|(mean, shift)| mean + shift).collect();
    let cholesky = covariance.factor()?;
    Some(Metric { centre, length: length(&cholesky, &known, count), cholesky })
}
