//! A mixture of Student-t distributions fitted to draws of θ.

use std::f64::consts::TAU;

use ehmm_math::matrix::{Lower, Moments, dot};
use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::math::{Doubles, exp, ln};
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::pick;
use ehmm_math::simd::vectorise;
use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};

/// Rounds of EM, and the most points and components that it takes. More of any would cost more than they gain.
const ROUNDS: usize = 10;
const MOST_POINTS: usize = 800;
const MOST_COMPONENTS: usize = 5;
/// The effective draws that pay for each number in a component's mean and covariance.
const DRAWS_PER_NUMBER: f64 = 2.0;
/// Keeps a covariance positive definite, and a component from dying out.
const RAISE: f64 = 1e-4;
const LEAST_WEIGHT: f64 = 1e-9;
/// The exponential of minus this is zero.
const NEGLIGIBLE_LOG: f64 = 1e3;

#[derive(Clone, Serialize, Deserialize)]
struct Component {
    mean: Vec<f64>,
    factor: Lower,
}

impl Component {
    fn new(moments: &Moments) -> Self {
        Component { mean: moments.mean.clone(), factor: moments.factor(RAISE) }
    }

    /// The degrees of freedom, which give tails somewhat heavier than normal at a small cost in any dimension.
    fn freedom(&self) -> usize {
        8 + 2 * self.mean.len()
    }

    /// The numbers that the component's density needs: its log maximum times its share, its power, and then for each
    /// parameter its mean and its row of the inverse factor, which is divided by the root of the degrees of freedom.
    fn numbers(&self, share: f64) -> Vec<f64> {
        let half = 0.5 * self.freedom() as f64;
        let halves = 0.5 * self.mean.len() as f64;
        let constant = libm::lgamma(half + halves) - libm::lgamma(half) - halves * libm::log(half * TAU);
        let inverse = &self.factor.inverse().scaled((self.freedom() as f64).sqrt().recip());
        let rows =
            self.mean.iter().enumerate().flat_map(|(row, &mean)| {
                [mean].into_iter().chain((0..=row).map(move |column| inverse.at(row, column)))
            });
        [libm::log(share) + constant - self.factor.log_determinant(), -half - halves].into_iter().chain(rows).collect()
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Mixture {
    shares: Vec<f64>,
    components: Vec<Component>,
    /// The [numbers](Component::numbers) of eight components side by side, with the log heights less the largest.
    groups: Vec<Vec<[f64; LANES]>>,
    log_scale: f64,
}

impl Mixture {
    fn new(shares: Vec<f64>, components: Vec<Component>) -> Self {
        let mut numbers: Vec<Vec<f64>> =
            components.iter().zip(&shares).map(|(own, &share)| own.numbers(share)).collect();
        let log_scale = numbers.iter().map(|own| own[0]).fold(f64::MIN, f64::max);
        numbers.iter_mut().for_each(|own| own[0] -= log_scale);
        // A spare lane has a density of zero.
        let spare = |index: usize| if index == 0 { -NEGLIGIBLE_LOG } else { 0.0 };
        let group = |group: &[Vec<f64>]| {
            (0..group[0].len())
                .map(|index| std::array::from_fn(|lane| group.get(lane).map_or(spare(index), |own| own[index])))
                .collect()
        };
        Mixture { groups: numbers.chunks(LANES).map(group).collect(), shares, components, log_scale }
    }

    /// Makes a mixture of one component, with these moments as its location and scale.
    pub fn single(moments: &Moments) -> Self {
        Mixture::new(vec![1.0], vec![Component::new(moments)])
    }

    /// Fits by EM to `points`, laid end to end, which have the moments `whole` and are worth `effective` independent
    /// ones.
    pub fn fit(points: &[f64], whole: &Moments, effective: f64, generator: &mut Generator) -> Self {
        let size = whole.mean.len();
        let count = ((effective / (DRAWS_PER_NUMBER * (size * (size + 3) / 2) as f64)) as usize).min(MOST_COMPONENTS);
        if count < 2 {
            return Mixture::single(whole);
        }
        let points: Vec<&[f64]> = points.chunks(size).step_by((points.len() / size).div_ceil(MOST_POINTS)).collect();
        // Each covariance is shrunk towards the whole one, as if by this share of the points.
        let prior = (size + 2) as f64 / effective;
        let seeded = |_| Moments { mean: points[random::index(generator, points.len())].to_vec(), ..whole.scaled(0.5) };
        let components = (0..count).map(seeded).map(|moments| Component::new(&moments)).collect();
        let mut mixture = Mixture::new(vec![1.0 / count as f64; count], components);
        let mut weights = vec![0.0; points.len() * count];
        let mut spare = vec![[0.0; LANES]; size];
        for _ in 0..ROUNDS {
            for (point, weights) in points.iter().zip(weights.chunks_mut(count)) {
                weights.copy_from_slice(&parts(&mixture.groups[0], point, &mut spare)[..count]);
                let scale = 1.0 / weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                weights.iter_mut().for_each(|weight| *weight = *weight * scale + LEAST_WEIGHT);
            }
            let refit = |index: usize| {
                let own = weights[index..].iter().step_by(count).copied();
                let mass = own.clone().sum::<f64>() / points.len() as f64;
                let moments = Moments::weighted(points.iter().copied().zip(own), size);
                (mass, Component::new(&moments.blend(mass / (mass + prior), whole, prior / (mass + prior))))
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

    pub fn log_density(&self, point: &[f64], spare: &mut [[f64; LANES]]) -> f64 {
        self.log_scale + libm::log(self.groups.iter().flat_map(|group| parts(group, point, spare)).sum())
    }

    /// `noise` is working memory.
    pub fn draw(&self, generator: &mut Generator, noise: &mut Vec<f64>, out: &mut [f64]) {
        let component = &self.components[pick(&self.shares, random::uniform(generator)).unwrap_or(0)];
        noise.resize(out.len() + component.freedom(), 0.0);
        random::normals(generator, noise);
        let (own, rest) = noise.split_at_mut(out.len());
        let mixing = (component.freedom() as f64 / dot(rest, rest)).sqrt();
        component.factor.times(own);
        out.iter_mut().zip(own).zip(&component.mean).for_each(|((out, noise), mean)| *out = mean + mixing * *noise);
    }
}

/// The density of each component of a group. `deviations` is working memory.
fn parts(group: &[[f64; LANES]], point: &[f64], deviations: &mut [[f64; LANES]]) -> [f64; LANES] {
    vectorise!(simd => {
        let mut rest = &group[2..];
        let mut square = Doubles::splat(simd, 1.0);
        for (row, &value) in point.iter().enumerate() {
            (Doubles::splat(simd, value) - Doubles::load_array_ref(simd, &rest[0])).store_array(&mut deviations[row]);
            let mut image = Doubles::splat(simd, 0.0);
            for (deviation, entry) in deviations[..=row].iter().zip(&rest[1..]) {
                image = Doubles::load_array_ref(simd, deviation).mul_add(Doubles::load_array_ref(simd, entry), image);
            }
            rest = &rest[row + 2..];
            square = image.mul_add(image, square);
        }
        exp(ln(square).mul_add(Doubles::load_array_ref(simd, &group[1]), Doubles::load_array_ref(simd, &group[0]))).to_array()
    })
}
