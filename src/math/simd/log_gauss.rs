//! Weighted sums of Gaussian terms in logarithms and double precision, which no distance can make underflow.

use std::f64::consts::{LN_2, LOG2_E};

use fearless_simd::prelude::*;

use super::gauss::{Axis, UNITS_PER_SD};
use super::lanes::{LANES, Operand, pad};
use super::math::{Doubles, exp2_near, ln_normal};

/// Terms below 2^−CUT of the largest are skipped. Even 20,000 of them would change a sum by only 1e-9.
const CUT: f64 = 44.0;

/// Adds to `out`, for each mean, ln Σⱼ exp(log_weightsⱼ − ½ Σ_axes ((pointⱼ − mean) / sd)²).
/// A mean or sd that is not valid must have −∞ in `out`. `terms` is working memory.
pub fn add_log_sums<'a>(
    axes: usize,
    axis: impl Fn(usize) -> Axis<'a>,
    log_weights: &[f64],
    terms: &mut Vec<[f64; LANES]>,
    out: &mut [f64],
) {
    terms.resize(log_weights.len(), [0.0; LANES]);
    let terms = &mut terms[..];
    vectorise!(simd => for (group, out) in out.chunks_mut(LANES).enumerate() {
        if out.iter().all(|&factor| factor == f64::NEG_INFINITY) {
            continue;
        }
        let lanes = group * LANES..group * LANES + out.len();
        let mut top = Doubles::splat(simd, f64::NEG_INFINITY);
        for index in 0..axes {
            let axis = axis(index);
            let means = Doubles::load_array(simd, pad(&axis.means[lanes.clone()], axis.means[lanes.start]));
            let sds = match axis.sd {
                Operand::Cells(sds) => Doubles::load_array(simd, pad(&sds[lanes.clone()], sds[lanes.start])),
                one => Doubles::splat(simd, one.at(0, 1)),
            };
            let units = Doubles::splat(simd, UNITS_PER_SD) / sds;
            top = Doubles::splat(simd, f64::NEG_INFINITY);
            for ((term, &point), &log_weight) in terms.iter_mut().zip(axis.points).zip(log_weights) {
                let before = if index == 0 { Doubles::splat(simd, log_weight * LOG2_E) } else { Doubles::load_array_ref(simd, term) };
                let distance = (means - point) * units;
                let after = (-distance).mul_add(distance, before);
                after.store_array(term);
                top = top.max(after);
            }
        }
        let mut sum = Doubles::splat(simd, 0.0);
        let floor = top - CUT;
        let shift = top.max(f64::MIN);
        for term in terms.iter() {
            let term = Doubles::load_array_ref(simd, term);
            if term.simd_gt(floor).any_true() {
                sum += exp2_near((term - shift).max(-2.0 * CUT));
            }
        }
        let logs = top.mul_add(LN_2, ln_normal(sum.max(1.0))).to_array();
        for (out, log) in out.iter_mut().zip(logs).filter(|(out, _)| **out > f64::NEG_INFINITY) {
            *out += log;
        }
    });
}
