//! Gaussian sums in time linear in the number of points, by way of an even grid.
//!
//! A Gaussian is the convolution of two of half its variance: 2^−(x − m)² ∝ ∫ 2^−2(x − u)² · 2^−2(u − m)² du, and an
//! even grid of nodes u sums that integrand almost exactly. So each point spreads its weight over the nodes near it,
//! and each mean gathers from the nodes near it. Every term is positive, so even a sum far out in a tail keeps its
//! digits.

use std::f64::consts::{LN_2, PI};
use std::sync::LazyLock;

use fearless_simd::{f32x4, f32x8, i32x16, prelude::*};

use super::singles::{Group, ROUNDER, Singles, TINY, WIDTH};

/// The distance between nodes. The grid's relative error is 2·exp(−π² / (4 ln 2 · SPACING²)), here 1.2e-5, and it
/// averages to zero.
const SPACING: f64 = 0.5436;
/// The nodes that one point or mean touches.
const TAPS: usize = 16;
/// The most that those leave out of a term of weight 1: two taps at eight spacings, which is 2^−37.6.
const LEFT_OUT: f32 = 4.8e-12;
/// Taps are tabulated at this many places between two nodes, and are quadratics from there.
const LEVELS: usize = 32;
/// Weights are spread in whole blocks of nodes, since a load that straddles two earlier stores has to wait for both.
const BLOCK: usize = 8;
/// Each tap is this much too large, so that no product of a weight and two taps is subnormal.
const BOOST: f32 = (1u32 << 20) as f32;
/// Empty nodes at each end, so that a mean can be clamped to where it gathers nothing.
const MARGIN: usize = 2 * TAPS;
/// With fewer points than this, direct sums are faster.
pub const LEAST_POINTS: usize = 72;
/// With more nodes than this for each point, few points are within reach of each other and direct sums are faster.
const MOST_NODES_PER_POINT: usize = 24;

const LEVELS_PER_UNIT: f32 = (LEVELS as f64 / SPACING) as f32;

/// The three coefficients of each tap at each level, with a block of zeros on either side.
#[repr(align(64))]
struct Taps([[[f32; BLOCK + TAPS + BLOCK]; 3]; LEVELS]);

static TABLE: LazyLock<Taps> = LazyLock::new(|| {
    let height = f64::from(BOOST) * (SPACING / (PI / (4.0 * LN_2)).sqrt()).sqrt();
    let step = SPACING / LEVELS as f64;
    let mut table = Taps([[[0.0; _]; 3]; LEVELS]);
    for (level, [constant, linear, square]) in table.0.iter_mut().enumerate() {
        for tap in 0..TAPS {
            let distance = (tap as f64 - (TAPS / 2 - 1) as f64) * SPACING - level as f64 * step;
            let value = height * libm::exp2(-2.0 * distance * distance);
            let slope = 4.0 * LN_2 * distance * step;
            constant[BLOCK + tap] = value as f32;
            linear[BLOCK + tap] = (value * slope) as f32;
            square[BLOCK + tap] = (value * (0.5 * slope * slope - 2.0 * LN_2 * step * step)) as f32;
        }
    }
    table
});

/// Working memory.
#[derive(Clone, Default)]
pub struct Grid {
    /// The weight at each node and then the slack, with room to start both on a cache line.
    nodes: Vec<f32>,
    /// The level of each point or mean, counted from the grid's start, and the fraction of a level left over.
    levels: Vec<[i32; WIDTH]>,
    rests: Vec<Group>,
    /// Four partial sums for each mean, of weights and of slack.
    parts: [Vec<[f32; 4]>; 2],
}

/// One block of the taps of a level, from the tabulated place `start` on.
#[inline(always)]
fn taps<S: Simd>(row: &[[f32; BLOCK + TAPS + BLOCK]; 3], start: usize, rest: f32x8<S>) -> f32x8<S> {
    let constant = f32x8::from_slice(rest.simd, &row[0][start..][..BLOCK]);
    let linear = f32x8::from_slice(rest.simd, &row[1][start..][..BLOCK]);
    f32x8::from_slice(rest.simd, &row[2][start..][..BLOCK]).mul_add(rest, linear).mul_add(rest, constant)
}

impl Grid {
    /// Whether `count` points over this range are close enough together for a grid to pay.
    pub fn suits(count: usize, low: f32, high: f32) -> bool {
        high - low <= (MOST_NODES_PER_POINT * count) as f32 * SPACING as f32
    }

