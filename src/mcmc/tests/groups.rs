//! Simulation against the samplers of a panel, in the manner of [`crate::wider`].

use ehmm_base::dataset::Dataset;
use ehmm_base::series::Series;
use ehmm_filter::forward::Forward;
use ehmm_filter::path::PathDensity;
use ehmm_lang::definition::Definition;
use ehmm_math::simd::random::Generator;
use ehmm_mcmc::chain::{Chain, generator};
use ehmm_mcmc::methods::plan::{Move, MoveSettings};
use ehmm_mcmc::methods::tuning::Tuning;
use ehmm_mcmc::methods::{Parts, engines};
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::part::parts;
use ehmm_test_models::{definition, prior_draw, series, simulate};
use ehmm_test_stats::{assert_mean, seed};
use rayon::prelude::*;

use crate::{chain, setting};

const REPLICATES: i64 = 1500;
const SHARED: &str = "parameters: {a: 'beta(3, 3)', b: 'gamma(4, 4)', s: 'gamma(0.8, 2)'}\n";
const LENGTHS: [usize; 3] = [3, 1, 4];

fn dataset(definition: &Definition, values: impl Fn(usize) -> Vec<f64>) -> Dataset {
    let group = |group: usize| {
        let mut series = series(&definition.columns(), &[&values(group)]);
        if definition.reads_spacing(&series) {
            series.axis.space(1.0);
            series.axis.values = [0.0, 1.0, 1.4, 3.5][..series.times()].to_vec();
        }
        Series { group: Some(group.to_string()), ..series }
    };
    Dataset { heading: Some("site".into()), series: (0..LENGTHS.len()).map(group).collect() }
}

/// A model with simulated data, and the θ, the path and the values behind it.
pub type Draw = (Box<dyn Model>, Vec<f64>, Vec<f64>, Vec<Vec<f64>>);

fn draw(definition: &Definition, simulator: &dyn Model, generator: &mut Generator) -> Draw {
    let theta = prior_draw(simulator, generator);
    let mut path = Vec::new();
    let mut data = Vec::new();
    for part in parts(simulator) {
        let mut simulation = simulate(part.model, &part.theta(&theta), generator);
        path.extend(simulation.path);
        data.push(simulation.observed.swap_remove(0));
    }
    (definition.bind_all(&dataset(definition, |group| data[group].clone()), &LENGTHS).unwrap(), theta, path, data)
}

fn simulator(definition: &Definition) -> Box<dyn Model> {
    definition.bind_all(&dataset(definition, |group| vec![f64::NAN; LENGTHS[group]]), &[0; 3]).unwrap()
}

fn statistics((model, _, _, data): &Draw, theta: &[f64], path: &[f64]) -> Vec<f64> {
    let a = theta[0] - 0.5;
    let b = theta[1].ln();
    let s = theta[2].sqrt() - 0.55;
    let parts = parts(model.as_ref());
    let [first, lone, last] = [0, 1, 2].map(|group| {
        let part = &parts[group];
        let own = part.theta(theta)[2..].last().unwrap().asinh();
        (own, path[part.path.end - 1].asinh(), data[group].iter().map(|value| value.asinh()).collect::<Vec<_>>())
    });
    let mean = last.2.iter().sum::<f64>() / 4.0;
    let step = (last.2[3] - last.2[2]).abs();
    let of_shared = [a, b, s, a * b, s * s, a * mean, b * mean, a * step, b * step, s * (first.2[2] - last.2[2]).abs()];
    let of_groups =
        [first.0 * first.2[1], lone.0 * lone.2[0], last.0 * last.2[3], s * (first.0 - last.0 + 0.01).abs(), lone.0 * a];
    let of_paths = [first.1 * first.2[2], lone.1 * lone.2[0], last.1 * last.2[3], last.1 * last.0, lone.1 * first.1];
    [&of_shared[..], &of_groups, &of_paths].concat()
}

