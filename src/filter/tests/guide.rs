use ehmm_dist::scale::Scale;
use ehmm_filter::estimator::{Estimator, EstimatorKind, reference};
use ehmm_filter::guide::GuidedProposal;
use ehmm_filter::laplace::Reference;
use ehmm_filter::particle::Filter;
use ehmm_math::diagnostics::mean_and_sd;
use ehmm_math::simd::random::{self, Generator};
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_test_models::{model, simulate};
use ehmm_test_stats::{assert_mean, assert_slopes, cases, seed};
use proptest::prelude::*;
use rand::SeedableRng;

/// The states and the observation.
const MODELS: [[&str; 2]; 5] = [
    [
        "r: {initial: 'normal(0, 0.1)', transition: 'normal(a * r, b / 8)'}, i: {initial: 9 * b, transition: 'exp(new(r)) * (0.6 * i + 0.4 * lag(i, 2))'}",
        "negative_binomial(i + lag(i, 1) + lag(i, 2) + lag(i, 3) + lag(i, 4) + lag(i, 5) + a * lag(i, 6), 20)",
    ],
    [
        "x: {initial: 'normal(0, 1)', transition: 'normal(a * x - 0.3 * lag(x, 3), b)'}",
        "poisson(exp(1 + x + lag(x, 1) / 2))",
    ],
    [
        "h: {initial: 'normal(0, b)', transition: a * h + b * e / 2}, e: {initial: 'normal(0, 1)', transition: 'normal(0, 1)'}",
        "normal(a * exp(h / 2) * e, exp(h / 2))",
    ],
    [
        "n: {initial: 2 + a, transition: 'lognormal(log(n) + a * (1 - n / 3), b / 4)'}, w: {initial: 0, transition: w / 2 + new(n)}",
        "gamma(20, 20 / (1 + w))",
    ],
    [
        "x: {initial: 'normal(0, 1)', transition: 'student_t(6, sin(lag(x, 2)), b * exp(x / 5))'}, g: {initial: 1, transition: 'gamma(30, 30 / (a + g / 2))'}",
        "normal(x + g, 0.7)",
    ],
];

/// A model with no noise, and one whose state has noise on two scales.
const OTHERS: [[&str; 2]; 2] = [
    ["n: {initial: b, transition: n + a * n * (1 - n / 3) / 2}", "lognormal(log(n), b)"],
    [
        "n: {initial: 'lognormal(a, b / 2)', transition: 'normal(1 + a * n, b / 2)'}, w: {initial: 0, transition: a * w + new(n)}",
        "poisson(exp(w / 9 + b))",
    ],
];

fn simulated(
    [states, law]: [&str; 2],
    theta: &[f64],
    times: usize,
    generator: &mut Generator,
) -> (Box<dyn Model>, Reference) {
    let text = format!(
        "parameters: {{a: 'beta(2, 3)', b: 'lognormal(0, 1)'}}\nstates: {{{states}}}\nobservations: {{y: '{law}'}}"
    );
    let mut simulation = simulate(model(&text, &[&vec![f64::NAN; times]]).as_ref(), theta, generator);
    simulation.observed[0].iter_mut().skip(2).step_by(5).for_each(|value| *value = f64::NAN);
    (model(&text, &[&simulation.observed[0]]), Reference { path: simulation.path, anchor: theta.to_vec(), steps: 2 })
}

