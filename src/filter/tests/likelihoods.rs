//! Derivatives against finite differences, and the Kalman filter against a dense normal density.

use ehmm_expr::tape::Registers;
use ehmm_filter::exact::Exact;
use ehmm_filter::kalman::Dense;
use ehmm_filter::laplace::gaussian::Gaussian;
use ehmm_filter::laplace::{Collapsed, Laplace, Map, Reference};
use ehmm_math::simd::on_every_path;
use ehmm_math::simd::random::{self, Generator};
use ehmm_model::Model;
use ehmm_model::calculus::regression;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::kind::Kind;
use ehmm_test_models::{Opaque, model, simulate};
use ehmm_test_stats::{assert_mean, assert_slopes, cases, seed};
use proptest::prelude::*;
use rand::SeedableRng;

const GAP: f64 = f64::NAN;

/// With two parameters that lie in (0.2, 0.9), and a second state that follows the first.
fn text(initial: &str, transition: &str, observation: &str) -> String {
    format!(
        "parameters: {{a: 'beta(2, 3)', b: 'lognormal(0, 1)'}}
states:
  x: {{initial: '{initial}', transition: '{transition}'}}
{}observations: {{y: '{observation}'}}",
        match [transition, observation].iter().any(|law| law.contains(" z")) {
            true => "  z: {initial: 'normal(a, 1)', transition: 'normal(0.5 * z + 0.2 * x, b)'}\n",
            false => "",
        }
    )
}

/// Every family, as a state's distribution and as an observation's, but for Laplace's, whose formula is rounded off.
const LAWS: [[&str; 3]; 22] = [
    ["normal(a, b)", "normal(a * x + sin(t), b)", "poisson(b * exp(x))"],
    ["normal(0, 1)", "normal(a * sin(x) + 0.3 * z, b * exp(0.2 * z))", "normal(x + x^2 / 9, a)"],
    ["normal(0, 1)", "normal(a * x, b)", "normal(0, a * exp(x / 2))"],
    ["student_t(3, a, b)", "student_t(2 + 5 * a, a * x, b)", "student_t(4 / b, x + z, a)"],
    ["lognormal(a, b)", "lognormal(log(x) + a * (1 - x / 3), b / 3)", "negative_binomial(x + a, 5 * b)"],
    ["gamma(9, 9 * b)", "gamma(20 * a, 20 * a / (b + 0.3 * x))", "lognormal(log(x), a)"],
    ["beta(5, 9 * a)", "beta(9 * b + 9 * x, 9 * a + 9 * (1 - x))", "binomial(12, a * x)"],
    ["inverse_gamma(9, 9 * b)", "inverse_gamma(9 + a, 5 * b + 3 * x)", "exponential(a / x)"],
    ["log_of_gamma(5, b)", "log_of_gamma(9 * a + 3, exp(-b * x / 2))", "bernoulli(inv_logit(a * x - z))"],
    ["half_normal(b)", "half_normal(a + x / 4)", "gamma(5 * a, b / x)"],
    ["exponential(b)", "exponential(a + 1 / (1 + x))", "half_normal(a * x)"],
    ["normal(0, 1)", "normal(a * x, b)", "beta(9 * inv_logit(x + z), 9 * a)"],
    ["normal(0, 1)", "normal(a * x, b)", "inverse_gamma(3 + a, exp(x))"],
    ["normal(0, 1)", "normal(a * x, b)", "log_of_gamma(3 * a, exp(x - z))"],
    ["normal(0, 1)", "normal(a * x, b)", "uniform(x - 5e6 * a, 2 * x + 5e6 * b)"],
    ["normal(0, 1)", "normal(a * x, b)", "log_uniform(a * exp(x / 99 - 200), b * exp(200))"],
    ["cauchy(a, b / 9)", "cauchy(a * x, b / 9)", "von_mises(a * x, 9 * b)"],
    ["weibull(3, b)", "weibull(2 + a, b + x / 3)", "beta_binomial(12, a * x, 3 * b)"],
    ["normal(0, 1)", "mixture(a, normal(a * x, b), 1, normal(0, 1))", "zero_inflated(a / 2, poisson(b * exp(x)))"],
    ["normal(0, 1)", "normal(a * x, b)", "truncated(normal(x, b), -a - 9, inf)"],
    ["normal(0, 1)", "normal(a * x, b)", "categorical(a, exp(x), b * exp(-x))"],
    ["normal(0, 1)", "normal(a * x, b)", "truncated(poisson(b * exp(x)), 1, inf)"],
];

