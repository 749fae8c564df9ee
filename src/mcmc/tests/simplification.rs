//! Models with computed states, which `auto` samples in a simpler form.

use ehmm_filter::replay::Replay;
use ehmm_mcmc::chain::{Chain, generator};
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::kind::{Kind, kind};
use ehmm_test_models::{model, simulate};
use ehmm_test_stats::{assert_mean, seed};

use crate::{chain, joint_draws};

const TIMES: usize = 4;
const THETA: [f64; 3] = [0.6, 0.7, -0.4];
const WALK: &str = "x: {initial: 'normal(0, 1)', transition: 'normal(a * x, b)'}";
const NOISE: &str = "e: {initial: 'normal(0, 1)', transition: 'normal(0, 1)'}";
const COUNTS: [f64; TIMES] = [3.0, 0.0, 1.0, 5.0];

/// WALK and NOISE stand for those states.
fn with(states: &str, observation: &str, data: &[f64]) -> Box<dyn Model> {
    let states = states.replace("WALK", WALK).replace("NOISE", NOISE);
    let parameters = "{a: 'beta(3, 3)', b: 'gamma(4, 4)', c: 'normal(0, 1)'}";
    model(&format!("parameters: {parameters}\nstates: {{{states}}}\nobservations: {{y: '{observation}'}}"), &[data])
}

/// The states, the mean of a normal observation, the count of states that are left, and whether they have a density.
const SIMPLIFIED: &[(&str, &str, usize, bool)] = &[
    ("WALK, u: {initial: 0, transition: u + b * new(x)}", "x", 1, true),
    ("WALK, w: {initial: exp(new(x) + t), transition: exp(new(x) + t)}", "log(w)", 1, true),
    (
        "WALK, w: {initial: c + t, transition: new(x) / dt + t}, z: {initial: 'normal(new(w), 1)', transition: 'normal(w, b)'}",
        "w + z",
        2,
        true,
    ),
    (
        "WALK, w: {initial: 1, transition: x * t}, z: {initial: 'normal(new(w), 1)', transition: 'normal(new(w), b)'}",
        "z",
        2,
        true,
    ),
    (
        "WALK, w: {initial: new(x) * t, transition: new(x) * t}, z: {initial: 'normal(0, 1)', transition: 'normal(w, b)'}",
        "z",
        2,
        true,
    ),
    ("x: {initial: c * t, transition: 'normal(a * x + t, b)'}", "x * t", 1, true),
    (
        "x: {initial: b, transition: 'lognormal(a * log(x), b)'}, z: {initial: 2 * new(x), transition: 'student_t(4, z + x, 1)'}",
        "log(x) + z",
        2,
        true,
    ),
    ("NOISE, x: {initial: new(e), transition: a * x + b * new(e)}", "x", 1, true),
    ("NOISE, x: {initial: c, transition: 1 - (x - t * new(e) / c)}", "x", 1, true),
    (
        "e: {initial: 2, transition: 'student_t(5, c + x, b)'}, x: {initial: 'normal(new(e), 1)', transition: -(new(e) * c - x) / 2}",
        "x",
        1,
        true,
    ),
    (
        "e: {initial: 'laplace(1, b)', transition: 'laplace(c, b)'}, x: {initial: 2 - new(e), transition: x * (1 - a * new(e))}",
        "x",
        1,
        true,
    ),
    ("NOISE, x: {initial: b * exp(new(e)), transition: 3 * x * exp(a * new(e) - x) / (1 + x)}", "x", 1, true),
    ("e: {initial: 1, transition: 'lognormal(c, b)'}, x: {initial: 2, transition: (1 + a * x) * new(e)}", "x", 1, true),
    (
        "NOISE, w: {initial: 0, transition: b * new(e)}, x: {initial: 0, transition: x + new(w)}, u: {initial: 0, transition: u + e}",
        "x",
        1,
        true,
    ),
    (
        "NOISE, f: {initial: 'normal(0, 1)', transition: 'normal(0, b)'}, x: {initial: 0, transition: x + new(e) - new(f)}",
        "x",
        2,
        true,
    ),
    ("n: {initial: poisson(3), transition: poisson(a * n + b)}, u: {initial: 0, transition: new(n) - n}", "n", 1, true),
    (
        "NOISE, x: {initial: new(e), transition: 'a * lag(x, 2) + b * new(e)'}, u: {initial: t, transition: 'lag(u, 2) + x'}",
        "x",
        1,
        false,
    ),
    // These may shrink to a point, which a model with a density would refuse.
    ("x: {initial: 'normal(0, 1)', transition: 'normal(x, max(x, 0))'}, u: {initial: 0, transition: x}", "x", 1, false),
    (
        "x: {initial: 'normal(0, 1)', transition: 'normal(x, b * (t > 2))'}, u: {initial: 0, transition: x}",
        "x",
        1,
        false,
    ),
    (
        "x: {initial: 'lognormal(0, 1)', transition: 'lognormal(log(x - min(x, 1)), b)'}, u: {initial: 0, transition: x}",
        "x",
        1,
        false,
    ),
];

