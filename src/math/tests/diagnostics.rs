use ehmm_math::diagnostics::act::{Undefined, estimate};
use ehmm_math::diagnostics::arrival::{is_drifting, late_draws};
use ehmm_math::diagnostics::means::at_odds;
use ehmm_math::diagnostics::ranks::convergence;
use ehmm_math::diagnostics::{BAND, mean_and_sd, pareto, quantiles, slices};
use ehmm_math::simd::random::{Generator, normals};
use ehmm_test_stats::seed;
use rand::{RngExt, SeedableRng};
use serde::Deserialize;

fn autoregressions(memory: f64, chains: usize, length: usize) -> Vec<Vec<f64>> {
    let mut generator = Generator::seed_from_u64(seed() as u64);
    let chain = |_| {
        let mut values = vec![0.0; length];
        normals(&mut generator, &mut values);
        (1..length).for_each(|at| values[at] = memory * values[at - 1] + (1.0 - memory * memory).sqrt() * values[at]);
        values
    };
    (0..chains).map(chain).collect()
}

#[test]
fn the_act_of_an_autoregression_is_recovered() {
    for memory in [-0.3, 0.0, 0.5, 0.9, 0.99] {
        let act = estimate(&slices(&autoregressions(memory, 5, 200_000))).unwrap();
        let exact = (1.0 + memory) / (1.0 - memory);
        // Sokal's standard error, for a window of this many lags.
        let error = exact.max(1.0) * (2.0 * (2 * act.truncation + 1) as f64 / 1e6).sqrt();
        assert!((act.time - exact).abs() < 4.0 * error && act.is_settled, "{} for {exact}", act.time);
    }
}

#[test]
fn two_standard_errors_cover_the_act_even_of_chains_that_stick() {
    let mut generator = Generator::seed_from_u64(seed() as u64 + 1);
    let mut stuck = autoregressions(0.0, 1200, 2000);
    for chain in &mut stuck {
        for at in 1..chain.len() {
            chain[at] = if chain[at - 1] > 2.0 && generator.random_bool(0.9) { chain[at - 1] } else { chain[at] };
        }
    }
    for chains in [autoregressions(0.9, 1200, 1000), stuck] {
        let long = estimate(&slices(&chains)).unwrap().time;
        let misses: Vec<f64> = chains
            .chunks(4)
            .map(|set| estimate(&slices(set)).unwrap())
            .map(|act| (act.time / long).ln().abs() / act.log_error)
            .collect();
        let within = |errors: f64| misses.iter().filter(|&&miss| miss < errors).count() as f64 / misses.len() as f64;
        // The second bound keeps the error from covering by being far too wide.
        assert!(within(2.0) > 0.88 && within(0.5) < 0.65, "{} and {}", within(2.0), within(0.5));
    }
}

/// A pseudo-marginal random walk on a standard normal, whose log likelihood is estimated with an sd of `noise`.
fn pseudo_marginal(generator: &mut Generator, noise: f64, length: usize) -> Vec<f64> {
    let mut variates = vec![0.0; 4 * length + 2];
    normals(generator, &mut variates);
    let mut normal = || variates.pop().unwrap();
    let mut place = normal();
    let mut log_target = -place * place / 2.0 + noise * (normal() + noise);
    let step = |_| {
        let proposal = place + 2.4 * normal();
        let proposed = -proposal * proposal / 2.0 + noise * normal();
        let exponential = (normal().powi(2) + normal().powi(2)) / 2.0;
        if proposed - log_target > -exponential {
            (place, log_target) = (proposal, proposed);
        }
        place
    };
    (0..length).map(step).collect()
}

#[test]
fn two_standard_errors_cover_the_act_of_chains_whose_rare_long_stops_have_missed_the_tails() {
    let mut generator = Generator::seed_from_u64(seed() as u64 + 2);
    let chains: Vec<Vec<f64>> = (0..800).map(|_| pseudo_marginal(&mut generator, 1.4, 5000)).collect();
    let long = estimate(&slices(&chains)).unwrap().time;
    let mut acts: Vec<_> = chains.chunks(4).map(|set| estimate(&slices(set)).unwrap()).collect();
    // A run that stops on the error picks out those with a small one.
    acts.sort_by(|a, b| a.log_error.total_cmp(&b.log_error));
    let covered = acts[..100].iter().filter(|act| (act.time / long).ln().abs() < 2.0 * act.log_error).count();
    assert!(covered >= 90 && acts[100].log_error < 0.45, "{covered}, with a median error of {}", acts[100].log_error);
}