/// A model with data from itself that have a deviation, and the path behind them.
fn simulated(laws: [&str; 3], theta: &[f64], times: usize, generator: &mut Generator) -> (Box<dyn Model>, Vec<f64>) {
    let text = text(laws[0], laws[1], laws[2]);
    let mut simulation = simulate(model(&text, &[&vec![GAP; times]]).as_ref(), theta, generator);
    simulation.observed[0].iter_mut().skip(2).step_by(5).for_each(|value| *value = GAP);
    (model(&text, &[&simulation.observed[0]]), simulation.path)
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn the_gradient_through_the_map_matches_finite_differences(
        which in 0..LAWS.len(),
        theta in [0.2..0.9, 0.2..0.9],
        times in prop::sample::select(&[1, 2, 9, 300][..]),
        steps in 1..3usize,
        key: u64,
    ) {
        let mut generator = Generator::seed_from_u64(key);
        let (model, start) = simulated(LAWS[which], &theta, times, &mut generator);
        let mut evaluator = Evaluator::new(model.as_ref());
        let mut laplace = Laplace::new(&evaluator);
        let mut map = Map::new(model.as_ref(), steps);
        let [mut noise, mut by_noise, mut path, mut mode] = [(); 4].map(|()| start.clone());
        // Newton's method is not damped here, so it starts from near the mode.
        let near = theta.map(|value| value * 1.02);
        prop_assume!(laplace.find_mode(&mut evaluator, &near, &mut mode, &mut Gaussian::new(model.as_ref())).is_some());
        laplace.target.draw(&mut evaluator, &theta, &start, &mut generator);
        random::normals(&mut generator, &mut noise);
        noise.iter_mut().for_each(|noise| *noise *= 0.3);
        let mut by_theta = [0.0; 2];
        let reference = Reference { path: mode, anchor: near.to_vec(), steps };
        prop_assume!(laplace.fit(&mut evaluator, &theta, &reference, &mut map).is_some() && map.distances()[0] < 100.0);
        laplace.gradient(&evaluator, [&theta, &near], &mut map, &noise, [&mut by_theta, &mut by_noise]).unwrap();
        model.prior_gradient(theta.len()).unwrap().add_to(&mut by_theta, &theta, &mut Registers::default());
        let mut height = |theta: &[f64], noise: &[f64]| {
            laplace.fit(&mut evaluator, theta, &reference, &mut map).unwrap();
            laplace.unwhiten(map.law(), noise, &mut path);
            laplace.target.evaluate(&mut evaluator, theta, &path) + laplace.log_volume(map.law()) + model.structure().log_prior(theta)
        };
        prop_assume!(height(&theta, &noise).abs() < 1e5);
        assert_slopes(&format!("{:?}: parameter", LAWS[which]), &theta, &by_theta, |theta| height(theta, &noise));
        assert_slopes(&format!("{:?}: noise", LAWS[which]), &noise, &by_noise, |noise| height(&theta, noise));
    }

    #[test]
    fn a_model_with_no_formulas_gets_the_same_approximation(which in 0..3usize, theta in [0.2..0.9, 0.2..0.9], key: u64) {
        let laws = [LAWS[0], LAWS[2], ["normal(0, 1)", "student_t(4, a * sin(x) + 0.3 * z, b)", "student_t(3, x - z, a)"]][which];
        let (model, start) = simulated(laws, &theta, 8, &mut Generator::seed_from_u64(key));
        let law = |model: &dyn Model| {
            let mut evaluator = Evaluator::new(model);
            let mut map = Map::new(model, 1);
            let mut laplace = Laplace::new(&evaluator);
            let mut path = start.clone();
            laplace.target.settle(&mut evaluator, &theta, &start);
            laplace.fit(&mut evaluator, &theta, &Reference { path: start.clone(), anchor: theta.to_vec(), steps: 1 }, &mut map).unwrap();
            laplace.unwhiten(map.law(), &vec![0.5; start.len()], &mut path);
            path
        };
        let exact = law(model.as_ref());
        let measured = law(&Opaque(model));
        prop_assert!(exact.iter().zip(&measured).all(|(a, b)| (a - b).abs() < 1e-3), "{exact:?} {measured:?}");
    }
}

/// x′ = `matrix`·x + drift·t + noise, seen through two series that each mix the states.
#[derive(Debug)]
struct Linear {
    matrix: Vec<Vec<f64>>,
    loadings: [Vec<f64>; 2],
    data: [Vec<f64>; 2],
}