#[test]
fn a_simplified_model_has_the_same_joint_distribution() {
    for &(states, mean, count, has_density) in SIMPLIFIED {
        let given = with(states, &format!("normal({mean}, 0.5)"), &[f64::NAN; TIMES]);
        let simplified = given.simplified().unwrap_or_else(|| panic!("{states} stays as it is"));
        let (own, restoration) = (simplified.model.as_ref(), &simplified.restoration);
        assert_eq!((own.structure().states.len(), own.structure().has_density), (count, has_density), "{states}");

        let generator = &mut generator(seed(), states);
        let (mut evaluator, mut replay) = (Evaluator::new(given.as_ref()), Replay::new(given.structure()));
        let statistics = |path: &[f64], observed: &[f64]| -> Vec<f64> {
            let all: Vec<f64> = path.iter().chain(observed).map(|value| value.tanh()).collect();
            let products = all.iter().enumerate().flat_map(|(place, a)| all[..=place].iter().map(move |b| a * b));
            all.iter().copied().chain(products).collect()
        };
        let mut differences = Vec::new();
        for _ in 0..3000 {
            let [direct, simple] = [given.as_ref(), own].map(|model| simulate(model, &THETA, generator));
            let mut same = generator.clone();
            let restored = restoration.restore(own.structure(), &THETA, &simple.path, generator);
            let mut replayed = restored.clone();
            replay.set(&restored);
            replay.evaluate(&mut evaluator, &THETA);
            replay.get(&mut replayed);
            let again = restoration.restore(
                own.structure(),
                &THETA,
                &restoration.reduce(own.structure(), &restored),
                &mut same,
            );
            let is_near = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-8 * (1.0 + a.abs());
            assert!(restored.iter().zip(&replayed).all(is_near), "{states}: {restored:?}, {replayed:?}");
            assert!(restored.iter().zip(&again).all(is_near), "{states}: {restored:?}, {again:?}");
            let lead = given.structure().timeline.lead;
            let pairs = statistics(&direct.path, &direct.observed[0][lead..])
                .into_iter()
                .zip(statistics(&restored, &simple.observed[0][lead..]));
            differences.push(pairs.map(|(a, b)| if (a - b).abs() < 1e-12 { 0.0 } else { a - b }).collect::<Vec<_>>());
        }
        for index in 0..differences[0].len() {
            let own: Vec<f64> = differences.iter().map(|all| all[index]).collect();
            let mean = own.iter().sum::<f64>() / own.len() as f64;
            let variance = own.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / own.len() as f64;
            // There are some 3,000 statistics, so chance passes this limit once in 10,000 runs.
            assert!(mean.abs() <= 5.5 * (variance / own.len() as f64).sqrt(), "{states}, statistic {index}: {mean}");
        }
    }
}

