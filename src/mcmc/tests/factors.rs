//! Models whose states fall into independent sets, which `auto` takes one by one.

use ehmm_filter::exact::Exact;
use ehmm_math::simd::random::Generator;
use ehmm_mcmc::chain::{Chain, generator};
use ehmm_mcmc::methods::Parts;
use ehmm_mcmc::methods::plan::{Move, MoveSettings};
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_test_models::{model, prior_draw, simulate};
use ehmm_test_stats::{assert_mean, seed};
use rayon::prelude::*;

use crate::groups::Draw;
use crate::{chain, setting};

const REPLICATES: i64 = 1500;
const TIMES: usize = 4;
const PARAMETERS: &str = "parameters: {a: 'beta(3, 3)', b: 'gamma(4, 4)'}";
const WALK: &str = "initial: 'normal(0, 1)', transition: 'normal(a * X, b)'";

/// Four states with one form, in which X stands for the state, and the series of `x` and `z`, of `w`, and of `v`.
fn text(state: &str, observation: &str) -> String {
    let states = ["x", "w", "z", "v"].map(|name| format!("{name}: {{{}}}", state.replace('X', name)));
    let series = [("y1", "w"), ("y2", "(x + z)"), ("y3", "v")]
        .map(|(name, of)| format!("{name}: '{}'", observation.replace('X', of)));
    format!("{PARAMETERS}\nstates: {{{}}}\nobservations: {{{}}}", states.join(", "), series.join(", "))
}

fn draw(text: &str, generator: &mut Generator) -> Draw {
    let simulator = model(text, &[&[f64::NAN; TIMES][..]; 3]);
    let theta = prior_draw(simulator.as_ref(), generator);
    let simulation = simulate(simulator.as_ref(), &theta, generator);
    let data = simulation.observed;
    (model(text, &data.iter().map(Vec::as_slice).collect::<Vec<_>>()), theta, simulation.path, data)
}

#[test]
fn states_are_apart_unless_a_distribution_ties_them() {
    let factors = |transitions: [&str; 3], means: [&str; 3]| -> Vec<Vec<usize>> {
        let states = ["x", "w", "z"].iter().zip(transitions);
        let states: Vec<_> = states
            .map(|(name, mean)| format!("{name}: {{initial: 'normal(0, 1)', transition: 'normal({mean}, b)'}}"))
            .collect();
        let series: Vec<_> =
            means.iter().zip(1..).map(|(mean, index)| format!("y{index}: 'normal({mean}, a)'")).collect();
        let text = format!("{PARAMETERS}\nstates: {{{}}}\nobservations: {{{}}}", states.join(", "), series.join(", "));
        let model = model(&text, &[&[1.0; TIMES][..]; 3]);
        model
            .factored()
            .map_or(Vec::new(), |factored| factored.factors().iter().map(|own| own.states.clone()).collect())
    };
    let own = ["x", "w", "z"];
    assert_eq!(factors(own, own), [[0], [1], [2]]);
    assert_eq!(factors(["x", "w", "z + new(x)"], own), [vec![0, 2], vec![1]]);
    assert_eq!(factors(own, ["x", "w * z", "z"]), [vec![0], vec![1, 2]]);
    assert!(factors(["w", "z", "z"], own).is_empty());
    // A state that no series reads, a series that reads no state, and a state with shorter lags each join another.
    assert_eq!(factors(own, ["x", "w", "b"]), [vec![0, 2], vec![1]]);
    assert_eq!(factors(own, ["w", "w", "z"]), [vec![0, 1], vec![2]]);
    assert_eq!(factors(["x", "lag(w, 2)", "lag(z, 2)"], own), [vec![0, 1], vec![2]]);
}

#[test]
fn the_likelihood_is_the_product_of_the_factors() {
    for text in [
        text(WALK, "normal(X + t, b)"),
        text("initial: 'normal(t, 1)', transition: 'normal(a * lag(X, 3), b)'", "normal(X, 1 + a)"),
        text("initial: bernoulli(a), transition: 'bernoulli(if_else(X, a, 1 / t))'", "poisson(b + X)"),
    ] {
        let (model, theta, ..) = draw(&text, &mut generator(seed(), &text));
        let exact = |model: &dyn Model| {
            let mut evaluator = Evaluator::new(model);
            Exact::new(&evaluator).log_likelihood(&mut evaluator, &theta)
        };
        let apart: Vec<f64> = model.factored().unwrap().factors().iter().map(|own| exact(own.model.as_ref())).collect();
        assert_eq!(apart.len(), 3);
        assert!((apart.iter().sum::<f64>() - exact(model.as_ref())).abs() < 1e-9, "{text}");
    }
}

