//! A mixture of Student-t laws fitted to draws of θ, with a broad one for safety.

use serde::{Deserialize, Serialize};

use crate::filter::band::Band;
use crate::simd::lanes::Operand;
use crate::simd::random::{self, Generator};
use crate::simd::reduce::pick;

/// The share, the degrees of freedom and the variance ratio of the broad component.
const BROAD: (f64, f64, f64) = (0.08, 3.0, 1.5);
const ROUNDS: usize = 12;

/// A mean and a covariance matrix.
#[derive(Clone, Serialize, Deserialize)]
pub struct Moments {
    pub mean: Vec<f64>,
    pub covariance: Band,
}

impl Moments {
    /// Of weighted points.
    pub fn of<'a>(points: impl Iterator<Item = (&'a [f64], f64)> + Clone, size: usize) -> Self {
        let total: f64 = points.clone().map(|point| point.1).sum();
        let mean: Vec<f64> =
            (0..size).map(|k| points.clone().map(|(point, weight)| point[k] * weight).sum::<f64>() / total).collect();
        let mut covariance = Band::new(size, size - 1);
        for (point, weight) in points {
            for (row, column) in triangle(size) {
                *covariance.at(row, column) +=
                    (point[row] - mean[row]) * (point[column] - mean[column]) * weight / total;
            }
        }
        Moments { mean, covariance }
    }

    pub fn variances(&self) -> Vec<f64> {
        let mut covariance = self.covariance.clone();
        (0..self.mean.len()).map(|k| *covariance.at(k, k)).collect()
    }

    /// Scales the covariance by `keep`, and adds `add` times that of `other`.
    pub fn blend(mut self, keep: f64, other: &Moments, add: f64) -> Self {
        let mut other = other.covariance.clone();
        for (row, column) in triangle(self.mean.len()) {
            *self.covariance.at(row, column) = keep * *self.covariance.at(row, column) + add * *other.at(row, column);
        }
        self
    }

    /// The Cholesky factor of the covariance, with each variance raised a little so that there is one.
    pub fn factor(&self, raise: f64) -> Band {
        let mut factor = self.covariance.clone();
        let variances = self.variances().into_iter().zip(&self.mean);
        let raised: Vec<f64> =
            variances.map(|(variance, mean)| (variance * (1.0 + raise)).max(mean * mean * 1e-24).max(1e-200)).collect();
        raised.iter().enumerate().for_each(|(k, &variance)| *factor.at(k, k) = variance);
        match factor.factor() {
            Some(()) => factor,
            None => Band::of_sds(&raised.iter().map(|variance| variance.sqrt()).collect::<Vec<_>>()),
        }
    }
}

fn triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

#[derive(Clone, Serialize, Deserialize)]
struct Component {
    mean: Vec<f64>,
    factor: Band,
    freedom: f64,
    log_height: f64,
}

impl Component {
    fn new(moments: &Moments, freedom: f64, share: f64) -> Self {
        let (factor, size) = (moments.factor(1e-4), moments.mean.len() as f64);
        let constant =
            libm::lgamma(0.5 * (freedom + size)) - libm::lgamma(0.5 * freedom) - 0.5 * size * libm::log(freedom);
        Component {
            mean: moments.mean.clone(),
            log_height: libm::log(share) + constant - factor.log_determinant(),
            factor,
            freedom,
        }
    }

