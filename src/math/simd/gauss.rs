//! Weighted sums of Gaussian terms in single precision, with a bound on what the shortcuts lose.
//!
//! One step computes, for each mean `l`, `factor[l] · Σⱼ weight[j] · exp(−½ Σ_axes ((point[j] − mean[l]) / sd[l])²)`.
//! Sixteen means at a time visit only the points whose terms can matter to them, or else, for many points on one axis,
//! the sums go by way of a grid. Each weight carries a *slack*: the
//! true weight lies between it and it plus the slack, up to rounding. Whatever is skipped, flushed to zero or too far
//! out for single precision goes into the slack, which is summed by the same rule as the weights. So the loss is known
//! at the end of a pass, even when a state that looked negligible turns out to be the only way through.

use std::f64::consts::{LN_2, LOG2_E};

use fearless_simd::{i32x16, prelude::*};

use super::grid::{self, Grid};
use super::lanes::{LANES, Operand};
use super::math::all;
use super::reduce::max_on;
use super::singles::{self, DEPTH, Group, Singles, TINY, WIDTH, half_to_the, halves_to_the_squares};

/// Terms below 2^−CUT of the largest weight are skipped.
const CUT: f32 = 44.0;
/// Positions are clamped to this distance from the middle point, which keeps their rounding error below 1e-4.
const EDGE: f32 = 2048.0;
/// A point beyond this counts only towards the slack.
const FAR: f32 = 0.875 * EDGE;
/// In these units a term is 2^−distance².
pub(super) const UNITS_PER_SD: f64 = 0.849_321_800_288_019_1;

/// One component of the state, as the Gaussian sum sees it.
pub struct Axis<'a> {
    pub points: &'a [f64],
    pub means: &'a [f64],
    /// The sd, as one value or as one for each mean.
    pub sd: Operand<'a>,
}

/// Weights and their slack for one time, scaled so that the largest sum of the two is near 1.
#[derive(Clone)]
pub struct Weights {
    values: Vec<Group>,
    slack: Vec<Group>,
    /// The log of the factor taken out.
    pub log_scale: f64,
}

impl Weights {
    pub fn new(count: usize) -> Self {
        let zeros = vec![[0.0; WIDTH]; count.div_ceil(WIDTH)];
        Weights { values: zeros.clone(), slack: zeros, log_scale: 0.0 }
    }

    pub fn values(&self) -> &[f32] {
        self.values.as_flattened()
    }

    pub fn slack(&self) -> &[f32] {
        self.slack.as_flattened()
    }
}

/// Working memory for sums over up to a fixed number of points and of means.
#[derive(Clone)]
pub struct Summer {
    /// This array and the next two hold the groups of the first axis, then those of the second, and so on.
    points: Vec<Group>,
    means: Vec<Group>,
    /// Each mean's own units over those of the axis.
    ratios: Vec<Group>,
    /// The squared distance within which a point's terms matter.
    radius: Vec<Group>,
    /// The incoming weights, with those of far points moved into the slack.
    sources: Weights,
    /// 1 for a mean whose sum is accurate, 0 where it is only an upper bound.
    trust: Vec<Group>,
    exponents: Vec<Group>,
    grid: Grid,
}

impl Summer {
    pub fn new(count: usize, axes: usize) -> Self {
        let groups = |copies: usize| vec![[0.0; WIDTH]; copies * count.div_ceil(WIDTH)];
        Summer {
            points: groups(axes),
            means: groups(axes),
            ratios: groups(axes),
            radius: groups(1),
            sources: Weights::new(count),
            trust: groups(1),
            exponents: groups(1),
            grid: Grid::default(),
        }
    }

    /// Sets `out` to `exp(log_factors)`.
    pub fn start(&mut self, log_factors: &[f64], out: &mut Weights) {
        out.values.fill([1.0; WIDTH]);
        out.slack.fill([0.0; WIDTH]);
        out.log_scale = 0.0;
        vectorise!(simd => self.multiply(simd, log_factors, out));
    }

