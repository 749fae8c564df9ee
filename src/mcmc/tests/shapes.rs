//! Posteriors that a proposal fitted to their bulk would not cover, against quadrature: two modes, a ridge and a wall.

use ehmm_base::censoring::Censoring;
use ehmm_model::Model;
use ehmm_test_models::{definition, model, series};
use ehmm_test_stats::{assert_mean, midpoints, seed, weighted_means};
use rayon::prelude::*;

use crate::{chain, joint_draws};

/// The draws of `auto`, and its plan.
fn fit(model: &dyn Model, iterations: usize) -> (Vec<Vec<f64>>, String) {
    let mut chain = chain(model, "auto", seed());
    (joint_draws(&mut chain, iterations), chain.plan().unwrap())
}

fn where_true(draws: &[f64], test: impl Fn(f64) -> bool) -> Vec<f64> {
    draws.iter().map(|&draw| f64::from(test(draw))).collect()
}

/// The means of some statistics over a grid, whose points each give their log density too.
fn quadrature(first: &[f64], second: &[f64], point: impl Fn(f64, f64) -> (f64, Vec<f64>)) -> Vec<f64> {
    weighted_means(
        &first.iter().flat_map(|&a| second.iter().map(move |&b| (a, b))).map(|(a, b)| point(a, b)).collect::<Vec<_>>(),
    )
}

#[test]
fn loadings_are_the_free_parameters_that_multiply_a_state_centred_on_zero() {
    let loadings = |initial: &str, mean: &str| {
        let text = format!(
            "parameters: {{a: half_normal(1), b: 'normal(0, 1)', c: 'normal(0, 1)'}}
states: {{w: {{initial: 'normal(0, 1)', transition: 'normal(c * w, 1)'}}, x: {{initial: '{initial}', transition: 'normal(x, 1)'}}}}
observations: {{y: 'normal({mean}, 1)'}}"
        );
        let model = model(&text, &[&[1.0, 2.0, 3.0]]);
        model.loadings().iter().map(|own| (own.state, own.parameters.clone())).collect::<Vec<_>>()
    };
    assert_eq!(loadings("normal(0, 1)", "c + a * w + x * (2 * b)"), [(1, vec![1])]);
    assert_eq!(loadings("student_t(3, 0, 1)", "b * x + c * lag(x, 1) + w"), [(1, vec![1, 2])]);
    assert_eq!(loadings("normal(0, 1)", "b * x + b * w"), []);
    assert_eq!(loadings("normal(5, 1)", "b * x + w"), []);
}

/// The second series fixes the size of `b`, and says nothing of its sign. The first hardly depends on the state.
#[test]
fn a_loading_has_each_sign_as_often_as_it_should() {
    let second: Vec<f64> = (0..40).map(|time| 3.0 * f64::from(time).sin()).collect();
    let first: Vec<f64> = (0..40).map(|time| (2.3 * f64::from(time)).cos() + 0.04 * second[time as usize]).collect();
    let exact = quadrature(&midpoints(0.0, 2.0, 200), &midpoints(-5.0, 5.0, 500), |a, b| {
        let precision = 1.0 + a * a + 4.0 * b * b;
        let pull = |time: usize| a * first[time] + 4.0 * b * second[time];
        let log_likelihood: f64 = (0..40).map(|time| 0.5 * (pull(time).powi(2) / precision - precision.ln())).sum();
        (log_likelihood - 0.5 * (a * a + (b - 0.1).powi(2)), vec![a, f64::from(b > 0.0), pull(1) / precision])
    });
    assert!((0.6..0.9).contains(&exact[1]), "{exact:?}");
    // With six more parameters, the Hamiltonian update does the rest of the work.
    [0, 6].into_par_iter().for_each(|more| {
        let others: String = (0..more).map(|index| format!(", c{index}: 'normal(1, 1)'")).collect();
        let text = format!(
            "parameters: {{a: half_normal(1), b: 'normal(0.1, 1)'{others}}}
states: {{x: {{initial: 'normal(0, 1)', transition: 'normal(0, 1)'}}}}
observations: {{u: 'normal(a * x, 1)', v: 'normal(b * x, 0.5)'}}"
        );
        let (draws, plan) = fit(model(&text, &[&first, &second]).as_ref(), 20_000);
        assert!(plan.contains("flip") && plan.contains("gradient") == (more > 0), "{plan}");
        assert_mean("a", &draws[0], exact[0], 0.005);
        assert_mean("the sign of b", &where_true(&draws[1], |b| b > 0.0), exact[1], 0.02);
        assert_mean("the state", &draws[2 + more + 1], exact[2], 0.05);
    });
}

/// Where `k` is large, the data fix only its ratio to `v`.
#[test]
fn the_far_end_of_a_ridge_is_visited_often() {
    let path = |k: f64, v: f64| {
        (0..12).scan(4.0, move |x: &mut f64, _| Some(std::mem::replace(x, *x * (-v / (k + *x)).exp())))
    };
    let data: Vec<f64> =
        path(3.0, 0.6).enumerate().map(|(time, x)| x * (0.05 * (2.0 * time as f64).sin()).exp()).collect();
    let exact = quadrature(&midpoints(-8.0, 12.0, 1000), &midpoints(-3.0, 11.0, 3000), |log_k, log_v| {
        let misfit: f64 = path(log_k.exp(), log_v.exp()).zip(&data).map(|(x, y)| ((y / x).ln() / 0.1).powi(2)).sum();
        (-0.5 * misfit - log_k.cosh().ln() - log_v.cosh().ln(), vec![f64::from(log_k > 3.0)])
    });
    let text = "parameters: {k: 'truncated(cauchy(0, 1), 0, inf)', v: 'truncated(cauchy(0, 1), 0, inf)'}
states: {x: {initial: 4, transition: x * exp(-v / (k + x))}}
observations: {y: 'lognormal(log(x), 0.1)'}";
    let (draws, _) = fit(model(text, &[&data]).as_ref(), 40_000);
    assert_mean("the tail", &where_true(&draws[0], |k| k.ln() > 3.0), exact[0], 0.2 * exact[0]);
}

/// The data fix only the sum of the two variances. Where that of the observations is small, a censored value is a wall.
#[test]
fn censored_values_let_the_sd_of_the_observations_come_near_zero() {
    let values: Vec<f64> = (0..30).map(|time| (1.5 * f64::from(time).sin()).max(-0.5)).collect();
    let exact = quadrature(&midpoints(0.0, 4.0, 400), &midpoints(0.0, 4.0, 400), |s, e| {
        let sd = s.hypot(e);
        let log_density = |&y: &f64| match y > -0.5 {
            true => -0.5 * (y / sd).powi(2) - sd.ln(),
            false => libm::erfc(-y / sd / std::f64::consts::SQRT_2).ln(),
        };
        (values.iter().map(log_density).sum::<f64>() - 0.5 * sd * sd, vec![f64::from(e < 0.1)])
    });
    let text = "parameters: {s: half_normal(1), e: half_normal(1)}
states: {x: {initial: 'normal(0, s)', transition: 'normal(0, s)'}}
observations: {y: 'normal(x, e)'}";
    let definition = definition(text).unwrap();
    let mut data = series(&definition.columns(), &[&values]);
    data.columns[0].censored.extend((0..30).filter(|&time| values[time] == -0.5).map(|time| (time, Censoring::Below)));
    let (draws, _) = fit(definition.bind(&data, 30).unwrap().as_ref(), 100_000);
    assert_mean("the share near zero", &where_true(&draws[1], |e| e < 0.1), exact[0], 0.2 * exact[0]);
}
