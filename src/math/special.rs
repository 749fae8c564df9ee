//! The special functions behind distribution functions, in logarithms.
//!
//! A far tail must not underflow, and a draw must not depend on the system's maths, which rules out the usual crates.

use std::f64::consts::{LN_2, TAU};

use crate::simd::lanes::{self, kernel};
use crate::simd::math;

/// ln P(X ≤ x) and ln P(X > x).
pub type Tails = [f64; 2];

pub const ALL_BELOW: Tails = [0.0, f64::NEG_INFINITY];
pub const ALL_ABOVE: Tails = [f64::NEG_INFINITY, 0.0];

/// A series or a fraction needs about the root of its arguments in terms, so this serves up to 10¹⁰.
const MOST_TERMS: u32 = 1_000_000;
/// From here, the asymptotic series of a Bessel function reaches full precision.
const LARGE_CONCENTRATION: f64 = 25.0;

/// ln(eᵃ + eᵇ).
pub fn ln_sum(a: f64, b: f64) -> f64 {
    if a == f64::NEG_INFINITY { b } else { a.max(b) + libm::log1p(libm::exp(-(a - b).abs())) }
}

/// ln(eᵃ − eᵇ), or −∞ if that is not positive.
pub fn ln_difference(a: f64, b: f64) -> f64 {
    match b - a {
        _ if b >= a => f64::NEG_INFINITY,
        difference if difference > -LN_2 => a + libm::log(-libm::expm1(difference)),
        difference => a + libm::log1p(-libm::exp(difference)),
    }
}

pub fn from_below(below: f64) -> Tails {
    [below, ln_difference(0.0, below)]
}

pub fn from_above(above: f64) -> Tails {
    [ln_difference(0.0, above), above]
}

/// The tails of a distribution that is symmetric about zero, from the logarithm of the tail beyond `x`.
pub fn symmetric(x: f64, beyond: f64) -> Tails {
    if x < 0.0 { from_below(beyond) } else { from_above(beyond) }
}

pub fn swapped([below, above]: Tails) -> Tails {
    [above, below]
}

pub fn normal_tails(z: f64) -> Tails {
    symmetric(z, lanes::once([-z.abs()], kernel!(|z| math::ln_phi(z))))
}

/// b₀ + a₁ / (b₁ + a₂ / (b₂ + …)), by the method of Lentz (1976). `term` gives aₖ and bₖ.
fn continued_fraction(first: f64, term: impl Fn(u32) -> (f64, f64)) -> f64 {
    let nonzero = |value: f64| if value == 0.0 { 1e-300 } else { value };
    let mut value = nonzero(first);
    let mut upper = nonzero(first);
    let mut lower = 0.0;
    for (a, b) in (1..MOST_TERMS).map(term) {
        upper = nonzero(b + a / upper);
        lower = 1.0 / nonzero(b + a * lower);
        value *= upper * lower;
        if (upper * lower - 1.0).abs() < 1e-15 || !value.is_finite() {
            break;
        }
    }
    value
}

/// 1 + r₁ + r₁·r₂ + …, until the terms are lost.
fn series(ratio: impl Fn(f64) -> f64) -> f64 {
    let terms = (1..MOST_TERMS).scan(1.0, |term, index| {
        *term *= ratio(f64::from(index));
        Some(*term)
    });
    1.0 + terms.take_while(|term: &f64| term.abs() > 1e-17).sum::<f64>()
}

/// The tails of a gamma variate with a rate of 1.
pub fn gamma_tails(shape: f64, x: f64) -> Tails {
    let front = shape * libm::log(x) - x - libm::lgamma(shape);
    match x {
        0.0 => ALL_ABOVE,
        f64::INFINITY => ALL_BELOW,
        _ if x < shape + 1.0 => from_below(front + libm::log(series(|index| x / (shape + index)) / shape)),
        _ => {
            let term = |index: f64| (index * (shape - index), x - shape + 1.0 + 2.0 * index);
            from_above(front - libm::log(continued_fraction(x - shape + 1.0, |index| term(f64::from(index)))))
        }
    }
}

pub fn ln_beta(a: f64, b: f64) -> f64 {
    // The smaller is the length of a rising product, so that a huge one of the other loses no digits.
    let small = a.min(b);
    let large = a.max(b);
    let rising = lanes::once([large, small], kernel!(|large, small| math::ln_rising_ratio(large, small)));
    libm::lgamma(small) - rising - small * libm::log(large)
}

/// The tails of a beta variate, at the point that splits the unit interval in the ratio `left` to `right`.
pub fn beta_tails(a: f64, b: f64, left: f64, right: f64) -> Tails {
    let below = |a: f64, b: f64, left: f64, right: f64| {
        let x = left / (left + right);
        let log_x = -libm::log1p(right / left);
        let log_rest = -libm::log1p(left / right);
        let fraction = continued_fraction(1.0, |index| {
            let half = f64::from(index / 2);
            let place = a + f64::from(index);
            let top = if index % 2 == 0 { half * (b - half) } else { -(a + half) * (a + b + half) };
            (top * x / (place * (place - 1.0)), 1.0)
        });
        a * log_x + b * log_rest - ln_beta(a, b) - libm::log(a * fraction)
    };
    match () {
        _ if left == 0.0 || right == f64::INFINITY => ALL_ABOVE,
        _ if right == 0.0 || left == f64::INFINITY => ALL_BELOW,
        _ if left * (b + 1.0) < right * (a + 1.0) => from_below(below(a, b, left, right)),
        _ => from_above(below(b, a, right, left)),
    }
}

/// The modified Bessel function of the first kind and of order 0 or 1, times e⁻ˣ.
pub fn scaled_bessel(order: f64, x: f64) -> f64 {
    if x < LARGE_CONCENTRATION {
        libm::pow(0.5 * x, order) * series(|index| 0.25 * x * x / (index * (index + order))) * libm::exp(-x)
    } else {
        let odd = |index: f64| (2.0 * index - 1.0) * (2.0 * index - 1.0);
        series(|index| (odd(index) - 4.0 * order) / (8.0 * index * x)) / (TAU * x).sqrt()
    }
}