fn linear() -> impl Strategy<Value = Linear> {
    (1..5usize, prop::sample::select(&[1, 2, 7, 40][..])).prop_flat_map(|(size, times)| {
        let row = || prop::collection::vec(prop_oneof![Just(0.0), -0.5..0.5], size);
        let series = || prop::collection::vec(prop_oneof![1 => Just(GAP), 3 => 0.1..4.0], times);
        (prop::collection::vec(row(), size), [row(), row()], [series(), series()])
            .prop_map(|(matrix, loadings, data)| Linear { matrix, loadings, data })
    })
}

impl Linear {
    fn model(&self) -> Box<dyn Model> {
        let mix = |weights: &[f64]| {
            weights.iter().enumerate().map(|(k, weight)| format!(" + {weight} * x{k}")).collect::<String>()
        };
        let states = self.matrix.iter().enumerate().map(|(k, row)| {
            format!(
                "  x{k}: {{initial: 'normal(drift, 2)', transition: 'normal(drift * t{}, sd * (1 + {k} / t))'}}\n",
                mix(row)
            )
        });
        let text = format!(
            "parameters: {{drift: 'normal(0, 1)', sd: half_normal(1)}}\nstates:\n{}observations: {{u: 'normal(1{}, 0.7)', v: 'lognormal(sd{}, sd / 2)'}}",
            states.collect::<String>(),
            mix(&self.loadings[0]),
            mix(&self.loadings[1])
        );
        model(&text, &[&self.data[0], &self.data[1]])
    }

    /// Every state and observation is written as a mean and its weights on all the noises. Each observation in turn is
    /// then conditioned on. Returns the log likelihood, and the mean and variance of each entry of the path.
    fn dense(&self, [drift, sd]: [f64; 2]) -> (f64, Vec<(f64, f64)>) {
        let size = self.matrix.len();
        let times = self.data[0].len();
        let mut variables: Vec<(f64, Vec<f64>)> = Vec::new();
        let mut add = |mean: f64, sd: f64, weights: &[f64], first: usize| {
            let mut new = (mean, vec![0.0; (size + 2) * times]);
            new.1[variables.len()] = sd;
            for (weight, old) in weights.iter().zip(variables.iter().skip(first)) {
                new.0 += weight * old.0;
                new.1.iter_mut().zip(&old.1).for_each(|(new, old)| *new += weight * old);
            }
            variables.push(new);
        };
        for time in 0..times {
            let t = time as f64 + 1.0;
            let first = time * (size + 2);
            for (k, row) in self.matrix.iter().enumerate() {
                if time == 0 {
                    add(drift, 2.0, &[], 0)
                } else {
                    add(drift * t, sd * (1.0 + k as f64 / t), row, first - size - 2)
                }
            }
            add(1.0, 0.7, &self.loadings[0], first);
            add(sd, sd / 2.0, &self.loadings[1], first);
        }
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let mut total = 0.0;
        for (time, series) in (0..times)
            .flat_map(|time| [(time, 0), (time, 1)])
            .filter(|&(time, series)| !self.data[series][time].is_nan())
        {
            let value = if series == 1 { self.data[1][time].ln() } else { self.data[0][time] };
            let (mean, weights) = variables[time * (size + 2) + size + series].clone();
            let variance = dot(&weights, &weights);
            total -= 0.5 * ((value - mean).powi(2) / variance + (std::f64::consts::TAU * variance).ln())
                + value * series as f64;
            for variable in &mut variables {
                let slope = dot(&variable.1, &weights) / variance;
                variable.0 += slope * (value - mean);
                variable.1.iter_mut().zip(&weights).for_each(|(own, other)| *own -= slope * other);
            }
        }
        let path = (0..size).flat_map(|k| (0..times).map(move |time| time * (size + 2) + k));
        (total, path.map(|index| (variables[index].0, dot(&variables[index].1, &variables[index].1))).collect())
    }
}