    /// Makes one backward step, as the module describes. A mean or sd that is not valid must have a log factor of −∞.
    pub fn step<'a>(
        &mut self,
        axes: usize,
        axis: impl Fn(usize) -> Axis<'a>,
        weights: &Weights,
        log_factors: &[f64],
        out: &mut Weights,
    ) {
        out.log_scale = weights.log_scale;
        let mut plain = axes == 1;
        let mut count = 0;
        vectorise!(simd => {
            for index in 0..axes {
                let axis = axis(index);
                plain &= matches!(axis.sd, Operand::One(_));
                count = axis.points.len();
                self.place(simd, index, &axis, plain);
            }
            if !plain {
                self.weigh(simd, weights);
                self.sum::<_, false>(simd, count, out);
            } else if !self.sum_on_grid(simd, [count, log_factors.len()], weights, out) {
                self.weigh(simd, weights);
                self.sum::<_, true>(simd, count, out);
            }
            self.multiply(simd, log_factors, out);
        });
    }

    /// Fills `out` with the terms of one mean's sum. Each axis gives its points, the mean and the sd.
    pub fn terms<'a>(&mut self, axes: impl Iterator<Item = (&'a [f64], f64, f64)>, weights: &Weights, out: &mut [f64]) {
        vectorise!(simd => {
            let groups = weights.values.len();
            for (index, (points, mean, sd)) in (0..).zip(axes) {
                let units = UNITS_PER_SD / sd;
                singles::narrow_all(simd, points, mean, &mut self.points, #[inline(always)] |point| (point - mean) * units);
                for (square, distance) in self.exponents[..groups].iter_mut().zip(&self.points) {
                    let before = if index == 0 { Singles::splat(simd, 0.0) } else { Singles::load_array_ref(simd, square) };
                    let distance = Singles::load_array_ref(simd, distance);
                    distance.mul_add(distance, before).store_array(square);
                }
            }
            for ((square, values), out) in self.exponents.iter().zip(&weights.values).zip(out.chunks_mut(WIDTH)) {
                let term = half_to_the(Singles::load_array_ref(simd, square)) * Singles::load_array_ref(simd, values);
                for (terms, out) in singles::widen(term).into_iter().zip(out.chunks_mut(LANES)) {
                    match out.first_chunk_mut() {
                        Some(out) => terms.store_array(out),
                        None => out.copy_from_slice(&terms.to_array()[..out.len()]),
                    }
                }
            }
        });
    }

    /// Converts one axis to single precision. Clamping only shortens distances, so it leaves an upper bound.
    #[inline(always)]
    fn place<S: Simd>(&mut self, simd: S, index: usize, axis: &Axis, is_plain: bool) {
        let groups = index * self.radius.len()..(index + 1) * self.radius.len();
        let origin = axis.points[axis.points.len() / 2];
        let typical = axis.sd.at(axis.means.len() / 2, axis.means.len());
        let typical = if typical > 1e-300 && typical < 1e300 { typical } else { 1.0 };
        let units = UNITS_PER_SD / typical;
        for (values, out) in [(axis.points, &mut self.points), (axis.means, &mut self.means)] {
            singles::narrow_all(
                simd,
                values,
                values[values.len() - 1],
                &mut out[groups.start..],
                #[inline(always)]
                |value| {
                    // Written so that a NaN lands on an edge.
                    let position = (value - origin) * units;
                    let edge = all(value, f64::from(EDGE));
                    position.simd_lt(edge).select(position, edge).max(-edge)
                },
            );
        }
        if is_plain {
            return;
        }
        if index == 0 {
            self.trust.fill([1.0; WIDTH]);
        }
        self.ratios[groups.clone()].fill([1.0; WIDTH]);
        if let Operand::Cells(sds) = axis.sd {
            let ratios = self.ratios[groups.clone()].as_flattened_mut();
            let means = self.means[groups].as_flattened();
            for (((ratio, trust), mean), sd) in ratios.iter_mut().zip(self.trust.as_flattened_mut()).zip(means).zip(sds)
            {
                let wanted = (typical / sd).abs() as f32;
                let most = EDGE / (mean.abs() + 1.0);
                *ratio = if wanted <= most { wanted } else { most };
                let clamped_within_radius = (mean.abs() >= EDGE) & (wanted < 8.0 / (EDGE - FAR));
                *trust = if (wanted <= most) & !clamped_within_radius { *trust } else { 0.0 };
            }
        }
    }

    /// The sums for one axis with one sd, given the counts of points and means. Returns false if a grid would not pay.
    #[inline(always)]
    fn sum_on_grid<S: Simd>(&mut self, simd: S, counts: [usize; 2], weights: &Weights, out: &mut Weights) -> bool {
        if counts[0] < grid::LEAST_POINTS {
            return false;
        }
        let positions = [&self.points[..weights.values.len()], &self.means[..out.values.len()]];
        let mut low = Singles::splat(simd, EDGE);
        let mut high = Singles::splat(simd, -EDGE);
        for points in positions[0] {
            let points = Singles::load_array_ref(simd, points);
            low = low.min(points);
            high = high.max(points);
        }
        let low = low.reduce_min();
        let high = high.reduce_max();
        let pays = -FAR < low && high < FAR && Grid::suits(counts[0], low, high);
        if pays {
            let from = [&weights.values[..], &weights.slack];
            let to = [&mut out.values[..], &mut out.slack];
            self.grid.sum(simd, (low, high), positions, counts, from, to);
        }
        pays
    }

    /// Finds how far each point reaches, and stops trusting those near the edge.
    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S, weights: &Weights) {
        let groups = self.radius.len();
        for group in 0..weights.values.len() {
            let value = Singles::load_array_ref(simd, &weights.values[group]);
            let slack = Singles::load_array_ref(simd, &weights.slack[group]);
            let bound = value + slack;
            let mut outermost = Singles::splat(simd, 0.0);
            for points in self.points[group..].iter().step_by(groups) {
                outermost = outermost.max(Singles::load_array_ref(simd, points).abs());
            }
            let far = outermost.simd_gt(FAR);
            far.select(Singles::splat(simd, 0.0), value).store_array(&mut self.sources.values[group]);
            far.select(bound, slack).store_array(&mut self.sources.slack[group]);
            // The bits of a float, read as an integer, are its base-2 logarithm to within 0.09.
            let bits = Singles::float_from(bound.bitcast::<i32x16<S>>());
            bits.mul_add(1.0 / (1 << 23) as f32, CUT - 126.9).store_array(&mut self.radius[group]);
        }
    }

    /// The sums. `PLAIN` is the case of one axis with one sd.
    #[inline(always)]
    fn sum<S: Simd, const PLAIN: bool>(&self, simd: S, count: usize, out: &mut Weights) {
        let groups = self.radius.len();
        let used = count.div_ceil(WIDTH);
        let axes = if PLAIN { 1 } else { self.points.len() / groups };
        let zero = Singles::splat(simd, 0.0);
        let skipped = count as f32 / (1u64 << CUT as u32) as f32;
        let points = self.points.as_flattened();
        let values = self.sources.values();
        let slacks = self.sources.slack();
        for target in 0..out.values.len() {
            let first_means = Singles::load_array_ref(simd, &self.means[target]);
            let mut value = zero;
            let mut slack = zero;
            for start in (0..used).step_by(4) {
                let sources = start..used.min(start + 4);
                let mut gaps = [zero; 4];
                for axis in 0..axes {
                    let means = Singles::load_array_ref(simd, &self.means[axis * groups + target]);
                    let low = Singles::splat(simd, means.reduce_min());
                    let high = means.reduce_max();
                    let ratios = Singles::load_array_ref(simd, &self.ratios[axis * groups + target]);
                    let widest = if PLAIN { 1.0 } else { ratios.reduce_min() };
                    for (gap, source) in gaps.iter_mut().zip(sources.clone()) {
                        let points = Singles::load_array_ref(simd, &self.points[axis * groups + source]);
                        let outside = (low - points).max(points - high).max(zero) * widest;
                        *gap = outside.mul_add(outside, *gap);
                    }
                }
                let mut near = 0u64;
                for (gap, source) in gaps.iter().zip(sources) {
                    let radius = Singles::load_array_ref(simd, &self.radius[source]);
                    near |= gap.simd_lt(radius).to_bitmask() << (WIDTH * (source - start));
                }
                if PLAIN && near != 0 {
                    // The near points of a sorted pool lie together. Taking two at a time keeps the units busy.
                    let pairs = (start * WIDTH + near.trailing_zeros() as usize) / 2
                        ..(start * WIDTH + near.ilog2() as usize) / 2 + 1;
                    let [points, values, slacks] =
                        [points, values, slacks].map(|all| &all.as_chunks::<2>().0[pairs.clone()]);
                    for ((points, values), slacks) in points.iter().zip(values).zip(slacks) {
                        let [first, second] = halves_to_the_squares([first_means - points[0], first_means - points[1]]);
                        value = second.mul_add(values[1], first.mul_add(values[0], value));
                        slack = second.mul_add(slacks[1], first.mul_add(slacks[0], slack));
                    }
                }
                while !PLAIN && near != 0 {
                    let source = start * WIDTH + near.trailing_zeros() as usize;
                    near &= near - 1;
                    let mut square = zero;
                    for offset in (0..axes).map(|axis| axis * groups) {
                        let means = Singles::load_array_ref(simd, &self.means[offset + target]);
                        let ratios = Singles::load_array_ref(simd, &self.ratios[offset + target]);
                        let distance = (means - points[offset * WIDTH + source]) * ratios;
                        square = distance.mul_add(distance, square);
                    }
                    let term = half_to_the(square);
                    value = term.mul_add(values[source], value);
                    slack = term.mul_add(slacks[source], slack);
                }
            }
            let mut kept = value.simd_ge(TINY);
            if !PLAIN {
                kept &= Singles::load_array_ref(simd, &self.trust[target]).simd_gt(0.0);
            }
            kept.select(value, zero).store_array(&mut out.values[target]);
            (slack + skipped + kept.select(zero, value)).store_array(&mut out.slack[target]);
        }
    }

    /// Multiplies by the factors and rescales by a power of two.
    #[inline(always)]
    fn multiply<S: Simd>(&mut self, simd: S, log_factors: &[f64], out: &mut Weights) {
        let top = max_on(simd, log_factors);
        let exponents = &mut self.exponents;
        singles::narrow_all(
            simd,
            log_factors,
            f64::NEG_INFINITY,
            exponents,
            #[inline(always)]
            |log| (all(log, top) - log) * LOG2_E,
        );
        let zero = Singles::splat(simd, 0.0);
        let mut largest = zero;
        for ((values, slacks), exponent) in out.values.iter_mut().zip(&mut out.slack).zip(&self.exponents) {
            let exponent = Singles::load_array_ref(simd, exponent);
            let factor = exponent.simd_lt(f32::INFINITY).select(half_to_the(exponent), zero);
            let value = Singles::load_array_ref(simd, values) * factor;
            let slack = Singles::load_array_ref(simd, slacks).max(TINY) * factor;
            let exact = exponent.simd_lt(DEPTH);
            exact.select(value, zero).store_array(values);
            exact.select(slack, slack + value).store_array(slacks);
            largest = largest.max(value + slack);
        }
        let power = (largest.reduce_max().to_bits() >> 23).clamp(1, 250);
        let scale = f32::from_bits((253 - power) << 23);
        out.log_scale += top + (f64::from(power) - 126.0) * LN_2;
        for (values, slacks) in out.values.iter_mut().zip(&mut out.slack) {
            let value = Singles::load_array_ref(simd, values) * scale;
            let slack = Singles::load_array_ref(simd, slacks) * scale;
            value.simd_ge(TINY).select(value, zero).store_array(values);
            slack.simd_gt(0.0).select(slack + TINY, zero).store_array(slacks);
        }
    }
}
