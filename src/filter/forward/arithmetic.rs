//! The two scales on which a pass can hold its weights. The plain one is fast, and the logarithmic one loses nothing.

use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::reduce::dot;

use super::factors::Factors;
use super::wiring::Wiring;

/// A term this far below another, in logarithms, is lost in the rounding of their sum.
const NEGLIGIBLE_LOG: f64 = 40.0;

pub trait Arithmetic {
    const IS_PLAIN: bool;
    const ZERO: f64;
    const ONE: f64;

    fn plus(a: f64, b: f64) -> f64;
    fn times(a: f64, b: f64) -> f64;
    fn over(a: f64, b: f64) -> f64;
    fn from_plain(value: f64) -> f64;
    fn to_plain(value: f64) -> f64;
    fn to_log(value: f64) -> f64;
    fn factors(factors: &Factors) -> &[f64];

    /// The sum over the edges into a node of the weight of each one's source, times its chance.
    #[inline(always)]
    fn inflow(wiring: impl Wiring, node: usize, weights: &[f64], chances: &[f64]) -> f64 {
        let edges = wiring.edges_into(node);
        if Self::IS_PLAIN && edges.len() >= 2 * LANES {
            // The sources are in rising order, and most often follow one another.
            let sources = wiring.source(edges.start)..wiring.source(edges.end - 1) + 1;
            if sources.len() == edges.len() {
                return dot(&weights[sources], &chances[edges]);
            }
        }
        let flows = edges.map(|edge| Self::times(weights[wiring.source(edge)], chances[edge]));
        flows.reduce(Self::plus).unwrap_or(Self::ZERO)
    }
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

    fn to_log(value: f64) -> f64 {
        libm::log(value)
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

    fn to_log(value: f64) -> f64 {
        value
    }

    fn factors(factors: &Factors) -> &[f64] {
        &factors.logs
    }
}
