//! A mixture of Student-t laws fitted to draws of θ.
//!
//! Degrees of freedom are whole, and chosen so that each density is a whole power. No logarithm is then needed.

use serde::{Deserialize, Serialize};

use super::matrix::{Lower, Moments, dot};
use crate::simd::random::{self, Generator};
use crate::simd::reduce::pick;

/// Rounds of EM, and the most points and components that it takes. More of any would cost more than they gain.
const ROUNDS: usize = 10;
const MOST_POINTS: usize = 800;
const MOST_COMPONENTS: usize = 5;
/// The effective draws that pay for each number in a component's mean and covariance.
const DRAWS_PER_NUMBER: f64 = 2.0;
/// Keeps a covariance positive definite, and a component from dying out.
const RAISE: f64 = 1e-4;
const LEAST_WEIGHT: f64 = 1e-9;

#[derive(Clone, Serialize, Deserialize)]
struct Component {
    mean: Vec<f64>,
    factor: Lower,
    inverse: Lower,
    freedom: usize,
    /// Of its density at its mean, without its share.
    log_height: f64,
}

impl Component {
    /// It has `freedom` degrees of freedom, or one more.
    fn new(moments: &Moments, freedom: usize) -> Self {
        let (factor, size) = (moments.factor(RAISE), moments.mean.len());
        let freedom = freedom + (freedom + size) % 2;
        let [half, halves] = [freedom, size].map(|count| 0.5 * count as f64);
        let constant = libm::lgamma(half + halves) - libm::lgamma(half) - halves * libm::log(half);
        Component {
            mean: moments.mean.clone(),
            log_height: constant - factor.log_determinant(),
            inverse: factor.inverse(),
            factor,
            freedom,
        }
    }

    /// The density, as a share of that at the mean.
    #[inline(always)]
    fn fall(&self, point: &[f64], spare: &mut [f64]) -> f64 {
        spare.iter_mut().zip(point).zip(&self.mean).for_each(|((gap, value), mean)| *gap = value - mean);
        let mut base = self.freedom as f64 / (self.freedom as f64 + self.inverse.squared_image(spare));
        let (mut power, mut result) = ((self.freedom + point.len()) / 2, 1.0);
        while power > 0 {
            result *= if power % 2 == 1 { base } else { 1.0 };
            (base, power) = (base * base, power / 2);
        }
        result
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Mixture {
    shares: Vec<f64>,
    components: Vec<Component>,
    /// Each component's share times its height, over the largest; and the log of that largest.
    heights: Vec<f64>,
    log_scale: f64,
}

impl Mixture {
    fn new(shares: Vec<f64>, components: Vec<Component>) -> Self {
        let log_scale = components.iter().map(|component| component.log_height).fold(f64::MIN, f64::max);
        let heights = shares.iter().zip(&components).map(|(share, own)| share * libm::exp(own.log_height - log_scale));
        Mixture { heights: heights.collect(), shares, components, log_scale }
    }

    /// One law with these moments as its location and scale.
    pub fn single(moments: &Moments, freedom: usize) -> Self {
        Mixture::new(vec![1.0], vec![Component::new(moments, freedom)])
    }

    /// Degrees of freedom that give tails somewhat heavier than normal, at a small cost in any dimension.
    pub fn usual_freedom(size: usize) -> usize {
        10 + 3 * size
    }

    /// Fits by EM to `points`, laid end to end, which have the moments `whole` and are worth `effective` independent ones.
    pub fn fit(points: &[f64], whole: &Moments, effective: f64, generator: &mut Generator) -> Self {
        let (size, freedom) = (whole.mean.len(), Mixture::usual_freedom(whole.mean.len()));
        let count = ((effective / (DRAWS_PER_NUMBER * (size * (size + 3) / 2) as f64)) as usize).min(MOST_COMPONENTS);
        if count < 2 {
            return Mixture::single(whole, freedom);
        }
        let points: Vec<&[f64]> = points.chunks(size).step_by((points.len() / size).div_ceil(MOST_POINTS)).collect();
        // Each covariance is shrunk towards the whole one, as if by this share of the points.
        let prior = (size + 2) as f64 / effective;
        let seeded = |_| Moments { mean: points[random::index(generator, points.len())].to_vec(), ..whole.scaled(0.5) };
        let components = (0..count).map(seeded).map(|moments| Component::new(&moments, freedom)).collect();
        let mut mixture = Mixture::new(vec![1.0 / count as f64; count], components);
        let (mut weights, mut spare) = (vec![0.0; points.len() * count], vec![0.0; size]);
        for _ in 0..ROUNDS {
            for (point, weights) in points.iter().zip(weights.chunks_mut(count)) {
                weights.iter_mut().zip(mixture.parts(point, &mut spare)).for_each(|(weight, part)| *weight = part);
                let scale = 1.0 / weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                weights.iter_mut().for_each(|weight| *weight = *weight * scale + LEAST_WEIGHT);
            }
            let refit = |index: usize| {
                let own = weights[index..].iter().step_by(count).copied();
                let mass = own.clone().sum::<f64>() / points.len() as f64;
                let moments = Moments::weighted(points.iter().copied().zip(own), size);
                (mass, Component::new(&moments.blend(mass / (mass + prior), whole, prior / (mass + prior)), freedom))
            };
            let (masses, components): (Vec<f64>, _) = (0..count).map(refit).unzip();
            let total: f64 = masses.iter().sum();
            mixture = Mixture::new(masses.into_iter().map(|mass| mass / total).collect(), components);
        }
        mixture
    }

    /// Gives a share of the mass to another mixture.
    pub fn join(self, other: &Mixture, share: f64) -> Self {
        let shares =
            self.shares.iter().map(|own| own * (1.0 - share)).chain(other.shares.iter().map(|own| own * share));
        Mixture::new(shares.collect(), [&self.components[..], &other.components].concat())
    }

    #[inline(always)]
    fn parts(&self, point: &[f64], spare: &mut [f64]) -> impl Iterator<Item = f64> {
        self.components.iter().zip(&self.heights).map(move |(component, height)| height * component.fall(point, spare))
    }

    /// Up to a constant that depends only on the number of parameters.
    pub fn log_density(&self, point: &[f64], spare: &mut [f64]) -> f64 {
        self.log_scale + libm::log(self.parts(point, spare).sum())
    }

    /// `noise` is working memory.
    pub fn draw(&self, generator: &mut Generator, noise: &mut Vec<f64>, out: &mut [f64]) {
        let component = &self.components[pick(&self.shares, random::uniform(generator)).unwrap_or(0)];
        noise.resize(out.len() + component.freedom, 0.0);
        random::normals(generator, noise);
        let (own, rest) = noise.split_at_mut(out.len());
        let stretch = (component.freedom as f64 / dot(rest, rest)).sqrt();
        component.factor.times(own);
        out.iter_mut().zip(own).zip(&component.mean).for_each(|((out, noise), mean)| *out = mean + stretch * *noise);
    }
}
