//! `until`, `race`, ties and the verdict. Settings here differ only in `scaling`, so no outcome turns on a timing.

use crate::support::{Desk, Row, experiment, seed};

const MOST: f64 = 400_000.0;

/// A quick problem with one mode, with more top-level lines.
pub fn sweep(scalings: &str, more: &str) -> String {
    let priors = "priors: {r: 'log_uniform(2, 8)', sigma: 'log_uniform(0.5, 1)', phi: 'uniform(3, 12)'}";
    let grid = format!("{{method: ensemble, pool_size: 16, scaling: {scalings}}}");
    experiment(MOST as u64, &format!("[{}, {}]", seed(), seed() + 1), &grid, &format!("{priors}\n{more}"))
}

fn with_scaling(desk: &Desk, table: &str, scaling: f64) -> Vec<Row> {
    let label = format!("ensemble L=16 scaling={scaling}");
    desk.table(table).into_iter().filter(|row| row.text("setting") == label).collect()
}

fn length(desk: &Desk, output: &str, scaling: f64) -> f64 {
    let chains = with_scaling(desk, &format!("{output}/chains.parquet"), scaling);
    assert!(chains.iter().all(|chain| chain.text("status") == "finished"));
    assert_eq!(chains[0].number("iterations"), chains[1].number("iterations"));
    chains[0].number("iterations")
}

#[test]
fn until_stops_each_setting_at_its_goal_and_changes_no_draw() {
    let desk = Desk::new();
    desk.run(&sweep("[2, 0.5]", "until: {ess: 300}"), "out", 0);
    for row in desk.table("out/summary.parquet") {
        assert!(row.number("ess_bulk").min(row.number("ess_tail")) >= 300.0 && row.number("rhat") < 1.01);
        assert_eq!(row.text("stopped_by"), "until");
    }
    desk.ehmm("status out", 0).says("complete");
    desk.ehmm("run sweep.yaml --output out", 0).says("ran 0 chains");
    let first = length(&desk, "out", 2.0);

    desk.run(&sweep("2", "until: {ess: 1200}"), "out", 0);
    let second = length(&desk, "out", 2.0);
    assert!(first < second && second < MOST);
    desk.run(&sweep("2", "").replace("400000", &second.to_string()), "plain", 0);
    assert!(with_scaling(&desk, "out/draws", 2.0) == desk.draws("plain"));

    let short = sweep("2", "until: {ess: 1e6}").replace("400000", &second.to_string());
    desk.run(&short, "short", 0).says("short of the 1,000,000 that `until` asks for");
    desk.assert_same_draws("plain", "short");
}

#[test]
fn until_runs_a_setting_to_the_error_of_its_cost() {
    let desk = Desk::new();
    let error = |goal: f64| {
        desk.run(&sweep("2", &format!("until: {{cost_error: {goal}}}")).replace("400000", "4000000"), "out", 0);
        let row = desk.table("out/settings.parquet").remove(0);
        assert!(row.text("stopped_by") == "until" && row.number("act_se") <= goal * row.number("act"), "{row:?}");
        length(&desk, "out", 2.0)
    };
    let [rough, fine] = [0.2, 0.08].map(error);
    assert!(rough < fine && fine < 10.0 * MOST);
    let short = sweep("2", "until: {cost_error: 0.001}").replace("400000", &fine.to_string());
    desk.run(&short, "short", 0).says("above the 0.001 that `until` asks for");
    desk.assert_same_draws("out", "short");
}

#[test]
fn a_race_within_methods_measures_the_best_of_each() {
    let desk = Desk::new();
    let both = |race: &str| {
        let text = sweep("2", &format!("until: {{ess: 3000}}\nrace: {race}"));
        desk.run(
            &text
                .replace("grid: {", "grid: [{method: single, pool_size: 16, scaling: 0.05}, {")
                .replace("2}\n", "2}]\n"),
            "out",
            0,
        );
        let single = desk.table("out/settings.parquet").into_iter().find(|row| row.text("method") == "single").unwrap();
        single.text("stopped_by").to_string()
    };
    assert_eq!(both("true"), "race");
    assert_ne!(both("within_methods"), "race");
}

