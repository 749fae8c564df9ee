//! States that are counts, near zero.

use crate::support::{Desk, seed};

const EVERY_METHOD: &str =
    "{method: [metropolis, single, ensemble, staged, pmmh, particle_gibbs, auto], pool_size: 24}";

pub fn model(prior: &str, [initial, transition, observation]: [&str; 3]) -> String {
    format!(
        "parameters:\n  a: {prior}\nstates:\n  n:\n    initial: {initial}\n    transition: {transition}\n\
         observations:\n  y: {observation}\n"
    )
}

fn assert_mean(model: &str, counts: &str, exact: f64) -> Desk {
    let desk = Desk::new();
    desk.write("model.yaml", model);
    desk.write("counts.csv", format!("y\n{}\n", counts.replace(' ', "\n")));
    let sweep = format!(
        "model: model.yaml\ndata: counts.csv\niterations: 1e6\nuntil: {{ess: 1500}}\nseeds: [{}, {}]\nsave_paths: 20\ngrid: {EVERY_METHOD}",
        seed(),
        seed() + 1
    );
    let said = desk.run(&sweep, "out", 0).err;
    assert!(!said.contains("warning"), "{said}");
    for row in desk.table("out/summary.parquet") {
        let mean = row.number("mean");
        let error = row.number("mcse");
        assert!((mean - exact).abs() < 4.0 * error + 0.0005, "{}: {mean} ± {error}", row.text("setting"));
    }
    desk.ehmm("forecast out --draws 200", 0);
    let values = ["out/paths", "out/forecast_draws.parquet"].into_iter().flat_map(|table| desk.table(table));
    assert!(values.map(|row| row.number("value")).all(|value| value >= 0.0 && value.is_sign_positive()));
    desk
}

#[test]
fn a_zero_has_no_sign() {
    let model = model("gamma(1, 1)", ["poisson(a)", "poisson(a)", "binomial(n, 0.5 * min(1, 3 / n))"]);
    assert_mean(&model, "0 0 0 1 0 2 0 1 0 0 1 0 0 2 0 1 0 0 1 0", 0.937);
}

#[test]
fn a_population_can_die_out() {
    let model = model("gamma(2, 2)", ["poisson(3)", "negative_binomial(a * n, 0.5 * n)", "binomial(n, 0.5)"]);
    let desk = assert_mean(&model, "2 1 0 0 0 0 0 0 0 0", 0.715);
    desk.ehmm("simulate --model model.yaml --set a=0.2 --states", 0).says("\n100,0,0");
}

/// The exact mean is from a sum over the five levels that the count can have, given each of which `a` is gamma.
#[test]
fn a_count_that_never_changes_is_still_explored() {
    let model = model("gamma(2, 2)", ["binomial(4, 0.5)", "binomial(n, 1)", "poisson(a * (1 + n))"]);
    assert_mean(&model, "3 2 4 1 3", 0.9468);
}

#[test]
fn a_measurement_of_nothing_is_simulated_and_fitted() {
    let desk = Desk::new();
    desk.write("model.yaml", model("uniform(0, 1)", ["poisson(9)", "binomial(n, a)", "lognormal(log(n), 0.2)"]));
    desk.ehmm("simulate --model model.yaml --length 30 --output weights.csv", 0);
    assert!(desk.read("weights.csv").ends_with("\n30,0\n"));
    assert!(!desk.ehmm("fit weights.csv --model model.yaml --ess 200", 0).says("Converged").err.contains("undefined"));
    assert_eq!(desk.table("output/weights/states.parquet")[29].number("mean"), 0.0);
}

#[test]
fn arithmetic_on_a_count_is_that_of_any_other_program() {
    let desk = Desk::new();
    for truth in [
        "n / 10 <= 0.3",
        "n / 10 == 0.3",
        "2^n == 8",
        "10^-n == 0.001",
        "log(n) >= log(3)",
        "n^(n > a) == 3",
        "cos(pi * n) == -1",
        "1 / (n - 3) > 0",
    ] {
        desk.write(
            "model.yaml",
            model("uniform(0, 1)", ["binomial(3, 1)", "binomial(n, 1)", &format!("bernoulli({truth})")]),
        );
        assert_eq!(desk.ehmm("simulate --model model.yaml --length 1", 0).out, "time,y\n1,1\n", "{truth}");
    }
}
