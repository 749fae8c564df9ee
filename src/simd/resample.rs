//! Systematic resampling, with no branch that depends on the weights.

use super::lanes::{self, Operand, kernel};
use super::math::ln;

/// Fills all but the last entry of `ancestors`, which is spare, with the particles that an even grid falls on.
///
/// With `through`, the grid is drawn given that it has a point on that particle, and that point's slot is returned.
pub fn systematic(
    weights: &[f64],
    total: f64,
    through: Option<usize>,
    uniform: f64,
    ancestors: &mut [u32],
) -> Option<usize> {
    let size = weights.len();
    let stretch = size as f64 / total;
    let point =
        through.map(|particle| (weights[..particle].iter().sum::<f64>() + uniform * weights[particle]) * stretch);
    let slot = point.map(|point| (point as usize).min(size - 1));
    let offset = point.zip(slot).map_or(uniform, |(point, slot)| (point - slot as f64).min(1.0 - f64::EPSILON));

    // Each particle writes its index at its first slot. One that gets no slot is overwritten by the next.
    let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
    ancestors.fill(0);
    // Positions are whole numbers in units of 2⁻³², so that the running sum does not wait on float additions.
    const UNIT: f64 = (1u64 << 32) as f64;
    let mut position = ((1.0 - offset) * UNIT).min(UNIT - 1.0) as u64;
    let mut lengths = [0u64; 64];
    for (piece, weights) in weights[..=last].chunks(lengths.len()).enumerate() {
        const ROUNDER: f64 = (1u64 << 52) as f64;
        let scale = stretch * UNIT;
        lengths
            .iter_mut()
            .zip(weights)
            .for_each(|(length, weight)| *length = (weight * scale + ROUNDER).to_bits() - ROUNDER.to_bits());
        for (particle, length) in (piece as u32 * 64..).zip(&lengths[..weights.len()]) {
            ancestors[((position >> 32) as usize).min(size)] = particle;
            position += length;
        }
    }
    let mut latest = 0;
    for ancestor in &mut ancestors[..size] {
        latest = latest.max(*ancestor);
        *ancestor = latest;
    }
    if let Some((slot, particle)) = slot.zip(through) {
        ancestors[slot] = particle as u32;
    }
    slot
}

/// Adds the logarithm of each weight to `out`.
pub fn add_logarithms(weights: &[f64], out: &mut [f64]) {
    lanes::add(out, 1, [Operand::Cells(weights)], kernel!(|weight| ln(weight)));
}
