//! The filter for regimes beside linear states: against a sum over every history, and against the bootstrap filter.

use ehmm_filter::kalman::SwitchingFilter;
use ehmm_filter::particle::{Filter, ParticleFilter};
use ehmm_math::diagnostics::mean_and_sd;
use ehmm_math::simd::random::Generator;
use ehmm_math::simd::reduce::log_sum_exp;
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_test_models::model;
use ehmm_test_stats::{assert_mean, seed, weighted_means};
use rand::SeedableRng;

const THETA: [f64; 2] = [0.8, 0.6];
const VALUES: [f64; 12] = [0.3, -0.2, 1.4, 2.2, f64::NAN, 3.1, 1.0, 0.9, -0.4, 1.8, 2.5, 1.1];
const REGIME: &str =
    "s: {initial: 'categorical(1, 3)', transition: 'categorical(pick(s, a, 0.3), pick(s, 1 - a, 0.7))'}";

fn of(states: &str, law: &str, values: &[f64]) -> Box<dyn Model> {
    let parameters = "parameters: {a: 'beta(2, 3)', b: 'lognormal(0, 1)'}";
    model(&format!("{parameters}\nstates: {{{states}}}\nobservations: {{y: '{law}'}}"), &[values])
}

fn drifting() -> Box<dyn Model> {
    let level = "x: {initial: 'normal(0, 1)', transition: 'normal(pick(new(s), 0.5, a) * x + new(s) - 1, b)'}";
    of(&format!("{REGIME}, {level}"), "normal(x, pick(s, 0.3, b))", &VALUES)
}

/// For each history of the regimes of [`drifting`], its log density with the data; and each regime, and the mean of the last level.
fn histories() -> Vec<(f64, Vec<f64>)> {
    let [a, b] = THETA;
    let of_history = |bits: usize| {
        let is_second = |time: usize| bits >> time & 1;
        let (mut mean, mut variance, mut log_density) = (0.0, 1.0, [0.25_f64, 0.75][is_second(0)].ln());
        for (time, value) in VALUES.into_iter().enumerate() {
            let own = is_second(time);
            if time > 0 {
                log_density += [[a, 1.0 - a], [0.3, 0.7]][is_second(time - 1)][own].ln();
                (mean, variance) = ([0.5, a][own] * mean + own as f64, [0.5, a][own].powi(2) * variance + b * b);
            }
            if !value.is_nan() {
                let total = variance + [0.3, b][own].powi(2);
                log_density -= 0.5 * ((std::f64::consts::TAU * total).ln() + (value - mean).powi(2) / total);
                (mean, variance) = (mean + variance / total * (value - mean), variance * (1.0 - variance / total));
            }
        }
        (log_density, (0..VALUES.len()).map(|time| 1.0 + is_second(time) as f64).chain([mean]).collect())
    };
    (0..1 << VALUES.len()).map(of_history).collect()
}

#[test]
fn it_is_exact_while_it_keeps_every_history_and_otherwise_unbiased() {
    let model = drifting();
    let exact = log_sum_exp(&histories().iter().map(|history| history.0).collect::<Vec<_>>());
    let mut evaluator = Evaluator::new(model.as_ref());
    let mut generator = Generator::seed_from_u64(seed() as u64);
    let [mut whole, mut small] = [1 << VALUES.len(), 1].map(|size| SwitchingFilter::new(&evaluator, size));
    let mut run = |filter: &mut SwitchingFilter| filter.run(&mut evaluator, &THETA, None, &mut generator).unwrap();
    assert!((run(&mut whole) - exact).abs() < 1e-10);
    let ratios: Vec<f64> = (0..20_000).map(|_| (run(&mut small) - exact).exp()).collect();
    assert_mean("the estimate over the likelihood", &ratios, 1.0, 0.003);
}

#[test]
fn the_conditional_filter_leaves_the_posterior_of_the_path_as_it_is() {
    let model = drifting();
    let mut evaluator = Evaluator::new(model.as_ref());
    let mut generator = Generator::seed_from_u64(seed() as u64);
    let mut filter = SwitchingFilter::new(&evaluator, 1);
    let mut path = vec![1.0; 2 * VALUES.len()];
    let mut draws = vec![Vec::new(); VALUES.len() + 1];
    for _ in 0..40_000 {
        filter.run(&mut evaluator, &THETA, Some(&path), &mut generator).unwrap();
        filter.draw_path(&evaluator, &mut generator, &mut path).unwrap();
        let values = path[..VALUES.len()].iter().map(|regime| regime.round()).chain(path.last().copied());
        draws.iter_mut().zip(values).for_each(|(draws, value)| draws.push(value));
    }
    for (entry, (draws, exact)) in draws.iter().zip(weighted_means(&histories())).enumerate() {
        assert_mean(&format!("entry {entry}"), &draws[100..], exact, 0.01);
    }
}

