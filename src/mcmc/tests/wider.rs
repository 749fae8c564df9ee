//! Simulation against the likelihood, for lags, computed states, sub-steps and the rest.
//!
//! A draw of θ and a path from the prior is one from the posterior given data simulated from them, so a move must leave
//! the mean of every statistic as it was. That fails if the move is wrong, or if it reads the model otherwise than the
//! simulator does.

use ehmm_base::censoring::Censoring;
use ehmm_base::series::Series;
use ehmm_lang::definition::Definition;
use ehmm_mcmc::chain::{Chain, generator};
use ehmm_mcmc::methods::Parts;
use ehmm_mcmc::methods::plan::{Move, MoveSettings};
use ehmm_model::Structure;
use ehmm_model::simulate::Simulation;
use ehmm_test_models::{definition, prior_draw, series, simulate};
use ehmm_test_stats::{assert_mean, seed};
use rayon::prelude::*;

use crate::{chain, setting};

const REPLICATES: i64 = 3600;
const PRIORS: &str = "parameters: {a: 'beta(3, 3)', b: 'truncated(gamma(4, 4), a / 2, inf)'}\n";

/// Five uneven times, of which the third has two rows if the model has replicates.
fn times(definition: &Definition, has_replicates: bool) -> Series {
    let mut series = series(&definition.columns(), &[&[f64::NAN; 5]]);
    if definition.reads_spacing(&series) {
        series.axis.space(1.0);
        series.axis.values = vec![0.0, 1.0, 1.4, 3.5, 4.0];
    }
    let rows = (0..5).map(|time| (time == 2).then_some(9)).collect();
    series
        .replicates
        .extend(has_replicates.then(|| ehmm_base::series::Replicate { rows, columns: series.columns.clone() }));
    series
}

/// With the values under a limit censored.
fn filled(mut series: Series, simulation: &Simulation, limit: f64) -> Series {
    for ((rows, columns), values) in series.layers_mut().zip(&simulation.observed) {
        for (time, &value) in values.iter().enumerate().filter(|cell| rows[cell.0].is_some()) {
            columns[0].values[time] = Some(value.max(limit));
            columns[0].censored.extend((value < limit).then_some((time, Censoring::Below)));
        }
    }
    series
}

fn statistics(structure: &Structure, theta: &[f64], path: &[f64], data: &[f64]) -> Vec<f64> {
    let mut kept = Vec::new();
    let last = structure.states.len() - 1;
    structure.keep(path, &mut kept);
    let [first, middle, end] =
        [(0, 1), (last, 2), (last, 4)].map(|(state, time)| structure.kept_value(&kept, state, time).asinh());
    let a = theta[0] - 0.5;
    let b = theta[1].ln();
    let y = data.iter().map(|value| value.asinh()).collect::<Vec<f64>>();
    let mean = y.iter().sum::<f64>() / 5.0;
    vec![
        a,
        b,
        a * b,
        b * b,
        a * mean,
        b * mean,
        a * (y[3] - y[2]).abs(),
        b * (y[4] - y[3]).abs(),
        first * y[1],
        middle * y[2],
        end * y[4],
        (end - middle).abs() * (a + b),
    ]
}

/// Pools are fitted only for a method that names them.
fn check(text: &str, has_replicates: bool, limit: f64, moves: &[Move]) {
    let definition = definition(&format!("{PRIORS}{text}")).unwrap();
    let mut generator = generator(seed(), text);
    let blank = times(&definition, has_replicates);
    let simulator = definition.bind(&blank, 0).unwrap();
    let mut draw = || {
        let theta = prior_draw(simulator.as_ref(), &mut generator);
        let simulation = simulate(simulator.as_ref(), &theta, &mut generator);
        let series = filled(blank.clone(), &simulation, limit);
        (definition.bind(&series, 5).unwrap(), theta, simulation.path, series.columns[0].numbers())
    };
    let typical = draw().0;
    let mut tuned =
        chain(typical.as_ref(), if let Move::Ensemble(_) = moves[0] { "ensemble L=4" } else { "auto" }, seed());
    tuned.step().unwrap();
    let mut tuning = tuned.tuning().unwrap().clone();
    let setting = setting(typical.as_ref(), "auto");
    let mut changes = vec![vec![Vec::new(); 12]; moves.len()];
    assert!(
        tuning.plan.describe().contains(moves[0].name()) || moves[0].size().is_some(),
        "{text}: {}",
        tuning.plan.describe()
    );
    for replicate in 0..REPLICATES {
        let (model, theta, path, data) = draw();
        let before = statistics(model.structure(), &theta, &path, &data);
        for (&only, changes) in moves.iter().zip(&mut changes) {
            tuning.plan.schedule = vec![MoveSettings {
                step_sizes: Vec::from_iter((only == Move::Gradient).then_some(0.6)),
                ..MoveSettings::new(only)
            }];
            tuning.plan.updates = 2;

            let mut context = Chain::new(model.as_ref(), &setting, &[None; 2], seed() * 100 + replicate).context;
            context.state.theta = theta.clone();
            context.state.path = path.clone();
            let mut sampler = (setting.method().build)(&Parts {
                context: &context,
                setting: &setting,
                tuning: Some(&tuning),
                false_negatives: false,
            });
            (0..6).for_each(|_| _ = sampler.step(&mut context).unwrap());
            sampler.catch_up(&mut context).unwrap();
            let after = statistics(model.structure(), &context.state.theta, &context.state.path, &data);
            changes
                .iter_mut()
                .zip(after.iter().zip(&before))
                .for_each(|(changes, (after, before))| changes.push(after - before));
        }
    }
    for (only, changes) in moves.iter().zip(changes) {
        assert!(
            changes[0].iter().filter(|&&change| change != 0.0).count() as i64 > REPLICATES / 4,
            "{only:?} hardly moves in {text}"
        );
        changes.iter().enumerate().for_each(|(index, changes)| {
            assert_mean(&format!("{only:?} in {text}, statistic {index}"), changes, 0.0, 0.04)
        });
    }
}