proptest! {
    #![proptest_config(cases(100))]

    #[test]
    fn the_kalman_filter_matches_a_dense_normal_density(linear in linear(), thetas in [[-0.3..0.3, 0.1..2.0], [-0.3..0.3, 0.1..2.0]]) {
        let model = linear.model();
        let exact = thetas.map(|theta| linear.dense(theta).0);
        let evaluator = Evaluator::new(model.as_ref());
        on_every_path(|| {
            let found = Dense::new(&evaluator).log_likelihoods(&evaluator, std::array::from_fn(|lane| &thetas[lane % 2][..]));
            assert!((0..8).all(|lane| (found[lane] - exact[lane % 2]).abs() < 1e-8 * (1.0 + found[lane].abs())), "{found:?} {exact:?}");
        });
    }

    #[test]
    fn the_score_of_a_model_whose_slopes_depend_on_theta_matches_finite_differences(
        which in 0..3usize, theta in [0.2..0.9, 0.2..0.9], times in prop::sample::select(&[1, 2, 9, 300][..]), key: u64,
    ) {
        let laws = [
            ["normal(a, b)", "normal(a * x + b * sin(t) * z / 3, b)", "normal(b * x - a * z + a, a)"],
            ["lognormal(a, 1)", "lognormal(a * log(x) + b, b)", "lognormal(log(x) / b, a / 2)"],
            ["normal(0, 9)", "normal(a * x / 2 - b * lag(x, 9) / 3 + z / 9, b)", "normal(x + a * lag(z, 2), a)"],
        ][which];
        let model = simulated(laws, &theta, times, &mut Generator::seed_from_u64(key)).0;
        let mut evaluator = Evaluator::new(model.as_ref());
        let mut filter = Exact::new(&evaluator);
        let mut gradient = [0.0; 2];
        filter.add_gradient(&evaluator, &theta, &mut gradient).unwrap();
        assert_slopes(laws[1], &theta, &gradient, |theta| filter.log_likelihood(&mut evaluator, theta));
    }

    #[test]
    fn a_coefficient_of_a_linear_model_gets_its_exact_law(linear in linear(), [drift, sd] in [-0.3..0.3, 0.1..2.0]) {
        let model = linear.model();
        let [down, here, up] = [drift - 1.0, drift, drift + 1.0].map(|drift| linear.dense([drift, sd]).0 - 0.5 * drift * drift);
        let mut evaluator = Evaluator::new(model.as_ref());
        let mut collapsed = Collapsed::new(model.as_ref(), 1);
        let path = (0..model.structure().path_length()).map(|entry| (entry as f64).sin()).collect();
        let reference = Reference { path, anchor: vec![drift, 0.7], steps: 1 };
        Laplace::new(&evaluator).collapse(&mut evaluator, &[drift, sd], &reference, &mut collapsed).unwrap();
        for (found, exact) in [(collapsed.gradient[0], (up - down) / 2.0), (collapsed.precision(0, 0), 2.0 * here - up - down)] {
            prop_assert!((found - exact).abs() < 1e-7 * (1.0 + up.abs() + down.abs()), "{found}, not {exact}");
        }
    }

}

#[test]
fn the_kalman_filter_draws_paths_from_their_law() {
    let data = [vec![1.0, GAP, 2.5, 0.3, GAP], vec![GAP, GAP, 0.4, 3.0, GAP]];
    let matrix = [vec![0.9, 0.4, -0.2], vec![-0.5, 0.3, 0.0], vec![0.0, 0.7, 0.5]];
    for size in 1..=3 {
        let matrix = matrix[..size].iter().map(|row| row[..size].to_vec()).collect();
        let loadings = [[1.0, 0.5, 0.0], [-0.4, 0.0, 1.0]].map(|row| row[..size].to_vec());
        let linear = Linear { matrix, loadings, data: data.clone() };
        let theta = [0.2, 0.6];
        let model = linear.model();
        let mut generator = Generator::seed_from_u64(seed() as u64);
        let evaluator = Evaluator::new(model.as_ref());
        let mut kalman = Dense::new(&evaluator);
        let mut paths = vec![vec![0.0; 5 * size]; 20_000];
        paths.iter_mut().for_each(|path| kalman.draw_path(&evaluator, &theta, &mut generator, path).unwrap());
        for (entry, (mean, variance)) in linear.dense(theta).1.into_iter().enumerate() {
            let gaps: Vec<f64> = paths.iter().map(|path| (path[entry] - mean) / variance.sqrt()).collect();
            assert_mean("the mean", &gaps, 0.0, 0.01);
            assert_mean("the variance", &gaps.iter().map(|gap| gap * gap).collect::<Vec<_>>(), 1.0, 0.015);
        }
    }
}

