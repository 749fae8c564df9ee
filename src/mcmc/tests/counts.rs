//! Counts that have no upper limit, which `auto` sums over for as long as a trellis can hold them.

use ehmm_model::Model;
use ehmm_test_models::model;
use ehmm_test_stats::{assert_mean, midpoints, seed, weighted_means};

use crate::{chain, joint_draws};

/// One survey of a population whose mean size is `m` times e to the power `u`. The count that is seen is Poisson with the mean `m`, so
/// it says nothing of `u`. The count that is missed is Poisson too.
fn survey(prior: &str) -> Box<dyn Model> {
    let text = format!(
        "parameters: {{u: '{prior}', m: 'uniform(1, 6)'}}
states: {{n: {{initial: poisson(m * exp(u)), transition: n}}}}
observations: {{y: 'binomial(n, exp(-u))'}}"
    );
    model(&text, &[&[4.0]])
}

/// Checks `u`, `m` and the population, and returns the plan before and after.
fn check(prior: &str, [mean, sd]: [f64; 2], iterations: usize) -> [String; 2] {
    let model = survey(prior);
    let mut chain = chain(model.as_ref(), "auto", seed());
    while !chain.is_ready() {
        chain.prepare().unwrap();
    }
    let first = chain.plan().unwrap();
    let draws = joint_draws(&mut chain, iterations);
    let of_m = midpoints(1.0, 6.0, 500).into_iter().map(|m| (4.0 * m.ln() - m, vec![m]));
    assert_mean("u", &draws[0], mean, 0.05 * sd);
    assert_mean("m", &draws[1], weighted_means(&of_m.collect::<Vec<_>>())[0], 0.05);
    let residual = |row: usize| {
        let missed = draws[1][row] * draws[0][row].exp_m1();
        (draws[2][row] - 4.0 - missed) / missed.sqrt()
    };
    assert_mean("the count", &(0..draws[0].len()).map(residual).collect::<Vec<_>>(), 0.0, 0.05);
    [first, chain.plan().unwrap()]
}

#[test]
fn counts_far_above_the_data_are_summed() {
    let plans = check("uniform(0.5, 5)", [2.75, 1.3], 5000);
    assert!(plans.iter().all(|plan| plan.contains("forward")), "{plans:?}");
}

#[test]
fn counts_too_large_to_sum_are_left_to_particles() {
    let plans = check("uniform(10, 12)", [11.0, 0.58], 20_000);
    assert!(plans.iter().all(|plan| plan.contains("pmmh")), "{plans:?}");
}

#[test]
fn a_chain_that_meets_such_counts_late_warms_up_again_and_goes_on_from_where_it_was() {
    let model = survey("uniform(0.5, 1)");
    let mut whole = chain(model.as_ref(), "auto", seed());
    whole.step().unwrap();
    assert!(whole.plan().unwrap().contains("forward"));
    whole.context.evaluator.has_overflowed = true;
    whole.step().unwrap();
    let (theta, counts) = (whole.context.state.theta.clone(), whole.tallies().0);

    let mut resumed = chain(model.as_ref(), "auto", 99);
    resumed.restore(postcard::from_bytes(&postcard::to_stdvec(&whole.snapshot()).unwrap()).unwrap());
    while !resumed.is_ready() {
        resumed.prepare().unwrap();
    }
    assert_eq!((&resumed.context.state.theta, resumed.tallies().0), (&theta, counts));
    assert!(resumed.plan().unwrap().contains("pmmh"));
    assert_eq!(joint_draws(&mut resumed, 50), joint_draws(&mut whole, 50));
}
