//! Elementary functions on eight doubles at once, accurate to about 1e-14.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, TAU};

use fearless_simd::{f64x8, prelude::*, u64x8};

pub type Doubles<S> = f64x8<S>;

/// ln √(2π).
pub const LN_SQRT_TAU: f64 = 0.918_938_533_204_672_8;
/// Adding this rounds to an integer and leaves it in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// `value` in every lane of a vector like `like`.
#[inline(always)]
pub fn all<S: Simd>(like: Doubles<S>, value: f64) -> Doubles<S> {
    Doubles::splat(like.simd, value)
}

/// Runs `body` in a function of its own, which is compiled once however many callers it has.
#[inline(never)]
fn out_of_line<S: Simd, R>(simd: S, body: impl FnOnce() -> R) -> R {
    simd.vectorize(body)
}

/// Runs `body` in its caller's loop, except on SSE2. There eight doubles take four registers, so inlined copies would
/// be half of all the vector code and of its build time, for processors that hardly anyone still uses.
#[inline(always)]
fn inline_if_wide<S: Simd, R>(simd: S, body: impl FnOnce() -> R) -> R {
    if const { cfg!(target_arch = "x86_64") && S::f64s::LEN == 2 } { out_of_line(simd, body) } else { body() }
}

/// Σ cₖ xᵏ for an even count of terms. The even and odd powers run side by side, which halves the latency.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: Doubles<S>, c: [f64; N]) -> Doubles<S> {
    let square = x * x;
    let mut even = all(x, c[N - 2]);
    let mut odd = all(x, c[N - 1]);
    let mut k = N - 2;
    while k > 0 {
        k -= 2;
        even = even.mul_add(square, c[k]);
        odd = odd.mul_add(square, c[k + 1]);
    }
    odd.mul_add(x, even)
}

/// The coefficients baseᵏ / (first + stride·k)!.
const fn taylor<const N: usize>(first: usize, stride: usize, base: f64) -> [f64; N] {
    let mut terms = [0.0; N];
    let mut k = 0;
    let mut n = 0;
    let mut term = 1.0;
    while k < N {
        while n < first + stride * k {
            n += 1;
            term /= n as f64;
        }
        terms[k] = term;
        term *= base;
        k += 1;
    }
    terms
}

/// eˣ. Results below 1e-307 become zero.
#[inline(always)]
pub fn exp<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    inline_if_wide(
        x.simd,
        #[inline(always)]
        move || {
            let shifted = x.mul_add(LOG2_E, ROUNDER + 1023.0);
            let n = shifted - (ROUNDER + 1023.0);
            let rest = n.mul_add(-LN_2_LOW, n.mul_add(-LN_2_HIGH, x));
            let power: Doubles<S> = (shifted.bitcast::<u64x8<S>>() << 52).bitcast();
            let value = polynomial(rest, const { taylor::<12>(0, 1, 1.0) }) * power;
            if x.abs().simd_le(708.0).all_true() {
                return value;
            }
            x.simd_lt(-708.0).select(all(x, 0.0), x.simd_gt(709.4).select(all(x, f64::INFINITY), value))
        },
    )
}

/// 2ˣ for x within 1,000 of zero, to about 1e-11.
#[inline(always)]
pub fn exp2_near<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    let shifted = x + (ROUNDER + 1023.0);
    let power: Doubles<S> = (shifted.bitcast::<u64x8<S>>() << 52).bitcast();
    polynomial(x - (shifted - (ROUNDER + 1023.0)), const { taylor::<10>(0, 1, LN_2) }) * power
}