/// Two exact points fix a line, so the rest is the density of second differences, of which the plain filter keeps no
/// digit.
#[test]
fn the_kalman_filter_is_stable_for_a_vague_start_and_tiny_noise() {
    let text = "parameters: {s: half_normal(1)}
states: {x: {initial: 'normal(0, 1e9)', transition: 'normal(x + v, 1e-13)'}, v: {initial: 'normal(0, 1e9)', transition: 'normal(v, s)'}}
observations: {y: 'normal(x, 1e-13)'}";
    let data = [1.0, 1.5, 2.0001, 2.5003, 3.0002, 3.5];
    let model = model(text, &[&data]);
    let log_normal = |gap: f64, sd: f64| -0.5 * ((gap / sd).powi(2) + (std::f64::consts::TAU * sd * sd).ln());
    let evaluator = Evaluator::new(model.as_ref());
    let found = Dense::new(&evaluator)
        .log_likelihoods(&evaluator, [&[2e-4], &[0.0], &[-1.0], &[f64::NAN], &[1.0], &[1.0], &[1.0], &[1.0]]);
    let exact =
        2.0 * log_normal(0.0, 1e9) + data.windows(3).map(|y| log_normal(y[2] - 2.0 * y[1] + y[0], 2e-4)).sum::<f64>();
    assert!((found[0] - exact).abs() < 1e-6 && found[1..4] == [f64::NEG_INFINITY; 3], "{found:?} {exact}");
}

#[test]
fn the_kind_of_a_model_follows_from_its_formulas() {
    use Kind::{GaussianDynamics, LinearGaussian, Other};
    for (transition, observation, kind) in [
        ("normal(a * (x - b) / t + z, b)", "lognormal(if_else(t > 2, x, -z), a)", Some(LinearGaussian)),
        ("normal(x, b)", "lognormal(log(a * exp(x) / 3), b)", Some(LinearGaussian)),
        ("lognormal(log(a * x^b), b)", "normal(log(x), 1)", Some(LinearGaussian)),
        ("normal(x, b)", "poisson(a * exp(x + z))", Some(GaussianDynamics)),
        ("normal(x, b)", "binomial(9, inv_logit(a - x))", Some(GaussianDynamics)),
        ("normal(x, b)", "normal(a, sqrt(exp(x)))", Some(GaussianDynamics)),
        ("normal(x, b)", "poisson(a + exp(x))", Some(Other)),
        ("normal(x, b)", "normal(x, exp(x))", Some(Other)),
        ("normal(x * z, b)", "normal(x, a)", Some(Other)),
        ("normal(a / x, b)", "normal(x, a)", Some(Other)),
        ("normal(if_else(x > 0, x, a), b)", "normal(x, a)", Some(Other)),
        ("normal(abs(x), b)", "normal(x, a)", Some(Other)),
        ("normal(x, exp( z))", "normal(x, a)", Some(Other)),
        ("lognormal(log(x), b)", "normal(x, a)", Some(Other)),
        ("student_t(3, x, b)", "normal(x, a)", Some(Other)),
        ("poisson(x + b)", "normal(x, a)", None),
    ] {
        let initial = transition.split('(').next().map(|name| match name {
            "poisson" => "poisson(1)",
            "lognormal" => "lognormal(0, 1)",
            _ => "normal(0, 1)",
        });
        let model = model(&text(initial.unwrap(), transition, observation), &[&[1.0, 2.0, 1.0]]);
        assert_eq!(model.calculus().map(|calculus| calculus.kind), kind, "{transition} {observation}");
    }
}

#[test]
fn coefficients_are_the_unbounded_parameters_that_enter_linearly() {
    for (transition, observation, coefficients) in [
        ("normal(p + s * x, s)", "poisson(exp(q * t + x))", &[0, 1][..]),
        ("normal(p + q * (x - p), s)", "normal(x, 1)", &[0]),
        ("normal(x, exp(p))", "student_t(3, s * q + x, s)", &[1]),
        ("normal(x + p * q, s)", "normal(x, 1)", &[0]),
        ("normal(x + sin(p), s)", "normal(q * x, 1)", &[]),
        ("normal(p + sin(x), s)", "normal(q + x, 1)", &[]),
    ] {
        let text = format!(
            "parameters: {{p: 'normal(0, 1)', q: 'student_t(3, 0, 1)', s: 'beta(2, 2)'}}
states: {{x: {{initial: 'normal(0, 1)', transition: '{transition}'}}}}
observations: {{y: '{observation}'}}"
        );
        let model = model(&text, &[&[1.0, 2.0, 1.0]]);
        let found = regression(model.calculus()).map_or(&[][..], |regression| &regression.coefficients);
        assert_eq!(found, coefficients, "{transition} {observation}");
    }
}