proptest! {
    #![proptest_config(cases(100))]

    #[test]
    fn noise_comes_back_from_its_path_and_has_the_gradient_of_its_weight(
        which in 0..MODELS.len(), theta in [0.2..0.8, 0.2..0.7], times in prop::sample::select(&[1, 2, 9, 100][..]), key: u64,
    ) {
        let mut generator = Generator::seed_from_u64(key);
        let (model, reference) = simulated(MODELS[which], &theta, times, &mut generator);
        let mut evaluator = Evaluator::new(model.as_ref());
        let mut guide = GuidedProposal::new(&evaluator, reference);
        guide.find_mode(&mut evaluator, &theta).unwrap();
        guide.fit(&evaluator, &theta);
        random::normals(&mut generator, &mut guide.walk.noise);
        let noise = guide.walk.noise.clone();
        let weight = guide.unwhiten(&mut evaluator, &theta);
        let path = guide.walk.path.clone();
        prop_assume!(weight.abs() < 1e4);
        prop_assert!((guide.whiten(&mut evaluator, &theta, &path, &mut generator) - weight).abs() < 1e-7);
        prop_assert!(guide.walk.noise.iter().zip(&noise).all(|(back, own)| (back - own).abs() < 1e-7));
        let mut gradient = noise.clone();
        guide.noise_gradient(&evaluator, &theta, &mut gradient).unwrap();
        assert_slopes(MODELS[which][0], &noise, &gradient, |noise| {
            guide.walk.noise.copy_from_slice(noise);
            guide.unwhiten(&mut evaluator, &theta)
        });
    }

    #[test]
    fn the_gradient_through_the_policy_matches_finite_differences(
        which in 0..MODELS.len() + OTHERS.len(),
        theta in [0.2..0.8, 0.2..0.7],
        times in prop::sample::select(&[1, 2, 9, 300][..]),
        steps in 1..4usize,
        key: u64,
    ) {
        let mut generator = Generator::seed_from_u64(key);
        let laws = *MODELS.iter().chain(&OTHERS).nth(which).unwrap();
        let (model, reference) = simulated(laws, &theta, times, &mut generator);
        let mut evaluator = Evaluator::new(model.as_ref());
        let mut guide = GuidedProposal::new(&evaluator, Reference { steps, ..reference });
        guide.find_mode(&mut evaluator, &theta.map(|value| value * 1.02)).unwrap();
        random::normals(&mut generator, &mut guide.walk.noise);
        guide.walk.noise.iter_mut().for_each(|noise| *noise *= 0.5);
        let noise = guide.walk.noise.clone();
        prop_assume!(guide.log_weight(&mut evaluator, &theta).abs() < 1e4);
        let (mut by_theta, mut by_noise) = ([0.0; 2], noise.clone());
        guide.add_gradient(&evaluator, &theta, [&mut by_theta, &mut by_noise]).unwrap();
        assert_slopes(laws[0], &theta, &by_theta, |theta| guide.log_weight(&mut evaluator, theta));
        assert_slopes(laws[0], &noise, &by_noise, |noise| {
            guide.walk.noise.copy_from_slice(noise);
            guide.log_weight(&mut evaluator, &theta)
        });
    }
}

#[test]
fn the_mean_weight_is_the_likelihood_that_particles_estimate() {
    let theta = [0.5, 0.4];
    let mut generator = Generator::seed_from_u64(seed() as u64);
    for laws in &MODELS[..4] {
        let (model, reference) = simulated(*laws, &theta, 4, &mut generator);
        let mut evaluator = Evaluator::new(model.as_ref());
        let mut guide = GuidedProposal::new(&evaluator, reference);
        let mut filter = Filter::new(&evaluator, 32);
        // A flatter guide than the best has weights of a small variance.
        let scale = guide.find_mode(&mut evaluator, &theta).unwrap();
        guide
            .policy
            .rules
            .iter_mut()
            .for_each(|rule| (rule.slope, rule.curvature) = (0.5 * rule.slope, 0.5 * rule.curvature));
        guide.policy.rows.iter_mut().for_each(|share| *share *= 0.5);
        let gap = |_| {
            random::normals(&mut generator, &mut guide.walk.noise);
            (guide.unwhiten(&mut evaluator, &theta) - scale).exp()
                - (filter.run(&mut evaluator, &theta, None, &mut generator).unwrap() - scale).exp()
        };
        assert_mean(laws[0], &(0..20_000).map(gap).collect::<Vec<_>>(), 0.0, 0.03);
    }
}

