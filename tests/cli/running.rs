//! `ehmm run`.

use parquet::record::Field;

use crate::support::{COUNTS, Desk, EVERY_METHOD, experiment, repository, seed};

#[test]
fn the_output_has_the_promised_files_and_columns() {
    let desk = Desk::new();
    desk.write(
        "sweep.yaml",
        experiment(300, "[1, 9007199254740993]", EVERY_METHOD, "thin: 3\nfalse_negatives: true\nsave_paths: 5"),
    );
    desk.ehmm("run sweep.yaml", 0)
        .says("ACT × time")
        .says("counts.csv: `y`; `year` from 2001 to 2009, step 1; 9 times, 1 unobserved");
    let [draws, summary, chains, states, paths] =
        ["draws", "summary.parquet", "chains.parquet", "states.parquet", "paths"]
            .map(|name| desk.table(&format!("output/sweep/{name}")));
    assert_eq!(
        (desk.files("output/sweep/draws").len(), draws.len(), summary.len(), chains.len(), states.len()),
        (1 + 14, 1400, 21, 14, 63)
    );
    assert!(
        draws[0].has("setting method pool_size scaling seed iteration r sigma phi")
            && states[0].has("setting state time mean sd q5 q50 q95")
    );
    assert!(summary[0].has("setting method pool_size scaling parameter chains burn_in mean sd mcse q5 q50 q95 act seconds_per_iteration act_x_time"));
    assert!(
        summary[0].has("ess_bulk ess_tail rhat acceptance acceptance_stage2 warning")
            && chains[0].has("setting seed status iterations seconds")
    );
    assert!(draws[..100].iter().map(|row| row.number("iteration")).eq((1..=100).map(|row| f64::from(3 * row))));
    assert!(draws.iter().any(|row| row.field("seed") == &Field::Long(9_007_199_254_740_993)));
    assert!(states[..9].iter().map(|row| row.number("time")).eq((2001..=2009).map(f64::from)));
    assert!(
        paths.len() % 9 == 0
            && (14 * 9..=14 * 5 * 9).contains(&paths.len())
            && paths.iter().all(|row| row.number("iteration") > 30.0)
    );
    for row in &summary {
        let is = |method: &str| row.text("method") == method;
        assert_eq!(
            (row.number("burn_in"), row.number("pool_size").is_nan(), row.number("scaling").is_nan()),
            (30.0, is("metropolis") || is("auto"), is("auto"))
        );
        assert_eq!(
            [row.number("acceptance_stage2"), row.number("false_negative_rate")].map(f64::is_finite),
            [is("staged"); 2]
        );
        assert!(!is("metropolis") || row.number("acceptance_states") > 0.1);
    }
    assert!(
        ["format_version", "program_version", "vector_path", "experiment"]
            .iter()
            .all(|key| desk.read("output/sweep/manifest.json").contains(key))
    );
    assert!(
        desk.read("output/sweep/summary.csv").starts_with("setting,method,")
            && desk.read("output/sweep/report.html").contains("<svg")
    );
}

#[test]
fn draws_depend_on_neither_threads_nor_the_rest_of_the_grid() {
    let desk = Desk::new();
    desk.write("sweep.yaml", experiment(300, "[1, 2]", EVERY_METHOD, ""));
    for threads in [1, 2, 8] {
        desk.ehmm(&format!("run sweep.yaml --threads {threads} --output t{threads}"), 0);
        desk.assert_same_draws("t1", &format!("t{threads}"));
    }
    let grown = "[{method: [auto, metropolis]}, {method: [particle_gibbs, pmmh, staged, ensemble, single], pool_size: [5, 12]}]";
    desk.run(&experiment(300, "[3, 2, 1]", grown, ""), "grown", 0);
    let mut shared = desk.draws("grown");
    shared.retain(|row| row.number("seed") != 3.0 && row.number("pool_size") != 5.0);
    assert!(shared == desk.draws("t1"));
}

#[test]
fn three_shards_at_once_and_merged_folders_equal_one_run() {
    let desk = Desk::new();
    desk.run(&experiment(400, "[1, 2]", EVERY_METHOD, ""), "whole", 0);
    std::thread::scope(|scope| {
        for shard in 1..=3 {
            let desk = &desk;
            scope.spawn(move || desk.ehmm(&format!("run sweep.yaml --shard {shard}/3 --output shared"), 0));
            scope.spawn(move || desk.ehmm(&format!("run sweep.yaml --shard {shard}/3 --output part{shard}"), 0));
        }
    });
    desk.ehmm("status part1", 0).says("not started").says("partial");
    desk.ehmm("merge part1 part2 part3 --output merged", 0);
    for output in ["shared", "merged"] {
        desk.assert_same_draws("whole", output);
        assert_eq!(desk.statistics("whole"), desk.statistics(output));
    }
    desk.run(&experiment(400, "1", "{method: metropolis}", "init: {r: 9}"), "other", 0);
    desk.ehmm("merge other --output merged", 2).says("starting value of `r`");
}