/// Each sampler is some words for a setting, and for `auto` the one move that it is to use.
fn check(text: &str, samplers: &[(&str, Option<Move>)]) {
    let definition = definition(&format!("{SHARED}{text}")).unwrap();
    let mut generator = generator(seed(), text);
    let simulator = simulator(&definition);
    let typical = draw(&definition, simulator.as_ref(), &mut generator).0;
    let tune = |&(words, only): &(&str, Option<Move>)| -> Tuning {
        let mut tuned = chain(typical.as_ref(), words, seed());
        tuned.step().unwrap();
        let mut tuning = tuned.tuning().unwrap().clone();
        if let Some(only) = only {
            let schedule = &mut tuning.plan.schedule;
            // So few parameters get no trajectories, which take over what was fitted to the first move.
            if only == Move::Gradient {
                schedule[0] = MoveSettings { kind: only, step_sizes: Vec::new(), walk: None, ..schedule[0].clone() };
            }
            schedule.retain(|settings| settings.kind.name() == only.name());
            assert_eq!(schedule.len(), 1, "{text} lacks {only:?}");
            schedule[0] = MoveSettings { kind: only, cycles: 1, sizes: Vec::new(), ..schedule[0].clone() };
        }
        tuning
    };
    let tunings: Vec<Tuning> = samplers.iter().map(tune).collect();
    let mut changes = vec![vec![Vec::new(); 20]; samplers.len()];
    for replicate in 0..REPLICATES {
        let drawn = draw(&definition, simulator.as_ref(), &mut generator);
        let model = drawn.0.as_ref();
        let before = statistics(&drawn, &drawn.1, &drawn.2);
        for (((words, _), tuning), changes) in samplers.iter().zip(&tunings).zip(&mut changes) {
            let setting = setting(model, words);
            let mut context = Chain::new(model, &setting, &[], seed() * 100 + replicate).context;
            context.state.theta = drawn.1.clone();
            context.state.path = drawn.2.clone();
            let parts = Parts { context: &context, setting: &setting, tuning: Some(tuning), false_negatives: false };
            let mut sampler = (setting.method().build)(&parts);
            (0..if *words == "auto" { 2 } else { 4 }).for_each(|_| _ = sampler.step(&mut context).unwrap());
            sampler.catch_up(&mut context).unwrap();
            let after = statistics(&drawn, &context.state.theta, &context.state.path);
            changes
                .iter_mut()
                .zip(after.iter().zip(&before))
                .for_each(|(changes, (after, before))| changes.push(after - before));
        }
    }
    for (sampler, changes) in samplers.iter().zip(changes) {
        for index in [0, 2, 12, 17] {
            let moves = changes[index].iter().filter(|&&change| change != 0.0).count() as i64;
            assert!(moves > REPLICATES / 10, "{sampler:?} hardly moves statistic {index} in {text}");
        }
        for (index, changes) in changes.iter().enumerate() {
            assert_mean(&format!("{sampler:?} in {text}, statistic {index}"), changes, 0.0, 0.06);
        }
    }
}

#[test]
fn every_way_and_method_agrees_with_the_simulator() {
    let moves = [Move::NonCentred, Move::Forward, Move::Noise, Move::Ensemble(8), Move::Gibbs(8), Move::Particles(8)];
    let [noncentred, forward, noise, pool, gibbs, pmmh] = moves.map(|it| ("auto", Some(it)));
    let named = [
        "ensemble L=4 M=2",
        "staged L=4 M=2 stage=2",
        "single L=4 M=2",
        "metropolis",
        "pmmh L=8",
        "particle_gibbs L=4 M=2",
    ];
    let gradient = ("auto", Some(Move::Gradient));
    let cases: [(&str, &[_]); 8] = [
        (
            "states: {k: {initial: bernoulli(a), transition: 'bernoulli(if_else(k, a, 0.2) + lag(k, 2) * (1 - a) / 2)'}, m: {initial: b * new(k), transition: 2 * b * new(k)}}
observations: {y: 'normal(m + s, 0.7)'}",
            &[("auto", None)],
        ),
        (
            "per_group: {u: 'normal(a, s)', v: 'lognormal(u / 2 - 1, 0.3)'}
states: {x: {initial: 'student_t(6, u, b)', transition: 'student_t(6, a * x + sin(u * dt), v)'}}
observations: {y: 'zero_inflated(0.2, poisson(exp(x / 2)))'}",
            &[noncentred, pool, gradient],
        ),
        (
            "per_group: {u: 'beta(1 + a / s, 1 + 1 / s)'}
states: {k: {initial: bernoulli(a), transition: 'bernoulli(if_else(k, u, a))'}}
observations: {y: 'normal(k * 2 * b, 0.7)'}",
            &[forward, gradient],
        ),
        (
            "per_group: {u: 'truncated(normal(b, s), 0, inf)'}
states: {e: {initial: 'normal(0, 1)', transition: 'normal(0, u)'}, x: {initial: a + new(e), transition: a * lag(x, 2) + sin(new(e))}}
observations: {y: 'normal(x, 0.5)'}",
            &[noise, gibbs, gradient],
        ),
        (
            "max_dt: 0.8
per_group: {u: 'lognormal(log(b), s / 2)'}
states:
  deaths: {initial: 0, transition: 'binomial(n, -expm1(-a * dt))'}
  births: {initial: 0, transition: poisson(u * dt)}
  n: {initial: poisson(3), transition: n - new(deaths) + new(births)}
  load: {initial: u, transition: load * a + new(n) / 4}
observations: {y: 'normal(load, 0.7)'}",
            &[gibbs, pmmh],
        ),
        (
            "states: {x: {initial: 'normal(s, 1)', transition: 'normal(a * x + s, b)'}}
observations: {y: 'poisson(exp(x / 2))'}",
            &named.map(|words| (words, None)),
        ),
        (
            "states: {x: {initial: 'normal(s, 1)', transition: 'normal(a * x + s, b)'}}
observations: {y: 'poisson(exp(x / 3))'}",
            &[noncentred, gradient],
        ),
        (
            "states: {x: {initial: 'normal(s, 1)', transition: 'normal(a * x + s, b)'}}
observations: {y: 'normal(x, 0.7)'}",
            &[("auto", Some(Move::Kalman)), gradient, ("ensemble L=4 M=2", None)],
        ),
    ];
    cases.par_iter().for_each(|(text, samplers)| check(text, samplers));
}

