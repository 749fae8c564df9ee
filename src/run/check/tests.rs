//! Predictions and marginal likelihoods against exact ones, with the posterior given and not sampled.

use ehmm_filter::estimator::{Estimator, EstimatorKind};
use ehmm_math::diagnostics::normal_quantile;
use ehmm_math::simd::math::LN_SQRT_TAU;
use ehmm_math::simd::random::Generator;
use ehmm_model::Model;
use ehmm_model::part::parts;
use ehmm_test_models::{Opaque, model, simulate};
use ehmm_test_stats::{midpoints, seed};
use rand::SeedableRng;

use super::evidence::{self, Allowance, Choice, Likelihood};
use super::posterior::Posterior;
use super::predict::{Sizes, residuals};
use super::record::{Evidence, Prediction};

fn posterior(model: &dyn Model, draws: Vec<Vec<f64>>) -> Posterior<'_> {
    let shared = model.structure().shared();
    let effective = draws.len() as f64;
    Posterior { is_cut: false, parts: parts(model), shared, draws, effective, path: None, key: (seed(), "test".into()) }
}

/// At one θ. `adjust` may change what the pilot chose.
fn predictions(model: &dyn Model, theta: &[f64], adjust: impl FnOnce(&mut Choice)) -> Vec<Prediction> {
    let posterior = posterior(model, vec![theta.to_vec()]);
    let likelihood = Likelihood::new(&posterior);
    let mut choice = evidence::choose(&likelihood, Allowance { seconds: 0.1, second_try: 0.0 });
    adjust(&mut choice);
    let sizes = Sizes::new(&posterior.parts, false, Some(&choice), 1.0);
    residuals(&likelihood, sizes).0.into_iter().map(|residual| residual.prediction).collect()
}

/// A model with one parameter `s`, bound to data that it has made at 0.5, with some gaps.
fn simulated(states: &str, observations: &str, times: usize) -> (String, Vec<Vec<f64>>) {
    let text = format!("parameters: {{s: half_normal(1)}}\nstates: {{{states}}}\nobservations: {{{observations}}}");
    let blank = vec![vec![f64::NAN; times]; observations.matches(": '").count()];
    let mut data =
        simulate(bound(&text, &blank).as_ref(), &[0.5], &mut Generator::seed_from_u64(seed() as u64)).observed;
    data[0].iter_mut().skip(2).step_by(5).for_each(|value| *value = f64::NAN);
    (text, data)
}

fn bound(text: &str, data: &[Vec<f64>]) -> Box<dyn Model> {
    model(text, &ehmm_math::diagnostics::slices(data))
}

const WALK: &str = "x: {initial: 'normal(0, 1)', transition: 'normal(0.8 * x, s)'}";

#[test]
fn the_kalman_filter_predicts_what_is_worked_out_by_hand() {
    let text = format!("parameters: {{s: half_normal(1)}}\nstates: {{{WALK}}}\nobservations: {{y: 'lognormal(x, 1)'}}");
    let found = predictions(model(&text, &[&[1f64.exp(), f64::NAN, 1.0]]).as_ref(), &[0.5], |_| {});
    // After the first value the state is normal with a mean and a variance of ½. Two steps follow.
    let mean = 0.64 * 0.5;
    let variance = 0.64 * (0.64 * 0.5 + 0.25) + 0.25 + 1.0f64;
    let residual = -mean / variance.sqrt();
    let high = (mean + normal_quantile(0.95) * variance.sqrt()).exp();
    let exact =
        [(mean + 0.5 * variance).exp(), high, residual, -0.5 * (residual * residual + variance.ln()) - LN_SQRT_TAU];
    let ours = [found[1].mean, found[1].band[2], found[1].residual, found[1].log_score];
    assert!(
        found.len() == 2 && ours.iter().zip(exact).all(|(ours, exact)| (ours - exact).abs() < 1e-6),
        "{ours:?}, not {exact:?}"
    );
}

#[test]
fn particles_predict_what_the_kalman_filter_does_and_follow_it_into_the_tail() {
    let (text, mut data) = simulated(WALK, "y: 'normal(x, 0.7)', z: 'lognormal(-x, 1)'", 20);
    let exact = predictions(bound(&text, &data).as_ref(), &[0.5], |_| {});
    // The last value of `y` is put 4.5 sds out, where no draw reaches.
    let last = exact[exact.len() - 2];
    data[0][19] = last.mean + 4.5 * (last.band[2] - last.mean) / normal_quantile(0.95);
    data[1][19] = f64::NAN;
    let [exact, ours] = [bound(&text, &data), Box::new(Opaque(bound(&text, &data)))]
        .map(|model| predictions(model.as_ref(), &[0.5], |_| {}));
    assert!((exact[exact.len() - 1].residual - 4.5).abs() < 1e-3 && exact.len() == 35);
    for (exact, ours) in exact.iter().zip(ours) {
        let width = exact.band[2] - exact.band[0];
        let slack = if exact.residual.abs() > 2.0 { 3.0 } else { 1.0 };
        let is_near = (ours.residual - exact.residual).abs() < 0.1 * slack
            && (ours.log_score - exact.log_score).abs() < 0.1 * slack * slack;
        assert!(
            is_near && (ours.mean - exact.mean).abs().max((ours.band[0] - exact.band[0]).abs()) < 0.05 * width,
            "{ours:?}, not {exact:?}"
        );
    }
}

