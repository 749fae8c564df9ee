//! `ehmm fit --explain`, and the count of divergences.

use crate::support::{Desk, Ran, repository, seed};

const COUNTS: &str = "site,y\na,3\na,5\na,4\na,2\nb,1\nb,2\nb,2\nb,4\n";
const SERIES: &str = "--where site=a";
const GROUPS: &str = "--group site";
const LINEAR: &str = "x: {initial: 'normal(0, 1)', transition: 'normal(0.5 * x, s)'}";

/// The structure is printed before any chain starts, so the fit needs no time.
fn structure(states: &str, observation: &str, flags: &str) -> Ran {
    let desk = Desk::new();
    desk.write("counts.csv", COUNTS);
    let parameters = "{s: 'beta(2, 2)'}";
    desk.write(
        "m.yaml",
        format!("parameters: {parameters}\nstates: {{{states}}}\nobservations: {{y: '{observation}'}}"),
    );
    desk.ehmm(&format!("fit counts.csv --model m.yaml --explain --max-minutes 0.000001 --max-iterations 4 {flags}"), 1)
}

#[test]
fn each_faster_move_is_ruled_out_by_the_distribution_at_fault() {
    let kalman = "The Kalman filter needs every distribution to be normal and linear, and is ruled out by";
    structure(LINEAR, "normal(x, 1)", SERIES)
        .says("a linear Gaussian model; 1 parameter, 1 state and 4 steps.")
        .says("Nothing in the model rules out a faster move.");
    structure(LINEAR, "poisson(exp(x))", SERIES)
        .says("log-concave in a linear predictor")
        .says(&format!("{kalman} the observation `y`."))
        .lacks("A Hamiltonian update");
    structure("x: {initial: 'normal(0, 1)', transition: 'normal(sin(x), s)'}", "normal(x, 1)", SERIES)
        .says("not linear in the states")
        .says(&format!("{kalman} the transition of `x`."));
    structure(&format!("{LINEAR}, z: {{initial: 0, transition: x}}"), "normal(z, exp(z))", SERIES)
        .says("an sd that depends on the states")
        .says(&format!("{kalman} the observation `y`."))
        .says("ruled out by a lag, a computed state or an atom.");
    structure("n: {initial: 'poisson(9)', transition: 'binomial(n, 0.9)'}", "binomial(n, s)", SERIES)
        .says("counts with few values, and is ruled out by the initial distribution of `n`.")
        .says("no hard edges, and is ruled out by the initial distribution of `n` and the transition of `n`.");
    structure("n: {initial: 'binomial(5000, 0.5)', transition: 'binomial(n, 0.9)'}", "binomial(n, s)", SERIES)
        .says("is ruled out by the number of their values");
    let noise = "e: {initial: 0, transition: 'normal(0, s)'}, x: {initial: 1, transition: x + new(e)}";
    structure(noise, "normal(x, 1)", SERIES)
        .says("and then work out `e` and the first value of `x`.")
        .says("a linear Gaussian model; 1 parameter, 1 state and 4 steps.");
    structure(LINEAR, "normal(x, 1)", GROUPS).says("8 steps in 2 groups.").lacks("ruled out");
}

#[test]
fn a_finished_fit_still_tells_what_its_warm_up_tried() {
    let desk = Desk::new();
    desk.write("counts.csv", COUNTS);
    desk.write(
        "m.yaml",
        format!("parameters: {{s: 'beta(2, 2)'}}\nstates: {{{LINEAR}}}\nobservations: {{y: 'poisson(exp(1 + x))'}}"),
    );
    for (flags, output, moves) in [(SERIES, "series", "gradient"), (GROUPS, "groups", "transport")] {
        let command = format!("fit counts.csv --model m.yaml --seed {} --output {output} {flags}", seed());
        desk.ehmm(&command, 0).lacks("cost of a draw");
        desk.ehmm(&format!("{command} --explain"), 0).says("cost of a draw").says(moves).lacks("Laplace approximation");
    }
    desk.copy(&repository("experiments/data/nile.csv"), "nile.csv");
    desk.ehmm("fit nile.csv --model local_level --explain", 0).says("kalman").says("100%").lacks("diverged");
}

/// Each prior lies within the last, and the data press them all together, so many trajectories cross an edge. A model
/// with a volatility has no other move.
#[test]
fn divergences_are_counted_and_survive_a_resume() {
    let desk = Desk::new();
    desk.write("low.csv", "y\n0\n0.1\n");
    let later: String =
        (2..=8).map(|index| format!(", p{index}: 'truncated(normal(0, 1), p{}, inf)'", index - 1)).collect();
    let states = "{h: {initial: 'normal(0, 1)', transition: 'normal(h, 1)'}, x: {initial: 'normal(0, 1)', transition: 'normal(x, exp(h))'}}";
    desk.write(
        "m.yaml",
        format!(
            "parameters: {{p1: 'normal(0, 1)'{later}}}\nstates: {states}\nobservations: {{y: 'normal(x + p8, 1)'}}"
        ),
    );
    let counts = |output: &str, iterations: u64| -> Vec<[f64; 2]> {
        let file = format!(
            "{{model: m.yaml, data: low.csv, iterations: {iterations}, seeds: [1, 2, 3, 4], grid: {{method: auto}}}}"
        );
        desk.run(&file, output, 0);
        let chains = desk.table(&format!("{output}/chains.parquet"));
        chains.iter().map(|row| [row.number("trajectories"), row.number("divergences")]).collect()
    };
    let whole = counts("whole", 2000);
    assert!(whole.len() == 4 && whole.iter().all(|[tried, diverged]| 0.0 < *diverged && diverged < tried), "{whole:?}");
    counts("resumed", 700);
    assert_eq!(counts("resumed", 2000), whole);
}

#[test]
fn a_sign_that_the_data_leave_open_is_reported() {
    let desk = Desk::new();
    desk.write("counts.csv", COUNTS);
    let fit = |prior: &str| {
        let state = "x: {initial: 'normal(0, 1)', transition: 'normal(x / 2, 1)'}";
        desk.write(
            "m.yaml",
            format!("parameters: {{z: '{prior}'}}\nstates: {{{state}}}\nobservations: {{y: 'normal(z * x, 1)'}}"),
        );
        desk.ehmm(&format!("fit counts.csv --model m.yaml {SERIES} --output {} --seed {}", prior.len(), seed()), 0)
    };
    fit("normal(0, 2)").says("the sign of `x` is not settled").says("that of `z`");
    fit("normal(3, 0.5)").lacks("not settled");
}
