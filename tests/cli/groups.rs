//! Several series at once: together with `--group`, and one by one with `--each`.

use crate::support::{Desk, EVERY_METHOD, Row, seed};
use crate::wider::shipped;

fn of_group<'a>(rows: &'a [Row], label: &'a str) -> impl Iterator<Item = &'a Row> {
    rows.iter().filter(move |row| row.text("group") == label)
}

#[test]
fn sites_and_ponds_match_their_references() {
    for name in ["sites", "occupied_ponds"] {
        let desk = shipped(name);
        desk.ehmm(&format!("fit data.csv --model model.yaml --group site --output out --seed {}", seed()), 0)
            .lacks("warning");
        desk.assert_matches("out", name);
        desk.assert_evidence("out", name);
    }
}

#[test]
fn the_named_methods_take_groups_that_have_no_parameters_of_their_own() {
    let desk = shipped("occupied_ponds");
    let experiment = |grid: &str| {
        format!(
            "{{model: model.yaml, data: {{path: data.csv, group: site}}, iterations: 43, seeds: [{}], grid: {grid}}}",
            seed()
        )
    };
    desk.run(&experiment(EVERY_METHOD), "out", 0);
    // Each goes on from inside a pool.
    desk.run(&experiment(EVERY_METHOD).replace("43", "60"), "out", 0);
    desk.run(&experiment(EVERY_METHOD).replace("43", "60"), "whole", 0);
    desk.assert_same_draws("out", "whole");
    desk.run(&experiment("{method: staged, pool_size: 24, proposal: independence}").replace("43", "2500"), "long", 0);
    desk.assert_matches("long", "occupied_ponds");
    shipped("sites")
        .run(&experiment("{method: ensemble, pool_size: 9}"), "out", 2)
        .says("cannot take `per_group`")
        .says("`auto`");
}

#[test]
fn the_order_of_rows_and_the_layout_do_not_matter() {
    let desk = Desk::new();
    desk.write(
        "long.csv",
        "site,year,y\n=b,2002,4\n=b,2003,9\n=b,2005,7\n007,2001,3\n007,2002,0\n7,2004,5\nnone,2001,NA\n",
    );
    desk.write(
        "mixed.csv",
        "y,year,site\n5,2004,7\n7,2005,=b\n0,2002,007\nNA,2001,none\n4,2002,=b\n3,2001,007\n9,2003,=b\n",
    );
    desk.write("wide.csv", "year,7,none,=b,007\n2001,,,,3\n2002,,,4,0\n2003,,,9,\n2004,5,,,\n2005,,,7,\n");
    let model = "parameters: {mu: 'normal(1, 1)', spread: half_normal(1)}\nper_group: {level: 'normal(mu, spread)'}
states: {x: {initial: 'normal(level, 0.3)', transition: 'normal(x, 0.2)'}}\nobservations: {y: poisson(exp(x))}
derived: {gap: level - mu, variance: spread^2, size: exp(x - level)}";
    desk.write("model.yaml", model);
    for (name, flag) in [("long", "--group site"), ("mixed", "--group site"), ("wide", "--wide")] {
        desk.ehmm(&format!("fit {name}.csv --model model.yaml {flag} --output {name} --ess 2000 --seed {}", seed()), 0)
            .says("4 groups");
        desk.assert_same_draws("long", name);
    }
    let draws = desk.draws("long");
    assert!(draws.iter().all(|row| row.number("gap[007]") == row.number("level[007]") - row.number("mu")
        && row.has("level[7] level[=b] variance")));
    // Nothing is known of this one but its prior.
    let squares = draws.iter().map(|row| (row.number("gap[none]") / row.number("spread")).powi(2));
    assert!((squares.sum::<f64>() / draws.len() as f64 - 1.0).abs() < 0.2);
    let states = desk.table("long/states.parquet");
    let times: Vec<f64> =
        of_group(&states, "=b").filter(|row| row.text("state") == "x").map(|row| row.number("time")).collect();
    assert_eq!(times, [2002.0, 2003.0, 2004.0, 2005.0]);
    assert!(desk.read("long/summary.csv").contains(",'=b\n"));
    desk.ehmm("export long --states", 0).says("\"x[007,2]\"");
    desk.ehmm("fit long.csv --model model.yaml", 2).says("model.yaml").says("--group");
    desk.write("long.csv", desk.read("long.csv").replace("007", "008"));
    desk.ehmm("fit long.csv --model model.yaml --group site --output long", 2).says("no longer include `007`");
}

