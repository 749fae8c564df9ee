use ehmm_math::simd::gauss::{Axis, Summer, Weights};
use ehmm_math::simd::lanes::{self, Kernel, Operand, kernel};
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::{Unit, counts, log_gauss, math, on_every_path, reduce, resample, sort};
use ehmm_test_stats::{cases, seed};
use proptest::prelude::*;
use rand::SeedableRng;
use statrs::distribution::{Binomial, ContinuousCDF, Discrete, Normal, Poisson};

fn assert_close(name: &str, x: f64, kernel: Kernel<1>, exact: f64, floor: f64) {
    let value = lanes::once([x], kernel);
    assert!(
        value == exact || (value.is_nan() && exact.is_nan()) || (value - exact).abs() <= 1e-12 * exact.abs() + floor,
        "{name}({x}) is {value}, not {exact}"
    );
}

fn check_functions(x: f64) {
    on_every_path(|| {
        if !(709.0..710.0).contains(&x) {
            assert_close("exp", x, kernel!(|x| math::exp(x)), x.exp(), 1e-306);
        }
        assert_close("ln", x, kernel!(|x| math::ln(x)), x.ln(), 0.0);
        assert_close("ln_1p", x, kernel!(|x| math::ln_1p(x)), x.ln_1p(), 0.0);
        assert_close("tanh", x, kernel!(|x| math::tanh(x)), x.tanh(), 0.0);
        if x > 1e-300 && x < 1e300 {
            assert_close("ln_gamma", x, kernel!(|x| math::ln_gamma(x)), libm::lgamma(x), 1e-12);
        }
        if x.abs() < 100.0 {
            assert_close("sin", x, kernel!(|x| math::sin_cos_turns(x).0), (x * std::f64::consts::TAU).sin(), 1e-12);
        }
    });
}

#[test]
fn functions_agree_with_the_standard_library_at_special_values() {
    [0.0, 1.0, -1.0, 2.0, 5e-324, f64::MAX, 750.0, -750.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN]
        .into_iter()
        .for_each(check_functions);
}

