//! `refine` and `max_minutes`. Settings here differ only in `scaling`, whose cost has one broad trough near 3.

use crate::deciding::sweep;
use crate::support::{Desk, Row};

/// The best scaling, and its nearest neighbours among all that were run.
fn neighbourhood(settings: &[Row]) -> [f64; 3] {
    let best = settings[0].number("scaling");
    let all = || settings.iter().map(|row| row.number("scaling"));
    [
        all().filter(|&own| own < best).fold(0.0, f64::max),
        best,
        all().filter(|&own| own > best).fold(f64::MAX, f64::min),
    ]
}

#[track_caller]
fn assert_inside(settings: &[Row]) {
    let [below, best, above] = neighbourhood(settings);
    assert!((1.0..12.0).contains(&best) && below > best / 2.2 && above < best * 2.2, "{below} {best} {above}");
}

#[test]
fn a_grid_grows_past_its_edge_and_its_settings_have_the_draws_of_typed_ones() {
    let desk = Desk::new();
    let text = sweep("[0.6, 0.9]", "until: {ess: 1000}\nrace: true\nrefine: true");
    desk.run(&text, "out", 0).says("`refine` adds ensemble L=16 scaling=1.4").says("lies inside its grid");
    let settings = desk.table("out/settings.parquet");
    assert_inside(&settings);
    let typed = settings.iter().filter(|row| row.number("added") == 0.0);
    assert!(typed.clone().count() == 2 && typed.clone().all(|row| row.number("scaling") <= 0.9));
    assert!(settings.iter().all(|row| row.number("pool_size") == 16.0));

    desk.ehmm("run sweep.yaml --output out", 0).says("ran 0 chains").lacks("` adds");
    desk.ehmm("merge out --output merged", 0).says("lies inside its grid");
    desk.assert_same_draws("out", "merged");
    let best = &settings[0];
    desk.run(
        &sweep(&best.number("scaling").to_string(), "").replace("400000", &best.number("iterations").to_string()),
        "typed",
        0,
    );
    let own: Vec<Row> =
        desk.draws("out").into_iter().filter(|row| row.text("setting") == best.text("setting")).collect();
    assert!(own == desk.draws("typed"));
    desk.run(&text.replace("refine: true", "").replace("400000", "100"), "merged", 0).says("now leave its summary");
}

#[test]
fn a_race_of_settings_that_hardly_move_grows_its_grid_before_any_is_measured() {
    let desk = Desk::new();
    desk.run(&sweep("[100, 200]", "until: {ess: 1000}\nrace: true\nrefine: true"), "out", 0)
        .says("lies inside its grid");
    let settings = desk.table("out/settings.parquet");
    assert_inside(&settings);
    let mut typed = settings.iter().filter(|row| row.number("added") == 0.0);
    assert!(typed.all(|row| row.text("stopped_by") == "race" && row.number("iterations") < 100_000.0));
}

#[test]
fn a_wide_gap_is_filled_with_no_race_and_no_goal() {
    let desk = Desk::new();
    desk.run(&sweep("[0.3, 30]", "refine: true").replace("400000", "20000"), "out", 0).says("adds").says("scaling=3");
    assert_inside(&desk.table("out/settings.parquet"));
}

#[test]
fn a_key_stops_at_its_limit() {
    let desk = Desk::new();
    let text = sweep("2", "until: {ess: 300}\nrefine: true").replace("ensemble", "staged, stage_one_length: [7, 9]");
    desk.run(&text, "out", 0).says("or at a limit");
    assert!(desk.table("out/settings.parquet").iter().all(|row| (1.0..=9.0).contains(&row.number("stage_one_length"))));
}

#[test]
fn a_budget_stops_the_chains_and_a_larger_one_goes_on() {
    let desk = Desk::new();
    let text = |minutes: f64| {
        sweep("[0.6, 0.9]", &format!("until: {{ess: 1000}}\nrace: true\nrefine: true\nmax_minutes: {minutes}"))
    };
    let spent = || {
        desk.table("out/chains.parquet")
            .iter()
            .map(|row| row.number("seconds"))
            .filter(|own| own.is_finite())
            .sum::<f64>()
    };
    desk.run(&text(0.001), "out", 0).says("used up `max_minutes`").says("partial");
    let first = spent();
    desk.ehmm("run sweep.yaml --output out", 0).says("ran 0 chains").says("used up `max_minutes`");
    assert!(first >= 0.06 && spent() == first);
    desk.run(&text(600.0), "out", 0).lacks("used up");
    assert_inside(&desk.table("out/settings.parquet"));
}

#[test]
fn finished_chains_are_not_a_complete_sweep_while_there_are_settings_to_add() {
    let desk = Desk::new();
    let study = (
        "study",
        "{first: ricker, second: ricker}",
        &["problems/first-counts/added", "problems/second-counts/added"][..],
    );
    for (output, models, added) in [("sweep", "ricker", &["added"][..]), study] {
        let text = |more: &str| {
            sweep("[0.6, 0.9]", more).replace("400000", "5000").replace("model: ricker", &format!("model: {models}"))
        };
        let status = || desk.ehmm(&format!("status {output}"), 0);
        desk.run(&text(""), output, 0);
        status().says(&format!("The {output} is complete"));
        desk.run(&text("refine: true\nmax_minutes: 0.00001"), output, 0);
        // That leaves what a kill would, just after the last chain has finished.
        added.iter().for_each(|folder| desk.remove(&format!("{output}/{folder}")));
        status().says("`refine` has").lacks("is complete");
        desk.run(&text("refine: true"), output, 0);
        status().says(&format!("The {output} is complete"));
    }
}

#[test]
fn a_shard_refines_whole_methods() {
    let desk = Desk::new();
    desk.write(
        "sweep.yaml",
        sweep("[1, 2]", "until: {ess: 300}\nrace: true\nrefine: true").replace("ensemble", "[ensemble, pmmh]"),
    );
    for shard in [1, 2] {
        desk.ehmm(&format!("run sweep.yaml --shard {shard}/2 --output part{shard}"), 0).says("the last shard");
    }
    desk.ehmm("merge part1 part2 --output out", 0).says("lies inside its grid");
    desk.ehmm("run sweep.yaml --output out", 0).says("ran 0 chains");
    desk.ehmm("submit sweep.yaml --output out --print", 0).says("nothing to submit");
    desk.ehmm("submit sweep.yaml --output part1 --tasks 9 --print", 0).says("--array=2");
}