#[test]
fn a_state_stays_if_it_may_rule_paths_out_or_something_needs_it() {
    for (states, mean) in [
        ("WALK, u: {initial: 0, transition: log(new(x))}", "x"),
        ("WALK, u: {initial: 0, transition: 1 / floor(new(x))}", "x"),
        ("WALK, u: {initial: 0, transition: u + new(x) * x}", "x + u"),
        ("WALK, u: {initial: 0, transition: x}", "u"),
        (
            "s: {initial: poisson(3), transition: 'binomial(n, a)'}, g: {initial: poisson(1), transition: poisson(b)}, n: {initial: new(s), transition: new(s) + new(g)}",
            "n",
        ),
        ("NOISE, x: {initial: 0, transition: x + new(e)}", "x + e"),
        ("NOISE, x: {initial: 0, transition: x + new(e)^2}", "x"),
        ("NOISE, x: {initial: 0, transition: x + (t > 2) * new(e)}", "x"),
        ("NOISE, x: {initial: 0, transition: (x - 1) * exp(new(e))}", "x"),
        ("NOISE, x: {initial: 0, transition: x + new(e)}, z: {initial: 0, transition: z - new(e)}", "x * z"),
        ("e: {initial: 0, transition: 'gamma(2, 2)'}, x: {initial: 0, transition: x + new(e)}", "x"),
        ("x: {initial: c, transition: 'lognormal(x, b)'}", "x"),
        ("x: {initial: 0, transition: 'normal(x, abs(x))'}", "x"),
    ] {
        assert!(with(states, &format!("normal({mean}, 1)"), &COUNTS).simplified().is_none(), "{states}");
    }
}

#[test]
fn other_spellings_are_of_the_same_kind_and_have_the_same_posterior() {
    let fit = |states: &str, mean: &str| {
        let model = with(states, &format!("poisson({mean})"), &COUNTS);
        let mut chain = chain(model.as_ref(), "auto", seed());
        let draws = joint_draws(&mut chain, 8000);
        assert_eq!(kind(chain.context.evaluator.model), Kind::GaussianDynamics, "{states}");
        [&draws[..3], &draws[draws.len() - TIMES..]].concat()
    };
    let plain = fit("x: {initial: 'normal(0, 1)', transition: 'normal(a * x, b)'}", "exp(c + x)");
    for (states, mean) in [
        ("NOISE, x: {initial: new(e), transition: a * x + b * new(e)}", "exp(c + x)"),
        (
            "z: {initial: 'normal(0, 1)', transition: 'normal(a * z, b)'}, m: {initial: exp(c + new(z)), transition: exp(c + new(z))}, x: {initial: log(new(m)) - c, transition: log(new(m)) - c}",
            "m",
        ),
    ] {
        for (index, (own, plain)) in fit(states, mean).iter().zip(&plain).enumerate() {
            // The chains may share their random numbers, so one runs backwards.
            let differences: Vec<f64> = own.iter().zip(plain.iter().rev()).map(|(a, b)| a - b).collect();
            assert_mean(&format!("{states}, quantity {index}"), &differences, 0.0, 0.06);
        }
    }
}

#[test]
fn a_simplified_chain_is_resumed_exactly_and_another_version_goes_on_from_it() {
    let model = with("NOISE, x: {initial: b, transition: x * exp(c + a * new(e))}", "poisson(x)", &COUNTS);
    let bytes = |chain: &Chain| postcard::to_stdvec(&chain.snapshot()).unwrap();
    let advance = |chain: &mut Chain| {
        (0..20).for_each(|_| chain.step().and_then(|_| chain.catch_up()).unwrap());
        (chain.context.state.theta.clone(), chain.path().into_owned())
    };
    let [mut first, mut resumed, mut heir] = [0, 1, 2].map(|offset| chain(model.as_ref(), "auto", seed() + offset));
    let (theta, path) = advance(&mut first);
    assert_eq!((first.context.state.path.len(), path.len(), path[TIMES]), (TIMES, 2 * TIMES, theta[1]));
    resumed.restore(postcard::from_bytes(&bytes(&first)).unwrap());
    heir.take_over(postcard::from_bytes(&bytes(&first)).unwrap(), first.tallies());
    assert_eq!(advance(&mut resumed), advance(&mut first));
    while !heir.is_ready() {
        heir.prepare().unwrap();
    }
    assert_eq!(heir.context.state.theta, theta);
    assert!(heir.path().iter().zip(&path).skip(1).all(|(a, b)| (a - b).abs() < 1e-9), "{:?}, {path:?}", heir.path());
    assert_ne!(advance(&mut heir).0, theta);
}
