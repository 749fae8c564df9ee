use ehmm_filter::hmm::cdf::PoolCdf;
use ehmm_filter::hmm::pass::{Pass, Stage};
use ehmm_filter::hmm::pool::Pool;
use ehmm_filter::hmm::source::{GivenLaws, PoolDraws, Source};
use ehmm_filter::particle::Filter;
use ehmm_filter::path::PathDensity;
use ehmm_math::simd::on_every_path;
use ehmm_math::simd::random::Generator;
use ehmm_math::simd::reduce::log_sum_exp;
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::ricker::{PAPER_VALUES, Ricker};
use ehmm_test_models::{model, simulate};
use ehmm_test_stats::{LinearGaussian, assert_mean, cases, seed};
use proptest::prelude::*;
use rand::SeedableRng;

const NONE: f64 = f64::NEG_INFINITY;

/// Each kind of transition, for one state and for two. Each has the parameters `a` and `s`.
const STATES: [&str; 14] = [
    "x: {initial: 'normal(a, 1)', transition: 'normal(a * x - sin(x), s)', pool: 'normal(0, 1.5)'}",
    "x: {initial: 'normal(a, 1)', transition: 'normal(a * x + t / 10, s * (1 + x^2))', pool: 'student_t(3, 0, 1)'}",
    "x: {initial: 'normal(a, 1)', transition: 'student_t(3, a * x, s)', pool: 'normal(0, 1.5)'}",
    "x: {initial: 'normal(1, 1)', transition: 'lognormal(a * log(x), s)', pool: 'normal(1, 1)'}",
    "x: {initial: 'poisson(2)', transition: 'poisson(s + x * a^2)', pool: 'poisson(2)'}",
    "x: {initial: 'normal(a, 1)', transition: 'normal(a * z, s)', pool: 'normal(0, 1)'}, z: {initial: 'normal(0, s)', transition: 'normal(z - x, 0.8)', pool: 'normal(0, 1)'}",
    "x: {initial: 'normal(a, 1)', transition: 'normal(a * z, s)', pool: 'normal(0, 1)'}, z: {initial: 'gamma(2, 1)', transition: 'gamma(3, 3 / z)', pool: 'lognormal(0, 1)'}",
    "x: {initial: 'normal(a, 1)', transition: 'student_t(2.5 + x^2, a * x, s)', pool: 'student_t(1, 0, 1)'}",
    "x: {initial: 'normal(a, 1)', transition: 'student_t(4, a * z, s)', pool: 'normal(0, 1)'}, z: {initial: 'poisson(2)', transition: 'poisson(z * s)', pool: 'normal(1, 2)'}",
    "x: {initial: 'poisson(2)', transition: 'poisson(x * s)', pool: 'student_t(1, 1, 2)'}",
    "x: {initial: 'poisson(2)', transition: 'negative_binomial(x * s + a^2, if_else(a > 0, x, 3))', pool: 'normal(1, 2)'}",
    "x: {initial: 'poisson(2)', transition: 'binomial(x + 1, inv_logit(a))', pool: 'normal(1, 2)'}",
    "x: {initial: 'beta(2, 2)', transition: 'beta(x / s, 2 + a)', pool: 'beta(1, 1)'}",
    "x: {initial: 'gamma(2, 1)', transition: 'inverse_gamma(3 + a * x, s * x)', pool: 'lognormal(0, 1)'}",
];

fn small_model(kind: usize, data: &[f64]) -> Box<dyn Model> {
    model(
        &format!(
            "parameters: {{a: 'normal(0, 1)', s: half_normal(1)}}\nstates: {{{}}}\nobservations: {{y: 'normal(x, 0.5 + s)'}}",
            STATES[kind]
        ),
        &[data],
    )
}

fn draw_pool(
    evaluator: &mut Evaluator,
    theta: &[f64],
    sizes: &[usize],
    stage_start: usize,
    current: Option<&[f64]>,
    seed: u64,
) -> Pool {
    let laws = GivenLaws::new(evaluator.model).unwrap();
    let is_even = sizes.iter().all(|&size| size == sizes[0]);
    let mut source = if is_even {
        Source::given(laws, sizes[0])
    } else {
        Source::tabulated(&laws.pool_cdfs(), sizes.to_vec(), PoolDraws::Lattice)
    };
    let mut pool = Pool::new(evaluator.structure, sizes, stage_start);
    pool.draw(&mut source, evaluator, theta, current, &mut Generator::seed_from_u64(seed));
    pool
}

/// Every sequence through a pool, with its log weight.
fn enumerate(evaluator: &mut Evaluator, theta: &[f64], pool: &Pool) -> Vec<(Vec<f64>, f64)> {
    let times = evaluator.structure.times;
    let components = evaluator.structure.states.len();
    let sequence = |mut code: usize| {
        let mut path = vec![0.0; times * components];
        let mut log_pool = 0.0;
        for time in 0..times {
            let slot = code % pool.width(time);
            let (chunk, cells) = pool.locate(time);
            code /= pool.width(time);
            (0..components).for_each(|component| path[component * times + time] = pool.states(component, time)[slot]);
            log_pool += pool.chunks[chunk].log_densities[cells.start + slot];
        }
        let density = PathDensity::new(evaluator).set(evaluator, &path).evaluate(evaluator, theta);
        (path, if log_pool.is_finite() { density - log_pool } else { NONE })
    };
    (0..(0..times).map(|time| pool.width(time)).product()).map(sequence).collect()
}

