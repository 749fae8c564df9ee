//! Elementary functions on sixteen floats at once, for the work in which seven digits are enough.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, PI};

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::lanes::{LANES, pad};
use super::math::Doubles;

pub const WIDTH: usize = 16;
pub type Singles<S> = f32x16<S>;
pub type Group = [f32; WIDTH];

/// Nothing much smaller than 2^−DEPTH is kept, so that no product of two numbers is subnormal.
pub const DEPTH: f32 = 60.0;
pub const TINY: f32 = 1.0 / (1u64 << DEPTH as u32) as f32;
/// Adding this rounds to an integer and leaves it in the low bits.
pub const ROUNDER: f32 = 12_582_912.0;

/// 2⁻ʳ for r at most ½ in size, from the highest power down. The relative error is below 3e-6.
const POWER: [f32; 5] = [9.570_102e-3, -5.591_786e-2, 0.240_247_45, -0.693_121_8, 0.999_999_3];

/// `map` of sixteen doubles, in single precision. It must be a closure that is always inlined: a function passed by
/// name is called through a shim that may be compiled without the vector instructions.
#[inline(always)]
pub fn narrow<S: Simd>(simd: S, values: &[f64; WIDTH], map: impl Fn(Doubles<S>) -> Doubles<S>) -> Singles<S> {
    let (low, high) = values.split_at(LANES);
    simd.narrow_f64x8(map(Doubles::from_slice(simd, low)), map(Doubles::from_slice(simd, high)))
}

/// Fills `out` with `map` of some doubles, and any lanes left over with `map` of `filler`.
#[inline(always)]
pub fn narrow_all<S: Simd>(
    simd: S,
    values: &[f64],
    filler: f64,
    out: &mut [Group],
    map: impl Fn(Doubles<S>) -> Doubles<S> + Copy,
) {
    let (body, tail) = values.as_chunks::<WIDTH>();
    for (values, out) in body.iter().zip(out.iter_mut()) {
        narrow(simd, values, map).store_array(out);
    }
    if let Some(half) = tail.first_chunk().filter(|_| tail.len() == LANES) {
        let halves = (map(Doubles::load_array_ref(simd, half)), map(Doubles::splat(simd, filler)));
        simd.narrow_f64x8(halves.0, halves.1).store_array(&mut out[body.len()]);
    } else if !tail.is_empty() {
        narrow(simd, &pad(tail, filler), map).store_array(&mut out[body.len()]);
    }
}

#[inline(always)]
pub fn widen<S: Simd>(values: Singles<S>) -> [Doubles<S>; 2] {
    values.simd.widen_f32x16(values).into()
}

/// `value`·2ⁿ, where `shifted` is ROUNDER + n.
#[inline(always)]
fn scale<S: Simd>(value: Singles<S>, shifted: Singles<S>) -> Singles<S> {
    (value.bitcast::<i32x16<S>>() + (shifted.bitcast::<i32x16<S>>() << 23)).bitcast()
}

/// 2⁻ˣ for x ≥ 0, and never below 2^−DEPTH.
#[inline(always)]
pub fn half_to_the<S: Simd>(x: Singles<S>) -> Singles<S> {
    let x = x.min(DEPTH);
    let shifted = Singles::splat(x.simd, ROUNDER) - x;
    let rest = x + (shifted - ROUNDER);
    scale(
        rest.mul_add(POWER[0], POWER[1]).mul_add(rest, POWER[2]).mul_add(rest, POWER[3]).mul_add(rest, POWER[4]),
        shifted,
    )
}

/// 2^−x² for two vectors, step by step side by side, with x up to 4096 in size.
/// Past DEPTH it is within a factor of four of 2^−DEPTH.
#[inline(always)]
pub fn halves_to_the_squares<S: Simd>([a, b]: [Singles<S>; 2]) -> [Singles<S>; 2] {
    let shifted = [(-a).mul_add(a, ROUNDER), (-b).mul_add(b, ROUNDER)];
    let [a, b] = [a.mul_add(a, shifted[0] - ROUNDER), b.mul_add(b, shifted[1] - ROUNDER)];
    let mut powers = [a.mul_add(POWER[0], POWER[1]), b.mul_add(POWER[0], POWER[1])];
    for coefficient in [POWER[2], POWER[3], POWER[4]] {
        powers = [powers[0].mul_add(a, coefficient), powers[1].mul_add(b, coefficient)];
    }
    [scale(powers[0], shifted[0].max(ROUNDER - DEPTH)), scale(powers[1], shifted[1].max(ROUNDER - DEPTH))]
}

/// The logarithm of a positive, finite, normal number.
#[inline(always)]
pub fn ln<S: Simd>(x: Singles<S>) -> Singles<S> {
    // Split x into 2ᵉ·m with m in [√½, √2), then sum the series of 2 artanh((m − 1)/(m + 1)).
    let bits = x.bitcast::<i32x16<S>>() - FRAC_1_SQRT_2.to_bits() as i32;
    let mantissa: Singles<S> = ((bits & ((1 << 23) - 1)) + FRAC_1_SQRT_2.to_bits() as i32).bitcast();
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let series = square.mul_add(2.0 / 7.0, 0.4).mul_add(square, 2.0 / 3.0).mul_add(square, 2.0);
    Singles::float_from(bits >> 23).mul_add(LN_2, series * ratio)
}

/// The sine and cosine of an angle of at most half a turn either way.
#[inline(always)]
pub fn sin_cos_turns<S: Simd>(turns: Singles<S>) -> (Singles<S>, Singles<S>) {
    // The series give half of the angle, which is then doubled.
    let angle = turns * PI;
    let square = angle * angle;
    let sin = square
        .mul_add(-1.0 / 39_916_800.0, 1.0 / 362_880.0)
        .mul_add(square, -1.0 / 5040.0)
        .mul_add(square, 1.0 / 120.0);
    let sin = sin.mul_add(square, -1.0 / 6.0).mul_add(square, 1.0) * angle;
    let cos =
        square.mul_add(-1.0 / 3_628_800.0, 1.0 / 40_320.0).mul_add(square, -1.0 / 720.0).mul_add(square, 1.0 / 24.0);
    let cos = cos.mul_add(square, -0.5).mul_add(square, 1.0);
    ((sin + sin) * cos, (cos - sin) * (cos + sin))
}
