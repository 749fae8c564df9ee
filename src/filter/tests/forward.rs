//! The forward algorithm against the model's own densities, its gradient against finite differences, and its paths
//! against their exact distribution.

use ehmm_base::dataset::Dataset;
use ehmm_base::series::Series;
use ehmm_filter::cloud::Cloud;
use ehmm_filter::forward::Forward;
use ehmm_math::simd::random::Generator;
use ehmm_math::simd::reduce::log_sum_exp;
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::part::parts;
use ehmm_test_models::{definition, model, series, simulate};
use ehmm_test_stats::{assert_mean, assert_slopes, cases, seed};
use proptest::prelude::*;
use rand::SeedableRng;

const PARAMETERS: &str = "parameters: {a: 'beta(2, 3)', b: 'lognormal(0, 1)'}\n";

/// The states and the observation. Among them are probabilities of exactly 0 and 1, means of zero, atoms, lags, states
/// that are computed from θ, a reset, and more states than times.
const MODELS: [[&str; 2]; 13] = [
    ["z: {initial: 1, transition: bernoulli(a * z)}", "bernoulli(if_else(t == 1, 1, b * z))"],
    [
        "z: {initial: bernoulli(a), transition: 'bernoulli(inv_logit(a * z - b + sin(t)))'}",
        "poisson(z * exp(b + t / 99))",
    ],
    ["z: {initial: bernoulli(a), transition: z}", "binomial(3, inv_logit(b + log(z * mod(t, 3))))"],
    [
        "s: {initial: 'categorical(a, 1 - a)', transition: 'categorical(pick(s, 1, a), pick(s, b * (2 + cos(t)), 1))'}",
        "zero_inflated(pick(s, a / 2, 0.1), gamma(pick(s, b, 2)^2 + 1, a))",
    ],
    ["z: {initial: bernoulli(0.5), transition: 'bernoulli(if_else(z, a, b))'}", "von_mises(a + z, 3 * b * (1 + z))"],
    ["z: {initial: bernoulli(0.5), transition: 'bernoulli(if_else(z, a, b))'}", "negative_binomial(z * exp(a), 5 * b)"],
    [
        "k: {initial: 'categorical(1, 2, 1)', transition: 'categorical(a, pick(k, 1, 0, b), lag(k, 2))'}",
        "normal(b * k + a * lag(k, 1) + lag(y, 1) / 4, 0.5)",
    ],
    [
        "z: {initial: bernoulli(a), transition: 'bernoulli(if_else(z, a, b))'}, m: {initial: b * new(z), transition: a * z + b * new(z) * sqrt(t)}",
        "student_t(4, m, b)",
    ],
    ["n: {initial: 'binomial(40, a)', transition: 'binomial(40, inv_logit(b * (n - 20) / 20))'}", "binomial(n, b)"],
    [
        "d: {initial: 0, transition: 'binomial(n, a / 4)'}, n: {initial: 'binomial(6, b)', transition: n - new(d)}, c: {initial: 0, transition: c + new(d), reset: true}",
        "poisson(b * c + a * n)",
    ],
    ["z: {initial: bernoulli(a), transition: 'bernoulli(if_else(z, a, b))'}", "lognormal(a * z, b)"],
    ["z: {initial: bernoulli(a), transition: 'bernoulli(if_else(z, a, b))'}", "beta_binomial(9, a + z, b)"],
    ["n: {initial: 'binomial(30, a)', transition: n}", "binomial(n, inv_logit(b + cos(t)))"],
];

fn text([states, law]: [&str; 2]) -> String {
    format!("{PARAMETERS}states: {{{states}}}\nobservations: {{y: '{law}'}}")
}

/// Values from a model. They have gaps, unless it reads its own earlier ones.
fn values(text: &str, theta: &[f64], times: usize, generator: &mut Generator) -> Vec<f64> {
    let definition = definition(text).unwrap();
    let simulator = definition.bind(&series(&definition.columns(), &[&vec![f64::NAN; times]]), 0).unwrap();
    let mut values = simulate(simulator.as_ref(), theta, generator).observed.swap_remove(0);
    values.iter_mut().skip(2).step_by(5).filter(|_| !text.contains("lag(y")).for_each(|value| *value = f64::NAN);
    values
}

/// The log likelihood from the model's own densities, one prediction at a time.
fn by_predictions(model: &dyn Model, theta: &[f64]) -> f64 {
    let mut cloud = Cloud::new(model, theta.to_vec(), 1, None, Generator::seed_from_u64(0));
    let values = model.structure().observations[0].values.iter().enumerate();
    let score = |(step, &value): (usize, &f64)| {
        cloud.advance_to(step);
        // The cloud's own score is in single precision.
        cloud.log_predictive(0, value);
        let score = log_sum_exp(&cloud.after.logs) - log_sum_exp(&cloud.before.logs);
        cloud.absorb();
        score
    };
    values.filter(|cell| !cell.1.is_nan()).map(score).sum()
}

