use ehmm_math::simd::{on_every_path, unit};
use ehmm_mcmc::chain::{Chain, hash};
use ehmm_model::Model;
use ehmm_model::ricker::Ricker;
use ehmm_test_models::model;

use crate::{chain, setting};

const SETTINGS: [&str; 9] = [
    "metropolis",
    "single L=8",
    "ensemble L=8",
    "staged L=8 stage=4",
    "pmmh L=20",
    "particle_gibbs L=8",
    "auto",
    "single L=8 fitted",
    "staged L=8 lattice independence",
];

fn ricker() -> Ricker {
    Ricker::new(&[f64::NAN, f64::NAN, 4.0, 21.0, 0.0, f64::NAN, 13.0, 2.0, 30.0, 0.0, 1.0]).unwrap()
}

fn thetas(mut chain: Chain, iterations: usize) -> Vec<Vec<f64>> {
    (0..iterations).map(|_| chain.step().map(|_| chain.context.state.theta.clone()).unwrap()).collect()
}

/// A model for each plan of `auto`, with words that its plan must have.
fn planned() -> Vec<(Box<dyn Model>, &'static str)> {
    let of = |states: &str, observation: &str, data: &[f64]| {
        model(
            &format!(
                "parameters: {{a: 'uniform(0, 1)', s: half_normal(1)}}\nstates: {{x: {{{states}}}}}\nobservations: {{y: '{observation}'}}"
            ),
            &[data],
        )
    };
    let walk = "initial: 'normal(0, 1)', transition: 'normal(a * x, s)'";
    let counts = [4.0, 1.0, f64::NAN, 0.0, 7.0, 2.0];
    let with_two = |observation: &str| {
        let own = "{initial: 'normal(0, 1)', transition: 'normal(0, 1)'}";
        model(
            &format!(
                "parameters: {{c: 'normal(0, 1)', s: half_normal(1)}}\nstates: {{x: {own}, w: {own}}}\nobservations: {{y: '{observation}'}}"
            ),
            &[&counts],
        )
    };
    let with_four = |observation: &str| {
        let each = |line: &dyn Fn(usize) -> String| (0..4).map(line).collect::<Vec<_>>().join(", ");
        let states = each(&|k| format!("x{k}: {{{}}}", walk.replace('x', &format!("x{k}"))));
        let series = each(&|k| format!("y{k}: '{}'", observation.replace('X', &format!("x{k}"))));
        model(
            &format!(
                "parameters: {{a: 'uniform(0, 1)', s: half_normal(1)}}\nstates: {{{states}}}\nobservations: {{{series}}}"
            ),
            &[&counts[..]; 4],
        )
    };
    let late = [&[f64::NAN; 6][..], &[9.0, 1.0, 14.0, 0.0, 11.0, 5.0, 16.0, 2.0, 12.0, 0.0, 8.0, 10.0]].concat();
    vec![
        (of(walk, "normal(x, 1)", &counts), "kalman"),
        (of(walk, "poisson(exp(x + a))", &counts), "transport"),
        (of(walk, "student_t(3, x, 1)", &counts), "ensemble"),
        (of("initial: poisson(5), transition: poisson(a * x + 3 * s)", "binomial(x, 0.7)", &late), "ensemble"),
        (of("initial: poisson(9 * s), transition: x", "binomial(x, a)", &counts), "forward"),
        (of("initial: 4, transition: x * exp(-a / (s + x))", "poisson(x)", &counts), "noise"),
        (with_four("normal(X, 1)"), "kalman"),
        (with_four("student_t(3, X, 1)"), "ensemble"),
        (with_two("normal(c * x + w, s)"), "flip"),
        (with_two("normal(x + c, s * exp(w / 2))"), "gradient"),
    ]
}

#[test]
fn whether_a_path_is_drawn_changes_no_draw() {
    let (model, _) = planned().swap_remove(0);
    let mut eager = chain(model.as_ref(), "auto", 1);
    let step = |_| eager.step().and_then(|_| eager.catch_up()).map(|()| eager.context.state.theta.clone()).unwrap();
    assert_eq!((0..100).map(step).collect::<Vec<_>>(), thetas(chain(model.as_ref(), "auto", 1), 100));
}

#[test]
fn a_chain_can_be_saved_and_restored_between_any_two_pieces_of_work() {
    let ricker = ricker();
    let planned = planned();
    let named = SETTINGS.map(|words| (&ricker as &dyn Model, words, ""));
    for (model, words, plan) in
        named.into_iter().chain(planned.iter().map(|(model, plan)| (model.as_ref(), "auto", *plan)))
    {
        let mut whole = chain(model, words, 3);
        let mut cut = chain(model, words, 3);
        for piece in 0..5000 {
            if cut.is_ready() && piece % 50 < 12 {
                assert_eq!(cut.step().unwrap(), whole.step().unwrap());
                assert_eq!(
                    postcard::to_stdvec(&cut.snapshot()).unwrap(),
                    postcard::to_stdvec(&whole.snapshot()).unwrap(),
                    "{words}"
                );
            }
            cut.prepare().unwrap();
            if piece % 7 == 0 {
                let bytes = postcard::to_stdvec(&cut.snapshot()).unwrap();
                cut = chain(model, words, 99);
                cut.restore(postcard::from_bytes(&bytes).unwrap());
            }
        }
        assert!(
            cut.context.counts.parameters.passed > 0 && cut.plan().unwrap_or_default().contains(plan),
            "{words} {plan}"
        );
    }
}