    fn log_density(&self, point: &[f64], spare: &mut [f64]) -> f64 {
        spare.iter_mut().zip(point).zip(&self.mean).for_each(|((gap, value), mean)| *gap = value - mean);
        self.factor.solve_lower(spare);
        let square: f64 = spare.iter().map(|gap| gap * gap).sum();
        self.log_height - 0.5 * (self.freedom + point.len() as f64) * libm::log(1.0 + square / self.freedom)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Mixture {
    shares: Vec<f64>,
    components: Vec<Component>,
}

impl Mixture {
    /// Fits by EM to `points`, laid end to end, which are worth about `effective` independent ones.
    pub fn fit(points: &[f64], whole: &Moments, effective: f64, generator: &mut Generator) -> Self {
        let size = whole.mean.len();
        let points: Vec<&[f64]> = points.chunks(size).step_by((points.len() / size).div_ceil(1200)).collect();
        let count = ((effective / (0.6 * (size * (size + 3)) as f64)) as usize).clamp(1, 4);
        let freedom = 8.0 + 2.0 * size as f64;
        // Each covariance is shrunk towards the whole one, as if by this many points.
        let prior = (size + 2) as f64 / effective.max(1.0);
        let seeded = |generator: &mut Generator| Moments {
            mean: points[random::index(generator, points.len())].to_vec(),
            ..whole.clone()
        };
        let mut shares = vec![1.0 / count as f64; count];
        let mut components: Vec<Component> =
            (0..count).map(|_| Component::new(&seeded(generator), freedom, shares[0])).collect();
        let (mut weights, mut spare) = (vec![0.0; points.len() * count], vec![0.0; size]);
        for _ in 0..if count == 1 { 1 } else { ROUNDS } {
            for (point, weights) in points.iter().zip(weights.chunks_mut(count)) {
                weights
                    .iter_mut()
                    .zip(&components)
                    .for_each(|(weight, component)| *weight = component.log_density(point, &mut spare));
                let total = weights.iter().copied().fold(f64::NEG_INFINITY, log_add);
                weights.iter_mut().for_each(|weight| *weight = libm::exp(*weight - total) + 1e-9);
            }
            for (k, (share, component)) in shares.iter_mut().zip(&mut components).enumerate() {
                let own = weights[k..].iter().step_by(count).copied();
                let mass = own.clone().sum::<f64>() / points.len() as f64;
                let moments = Moments::of(points.iter().copied().zip(own), size).blend(
                    mass / (mass + prior),
                    whole,
                    prior / (mass + prior),
                );
                *share = mass * (1.0 - BROAD.0);
                // The fewer the points, the more likely it is that they miss a part of the posterior.
                *component = Component::new(&moments.blend(1.0, whole, (0.5 * prior).min(2.0)), freedom, *share);
            }
        }
        shares.push(BROAD.0);
        components.push(Component::new(&whole.clone().blend(BROAD.2, whole, 0.0), BROAD.1, BROAD.0));
        Mixture { shares, components }
    }

    /// Gives a share of the mass to another mixture.
    pub fn join(mut self, other: &Mixture, share: f64) -> Self {
        let own = self.shares.len();
        self.shares.extend(&other.shares);
        self.components.extend(other.components.iter().cloned());
        for (index, (weight, component)) in self.shares.iter_mut().zip(&mut self.components).enumerate() {
            let factor = if index < own { 1.0 - share } else { share };
            (*weight, component.log_height) = (*weight * factor, component.log_height + libm::log(factor));
        }
        self
    }

    /// Up to a constant that depends only on the number of parameters.
    pub fn log_density(&self, point: &[f64], spare: &mut [f64]) -> f64 {
        self.components.iter().map(|component| component.log_density(point, spare)).fold(f64::NEG_INFINITY, log_add)
    }

    pub fn draw(&self, generator: &mut Generator, out: &mut [f64]) {
        let component =
            &self.components[pick(&self.shares, random::uniform(generator)).unwrap_or(self.shares.len() - 1)];
        let mut log_gamma = [0.0];
        random::log_gammas(generator, Operand::One(0.5 * component.freedom), 1, &mut log_gamma);
        let stretch = (0.5 * component.freedom).sqrt() * libm::exp(-0.5 * log_gamma[0]);
        random::normals(generator, out);
        component.factor.times_lower(out);
        out.iter_mut().zip(&component.mean).for_each(|(value, mean)| *value = mean + stretch * *value);
    }
}

/// ln(eᵃ + eᵇ).
pub fn log_add(a: f64, b: f64) -> f64 {
    if a == f64::NEG_INFINITY { b } else { a.max(b) + libm::log1p(libm::exp(-(a - b).abs())) }
}
