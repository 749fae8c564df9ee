//! Experiment and model files as people type them.

use crate::support::{Desk, Ran, experiment};

fn plan(text: &str, status: i32) -> Ran {
    let desk = Desk::new();
    desk.write("sweep.yaml", text);
    desk.ehmm("run sweep.yaml --dry-run", status)
}

fn with_block(keys: &str) -> String {
    experiment(100_000, "[1]", &format!("{{<<: {{pool_size: 8}}, method: ensemble, {keys}}}"), "")
}

#[test]
fn a_number_that_was_likely_meant_otherwise_gets_a_warning() {
    for (keys, likely) in [
        ("iterations: 20.000", "write `20000`"),
        ("pool_size: [40, 2.000]", "write `2000`"),
        ("burn_in: 5.000", "write `5000`"),
        ("pool_size: [2,500]", "mean `[2500]`"),
        ("pool_size: [500, 2,500]", "mean `[500, 2500]`"),
        ("scaling: [1,5, 2,5]", "mean `[1.5, 2.5]`"),
        ("scaling: [1,5,2,5]", "mean `[1.5, 2.5]`"),
        ("scaling: [1, 1,4]", "mean `[1, 1.4]`"),
        ("scaling: [1,5]", "mean `[1.5]`"),
        ("seeds: 4", "for 4 chains write `[1, 2, 3, 4]`"),
    ] {
        plan(&with_block(keys), 0).says("warning: sweep.yaml, line 5: ").says(likely);
    }
    plan(&with_block("thin: [1,000]"), 2).says("mean `[1000]`");
    plan(&with_block("scaling: [0,5, 1]"), 2).says("mean `[0.5, 1]`");
    Desk::new().ehmm("simulate --length 2.000", 0).says("write `2000`");
}

#[test]
fn sound_numbers_get_none() {
    for keys in [
        "iterations: 2.5e4, burn_in: 0.100, scaling: 2.000",
        "pool_size: [10,100,1000], scaling: [1,2,4], seeds: [1,2,300]",
        "pool_size: [60,120, 240], scaling: [0.5,1, 2]",
        "pool_size: [2, 500], scaling: [1, 5], seeds: [4]",
        "seeds: 1, scaling: [1,2]",
        "seeds: 20240101",
    ] {
        plan(&with_block(keys), 0).lacks("warning");
    }
}

#[test]
fn a_burn_in_and_thinning_that_leave_no_draw_are_refused() {
    plan(&with_block("iterations: 150, burn_in: 100, thin: 100"), 2).says("line 5").says("together leave no draws");
    plan(&with_block("iterations: 150, burn_in: 0.7, thin: [2, 100]"), 2).says("together leave no draws");
    plan(&with_block("iterations: 150, burn_in: 99, thin: 100"), 0);
}

#[test]
fn a_no_break_space_is_named() {
    let sweep = experiment(50, "[1]", "\n  method: single\n  pool_size: 8", "");
    for (plain, pasted, status) in [
        ("model: ", "model:\u{a0}", 2),
        ("  method: single\n  ", "\u{a0}\u{a0}method: single\n\u{a0}\u{a0}", 2),
        ("pool_size: 8", "pool_size:\u{a0}8", 2),
        ("50", "50\u{202f}000", 2),
        ("50", "50\u{a0}# many", 2),
        ("pool_size: 8", "pool_size: 8\n\u{a0}\u{a0}thin: 2", 0),
    ] {
        plan(&sweep.replace(plain, pasted), status).says("no-break space");
    }
    plan(&format!("# 10\u{a0}km: \u{a0}\n{sweep}until: 3"), 2).lacks("no-break");
}

fn model(parameters: &str, more_states: &str) -> String {
    format!(
        "parameters: {{{parameters}}}\ndefinitions: {{spread: 2 * s}}\nobservations: {{y: poisson(exp(x))}}\n\
         states:\n  x: {{initial: 'normal(0, 1)', transition: 'normal(x, spread)'}}\n  {more_states}"
    )
}

#[test]
fn the_typeset_minus_is_a_minus() {
    let desk = Desk::new();
    let simulated = |minus: &str| {
        desk.write("model.yaml", model(&format!("s: uniform({minus}1 + 1, 2e{minus}1), a: normal(0, 1)"), ""));
        desk.ehmm(&format!("simulate --model model.yaml --set a={minus}3"), 0).says("a = -3").out.clone()
    };
    assert!(simulated("\u{2212}") == simulated("-") && simulated("\u{2013}") == simulated("-"));
}

#[test]
fn a_named_argument_is_refused_with_the_names_that_belong_there() {
    let desk = Desk::new();
    for (prior, advice) in [
        ("gamma(2, scale = 0.5)", "`gamma(shape, rate)`, where the rate is 1 / scale"),
        ("exponential(scale=2)", "`exponential(rate)`, where the rate is 1 / scale"),
        ("normal(0, tau = 4)", "`normal(mean, sd)`, which has no `tau`"),
    ] {
        desk.write("model.yaml", model(&format!("s: {prior}"), ""));
        desk.ehmm("simulate --model model.yaml", 2).says(advice);
    }
}

#[test]
fn what_the_data_cannot_reach_is_named_once_and_kept_in_the_summary() {
    let desk = Desk::new();
    let fit = |parameters: &str, states: &str| {
        desk.write("model.yaml", model(parameters, states));
        desk.ehmm("fit counts.csv --model model.yaml --ess 100 --output out --restart", 0)
    };
    fit("s: half_normal(1)", "").lacks("only the prior");
    fit("s: half_normal(1), a: normal(0, 1)", "").says("depends on the parameter `a`, so");
    let ran = fit("s: half_normal(1), a: normal(0, 1)", "z: {initial: 'normal(a, 1)', transition: 'normal(x, s)'}");
    assert_eq!(ran.err.matches("depends on the parameter `a` or the state `z`").count(), 1, "{}", ran.err);
    assert!(desk.read("out/summary.csv").contains("`z`") && desk.read("out/report.html").contains("only the prior"));
}