#[test]
fn another_version_goes_on_from_the_stored_state_even_if_its_warm_up_is_cut() {
    let model = ricker();
    let bytes = |chain: &Chain| postcard::to_stdvec(&chain.snapshot()).unwrap();
    for words in SETTINGS {
        let mut old = chain(&model, words, 3);
        (0..43).for_each(|_| _ = old.step().unwrap());
        let heir = |of: &Chain| {
            let mut new = chain(&model, words, 99);
            new.take_over(postcard::from_bytes(&bytes(of)).unwrap(), of.tallies());
            new
        };
        // A second change can come in the middle of the first one's warm-up.
        let mut first = heir(&old);
        (0..5).for_each(|_| first.prepare().unwrap());
        let mut whole = heir(&first);
        let mut cut = heir(&first);
        while !whole.is_ready() {
            [&mut whole, &mut cut].into_iter().for_each(|chain| (0..7).for_each(|_| chain.prepare().unwrap()));
            let stored = bytes(&cut);
            cut = chain(&model, words, 98);
            cut.restore(postcard::from_bytes(&stored).unwrap());
        }
        let new = &whole.context;
        let old = &old.context;
        assert!(new.state.theta == old.state.theta && new.counts == old.counts, "{words}");
        assert_eq!(new.state.path == old.state.path, old.state.phase == 0, "{words}");
        assert_eq!(thetas(whole, 50), thetas(cut, 50), "{words}");
    }
}

#[test]
fn passes_are_counted_as_in_equation_18() {
    let model = ricker();
    // Steps this small never leave the prior's support, so every proposal gets a pass.
    let counts = |words: &str| {
        let mut chain = chain(&model, words, 1);
        (0..200).for_each(|_| _ = chain.step().unwrap());
        chain.context.counts
    };
    let ensemble = counts("ensemble L=8 scaling=0.001");
    assert_eq!((ensemble.pools, ensemble.pass_steps), (40, 40 * (5 + 1) * 10));
    let staged = counts("staged L=8 scaling=0.001 stage=4");
    assert_eq!((staged.pools, staged.second_stage.tried), (20, staged.parameters.passed));
    assert_eq!(staged.pass_steps, 20 * 10 + 200 * 3 + staged.parameters.passed * 7);
    let outside = counts("ensemble L=8 scaling=1e6");
    assert_eq!((outside.parameters.passed, outside.pass_steps), (0, 40 * 10));
    assert_eq!((counts("single L=8").parameters.tried, counts("metropolis").states.tried), (2000, 200 * 11));
}

#[test]
fn counting_false_negatives_leaves_the_draws_alone() {
    let model = ricker();
    let mut plain = chain(&model, "staged L=10 stage=3", 1);
    let mut counting = chain(&model, "staged L=10 stage=3", 1);
    counting.false_negatives = true;
    for _ in 0..2000 {
        assert_eq!(
            (plain.step().unwrap(), &plain.context.state.theta),
            (counting.step().unwrap(), &counting.context.state.theta)
        );
    }
    let tally = counting.context.counts.false_negatives;
    assert!(0 < tally.passed && tally.passed < tally.tried && plain.context.counts.false_negatives.tried == 0);
}

#[test]
fn paths_that_round_alike_give_the_same_draws() {
    let model = ricker();
    for words in SETTINGS {
        let mut seen = std::collections::HashMap::new();
        on_every_path(|| {
            let draws = thetas(chain(&model, words, 1), 100);
            assert!(draws.iter().flatten().all(|value| value.is_finite()));
            assert_eq!(seen.entry(unit().is_fused()).or_insert(draws.clone()), &draws, "{words} on {}", unit().name());
        });
    }
}

#[test]
fn streams_and_labels_are_fixed() {
    let model = ricker();
    assert_eq!(hash("abc"), 0xba78_16bf_8f01_cfea);
    assert_eq!(setting(&model, "staged L=120 scaling=1.8 M=10").label(model.structure()), "staged L=120 scaling=1.8");
    assert_eq!(
        setting(&model, "ensemble L=9 M=2 stage=3 stratified").label(model.structure()),
        "ensemble L=9 scaling=1 updates_per_pool=2 pool_draws=stratified"
    );
    assert_eq!(setting(&model, "auto L=9 scaling=3").label(model.structure()), "auto");
    assert_ne!(thetas(chain(&model, "pmmh L=9", 1), 50), thetas(chain(&model, "pmmh L=9", 2), 50));
}