#[test]
fn a_twisted_filter_is_unbiased_and_less_noisy_than_a_plain_one() {
    /// Under Student-t steps, about one twisted estimate in 10,000 is over 50 times the mean. Each is averaged with this
    /// many, so that one such estimate does not decide the standard error.
    const BATCH: usize = 10;
    /// Their steps have a density, and their states other scales.
    const PLAIN: [[&str; 2]; 3] = [
        ["x: {initial: 'normal(0, 1)', transition: 'normal(a * x, b)'}", "poisson(exp(2 + x))"],
        ["n: {initial: 'lognormal(1, 1)', transition: 'lognormal(a * log(n), b)'}", "normal(n, 0.2)"],
        ["p: {initial: 'beta(4, 4)', transition: 'beta(1 + 20 * p, 21 - 20 * p)'}", "binomial(60, p)"],
    ];
    let theta = [0.5, 0.4];
    let mut generator = Generator::seed_from_u64(seed() as u64);
    let sd = |logs: &[f64]| mean_and_sd(&[logs]).1;
    for (laws, index) in PLAIN.into_iter().chain(MODELS).zip(0..) {
        // Some data are too sharp for a plain filter to be the standard.
        let (model, Reference { mut path, .. }) = loop {
            let made = simulated(laws, &theta, 14, &mut generator);
            let mut plain = Estimator::new(made.0.as_ref(), EstimatorKind::Particles(512), None);
            if sd(&plain.estimate(&[&theta[..]; 40], &mut generator)) < 0.4 {
                break made;
            }
        };
        let structure = model.structure();
        for (entry, value) in path.iter_mut().enumerate() {
            *value = structure.states[entry / structure.times].law(entry % structure.times).scale.to_natural(*value);
        }
        let reference = reference(model.as_ref(), &theta, path).unwrap();
        let mut estimates = |kind: EstimatorKind, count: usize| {
            Estimator::new(model.as_ref(), kind, Some(&reference)).estimate(&vec![&theta[..]; count], &mut generator)
        };
        let twisted = estimates(EstimatorKind::Twisted(32), 1000 * BATCH);
        let plain = estimates(EstimatorKind::Particles(32), 1000);
        let fine = estimates(EstimatorKind::Particles(512), 1000);
        let scale = mean_and_sd(&[&fine]).0;
        let mean = |logs: &[f64]| logs.iter().map(|log| (log - scale).exp()).sum::<f64>() / logs.len() as f64;
        let differences: Vec<f64> =
            twisted.chunks(BATCH).zip(&fine).map(|(batch, &fine)| mean(batch) - mean(&[fine])).collect();
        assert_mean(laws[0], &differences, 0.0, 0.05);
        let sds = [sd(&twisted), sd(&plain)];
        assert!(index >= PLAIN.len() || sds[0] < 0.6 * sds[1], "{}: {sds:?}", laws[0]);
    }
}

#[test]
fn a_computed_state_is_taken_by_its_logarithm_only_if_it_is_positive_and_noise_multiplies_it() {
    for (initial, transition, is_log) in [
        ("b", "n * exp(new(r))", true),
        ("2", "exp(new(r)) * n / (1 + b * n) + a", true),
        ("0", "n * exp(new(r)) + a", false),
        ("b", "n * exp(new(r)) - a", false),
        ("b", "n * new(r)", false),
        ("b", "a * n + b", false),
    ] {
        let states = format!(
            "r: {{initial: 'normal(0, 1)', transition: 'normal(0, b)'}}, n: {{initial: {initial}, transition: {transition}}}"
        );
        let (model, _) = simulated([&states, "normal(n + r, 1)"], &[0.5, 0.4], 3, &mut Generator::seed_from_u64(0));
        assert_eq!(model.recursion().unwrap().scales[1] == Scale::Log, is_log, "{initial}, then {transition}");
    }
}