/// Among them are lags of both kinds of state, computed states, a regime that cannot be left, and a lognormal state.
#[test]
fn it_agrees_with_the_bootstrap_filter() {
    let jump = "j: {initial: 0, transition: bernoulli(a / 4)}";
    let broken = "z: {initial: bernoulli(0.1), transition: 'bernoulli(if_else(z, 1, 1 - a))'}";
    let counted = "k: {initial: 'binomial(2, a)', transition: 'binomial(2, inv_logit(old - t / 9))'}, old: {initial: 1, transition: k}";
    let positive = VALUES.map(|value| (value / 2.0).exp());
    for (states, law, values) in [
        (
            format!(
                "{REGIME}, x: {{initial: 'normal(0, 1)', transition: 'normal(a * x - 0.2 * lag(x, 2) + s - lag(s, 2), b)'}}"
            ),
            "normal(x + lag(s, 1), 1)",
            VALUES,
        ),
        (
            format!(
                "v: {{initial: 'normal(0, 0.5)', transition: 'normal(v, 0.2)'}}, {jump}, x: {{initial: 'normal(0, 1)', transition: 'normal(x + v, b * (0.3 + 2 * new(j)))'}}"
            ),
            "normal(x, 0.8)",
            VALUES,
        ),
        (
            format!(
                "{broken}, x: {{initial: 'normal(0, 1)', transition: 'normal(a * x, b)'}}, total: {{initial: 0, transition: total / 2 + new(z) * new(x)}}"
            ),
            "normal(if_else(z, total, x), 1)",
            VALUES,
        ),
        (
            format!("{counted}, x: {{initial: 'lognormal(0, 1)', transition: 'lognormal(a * log(x) + k / 9, b)'}}"),
            "lognormal(log(x) + old / 9, 0.5)",
            positive,
        ),
    ] {
        let model = of(&states, law, &values);
        assert!(model.switching().is_some(), "{states}");
        let mut evaluator = Evaluator::new(model.as_ref());
        let mut generator = Generator::seed_from_u64(seed() as u64);
        let (mut own, mut bootstrap) = (SwitchingFilter::new(&evaluator, 256), Filter::new(&evaluator, 4096));
        let level = own.run(&mut evaluator, &THETA, None, &mut generator).unwrap();
        let mut path = vec![0.0; model.structure().path_length()];
        let [first, second] = [&mut own as &mut dyn ParticleFilter, &mut bootstrap].map(|filter| {
            let mut run = |_| (filter.run(&mut evaluator, &THETA, None, &mut generator).unwrap() - level).exp();
            let ratios: Vec<f64> = (0..300).map(&mut run).collect();
            filter.draw_path(&evaluator, &mut generator, &mut path).unwrap();
            let (mean, sd) = mean_and_sd(&[&ratios]);
            (mean, sd / (ratios.len() as f64).sqrt())
        });
        let error = first.1.hypot(second.1);
        assert!(error < 0.02 && (first.0 - second.0).abs() < 5.0 * error, "{states}: {first:?}, {second:?}");
        assert!(own.run(&mut evaluator, &THETA, Some(&path), &mut generator).is_ok(), "{states}");
    }
}

#[test]
fn it_serves_no_model_whose_regimes_read_a_continuous_state_or_that_is_not_linear_given_them() {
    let level = "x: {initial: 'normal(0, 1)', transition: 'normal(a * x + s, b)'}";
    for (states, law) in [
        (format!("s: {{initial: bernoulli(a), transition: bernoulli(inv_logit(x))}}, {level}"), "normal(x, 1)"),
        (format!("s: {{initial: poisson(a), transition: poisson(a)}}, {level}"), "normal(x, 1)"),
        (format!("{REGIME}, {level}"), "normal(x^2, 1)"),
        (format!("{REGIME}, {level}"), "normal(s, exp(x))"),
        (format!("{REGIME}, {level}"), "student_t(4, x, 1)"),
    ] {
        assert!(of(&states, law, &VALUES).switching().is_none(), "{states} {law}");
    }
}