#[test]
fn the_scores_of_the_forward_algorithm_sum_to_the_likelihood() {
    let regime = "r: {initial: 'categorical(1, 2)', transition: 'categorical(pick(r, 4, s), 1)'}";
    let timed = "n: {initial: 'binomial(3, s)', transition: 'binomial(3, inv_logit(n - 1 + sin(t)))'}";
    for (states, law) in [(regime, "y: 'poisson(3 * r)'"), (timed, "y: 'normal(n + lag(n, 1), s)'")] {
        let (text, data) = simulated(states, law, 30);
        let model = bound(&text, &data);
        let exact = Estimator::new(model.as_ref(), EstimatorKind::Exact, None)
            .estimate(&[&[0.5]], &mut Generator::seed_from_u64(0))[0];
        let ours: f64 = predictions(model.as_ref(), &[0.5], |_| {}).iter().map(|own| own.log_score).sum();
        assert!(model.trellis().is_some() && (ours - exact).abs() < 1e-3, "{law}: {ours}, not {exact}");
    }
}

#[test]
fn the_pit_is_uniform_at_the_true_parameters() {
    let regime = "r: {initial: 'categorical(1, 2)', transition: 'categorical(pick(r, 4, s), 1)'}";
    for (states, law) in [
        (WALK, "y: 'poisson(exp(x - 1))'"),
        (WALK, "y: 'zero_inflated(0.3, gamma(3, exp(x)))'"),
        (WALK, "y: 'von_mises(2 * x, 3)'"),
        (regime, "y: 'bernoulli(r / 3)'"),
    ] {
        let (text, data) = simulated(states, law, 700);
        let pits: Vec<f64> =
            predictions(bound(&text, &data).as_ref(), &[0.5], |_| {}).iter().map(|own| own.pit).collect();
        let least = ehmm_math::diagnostics::uniform::counts(&pits)
            .map(|seen| ehmm_math::diagnostics::uniform::p_value(seen, pits.len()));
        assert!(pits.len() == 560 && least.iter().all(|&p| p > 1e-5), "{law}: {least:?}");
    }
}

#[test]
fn a_normal_outline_stands_in_for_many_particles() {
    let states = "x: {initial: 'normal(3, 0.3)', transition: 'normal(x, s / 10)'}, \
                  c: {initial: 'normal(0, 0.2)', transition: 'normal(-lag_sum(c, 2), s / 10)'}";
    let (text, data) = simulated(states, "y: 'poisson(exp(x + c))'", 25);
    let [plain, outlined] = [false, true].map(|is_guided| {
        predictions(bound(&text, &data).as_ref(), &[0.5], |choice| {
            (choice.shortfall, choice.is_guided) = (1e6, is_guided)
        })
    });
    let gaps: Vec<f64> = plain.iter().zip(outlined).map(|(plain, own)| (plain.mean / own.mean).ln().abs()).collect();
    assert!(gaps.iter().all(|&gap| gap < 0.15) && gaps.iter().sum::<f64>() < 0.04 * gaps.len() as f64, "{gaps:?}");
    assert!(gaps.iter().any(|&gap| gap > 0.0));
}

/// Four values of a normal mean with a normal prior, from draws that are so many posterior sds off and so wide.
fn evidence_of_a_mean(shift: f64, stretch: f64) -> (Evidence, f64) {
    let text = "parameters: {mu: 'normal(0, 1)'}\nstates: {x: {initial: mu, transition: mu}}\nobservations: {y: 'normal(x, 1)'}";
    let model = model(text, &[&[1.0, 2.0, 0.0, 2.0]]);
    let draws = midpoints(0.0, 1.0, 1000)
        .into_iter()
        .map(|share| vec![1.0 + (shift + stretch * normal_quantile(share)) / 5f64.sqrt()]);
    let posterior = posterior(model.as_ref(), draws.collect());
    let likelihood = Likelihood::new(&posterior);
    let allowance = Allowance { seconds: 0.01, second_try: 0.0 };
    let found =
        evidence::sample(&likelihood, model.structure(), &evidence::choose(&likelihood, allowance), (allowance, 1.0)).0;
    (found, -4.0 * LN_SQRT_TAU - 0.5 * 5f64.ln() - 0.5 * (9.0 - 25.0 / 5.0))
}

#[test]
fn a_marginal_likelihood_is_exact_or_else_withheld() {
    let (found, exact) = evidence_of_a_mean(0.0, 1.0);
    let (ours, error) = found.estimate.unwrap();
    assert!(error < 0.02 && (ours - exact).abs() < 4.5 * error, "{ours} ± {error}, not {exact}");
    assert!(evidence_of_a_mean(1.5, 1.0).0.estimate.unwrap_err().contains("disagree about `mu`"));
    assert!(evidence_of_a_mean(30.0, 0.01).0.estimate.is_err());
}
