//! Random variates by the array, from a ChaCha stream.
//!
//! A uniform has 32 random bits, so a law is cut off where its tail probability falls below about 1e-10.
//! Normal and gamma variates are made in single precision, so each is within about 1e-6 of its spread of an exact one.

use fearless_simd::{i32x16, prelude::*, u8x64, u32x16};
use rand::{Rng, RngExt};

use super::lanes::{LANES, Operand};
use super::math::{Doubles, all, ln_normal};
use super::singles::{self, Singles, WIDTH};

pub type Generator = rand_chacha::ChaCha8Rng;

/// Variates made at a time.
const BATCH: usize = 256;

/// One draw from the open interval (0, 1), with 52 random bits.
pub fn uniform(generator: &mut Generator) -> f64 {
    ((generator.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
}

/// One draw from `0..count`.
pub fn index(generator: &mut Generator, count: usize) -> usize {
    generator.random_range(0..count as u32) as usize
}

/// Draws from the open interval (0, 1).
pub fn uniforms(generator: &mut Generator, out: &mut [f64]) {
    const CELL: f64 = 1.0 / (1u64 << 32) as f64;
    let mut bytes = [0u8; 4 * BATCH];
    for out in out.chunks_mut(BATCH) {
        generator.fill_bytes(&mut bytes[..4 * out.len()]);
        vectorise!(_simd => for (out, word) in out.iter_mut().zip(bytes.as_chunks::<4>().0) {
            *out = f64::from(i32::from_le_bytes(*word)) * CELL + (0.5 + 0.5 * CELL);
        });
    }
}

/// Sixteen uniforms from 32 random bits each. Those near 0 keep all their bits, which is where a logarithm needs them.
#[inline(always)]
fn single_uniforms<S: Simd>(simd: S, bytes: &[u8; 4 * WIDTH]) -> Singles<S> {
    let words = u8x64::load_array_ref(simd, bytes).bitcast::<u32x16<S>>();
    Singles::float_from((words >> 1).bitcast::<i32x16<S>>()).mul_add(0.5f32.powi(31), 0.5f32.powi(32))
}

/// Standard normal draws, by the method of Box and Muller in single precision.
fn single_normals(generator: &mut Generator, out: &mut [[[f32; WIDTH]; 2]]) {
    const PAIRS: usize = BATCH / (2 * WIDTH);
    // A pair takes 32 bits for its radius and 16 for its angle.
    let mut bytes = [[0u8; 6 * WIDTH]; PAIRS];
    generator.fill_bytes(bytes[..out.len()].as_flattened_mut());
    vectorise!(simd => for ([first, second], bytes) in out.iter_mut().zip(&bytes) {
        let (radii, angles) = bytes.split_first_chunk().expect("there are six bytes for each lane");
        let angles: [i32; WIDTH] = std::array::from_fn(|lane| i16::from_le_bytes([angles[2 * lane], angles[2 * lane + 1]]).into());
        let turns = Singles::float_from(i32x16::load_array(simd, angles)).mul_add(0.5f32.powi(16), 0.5f32.powi(17));
        let radius = (singles::ln(single_uniforms(simd, radii)) * -2.0).abs().sqrt();
        let (sin, cos) = singles::sin_cos_turns(turns);
        (radius * sin).store_array(first);
        (radius * cos).store_array(second);
    });
}

pub fn normals(generator: &mut Generator, out: &mut [f64]) {
    let mut draws = [[[0.0; WIDTH]; 2]; BATCH / (2 * WIDTH)];
    for out in out.chunks_mut(BATCH) {
        single_normals(generator, &mut draws[..out.len().div_ceil(2 * WIDTH)]);
        vectorise!(_simd => out.iter_mut().zip(draws.as_flattened().as_flattened()).for_each(|(out, &draw)| *out = draw.into()));
    }
}

/// Logarithms of Gamma(shape, 1) draws, by the method of Marsaglia and Tsang (2000). A bad shape gives NaN.
pub fn log_gammas(generator: &mut Generator, shape: Operand, width: usize, out: &mut [f64]) {
    let (mut shapes, mut tries, mut waiting) = ([1.0; BATCH], [0.0; BATCH], [0u8; BATCH]);
    let is_valid = |shape: f64| shape > 0.0 && shape < f64::INFINITY;
    for (batch, out) in out.chunks_mut(BATCH).enumerate() {
        let mut count = out.len();
        shape.spread(batch * BATCH, width, &mut shapes[..count]);
        try_log_gammas(generator, &shapes, count, &mut tries);
        out.copy_from_slice(&tries[..count]);
        count = 0;
        for (cell, _) in out.iter().enumerate().filter(|(_, draw)| !draw.is_finite()) {
            (waiting[count], shapes[count]) = (cell as u8, shapes[cell]);
            count += 1;
        }
        while count > 0 {
            try_log_gammas(generator, &shapes, count, &mut tries);
            let mut refused = 0;
            for k in 0..count {
                out[usize::from(waiting[k])] = if is_valid(shapes[k]) { tries[k] } else { f64::NAN };
                (waiting[refused], shapes[refused]) = (waiting[k], shapes[k]);
                refused += usize::from(tries[k].is_nan() && is_valid(shapes[refused]));
            }
            count = refused;
        }
    }
}

/// One round of rejection sampling for the first `count` shapes. A refused draw is NaN, as is one of a bad shape.
fn try_log_gammas(generator: &mut Generator, shapes: &[f64; BATCH], count: usize, out: &mut [f64; BATCH]) {
    let (groups, any_small) =
        (count.div_ceil(WIDTH), shapes[..count].iter().fold(false, |any, &shape| any | (shape < 1.0)));
    let (mut normals, mut bytes) = ([[[0.0; WIDTH]; 2]; BATCH / (2 * WIDTH)], [[0u8; 4 * WIDTH]; 2 * BATCH / WIDTH]);
    single_normals(generator, &mut normals[..groups.div_ceil(2)]);
    generator.fill_bytes(bytes[..if any_small { 2 * groups } else { groups }].as_flattened_mut());
    let (mut offsets, mut logs, mut boosts) =
        ([0.0; BATCH], [[0.0; WIDTH]; BATCH / WIDTH], [[0.0; WIDTH]; BATCH / WIDTH]);
    vectorise!(simd => {
        // Gamma(k) is Gamma(k + 1)·U^(1/k), which serves for k below 1. The variate itself can underflow, so stay in logs.
        let raised = |shape: f64| shape + if shape < 1.0 { 2.0 / 3.0 } else { -1.0 / 3.0 };
        offsets.iter_mut().zip(&shapes[..groups * WIDTH]).for_each(|(offset, &shape)| *offset = raised(shape).min(1e30) as f32);
        for group in 0..groups {
            let (d, normal) = (Singles::from_slice(simd, &offsets[group * WIDTH..][..WIDTH]), Singles::load_array_ref(simd, &normals.as_flattened()[group]));
            let step = normal / (d * 9.0).sqrt();
            // The test is on 3d·(ln(1 + s) − s + s²/2 − s³/3). For a small step, a series keeps its digits.
            let series = step.mul_add(1.0 / 7.0, -1.0 / 6.0).mul_add(step, 0.2).mul_add(step, -0.25) * (step * step) * (step * step);
            let cubic = step.mul_add(1.0 / 3.0, -0.5).mul_add(step, 1.0) * step;
            let rest = step.abs().simd_lt(0.1).select(series, singles::ln(step + 1.0) - cubic);
            let accepted = singles::ln(single_uniforms(simd, &bytes[group])).simd_lt(d * 3.0 * rest) & step.simd_gt(-0.999_999);
            accepted.select((cubic + rest) * 3.0, Singles::splat(simd, f32::NAN)).store_array(&mut logs[group]);
            if any_small {
                singles::ln(single_uniforms(simd, &bytes[groups + group])).store_array(&mut boosts[group]);
            }
        }
        let mut known = (f64::NAN, Doubles::splat(simd, 0.0));
        let widen = |values: &[f32]| Doubles::load_array(simd, std::array::from_fn(|lane| values[lane].into()));
        for (index, (shapes, out)) in shapes.as_chunks::<LANES>().0.iter().zip(out.as_chunks_mut().0).take(count.div_ceil(LANES)).enumerate() {
            let (shape, lanes) = (Doubles::load_array_ref(simd, shapes), index * LANES..(index + 1) * LANES);
            let small = shape.simd_lt(1.0);
            // A pool has one shape for a whole row.
            if !shape.simd_eq(known.0).all_true() {
                let log_offset = ln_normal(small.select(shape + 2.0 / 3.0, shape - 1.0 / 3.0));
                let is_valid = shape.simd_gt(0.0) & shape.simd_le(f64::MAX);
                known = (if shape.simd_eq(shapes[0]).all_true() { shapes[0] } else { f64::NAN }, is_valid.select(log_offset, all(shape, f64::NAN)));
            }
            let mut value = known.1 + widen(&logs.as_flattened()[lanes.clone()]);
            if any_small {
                value += small.select(widen(&boosts.as_flattened()[lanes]) / shape, all(shape, 0.0));
            }
            value.store_array(out);
        }
    });
}
