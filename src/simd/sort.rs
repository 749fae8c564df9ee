//! Ordering a pool.

use fearless_simd::{i32x16, prelude::*};

/// Up to this length, counting the smaller keys for each key beats a comparison sort.
const COUNTED: usize = 256;

/// Fills `order` with the indices of `values` from the smallest up. Values that agree to four digits, measured from
/// `origin`, may come in either order: sorting only narrows the windows of a pass.
pub fn rough_order(values: &[f64], origin: f64, order: &mut [u32]) {
    if values.len() > COUNTED {
        order.iter_mut().zip(0..).for_each(|(slot, index)| *slot = index);
        order.sort_unstable_by(|&a, &b| values[a as usize].total_cmp(&values[b as usize]).then(a.cmp(&b)));
        return;
    }
    vectorise!(simd => {
        let mut keys = [0i32; COUNTED];
        for ((key, value), index) in keys.iter_mut().zip(values).zip(0..) {
            let bits = ((value - origin) as f32).to_bits() as i32;
            // Flip negative floats so that they order as integers; the index in the low bits breaks ties.
            *key = (bits ^ ((bits >> 31) & i32::MAX)) & !(COUNTED as i32 - 1) | index;
        }
        for (group, mine) in keys.as_chunks::<16>().0[..values.len().div_ceil(16)].iter().enumerate() {
            let (mine, mut ranks) = (i32x16::load_array_ref(simd, mine), i32x16::splat(simd, 0));
            for &other in &keys[..values.len()] {
                ranks -= mine.simd_gt(other).select(i32x16::splat(simd, -1), i32x16::splat(simd, 0));
            }
            for (index, rank) in (group * 16..values.len()).zip(ranks.to_array()) {
                order[rank as usize] = index as u32;
            }
        }
    });
}
