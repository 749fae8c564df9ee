//! Ordering a pool.

use fearless_simd::{i32x16, prelude::*};

use super::singles::{Singles, WIDTH, narrow_all};

/// Up to this length, counting the smaller keys for each key beats a comparison sort.
const COUNTED: usize = 256;

/// Fills `order` with the indices of `values` from the smallest up. Values that agree to four digits, measured from
/// `origin`, may come in either order: sorting only narrows the windows of a pass.
pub fn rough_order(values: &[f64], origin: f64, order: &mut [u32]) {
    match values.len().div_ceil(WIDTH) {
        0..=2 => by_counting::<2>(values, origin, order),
        3..=4 => by_counting::<4>(values, origin, order),
        5..=8 => by_counting::<8>(values, origin, order),
        _ if values.len() <= COUNTED => by_counting::<{ COUNTED / WIDTH }>(values, origin, order),
        _ => {
            order.iter_mut().zip(0..).for_each(|(slot, index)| *slot = index);
            order.sort_unstable_by(|&a, &b| values[a as usize].total_cmp(&values[b as usize]).then(a.cmp(&b)));
        }
    }
}

/// The order of values that fit in `GROUPS` vectors, an even number.
fn by_counting<const GROUPS: usize>(values: &[f64], origin: f64, order: &mut [u32]) {
    vectorise!(simd => {
        let mut offsets = [[0.0; WIDTH]; GROUPS];
        let mut keys = [[0; WIDTH]; GROUPS];
        let mut ranks = [[0; WIDTH]; GROUPS];
        narrow_all(simd, values, origin, &mut offsets, #[inline(always)] |value| value - origin);
        for group in 0..GROUPS {
            let bits = Singles::load_array_ref(simd, &offsets[group]).bitcast::<i32x16<_>>();
            let indices = i32x16::from_fn(simd, |lane| (group * WIDTH + lane) as i32);
            // Flip negative floats so that they order as integers; the index in the low bits breaks ties.
            ((bits ^ ((bits >> 31) & i32::MAX)) & !(COUNTED as i32 - 1) | indices).store_array(&mut keys[group]);
        }
        // Two groups at a time share the cost of fetching each key.
        for (mine, out) in keys.as_chunks::<2>().0.iter().zip(ranks.as_chunks_mut::<2>().0).take(values.len().div_ceil(2 * WIDTH)) {
            let mine = [i32x16::load_array_ref(simd, &mine[0]), i32x16::load_array_ref(simd, &mine[1])];
            let zero = i32x16::splat(simd, 0);
            let minus_one = i32x16::splat(simd, -1);
            let mut ranks = [zero; 2];
            for &other in &keys.as_flattened()[..values.len()] {
                ranks[0] -= mine[0].simd_gt(other).select(minus_one, zero);
                ranks[1] -= mine[1].simd_gt(other).select(minus_one, zero);
            }
            ranks[0].store_array(&mut out[0]);
            ranks[1].store_array(&mut out[1]);
        }
        for (index, &rank) in (0..).zip(&ranks.as_flattened()[..values.len()]) {
            order[rank as usize] = index;
        }
    });
}