#[test]
fn the_gradient_over_groups_is_that_of_their_likelihood() {
    let linear = "states: {x: {initial: 'normal(a, 1)', transition: 'normal(a * x + s, b)'}}\nobservations: {y: 'normal(x, s + 0.5)'}";
    let stacked = "per_group: {u: 'normal(a, s + 0.2)', v: 'gamma(8, 8 / b)'}
states: {x: {initial: 'normal(u, v)', transition: 'normal(a * x + u, v)'}}
observations: {y: 'normal(x + u * b, v)'}";
    let finite = "per_group: {u: 'beta(1 + a, 1 + s)'}
states: {k: {initial: bernoulli(a), transition: 'bernoulli(if_else(k, u, a))'}}
observations: {y: 'normal(k * 2 * b * u, 0.7)'}";
    for text in [linear, stacked, finite] {
        let definition = definition(&format!("{SHARED}{text}")).unwrap();
        let model = draw(&definition, simulator(&definition).as_ref(), &mut generator(seed(), text)).0;
        let mut tuned = chain(model.as_ref(), "auto", seed());
        tuned.step().unwrap();
        let tuning = tuned.tuning().unwrap().clone();
        let context = &mut tuned.context;
        let settings = MoveSettings { kind: Move::Gradient, ..tuning.plan.schedule[0].clone() };
        let mut likelihood = engines::likelihood(context, &tuning, &settings);
        likelihood.refresh(context).unwrap();
        let mut point = [&[0.4, 0.9, 0.3][..], likelihood.noise()].concat();
        let mut gradient = vec![0.0; point.len()];
        let (by_theta, by_noise) = gradient.split_at_mut(3);
        likelihood.gradient(context, &point[..3], f64::NEG_INFINITY, [by_theta, by_noise]).unwrap();
        for (index, slope) in gradient.into_iter().enumerate() {
            let [above, below, _] = [1e-5, -2e-5, 1e-5].map(|change| {
                point[index] += change;
                likelihood.noise().copy_from_slice(&point[3..]);
                likelihood.evaluate(context, &point[..3], f64::NEG_INFINITY)
            });
            let wanted = (above - below) / 2e-5;
            assert!(
                (slope - wanted).abs() < 1e-4 * (1.0 + wanted.abs()),
                "{text}, entry {index}: {slope} is not {wanted}"
            );
        }
    }
}

/// The intercept and `b` at the start of the burn-in of each of some chains. Each group has one dose, whose true slope is 0.7.
fn starts_of_regression(prior: &str, slope: &str, chains: i64) -> Vec<[f64; 2]> {
    let text = format!(
        "parameters: {{a: 'normal(0, 100)', b: '{prior}', spread: half_normal(1), s: half_normal(1)}}
per_group: {{u: 'normal(0, spread)'}}
states: {{x: {{initial: 'normal(0, s)', transition: 'normal(0.5 * x, s)'}}}}
observations: {{y: 'poisson(exp(a + {slope} * dose + u + x))'}}"
    );
    let definition = definition(&text).unwrap();
    let group = |group: usize| {
        let dose = group as f64 / 6.0 - 2.0;
        let counts = [0.8, 1.25, 0.9, 1.1].map(|wobble| (wobble * (3.0 + 0.7 * dose).exp()).round());
        Series { group: Some(group.to_string()), ..series(&definition.columns(), &[&counts, &[dose; 4]]) }
    };
    let data = Dataset { heading: Some("site".into()), series: (0..24).map(group).collect() };
    let model = definition.bind_all(&data, &[4; 24]).unwrap();
    let start = |offset: i64| {
        let mut chain = chain(model.as_ref(), "auto", seed() + offset);
        while chain.stage().is_none_or(|stage| !stage.to_string().ends_with("burning in")) {
            chain.prepare().unwrap();
        }
        [chain.context.state.theta[0], chain.context.state.theta[1]]
    };
    (0..chains).map(start).collect()
}

