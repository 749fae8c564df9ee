use rand::{RngExt, SeedableRng};
use serde::Deserialize;

use super::act::{Undefined, estimate};
use super::arrival::late_draws;
use super::ranks::convergence;
use super::{BAND, mean_and_sd, quantiles, slices};
use crate::simd::random::{Generator, normals};
use crate::testing::seed;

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
        let (act, exact) =
            (estimate(&slices(&autoregressions(memory, 5, 200_000))).unwrap(), (1.0 + memory) / (1.0 - memory));
        // Sokal's standard error, for a window of this many lags.
        let error = exact.max(1.0) * (2.0 * (2 * act.truncation + 1) as f64 / 1e6).sqrt();
        assert!((act.time - exact).abs() < 4.0 * error && act.is_settled, "{} for {exact}", act.time);
    }
}

#[test]
fn two_standard_errors_cover_the_act_even_of_chains_that_stick() {
    let (mut generator, mut stuck) = (Generator::seed_from_u64(seed() as u64 + 1), autoregressions(0.0, 1200, 2000));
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
    for case in serde_json::from_str::<Vec<Case>>(include_str!("../../tests/reference/posterior.json")).unwrap() {
        let (ours, length) = (convergence(&slices(&case.chains)), case.chains[0].len());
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