#[test]
fn shards_of_until_end_where_one_run_does() {
    let desk = Desk::new();
    desk.run(&sweep("[3, 2, 1]", "until: {ess: 300}"), "whole", 0);
    std::thread::scope(|scope| {
        // There are more shards than settings.
        for (desk, shard) in (1..=4).map(|shard| (&desk, shard)) {
            scope.spawn(move || desk.ehmm(&format!("run sweep.yaml --shard {shard}/4 --output shared"), 0));
            scope.spawn(move || desk.ehmm(&format!("run sweep.yaml --shard {shard}/4 --output part{shard}"), 0));
        }
    });
    desk.ehmm("merge part1 part2 part3 part4 --output merged", 0);
    for output in ["shared", "merged"] {
        desk.assert_same_draws("whole", output);
        assert_eq!(desk.statistics("whole"), desk.statistics(output));
        desk.ehmm(&format!("submit sweep.yaml --output {output} --print"), 0).says("nothing to submit");
    }
    desk.write("sweep.yaml", sweep("[3, 2, 1]", "until: {ess: 30000}"));
    desk.ehmm("submit sweep.yaml --output shared --tasks 9 --print", 0).says("--array=1-3");
}

#[test]
fn a_beaten_setting_is_raced_out_and_goes_on_without_the_key() {
    let desk = Desk::new();
    let fixed = |more: &str| sweep("[2, 0.1]", more).replace("400000", "30000");
    desk.run(&fixed("race: true"), "out", 0).says("raced out").says("The best setting is ensemble L=16 scaling=2,");
    let stopped = length(&desk, "out", 0.1);
    assert!(stopped < 15_000.0 && length(&desk, "out", 2.0) == 30_000.0);
    assert_eq!(with_scaling(&desk, "out/draws", 0.1).len() as f64, 2.0 * stopped);
    for row in with_scaling(&desk, "out/summary.parquet", 0.1) {
        assert!(row.text("warning").contains("beaten by ensemble L=16 scaling=2") && row.text("stopped_by") == "race");
        assert_eq!(row.number("burn_in"), (stopped / 2.0).floor());
    }
    desk.ehmm("run sweep.yaml --output out", 0).says("ran 0 chains");
    // A shard is beaten by a setting of another that shares its folder.
    for shard in [2, 1] {
        desk.ehmm(&format!("run sweep.yaml --output shards --shard {shard}/2"), 0);
    }
    assert!(length(&desk, "shards", 0.1) < 15_000.0);

    assert!(!desk.run(&fixed(""), "out", 0).err.contains("raced"));
    desk.run(&fixed(""), "plain", 0);
    desk.assert_same_draws("plain", "out");
    assert_eq!(desk.statistics("plain"), desk.statistics("out"));
}

#[test]
fn a_defeat_is_lifted_when_the_winner_proves_no_faster() {
    let desk = Desk::new();
    let race = |iterations| sweep("[2, 0.1]", "race: true").replace("400000", iterations);
    desk.run(&race("30000"), "out", 0);
    let stopped = length(&desk, "out", 0.1);
    desk.run(&race("40000"), "out", 0);
    assert_eq!(length(&desk, "out", 0.1), stopped);
    // The loser's record is made far cheaper than the winner's, as if the winner's chains had since stuck.
    for name in std::fs::read_dir(desk.path("out/standings")).unwrap().map(|file| file.unwrap().file_name()) {
        let name = format!("out/standings/{}", name.display());
        let mut standing: serde_json::Value = serde_json::from_str(&desk.read(&name)).unwrap();
        if standing["beaten_by"].is_string() {
            standing["form"]["cost"] = 1e-9.into();
            standing["form"]["is_sound"] = false.into();
            desk.write(&name, standing.to_string());
        }
    }
    desk.run(&race("60000"), "out", 0).says("raced out").says("The best setting is ensemble L=16 scaling=2,");
    assert!((stopped + 1.0..60_000.0).contains(&length(&desk, "out", 0.1)));
}

