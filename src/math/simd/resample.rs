//! Systematic resampling, with no branch that depends on the weights.

use fearless_simd::prelude::*;

use super::lanes::pad;
use super::reduce::{max_on, sum};
use super::singles::{DEPTH, Singles, WIDTH, half_to_the};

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
    const ROUNDER: f64 = (1u64 << 52) as f64;
    let mut position = ((1.0 - offset) * UNIT).min(UNIT - 1.0) as u64;
    let scale = stretch * UNIT;
    let ancestors = &mut ancestors[..=size];
    for (particle, weight) in weights[..=last].iter().enumerate() {
        if let Some(first) = ancestors.get_mut((position >> 32) as usize) {
            *first = particle as u32;
        }
        position += (weight * scale + ROUNDER).to_bits() - ROUNDER.to_bits();
    }
    let (groups, tail) = ancestors[..size].as_chunks_mut::<4>();
    let mut latest = 0;
    for group in groups {
        // Of the maxima in a group, only the last waits on the group before.
        let pair = group[0].max(group[1]);
        let triple = group[0].max(group[1]).max(group[2]);
        *group = [group[0], pair, triple, triple.max(group[3])].map(|within| within.max(latest));
        latest = group[3];
    }
    for ancestor in tail {
        latest = latest.max(*ancestor);
        *ancestor = latest;
    }
    if let Some((slot, particle)) = slot.zip(through) {
        ancestors[slot] = particle as u32;
    }
    slot
}

/// Sets `weights` to `exp(log_weights)` over that of the largest, in single precision. Returns the largest log weight.
pub fn to_weights(log_weights: &[f64], weights: &mut [f64]) -> f64 {
    vectorise!(simd => {
        let top = max_on(simd, log_weights);
        let (body, tail) = log_weights.as_chunks::<WIDTH>();
        let (out, last) = weights.as_chunks_mut::<WIDTH>();
        let padded = [pad(tail, 0.0)];
        let mut spare = [[0.0; WIDTH]];
        for (logs, out) in [(body, out), (&padded[..tail.len().min(1)], &mut spare[..])] {
            for (logs, out) in logs.iter().zip(out) {
                let depth = Singles::load_array(simd, std::array::from_fn(|lane| ((top - logs[lane]) * std::f64::consts::LOG2_E) as f32));
                let weight = depth.simd_lt(DEPTH).select(half_to_the(depth), Singles::splat(simd, 0.0)).to_array();
                *out = std::array::from_fn(|lane| weight[lane].into());
            }
        }
        last.copy_from_slice(&spare[0][..last.len()]);
        top
    })
}

/// The indices that an even grid of `count` points falls on, for any number of weights. Their total must be positive.
pub fn evenly(weights: &[f64], count: usize, uniform: f64) -> impl Iterator<Item = usize> {
    let spacing = sum(weights) / count as f64;
    let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
    let mut index = 0;
    let mut passed = weights[0];
    (0..count).map(move |point| {
        while index < last && passed <= (point as f64 + uniform) * spacing {
            index += 1;
            passed += weights[index];
        }
        index
    })
}
