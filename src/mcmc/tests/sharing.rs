//! When a chain takes up its leader's tuning, and when it must not.

use ehmm_mcmc::adapt::Leader;
use ehmm_mcmc::adapt::proposals::Proposals;
use ehmm_mcmc::chain::Chain;
use ehmm_model::Model;
use ehmm_test_models::model;
use ehmm_test_stats::seed;

use crate::setting;

/// Only the square of `a` matters.
const TWO_MEANS: &str = "parameters: {a: 'normal(0, 3)', s: 'lognormal(-1, 0.3)'}
states: {x: {initial: 'normal(0, 0.1)', transition: 'normal(0, 0.1)'}}
observations: {y: 'normal(a^2 + x, s)'}";
/// Only the square of the path matters.
const TWO_PATHS: &str = "parameters: {a: 'normal(0, 0.1)', s: 'lognormal(-1, 0.3)'}
states: {x: {initial: 'normal(0, 3)', transition: 'normal(x, 0.05)'}}
observations: {y: 'normal(a + x^2, s)'}";

fn squares(text: &str) -> Box<dyn Model> {
    model(text, &[&(0..40).map(|time| 4.0 + 0.5 * f64::from(time).sin()).collect::<Vec<_>>()])
}

/// A chain that is ready to sample, whose `a` started near some value.
fn warmed<'m>(model: &'m dyn Model, a: f64, number: i64, leader: Leader) -> Chain<'m> {
    let mut chain = Chain::new(model, &setting(model, "auto"), &[Some(a), None], 100 * seed() + number);
    chain.leader = leader;
    while !chain.is_ready() && !chain.awaits_leader() {
        chain.prepare().unwrap();
    }
    chain
}

fn have_one_tuning(first: &Chain, second: &Chain) -> bool {
    first.tuning().unwrap().metric.centre == second.tuning().unwrap().metric.centre
}

#[test]
fn a_chain_follows_its_leader_only_from_the_same_mode_of_the_parameters() {
    let model = squares(TWO_MEANS);
    let leader = warmed(model.as_ref(), 2.0, 0, Leader::None);
    for number in 1..6 {
        let [near, far] = [2.0, -2.0].map(|a| warmed(model.as_ref(), a, number, leader.as_leader()));
        assert!(have_one_tuning(&leader, &near) && near.context.state.theta != leader.context.state.theta);
        assert!(!have_one_tuning(&leader, &far) && far.context.state.theta[0] < 0.0);
    }
}

#[test]
fn a_chain_follows_its_leader_only_from_the_same_mode_of_the_path() {
    let model = squares(TWO_PATHS);
    let leader = warmed(model.as_ref(), 0.0, 0, Leader::None);
    let mut counts = [0; 2];
    for number in 1..25 {
        let [alone, led] = [Leader::None, leader.as_leader()].map(|leader| warmed(model.as_ref(), 0.0, number, leader));
        let agree = |other: &Chain| alone.context.state.path[0] * other.context.state.path[0] > 0.0;
        assert!(agree(&led) && (agree(&leader) || !have_one_tuning(&leader, &led)), "chain {number}");
        counts[usize::from(have_one_tuning(&leader, &led))] += 1;
    }
    assert!(counts[0] > 0 && counts[1] > 0, "{counts:?}");
}

#[test]
fn a_wait_for_the_leader_changes_nothing() {
    let model = squares(TWO_MEANS);
    let leader = warmed(model.as_ref(), 2.0, 0, Leader::None).as_leader();
    let mut late = warmed(model.as_ref(), 2.0, 1, Leader::Awaited);
    (0..5).for_each(|_| late.prepare().unwrap());
    assert!(late.awaits_leader());
    late.leader = leader.clone();
    let mut prompt = warmed(model.as_ref(), 2.0, 1, leader);
    [&mut late, &mut prompt].into_iter().for_each(|chain| _ = chain.step().unwrap());
    assert_eq!(late.context.state.theta, prompt.context.state.theta);
}

#[test]
fn a_chain_that_cannot_move_with_its_leaders_tuning_makes_its_own() {
    let model = squares(TWO_MEANS);
    let mut tuning = warmed(model.as_ref(), 2.0, 0, Leader::None).tuning().unwrap().clone();
    let far_too_wide = tuning.landmarks.moments.scaled(1e12);
    tuning.steps = Proposals::new(vec![0, 1], &far_too_wide).plain_steps(&far_too_wide, 0.0);
    let chain = warmed(model.as_ref(), 2.0, 1, Leader::Ready(tuning.clone().into()));
    assert_ne!(chain.tuning().unwrap().metric.centre, tuning.metric.centre);
}
