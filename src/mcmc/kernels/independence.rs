//! The independence proposal: a mixture of three distributions.
//!
//! The first is fitted on the scales of the move. A posterior that stays level up to a bound has a long tail there, so
//! the second is fitted on the natural scale. In a funnel a few parameters go far while the rest stay, so the third is
//! a product of Student-t distributions with two degrees of freedom, whose tails are heavy in each direction by itself.

use ehmm_dist::scale::Scale;
use ehmm_math::matrix::Lower;
use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::random::{self, Generator};
use serde::{Deserialize, Serialize};

use super::mixture::Mixture;

#[derive(Clone, Serialize, Deserialize)]
pub struct IndependenceProposal {
    unconstrained: Mixture,
    natural: Option<Mixture>,
    /// The location and the scale of the third.
    centre: Vec<f64>,
    cholesky: Lower,
    /// The share of each, and the log of its factor in the density.
    shares: [f64; 3],
    log_factors: [f64; 3],
}

/// Working memory.
#[derive(Clone, Default)]
pub struct Spare(Vec<f64>, Vec<[f64; LANES]>);

impl IndependenceProposal {
    /// The shares are those of the second distribution and the third.
    pub fn new(
        unconstrained: Mixture,
        natural: Option<Mixture>,
        centre: &[f64],
        cholesky: &Lower,
        [second, third]: [f64; 2],
    ) -> Self {
        let second = if natural.is_some() { second } else { 0.0 };
        let shares = [1.0 - second - third, second, third];
        let mut log_factors = shares.map(libm::log);
        log_factors[2] -= cholesky.log_determinant();
        IndependenceProposal {
            unconstrained,
            natural,
            centre: centre.to_vec(),
            cholesky: cholesky.clone(),
            shares,
            log_factors,
        }
    }

    /// Gives a share of the first distribution to another mixture.
    pub fn join(&mut self, other: &Mixture, share: f64) {
        self.unconstrained = self.unconstrained.clone().join(other, share);
    }

    /// Draws a point on the scales of the move. One outside the support is not finite.
    pub fn draw(&self, scales: &[Scale], generator: &mut Generator, Spare(noise, _): &mut Spare, out: &mut [f64]) {
        let choice = random::uniform(generator);
        if choice < self.shares[2] {
            random::uniforms(generator, out);
            out.iter_mut().for_each(|value| *value = (2.0 * *value - 1.0) / (2.0 * *value * (1.0 - *value)).sqrt());
            self.cholesky.times(out);
            out.iter_mut().zip(&self.centre).for_each(|(value, centre)| *value += centre);
        } else if let Some(natural) = self.natural.as_ref().filter(|_| choice < self.shares[2] + self.shares[1]) {
            natural.draw(generator, noise, out);
            // The density counts no draw that wraps around a circle, so none may be proposed.
            let convert =
                |scale: &Scale, value: f64| if scale.wraps(value) { f64::NAN } else { scale.to_unconstrained(value) };
            out.iter_mut().zip(scales).for_each(|(value, scale)| *value = convert(scale, *value));
        } else {
            self.unconstrained.draw(generator, noise, out);
        }
    }

    /// The log density on the scales of the move, of a point that is given on those and on the natural one.
    pub fn log_density(
        &self,
        unconstrained: &[f64],
        natural: &[f64],
        log_jacobian: f64,
        Spare(deviations, lanes): &mut Spare,
    ) -> f64 {
        lanes.resize(unconstrained.len(), [0.0; LANES]);
        deviations.clear();
        deviations.extend(unconstrained.iter().zip(&self.centre).map(|(value, centre)| value - centre));
        self.cholesky.solve(deviations);
        // A product of a few at a time cannot overflow.
        let logs = deviations
            .chunks(LANES)
            .map(|deviations| libm::log(deviations.iter().map(|deviation| 2.0 + deviation * deviation).product()));
        let on_natural = self.natural.as_ref().map_or(f64::NEG_INFINITY, |mixture| mixture.log_density(natural, lanes));
        let mut parts =
            [self.unconstrained.log_density(unconstrained, lanes), on_natural + log_jacobian, -1.5 * logs.sum::<f64>()];
        parts.iter_mut().zip(self.log_factors).for_each(|(part, factor)| *part += factor);
        parts.sort_unstable_by(f64::total_cmp);
        let [least, middle, most] = parts;
        if most.is_finite() { most + libm::log(1.0 + libm::exp(middle - most) + libm::exp(least - most)) } else { most }
    }
}
