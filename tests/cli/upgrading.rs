//! Folders that earlier releases wrote. Each was written once and must never be written again: it stands for the
//! folders that users have.

use parquet::basic::ColumnOrder;
use parquet::file::reader::{FileReader, SerializedFileReader};

use crate::support::{Desk, Row, repository};

fn stored(name: &str) -> Desk {
    let desk = Desk::new();
    desk.copy(&repository(&format!("tests/files/{name}")), "old");
    desk
}

/// Whether every file of draws has the column order that Polars 1.0 knows.
fn has_plain_orders(desk: &Desk) -> bool {
    desk.files("old/output/draws").into_values().all(|file| {
        let reader = SerializedFileReader::new(bytes::Bytes::from(file)).unwrap();
        let orders = reader.metadata().file_metadata().column_orders().unwrap();
        orders.iter().all(|order| matches!(order, ColumnOrder::TYPE_DEFINED_ORDER(_)))
    })
}

#[test]
fn a_folder_of_each_format_opens_whole_and_reading_leaves_its_draws_alone() {
    ["format-1", "format-2"].map(stored).iter().for_each(assert_opens_whole);
}

fn assert_opens_whole(desk: &Desk) {
    let estimates = desk.estimates("old/output");
    let files = desk.files("old/output/draws");
    desk.ehmm("status old/output", 0).says("7 finished");
    desk.ehmm("summarize old/output --report --save-paths", 0);
    desk.ehmm("forecast old/output --draws 10", 0);
    desk.ehmm("check old/output", 0);
    assert_eq!(desk.table("old/output/residuals.parquet").len(), 4);
    assert!(desk.estimates("old/output") == estimates && desk.files("old/output/draws") == files);
}

#[test]
fn a_run_rewrites_the_files_of_format_1_with_the_same_draws() {
    let desk = stored("format-1");
    let estimates = desk.estimates("old/output");
    let draws = desk.draws("old/output");
    let sweep = desk.read("old/sweep.yaml");
    desk.ehmm("merge old/output --output merged", 0);
    assert!(!has_plain_orders(&desk));
    // Settings that have left the grid are rewritten too.
    desk.write("old/fewer.yaml", sweep.replace("metropolis, single, ", ""));
    desk.ehmm("run old/fewer.yaml --output old/output", 0).says("ran 0 chains");
    assert!(has_plain_orders(&desk) && desk.files("merged/draws") == desk.files("old/output/draws"));
    desk.ehmm("run old/sweep.yaml --output old/output", 0).says("ran 0 chains");
    assert!(desk.draws("old/output") == draws && desk.estimates("old/output") == estimates);
}

#[test]
fn finished_chains_of_every_method_are_extended_by_a_later_sampler() {
    let desk = stored("format-1");
    let before = desk.draws("old/output");
    desk.write("old/sweep.yaml", desk.read("old/sweep.yaml").replace("iterations: 43", "iterations: 120"));
    desk.ehmm("run old/sweep.yaml --output old/output", 0).says("the sampler changed");
    let (early, late): (Vec<Row>, Vec<Row>) =
        desk.draws("old/output").into_iter().partition(|row| row.number("iteration") <= 43.0);
    assert!(early == before && late.len() == 7 * (120 - 43));
    assert!(desk.table("old/output/chains.parquet").iter().all(|row| row.number("sampler_changed_after") == 43.0));
    assert!(desk.table("old/output/summary.parquet").iter().all(|row| row.text("warning").contains("43 (seed 1)")));
}

#[test]
fn a_stopped_sweep_of_format_1_goes_on_to_the_reference_posterior() {
    let desk = stored("format-1-stopped");
    desk.ehmm("status old/output", 0).says("4 partial");
    let before = desk.draws("old/output");
    desk.ehmm("run old/sweep.yaml --output old/output", 0).says("the sampler changed");
    let after = desk.draws("old/output");
    let chains = desk.table("old/output/chains.parquet");
    assert!(before.iter().all(|row| after.contains(row)) && after.len() == 2 * (14_000 + 2000));
    assert!(chains.iter().map(|row| row.number("sampler_changed_after")).eq([76.0, 125.0, 115.0, 133.0]));
    desk.assert_matches("old/output", "ricker");
}

#[test]
fn draws_of_counts_from_format_1_always_come_with_a_warning() {
    const ADVICE: &str = "count state was zero; run it again with `--restart`";
    let desk = stored("format-1-counts");
    let estimates = desk.estimates("old/output");
    for command in ["status", "summarize", "report", "export", "forecast", "merge --output merged"] {
        desk.ehmm(&format!("{command} old/output"), 0).says(ADVICE).lacks("undefined");
    }
    assert!(desk.estimates("old/output") == estimates && desk.read("old/output/report.html").contains("count state"));
    desk.remove("merged/checkpoints");
    desk.ehmm("status merged", 0).says(ADVICE);
    let sweep = desk.read("old/sweep.yaml");
    for (changed, flag) in [(sweep.replace("[1]", "[1, 2]"), ""), (sweep.replace("60", "90"), " --no-summary")] {
        desk.write("old/sweep.yaml", changed);
        desk.ehmm(&format!("run old/sweep.yaml --output old/output{flag}"), 0).says("pooled with new ones");
    }
    desk.ehmm("run old/sweep.yaml --output old/output --restart", 0).lacks("count state");
    stored("format-1").ehmm("summarize old/output", 0).lacks("count state");
}