/// In the manner of [`crate::wider`].
fn check(text: &str, moves: &[Move]) {
    let mut generator = generator(seed(), text);
    let typical = draw(text, &mut generator).0;
    let mut tuned = chain(typical.as_ref(), "auto", seed());
    tuned.step().unwrap();
    assert_eq!(tuned.context.evaluator.model.factors().len(), 3, "{text}");
    let mut tuning = tuned.tuning().unwrap().clone();
    let setting = setting(typical.as_ref(), "auto");
    let mut changes = vec![vec![Vec::new(); 9]; moves.len()];
    for replicate in 0..REPLICATES {
        let (model, theta, path, data) = draw(text, &mut generator);
        let statistics = |theta: &[f64], path: &[f64]| {
            let mut kept = Vec::new();
            model.structure().keep(path, &mut kept);
            let [x, w, z, v] = [0, 1, 2, 3].map(|state| model.structure().kept_value(&kept, state, TIMES - 1).asinh());
            let [y1, y2, y3] = [0, 1, 2].map(|series| data[series][TIMES - 1].asinh());
            let (a, b) = (theta[0] - 0.5, theta[1].ln());
            [a, b, a * y1 * data[0][TIMES - 2].asinh(), b * y3.abs(), x * y2, w * y1, z * y2, v * y3, b * (x - v).abs()]
        };
        for (&only, changes) in moves.iter().zip(&mut changes) {
            tuning.plan.schedule = vec![MoveSettings::new(only)];
            let mut context = Chain::new(model.as_ref(), &setting, &[None; 2], seed() * 100 + replicate).context;
            (context.state.theta, context.state.path) = (theta.clone(), path.clone());
            let parts = Parts { context: &context, setting: &setting, tuning: Some(&tuning), false_negatives: false };
            let mut sampler = (setting.method().build)(&parts);
            (0..3).for_each(|_| _ = sampler.step(&mut context).unwrap());
            sampler.catch_up(&mut context).unwrap();
            let pairs =
                statistics(&context.state.theta, &context.state.path).into_iter().zip(statistics(&theta, &path));
            changes.iter_mut().zip(pairs).for_each(|(changes, (after, before))| changes.push(after - before));
        }
    }
    for (only, changes) in moves.iter().zip(changes) {
        for (index, changes) in changes.iter().enumerate() {
            let name = format!("{only:?} in {text}, statistic {index}");
            assert!(
                changes.iter().filter(|&&change| change != 0.0).count() as i64 > REPLICATES / 10,
                "{name} hardly moves"
            );
            assert_mean(&name, changes, 0.0, 0.06);
        }
    }
}

#[test]
fn every_move_agrees_with_the_simulator() {
    let cases: [(_, &[_]); 6] = [
        (text(WALK, "normal(X, 1)"), &[Move::Kalman, Move::Gradient]),
        (
            text("initial: bernoulli(a), transition: 'bernoulli(if_else(X, a, 0.3))'", "normal(X, b)"),
            &[Move::Forward, Move::Gradient],
        ),
        (text(WALK, "poisson(exp(X / 2))"), &[Move::NonCentred, Move::Gradient]),
        (text(WALK, "student_t(4, X, 1)"), &[Move::Ensemble(8)]),
        (
            text("initial: 'normal(0, 1)', transition: 'normal(a * lag(X, 2), b)'", "poisson(exp(X / 2))"),
            &[Move::Noise, Move::Gradient],
        ),
        (
            text("initial: poisson(3), transition: 'poisson(a * lag(X, 2) + b)'", "normal(X, 1)"),
            &[Move::Gibbs(8), Move::Particles(16)],
        ),
    ];
    cases.par_iter().for_each(|(text, moves)| check(text, moves));
}

#[test]
fn factors_of_counts_with_steps_between_their_times_stay_factors() {
    let text = format!(
        "max_dt: 0.4\n{}",
        text("initial: poisson(300), transition: 'poisson(X * exp(-a * dt) + 100 * b * dt) '", "normal(X, 20)")
    );
    let text = text.replace("v: {", "gap: {initial: 0, transition: new(x) - new(w)}, v: {");
    let model = draw(&text, &mut generator(seed(), &text)).0;
    let mut chain = chain(model.as_ref(), "auto", seed());
    (0..20).for_each(|_| _ = chain.step().unwrap());
    assert!(chain.plan().unwrap().contains("gibbs"));
    assert_eq!(chain.context.evaluator.model.factors().len(), 3);
}
