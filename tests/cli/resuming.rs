//! Running again on a folder that has results.

use crate::support::{COUNTS, Desk, EVERY_METHOD, experiment};

const GRID: &str = "{method: ensemble, pool_size: [6, 9]}";

#[test]
fn more_iterations_extend_chains_to_the_draws_of_one_long_run() {
    let desk = Desk::new();
    desk.run(&experiment(1203, "1", EVERY_METHOD, ""), "long", 0);
    for iterations in [7, 256, 301, 1203] {
        desk.run(&experiment(iterations, "1", EVERY_METHOD, ""), "grown", 0).says("ran 7 chains");
    }
    desk.assert_same_draws("long", "grown");
    assert_eq!(desk.statistics("long"), desk.statistics("grown"));
}

#[test]
fn only_what_is_new_is_run() {
    let desk = Desk::new();
    desk.run(&experiment(300, "[1, 2]", GRID, ""), "out", 0).says("ran 4 chains");
    desk.run(&experiment(300, "[1, 2, 3]", GRID, ""), "out", 0).says("ran 2 chains");
    desk.run(&experiment(300, "[1, 2, 3]", GRID, "burn_in: 100"), "out", 0).says("ran 0 chains");
    assert!(
        desk.table("out/summary.parquet")
            .iter()
            .all(|row| row.number("burn_in") == 100.0 && row.number("chains") == 3.0)
    );
    desk.run(&experiment(200, "1", "{method: ensemble, pool_size: 9}", ""), "out", 0).says("ran 0 chains");
    assert!(
        desk.table("out/summary.parquet")
            .iter()
            .all(|row| row.number("pool_size") == 9.0 && row.number("iterations") == 200.0)
    );
    assert_eq!(desk.table("out/draws").len(), 6 * 300);
}

#[test]
fn a_changed_problem_is_refused_and_restart_keeps_the_old_results() {
    let desk = Desk::new();
    let plain = experiment(50, "1", GRID, "");
    desk.run(&plain, "out", 0);
    let before = desk.files("out/draws");
    desk.run(&format!("{plain}priors: {{phi: 'uniform(0, 50)'}}"), "out", 2)
        .says("the prior of `phi` was `uniform(0, 100)` and is now `uniform(0, 50)`");
    desk.run(&format!("{plain}init: {{r: 30}}"), "out", 2)
        .says("the starting value of `r` was not given and is now `30`");
    desk.run(&plain.replace("ricker", "poisson_ar1"), "out", 2).says("the observation `y` was");
    desk.write("counts.csv", COUNTS.replace("13", "14"));
    desk.run(&plain, "out", 2).says("`y` at time 2005 (row 5 of counts.csv) was 13 and is now 14").says("--restart");
    desk.ehmm("run sweep.yaml --output out --restart", 0).says("out.old-1");
    desk.ehmm("run sweep.yaml --output out --restart", 0).says("out.old-2");
    assert!(desk.files("out.old-1/draws") == before && desk.read("out/data.json") != desk.read("out.old-1/data.json"));
    desk.ehmm("summarize out.old-1", 0);
}

#[test]
fn comments_key_order_and_encoding_are_no_change() {
    let desk = Desk::new();
    let model = |parameters: &str| {
        format!(
            "parameters: {{{parameters}}}\nstates: {{x: {{initial: 'normal(a, 1)', transition: 'normal(x, s)'}}}}\nobservations: {{y: poisson(exp(x))}}"
        )
    };
    let sweep = |iterations: u64| {
        experiment(iterations, "1", "{method: pmmh, pool_size: 20, proposal_sd: {a: 1, s: 0.5}}", "")
            .replace("ricker", "model.yaml")
    };
    desk.write("model.yaml", model("a: 'normal(0, 2)', s: half_normal(1)"));
    desk.run(&sweep(200), "whole", 0);
    desk.run(&sweep(100), "out", 0);
    desk.write("model.yaml", "# reordered\n".to_string() + &model("s: half_normal(1.0), a: 'normal((0),2)'"));
    let wide = |text: String| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    desk.write("counts.csv", wide(COUNTS.replace(',', ";").replace('\n', "\r\n")));
    desk.write("sweep.yaml", wide(sweep(200)));
    desk.ehmm("run sweep.yaml --output out", 0);
    desk.assert_same_draws("whole", "out");
}

#[test]
fn a_folder_that_ehmm_did_not_make_is_left_alone() {
    let desk = Desk::new();
    desk.write("theirs/manifest.json", "{}");
    desk.run(&experiment(50, "1", GRID, ""), "theirs", 2).says("not made by ehmm");
    desk.ehmm("run sweep.yaml --output theirs --restart", 2);
    assert_eq!(desk.files("theirs").len(), 1);
}

#[test]
fn damage_is_reported_and_only_that_chain_is_redone() {
    let desk = Desk::new();
    let sweep = experiment(600, "[1, 2]", GRID, "");
    desk.run(&sweep, "whole", 0);
    desk.run(&sweep, "out", 0);
    for (folder, damage) in
        ["draws", "checkpoints"].into_iter().flat_map(|folder| (0..3).map(move |damage| (folder, damage)))
    {
        let (name, mut bytes) = desk.files(&format!("out/{folder}")).pop_last().unwrap();
        let path = format!("out/{folder}/{name}");
        let middle = bytes.len() / 2;
        bytes[middle] ^= 1;
        match damage {
            0 => desk.write(&path, bytes),
            1 => desk.write(&path, &bytes[..middle]),
            _ => std::fs::remove_file(desk.path(&path)).unwrap(),
        }
        let has_draws = (folder, damage) == ("checkpoints", 2);
        let summaries = desk.files("out");
        desk.ehmm("status out", 0).says(if has_draws { "4 finished" } else { "3 finished, 1 failed" }).says(&name);
        desk.ehmm("summarize out --report", 0).says(if has_draws { &name } else { "partial" });
        assert!(desk.files("out") == summaries);
        desk.run(&sweep, "out", 0).says(&name).says("ran 1 chain on");
        desk.assert_same_draws("whole", "out");
    }
    for name in ["out/manifest.json", "out/data.json"] {
        desk.write(name, "{");
        desk.ehmm("summarize out", 1).says("run the experiment again");
        desk.run(&sweep, "out", 0).says("ran 0 chains");
    }
}

#[test]
fn draws_that_are_newer_than_their_checkpoint_are_not_shown_twice() {
    let desk = Desk::new();
    desk.run(&experiment(100, "1", GRID, ""), "out", 0);
    desk.copy(&desk.path("out/checkpoints"), "early");
    for iterations in [200, 300] {
        desk.run(&experiment(iterations, "1", GRID, ""), "out", 0);
    }
    desk.copy(&desk.path("early"), "out/checkpoints");
    for output in ["out", "whole"] {
        desk.run(&experiment(400, "1", GRID, ""), output, 0);
    }
    desk.assert_same_draws("whole", "out");
}

#[test]
fn a_newer_format_is_refused() {
    let desk = Desk::new();
    let sweep = experiment(50, "1", GRID, "");
    desk.run(&sweep, "out", 0);
    desk.write(
        "out/manifest.json",
        desk.read("out/manifest.json").replace("\"format_version\": 2", "\"format_version\": 99"),
    );
    desk.run(&sweep, "out", 2).says("format version 99");
    desk.ehmm("summarize out", 2).says("use a newer ehmm");
}
