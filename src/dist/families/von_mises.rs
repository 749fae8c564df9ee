//! The von Mises distribution of an angle in radians. Draws lie within π of the mean.

use std::f64::consts::{PI, TAU};

use ehmm_math::special::scaled_bessel;

use super::prelude::*;

/// The parts of Simpson's rule in a tail, which give it ten digits.
const PARTS: u32 = 2000;
/// A tail is followed until its log density has fallen this far.
const DEPTH: f64 = 30.0;

/// An observed angle may be given in any turn of the circle.
pub static FAMILY: Family = Family {
    name: "von_mises",
    arguments: &[("mean", Domain::Real), ("concentration", Domain::NonNegative)],
    support: Domain::Real,
    limits: None,
    edges: &[Edge { argument: 1, at: f64::INFINITY, limit: |[mean, ..]| Limit::Point(mean) }],
    density: |terms, x, [mean, concentration, _]| {
        terms.add([concentration], kernel!(|size| -ln(by_lane(size, |size| TAU * scaled_bessel(0.0, size)))));
        terms.add(
            [x, mean, concentration],
            kernel!(|x, mean, concentration| {
                let (half, _) = sin_cos_turns((x - mean) * (0.5 / TAU));
                half * half * concentration * -2.0
            }),
        );
    },
    tails: |x, [mean, concentration, _]| symmetric(x - mean, log_beyond((x - mean).abs(), concentration)),
    formula: |x, [mean, concentration, _]| {
        concentration * (x - mean).apply(Op::Cos) - concentration.apply(Op::LogBessel) - libm::log(TAU)
    },
    normal_approximation: |[mean, concentration, _]| [mean, mean.like(1.0) / (concentration + 3.0 / (PI * PI)).sqrt()],
    concave_in: None,
    draw: |variates, [mean, concentration, _]| {
        for (cell, out) in variates.out.iter_mut().enumerate() {
            *out = mean.at(cell, variates.width) + turn(variates.generator, concentration.at(cell, variates.width));
        }
    },
    moments: |[mean, concentration, _]| (mean, 1.0 / (concentration + 3.0 / (PI * PI)).sqrt()),
};

/// A state or a parameter keeps to the one turn, or its density would have no finite total.
pub static IN_ONE_TURN: Family = Family {
    density: |terms, x, arguments| {
        (FAMILY.density)(terms, x, arguments);
        terms.add(
            [x, arguments[0]],
            kernel!(|x, mean| (x - mean).abs().simd_le(PI).select(all(x, 0.0), all(x, f64::NEG_INFINITY))),
        );
    },
    ..FAMILY
};

/// The logarithm of the mass from `angle` to π.
fn log_beyond(angle: f64, concentration: f64) -> f64 {
    if angle >= PI {
        return f64::NEG_INFINITY;
    }
    let square = |angle: f64| libm::sin(0.5 * angle).powi(2);
    let end = 2.0 * libm::asin((square(angle) + 0.5 * DEPTH / concentration).min(1.0).sqrt());
    let step = (end - angle) / f64::from(PARTS);
    let term = |part: u32| {
        let weight = if part.is_multiple_of(PARTS) { 1 } else { 2 + 2 * (part % 2) };
        f64::from(weight) * libm::exp(-2.0 * concentration * (square(angle + f64::from(part) * step) - square(angle)))
    };
    let sum = (0..=PARTS).map(term).sum::<f64>() * step / 3.0;
    libm::log(sum / (TAU * scaled_bessel(0.0, concentration))) - 2.0 * concentration * square(angle)
}

/// A draw about zero, by the rejection of Best and Fisher (1979) from a wrapped Cauchy distribution. It works with 1 −
/// cos, so that a tight distribution keeps its digits.
fn turn(generator: &mut random::Generator, concentration: f64) -> f64 {
    if !(f64::MIN_POSITIVE.sqrt()..f64::MAX).contains(&concentration) {
        return (2.0 * random::uniform(generator) - 1.0) * PI;
    }
    let half = 0.5 / concentration;
    let excess = half + half * (half / (1.0 + libm::hypot(1.0, half)));
    loop {
        // A point in a half disc has a uniform angle, and the square of its radius is a uniform variate.
        let (sin, cos) = (2.0 * random::uniform(generator) - 1.0, random::uniform(generator));
        let uniform = sin * sin + cos * cos;
        let square = sin * sin * excess / (excess * uniform + 2.0 * cos * cos);
        let difference = concentration * (excess + 2.0 * square);
        if uniform < 1.0
            && (difference * (2.0 - difference) > uniform || libm::log(difference / uniform) + 1.0 >= difference)
        {
            return 2.0 * libm::atan(sin / cos * (excess / (excess + 2.0)).sqrt());
        }
    }
}

/// Whether a length is that of a turn, with π perhaps written as 3.14.
pub fn is_one_turn(length: f64) -> bool {
    (length - TAU).abs() < 0.004
}