#[test]
fn a_setting_on_its_way_from_a_far_start_is_not_raced_out_unless_it_hardly_moves() {
    let desk = Desk::new();
    let far =
        sweep("[2, 0.2, 0.001, 300]", "race: true\ninit: {phi: 900}").replace("uniform(3, 12)", "lognormal(2, 0.3)");
    let ran = desk.run(&far.replace("400000", "100000"), "out", 0);
    ran.says("The best setting is ensemble L=16 scaling=2,").lacks("`init`");
    let phi = |scaling| {
        with_scaling(&desk, "out/summary.parquet", scaling)
            .into_iter()
            .find(|row| row.text("parameter") == "phi")
            .unwrap()
    };
    // The slow one is judged only on draws from the posterior. The others never get there, and are given up.
    assert!(phi(0.2).number("q95") < 1.5 * phi(2.0).number("q95"));
    assert!(phi(0.001).number("q5") > 100.0);
    for scaling in [0.001, 300.0] {
        assert!(phi(scaling).text("stopped_by") == "race" && length(&desk, "out", scaling) < 50_000.0, "{scaling}");
    }
}

#[test]
fn a_chain_that_arrives_after_the_burn_in_has_not_converged() {
    let desk = Desk::new();
    let far = |burn_in: u64| {
        let text = sweep("2", &format!("burn_in: {burn_in}\ninit: {{phi: 900}}"));
        text.replace("uniform(3, 12)", "lognormal(2, 0.3)").replace("400000", "100000")
    };
    let phi = || desk.table("out/summary.parquet").into_iter().find(|row| row.text("parameter") == "phi").unwrap();
    desk.run(&far(1), "out", 0).says("far from the posterior until iteration").says("raise `burn_in`");
    let distorted = phi();
    assert!(distorted.number("rhat") < 1.01 && distorted.number("converged") == 0.0);
    desk.run(&far(10_000), "out", 0).says("ran 0 chains").lacks("far from the posterior");
    assert!(phi().number("converged") == 1.0 && phi().number("sd") < 0.5 * distorted.number("sd"));
}

#[test]
fn the_verdict_comes_last_and_names_the_ties_and_the_edge() {
    let desk = Desk::new();
    let ran = desk.run(&sweep("[0.125, 0.25, 1]", "until: {ess: 1000}").replace("400000", "40000"), "edge", 0);
    let last: Vec<&str> = ran.out.lines().rev().take(3).collect();
    assert!(ran.out.starts_with("setting") && last[2].starts_with("The best setting is ensemble L=16 scaling=1, at"));
    assert_eq!(last[1], "No other setting is tied with it.");
    assert!(last[0].contains("with the largest `scaling`") && last[0].ends_with("Try `scaling: [2, 4]` next."));
    let page = desk.read("edge/report.html");
    assert!(page.find("<table").unwrap() < page.find("Warnings").unwrap() && page.matches("tied\"").count() == 1);
    for row in desk.table("edge/summary.parquet") {
        let share = row.number("act_x_time_se") / row.number("act_x_time");
        assert!(share > row.number("act_se") / row.number("act") && share > 0.03);
    }
    desk.run(&sweep("[0.1, 2, 40]", "").replace("400000", "100000"), "inside", 0).says("inside the grid in `scaling`");
}

#[test]
fn each_kind_of_warning_is_said_once() {
    let grid = "{method: [ensemble, staged], pool_size: [8, 12], scaling: [0.02, 0.05]}";
    let ran = Desk::new().run(&experiment(600, "[1, 2, 3]", grid, "init: {r: 5, sigma: 0.5, phi: 5}"), "out", 0);
    let warnings: Vec<&str> = ran.err.lines().filter(|line| line.starts_with("warning")).collect();
    assert!((1..=5).contains(&warnings.len()) && ran.err.matches("R-hat reaches").count() == 1, "{warnings:#?}");
    assert!(!ran.err.contains("`init`") && ran.says("No setting has converged").err.contains(" 8 settings"));
}