/// The states have no noise, so every value can be worked out by hand.
#[test]
fn simulations_and_forecasts_cover_each_group_and_a_new_one() {
    let desk = Desk::new();
    let model = "parameters: {a: 'normal(2, 1e-6)'}\nper_group: {u: 'normal(a * height, 1e-6)'}
states: {x: {initial: u, transition: x + u * t}}\nobservations: {y: 'normal(x, 1)'}";
    desk.write("model.yaml", model);
    desk.write("sites.csv", "site,time,height\nlow,5,1\nlow,6,1\nhigh,2,10\n");
    desk.ehmm("simulate --model model.yaml --covariates sites.csv --group site --states --output data.csv", 0)
        .says("in 2 groups");
    desk.ehmm("fit data.csv --model model.yaml --group site --output out --ess 100", 0);
    let forecast = |label: &str| -> Vec<(f64, f64)> {
        let rows = desk.table("out/forecast.parquet");
        of_group(&rows, label)
            .filter(|row| row.text("variable") == "x")
            .map(|row| (row.number("time"), row.number("mean").round()))
            .collect()
    };
    desk.ehmm("forecast out --steps 2 --draws 20", 0).says("no forecast for a new group");
    assert_eq!((forecast("low"), forecast("high")), (vec![(7.0, 12.0), (8.0, 20.0)], vec![(3.0, 60.0), (4.0, 120.0)]));
    desk.write("future.csv", "site,time,height\nlow,7,1\nmid,7,5\nmid,8,5\n");
    desk.ehmm("forecast out --covariates future.csv --draws 20", 0).says("no rows for `high`");
    assert_eq!((forecast("low"), forecast("mid")), (vec![(7.0, 12.0)], vec![(7.0, 10.0), (8.0, 30.0)]));
    desk.write("data.csv", desk.read("data.csv").replacen(",1,", ",3,", 1));
    desk.ehmm("fit data.csv --model model.yaml --group site --output other", 2).says("varies within `low`");

    desk.write("model.yaml", model.replace("a * height, 1e-6", "a, 3"));
    desk.ehmm("simulate --model model.yaml --groups 3 --length 4 --output three.csv", 0);
    desk.ehmm("fit three.csv --model model.yaml --group group --output three --ess 100", 0);
    desk.ehmm(&format!("forecast three --steps 1 --seed {}", seed()), 0);
    let rows = desk.table("three/forecast.parquet");
    let new = of_group(&rows, "(new)").next().unwrap();
    assert!(
        new.number("time") == 5.0 && (new.number("mean") - 2.0).abs() < 0.25 && (new.number("sd") - 3.0).abs() < 0.2,
        "{new:?}"
    );
}

#[test]
fn each_series_is_fitted_as_if_alone_and_a_bad_one_stops_no_other() {
    let desk = Desk::new();
    let series = |label: &str, cells: &str| {
        cells.split(' ').zip(2001..).map(|(cell, year)| format!("{label},{year},{cell}\n")).collect::<String>()
    };
    let sound = [series("../a", "3 8 4 9 12 7 5 11"), series("007", "1 0 2 5 3 3 0 1")].concat();
    let bad = [
        series("empty", "NA NA"),
        series("negative", "3 -2 5"),
        series("typed", "3 4o 5"),
        series("twice", "1 2"),
        series("twice", "4"),
    ];
    desk.write("data.csv", format!("site,year,y\n{sound}{}", bad.concat()));
    let fit = "fit data.csv --model poisson_ar1 --ess 200";
    desk.ehmm(&format!("{fit} --each site --output out"), 1)
        .says("6 series: 2 converged, 4 could not be fitted")
        .says("`4o`")
        .says("same time");
    desk.ehmm(&format!("{fit} --where site=007 --output alone"), 0);
    let summary = desk.table("out/summary.parquet");
    let alone = desk.table("alone/summary.parquet");
    assert!(of_group(&summary, "007").map(|row| row.number("mean")).eq(alone.iter().map(|row| row.number("mean"))));
    assert!(
        of_group(&summary, "negative")
            .all(|row| row.number("converged") == 0.0 && row.text("warning").contains("row 21"))
    );
    assert_eq!(of_group(&desk.table("out/states.parquet"), "../a").count(), 8);
    let folder = of_group(&summary, "../a").next().unwrap().text("folder");
    desk.ehmm(&format!("forecast out/{folder} --steps 1"), 0).says("2009");
    desk.ehmm("forecast out", 2).says("name the folder of one");
    desk.remove("out/summary.parquet");
    desk.ehmm("summarize out", 0).says("2 converged");
    assert_eq!(desk.table("out/summary.parquet").len(), summary.len());
    desk.ehmm(&format!("{fit} --group site --where site=007 --output out"), 2).says("made with --each");
    desk.ehmm(&format!("{fit} --each site --output alone"), 2).says("made without --each");
    desk.write("data.csv", format!("site,year,y\n{sound}"));
    desk.ehmm(&format!("{fit} --each site --output out"), 0).says("2 series: 2 converged");
    desk.ehmm(&format!("{fit} --each site --output out --prior sigma=exponential(2)"), 2).says("--restart");
}