/// The logarithm of a positive, finite, normal number.
#[inline(always)]
pub fn ln_normal<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    const ODD_RECIPROCALS: [f64; 8] =
        [2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0, 2.0 / 11.0, 2.0 / 13.0, 2.0 / 15.0, 2.0 / 17.0];
    inline_if_wide(
        x.simd,
        #[inline(always)]
        move || {
            // Split x into 2ᵉ·m with m in [√½, √2), then sum the series of 2 artanh((m − 1)/(m + 1)).
            let bits = x.bitcast::<u64x8<S>>() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
            let exponent = ((bits >> 52) | ROUNDER.to_bits()).bitcast::<Doubles<S>>() - (ROUNDER + 1023.0);
            let mantissa: Doubles<S> = ((bits & ((1u64 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()).bitcast();
            let ratio = (mantissa - 1.0) / (mantissa + 1.0);
            let square = ratio * ratio;
            exponent.mul_add(LN_2, polynomial(square, ODD_RECIPROCALS).mul_add(square, 2.0) * ratio)
        },
    )
}

#[inline(always)]
pub fn ln<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    if (x.simd_ge(f64::MIN_POSITIVE) & x.simd_le(f64::MAX)).all_true() {
        return ln_normal(x);
    }
    out_of_line(
        x.simd,
        #[inline(always)]
        move || ln_of_any(x),
    )
}

/// The logarithm of any number, which may be zero, subnormal, negative or infinite.
#[inline(always)]
fn ln_of_any<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    let normal = x.simd_ge(f64::MIN_POSITIVE);
    let value = ln_normal(normal.select(x, x * 2f64.powi(54))) - normal.select(all(x, 0.0), all(x, 54.0 * LN_2));
    let outside = x.simd_eq(0.0).select(all(x, f64::NEG_INFINITY), all(x, f64::NAN));
    x.simd_gt(0.0).select(x.simd_le(f64::MAX).select(value, x), outside)
}

/// The logarithm of a long product of positive, normal numbers, for the price of one.
pub struct LogProduct<S: Simd> {
    /// The mantissa, from 1 to 2.
    mantissa: Doubles<S>,
    exponent: u64x8<S>,
    count: u64,
}

impl<S: Simd> LogProduct<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        LogProduct { mantissa: Doubles::splat(simd, 1.0), exponent: u64x8::splat(simd, 0), count: 0 }
    }

    #[inline(always)]
    pub fn multiply(&mut self, factor: Doubles<S>) {
        let bits = (self.mantissa * factor).bitcast::<u64x8<S>>();
        self.mantissa = ((bits & ((1u64 << 52) - 1)) | 1f64.to_bits()).bitcast();
        self.exponent += bits >> 52;
        self.count += 1;
    }

    #[inline(always)]
    pub fn log(&self) -> Doubles<S> {
        let exponent =
            (self.exponent | ROUNDER.to_bits()).bitcast::<Doubles<S>>() - (ROUNDER + (1023 * self.count) as f64);
        exponent.mul_add(LN_2, ln_normal(self.mantissa))
    }
}

/// ln(1 + x), accurate for small x.
#[inline(always)]
pub fn ln_1p<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    let sum = x + 1.0;
    let lost = (x - (sum - 1.0)) / sum;
    ln(sum) + lost.is_nan().select(all(x, 0.0), lost)
}

/// x·y, but zero where x is zero even if y is infinite, so that Poisson(0 | 0) is 1.
#[inline(always)]
pub fn times<S: Simd>(x: Doubles<S>, y: Doubles<S>) -> Doubles<S> {
    x.simd_eq(0.0).select(all(x, 0.0), x * y)
}

/// What Stirling's formula leaves out of ln Γ(x), for x of at least 8.
#[inline(always)]
fn stirling_rest<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    const SERIES: [f64; 6] = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0, -691.0 / 360360.0];
    let inverse = all(x, 1.0) / x;
    polynomial(inverse * inverse, SERIES) * inverse
}

/// ln Γ(x) for positive x.
#[inline(always)]
pub fn ln_gamma<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    inline_if_wide(
        x.simd,
        #[inline(always)]
        move || {
            let small = x.simd_lt(8.0);
            let pair = x * (x + 7.0);
            let rising = small.select(pair * (pair + 6.0) * (pair + 10.0) * (pair + 12.0), all(x, 1.0));
            let z = small.select(x + 8.0, x);
            let raised = (z - 0.5).mul_add(ln(z), stirling_rest(z) - z + LN_SQRT_TAU);
            if small.any_true() { raised - ln(rising) } else { raised }
        },
    )
}

/// ln Γ(x) less Stirling's formula, for positive x.
#[inline(always)]
pub fn stirling_remainder<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    let small = x.simd_lt(8.0);
    if !small.any_true() {
        return stirling_rest(x);
    }
    small.select(ln_gamma(x) - (x - 0.5).mul_add(ln(x), -x + LN_SQRT_TAU), stirling_rest(x))
}

