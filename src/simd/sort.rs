//! Ordering a pool.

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
    vectorise!(_simd => {
        let mut keys = [0i32; COUNTED];
        for ((key, value), index) in keys.iter_mut().zip(values).zip(0..) {
            let bits = ((value - origin) as f32).to_bits() as i32;
            // Flip negative floats so that they order as integers; the index in the low bits breaks ties.
            *key = (bits ^ ((bits >> 31) & i32::MAX)) & !(COUNTED as i32 - 1) | index;
        }
        const GROUP: usize = 32;
        for (group, mine) in keys.as_chunks::<GROUP>().0[..values.len().div_ceil(GROUP)].iter().enumerate() {
            let mut ranks = [0u32; GROUP];
            for &other in &keys[..values.len()] {
                for lane in 0..GROUP {
                    ranks[lane] += u32::from(other < mine[lane]);
                }
            }
            for (index, rank) in (group * GROUP..values.len()).zip(ranks) {
                order[rank as usize] = index as u32;
            }
        }
    });
}
