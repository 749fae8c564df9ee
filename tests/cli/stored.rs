//! Folders that have lost files, or that another experiment has used.

use crate::deciding;
use crate::support::{Desk, experiment};

const GRID: &str = "[{method: staged, pool_size: 9}, {method: single, pool_size: [6, 9], thin: 7}]";

/// A sweep in `whole`, and in `out` a copy of it without some names.
fn copy_without(sweep: &str, names: &[&str]) -> Desk {
    let desk = Desk::new();
    desk.run(sweep, "whole", 0);
    desk.copy(&desk.path("whole"), "out");
    names.iter().for_each(|name| desk.remove(&format!("out/{name}")));
    desk
}

fn columns(desk: &Desk, folder: &str, columns: &str) -> Vec<String> {
    let rows = desk.table(&format!("{folder}/summary.parquet"));
    let mut all: Vec<String> =
        rows.iter().map(|row| columns.split(' ').map(|column| format!("{:?}", row.field(column))).collect()).collect();
    all.sort();
    all
}

const FROM_DRAWS: &str = "setting parameter chains iterations mean sd q95 act ess_tail rhat converged";

#[test]
fn reading_a_folder_that_has_lost_files_makes_it_no_worse() {
    let sweep = experiment(600, "[1, 2]", GRID, "save_paths: 4");
    for lost in
        [&["checkpoints"][..], &["draws"], &["checkpoints", "draws"], &["checkpoints", "draws", "chains.parquet"]]
    {
        let desk = copy_without(&sweep, lost);
        let before = [desk.files("out"), desk.files("out/paths")];
        for command in ["status out", "summarize out --report --save-paths", "report out", "summarize out"] {
            desk.ehmm(command, 0);
        }
        desk.ehmm("forecast out", 2).says("run the experiment");
        assert!([desk.files("out"), desk.files("out/paths")] == before, "{lost:?}");
        if lost.contains(&"draws") {
            assert!(desk.ehmm("export out", 2).says("no draws").out.is_empty());
        }
    }
}

#[test]
fn the_draws_are_the_record() {
    let ranked = format!("{FROM_DRAWS} rank act_x_time act_x_time_se acceptance acceptance_stage2 passes_per_pool");
    for sweep in [experiment(600, "[1, 2]", GRID, ""), deciding::sweep("[2, 1]", "until: {ess: 300}")] {
        let desk = copy_without(&sweep, &["checkpoints", "summary.parquet", ".ehmm"]);
        desk.ehmm("status out", 0).says("complete").says("checkpoints/");
        desk.ehmm("summarize out", 0).lacks("partial");
        assert_eq!(columns(&desk, "out", &ranked), columns(&desk, "whole", &ranked));
        assert_eq!(desk.ehmm("export out", 0).out, desk.ehmm("export whole", 0).out);
        desk.ehmm("merge out --output merged", 0).says("checkpoints/");
        assert_eq!(columns(&desk, "merged", &ranked), columns(&desk, "whole", &ranked));
        desk.ehmm("merge out whole --output merged", 0).lacks("checkpoints/");
        assert_eq!(desk.statistics("merged"), desk.statistics("whole"));

        ["summary.parquet", "chains.parquet", "report.html"]
            .iter()
            .for_each(|name| desk.remove(&format!("out/{name}")));
        desk.ehmm("summarize out --report", 0).lacks("NaN");
        assert_eq!(columns(&desk, "out", FROM_DRAWS), columns(&desk, "whole", FROM_DRAWS));
        assert!(desk.table("out/summary.parquet").iter().all(|row| row.number("act_x_time").is_nan()));
    }
}

#[test]
fn a_summary_of_fewer_draws_than_are_left_is_replaced() {
    let desk = copy_without(&experiment(600, "[1, 2]", GRID, ""), &["checkpoints"]);
    desk.run(&experiment(100, "[1, 2]", GRID, ""), "early", 0);
    for name in ["summary.parquet", "chains.parquet"] {
        desk.copy(&desk.path(&format!("early/{name}")), &format!("out/{name}"));
    }
    desk.ehmm("summarize out", 0);
    assert_eq!(columns(&desk, "out", FROM_DRAWS), columns(&desk, "whole", FROM_DRAWS));
    assert_eq!(desk.table("out/states.parquet"), desk.table("whole/states.parquet"));
}

#[test]
fn a_spoilt_file_of_a_bare_chain_is_named_and_a_run_keeps_what_it_replaces() {
    let sweep = experiment(600, "1", "{method: single, pool_size: [6, 9]}", "");
    let desk = copy_without(&sweep, &["checkpoints"]);
    let (name, bytes) = desk.files("out/draws").pop_last().unwrap();
    desk.write(&format!("out/draws/{name}"), &bytes[..bytes.len() / 2]);
    desk.ehmm("status out", 0).says("1 finished, 1 failed").says(&name);
    desk.run(&sweep, "out", 0).says("ran 2 chains").says("replaced/");
    desk.assert_same_draws("whole", "out");
    let place = format!("out/replaced/{}-1", name.rsplit_once('-').unwrap().0);
    assert_eq!(desk.files(&place)[&name], bytes[..bytes.len() / 2]);
}

#[test]
fn lowering_iterations_says_what_differs_from_a_fresh_run() {
    let desk = Desk::new();
    let sweep = |iterations| experiment(iterations, "[1, 2]", GRID, "");
    desk.run(&sweep(3000), "out", 0).lacks("fresh run");
    desk.ehmm("forecast out --draws 10", 0);
    desk.run(&sweep(3000), "out", 0);
    assert!(desk.path("out/forecast.parquet").exists());
    desk.run(&sweep(500), "out", 0).says("acceptance rates and timings cover the longer");
    desk.run(&sweep(500), "fresh", 0);
    assert_eq!(columns(&desk, "out", FROM_DRAWS), columns(&desk, "fresh", FROM_DRAWS));
    assert!(!desk.path("out/forecast.parquet").exists() && !desk.path("out/forecast_draws.parquet").exists());
    assert!(desk.table("out/summary.parquet").iter().all(|row| row.text("warning").contains("only the first 500")));
}

#[test]
fn chains_that_leave_the_summary_are_named() {
    let desk = Desk::new();
    desk.write(
        "a/sweep.yaml",
        experiment(50, "[1, 2]", "{method: single, pool_size: [6, 9]}", "").replace("data: ", "data: ../"),
    );
    desk.write(
        "b/sweep.yaml",
        experiment(50, "[1, 3]", "{method: single, pool_size: [9, 12]}", "").replace("data: ", "data: ../"),
    );
    desk.ehmm("run a/sweep.yaml", 0).lacks("leave its summary");
    desk.ehmm("run b/sweep.yaml", 0)
        .says("leave its summary: single L=6 scaling=0.25, single L=9 scaling=0.25 (seeds 2)");
    desk.ehmm("run b/sweep.yaml", 0).lacks("leave its summary");
}
