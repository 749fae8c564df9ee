//! Studies of several problems, and stacks of sweeps.

use rand::{RngExt, SeedableRng};

use crate::interruptions::kill_after;
use crate::support::{Desk, Row, experiment, seed};

const GRID: &str = "iterations: 60\nseeds: [1, 2]\ngrid: {method: [single, ensemble], pool_size: 6}";
const SIMULATED: &str = "simulate: {r: 5, sigma: 0.3, phi: 4}";
/// A model that has no density where a value is negative, whatever its parameter.
const POSITIVE: &str = "parameters: {s: 'uniform(0.5, 2)'}\nobservations: {y: 'uniform(0, exp(x))'}\n\
    states: {x: {initial: 'normal(1, s)', transition: 'normal(x, s)'}}";

fn column<'a>(rows: &'a [Row], name: &str) -> Vec<&'a str> {
    let mut values: Vec<&str> = rows.iter().map(|row| row.text(name)).collect();
    values.dedup();
    values
}

fn problems(desk: &Desk, output: &str) -> Vec<String> {
    column(&desk.table(&format!("{output}/settings.parquet")), "problem").into_iter().map(String::from).collect()
}

#[track_caller]
fn assert_same_study(desk: &Desk, first: &str, second: &str) {
    assert_eq!(problems(desk, first), problems(desk, second));
    for name in problems(desk, first) {
        let [ours, theirs] = [first, second].map(|output| format!("{output}/problems/{name}"));
        desk.assert_same_draws(&ours, &theirs);
        assert_eq!(desk.statistics(&ours), desk.statistics(&theirs));
    }
}

#[test]
fn each_problem_has_the_draws_of_a_file_for_it_alone() {
    let desk = Desk::new();
    let data =
        format!("{{real: counts.csv, made up: {{{SIMULATED}, length: [8, 12], series: [1, 7], unobserved: 0.25}}}}");
    let priors = "priors: {phi: [uniform(0, 100), uniform(1, 50)]}";
    desk.run(&format!("model: ricker\ndata: {data}\n{priors}\n{GRID}"), "out", 0).says("a study of 10 problems");
    desk.ehmm(
        "simulate --set r=5 --set sigma=0.3 --set phi=4 --length 12 --unobserved 3 --seed 7 --output seven.csv",
        0,
    );
    for (file, name) in [("counts.csv", "real"), ("seven.csv", "made_up-length12-series7")] {
        desk.run(&format!("model: ricker\ndata: {file}\npriors: {{phi: uniform(1, 50)}}\n{GRID}"), name, 0);
        let inside = format!("out/problems/ricker-{name}-phi=uniform_1_50");
        desk.assert_same_draws(name, &inside);
        assert_eq!(desk.statistics(name), desk.statistics(&inside));
    }

    let settings = desk.table("out/settings.parquet");
    let last = settings.last().unwrap();
    assert_eq!(
        [last.text("model"), last.text("data"), last.text("priors")],
        ["ricker", "made up", "phi=uniform(1, 50)"]
    );
    assert_eq!(
        [last.number("length"), last.number("series"), last.number("pool_size"), last.number("rank")],
        [12.0, 7.0, 6.0, 2.0]
    );
    assert!(settings.len() == 20 && settings[0].number("series").is_nan() && settings[0].number("length") == 9.0);
    let summary = desk.table("out/summary.parquet");
    for row in settings.iter().filter(|row| !row.text("worst_parameter").is_empty()) {
        let own = summary.iter().filter(|own| ["problem", "setting"].iter().all(|key| own.text(key) == row.text(key)));
        let worst = own.max_by(|a, b| a.number("act").total_cmp(&b.number("act"))).unwrap();
        assert_eq!(row.text("worst_parameter"), worst.text("parameter"));
        assert!(["act", "act_x_time", "act_x_time_se", "rank"].iter().all(|key| row.number(key) == worst.number(key)));
    }
    for (table, rows) in [("out/chains.parquet", 40), ("real/chains.parquet", 4)] {
        let chains = desk.table(table);
        let updates = |row: &Row| if row.text("method") == "single" { 10.0 } else { 5.0 };
        assert!(chains.len() == rows && chains.iter().all(|row| row.number("updates_per_pool") == updates(row)));
    }
    desk.ehmm("export out", 2).says("holds a study; name the folder of one problem");
    desk.ehmm("fit counts.csv --model ricker --output out", 2).says("it holds a study");
}

