//! Posterior means against a Kalman smoother and against quadrature. Pools are small, where a fault shows most.

use ehmm_base::yaml;
use ehmm_lang::definition::Definition;
use ehmm_model::Model;
use ehmm_test_models::{Opaque, bind, model};
use ehmm_test_stats::{LinearGaussian, assert_mean, midpoints, seed, weighted_means};
use rayon::prelude::*;

use crate::{chain, joint_draws};

const GAP: f64 = f64::NAN;

/// Checks the mean and the mean square of as many quantities as `exact` has pairs for: θ first, and then the path.
fn check(model: &dyn Model, settings: &[(&str, usize)], exact: &[f64]) {
    settings.par_iter().for_each(|&(words, iterations)| {
        let draws = joint_draws(&mut chain(model, words, seed()), iterations);
        for (index, (draws, pair)) in draws.iter().zip(exact.chunks(2)).enumerate() {
            let sd = (pair[1] - pair[0] * pair[0]).sqrt();
            assert_mean(&format!("{words}: the mean of quantity {index}"), draws, pair[0], 0.05 * sd);
            let squares: Vec<f64> = draws.iter().map(|draw| (draw - pair[0]).powi(2)).collect();
            assert_mean(&format!("{words}: the variance of quantity {index}"), &squares, sd * sd, 0.12 * sd * sd);
        }
    });
}

/// Exact moments for θ = (ρ, σ), with priors uniform(−1, 1) and half_normal(1), and for the path.
fn kalman_moments<const D: usize>(data: [&[f64]; D], matrix: fn(f64) -> [[f64; D]; D]) -> Vec<f64> {
    let point = |rho: f64, sigma: f64| {
        let (log_likelihood, means, variances) =
            LinearGaussian { matrix: matrix(rho), sigma, sigma_obs: 0.6 }.smooth(data);
        let path = means.into_iter().zip(variances).flat_map(|(mean, variance)| [mean, mean * mean + variance]);
        (log_likelihood - 0.5 * sigma * sigma, [rho, rho * rho, sigma, sigma * sigma].into_iter().chain(path).collect())
    };
    weighted_means(
        &midpoints(-1.0, 1.0, 80)
            .into_iter()
            .flat_map(|rho| midpoints(0.0, 5.0, 100).into_iter().map(move |sigma| point(rho, sigma)))
            .collect::<Vec<_>>(),
    )
}

#[test]
fn one_state_matches_the_kalman_smoother() {
    let data = [1.9, GAP, -1.4, -2.6, 0.3, GAP, 2.2];
    let text = "
        parameters: {rho: 'uniform(-1, 1)', sigma: half_normal(1)}
        states: {x: {initial: 'normal(0, 1)', transition: 'normal(rho * x, sigma)', pool: 'student_t(3, if_else(observed(y), y, 0.5), 1.5)'}}
        observations: {y: 'normal(x, 0.6)'}";
    let settings = [
        ("metropolis sd=0.7", 100_000),
        ("metropolis", 100_000),
        ("single L=3 sd=0.7 M=2", 50_000),
        ("single L=4 fitted", 30_000),
        ("ensemble L=3 sd=0.7", 200_000),
        ("ensemble L=4 sd=0.7 stratified", 150_000),
        ("ensemble L=4 sd=0.7 lattice M=2", 150_000),
        ("ensemble L=4 fitted independent", 150_000),
        ("ensemble L=6 fitted independence", 80_000),
        ("staged L=4 sd=0.7 stage=3 M=4", 200_000),
        ("staged L=4 sd=0.7 stage=7 M=4", 150_000),
        ("staged L=6 fitted independence stage=2 M=4", 80_000),
        ("pmmh L=30 sd=0.7", 100_000),
        ("pmmh L=40 independence", 50_000),
        ("particle_gibbs L=4 sd=0.7 M=2", 100_000),
        ("auto", 30_000),
    ];
    check(model(text, &[&data]).as_ref(), &settings, &kalman_moments([&data], |rho| [[rho]]));
}

