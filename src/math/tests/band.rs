//! The factor of a band matrix against that of a dense one, and its derivatives against finite differences.

use ehmm_math::band::Band;
use ehmm_math::matrix::{Lower, dot};
use ehmm_math::simd::on_every_path;
use ehmm_math::simd::random::{self, Generator};
use ehmm_test_stats::{assert_slopes, cases};
use proptest::prelude::*;
use rand::SeedableRng;

/// The diagonal and the column of each entry that lies inside the matrix.
fn places(size: usize, bandwidth: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..=bandwidth).flat_map(move |below| (0..size.saturating_sub(below)).map(move |column| (below, column)))
}

fn entry(band: &Band, below: usize, column: usize) -> f64 {
    let (entries, step) = band.along(below);
    entries[column * step]
}

fn band(size: usize, bandwidth: usize, entries: &[f64]) -> Band {
    let mut band = Band::new(size, bandwidth);
    places(size, bandwidth).zip(entries).for_each(|((below, column), &entry)| *band.at(below, column) = entry);
    band
}

proptest! {
    #![proptest_config(cases(40))]

    #[test]
    fn a_band_has_the_factor_of_the_dense_matrix_and_its_derivatives(size in 1..30usize, bandwidth in 0..20usize, key: u64) {
        let mut generator = Generator::seed_from_u64(key);
        let [mut entries, weights, vector] = [0, 0, size].map(|length| {
            let mut values = vec![0.0; if length > 0 { length } else { places(size, bandwidth).count() }];
            random::uniforms(&mut generator, &mut values);
            values
        });
        entries[..size].iter_mut().for_each(|entry| *entry += 1.0 + 2.0 * bandwidth as f64);
        let factor = |entries: &[f64], vector: &mut [f64]| {
            let mut factor = Band::new(size, bandwidth);
            factor.factor(&band(size, bandwidth, entries), vector);
            factor
        };
        let matrix = band(size, bandwidth, &entries);
        let dense = Lower::from_fn(size, |row, column| if row - column <= bandwidth { entry(&matrix, row - column, column) } else { 0.0 });
        let cholesky = dense.factor().unwrap();
        let mut expected = vector.clone();
        cholesky.solve(&mut expected);
        on_every_path(|| {
            let mut solved = vector.clone();
            let own = factor(&entries, &mut solved);
            for (below, column) in places(size, bandwidth) {
                let root = cholesky.at(column, column);
                let exact = if below == 0 { root.powi(-2) } else { cholesky.at(column + below, column) / root };
                assert!((entry(&own, below, column) - exact).abs() < 1e-12);
                assert!((solved[column] - expected[column] * root).abs() < 1e-12);
            }
            let [mut lower, mut turned, mut upper] = [(); 3].map(|()| vector.clone());
            own.solve_lower([&mut lower]);
            own.solve_upper(&mut upper);
            own.times_upper(&upper, &mut turned);
            let mut product = vec![0.0; size];
            matrix.subtract_product(&vector, &mut product);
            let mut outer = Band::new(size, bandwidth);
            outer.subtract_outer(&vector, &solved);
            for (row, exact) in dense.symmetric_times(&vector).into_iter().enumerate() {
                let errors = [lower[row] - solved[row], turned[row] - vector[row], product[row] + exact];
                assert!(errors.iter().all(|error| error.abs() < 1e-12), "{errors:?}");
            }
            for (below, column) in places(size, bandwidth).filter(|place| place.0 > 0) {
                assert_eq!(entry(&outer, below, column), -vector[column + below] * solved[column]);
            }
            let mut slopes = band(size, bandwidth, &weights);
            slopes.pull_back(&own);
            let slopes: Vec<f64> = places(size, bandwidth).map(|(below, column)| entry(&slopes, below, column)).collect();
            assert_slopes("a band", &entries, &slopes, |entries| {
                let own = factor(entries, &mut vector.clone());
                let value = |(below, column): (usize, usize)| entry(&own, below, column).powi(if below == 0 { -1 } else { 1 });
                dot(&places(size, bandwidth).map(value).collect::<Vec<_>>(), &weights)
            });
        });
    }
}

#[test]
fn a_factor_does_not_depend_on_the_units() {
    let size = 6;
    for bandwidth in 1..5 {
        let slopes = |unit: f64| {
            let entries = places(size, bandwidth).map(|(below, _)| unit * if below == 0 { 10.0 } else { -1.0 });
            let mut factor = Band::new(size, bandwidth);
            factor.factor(&band(size, bandwidth, &entries.collect::<Vec<_>>()), &mut vec![0.0; size]);
            (0..size - 1).map(|column| entry(&factor, 1, column)).collect::<Vec<_>>()
        };
        for power in [-800, 800] {
            assert_eq!(slopes(2f64.powi(power)), slopes(1.0), "{bandwidth} {power}");
        }
    }
}