#[test]
fn adding_a_problem_runs_only_that_one() {
    let desk = Desk::new();
    let study = |series: &str, more: &str| {
        format!("model: ricker\ndata: {{{SIMULATED}, length: 8, series: {series}}}\n{more}\n{GRID}")
    };
    desk.run(&study("[1]", ""), "out", 0);
    assert!(desk.path("out/draws").exists());
    desk.ehmm("run sweep.yaml --output out --dry-run", 0);
    desk.run(&study("[1, 2]", ""), "out", 0).says("is now the folder of a study").says("ran 4 chains");
    desk.run(&study("[3, 1, 2]", ""), "out", 0).says("ran 4 chains").says("8 had finished");
    desk.ehmm("run sweep.yaml --output out --dry-run", 0).says("ricker-simulated-length8-series3").says("12 chains");
    desk.run(&study("[2]", ""), "out", 0).says("ran 0 chains").says("now leave its tables");
    assert_eq!(problems(&desk, "out"), ["ricker-simulated-length8-series2"]);
    // The problem that has the old priors keeps its draws under its new name.
    desk.run(&study("[2]", "priors: {usual: {}, narrow: {phi: 'uniform(1, 9)'}}"), "out", 0).says("ran 4 chains");
    desk.ehmm("status out", 0).says("The study is complete");

    let before = desk.files("out");
    desk.run(&study("[1, 2]", "init: {r: 5}"), "out", 2)
        .says("series1 holds results for another")
        .says("move its folder away");
    assert!(before == desk.files("out"));
    desk.ehmm("run sweep.yaml --output out --restart", 0).says("moved the old results").says("ran 8 chains");
}

#[test]
fn a_problem_that_fails_does_not_stop_the_others() {
    let desk = Desk::new();
    desk.write("positive.yaml", POSITIVE.replace("exp(x))", "if_else(t == 2, min(exp(x), 10), exp(x)))"));
    desk.write("small.csv", "y\n1\n2\n3");
    let ran = desk.run(
        "model: positive.yaml\ndata: [counts.csv, small.csv]\niterations: 400\nseeds: [1, 2]\ngrid: {method: auto}",
        "out",
        1,
    );
    ran.says("the chain (positive-counts: auto, seed 1) failed").says("2 chains failed");
    let chains = desk.table("out/chains.parquet");
    assert_eq!(
        [column(&chains, "problem"), column(&chains, "status")],
        [["positive-counts", "positive-small"], ["failed", "finished"]]
    );
    desk.ehmm("status out", 0).says("2 failed").says("The study is partial");
    assert!(desk.read("out/report.html").contains("These results are partial"));
}

#[test]
fn kills_and_shards_leave_the_draws_of_an_unbroken_study() {
    let desk = Desk::new();
    let data = "[counts.csv, {simulate: {sigma_level: 1, sigma_obs: 2}, length: 8, series: [1, 2]}]";
    let grid = "{method: [auto, pmmh], pool_size: 40}";
    desk.run(
        &format!("model: local_level\ndata: {data}\niterations: 1e5\nuntil: {{ess: 300}}\nseeds: [1, 2]\ngrid: {grid}"),
        "whole",
        0,
    );
    let mut moments = rand_chacha::ChaCha8Rng::seed_from_u64(seed());
    for kills in 0..10 {
        kill_after(&desk, "run sweep.yaml --output killed", moments.random_range(0..30 + 20 * kills));
    }
    desk.ehmm("run sweep.yaml --output killed", 0).lacks("starts again");
    desk.ehmm("run sweep.yaml --shard 1/3 --output part1", 0).says("has chains left");
    desk.ehmm("summarize part1", 0).says("These results are partial");
    desk.ehmm("submit sweep.yaml --output part1 --tasks 3 --print", 0).says("--array=2-3");
    std::thread::scope(|scope| {
        for (desk, shard) in (1..=3).map(|shard| (&desk, shard)) {
            scope.spawn(move || desk.ehmm(&format!("run sweep.yaml --shard {shard}/3 --output shared"), 0));
            scope.spawn(move || desk.ehmm(&format!("run sweep.yaml --shard {shard}/3 --output part{shard}"), 0));
        }
    });
    desk.ehmm("merge part1 part2 part3 --output merged", 0);
    for output in ["killed", "shared", "merged"] {
        assert_same_study(&desk, "whole", output);
        desk.ehmm(&format!("submit sweep.yaml --output {output} --print"), 0).says("nothing to submit");
    }
    desk.ehmm("merge whole whole/problems/local_level-counts --output mixed", 2).says("is not the folder of a study");
}