/// The derivative of ln Γ of order `ORDER` + 1, for positive x and an `ORDER` up to 2, to about 1e-10.
#[inline(always)]
pub fn polygamma<S: Simd, const ORDER: usize>(x: Doubles<S>) -> Doubles<S> {
    // The recurrence raises x by this much, to where the asymptotic series holds.
    const SHIFT: u8 = 8;
    inline_if_wide(
        x.simd,
        #[inline(always)]
        move || {
            let one = all(x, 1.0);
            let mut passed = all(x, 0.0);
            for step in 0..SHIFT {
                let inverse = one / (x + f64::from(step));
                passed += [inverse, inverse * inverse, inverse * inverse * inverse][ORDER];
            }
            let inverse = one / (x + f64::from(SHIFT));
            let square = inverse * inverse;
            match ORDER {
                0 => {
                    -ln(inverse)
                        - inverse * 0.5
                        - square * polynomial(square, [1.0 / 12.0, -1.0 / 120.0, 1.0 / 252.0, -1.0 / 240.0])
                        - passed
                }
                1 => {
                    inverse
                        + square
                            * (inverse * polynomial(square, [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0]) + 0.5)
                        + passed
                }
                _ => {
                    -square * (inverse + square * polynomial(square, [0.5, -1.0 / 6.0, 1.0 / 6.0, -0.3]) + 1.0)
                        - passed * 2.0
                }
            }
        },
    )
}

/// ln(Γ(a + k) / (Γ(a)·aᵏ)). Written plainly it is all rounding error for a huge `a`, where it tends to zero.
#[inline(always)]
pub fn ln_rising_ratio<S: Simd>(a: Doubles<S>, k: Doubles<S>) -> Doubles<S> {
    inline_if_wide(
        a.simd,
        #[inline(always)]
        move || {
            let large = a.simd_ge(8.0);
            let asymptotic = (a + k - 0.5) * ln_1p(k / a) - k + stirling_rest(a + k) - stirling_rest(a);
            if large.all_true() {
                return asymptotic;
            }
            large.select(asymptotic, ln_gamma(a + k) - ln_gamma(a) - k * ln(a))
        },
    )
}

/// ln(meanˣ·e^(−mean) / Γ(x + 1)), in the saddle-point form of Loader (2000), which keeps its digits at a huge x.
#[inline(always)]
pub fn ln_poisson<S: Simd>(x: Doubles<S>, mean: Doubles<S>) -> Doubles<S> {
    inline_if_wide(
        x.simd,
        #[inline(always)]
        move || {
            let (gap, log_x) = (mean - x, ln(x));
            let log_ratio = gap.abs().simd_lt(x * 0.5).select(ln_1p(gap / x), ln(mean) - log_x);
            x.simd_eq(0.0).select(-mean, x * log_ratio - gap - stirling_remainder(x) - log_x * 0.5 - LN_SQRT_TAU)
        },
    )
}

/// The sine and cosine of an angle in whole turns.
#[inline(always)]
pub fn sin_cos_turns<S: Simd>(turns: Doubles<S>) -> (Doubles<S>, Doubles<S>) {
    inline_if_wide(
        turns.simd,
        #[inline(always)]
        move || {
            // The series give a quarter of the angle, which is then doubled twice.
            let angle = (turns - turns.round_ties_even()) * (TAU / 4.0);
            let square = angle * angle;
            let sin = polynomial(square, const { taylor::<8>(1, 2, -1.0) }) * angle;
            let cos = polynomial(square, const { taylor::<8>(0, 2, -1.0) });
            let (sin, cos) = ((sin + sin) * cos, (cos - sin) * (cos + sin));
            ((sin + sin) * cos, (cos - sin) * (cos + sin))
        },
    )
}

#[inline(always)]
pub fn tanh<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    let decay = exp(x.abs() * -2.0);
    let near_zero = x * (x * x).mul_add(-1.0 / 3.0, 1.0);
    x.abs().simd_lt(5e-4).select(near_zero, ((all(x, 1.0) - decay) / (decay + 1.0)).copysign(x))
}

#[inline(always)]
pub fn logit<S: Simd>(p: Doubles<S>) -> Doubles<S> {
    ln(p / (all(p, 1.0) - p))
}