#[test]
fn every_move_agrees_with_the_simulator() {
    use Move::{Ensemble, Forward, Gibbs, Gradient, Kalman, Noise, NonCentred, Particles};
    const NONE: f64 = f64::MIN;
    let cases: [(&str, bool, f64, &[Move]); 10] = [
        (
            "states: {k: {initial: 'categorical(1, 2, 1)', transition: 'categorical(a, pick(k, 1, 0, b), 1)'}, x: {initial: 'normal(0, 1)', transition: 'normal(a * lag(x, 2) + new(k) - k, b / new(k))'}}
observations: {y: 'normal(x * lag(k, 1) / 2, 0.5)'}",
            true, NONE, &[Particles(6)],
        ),
        (
            "states: {k: {initial: 'categorical(1, 2, 1)', transition: 'categorical(a, pick(k, 1, 0, b), lag(k, 2))'}}
observations: {y: 'normal(b * k + a * lag(y, 1), 0.5)'}",
            false, NONE, &[Forward, Gradient, Particles(6)],
        ),
        (
            "states: {x: {initial: 'normal(0, 1)', transition: 'normal(-a * lag_sum(x, 3), b)'}, w: {initial: b, transition: w / 2 + new(x)}}
observations: {y: 'normal(w + lag(x, 1) * a, 0.6)'}",
            false, NONE, &[Kalman, Gradient],
        ),
        (
            "states: {e: {initial: 'normal(0, 1)', transition: 'laplace(0, b)'}, x: {initial: 'normal(a, 1)', transition: a * lag(x, 2) + sin(new(e)) + e / 2}}
observations: {y: 'zero_inflated(a / 3, poisson(exp(1 + x / 2)))'}",
            true, NONE, &[Noise, Gradient, Particles(6)],
        ),
        (
            "states: {h: {initial: 'normal(0, 1)', transition: 'normal(a * h, b / 2)'}, x: {initial: 'normal(0, 1)', transition: 'normal(a * x, exp(new(h) / 2))'}}
observations: {y: 'normal(x, b * exp(h / 4))'}",
            true, NONE, &[Gradient],
        ),
        (
            "states: {x: {initial: 'normal(0, 1)', transition: 'normal(a * lag(x, 2), s)'}, s: {initial: 'lognormal(0, 0.5)', transition: 'lognormal(a * log(s), b / 2)'}}
observations: {y: 'normal(x + s, s)'}",
            false, NONE, &[Gradient],
        ),
        (
            "max_dt: 0.5
states:
  deaths: {initial: 0, transition: 'binomial(n, -expm1(-a * dt))'}
  births: {initial: 0, transition: 'poisson(b * n * dt / 2)'}
  n: {initial: poisson(3), transition: n - new(deaths) + new(births)}
  found: {initial: 1, transition: found + new(deaths), reset: true}
observations: {y: 'beta_binomial(found, 6 * b, 2)'}",
            true, 1.0, &[Particles(8)],
        ),
        (
            "max_dt: 0.7
states: {x: {initial: 'normal(0, 1)', transition: 'normal(x - a * x * dt, b * sqrt(dt))'}}
observations: {y: 'weibull(3, exp(x))'}",
            true, 0.6, &[NonCentred, Gradient, Particles(6)],
        ),
        (
            "states: {u: {initial: 'normal(0, 1)', transition: 'normal(a * u, 1)'}, v: {initial: 'normal(new(u), b)', transition: 'mixture(a, normal(v / 2 + sin(new(u)), b), 1, cauchy(0, 0.5))'}}
observations: {y: 'truncated(normal(v, 1), -3, inf)'}",
            false, NONE, &[Ensemble(5), NonCentred, Particles(6)],
        ),
        (
            "states: {n: {initial: poisson(2), transition: 'zero_inflated(a / 2, truncated(poisson(b * n + 1), 1, inf))'}, seen: {initial: 'binomial(new(n), a)', transition: 'binomial(new(n), a)'}}
observations: {y: 'negative_binomial(seen, 5)'}",
            false, NONE, &[Ensemble(5), Particles(6), Gibbs(6)],
        ),
    ];
    cases.par_iter().for_each(|&(text, has_replicates, limit, moves)| check(text, has_replicates, limit, moves));
}