proptest! {
    #![proptest_config(cases(400))]

    #[test]
    fn functions_agree_with_the_standard_library(size in -12.0..3.0f64, is_negative: bool) {
        check_functions(10f64.powf(size) * if is_negative { -1.0 } else { 1.0 });
    }

    #[test]
    fn a_kernel_sees_each_operand_in_its_cell(rows in 1..70usize, width in 1..40usize, kinds in [0..4usize, 0..4usize]) {
        let values: Vec<f64> = (1..=rows * width).map(|value| value as f64).collect();
        let operands = kinds.map(|kind| [Operand::One(0.5), Operand::Rows(&values[..rows]), Operand::Columns(&values[..width]), Operand::Cells(&values)][kind]);
        let expected: Vec<f64> = (0..values.len()).map(|cell| 1.0 + 4096.0 * operands[0].at(cell, width) + operands[1].at(cell, width)).collect();
        on_every_path(|| {
            let mut out = vec![1.0; values.len()];
            lanes::add(&mut out, width, operands, kernel!(|a, b| a * 4096.0 + b));
            assert_eq!(out, expected);
        });
    }

    #[test]
    fn gaussian_sums_lie_within_their_slack(count in 2..300usize, log_sd in -6.0..2.0f64, log_range in 0.0..60.0f64, is_sorted: bool, seed: u64) {
        let mut generator = Generator::seed_from_u64(seed);
        let sd = log_sd.exp();
        let mut draws = |scale: f64| {
            let mut values = vec![0.0; count];
            random::normals(&mut generator, &mut values);
            values.into_iter().map(|value| scale * value).collect::<Vec<f64>>()
        };
        let mut points = draws(1.0);
        let means = draws(3.0);
        let log_weights = draws(log_range);
        points[..if is_sorted { count } else { 0 }].sort_by(f64::total_cmp);
        let log_sum = |mean: &f64| {
            let terms = points.iter().zip(&log_weights).map(|(point, log)| log - 0.5 * ((point - mean) / sd).powi(2));
            reduce::log_sum_exp(&terms.collect::<Vec<f64>>())
        };
        let exact = means.iter().map(log_sum).collect::<Vec<f64>>();
        let axis = |_| Axis { points: &points, means: &means, sd: Operand::One(sd) };
        on_every_path(|| {
            let mut summer = Summer::new(count, 1);
            let mut weights = Weights::new(count);
            let mut sums = Weights::new(count);
            summer.start(&log_weights, &mut weights);
            summer.step(1, axis, &weights, &vec![0.0; count], &mut sums);
            let mut logs = vec![0.0; count];
            log_gauss::add_log_sums(1, axis, &log_weights, &mut Vec::new(), &mut logs);
            for (mean, exact) in exact.iter().enumerate() {
                let value = f64::from(sums.values()[mean]);
                let slack = f64::from(sums.slack()[mean]);
                let truth = (exact - sums.log_scale).exp();
                assert!(value <= 1.003 * truth + 1e-2 * slack && truth <= 1.003 * (value + slack), "{value} + {slack} for {truth}");
                assert!((logs[mean] - exact).abs() < 1e-9 + 1e-13 * exact.abs(), "{} for {exact}", logs[mean]);
            }
        });
    }

    #[test]
    fn pools_come_out_in_order(values in prop::collection::vec(-50.0..50.0f64, 1..300)) {
        on_every_path(|| {
            let mut order = vec![0; values.len()];
            sort::rough_order(&values, 1.0, &mut order);
            assert!(order.windows(2).all(|pair| values[pair[0] as usize] <= values[pair[1] as usize] + 0.005));
            order.sort_unstable();
            assert!(order.into_iter().eq(0..values.len() as u32));
        });
    }

    #[test]
    fn one_stray_value_is_noticed_anywhere(length in 1..40usize, place in 0..40usize, stray in prop::sample::select(vec![f64::NAN, -0.1, f64::INFINITY])) {
        on_every_path(|| {
            let mut values = vec![0.5; length];
            assert!(reduce::all_within(&values, 0.0, 1.0));
            values[place % length] = stray;
            assert!(!reduce::all_within(&values, 0.0, 1.0));
        });
    }

    #[test]
    fn resampling_gives_each_particle_its_share(raw in prop::collection::vec(-1.0..3.0f64, 1..90), uniform in 0.001..0.999f64, is_held: bool) {
        let weights: Vec<f64> = raw.iter().map(|weight| weight.max(0.0)).chain([0.7, 0.0]).collect();
        let size = weights.len();
        let total = weights.iter().sum();
        let mut ancestors = vec![0; weights.len() + 1];
        let slot = resample::systematic(&weights, total, is_held.then_some(size - 2), uniform, &mut ancestors);
        for (particle, weight) in weights.iter().enumerate() {
            let copies = ancestors[..size].iter().filter(|&&ancestor| ancestor as usize == particle).count() as f64;
            prop_assert!((copies - weight * size as f64 / total).abs() < 1.0);
        }
        prop_assert_eq!(slot.map(|slot| ancestors[slot] as usize), is_held.then_some(size - 2));
    }
}

#[test]
fn unusable_weights_are_never_a_silent_pick() {
    assert_eq!(reduce::pick(&[f64::NAN, 1.0], 0.5), None);
    assert_eq!(reduce::pick(&[0.0, 0.0], 0.5), None);
    assert_eq!(reduce::pick(&[0.0, 1.0, 0.0], 1.0 - 1e-16), Some(1));
    assert_eq!(reduce::log_sum_exp(&[f64::NEG_INFINITY; 9]), f64::NEG_INFINITY);
}

