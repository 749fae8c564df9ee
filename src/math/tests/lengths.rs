//! Vectors of unequal lengths are refused, and never cut to the shorter.

use std::panic::catch_unwind;

use ehmm_math::band::Band;
use ehmm_math::matrix::{self, Lower};
use ehmm_math::simd::reduce;

#[test]
fn products_and_solves_refuse_unequal_lengths() {
    let calls: [fn(&mut [f64]); 6] = [
        |vector| _ = matrix::dot(&[1.0; 3], vector),
        |vector| _ = reduce::dot(&[1.0; 3], vector),
        |vector| Lower::of_diagonal(&[1.0; 3]).solve(vector),
        |vector| Lower::of_diagonal(&[1.0; 3]).times(vector),
        |vector| _ = Lower::of_diagonal(&[1.0; 3]).symmetric_times(vector),
        |vector| Band::new(3, 1).subtract_product(&[1.0; 3], vector),
    ];
    for (index, call) in calls.into_iter().enumerate() {
        let passes = [2, 3, 4].map(|length| catch_unwind(|| call(&mut vec![1.0; length])).is_ok());
        assert_eq!(passes, [false, true, false], "call {index}");
    }
}