#[test]
fn a_setting_that_accepts_nothing_has_no_act_and_ranks_last() {
    let desk = Desk::new();
    desk.run(&experiment(2000, "[1, 2]", "{method: ensemble, pool_size: 20, scaling: [1e6, 1]}", ""), "out", 0)
        .says("is stuck")
        .says("lower `scaling`");
    let summary = desk.table("out/summary.parquet");
    assert!(summary[..3].iter().all(|row| row.number("act") > 1.0));
    assert!(summary[3..].iter().all(|row| row.number("scaling") == 1e6
        && row.field("act") == &Field::Null
        && row.text("warning").contains("stuck")));
}

#[test]
fn bad_input_gives_status_2_and_no_folder() {
    let desk = Desk::new();
    let plain = experiment(10, "1", "{method: ensemble, pool_size: 5}", "");
    desk.write("negative.csv", COUNTS.replace("21", "-21"));
    desk.write("fraction.csv", COUNTS.replace("13", "1.3"));
    let cases = [
        ("counts.csv", "absent.csv", "sweep.yaml, line 2: the data file absent.csv does not exist"),
        ("seeds", "sedes", "sweep.yaml, line 4: unknown key `sedes`"),
        ("ensemble", "gibbs", "sweep.yaml, line 5: unknown method `gibbs`"),
        ("pool_size: 5", "pool_size: 1", "sweep.yaml, line 5: `pool_size`"),
        ("counts.csv", "negative.csv", "negative.csv: row 3: `y` is -21"),
        ("counts.csv", "fraction.csv", "fraction.csv: row 5: `y` is 1.3"),
    ];
    for (old, new, message) in cases {
        assert!(
            desk.run(&plain.replace(old, new), "out", 2).says(message).out.is_empty() && !desk.path("out").exists()
        );
    }
    desk.ehmm("run nowhere.yaml", 2).says("nowhere.yaml does not exist");
    desk.ehmm("run sweep.yaml --shard 4/3", 2).says("I/N");
    desk.ehmm("summarize .", 2).says("not an ehmm output folder");
    Desk::finish(desk.command("models").env("EHMM_SIMD", "mmx"), 2).says("portable");
}

#[test]
fn a_dry_run_lists_the_chains_and_writes_nothing() {
    let desk = Desk::new();
    desk.write("sweep.yaml", experiment(1000, "[1, 2]", EVERY_METHOD, ""));
    assert_eq!(
        desk.ehmm("run sweep.yaml --dry-run", 0).says("14 chains: about").says("of disk").out.matches("1,000").count(),
        14
    );
    assert!(!desk.path("output").exists());
}

#[test]
fn the_vector_path_can_be_forced() {
    let desk = Desk::new();
    desk.write("sweep.yaml", experiment(50, "1", EVERY_METHOD, ""));
    Desk::finish(desk.command("run sweep.yaml --output out").env("EHMM_SIMD", "portable"), 0);
    assert!(desk.table("out/chains.parquet").iter().all(|row| row.text("vector_path") == "portable"));
}

#[test]
fn awkward_series_give_finite_draws() {
    for series in ["NA,NA,4,NA,0,7,NA", &["0"; 20].join(","), "6", "3,0,5,1000000,2", "NA,NA"] {
        let desk = Desk::new();
        desk.write("counts.csv", format!("y\n{}\n", series.replace(',', "\n")));
        let sweep = experiment(200, "1", EVERY_METHOD, "");
        desk.run(&sweep.replace("counts.csv", "{path: counts.csv, allow_constant: true}"), "out", 0);
        let draws = desk.table("out/draws");
        assert!(
            draws.len() == 1400
                && draws.iter().all(|row| ["r", "sigma", "phi"].iter().all(|name| row.number(name).is_finite())),
            "{series}"
        );
    }
}

#[test]
fn the_papers_methods_match_the_reference_on_the_ricker_series() {
    let desk = Desk::new();
    desk.copy(&repository("experiments/data/ricker.csv"), "counts.csv");
    let grid = "[{method: ensemble, pool_size: 120, scaling: 1.4}, {method: staged, pool_size: 120, scaling: 1.8, iterations: 24000}, {method: single, pool_size: 40, iterations: 70000}]";
    desk.run(
        &experiment(
            14_000,
            &format!("[{}, {}]", seed(), seed() + 1),
            grid,
            "init: {r: 43, sigma: 0.17, phi: 2.05}\nburn_in: 0.02",
        ),
        "out",
        0,
    );
    desk.assert_matches("out", "ricker");
}

#[cfg(unix)]
#[test]
fn two_thousand_chains_need_few_open_files() {
    let desk = Desk::new();
    let seeds = format!("{:?}", (1..=100).collect::<Vec<_>>());
    desk.write(
        "sweep.yaml",
        experiment(20, &seeds, &format!("{{method: ensemble, pool_size: {:?}}}", (2..22).collect::<Vec<_>>()), ""),
    );
    let mut limited = std::process::Command::new("sh");
    limited.current_dir(desk.path("")).args([
        "-c",
        "ulimit -n 256 && exec \"$0\" run sweep.yaml --threads 8",
        env!("CARGO_BIN_EXE_ehmm"),
    ]);
    Desk::finish(&mut limited, 0).says("ran 2,000 chains");
    Desk::finish(&mut limited, 0).says("ran 0 chains");
    assert_eq!(
        desk.table("output/sweep/chains.parquet").iter().filter(|row| row.text("status") == "finished").count(),
        2000
    );
}
