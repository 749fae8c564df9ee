//! The Ricker model of Shestopaloff and Neal (2013), with their priors, pools and proposals.
//!
//! The state is mₜ = ln(φ·Nₜ), with mₜ ~ Normal(ln r + mₜ₋₁ − exp(mₜ₋₁)/φ, σ) from N₀ = 1, and yₜ ~ Poisson(exp mₜ).

use ehmm_base::error::Result;
use ehmm_dist::distribution::Distribution;
use ehmm_dist::families::poisson;
use ehmm_math::simd::lanes::{self, Operand, kernel};
use ehmm_math::simd::math::exp;

use crate::calculus::Calculus;
use crate::calculus::prior::PriorGradient;
use crate::calculus::recursion::Recursion;
use crate::{Laws, Model, States, Structure};

/// Before any data, exp(m) in a pool has a gamma distribution with this shape and rate.
const POOL_SHAPE: f64 = 0.15;
const POOL_RATE: f64 = 1.0 / 50.0;
/// The proposal sds of ln r, ln σ and ln φ, before scaling.
const LOG_STEPS: [f64; 3] = [0.14, 0.36, 0.065];

/// The r, σ and φ with which the paper simulates: e^3.8, 0.15 and 2.
pub const PAPER_VALUES: [f64; 3] = [44.701_184_493_300_815, 0.15, 2.0];

pub struct Ricker {
    pub structure: Structure,
    /// The Ricker model as formulas, which give its derivatives.
    pub twin: Option<Box<dyn Model>>,
}

impl Ricker {
    /// `counts` is NaN at unobserved times.
    pub fn new(counts: &[f64]) -> Result<Self> {
        let mut structure = Structure::new(counts.len())
            .parameter("r", "log_uniform", &[1.0, libm::exp(10.0)])?
            .parameter("sigma", "log_uniform", &[0.1, 1.0])?
            .parameter("phi", "uniform", &[0.0, 100.0])?
            .state("m", "normal", "normal")?
            .pool("log_of_gamma")?
            .observation("y", "poisson", counts)?
            .features(1);
        structure.observations[0].law = Distribution::Plain(&poisson::WITH_LOG_MEAN);
        structure.observations_use_theta = false;
        structure.parameters.iter_mut().zip(LOG_STEPS).for_each(|(parameter, step)| parameter.log_step = Some(step));
        Ok(Ricker { structure, twin: None })
    }

    fn count(&self, time: usize) -> f64 {
        self.structure.observations[0].values[time]
    }
}

impl Model for Ricker {
    fn structure(&self) -> &Structure {
        &self.structure
    }

    fn features(&self, states: &States, features: &mut [Vec<f64>]) {
        lanes::fill(&mut features[0], 1, [Operand::Cells(states.values(0))], kernel!(|m| exp(m)));
    }

    fn initial(&self, theta: &[f64], laws: &mut Laws) {
        laws.set(0, 0, libm::log(theta[0]) + libm::log(theta[2]) - 1.0);
        laws.set(0, 1, theta[1]);
    }

    fn transition(&self, theta: &[f64], previous: &States, laws: &mut Laws) {
        let m = Operand::Cells(previous.values(0));
        let expected = Operand::Cells(previous.feature(0));
        let operands = [m, expected, Operand::One(libm::log(theta[0])), Operand::One(-1.0 / theta[2])];
        lanes::fill(
            laws.each(0, 0),
            1,
            operands,
            kernel!(|m, expected, log_r, slope| expected.mul_add(slope, m + log_r)),
        );
        laws.set(0, 1, theta[1]);
    }

    fn observation(&self, _theta: &[f64], current: &States, laws: &mut Laws) {
        laws.each(0, 0).copy_from_slice(current.feature(0));
        laws.each(0, 1).copy_from_slice(current.values(0));
    }

    fn pool(&self, time: usize, laws: &mut Laws) {
        let count = self.count(time);
        let (events, exposure) = if count.is_nan() { (0.0, 0.0) } else { (count, 1.0) };
        laws.set(0, 0, POOL_SHAPE + events);
        laws.set(0, 1, POOL_RATE + exposure);
    }

    fn calculus(&self) -> Option<&Calculus> {
        self.twin.as_ref()?.calculus()
    }

    fn recursion(&self) -> Option<&Recursion> {
        self.twin.as_ref()?.recursion()
    }

    fn prior_gradient(&self, count: usize) -> Option<&PriorGradient> {
        self.twin.as_ref()?.prior_gradient(count)
    }

    fn state_step(&self, theta: &[f64], time: usize) -> Option<f64> {
        let sigma = theta[1];
        let count = self.count(time);
        Some(if count > 0.0 { 1.0 / (1.0 / (sigma * sigma) + count).sqrt() } else { 0.5 * sigma })
    }
}