#[test]
fn the_answer_follows_from_the_table_of_settings() {
    let desk = Desk::new();
    let data = format!("{{simulate: {{sigma_level: 1, sigma_obs: 2}}, length: [6, 12, 24], series: [{}, 0]}}", seed());
    let grid = "[{method: auto}, {method: pmmh, pool_size: [40, 80]}]";
    let text =
        format!("model: local_level\ndata: {data}\niterations: 1e6\nuntil: {{ess: 300}}\nseeds: [1, 2]\ngrid: {grid}");
    desk.run(&text, "out", 0).says("Its speed-up over `pmmh` is").says("Its cost grows as the length to the power");
    let settings = desk.table("out/settings.parquet");
    // Six logs, of two series at each length.
    let logs = |name: &str| -> Vec<f64> {
        let own = settings
            .chunks(3)
            .map(|rows| rows.iter().find(|row| [row.text("method"), row.text("setting")].contains(&name)));
        own.map(|row| row.unwrap().number("act_x_time").ln()).collect()
    };
    let is_near = |found: f64, expected: f64| (found - expected).abs() < 1e-9 * (1.0 + expected.abs());
    let methods = desk.table("out/methods.parquet");
    let [pmmh, auto] = [logs("pmmh"), logs("auto")];
    let gains = [0, 1]
        .map(|series| (0..3).map(|length| pmmh[2 * length + series] - auto[2 * length + series]).sum::<f64>() / 3.0);
    assert!(
        is_near(methods[1].number("speed_up").ln(), (gains[0] + gains[1]) / 2.0)
            && methods[0].number("speed_up").is_nan()
    );
    assert!(methods[1].number("speed_up_se") / methods[1].number("speed_up") > 0.499 * (gains[0] - gains[1]).abs());
    assert!(is_near(methods[0].number("cost_exponent"), (pmmh[4] + pmmh[5] - pmmh[0] - pmmh[1]) / (2.0 * 4f64.ln())));
    let losses = |label: &str| logs(label).iter().zip(&pmmh).map(|(own, best)| own - best).collect::<Vec<f64>>();
    let least = ["pmmh L=40 scaling=1", "pmmh L=80 scaling=1"].map(|label| losses(label).iter().sum::<f64>());
    let chosen = losses(methods[0].text("setting"));
    assert!(is_near(chosen.iter().sum(), least[0].min(least[1])));
    assert!(is_near(methods[0].number("worst_loss").ln(), chosen.iter().copied().fold(0.0, f64::max)));
    assert_eq!(desk.table("out/lengths.parquet").len(), 6);

    desk.run(&format!("{text}\nbaseline: auto"), "out", 0).says("ran 0 chains").says("Its speed-up over `auto` is");
    assert!(is_near(desk.table("out/methods.parquet")[0].number("speed_up").ln(), -(gains[0] + gains[1]) / 2.0));
}

#[test]
fn the_best_pool_size_at_a_length_is_shown_as_it_was_typed() {
    let desk = Desk::new();
    let data = "{simulate: {sigma_level: 1, sigma_obs: 2}, length: [6, 12]}";
    // The exponential of the logarithm of 200 is a little below it.
    let grid = "{method: pmmh, pool_size: 200}";
    let text = format!("model: local_level\ndata: {data}\niterations: 1e6\nuntil: {{ess: 300}}\ngrid: {grid}");
    desk.run(&text, "out", 0).says(" 1             200 ");
    let sizes: Vec<f64> = desk.table("out/lengths.parquet").iter().map(|row| row.number("pool_size")).collect();
    assert_eq!(sizes, [200.0; 2]);
}

#[test]
fn sweeps_that_were_run_apart_are_stacked_and_left_as_they_are() {
    let desk = Desk::new();
    desk.run(&experiment(60, "[1, 2]", "{method: single, pool_size: 6}", ""), "first", 0);
    desk.run(&experiment(60, "[1, 2]", "{method: ensemble, pool_size: 6}", ""), "second", 0);
    desk.run(&format!("model: ricker\ndata: {{{SIMULATED}, length: [8, 9]}}\n{GRID}"), "study", 0);
    let before = desk.files("first");
    desk.ehmm("summarize first second study --output all", 0).says("are one problem").says("`ehmm merge`");
    let names = [
        "first/ricker-counts",
        "second/ricker-counts",
        "ricker-simulated-length8-series1",
        "ricker-simulated-length9-series1",
    ];
    assert_eq!(problems(&desk, "all"), names);
    assert!(desk.table("all/chains.parquet").len() == 12 && before == desk.files("first"));
    desk.ehmm("report all", 0);
    desk.ehmm("summarize first second", 2).says("--output");
    desk.ehmm("summarize first second --output all --baseline stagd", 2).says("no method and no setting");
    desk.ehmm("summarize second study --output first", 2).says("holds the results of one problem");
    desk.ehmm("summarize first second --output study", 2).says("a study's own chains");
    desk.ehmm("run sweep.yaml --output all", 2).says("stacked");

    let tables = desk.read("all/settings.csv");
    desk.remove("second");
    desk.ehmm("summarize all", 0).says("nothing to show").says("is kept");
    assert_eq!(desk.read("all/settings.csv"), tables);
}