#[test]
fn a_late_arrival_that_rhat_misses_is_found_and_sound_chains_have_none() {
    for (start, late) in [(60.0, Some(20)), (-60.0, Some(20)), (3.0, None)] {
        let mut chains = autoregressions(0.5, 4, 20_000);
        chains[2][..20].fill(start);
        assert!(convergence(&slices(&chains)).rhat.unwrap() < 1.01);
        assert_eq!(late_draws(&slices(&chains)), late);
    }
    let mut chains = autoregressions(0.5, 4, 20_000);
    chains[0][0] = 12.0;
    assert_eq!(late_draws(&slices(&chains)), None, "one draw in so many does no harm");
    assert_eq!((late_draws(&[]), late_draws(&[&[]]), late_draws(&[&[1.0]])), (None, None, None));

    // Each set is worth about 1,000 draws. The second shape is lognormal, with a long tail.
    let sound = autoregressions(0.5, 2000, 750);
    for (shape, most) in [(std::convert::identity as fn(f64) -> f64, 0), (f64::exp, 3)] {
        let shaped: Vec<Vec<f64>> = sound.iter().map(|chain| chain.iter().copied().map(shape).collect()).collect();
        assert!(shaped.chunks(4).filter(|set| late_draws(&slices(set)).is_some()).count() <= most);
    }
}

#[test]
fn chains_that_seldom_move_drift_only_if_their_steps_have_a_direction() {
    let mut generator = Generator::seed_from_u64(seed() as u64);
    // Of 200 sets of four chains that move at one iteration in twenty, by a uniform step, how many drift.
    let mut count_drifting = |steps: std::ops::Range<f64>| {
        let mut chain = || {
            let advance = |place: &mut f64, _| {
                *place += if generator.random_bool(0.05) { generator.random_range(steps.clone()) } else { 0.0 };
                Some(*place)
            };
            (0..400).scan(0.0, advance).collect::<Vec<f64>>()
        };
        (0..200).filter(|_| is_drifting(&slices(&[chain(), chain(), chain(), chain()]))).count()
    };
    assert!(count_drifting(-1.0..1.0) <= 4);
    assert!(count_drifting(-1.0..0.3) >= 196);
    assert!(!is_drifting(&[&[2.0; 50], &[3.0; 50]]));
}

#[test]
fn a_small_gap_that_r_hat_passes_is_found_and_sound_chains_have_none() {
    let mut generator = Generator::seed_from_u64(seed() as u64);
    let mut chains = |length: usize, shift: f64| -> Vec<Vec<f64>> {
        let exponential = |shift: f64| (0..length).map(|_| shift - generator.random::<f64>().ln()).collect();
        [0.0, 0.0, 0.0, shift].map(exponential).into()
    };
    assert!((0..300).all(|_| at_odds(&slices(&chains(200, 0.0))).is_none()));
    let shifted = chains(40_000, 0.08);
    let [low, high] = at_odds(&slices(&shifted)).unwrap();
    assert!(convergence(&slices(&shifted)).rhat.unwrap() < 1.01 && (high - low - 0.08).abs() < 0.03);
    assert_eq!(at_odds(&[&[1.0; 64], &[1.0; 64]]), None);
    assert_eq!(at_odds(&[&[1.0; 31], &[2.0; 31]]), None);
}

#[test]
fn chains_that_disagree_have_an_act_that_never_settles() {
    let mut chains = autoregressions(0.0, 4, 2000);
    chains[0].iter_mut().for_each(|value| *value += 3.0);
    let act = estimate(&slices(&chains)).unwrap();
    assert!(act.time > 500.0 && !act.is_settled);
}

