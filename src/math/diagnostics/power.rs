//! How far a parameter's posterior moves when the prior or the likelihood is raised to a power near 1 (Kallioinen,
//! Paananen, Bürkner and Vehtari, 2024).
//!
//! Their measure is the slope of a cumulative Jensen–Shannon distance in log₂ of the power. Raising a factor whose
//! logarithm is ℓ to the power 1 + ε moves the distribution function F by ε·D, where D(x) = Cov(θ ≤ x, ℓ). So the slope
//! is √(ln 2 · ∫D²/F ÷ 8∫F), with no need to reweigh.

use super::normal_quantile;
use crate::matrix::{Lower, dot};

/// Only the mean of ℓ given the parameter matters. It is taken as a polynomial in the normal scores with this many
/// terms, which keeps the noise that other parameters add to ℓ out of D.
const TERMS: usize = 4;

/// A draw of the parameter, with the logarithm of the factor there.
#[derive(Clone, Copy)]
pub struct Draw {
    pub value: f64,
    pub log_factor: f64,
    pub weight: f64,
}

/// The slope for one parameter. `None` if its draws do not vary.
pub fn sensitivity(mut draws: Vec<Draw>) -> Option<f64> {
    let total: f64 = draws.iter().map(|draw| draw.weight).sum();
    draws.iter_mut().for_each(|draw| draw.weight /= total);
    // A draw that weighs next to nothing may lie so far out that it would decide the integrals.
    let least = 0.01 / draws.len() as f64;
    draws.retain(|draw| draw.weight > least && draw.log_factor.is_finite());
    draws.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
    smooth(&mut draws)?;
    let rising = slope(draws.iter());
    Some(rising.max(slope(draws.iter().rev()))).filter(|slope| slope.is_finite())
}

/// Replaces each ℓ by its fitted value less their mean.
fn smooth(draws: &mut [Draw]) -> Option<()> {
    let total = draws.iter().map(|draw| draw.weight).sum::<f64>();
    let mut below = 0.0;
    let mean = draws.iter().map(|draw| draw.weight * draw.log_factor).sum::<f64>() / total;
    let powers = |draw: &Draw| -> [f64; TERMS] {
        below += draw.weight;
        let score = normal_quantile((below - 0.5 * draw.weight) / total);
        std::array::from_fn(|power| score.powi(power as i32))
    };
    let rows: Vec<[f64; TERMS]> = draws.iter().map(powers).collect();
    let sum = |of: &dyn Fn(&[f64; TERMS], &Draw) -> f64| {
        rows.iter().zip(&*draws).map(|(row, draw)| draw.weight * of(row, draw)).sum()
    };
    let factor = Lower::from_fn(TERMS, |first, second| sum(&|row, _| row[first] * row[second])).factor()?;
    let mut slopes: [f64; TERMS] = std::array::from_fn(|term| sum(&|row, draw| row[term] * (draw.log_factor - mean)));
    factor.solve(&mut slopes);
    factor.transposed_solve(&mut slopes);
    draws.iter_mut().zip(&rows).for_each(|(draw, row)| draw.log_factor = dot(row, &slopes));
    Some(())
}

/// The slope, from one end of the draws.
fn slope<'a>(draws: impl Iterator<Item = &'a Draw> + Clone) -> f64 {
    let mut mass = 0.0;
    let mut shift = 0.0;
    let mut distance = 0.0;
    let mut bound = 0.0;
    for (draw, next) in draws.clone().zip(draws.skip(1)) {
        mass += draw.weight;
        shift += draw.weight * draw.log_factor;
        let width = (next.value - draw.value).abs();
        distance += width * shift * shift / mass;
        bound += width * mass;
    }
    (std::f64::consts::LN_2 * distance / (8.0 * bound)).sqrt()
}