    /// Computes, for each mean, Σⱼ weight[j] · 2^−(point[j] − mean)², for the weights and for their slack. The points
    /// lie from `low` to `high`, and the first `counts` of them and of the means are in use. What is left out joins the
    /// slack.
    #[inline(always)]
    pub fn sum<S: Simd>(
        &mut self,
        simd: S,
        (low, high): (f32, f32),
        [points, means]: [&[Group]; 2],
        counts: [usize; 2],
        weights: [&[Group]; 2],
        out: [&mut [Group]; 2],
    ) {
        let margin = (MARGIN - TAPS / 2) as f32 * SPACING as f32;
        let range = (low - margin, high + margin);
        let length = ((range.1 - range.0) * LEVELS_PER_UNIT) as usize / LEVELS + TAPS + 2 * BLOCK;
        let mut memory = std::mem::take(&mut self.nodes);
        let length = length.next_multiple_of(WIDTH);
        memory.resize(memory.len().max(2 * length + WIDTH), 0.0);
        let start = memory.as_ptr().align_offset(size_of::<Group>()).min(WIDTH);
        let (value_nodes, slack_nodes) = memory[start..][..2 * length].split_at_mut(length);
        value_nodes.fill(0.0);
        slack_nodes.fill(0.0);
        self.locate(simd, points, range);
        self.spread(simd, counts[0], weights, [&mut *value_nodes, &mut *slack_nodes]);
        self.locate(simd, means, range);
        self.gather(simd, counts[1], [value_nodes, slack_nodes]);
        self.nodes = memory;

        let mut total = Singles::splat(simd, 0.0);
        for (values, slacks) in weights[0].iter().zip(weights[1]) {
            total += Singles::load_array_ref(simd, values) + Singles::load_array_ref(simd, slacks);
        }
        let floors = [0.0, total.reduce_max() * WIDTH as f32 * LEFT_OUT];
        for ((out, parts), floor) in out.into_iter().zip(&self.parts).zip(floors) {
            for (out, parts) in
                out.as_flattened_mut().as_chunks_mut().0.iter_mut().zip(parts.as_flattened().as_chunks().0)
            {
                let [a, b, c, d] = simd.load_four_interleaved_f32x4(parts);
                let sum = (a + b) + (c + d);
                sum.simd_ge(TINY * BOOST * BOOST)
                    .select(sum, f32x4::splat(simd, 0.0))
                    .mul_add(1.0 / (BOOST * BOOST), floor)
                    .store_array(out);
            }
        }
    }

    /// Finds the level of each position, once it is clamped to a range.
    #[inline(always)]
    fn locate<S: Simd>(&mut self, simd: S, positions: &[Group], (low, high): (f32, f32)) {
        self.levels.resize(positions.len(), [0; WIDTH]);
        self.rests.resize(positions.len(), [0.0; WIDTH]);
        let first = (low * LEVELS_PER_UNIT + ROUNDER).to_bits() as i32 - 1;
        for ((position, level), rest) in positions.iter().zip(&mut self.levels).zip(&mut self.rests) {
            let position = Singles::load_array_ref(simd, position).max(low).min(high);
            let shifted = position.mul_add(LEVELS_PER_UNIT, ROUNDER);
            (shifted.bitcast::<i32x16<S>>() - first).store_array(level);
            position.mul_add(LEVELS_PER_UNIT, Singles::splat(simd, ROUNDER) - shifted).store_array(rest);
        }
    }

    #[inline(always)]
    fn spread<S: Simd>(&self, simd: S, count: usize, [values, slacks]: [&[Group]; 2], nodes: [&mut [f32]; 2]) {
        let table = &TABLE.0;
        let [value_nodes, slack_nodes] = nodes;
        // Neighbours add to the same nodes and would wait on each other, so the two halves take turns.
        let half = count.div_ceil(2);
        let [rests, values, slacks] = [&self.rests[..], values, slacks].map(|all| &all.as_flattened()[..2 * half]);
        let levels = &self.levels.as_flattened()[..2 * half];
        for first in 0..half {
            for point in [first, first + half] {
                let level = levels[point];
                let rest = rests[point];
                let value = values[point];
                let slack = slacks[point];
                let node = level as u32 as usize / LEVELS;
                let row = &table[level as u32 as usize % LEVELS];
                let window = node - node % BLOCK..node - node % BLOCK + BLOCK + TAPS;
                let rest = f32x8::splat(simd, rest);
                let values = &mut value_nodes[window.clone()];
                let slacks = &mut slack_nodes[window];
                for start in [0, BLOCK, 2 * BLOCK] {
                    let taps = taps(row, start + BLOCK - node % BLOCK, rest);
                    let values = &mut values[start..][..BLOCK];
                    let slacks = &mut slacks[start..][..BLOCK];
                    taps.mul_add(value, f32x8::from_slice(simd, values)).store_slice(values);
                    taps.mul_add(slack, f32x8::from_slice(simd, slacks)).store_slice(slacks);
                }
            }
        }
    }

    #[inline(always)]
    fn gather<S: Simd>(&mut self, simd: S, count: usize, [value_nodes, slack_nodes]: [&[f32]; 2]) {
        let table = &TABLE.0;
        self.parts.iter_mut().for_each(|parts| parts.resize(count.next_multiple_of(WIDTH), [0.0; 4]));
        let [values, slacks] = &mut self.parts;
        let places = self.levels.as_flattened()[..count].iter().zip(self.rests.as_flattened());
        for ((&level, &rest), (value, slack)) in places.zip(values.iter_mut().zip(slacks)) {
            let node = level as u32 as usize / LEVELS;
            let row = &table[level as u32 as usize % LEVELS];
            let rest = f32x8::splat(simd, rest);
            let first = taps(row, BLOCK, rest);
            let second = taps(row, 2 * BLOCK, rest);
            for (nodes, out) in [(value_nodes, value), (slack_nodes, slack)] {
                let (lower, upper) = nodes[node..node + TAPS].split_at(BLOCK);
                let (a, b) =
                    first.mul_add(f32x8::from_slice(simd, lower), second * f32x8::from_slice(simd, upper)).split();
                (a + b).store_array(out);
            }
        }
    }
}
