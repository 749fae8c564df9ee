//! The proposal for one variable of every particle in a [twisted](super::twisted) filter.
//!
//! A variable is its mean plus its sd times a *step*, which the policy makes normal as in a [walk](super::walk). That
//! distribution is too narrow on one side of a censored value or a small count. The weights would then have infinite
//! variance, and the estimate would come out low with a small error. So the proposal is a defensive mixture: some
//! particles take a wider distribution, and every particle's weight has the mixture's density.

use ehmm_math::simd::lanes::{self, Operand, kernel};
use ehmm_math::simd::math::{all, exp, ln};
use ehmm_math::simd::random::{self, Generator};

use super::policy::Rule;

/// One particle in this many is drawn from the defensive component.
const DEFENSIVE_ONE_IN: usize = 8;
/// The defensive component for a normal distribution has this many times the variance that the policy gives, but no
/// more than the distribution's own.
const WIDENING: f64 = 9.0;

pub struct ParticleProposal {
    pub steps: Vec<f64>,
    /// The policy's slope at each particle's mean, and its curvature.
    slopes: Vec<f64>,
    curvature: f64,
    noises: Vec<f64>,
}

/// Picks the defensive particles: one at random from each run of [`DEFENSIVE_ONE_IN`].
pub fn defensive_cells(size: usize, generator: &mut Generator) -> impl Iterator<Item = usize> {
    (0..size)
        .step_by(DEFENSIVE_ONE_IN)
        .map(|start| start + random::index(generator, DEFENSIVE_ONE_IN))
        .filter(move |&cell| cell < size)
}

impl ParticleProposal {
    pub fn new(size: usize) -> Self {
        ParticleProposal { steps: vec![0.0; size], slopes: vec![0.0; size], curvature: 0.0, noises: vec![0.0; size] }
    }

    /// Draws the steps as the policy has them, given each particle's mean and the policy's slope at the reference.
    pub fn aim(&mut self, rule: Rule, (means, pulls): (&[f64], &[f64]), sds: Operand, generator: &mut Generator) {
        for (slope, (mean, pull)) in self.slopes.iter_mut().zip(means.iter().zip(pulls)) {
            *slope = pull - rule.curvature * (mean - rule.centre);
        }
        self.curvature = rule.curvature;
        random::normals(generator, &mut self.noises);
        let operands = [Operand::Cells(&self.noises), Operand::Cells(&self.slopes), sds, Operand::One(self.curvature)];
        lanes::fill(
            &mut self.steps,
            means.len(),
            operands,
            kernel!(|noise, slope, sd, curvature| {
                let growth = (curvature * sd).mul_add(sd, 1.0);
                noise.mul_add(growth.sqrt(), sd * slope) / growth
            }),
        );
    }

    /// Widens the steps of the defensive particles, for a state whose own distribution is normal.
    pub fn widen(&mut self, sds: Operand, generator: &mut Generator) {
        let size = self.steps.len();
        for cell in defensive_cells(size, generator) {
            let variance = 1.0 / (1.0 + self.curvature * sds.at(cell, size).powi(2));
            self.steps[cell] += self.noises[cell] * ((WIDENING * variance).min(1.0).sqrt() - variance.sqrt());
        }
    }

    /// Adds to each weight the log of the step's own density over the mixture's. `own` is the log of the first times
    /// √(2π), for a distribution that is its own defensive component; and it is NaN for a normal distribution.
    pub fn add_log_weights(&self, sds: Operand, own: Operand, log_weights: &mut [f64]) {
        let operands =
            [Operand::Cells(&self.steps), Operand::Cells(&self.slopes), sds, Operand::One(self.curvature), own];
        lanes::add(
            log_weights,
            self.steps.len(),
            operands,
            kernel!(|step, slope, sd, curvature, own| {
                const SHARE: f64 = 1.0 / DEFENSIVE_ONE_IN as f64;
                let growth = (curvature * sd).mul_add(sd, 1.0);
                let one = all(sd, 1.0);
                let is_normal = own.is_nan();
                let deviation = step - sd * slope / growth;
                let wide = is_normal.select((growth / WIDENING).max(1.0), one);
                let guided = deviation * deviation * growth * -0.5;
                let defensive = is_normal.select(deviation * deviation * wide * -0.5, own);
                let lesser = exp(-(guided - defensive).abs());
                let is_defensive = defensive.simd_gt(guided);
                let mixture = growth.sqrt() * is_defensive.select(lesser, one) * (1.0 - SHARE)
                    + wide.sqrt() * is_defensive.select(one, lesser) * SHARE;
                is_normal.select(step * step * -0.5, own) - is_defensive.select(defensive, guided) - ln(mixture)
            }),
        );
    }
}