/// The log densities of the first stage and of the whole pass.
fn densities(evaluator: &mut Evaluator, theta: &[f64], pool: &Pool, exact: bool) -> ([f64; 2], Pass) {
    let mut pass = if exact { Pass::new(evaluator, pool).exact_only() } else { Pass::new(evaluator, pool) };
    pass.begin(theta, pool);
    ([Stage::First, Stage::Whole].map(|stage| pass.log_density(evaluator, pool, stage, NONE)), pass)
}

fn assert_near(value: f64, exact: f64, tolerance: f64) {
    assert!(value == exact || (value - exact).abs() < tolerance + 1e-12 * exact.abs(), "{value} is not {exact}");
}

proptest! {
    #![proptest_config(cases(250))]

    #[test]
    fn a_pass_sums_every_sequence(kind in 0..STATES.len(), sizes in prop::collection::vec(2..5usize, 1..5), is_even: bool, a in -1.0..1.0f64, log_s in -4.0..1.0f64, seed: u64) {
        let sizes = if is_even { vec![sizes[0]; sizes.len()] } else { sizes };
        let model = small_model(kind, &[0.3, f64::NAN, -1.0, 2.0][..sizes.len()]);
        let theta = [a, log_s.exp()];
        on_every_path(|| {
            let evaluator = &mut Evaluator::new(model.as_ref());
            let pool = draw_pool(evaluator, &theta, &sizes, sizes.len() / 2, None, seed);
            let total = log_sum_exp(&enumerate(evaluator, &theta, &pool).into_iter().map(|sequence| sequence.1).collect::<Vec<_>>());
            assert_near(densities(evaluator, &theta, &pool, true).0[1], total, 1e-9);
            assert_near(densities(evaluator, &theta, &pool, false).0[1], total, 3e-4);
        });
    }

    #[test]
    fn the_fast_pass_is_within_a_thousandth_on_the_ricker_model(size in 2..130usize, log_r in 0.5..7.0f64, log_sigma in -2.3..0.0f64, log_phi in -1.0..4.0f64, is_near: bool, seed: u64) {
        let blank = Ricker::new(&[f64::NAN; 100]).unwrap();
        let mut simulation = simulate(&blank, &PAPER_VALUES, &mut Generator::seed_from_u64(seed));
        simulation.observed[0][..50].fill(f64::NAN);
        let model = Ricker::new(&simulation.observed[0]).unwrap();
        let theta = if is_near { [44.0 + log_r, log_sigma.exp(), 2.0 + 0.02 * log_phi] } else { [log_r, log_sigma, log_phi].map(f64::exp) };
        on_every_path(|| {
            let evaluator = &mut Evaluator::new(&model);
            let pool = draw_pool(evaluator, &theta, &[size; 100], 80, Some(&simulation.path), seed);
            let (fast, mut pass) = densities(evaluator, &theta, &pool, false);
            let (exact, _) = densities(evaluator, &theta, &pool, true);
            assert!(exact[1].is_finite());
            (0..2).for_each(|stage| assert_near(fast[stage], exact[stage], 1e-3));
            // A floor may only hide a density that is below it.
            pass.begin(&theta, &pool);
            assert_near(pass.log_density(evaluator, &pool, Stage::Whole, exact[1] - 0.01), exact[1], 1e-3);
        });
    }

    #[test]
    fn the_fast_pass_matches_the_exact_one_for_other_gaussian_laws(kind in prop::sample::select(vec![0, 1, 3, 5]), sizes in [2..90usize, 2..90usize], log_s in -7.0..1.0f64, seed: u64) {
        let model = small_model(kind, &[0.5; 30]);
        let theta = [0.6, log_s.exp()];
        let sizes: Vec<usize> = (0..30).map(|time| sizes[time / 7 % 2]).collect();
        on_every_path(|| {
            let evaluator = &mut Evaluator::new(model.as_ref());
            let pool = draw_pool(evaluator, &theta, &sizes, 20, None, seed);
            let [fast, exact] = [false, true].map(|exact| densities(evaluator, &theta, &pool, exact).0);
            (0..2).for_each(|stage| assert_near(fast[stage], exact[stage], 1e-3));
        });
    }
}

#[test]
fn the_fast_tier_serves_near_the_posterior_and_gives_way_at_the_prior_means() {
    let simulation = simulate(&Ricker::new(&[f64::NAN; 100]).unwrap(), &PAPER_VALUES, &mut Generator::seed_from_u64(1));
    let model = Ricker::new(&simulation.observed[0]).unwrap();
    let evaluator = &mut Evaluator::new(&model);
    let pool = draw_pool(evaluator, &PAPER_VALUES, &[120; 100], 0, Some(&simulation.path), 1);
    assert!(!densities(evaluator, &PAPER_VALUES, &pool, false).1.fell_back());
    let ([_, density], pass) = densities(evaluator, &[148.0, 0.3, 50.0], &pool, false);
    assert!(pass.fell_back() && density.is_finite());
}

