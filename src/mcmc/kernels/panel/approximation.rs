//! A normal distribution for each group's own parameters, given the shared ones.
//!
//! It is the product of a normal stand-in for their prior, and a Gaussian approximation to the group's likelihood.
//! Written as noise through it, they are in the centred form where the data pin them down, and in the non-centred one
//! where the prior does. Any such distribution leaves the posterior exact.

use ehmm_dist::scale::Scale;
use ehmm_math::matrix::dot;
use serde::{Deserialize, Serialize};

/// The log of the most by which the shared parameters may scale an approximation's curvature.
const MOST_GROWTH: f64 = 8.0;

/// A quadratic approximation to each group's log likelihood. Arrays go by group, and then by its parameters on their
/// unconstrained scales.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct GaussianApproximation {
    /// The point at which each quadratic touches, its gradient there, and minus its second derivatives.
    pub anchors: Vec<f64>,
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
    /// The shared parameters that change the approximations. Each has the derivative of the log curvature, by which the
    /// whole quadratic is scaled, and that of the gradient before the scaling.
    pub dependences: Vec<Dependence>,
    pub growths: Vec<f64>,
    pub crossings: Vec<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Dependence {
    pub index: usize,
    /// The scale on which the parameter moves. With a line in the logarithm of an sd, the groups would move fastest where the sd
    /// is near zero and hardly matters, and hold a chain there.
    pub scale: Scale,
    /// Its value on that scale at the fit, and how far from there the derivatives are believed.
    pub anchor: f64,
    pub trust_radius: f64,
}

impl GaussianApproximation {
    /// The approximation for data that say nothing.
    pub fn flat(groups: usize, size: usize) -> Self {
        GaussianApproximation {
            curvatures: vec![0.0; groups * size * size],
            slopes: vec![0.0; groups * size],
            anchors: vec![0.0; groups * size],
            ..GaussianApproximation::default()
        }
    }
}

#[derive(Clone)]
pub struct Conditionals {
    size: usize,
    means: Vec<f64>,
    /// The Cholesky factor of each precision, row by row in a square.
    factors: Vec<f64>,
}

impl Conditionals {
    pub fn new(groups: usize, size: usize) -> Self {
        Conditionals { size, means: vec![0.0; groups * size], factors: vec![0.0; groups * size * size] }
    }

    /// Fits them at a θ. `priors` has the mean and the sd of each stand-in.
    pub fn fit(&mut self, approximation: &GaussianApproximation, theta: &[f64], priors: &[(f64, f64)]) {
        let shift = |dependence: &Dependence| {
            (dependence.scale.to_unconstrained(theta[dependence.index]) - dependence.anchor)
                .clamp(-dependence.trust_radius, dependence.trust_radius)
        };
        let size = self.size;
        let shifts = approximation.dependences.iter().map(shift).collect::<Vec<f64>>();
        self.factors.copy_from_slice(&approximation.curvatures);
        let mut roots = vec![1.0; size];
        for (group, (means, factor)) in
            self.means.chunks_mut(size).zip(self.factors.chunks_mut(size * size)).enumerate()
        {
            for row in 0..size {
                let entry = group * size + row;
                let mean = priors[entry].0;
                let precision = 1.0 / (priors[entry].1 * priors[entry].1);
                let [growth, crossing] = [&approximation.growths, &approximation.crossings]
                    .map(|all| dot(&shifts, &all[entry * shifts.len()..][..shifts.len()]));
                roots[row] = libm::exp(0.5 * growth.clamp(-MOST_GROWTH, MOST_GROWTH));
                (0..=row).for_each(|column| factor[row * size + column] *= roots[row] * roots[column]);
                let slope = (approximation.slopes[entry] + crossing) * roots[row] * roots[row]
                    + (mean - approximation.anchors[entry]) * precision;
                for column in 0..row {
                    let known = dot(&factor[row * size..][..column], &factor[column * size..][..column]);
                    factor[row * size + column] =
                        (factor[row * size + column] - known) / factor[column * size + column];
                }
                let line = &mut factor[row * size..][..=row];
                line[row] = ((line[row] - dot(&line[..row], &line[..row])).max(0.0) + precision).sqrt();
                means[row] = (slope - dot(&line[..row], &means[..row])) / line[row];
            }
            solve_upper(factor, means);
            means.iter_mut().zip(&approximation.anchors[group * size..]).for_each(|(mean, anchor)| *mean += anchor);
        }
    }

    fn factor(&self, group: usize) -> &[f64] {
        &self.factors[group * self.size * self.size..][..self.size * self.size]
    }

    /// The sd of one parameter, given the group's others.
    pub fn sd(&self, group: usize, own: usize) -> f64 {
        let line = &self.factor(group)[own * self.size..][..=own];
        1.0 / dot(line, line).sqrt()
    }

    /// The volume that a unit of noise stands for.
    pub fn volume(&self, group: usize) -> f64 {
        1.0 / self.factor(group).iter().step_by(self.size + 1).product::<f64>()
    }

    /// Replaces a group's noise by its unconstrained values.
    pub fn unwhiten(&self, group: usize, values: &mut [f64]) {
        solve_upper(self.factor(group), values);
        values.iter_mut().zip(&self.means[group * self.size..]).for_each(|(value, mean)| *value += mean);
    }

    /// Replaces a group's unconstrained values by their noise.
    pub fn whiten(&self, group: usize, values: &mut [f64]) {
        values.iter_mut().zip(&self.means[group * self.size..]).for_each(|(value, mean)| *value -= mean);
        for column in 0..self.size {
            values[column] =
                (column..self.size).map(|row| self.factor(group)[row * self.size + column] * values[row]).sum();
        }
    }
}

fn solve_upper(factor: &[f64], values: &mut [f64]) {
    let size = values.len();
    for row in (0..size).rev() {
        values[row] /= factor[row * size + row];
        (0..row).for_each(|column| values[column] -= factor[row * size + column] * values[row]);
    }
}