fn assert_likelihood_and_gradient(what: &str, model: &dyn Model, theta: &[f64], exact: f64) {
    let mut evaluator = Evaluator::new(model);
    let mut forward = Forward::default();
    let found = forward.log_likelihood(&mut evaluator, theta);
    assert!((found - exact).abs() < 1e-10 * (1.0 + exact.abs()), "{what}: {found}, not {exact}");
    let mut gradient = vec![0.0; theta.len()];
    forward.add_gradient(&evaluator, theta, &mut gradient).unwrap();
    assert_slopes(what, theta, &gradient, |theta| forward.log_likelihood(&mut evaluator, theta));
}

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn a_series_has_the_likelihood_of_its_own_densities_and_their_gradient(
        which in 0..MODELS.len(), theta in [0.2..0.8, 0.2..0.9], times in prop::sample::select(&[1, 2, 9, 600][..]), key: u64,
    ) {
        let text = text(MODELS[which]);
        let model = model(&text, &[&values(&text, &theta, times, &mut Generator::seed_from_u64(key))]);
        assert_likelihood_and_gradient(&text, model.as_ref(), &theta, by_predictions(model.as_ref(), &theta));
    }

    #[test]
    fn groups_have_the_sum_of_their_likelihoods_and_its_gradient(
        which in 0..MODELS.len(), has_own: bool, theta in [0.2..0.8, 0.2..0.9], length in prop::sample::select(&[6, 150][..]), key: u64,
    ) {
        let mut generator = Generator::seed_from_u64(key);
        let plain = text(MODELS[which]);
        let mut all: Vec<Vec<f64>> = [4, 1, 7, 4, 2].iter().chain(&[length; 11]).map(|&times| values(&plain, &theta, times, &mut generator)).collect();
        all.push(all[0].clone());
        let own = "parameters: {a: 'beta(2, 3)'}\nper_group: {b: 'lognormal(0, 1)'}\n";
        let text = if has_own { plain.replace(PARAMETERS, own) } else { plain };
        let definition = definition(&text).unwrap();
        let group = |(values, label): (&Vec<f64>, usize)| Series { group: Some(label.to_string()), ..series(&definition.columns(), &[values]) };
        let data = Dataset { heading: Some("site".into()), series: all.iter().zip(0..).map(group).collect() };
        let model = definition.bind_all(&data, &all.iter().map(Vec::len).collect::<Vec<_>>()).unwrap();
        let count = model.structure().parameters.len();
        let theta: Vec<f64> = (0..count).map(|index| theta[index.min(1)] * (1.0 - 0.01 * index as f64)).collect();
        let exact = parts(model.as_ref()).iter().map(|part| by_predictions(part.model, &part.theta(&theta))).sum();
        let stack = model.panel().unwrap().stacks[0].1.as_ref();
        prop_assert!(has_own || stack.trellis().unwrap().histories.distinct.len() < all.len());
        assert_likelihood_and_gradient(&text, stack, &theta, exact);
    }
}

/// The first values favour one state by far more than a double can hold, and the later ones the other by still more.
#[test]
fn a_state_that_has_all_but_vanished_can_come_back() {
    let text = text(["z: {initial: bernoulli(a), transition: z}", "normal(z, b)"]);
    let theta = [0.3, 0.1];
    for (zeros, ones) in [(10, 11), (30, 31), (30, 30), (30, 2)] {
        let values = [vec![0.0; zeros], vec![1.0; ones]].concat();
        let model = model(&text, &[&values]);
        let constant = -0.5 * values.len() as f64 * (std::f64::consts::TAU * 0.01).ln();
        let logs = [0.7_f64.ln() - 50.0 * ones as f64, 0.3_f64.ln() - 50.0 * zeros as f64];
        assert_likelihood_and_gradient(
            &format!("{zeros} and {ones}"),
            model.as_ref(),
            &theta,
            constant + log_sum_exp(&logs),
        );
        let evaluator = Evaluator::new(model.as_ref());
        let mut forward = Forward::default();
        let mut generator = Generator::seed_from_u64(seed() as u64);
        let mut path = values.clone();
        let mut draw = |_| {
            forward.draw_path(&evaluator, &theta, &mut generator, &mut path).unwrap();
            assert!(path.iter().all(|&value| value == path[0]));
            path[0]
        };
        let draws: Vec<f64> = (0..5000).map(&mut draw).collect();
        match zeros.cmp(&ones) {
            std::cmp::Ordering::Equal => assert_mean("a tie", &draws, 0.3, 0.01),
            order => assert!(draws.iter().all(|&draw| draw == f64::from(order.is_lt()))),
        }
    }
}

#[test]
fn an_invalid_argument_gives_its_state_no_weight_and_is_suspected() {
    for law in
        ["bernoulli(b * (1 + z))", "binomial(1, b * (1 + z))", "poisson(1 - b * (1 + z))", "normal(0, 1 - b * (1 + z))"]
    {
        let model = model(&text(["z: {initial: bernoulli(a), transition: bernoulli(a)}", law]), &[&[1.0, 0.0, 1.0]]);
        for (b, is_suspect) in [(0.4, false), (0.7, true)] {
            let mut evaluator = Evaluator::new(model.as_ref());
            let found = Forward::default().log_likelihood(&mut evaluator, &[0.3, b]);
            let exact = by_predictions(model.as_ref(), &[0.3, b]);
            assert!((found - exact).abs() < 1e-12 && evaluator.suspect.theta.is_empty() != is_suspect, "{law} at {b}");
        }
    }
}