#[inline(always)]
pub fn inv_logit<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    all(x, 1.0) / (exp(-x) + 1.0)
}

/// A negative base needs a whole exponent. A whole power of a whole number is exact up to 10¹².
#[inline(always)]
pub fn pow<S: Simd>(base: Doubles<S>, exponent: Doubles<S>) -> Doubles<S> {
    let size = exp(times(exponent, ln(base.abs())));
    let is_whole = base.floor().simd_eq(base) & exponent.abs().floor().simd_eq(exponent);
    let size = is_whole.select(size.round_ties_even(), size);
    let half = exponent * 0.5;
    let odd = exponent.floor().simd_eq(exponent).select(-size, all(base, f64::NAN));
    base.simd_lt(0.0).select(half.floor().simd_eq(half).select(size, odd), size)
}

/// ln(eᵃ + eᵇ).
#[inline(always)]
pub fn ln_sum<S: Simd>(a: Doubles<S>, b: Doubles<S>) -> Doubles<S> {
    let is_none = a.simd_eq(f64::NEG_INFINITY) & b.simd_eq(f64::NEG_INFINITY);
    is_none.select(a, a.max(b) + ln_1p(exp(-(a - b).abs())))
}

/// eˣ − 1, accurate for small x.
#[inline(always)]
pub fn exp_m1<S: Simd>(x: Doubles<S>) -> Doubles<S> {
    x.abs().simd_lt(0.35).select(polynomial(x, const { taylor::<12>(1, 1, 1.0) }) * x, exp(x) - 1.0)
}

/// ln Φ(z) + z²/2 for z ≤ 0.
#[inline(always)]
fn ln_scaled_phi<S: Simd>(z: Doubles<S>) -> Doubles<S> {
    // With t = 4 / (4 − z), the interpolant of this less ln t, in 2t − 1, at 22 Chebyshev points.
    const FIT: [f64; 22] = [
        -1.6669543059673568,
        0.8048571559157649,
        0.18867367280450628,
        0.008203119401798964,
        -0.02303182164175188,
        -0.00921944110662594,
        0.0020655913485564978,
        0.002751856251677772,
        0.0001921690859152516,
        -0.000669566235411741,
        -0.00019346958020076673,
        0.00014200144576364274,
        7.680586913432683e-05,
        -2.538811714870891e-05,
        -2.3647368914954767e-05,
        3.2706142471072354e-06,
        5.984890025794351e-06,
        -8.412119226046047e-08,
        -1.1344634462119627e-06,
        -8.276849567654516e-08,
        1.1758128798451993e-07,
        1.560193365229432e-08,
    ];
    let share = all(z, 4.0) / (-z + 4.0);
    ln(share) + polynomial(share.mul_add(2.0, -1.0), FIT)
}

/// The logarithm of the standard normal distribution function.
#[inline(always)]
pub fn ln_phi<S: Simd>(z: Doubles<S>) -> Doubles<S> {
    inline_if_wide(
        z.simd,
        #[inline(always)]
        move || {
            let tail = (z * z).mul_add(-0.5, ln_scaled_phi(-z.abs()));
            if z.simd_le(0.0).all_true() { tail } else { z.simd_le(0.0).select(tail, ln_1p(-exp(tail))) }
        },
    )
}

/// The derivative of [`ln_phi`].
#[inline(always)]
pub fn ln_phi_slope<S: Simd>(z: Doubles<S>) -> Doubles<S> {
    let scaled = exp(ln_scaled_phi(-z.abs()) + LN_SQRT_TAU);
    let density = exp(z * z * -0.5);
    z.simd_le(0.0).select(all(z, 1.0), density) / z.simd_le(0.0).select(scaled, (-scaled).mul_add(density, TAU.sqrt()))
}

/// A function that has no vector form, and is too rare to need one.
#[inline(always)]
pub fn by_lane<S: Simd>(x: Doubles<S>, function: impl Fn(f64) -> f64) -> Doubles<S> {
    let values = x.to_array();
    // A parameter has one value in all the lanes.
    if values == [values[0]; 8] {
        all(x, function(values[0]))
    } else {
        Doubles::load_array(x.simd, values.map(function))
    }
}
