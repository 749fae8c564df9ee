//! How a data file is read, from the options that say so to the times in the results.

use crate::support::Desk;

const LEVELS: [f64; 6] = [10.2, 11.9, 11.1, 13.4, 12.6, 14.3];
const BRIEF: &str = "model: local_level\niterations: 40\nseeds: 1\ngrid: [{method: auto}]\n";

/// A file with these times, which have `|` between them.
fn timed(heading: &str, times: &str) -> String {
    times.split('|').zip(LEVELS).fold(format!("{heading};y\n"), |file, (time, y)| format!("{file}{time};{y}\n"))
}

fn times(desk: &Desk, table: &str) -> Vec<String> {
    let mut times: Vec<String> = desk.table(table).iter().map(|row| row.field("time").to_string()).collect();
    times.dedup();
    times.iter().map(|time| time.replace('"', "")).collect()
}

#[test]
fn results_give_times_as_the_file_did_and_forecasts_go_on_from_them() {
    for (heading, given, last, ahead) in [
        ("year;week", "2019;52|2020;1|2020;2|2020;51|2020;52", "2020-W52", ["2020-W53", "2021-W01"]),
        ("MMWR year;MMWR week", "2013;52|2014;1|2014;2|2014;51|2014;52", "2014-W52", ["2014-W53", "2015-W01"]),
        ("week", "201849|201850|201851|201852", "201852", ["201901", "201902"]),
        ("year;quarter", "2019;3|2019;4|2020;2|2020;3", "2020-Q3", ["2020-Q4", "2021-Q1"]),
        ("winter", "1995/96|1996/97|1997/98|1998/99", "1998/99", ["1999/00", "2000/01"]),
        (
            "time",
            "2021-03-28T00:00+01:00|2021-03-28T01:00+01:00|2021-03-28T03:00+02:00|2021-03-28T04:00+02:00",
            "2021-03-28 04:00:00+02:00",
            ["2021-03-28 05:00:00+02:00", "2021-03-28 06:00:00+02:00"],
        ),
    ] {
        let desk = Desk::new();
        desk.write("series.csv", timed(heading, given));
        desk.run(&format!("{BRIEF}data: series.csv"), "out", 0);
        assert_eq!(times(&desk, "out/states.parquet").last().unwrap(), last);
        desk.ehmm("forecast out --steps 2 --draws 50", 0);
        assert_eq!(times(&desk, "out/forecast.parquet")[..2], ahead);
    }
}

#[test]
fn the_options_that_a_question_names_give_the_clean_result() {
    let desk = Desk::new();
    desk.write("clean.csv", "year,y\n2001,10.2\n2002,11.9\n2003,NA\n2004,13.4\n2005,NA\n2006,14.3\n");
    let north = ["10.2", "11.9", "-999", "13.4", "M", "14.3"];
    let rows = north.iter().zip(2001..).map(|(y, year)| format!("North,{year},{y},{}\nSouth,{year},3,7\n", year % 7));
    desk.write("sites.csv", format!("site,year,level,effort\n{}", rows.collect::<String>()));
    desk.run(&format!("{BRIEF}data: clean.csv"), "clean", 0);

    let with = |keys: &str| format!("{BRIEF}data: {{path: sites.csv, {keys}}}");
    desk.run(&with(""), "out", 2).says("sites.csv").says("--where site=North (`where: {site: North}` under `data`)");
    desk.run(&with("where: {site: Nort}"), "out", 2).says("did you mean `North`");
    desk.run(&with("where: {site: North}"), "out", 2).says("several columns");
    desk.run(&with("where: {site: North}, ignore: effort"), "out", 2).says("row 10").says("`missing: M`");
    desk.run(&with("where: {site: North}, ignore: effort, missing: M"), "out", 2).says("row 6").says("`missing: -999`");
    desk.run(&with("where: {site: North}, ignore: [effort], missing: [M, -999]"), "out", 0);
    desk.assert_same_draws("clean", "out");

    let flags = "--where site=North --ignore effort --missing -999 --missing M";
    for (file, output) in [("clean.csv".into(), "a"), (format!("sites.csv {flags}"), "b")] {
        desk.ehmm(&format!("fit {file} --model local_level --ess 100 --output {output}"), 0);
    }
    desk.assert_same_draws("a", "b");
}

#[test]
fn a_series_with_nothing_to_learn_from_is_fitted_only_on_request() {
    let desk = Desk::new();
    desk.write("empty.csv", "year,y\n2001,NA\n2002,NA\n2003,NA\n");
    desk.ehmm("fit empty.csv --model ricker", 2).says("`y` has no observed value").says("--allow-constant");
    desk.ehmm("fit empty.csv --model poisson_ar1 --allow-constant", 0);
}

#[test]
fn future_covariates_are_timed_as_the_series_was() {
    let desk = Desk::new();
    desk.write("model.yaml", "parameters: {b: 'normal(0, 5)'}\nstates: {x: {initial: 'normal(0, 0.01)', transition: 'normal(b * rain, 0.01)'}}\nobservations: {y: 'normal(x, 0.01)'}");
    desk.write("wet.csv", "when,rain,y\n201850,0,0\n201851,1,2\n201852,3,6\n201901,2,4\n");
    desk.ehmm("fit wet.csv --model model.yaml --output out", 0);
    // By themselves, these would be February and March.
    desk.write("next.csv", "when,rain\n201902,5\n201903,-1\n");
    desk.ehmm("forecast out --covariates next.csv", 0);
    let rows = desk.table("out/forecast.parquet");
    assert!((rows[3].number("mean") + 2.0).abs() < 0.02 && rows[3].number("time") == 201_903.0);
}

#[cfg(target_os = "linux")]
#[test]
fn too_little_memory_ends_with_a_message() {
    let desk = Desk::new();
    desk.write("long.csv", (0..900_000).map(|time| format!("{time},{},a,b,c,d,e,f\n", time % 17)).collect::<String>());
    let mut limited = std::process::Command::new("sh");
    let script = "ulimit -v 200000 && exec \"$0\" fit long.csv --model ricker";
    limited.current_dir(desk.path("")).args(["-c", script, env!("CARGO_BIN_EXE_ehmm")]);
    Desk::finish(&mut limited, 1).says("out of memory");
}
