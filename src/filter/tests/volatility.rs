//! Models that are linear and Gaussian given their volatilities, against the particle filter.

use ehmm_filter::particle::Filter;
use ehmm_filter::volatility::Volatilities;
use ehmm_math::simd::random::{self, Generator};
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_test_models::{model, simulate};
use ehmm_test_stats::{assert_slopes, estimate, seed};
use rand::SeedableRng;

const THETA: [f64; 2] = [0.6, 0.4];
const VOLATILITY: &str = "h: {initial: 'normal(a, 0.5)', transition: 'normal(0.3 + a * h, b)'}";

fn of(states: &str, law: &str) -> Box<dyn Model> {
    let text = format!(
        "parameters: {{a: 'beta(2, 2)', b: half_normal(1)}}\nstates: {{{states}}}\nobservations: {{y: '{law}'}}"
    );
    model(&text, &[&[1.2, 0.3, f64::NAN, 2.5, 0.8]])
}

fn models() -> [Box<dyn Model>; 3] {
    let level = "x: {initial: 'normal(0, 1)', transition: 'normal(x, b)'}";
    let second = "q: {initial: 'lognormal(0, b)', transition: 'lognormal(log(q) / 2, a)'}";
    let trend = "x: {initial: 'normal(0, new(q))', transition: 'normal(a * x + h / 3, new(q) / 2)'}";
    let cycle = "x: {initial: 'normal(0, 1)', transition: 'normal(a * x - lag(x, 2) * tanh(h), q)'}, w: {initial: 0, transition: w / 2 + new(x)}";
    [
        of(&format!("{level}, {VOLATILITY}"), "normal(x, exp(h / 2))"),
        of(&format!("{VOLATILITY}, {second}, {trend}"), "lognormal(x, exp(h / 2))"),
        of(&format!("{VOLATILITY}, {second}, {cycle}"), "normal(w + b, exp(lag(h, 1) / 2))"),
    ]
}

/// With sites that are fitted to paths from the prior, and so are far from flat.
fn fitted(evaluator: &Evaluator, generator: &mut Generator) -> Volatilities {
    let paths: Vec<_> = (0..200).map(|_| simulate(evaluator.model, &THETA, generator).path).collect();
    Volatilities::new(evaluator, &Volatilities::sites(evaluator, paths.iter().map(|path| [&THETA[..], path])))
}

#[test]
fn only_a_linear_model_with_autoregressive_volatilities_counts() {
    assert!(models().iter().all(|model| model.conditional().is_some()));
    let with = |transition: &str| format!("{VOLATILITY}, x: {{initial: 'normal(0, 1)', transition: '{transition}'}}");
    for (states, law) in [
        (VOLATILITY.into(), "normal(0, exp(h / 2))"),
        (with("normal(x, b)"), "normal(x + h, b)"),
        (with("normal(x, b)"), "normal(floor(x), exp(h / 2))"),
        (with("normal(x, b)"), "normal(h, exp(x * h))"),
        (with("normal(sin(x), b)"), "normal(x, exp(h / 2))"),
        (with("normal(x, b)"), "student_t(4, x, exp(h / 2))"),
        (with("normal(x, b)").replace("a * h", "a * h + x"), "normal(x, exp(h / 2))"),
        (with("normal(x, b)").replace("a * h", "sin(h)"), "normal(x, exp(h / 2))"),
    ] {
        assert!(of(&states, law).conditional().is_none(), "{states} {law}");
    }
}

#[test]
fn the_mean_weight_is_the_likelihood() {
    let mut generator = Generator::seed_from_u64(seed() as u64);
    for model in models() {
        let mut evaluator = Evaluator::new(model.as_ref());
        let mut own = fitted(&evaluator, &mut generator);
        let weights: Vec<f64> = (0..40_000)
            .map(|_| {
                random::normals(&mut generator, &mut own.noise);
                own.log_weight(&mut evaluator, &THETA).exp()
            })
            .collect();
        let mut filter = Filter::new(&evaluator, 1024);
        let estimates: Vec<f64> =
            (0..400).map(|_| filter.run(&mut evaluator, &THETA, None, &mut generator).unwrap().exp()).collect();
        let [(found, error), (known, own_error)] = [estimate(&weights), estimate(&estimates)];
        let error = error.hypot(own_error);
        assert!(error < 0.03 * known && (found - known).abs() < 4.5 * error, "{found} ± {error}, not {known}");
    }
}

#[test]
fn a_path_gives_back_its_noise_and_the_weight_has_its_gradient() {
    let mut generator = Generator::seed_from_u64(seed() as u64);
    for model in models() {
        let mut evaluator = Evaluator::new(model.as_ref());
        let mut own = fitted(&evaluator, &mut generator);
        random::normals(&mut generator, &mut own.noise);
        let noise = own.noise.clone();
        let log_weight = own.log_weight(&mut evaluator, &THETA);
        let mut path = vec![1.0; model.structure().path_length()];
        own.store(&evaluator, &mut path);
        own.draw_path(&evaluator, &THETA, &mut generator, &mut path).unwrap();
        assert!((own.whiten(&evaluator, &THETA, &path).unwrap() - log_weight).abs() < 1e-9);
        assert!(own.noise.iter().zip(&noise).all(|(found, known)| (found - known).abs() < 1e-9));

        let (mut by_theta, mut by_noise) = ([0.0; 2], noise.clone());
        own.add_gradient(&evaluator, &THETA, [&mut by_theta, &mut by_noise]).unwrap();
        assert_slopes("θ", &THETA, &by_theta, |theta| own.log_weight(&mut evaluator, theta));
        assert_slopes("the noise", &noise, &by_noise, |noise| {
            own.noise.copy_from_slice(noise);
            own.log_weight(&mut evaluator, &THETA)
        });
    }
}