#[test]
fn normals_have_the_right_tails_and_are_independent() {
    on_every_path(|| {
        let mut draws = vec![0.0; 2_000_000];
        random::normals(&mut Generator::seed_from_u64(seed() as u64), &mut draws);
        let count = draws.len() as f64;
        for edge in [-4.0, -2.5, -1.0, 0.0, 0.01, 1.5, 3.5] {
            let share = draws.iter().filter(|&&draw| draw < edge).count() as f64 / count;
            let exact = Normal::standard().cdf(edge);
            assert!((share - exact).abs() < 4.5 * (exact * (1.0 - exact) / count).sqrt(), "{share} are below {edge}");
        }
        for lag in [1, 16] {
            let squares: f64 = draws.iter().zip(&draws[lag..]).map(|(a, b)| (a * a - 1.0) * (b * b - 1.0)).sum();
            assert!(squares.abs() < 4.5 * 2.0 * count.sqrt());
        }
    });
}

#[test]
fn the_log_of_a_gamma_with_a_tiny_shape_does_not_underflow() {
    let mut draws = vec![0.0; 10_000];
    random::log_gammas(&mut Generator::seed_from_u64(seed() as u64), Operand::One(0.001), 1, &mut draws);
    // The mean is the digamma function, about −1/k, and so is the sd.
    assert!((reduce::sum(&draws) / 1e4 + 1000.58).abs() < 45.0);
    random::log_gammas(
        &mut Generator::seed_from_u64(1),
        Operand::Cells(&[-1.0, 2.0, f64::NAN, 0.0]),
        4,
        &mut draws[..4],
    );
    assert_eq!(draws[..4].iter().map(|draw| draw.is_nan()).collect::<Vec<_>>(), [true, false, true, true]);
}

#[test]
fn the_portable_path_always_runs() {
    assert_eq!(Unit::available().last().map(|unit| unit.name()), Some("portable"));
}

/// Each array mixes all the distributions, so that lanes which search and lanes which reject lie side by side.
#[test]
fn binomial_and_poisson_variates_have_their_exact_laws() {
    const EACH: usize = 60_000;
    let laws = [
        (0.0, 0.3),
        (1.0, 0.5),
        (9.0, 1.0),
        (30.0, 0.0),
        (700.0, 0.002),
        (79.0, 0.5),
        (82.0, 0.5),
        (500.0, 0.9),
        (60.0, 0.97),
        (1e4, 0.3),
        (3e9, 2e-8),
    ];
    let [sizes, chances, means] =
        [|law: &(f64, f64)| law.0, |law: &(f64, f64)| law.1, |law: &(f64, f64)| law.0 * law.1]
            .map(|part| laws.iter().map(part).cycle().take(EACH * laws.len()).collect::<Vec<f64>>());
    let mut generator = Generator::seed_from_u64(seed() as u64);
    on_every_path(|| {
        let [mut binomials, mut poissons] = [(); 2].map(|()| sizes.clone());
        counts::binomials(&mut generator, [Operand::Cells(&sizes), Operand::Cells(&chances)], 1, &mut binomials);
        counts::poissons(&mut generator, Operand::Cells(&means), 1, &mut poissons);
        for (index, &(size, chance)) in laws.iter().enumerate() {
            let binomial = Binomial::new(chance, size as u64).unwrap();
            let poisson = Poisson::new((size * chance).max(1e-300)).unwrap();
            let masses: [&dyn Fn(u64) -> f64; 2] = [&|count| binomial.ln_pmf(count).exp(), &|count| poisson.pmf(count)];
            for (draws, mass) in [&binomials, &poissons].into_iter().zip(masses) {
                let mut tally = vec![0.0; (size * chance * 1.2) as usize + 80];
                draws.iter().skip(index).step_by(laws.len()).for_each(|&draw| tally[draw as usize] += 1.0);
                let cells = tally.iter().zip(0..).map(|(&seen, count)| (seen, EACH as f64 * mass(count)));
                assert!(cells.clone().all(|(seen, due)| seen == 0.0 || due > 1e-7), "{size} {chance}");
                let terms: Vec<f64> =
                    cells.filter(|cell| cell.1 > 10.0).map(|(seen, due)| (seen - due).powi(2) / due).collect();
                let statistic = terms.iter().sum::<f64>();
                let count = terms.len() as f64;
                assert!(
                    statistic < count + 5.0 * (2.0 * count).sqrt() + 8.0,
                    "{size} {chance}: χ² is {statistic} on {count}"
                );
            }
        }
    });
}