#[test]
fn a_stuck_or_tiny_chain_has_no_act() {
    let mut chains = autoregressions(0.0, 3, 100);
    chains[1].fill(0.1);
    assert_eq!(estimate(&slices(&chains)).unwrap_err(), Undefined::Stuck(1));
    assert_eq!(estimate(&[&[1.0, 2.0, 3.0]]).unwrap_err(), Undefined::TooFewDraws);
    let constant = convergence(&[&[2.0; 50], &[2.0; 50]]);
    assert_eq!((constant.rhat, constant.ess_bulk, constant.ess_tail), (None, None, None));
}

#[test]
fn rhat_and_ess_match_the_posterior_package() {
    #[derive(Deserialize)]
    struct Case {
        chains: Vec<Vec<f64>>,
        rhat: Option<f64>,
        bulk: Option<f64>,
        tail: Option<f64>,
    }
    for case in serde_json::from_str::<Vec<Case>>(include_str!("../../../tests/reference/posterior.json")).unwrap() {
        let ours = convergence(&slices(&case.chains));
        let length = case.chains[0].len();
        for (ours, theirs) in [(ours.rhat, case.rhat), (ours.ess_bulk, case.bulk), (ours.ess_tail, case.tail)] {
            let is_near = ours.zip(theirs).is_some_and(|(ours, theirs)| (ours / theirs - 1.0).abs() < 1e-6);
            assert!(is_near || ours == theirs, "at {length} draws, {ours:?} is not {theirs:?}");
        }
    }
}

#[test]
fn summaries_survive_extreme_scales() {
    assert_eq!(quantiles(&mut [4.0, 0.0, 2.0], BAND), [0.2, 2.0, 3.8]);
    let (mean, sd) = mean_and_sd(&[&[1e300, 3e300], &[2e300]]);
    assert!((mean / 2e300 - 1.0).abs() < 1e-12 && (sd / 1e300 - 1.0).abs() < 1e-12);
    assert_eq!(mean_and_sd(&[&[0.1; 7]]), (0.1, 0.0));
}

#[test]
fn the_shape_of_a_pareto_tail_is_recovered() {
    let mut generator = Generator::seed_from_u64(seed() as u64);
    for shape in [-0.5, 0.3, 1.0] {
        let weights: Vec<f64> = (0..100_000).map(|_| (generator.random::<f64>().powf(-shape) - 1.0) / shape).collect();
        // The error of a fit to 949 weights is about (1 + k) / 31.
        assert!((pareto::shape(&weights).unwrap() - shape).abs() < 0.02 + 0.15 * (1.0 + shape), "{shape}");
    }
    assert_eq!(pareto::shape(&[1.0; 100]), None);
}

#[test]
fn the_variance_that_draws_leave_unseen_is_that_of_their_distribution() {
    let mut generator = Generator::seed_from_u64(seed() as u64);
    for shape in [-0.2, 0.1, 0.3] {
        let beyond = |mass: f64| (mass.powf(-shape) - 1.0) / shape;
        // The integral of the square of that, from no mass to the given one.
        let squares = |mass: f64| {
            let power = |times: f64| mass.powf(1.0 - times * shape) / (1.0 - times * shape);
            (power(2.0) - 2.0 * power(1.0) + mass) / (shape * shape)
        };
        let distances = (0..400_000).map(|_| beyond(generator.random()) / squares(1.0).sqrt()).collect();
        let exact = (squares(1e-3) - squares(1e-5)) / squares(1.0);
        let found = pareto::unseen(distances, 1000.0, 0.0).unwrap().share;
        assert!((found * (1.0 + exact) / exact - 1.0).abs() < 0.2, "{found} for {exact}, at a shape of {shape}");
        // From a thousand draws alone, the fit is too light about half the time.
        let too_low = |errors: f64| {
            let mut one = || {
                let distances = (0..1000).map(|_| beyond(generator.random()) / squares(1.0).sqrt()).collect();
                pareto::unseen(distances, 1000.0, errors).unwrap().share
            };
            (0..400).filter(|_| one() < exact / (1.0 + exact)).count()
        };
        let counts = [0.0, 2.0].map(too_low);
        assert!(counts[0] > 130 && 2 * counts[1] < counts[0], "{counts:?} of 400, at a shape of {shape}");
    }
    assert!(pareto::unseen(vec![1.0; 100], 100.0, 0.0).is_none());
    assert!(pareto::unseen(vec![0.5, 1.0, 1.5], 3.0, 0.0).is_none());
}

