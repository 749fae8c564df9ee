//! Random variates by the array, from a ChaCha stream.
//!
//! A uniform has 32 random bits, so a law is cut off where its tail probability falls below about 1e-10.

use fearless_simd::prelude::*;
use rand::{Rng, RngExt};

use super::lanes::{LANES, Operand, pad};
use super::math::{Doubles, all, ln, ln_normal, sin_cos_turns};

pub type Generator = rand_chacha::ChaCha8Rng;

/// Variates made at a time.
const BATCH: usize = 128;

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

/// Standard normal draws, by the method of Box and Muller.
pub fn normals(generator: &mut Generator, out: &mut [f64]) {
    let (body, tail) = out.as_chunks_mut::<{ 2 * LANES }>();
    if !tail.is_empty() {
        let mut last = [0.0; 2 * LANES];
        normals(generator, &mut last);
        tail.copy_from_slice(&last[..tail.len()]);
    }
    uniforms(generator, body.as_flattened_mut());
    vectorise!(simd => for chunk in body.iter_mut() {
        let (first, second) = chunk.split_at_mut(LANES);
        let radius = (ln_normal(Doubles::from_slice(simd, first)) * -2.0).sqrt();
        let (sin, cos) = sin_cos_turns(Doubles::from_slice(simd, second));
        (radius * sin).store_slice(first);
        (radius * cos).store_slice(second);
    });
}

/// Logarithms of Gamma(shape, 1) draws, by the method of Marsaglia and Tsang (2000). A bad shape gives NaN.
pub fn log_gammas(generator: &mut Generator, shape: Operand, width: usize, out: &mut [f64]) {
    let mut shapes = [0.0; BATCH];
    let mut waiting = [0u8; BATCH];
    let mut tries = [0.0; BATCH];
    for (batch, out) in out.chunks_mut(BATCH).enumerate() {
        shape.spread(batch * BATCH, width, &mut shapes[..out.len()]);
        let mut count = 0;
        for cell in 0..out.len() {
            out[cell] = f64::NAN;
            (waiting[count], shapes[count]) = (cell as u8, shapes[cell]);
            count += usize::from(shapes[cell] > 0.0 && shapes[cell] < f64::INFINITY);
        }
        while count > 0 {
            try_log_gammas(generator, &shapes[..count], &mut tries);
            let mut refused = 0;
            for k in 0..count {
                out[usize::from(waiting[k])] = tries[k];
                (waiting[refused], shapes[refused]) = (waiting[k], shapes[k]);
                refused += usize::from(tries[k].is_nan());
            }
            count = refused;
        }
    }
}

/// One round of rejection sampling; a refused draw is NaN.
fn try_log_gammas(generator: &mut Generator, shapes: &[f64], out: &mut [f64; BATCH]) {
    let padded = shapes.len().next_multiple_of(2 * LANES);
    let any_small = shapes.iter().fold(false, |any, &shape| any | (shape < 1.0));
    let (mut tests, mut boosts) = ([0.5; BATCH], [0.5; BATCH]);
    normals(generator, &mut out[..padded]);
    uniforms(generator, &mut tests[..shapes.len()]);
    if any_small {
        uniforms(generator, &mut boosts[..shapes.len()]);
    }
    vectorise!(simd => for (k, shape) in shapes.chunks(LANES).enumerate() {
        let lanes = k * LANES..(k + 1) * LANES;
        let shape = Doubles::load_array(simd, shape.try_into().unwrap_or_else(|_| pad(shape, 1.0)));
        let small = shape.simd_lt(1.0);
        let d = small.select(shape + 2.0 / 3.0, shape - 1.0 / 3.0);
        let normal = Doubles::from_slice(simd, &out[lanes.clone()]);
        let root = normal / (d * 9.0).sqrt() + 1.0;
        let cube = root * root * root;
        let log_cube = ln(cube);
        let bound = (normal * 0.5).mul_add(normal, d * (log_cube - cube + 1.0));
        let accepted = ln_normal(Doubles::from_slice(simd, &tests[lanes.clone()])).simd_lt(bound);
        let mut value = ln_normal(d) + log_cube;
        if any_small {
            // Gamma(k) is Gamma(k + 1)·U^(1/k). The variate itself can underflow, so stay in logs.
            value += small.select(ln_normal(Doubles::from_slice(simd, &boosts[lanes.clone()])) / shape, all(d, 0.0));
        }
        accepted.select(value, all(d, f64::NAN)).store_slice(&mut out[lanes]);
    });
}
