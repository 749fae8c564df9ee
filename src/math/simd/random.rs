//! Random variates by the array, from a ChaCha stream.
//!
//! A uniform has 32 random bits, so a distribution is cut off where its tail probability falls below about 1e-10.
//! Normal and gamma variates are made in single precision, so each is within about 1e-6 of its spread of an exact one.

use fearless_simd::{i32x16, prelude::*, u8x64, u32x16};
use rand::{Rng, RngExt};

use super::lanes::{LANES, Operand};
use super::math::{Doubles, all, ln_normal};
use super::singles::{self, Singles, WIDTH};

pub type Generator = rand_chacha::ChaCha8Rng;

/// Variates made at a time.
const BATCH: usize = 256;
/// The pairs of vectors of normal variates in a batch.
const PAIRS: usize = BATCH / (2 * WIDTH);

/// Draws from the open interval (0, 1), with 52 random bits.
#[inline]
pub fn uniform(generator: &mut Generator) -> f64 {
    ((generator.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
}

/// Draws uniformly from `0..count`.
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

/// At least `count` standard normal draws, by the method of Box and Muller in single precision.
fn single_normals<const N: usize>(generator: &mut Generator, out: &mut [[[f32; WIDTH]; 2]; N], count: usize) {
    let out = &mut out[..count.div_ceil(2 * WIDTH)];
    // A pair takes 32 bits for its radius and 16 for its angle.
    let mut bytes = [[0u8; 6 * WIDTH]; N];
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
    // A small filter asks for a few at every time, and would spend a fifth of that time in clearing a whole batch.
    const FEW_PAIRS: usize = 2;
    if out.len() <= FEW_PAIRS * 2 * WIDTH {
        normals_by::<FEW_PAIRS>(generator, out)
    } else {
        normals_by::<PAIRS>(generator, out)
    }
}

fn normals_by<const N: usize>(generator: &mut Generator, out: &mut [f64]) {
    let mut draws = [[[0.0; WIDTH]; 2]; N];
    for out in out.chunks_mut(N * 2 * WIDTH) {
        single_normals(generator, &mut draws, out.len());
        vectorise!(_simd => out.iter_mut().zip(draws.as_flattened().as_flattened()).for_each(|(out, &draw)| *out = draw.into()));
    }
}

/// Logarithms of Gamma(shape, 1) draws, by the method of Marsaglia and Tsang (2000). A bad shape gives NaN.
pub fn log_gammas(generator: &mut Generator, shape: Operand, width: usize, out: &mut [f64]) {
    let mut tries = GammaTries::new();
    // The cells whose draw was refused. They are tried again together, since a try of only a few wastes its lanes.
    let mut waiting = [0u32; 2 * BATCH];
    let mut left = 0;
    for start in (0..out.len()).step_by(BATCH) {
        let count = BATCH.min(out.len() - start);
        let is_last = start + BATCH >= out.len();
        shape.broadcast(start, width, &mut tries.shapes[..count]);
        tries.run(generator, count);
        out[start..][..count].copy_from_slice(&tries.draws[..count]);
        tries.each_refused(count, |slot| (waiting[left], left) = ((start + slot) as u32, left + 1));
        while left >= BATCH || (is_last && left > 0) {
            let count = left.min(BATCH);
            let first = left - count;
            let cells = waiting[first..left].iter().map(|&cell| cell as usize);
            tries.shapes.iter_mut().zip(cells.clone()).for_each(|(own, cell)| *own = shape.at(cell, width));
            tries.run(generator, count);
            tries.draws.iter().zip(cells).for_each(|(&draw, cell)| out[cell] = draw);
            left = first;
            tries.each_refused(count, |slot| (waiting[left], left) = (waiting[first + slot], left + 1));
        }
    }
}

/// The working memory of one round of rejection sampling, for a batch of Gamma shapes.
struct GammaTries {
    shapes: [f64; BATCH],
    draws: [f64; BATCH],
    /// A bit for each draw that was refused.
    refused: [u64; BATCH / 64],
    normals: [[[f32; WIDTH]; 2]; PAIRS],
    bytes: [[u8; 4 * WIDTH]; BATCH / WIDTH],
}

impl GammaTries {
    fn new() -> Self {
        let normals = [[[0.0; _]; _]; _];
        let bytes = [[0; _]; _];
        GammaTries { shapes: [0.0; _], draws: [0.0; _], refused: [0; _], normals, bytes }
    }

    fn each_refused(&self, count: usize, mut visit: impl FnMut(usize)) {
        for (start, mut bits) in (0..count).step_by(64).zip(self.refused) {
            bits &= u64::MAX >> 64usize.saturating_sub(count - start);
            while bits != 0 {
                visit(start + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
    }

    /// Tries the first `count` shapes.
    #[expect(clippy::redundant_closure, reason = "a bare function would be called through a shim that is not inlined")]
    fn run(&mut self, generator: &mut Generator, count: usize) {
        let groups = count.div_ceil(WIDTH);
        single_normals(generator, &mut self.normals, count);
        generator.fill_bytes(self.bytes[..groups].as_flattened_mut());
        self.refused = [0; _];
        vectorise!(simd => {
            let shapes = self.shapes.as_chunks::<WIDTH>().0;
            let draws = self.draws.as_chunks_mut::<WIDTH>().0;
            let mut known = (f64::NAN, Doubles::splat(simd, 0.0));
            for group in 0..groups {
                // Gamma(k) is Gamma(k + 1)·U^(1/k), which serves for k below 1. The variate can underflow, so stay in
                // logs.
                let shape = singles::narrow(simd, &shapes[group], #[inline(always)] |shape| raised(shape));
                let d = shape.simd_gt(0.5).select(shape.min(1e30), Singles::splat(simd, 1.0));
                let step = Singles::load_array_ref(simd, &self.normals.as_flattened()[group]) / (d * 9.0).sqrt();
                // The test is on 3d·(ln(1 + s) − s + s²/2 − s³/3). For a small step, a series keeps its digits.
                let series = step.mul_add(1.0 / 7.0, -1.0 / 6.0).mul_add(step, 0.2).mul_add(step, -0.25) * (step * step) * (step * step);
                let cubic = step.mul_add(1.0 / 3.0, -0.5).mul_add(step, 1.0) * step;
                let rest = step.abs().simd_lt(0.1).select(series, singles::ln(step + 1.0) - cubic);
                // Given that the test is passed, its margin is the log of a fresh uniform, and serves as ln U.
                let margin = singles::ln(single_uniforms(simd, &self.bytes[group])) - d * 3.0 * rest;
                let accepted = margin.simd_lt(0.0) & step.simd_gt(-0.999_999);
                self.refused[group * WIDTH / 64] |= (accepted.to_bitmask() ^ 0xffff) << (group * WIDTH % 64);
                let logs = singles::widen((cubic + rest) * 3.0);
                let margins = singles::widen(margin);
                for half in 0..2 {
                    let own = &shapes[group].as_chunks::<LANES>().0[half];
                    let shape = Doubles::load_array_ref(simd, own);
                    // A pool has one shape for a whole row.
                    if !shape.simd_eq(known.0).all_true() {
                        let is_valid = shape.simd_gt(0.0) & shape.simd_le(f64::MAX);
                        let log_offset = is_valid.select(ln_normal(raised(shape)), all(shape, f64::NAN));
                        known = (if shape.simd_eq(own[0]).all_true() { own[0] } else { f64::NAN }, log_offset);
                    }
                    let boost = shape.simd_lt(1.0).select(margins[half] / shape, all(shape, 0.0));
                    (known.1 + logs[half] + boost).store_array(&mut draws[group].as_chunks_mut().0[half]);
                }
            }
        });
    }
}

/// The d of Marsaglia and Tsang, for the shape or, below 1, for the shape plus 1.
#[inline(always)]
fn raised<S: Simd>(shape: Doubles<S>) -> Doubles<S> {
    shape + shape.simd_lt(1.0).select(all(shape, 2.0 / 3.0), all(shape, -1.0 / 3.0))
}
