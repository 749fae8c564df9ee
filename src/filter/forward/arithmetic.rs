//! The two scales on which a pass can hold its weights. The plain one is fast, and the logarithmic one loses nothing.

use ehmm_math::simd::lanes::{self, Operand, kernel};
use ehmm_math::simd::math::ln;

use super::factors::Factors;

/// A term this far below another, in logarithms, is lost in the rounding of their sum.
const NEGLIGIBLE_LOG: f64 = 40.0;

/// A function of the numbers in each lane.
#[inline(always)]
pub fn each<const W: usize>(mut a: [f64; W], b: [f64; W], function: impl Fn(f64, f64) -> f64) -> [f64; W] {
    for lane in 0..W {
        a[lane] = function(a[lane], b[lane]);
    }
    a
}

pub trait Arithmetic {
    const IS_PLAIN: bool;
    const ZERO: f64;
    const ONE: f64;

    fn plus(a: f64, b: f64) -> f64;
    fn times(a: f64, b: f64) -> f64;
    fn over(a: f64, b: f64) -> f64;
    fn from_plain(value: f64) -> f64;
    fn to_plain(value: f64) -> f64;
    fn to_logs<const W: usize>(values: [f64; W]) -> [f64; W];
    fn factors(factors: &Factors) -> &[f64];
}

pub struct Plain;
pub struct Logarithmic;

impl Arithmetic for Plain {
    const IS_PLAIN: bool = true;
    const ZERO: f64 = 0.0;
    const ONE: f64 = 1.0;

    fn plus(a: f64, b: f64) -> f64 {
        a + b
    }

    fn times(a: f64, b: f64) -> f64 {
        a * b
    }

    fn over(a: f64, b: f64) -> f64 {
        a / b
    }

    fn from_plain(value: f64) -> f64 {
        value
    }

    fn to_plain(value: f64) -> f64 {
        value
    }

    fn to_logs<const W: usize>(values: [f64; W]) -> [f64; W] {
        let mut logs = [0.0; W];
        match W {
            1 => logs[0] = libm::log(values[0]),
            _ => lanes::fill(&mut logs, W, [Operand::Cells(&values)], kernel!(|value| ln(value))),
        }
        logs
    }

    fn factors(factors: &Factors) -> &[f64] {
        &factors.plain
    }
}

impl Arithmetic for Logarithmic {
    const IS_PLAIN: bool = false;
    const ZERO: f64 = f64::NEG_INFINITY;
    const ONE: f64 = 0.0;

    fn plus(a: f64, b: f64) -> f64 {
        let (low, high) = if a < b { (a, b) } else { (b, a) };
        if high - low < NEGLIGIBLE_LOG { high + libm::log1p(libm::exp(low - high)) } else { high }
    }

    fn times(a: f64, b: f64) -> f64 {
        a + b
    }

    fn over(a: f64, b: f64) -> f64 {
        a - b
    }

    fn from_plain(value: f64) -> f64 {
        libm::log(value)
    }

    fn to_plain(value: f64) -> f64 {
        libm::exp(value)
    }

    fn to_logs<const W: usize>(values: [f64; W]) -> [f64; W] {
        values
    }

    fn factors(factors: &Factors) -> &[f64] {
        &factors.logs
    }
}