#[test]
fn two_states_match_the_kalman_smoother() {
    let data: [&[f64]; 2] = [&[1.2, GAP, -1.4, 0.9], &[-0.8, 1.7, GAP, -1.5]];
    let text = "
        parameters: {rho: 'uniform(-1, 1)', sigma: half_normal(1)}
        states:
          u: {initial: 'normal(0, 1)', transition: 'normal(rho * u + 0.4 * v, sigma)', pool: 'student_t(3, 0, 1.4)'}
          v: {initial: 'normal(0, 1)', transition: 'normal(0.2 * v - 0.5 * u, sigma)', pool: 'student_t(3, 0, 1.4)'}
        observations: {a: 'normal(u, 0.6)', b: 'normal(v, 0.6)'}";
    let settings = [
        ("metropolis", 100_000),
        ("single L=8 sd=0.6 M=2", 50_000),
        ("ensemble L=8 sd=0.6 M=2", 120_000),
        ("ensemble L=6 fitted M=2", 100_000),
        ("staged L=8 fitted lattice stage=2 M=3", 150_000),
        ("pmmh L=100 sd=0.6", 80_000),
        ("particle_gibbs L=10 M=2", 60_000),
        ("auto", 30_000),
    ];
    let exact = kalman_moments(data, |rho| [[rho, 0.4], [-0.5, 0.2]]);
    check(model(text, &data).as_ref(), &settings, &exact);
    check(&Opaque(model(text, &data)), &[("auto", 30_000)], &exact);
}

/// The log likelihood of a model whose state is summed over a grid of places, each standing for a length `step`.
fn grid_likelihood(
    places: &[f64],
    step: f64,
    times: usize,
    initial: impl Fn(f64) -> f64,
    transition: impl Fn(f64, f64) -> f64,
    observation: impl Fn(usize, f64) -> f64,
) -> f64 {
    let kernel: Vec<Vec<f64>> =
        places.iter().map(|&to| places.iter().map(|&from| transition(from, to) * step).collect()).collect();
    let mut weights: Vec<f64> = places.iter().map(|&place| initial(place) * step * observation(0, place)).collect();
    for time in 1..times {
        weights = places
            .iter()
            .zip(&kernel)
            .map(|(&to, row)| observation(time, to) * row.iter().zip(&weights).map(|(a, b)| a * b).sum::<f64>())
            .collect();
    }
    weights.iter().sum::<f64>().ln()
}

fn normal(value: f64, mean: f64, sd: f64) -> f64 {
    (-0.5 * ((value - mean) / sd).powi(2)).exp() / sd
}

fn poisson(count: f64, mean: f64) -> f64 {
    if count.is_nan() { 1.0 } else { (count * mean.ln() - mean - libm::lgamma(count + 1.0)).exp() }
}

/// It fails if the second stage's ratio is inverted, or if φ lacks its Jacobian.
#[test]
fn the_ricker_model_matches_quadrature() {
    let counts = [GAP, 9.0, 2.0, GAP, 14.0, 3.0];
    let mut definition = Definition::find("ricker", "".as_ref()).unwrap();
    for (name, prior) in [("r", "log_uniform(2, 8)"), ("sigma", "log_uniform(0.3, 1)"), ("phi", "uniform(1, 12)")] {
        definition.set_prior(&yaml::loose("test", name, prior).unwrap()).unwrap();
    }
    let places = midpoints(-10.0, 5.0, 100);
    let point = |[log_r, log_sigma, phi]: [f64; 3]| {
        let r = log_r.exp();
        let sigma = log_sigma.exp();
        let transition = |from: f64, to: f64| normal(to, log_r + from - from.exp() / phi, sigma);
        let log_likelihood = grid_likelihood(
            &places,
            0.15,
            6,
            |m| normal(m, log_r + phi.ln() - 1.0, sigma),
            transition,
            |time, m| poisson(counts[time], m.exp()),
        );
        (log_likelihood, vec![r, r * r, sigma, sigma * sigma, phi, phi * phi])
    };
    let rates = midpoints(2f64.ln(), 8f64.ln(), 24);
    let sigmas = midpoints(0.3f64.ln(), 0.0, 24);
    let scales = midpoints(1.0, 12.0, 36);
    let grid: Vec<[f64; 3]> =
        (0..24 * 24 * 36).map(|index| [rates[index % 24], sigmas[index / 24 % 24], scales[index / 576]]).collect();
    let settings = [
        ("metropolis scaling=2", 400_000),
        ("single L=10 scaling=2 M=3", 60_000),
        ("ensemble L=10 scaling=2.5", 200_000),
        ("staged L=10 scaling=2.5 stage=3", 400_000),
        ("pmmh L=50 scaling=2.5", 120_000),
        ("particle_gibbs L=8 scaling=2 M=3", 80_000),
        ("auto", 30_000),
    ];
    check(
        bind(&definition, &[&counts]).unwrap().as_ref(),
        &settings,
        &weighted_means(&grid.into_par_iter().map(point).collect::<Vec<_>>()),
    );
}

