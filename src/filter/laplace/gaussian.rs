//! A normal distribution for the path, from the gradient g and the precision A = L·D·Lᵀ of its log density at a point.
//!
//! Its mean is the point plus A⁻¹·g, which is one Newton step. Vectors here are ordered by time and then by component,
//! so that A is a band.

use ehmm_math::band::Band;
use ehmm_math::simd::lanes::{self, Operand, kernel};
use ehmm_math::simd::math::ln;
use ehmm_math::simd::reduce::{all_within, sum};
use ehmm_model::Model;
use ehmm_model::calculus::Calculus;

/// A gradient and a precision, or the derivatives of something by their entries.
#[derive(Clone)]
pub struct Expansion {
    pub gradient: Vec<f64>,
    pub precision: Band,
}

impl Expansion {
    pub fn new(model: &dyn Model) -> Self {
        let structure = model.structure();
        let size = structure.path_length();
        let bandwidth = model.calculus().map_or(2 * structure.states.len() - 1, Calculus::bandwidth);
        Expansion { gradient: vec![0.0; size], precision: Band::new(size, bandwidth) }
    }
}

#[derive(Clone)]
pub struct Gaussian {
    pub point: Vec<f64>,
    pub expansion: Expansion,
    factor: Band,
    /// L⁻¹·g, and D^(−½).
    solved: Vec<f64>,
    sds: Vec<f64>,
    /// How far from the point the last [`place`](Gaussian::place) went.
    pub shift: Vec<f64>,
}

impl Gaussian {
    pub fn new(model: &dyn Model) -> Self {
        let expansion = Expansion::new(model);
        let zeros = || expansion.gradient.clone();
        Gaussian {
            point: zeros(),
            factor: expansion.precision.clone(),
            solved: zeros(),
            sds: zeros(),
            shift: zeros(),
            expansion,
        }
    }

    /// Works out the distribution, once the point and the expansion are set. `None` if there is none.
    pub fn complete(&mut self) -> Option<()> {
        self.solved.copy_from_slice(&self.expansion.gradient);
        self.factor.factor(&self.expansion.precision, &mut self.solved);
        let inverses = &self.factor.diagonal;
        lanes::fill(&mut self.sds, 1, [Operand::Cells(inverses)], kernel!(|inverse| inverse.sqrt()));
        (all_within(inverses, f64::MIN_POSITIVE, f64::MAX) && all_within(&self.solved, f64::MIN, f64::MAX))
            .then_some(())
    }

    /// The log of the volume that a unit of noise stands for. `spare` is overwritten.
    pub fn log_volume(&self, spare: &mut [f64]) -> f64 {
        // Two sds, each the root of a double, have a product that is one too. That halves the logarithms.
        let half = self.sds.len() / 2;
        let odd = self.sds.len() % 2;
        let pairs = [&self.sds[odd..][..half], &self.sds[odd + half..]].map(Operand::Cells);
        lanes::fill(&mut spare[..half], 1, pairs, kernel!(|first, second| ln(first * second)));
        sum(&spare[..half]) + if odd == 1 { libm::log(self.sds[0]) } else { 0.0 }
    }

    /// The share of that which each entry has.
    pub fn log_sds(&self, out: &mut [f64]) {
        lanes::fill(out, 1, [Operand::Cells(&self.sds)], kernel!(|sd| ln(sd)));
    }

    /// The noise that stands for the point itself.
    pub fn noise_of_point(&self) -> impl Iterator<Item = f64> {
        self.solved.iter().zip(&self.sds).map(|(solved, sd)| -solved * sd)
    }

    /// Replaces each v by D^(−½)·L⁻¹·v, so that their dot products are those through A⁻¹.
    pub fn standardise(&self, vectors: &mut [Vec<f64>]) {
        let (groups, rest) = vectors.as_chunks_mut::<3>();
        groups.iter_mut().for_each(|group| self.factor.solve_lower(group.each_mut().map(|vector| &mut vector[..])));
        rest.iter_mut().for_each(|vector| self.factor.solve_lower([vector]));
        for vector in vectors {
            vector.iter_mut().zip(&self.sds).for_each(|(value, sd)| *value *= sd);
        }
    }

    /// The squared distance from the point to the mean, in sds.
    pub fn distance(&self) -> f64 {
        self.noise_of_point().map(|noise| noise * noise).sum()
    }

    /// The vector that some standard normal noise stands for, or the mean if there is none.
    pub fn place(&mut self, noise: Option<&[f64]>, out: &mut [f64]) {
        let operands = [&self.solved[..], &self.sds].map(Operand::Cells);
        let noise = noise.map_or(Operand::One(0.0), Operand::Cells);
        lanes::fill(
            &mut self.shift,
            1,
            [operands[0], operands[1], noise],
            kernel!(|solved, sd, noise| solved.mul_add(sd, noise) * sd),
        );
        self.factor.solve_upper(&mut self.shift);
        out.iter_mut().zip(&self.point).zip(&self.shift).for_each(|((out, point), shift)| *out = point + shift);
    }

    /// The noise that stands for a vector, which is used up.
    pub fn whiten(&mut self, vector: &mut [f64], noise: &mut [f64]) {
        vector.iter_mut().zip(&self.point).for_each(|(value, point)| *value -= point);
        self.factor.times_upper(vector, &mut self.shift);
        let operands = [&self.shift[..], &self.solved, &self.sds].map(Operand::Cells);
        lanes::fill(noise, 1, operands, kernel!(|turned, solved, sd| turned / sd - solved * sd));
    }

    /// Takes the gradient of something by the vector last [placed](Gaussian::place), and gives that by the expansion.
    /// With `noise`, the [log volume](Gaussian::log_volume) counts too, and the gradient by the noise is given as well.
    pub fn pull_back(&self, by_vector: &[f64], noise: Option<(&[f64], &mut [f64])>, out: &mut Expansion) {
        let Expansion { gradient: pulled, precision } = out;
        pulled.copy_from_slice(by_vector);
        self.factor.solve_lower([pulled]);
        precision.clear();
        precision.subtract_outer(&self.shift, pulled);
        let [turned, solved, sds] = [&pulled[..], &self.solved, &self.sds].map(Operand::Cells);
        let own = &mut precision.diagonal;
        lanes::fill(
            own,
            1,
            [turned, solved, sds],
            kernel!(|turned, solved, sd| -(turned * sd * sd) * (solved * sd * sd)),
        );
        if let Some((noise, by_noise)) = noise {
            lanes::fill(by_noise, 1, [turned, sds], kernel!(|turned, sd| turned * sd));
            let operands = [Operand::Cells(by_noise), Operand::Cells(noise), sds];
            lanes::add(own, 1, operands, kernel!(|by_noise, noise, sd| by_noise.mul_add(noise, 1.0) * sd * sd * -0.5));
        }
        pulled.iter_mut().zip(&self.factor.diagonal).for_each(|(value, inverse)| *value *= inverse);
        self.factor.solve_upper(pulled);
        precision.subtract_outer(pulled, &self.solved);
        precision.pull_back(&self.factor);
    }
}