#[test]
fn a_sequence_is_drawn_in_proportion_to_its_weight() {
    const DRAWS: f64 = 40_000.0;
    for (kind, exact) in [(0, false), (0, true), (1, false), (2, true), (5, false)] {
        let model = small_model(kind, &[0.3, f64::NAN, -1.0]);
        let theta = [0.5, 1.2];
        let mut generator = Generator::seed_from_u64(seed() as u64);
        let evaluator = &mut Evaluator::new(model.as_ref());
        let pool = draw_pool(evaluator, &theta, &[3, 2, 3], 0, None, 5);
        let ([_, total], mut pass) = densities(evaluator, &theta, &pool, exact);
        let sequences = enumerate(evaluator, &theta, &pool);
        let mut counts = vec![0.0; sequences.len()];
        let mut path = sequences[0].0.clone();
        for _ in 0..DRAWS as usize {
            pass.draw(evaluator, &pool, &mut generator, &mut path).unwrap();
            counts[sequences.iter().position(|sequence| sequence.0 == path).unwrap()] += 1.0;
        }
        for (count, (_, log_weight)) in counts.into_iter().zip(sequences) {
            let expected = DRAWS * (log_weight - total).exp();
            assert!((count - expected).abs() < 4.5 * expected.sqrt() + 3.0, "{count} draws, for {expected}");
        }
    }
}

#[test]
fn pools_and_filters_estimate_the_likelihood_without_bias() {
    let (data, theta): ([&[f64]; 2], _) = ([&[0.4, f64::NAN, -0.7, 1.1], &[f64::NAN, f64::NAN, 0.2, -0.5]], [0.8]);
    let text = "
        parameters: {s: half_normal(1)}
        states:
          u: {initial: 'normal(0, 1)', transition: 'normal(0.5 * u + 0.3 * v, s)', pool: 'normal(0, 1.5)'}
          v: {initial: 'normal(0, 1)', transition: 'normal(-0.4 * u, s)', pool: 'student_t(4, 0, 1)'}
        observations: {a: 'normal(u, 0.9)', b: 'normal(v, 0.9)'}";
    let (exact, ..) = LinearGaussian { matrix: [[0.5, 0.3], [-0.4, 0.0]], sigma: 0.8, sigma_obs: 0.9 }.smooth(data);
    let model = model(text, &data);
    let mut generator = Generator::seed_from_u64(seed() as u64);
    let evaluator = &mut Evaluator::new(model.as_ref());
    let pool_cdfs = GivenLaws::new(model.as_ref()).unwrap().pool_cdfs();
    for draws in [PoolDraws::Independent, PoolDraws::Stratified, PoolDraws::Lattice] {
        let mut source = Source::tabulated(&pool_cdfs, vec![12; 4], draws);
        let mut pool = Pool::new(evaluator.structure, &[12; 4], 0);
        let ratio = |_| {
            pool.draw(&mut source, evaluator, &theta, None, &mut generator);
            (densities(evaluator, &theta, &pool, false).0[1] - exact).exp() / 12f64.powi(4)
        };
        assert_mean(&format!("{draws:?}"), &(0..20_000).map(ratio).collect::<Vec<_>>(), 1.0, 0.01);
    }
    let mut filter = Filter::new(evaluator, 5);
    let ratios: Vec<f64> =
        (0..40_000).map(|_| (filter.run(evaluator, &theta, None, &mut generator).unwrap() - exact).exp()).collect();
    assert_mean("filter", &ratios, 1.0, 0.01);
}

#[test]
fn a_pool_over_the_whole_range_of_a_count_has_no_noise() {
    let model = small_model(4, &[1.0, f64::NAN, 3.0]);
    let theta = [0.5, 0.7];
    let shape = PoolCdf::fit(&mut (0..30).map(|draw| (f64::from(draw % 12), 1.0)).collect::<Vec<_>>(), 1.0, true);
    let evaluator = &mut Evaluator::new(model.as_ref());
    let mut source = Source::fitted_lattice(&vec![shape; 3], 0..3, 32);
    let mut pool = Pool::new(evaluator.structure, &source.sizes, 0);
    let counts = |code: u32| [code % 20, code / 20 % 20, code / 400].map(f64::from);
    let terms: Vec<f64> = (0..8000)
        .map(|code| PathDensity::new(evaluator).set(evaluator, &counts(code)).evaluate(evaluator, &theta))
        .collect();
    for key in 0..5 {
        pool.draw(&mut source, evaluator, &theta, None, &mut Generator::seed_from_u64(key));
        let sequences: f64 = source.sizes.iter().map(|&size| (size as f64).ln()).sum();
        assert_near(densities(evaluator, &theta, &pool, false).0[1] - sequences, log_sum_exp(&terms), 1e-9);
    }
}
