//! Tests of the joint distribution, on a non-linear model whose every distribution uses θ.

use ehmm_mcmc::chain::{Chain, generator};
use ehmm_mcmc::methods::plan::{Move, MoveSettings};
use ehmm_mcmc::methods::{METHODS, Parts};
use ehmm_test_models::{bind, definition, prior_draw, simulate};
use ehmm_test_stats::{assert_mean, seed};
use rayon::prelude::*;

use crate::{chain, setting};

const TIMES: usize = 5;

pub fn text(states: usize) -> String {
    let extra = (1..states).map(|index| format!(", z{index}: {{initial: 'normal(0, 1)', transition: 'normal(0.5 * z{index} + 0.3 * x, 0.8)', pool: 'normal(0, 1.5)'}}"));
    format!(
        "parameters: {{a: 'uniform(-1, 1)', s: 'lognormal(-0.5, 0.4)', b: 'gamma(8, 8)'}}
states: {{x: {{initial: 'normal(a, 1)', transition: 'normal(a * x + sin(x) + {}, s * sqrt(1 + tanh(x)^2))', pool: 'student_t(4, 0, 1.5)'}}{}}}
observations: {{y: 'normal(x + x^2 / 5, b)'}}",
        if states > 1 { format!("0.3 * z{}", states - 1) } else { "0".into() },
        extra.collect::<String>()
    )
}

/// Statistics of θ and a path, with the log density of the data among them.
fn statistics(theta: &[f64], path: &[f64], data: &[f64]) -> Vec<f64> {
    let misfit: f64 = path.iter().zip(data).map(|(x, y)| ((y - x - x * x / 5.0) / theta[2]).powi(2).max(0.0)).sum();
    let step = path[2] - theta[0] * path[1] - path[1].sin();
    vec![
        theta[0],
        theta[0] * theta[0],
        theta[1].ln(),
        theta[2],
        path[0] * theta[0],
        path[TIMES - 1].tanh(),
        path[path.len() - 1].abs().sqrt(),
        (step / theta[1]).abs().ln_1p(),
        misfit.sqrt().ln_1p(),
    ]
}

/// After Geweke (2004). A draw of θ and a path from the prior is a draw from the posterior given data simulated from
/// them, so iterations from there must leave the mean of every statistic as it was.
/// The first `lead` times are unobserved.
fn check_invariance(text: &str, lead: usize, words: &str, only: Option<Move>) {
    let definition = definition(text).unwrap();
    let mut generator = generator(seed(), words);
    let typical = bind(&definition, &[&[1.0, 0.0, 2.0, 0.0, 1.0]]).unwrap();
    // Whatever a warm-up has frozen, on whatever data, must give a valid sampler.
    let mut tuned = chain(typical.as_ref(), words, seed());
    tuned.step().unwrap();
    let mut tuning = tuned.tuning().cloned();
    if let Some((tuning, only)) = tuning.as_mut().zip(only) {
        let step_sizes = vec![if only == Move::NonCentred { 2.0 } else { 0.5 }];
        tuning.plan.schedule = vec![MoveSettings { step_sizes, ..MoveSettings::new(only) }];
        tuning.plan.updates = 2;

        tuning.plan.first = lead;

        tuning.plan.references[0].steps = 2;
        assert_eq!(tuning.other_steps.is_some(), text.contains("b: 'normal"), "the coefficients of {text}");
    }
    let setting = setting(typical.as_ref(), words);
    let mut changes = vec![Vec::new(); 9];
    for replicate in 0..6000 {
        let theta = prior_draw(typical.as_ref(), &mut generator);
        let mut simulation = simulate(typical.as_ref(), &theta, &mut generator);
        simulation.observed[0][..lead].fill(f64::NAN);
        let data = &simulation.observed[0];
        let model = bind(&definition, &[&simulation.observed[0]]).unwrap();
        let mut context = Chain::new(model.as_ref(), &setting, &[None; 3], seed() * 100 + replicate).context;
        context.state.theta = theta.clone();
        context.state.path = simulation.path.clone();
        let mut sampler = (setting.method().build)(&Parts {
            context: &context,
            setting: &setting,
            tuning: tuning.as_ref(),
            false_negatives: false,
        });
        (0..12).for_each(|_| _ = sampler.step(&mut context).unwrap());
        sampler.catch_up(&mut context).unwrap();
        let before = statistics(&theta, &simulation.path, data);
        let after = statistics(&context.state.theta, &context.state.path, data);
        changes
            .iter_mut()
            .zip(after.iter().zip(before))
            .for_each(|(changes, (after, before))| changes.push(after - before));
    }
    for (index, changes) in changes.iter().enumerate() {
        assert!(changes.iter().filter(|&&change| change != 0.0).count() > 2000, "{words} {only:?} hardly moves");
        assert_mean(&format!("{words} {only:?} in {text}, statistic {index}"), changes, 0.0, 0.02);
    }
}

#[test]
fn every_sampler_keeps_the_joint_distribution() {
    let settings = [
        "metropolis",
        "single L=3 sd=0.4 M=1",
        "ensemble L=5 sd=0.4 M=2",
        "staged L=5 sd=0.4 stage=2 M=2",
        "pmmh L=6 sd=0.4",
        "particle_gibbs L=3 sd=0.4 M=1",
        "auto",
    ];
    assert!(
        METHODS.iter().zip(settings).all(|(method, words)| words.starts_with(method.name))
            && METHODS.len() == settings.len()
    );
    [1, 4]
        .into_par_iter()
        .for_each(|states| settings.into_par_iter().for_each(|words| check_invariance(&text(states), 0, words, None)));
}

#[test]
fn every_move_of_auto_keeps_the_joint_distribution() {
    let with = |transition: &str, observation: &str| {
        text(2)
            .replace("normal(a * x + sin(x) + 0.3 * z1, s * sqrt(1 + tanh(x)^2))", transition)
            .replace("normal(x + x^2 / 5, b)", observation)
    };
    let with_coefficients = |transition: &str, observation: &str| {
        with(transition, observation)
            .replace("uniform(-1, 1)", "student_t(9, 0, 0.4)")
            .replace("gamma(8, 8)", "normal(0.3, 0.5)")
    };
    let carried = &[Move::NonCentred, Move::Gradient][..];
    let all = &[Move::Ensemble(4), Move::NonCentred, Move::Gradient, Move::Particles(4)][..];
    let cases = [
        (text(1), 0, all),
        (text(2), 0, all),
        (text(1), 2, &all[..1]),
        (with("normal(a * x + sin(z1), s)", "normal(x, b)"), 3, &all[..1]),
        (with("student_t(4 * b, a * x + 0.3 * z1, s)", "student_t(3, x, b)"), 1, carried),
        (with("normal(a * x - 0.3 * z1, s)", "poisson(b * exp(a + x / 2))"), 1, carried),
        (with("normal(a * x + 0.3 * z1, s)", "normal(x - z1, b)"), 1, &[Move::Kalman, Move::Gradient]),
        (
            with_coefficients("normal(a + 0.6 * x - 0.3 * z1, s)", "poisson(exp(b * t / 3 + s * x / 2))"),
            1,
            &carried[..1],
        ),
        (with_coefficients("student_t(4, a * s + 0.6 * x, s)", "student_t(3, b + x - z1, 0.7)"), 1, &carried[..1]),
    ];
    cases.par_iter().for_each(|(text, lead, moves)| {
        moves.par_iter().for_each(|&only| check_invariance(text, *lead, "auto", Some(only)))
    });
}