#[test]
fn an_undefined_formula_is_counted_with_its_time() {
    let text = "parameters: {s: half_normal(1)}\nstates: {x: {initial: 'normal(1, 1)', transition: 'normal(sqrt(x), s)'}}\nobservations: {y: 'normal(x, 1)'}";
    let model = model(text, &[&[0.5, 0.2, 0.9]]);
    for words in ["ensemble L=20", "pmmh L=20", "metropolis", "auto"] {
        let mut chain = chain(model.as_ref(), words, 1);
        (0..2000).for_each(|_| {
            assert!(chain.step().is_ok() && chain.context.state.path[..2].iter().all(|&state| state >= 0.0))
        });
        let (role, fault) = chain.tallies().2.pop_first().unwrap();
        assert!(
            model.structure().describe_law(role).contains("normal(sqrt(x), s)")
                && fault.complaint.contains("NaN")
                && fault.time > 0,
            "{words}"
        );
    }
}

#[test]
fn a_start_that_cannot_be_found_says_where_the_density_vanished() {
    let text = "parameters: {s: 'uniform(0, 1)'}\nstates: {x: {initial: 'uniform(0, 1)', transition: 'uniform(x, x + s)'}}\nobservations: {y: 'uniform(x - 1, x + 1)'}";
    let model = model(text, &[&[0.5, 0.9, 70.0]]);
    for words in ["pmmh L=9 sd=1", "auto"] {
        let error = chain(model.as_ref(), words, 1).check_start(|| false).unwrap_err();
        assert!(
            error.is_bad_input()
                && error.to_string().contains("the observation `y`")
                && error.to_string().contains("row 4 of data.csv"),
            "{error}"
        );
    }
}

#[test]
fn only_a_fault_at_a_state_that_can_occur_is_counted() {
    let cases = [
        ("poisson(2)", "poisson(a * sqrt(n) + 1)", "binomial(n, 0.5)", None),
        ("binomial(6, 0.8)", "binomial(n, 1 - a / 9)", "poisson(6.5 - n)", None),
        ("bernoulli(0.5)", "bernoulli(0.3 * n + (1 - n) * a / 2)", "poisson(2 - n)", None),
        ("poisson(3)", "negative_binomial(a * n, 0.5 * n)", "binomial(n, 0.5)", None),
        ("poisson(3)", "poisson(a * n)", "normal(n, 0.2 * n)", None),
        ("uniform(0, a)", "uniform(0, a)", "poisson(sqrt(a - n))", None),
        ("normal(0, 1)", "normal(n, a)", "poisson(exp(n))", None),
        // The data rule out the zero at which these are undefined.
        ("lognormal(0, 1)", "lognormal(if_else(t == 2, log(max(n - 1, 0)), 0), a)", "poisson(n)", None),
        ("poisson(1)", "poisson(if_else(t == 2, 1 / n, a))", "binomial(n, 0.5)", None),
        ("poisson(1)", "poisson(a)", "poisson(3 / n)", Some("is inf")),
        ("poisson(1)", "poisson(a)", "binomial(n, 0.4 * n)", Some("from 0 to 1")),
        ("poisson(1)", "poisson((a - 0.5) * (n + 1))", "binomial(n, 0.5)", Some("zero or more")),
        ("normal(0, 1)", "normal(n, a * max(n, 0))", "poisson(exp(n))", Some("has no spread")),
        ("uniform(0, 1)", "uniform(n, a)", "poisson(n)", Some("low below high")),
    ];
    for (initial, transition, observation, complaint) in cases {
        let text = format!(
            "parameters: {{a: 'uniform(0, 2)'}}\nstates: {{n: {{initial: '{initial}', transition: '{transition}'}}}}\n\
             observations: {{y: '{observation}'}}"
        );
        let model = model(&text, &[&[2.0, 1.0, 0.0, 0.0]]);
        for words in ["ensemble L=12", "pmmh L=20", "metropolis", "auto"] {
            let mut chain = chain(model.as_ref(), words, 1);
            (0..600).for_each(|_| _ = chain.step().unwrap());
            let found = chain.tallies().2.pop_first().map(|fault| fault.1.complaint);
            let is_right =
                found.as_ref().map_or(complaint.is_none(), |found| complaint.is_some_and(|part| found.contains(part)));
            assert!(is_right, "{words}, {transition}, {observation}: {found:?}");
        }
    }
}

#[test]
fn a_fault_at_a_theta_that_the_prior_excludes_is_not_counted() {
    let text = "parameters: {a: 'normal(0, 1)'}
states: {x: {initial: 'normal(0, 1)', transition: 'normal(x, sqrt(a + 8))'}}
observations: {y: 'normal(x, 1)'}";
    let model = model(text, &[&[0.5, 1.0, 0.0]]);
    for (proposed, count) in [(-9.0, 1), (-20.0, 0)] {
        let mut chain = chain(model.as_ref(), "pmmh L=20 sd=0.1", 1);
        chain.step().unwrap();
        chain.context.evaluator.suspect.note(&[proposed]);
        chain.step().unwrap();
        assert_eq!(chain.tallies().2.len(), count, "at {proposed}");
    }
}