#[test]
fn a_heavy_tail_widens_the_error_of_an_act_and_a_light_one_hardly_does() {
    let normal = autoregressions(0.0, 4, 2500);
    let lognormal: Vec<Vec<f64>> = normal.iter().map(|chain| chain.iter().copied().map(f64::exp).collect()).collect();
    let added = |chains: &[Vec<f64>]| estimate(&slices(chains)).map(|act| act.log_error - act.interim_error).unwrap();
    assert!(added(&normal) < 0.01 && added(&lognormal) > 0.02, "{} and {}", added(&normal), added(&lognormal));
}

/// By reweighing the draws at a power of 1.01, and summing the cumulative Jensen–Shannon distance as it is defined.
#[test]
fn the_sensitivity_to_a_power_is_the_slope_of_the_distance() {
    let values: Vec<f64> =
        ehmm_test_stats::midpoints(0.0, 1.0, 4000).into_iter().map(ehmm_math::diagnostics::normal_quantile).collect();
    for log_factor in [|x: f64| -0.5 * x * x, |x: f64| 0.4 * x - 0.1 * x * x] {
        let distance = |values: Vec<f64>| {
            let weights: Vec<f64> = values.iter().map(|&value| (0.01 * log_factor(value)).exp()).collect();
            let total = weights.iter().sum::<f64>();
            let mut other = 0.0;
            let mut sum = 0.0;
            let mut bound = 0.0;
            for (index, pair) in values.windows(2).enumerate() {
                other += weights[index] / total;
                let own = (index + 1) as f64 / 4000.0;
                let width = (pair[1] - pair[0]).abs();
                sum +=
                    width * (own * (2.0 * own / (own + other)).log2() + other * (2.0 * other / (own + other)).log2());
                bound += width * (own + other);
            }
            (sum / bound).sqrt() / 1.01f64.log2()
        };
        let exact = distance(values.clone()).max(distance(values.iter().rev().copied().collect()));
        let draws = values.iter().map(|&value| ehmm_math::diagnostics::power::Draw {
            value,
            log_factor: log_factor(value),
            weight: 1.0,
        });
        assert!(
            (ehmm_math::diagnostics::power::sensitivity(draws.collect()).unwrap() / exact - 1.0).abs() < 0.02,
            "{exact}"
        );
    }
}

#[test]
fn the_band_of_a_histogram_is_that_of_the_binomial_law() {
    // SciPy's binom(200, 0.1) has cdf(8) = 0.0014, cdf(9) = 0.0035, sf(32) = 0.0029 and sf(33) = 0.0015.
    assert_eq!(ehmm_math::diagnostics::uniform::band(200, 0.05), [9.0, 33.0]);
    assert_eq!(ehmm_math::diagnostics::uniform::band(0, 0.05), [0.0, 0.0]);
}

#[test]
fn normal_quantiles_are_right_in_every_range() {
    use ehmm_math::diagnostics::normal_quantile;

    let tails = (1..=300).map(|power| 10f64.powi(-power));
    for share in ehmm_test_stats::midpoints(0.0, 1.0, 1000).into_iter().chain(tails) {
        let exact = -std::f64::consts::SQRT_2 * statrs::function::erf::erfc_inv(2.0 * share);
        assert!((normal_quantile(share) / exact - 1.0).abs() < 1e-13, "{share}");
    }
    assert_eq!([0.0, 0.5, 1.0].map(normal_quantile), [f64::NEG_INFINITY, 0.0, f64::INFINITY]);
    assert!(normal_quantile(f64::NAN).is_nan());
}

#[test]
fn the_pareto_threshold_falls_with_few_draws() {
    let thresholds = [100, 1000, 10_000].map(pareto::threshold);
    assert!(thresholds.iter().zip([0.5, 2.0 / 3.0, 0.7]).all(|(own, published)| (own - published).abs() < 1e-12));
}