#[test]
fn a_coefficient_that_no_one_group_shows_is_found_before_the_burn_in() {
    for [a, b] in starts_of_regression("normal(0, 100)", "b", 8) {
        assert!((a - 3.0).abs() < 0.2 && (b - 0.7).abs() < 0.1, "the burn-in starts from {a} and {b}");
    }
}

#[test]
fn chains_start_in_both_of_two_modes_that_no_one_group_shows() {
    let starts = starts_of_regression("normal(0.1, 1)", "b^2", 64);
    for mode in [-1.0, 1.0].map(|sign| sign * 0.7f64.sqrt()) {
        let count = starts.iter().filter(|[_, b]| (b - mode).abs() < 0.1).count();
        assert!(count >= 8, "only {count} of 64 chains start at {mode}");
    }
}

#[test]
fn every_group_has_the_same_prior_from_the_data() {
    let text = "parameters: {a: 'normal(mean_of(y), 1)'}
states: {x: {initial: 'normal(a, 1)', transition: 'normal(x, 1)'}}
observations: {y: 'normal(x, 1)'}";
    let definition = definition(text).unwrap();
    let data = dataset(&definition, |group| vec![group as f64; LENGTHS[group]]);
    let model = definition.bind_all(&data, &LENGTHS).unwrap();
    for structure in parts(model.as_ref()).iter().map(|part| part.model.structure()).chain([model.structure()]) {
        assert!((structure.log_prior(&[0.125]) - structure.log_prior(&[2.125])).abs() < 1e-12);
    }
}

#[test]
fn a_stack_has_the_density_of_its_groups() {
    let text = "per_group: {u: 'normal(a, s)', v: 'gamma(3, 3)'}
states:
  x: {initial: 'normal(u + t, v)', transition: 'normal(a * x + u * dt + t / 9, b * v)'}
  w: {initial: 'lognormal(new(x) / 4, 1)', transition: 'lognormal(log(w) / 2 + new(x) / 4, v)'}
observations: {y: 'normal(x + u * w + first_of(y) - mean_of(y) + lag(y, 1) / 3, 1)'}";
    let definition = definition(&format!("{SHARED}{text}")).unwrap();
    let mut generator = generator(seed(), "stack");
    let (model, theta, path, _) = draw(&definition, simulator(&definition).as_ref(), &mut generator);
    let density = |model: &dyn Model, theta: &[f64], path: &[f64]| {
        let mut evaluator = Evaluator::new(model);
        PathDensity::new(&evaluator).set(&evaluator, path).evaluate(&mut evaluator, theta)
    };
    let apart: f64 = parts(model.as_ref())
        .iter()
        .map(|part| density(part.model, &part.theta(&theta), &path[part.path.clone()]))
        .sum();
    let panel = model.panel().unwrap();
    let mut own = Vec::new();
    let mut stacked = path.clone();
    panel.gather(0..3, &theta, &mut own);
    panel.runs(0..3).for_each(|[own, whole]| stacked[own].copy_from_slice(&path[whole]));
    let together = density(panel.stacks[0].1.as_ref(), &own, &stacked);
    assert!(apart.is_finite() && (together - apart).abs() < 1e-9 * apart.abs(), "{together} is not {apart}");
}

#[test]
fn a_stack_has_the_likelihood_of_each_group() {
    let text = "per_group: {u: 'beta(2, 2)'}
states: {k: {initial: bernoulli(a), transition: 'bernoulli(if_else(k, u, 1e-200 * s))'}}
observations: {y: 'normal(40 * k, 1)'}";
    let definition = definition(&format!("{SHARED}{text}")).unwrap();
    // In the second, each rise is so unlikely that a plain sum underflows.
    for values in [[20.1, 19.9, 20.0, 19.8], [0.0, 40.0, 0.0, 40.0]] {
        let data = dataset(&definition, |group| values[..LENGTHS[group]].to_vec());
        let model = definition.bind_all(&data, &LENGTHS).unwrap();
        let theta = [0.4, 1.0, 1.0, 0.3, 0.6, 0.8];
        let mut evaluator = Evaluator::new(model.panel().unwrap().stacks[0].1.as_ref());
        let mut found = [0.0_f64; 3];
        let mut forward = Forward::default();
        forward.log_likelihood(&mut evaluator, &theta);
        forward.by_group(&evaluator, &mut found);
        for (part, found) in parts(model.as_ref()).iter().zip(found) {
            let mut evaluator = Evaluator::new(part.model);
            let alone = Forward::default().log_likelihood(&mut evaluator, &part.theta(&theta));
            assert!((found - alone).abs() < 1e-9 * alone.abs(), "{found} is not {alone}");
        }
    }
}