#[test]
fn transitions_that_are_not_normal_match_quadrature() {
    let counts = [3.0, GAP, 8.0, 1.0, 5.0];
    let settings = [
        ("metropolis", 150_000),
        ("ensemble L=5", 80_000),
        ("staged L=6 lattice stage=2 M=3", 80_000),
        ("pmmh L=30", 40_000),
        ("particle_gibbs L=5 M=2", 50_000),
        ("auto", 20_000),
    ];
    let exact = |likelihood: &(dyn Fn(f64) -> f64 + Sync)| {
        weighted_means(
            &midpoints(0.5, 4.0, 60).into_par_iter().map(|a| (likelihood(a), vec![a, a * a])).collect::<Vec<_>>(),
        )
    };
    let text = |laws: &str, mean: &str| {
        format!(
            "parameters: {{a: 'uniform(0.5, 4)'}}\nstates: {{x: {{{laws}}}}}\nobservations: {{y: 'poisson({mean})'}}"
        )
    };

    let wholes: Vec<f64> = (0..50).map(f64::from).collect();
    let counted = exact(&|a| {
        grid_likelihood(
            &wholes,
            1.0,
            5,
            |x| poisson(x, 3.0),
            |from, to| poisson(to, a + 0.4 * from),
            |time, x| poisson(counts[time], x + 0.5),
        )
    });
    check(
        model(&text("initial: poisson(3), transition: poisson(a + 0.4 * x)", "x + 0.5"), &[&counts]).as_ref(),
        &settings,
        &counted,
    );

    // The places are logarithms, so each density has a Jacobian.
    let gamma =
        |log: f64, shape: f64, rate: f64| (shape * (rate.ln() + log) - rate * log.exp() - libm::lgamma(shape)).exp();
    let positive = exact(&|a| {
        grid_likelihood(
            &midpoints(-16.0, 6.0, 200),
            0.11,
            5,
            |x| gamma(x, 2.0, 0.5),
            |from, to| gamma(to, a, a / (1.0 + from.exp())),
            |time, x| poisson(counts[time], x.exp()),
        )
    });
    check(
        model(&text("initial: 'gamma(2, 0.5)', transition: 'gamma(a, a / (1 + x))'", "x"), &[&counts]).as_ref(),
        &settings,
        &positive,
    );

    let student = |deviation: f64, scale: f64| (1.0 + (deviation / scale).powi(2) / 3.0).powi(-2) / scale;
    let heavy = exact(&|a| {
        grid_likelihood(
            &midpoints(-12.0, 12.0, 400),
            0.06,
            5,
            |x| normal(x, 1.0, 1.0),
            |from, to| student(to - 0.5 * from - 0.5, a / 4.0),
            |time, x| poisson(counts[time], x.exp()),
        )
    });
    check(
        model(&text("initial: 'normal(1, 1)', transition: 'student_t(3, 0.5 * x + 0.5, a / 4)'", "exp(x)"), &[&counts])
            .as_ref(),
        &settings,
        &heavy,
    );
}
