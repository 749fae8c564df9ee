//! Sums, extremes and weighted picks over slices.

use fearless_simd::prelude::*;

use super::lanes::{LANES, Operand, kernel, pad, update};
use super::math::{Doubles, exp};

/// Adds the lanes in one order on every path. `W` is a power of two.
#[inline(always)]
pub fn sum_of_lanes<const W: usize>(mut values: [f64; W]) -> f64 {
    let mut half = W / 2;
    while half > 0 {
        for lane in 0..half {
            values[lane] += values[lane + half];
        }
        half /= 2;
    }
    values[0]
}

#[inline(always)]
pub(super) fn total<S: Simd>(values: Doubles<S>) -> f64 {
    sum_of_lanes(values.to_array())
}

#[inline(always)]
pub(super) fn max_on<S: Simd>(simd: S, values: &[f64]) -> f64 {
    let (body, tail) = values.as_chunks::<LANES>();
    let mut best = Doubles::splat(simd, f64::NEG_INFINITY);
    for chunk in body {
        best = best.max(Doubles::load_array_ref(simd, chunk));
    }
    tail.iter().fold(best.reduce_max(), |best, &value| if value > best { value } else { best })
}

/// The largest of values that are not NaN; −∞ when there are none.
pub fn max(values: &[f64]) -> f64 {
    vectorise!(simd => max_on(simd, values))
}

pub fn sum(values: &[f64]) -> f64 {
    let (body, tail) = values.as_chunks::<LANES>();
    vectorise!(simd => {
        let mut sum = Doubles::load_array(simd, pad(tail, 0.0));
        for chunk in body {
            sum += Doubles::load_array_ref(simd, chunk);
        }
        total(sum)
    })
}

/// The sum of the first `cells` numbers of one array, or of the products of those of two.
#[inline(always)]
pub fn sum_of_products_on<S: Simd, const N: usize>(simd: S, factors: [&[[f64; LANES]]; N], cells: usize) -> f64 {
    let whole = cells / LANES;
    let mut sum = Doubles::splat(simd, 0.0);
    for (first, last) in factors[0][..whole].iter().zip(&factors[N - 1][..whole]) {
        let [first, last] = [Doubles::load_array_ref(simd, first), Doubles::load_array_ref(simd, last)];
        sum = if N == 1 { sum + first } else { first.mul_add(last, sum) };
    }
    let product = |lane: usize| factors.iter().map(|factor| factor[whole][lane]).product::<f64>();
    total(sum) + (0..cells % LANES).map(product).sum::<f64>()
}

/// The inner product of two long arrays of one length.
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    assert_eq!(first.len(), second.len());
    let [(first, first_tail), (second, second_tail)] = [first, second].map(<[f64]>::as_chunks::<LANES>);
    let tail: f64 = first_tail.iter().zip(second_tail).map(|(first, second)| first * second).sum();
    tail + vectorise!(simd => sum_of_products_on(simd, [first, second], first.len() * LANES))
}

pub fn sum_of_squares(values: &[f64]) -> f64 {
    dot(values, values)
}

/// Whether every value lies in the closed range. A NaN does not.
pub fn all_within(values: &[f64], low: f64, high: f64) -> bool {
    let (body, tail) = values.as_chunks::<LANES>();
    let is_inside = |value: &f64| (low..=high).contains(value);
    tail.iter().all(is_inside)
        && (body.is_empty()
            || vectorise!(simd => {
                let mut inside = Doubles::splat(simd, low).simd_le(high);
                for chunk in body {
                    let values = Doubles::load_array_ref(simd, chunk);
                    inside &= values.simd_ge(low) & values.simd_le(high);
                }
                inside.all_true()
            }))
}

/// ln Σ eˣ; −∞ when every term is.
pub fn log_sum_exp(values: &[f64]) -> f64 {
    let (body, tail) = values.as_chunks::<LANES>();
    vectorise!(simd => {
        let top = max_on(simd, values);
        if !top.is_finite() {
            return top;
        }
        let mut sum = Doubles::splat(simd, 0.0);
        let last = [pad(tail, f64::NEG_INFINITY)];
        for chunk in body.iter().chain(&last) {
            let shifted = Doubles::load_array_ref(simd, chunk) - top;
            // Terms below e⁻⁴⁵ of the largest cannot change the sum.
            if shifted.simd_gt(-45.0).any_true() {
                sum += exp(shifted);
            }
        }
        top + libm::log(total(sum))
    })
}

/// Turns log weights into weights whose largest is 1, and returns the log of the factor taken out.
/// When that is −∞ all weights are zero, and they are left as they were.
pub fn exponentiate(values: &mut [f64]) -> f64 {
    let top = max(values);
    if top.is_finite() {
        update(values, Operand::One(top), kernel!(|value, top| exp(value - top)));
    }
    top
}

/// The index at which the running sum of `weights` passes the fraction `uniform` of their total.
/// `None` when they have no positive, finite total, so a NaN is never a silent pick.
pub fn pick(weights: &[f64], uniform: f64) -> Option<usize> {
    let total = sum(weights);
    if !(total > 0.0 && total.is_finite()) {
        return None;
    }
    let mut left = uniform * total;
    let mut start = 0;
    for chunk in weights.as_chunks::<LANES>().0 {
        let mass = ((chunk[0] + chunk[1]) + (chunk[2] + chunk[3])) + ((chunk[4] + chunk[5]) + (chunk[6] + chunk[7]));
        if left < mass {
            break;
        }
        left -= mass;
        start += LANES;
    }
    let passed = weights[start..].iter().position(|weight| {
        left -= weight;
        left < 0.0
    });
    // Rounding can leave a sliver beyond the last weight.
    passed.map(|offset| start + offset).or_else(|| weights.iter().rposition(|&weight| weight > 0.0))
}
