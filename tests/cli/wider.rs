//! Models with lags, computed states, uneven times, censored values, replicates and derived quantities.

use crate::support::{Desk, Row, repository, seed};

pub fn shipped(name: &str) -> Desk {
    let desk = Desk::new();
    desk.copy(&repository(&format!("experiments/data/{name}.csv")), "data.csv");
    desk.copy(&repository(&format!("experiments/models/wider/{name}.yaml")), "model.yaml");
    desk
}

/// The rows of one state or variable.
fn rows(desk: &Desk, file: &str, name: &str) -> Vec<Row> {
    let key = if file == "states" { "state" } else { "variable" };
    desk.table(&format!("out/{file}.parquet")).into_iter().filter(|row| row.text(key) == name).collect()
}

fn column(rows: &[Row], name: &str) -> Vec<f64> {
    rows.iter().map(|row| row.number(name)).collect()
}

#[test]
fn a_season_and_censored_replicates_match_their_references() {
    for (name, flags, line) in
        [("seasonal", "", "the Kalman filter"), ("water_samples", " --replicates", "non-centred updates")]
    {
        let desk = shipped(name);
        desk.ehmm(&format!("fit data.csv --model model.yaml --output out --seed {}{flags}", seed()), 0)
            .says(line)
            .lacks("warning");
        desk.assert_matches("out", name);
        desk.assert_evidence("out", name);
    }
    shipped("water_samples").ehmm("fit data.csv --model model.yaml", 2).says("--replicates").says("--group");
}

#[test]
fn an_epidemic_matches_its_reference_and_is_shown_at_the_times_of_its_rows() {
    let desk = shipped("outbreak");
    desk.ehmm(&format!("fit data.csv --model model.yaml --output out --seed {}", seed()), 0)
        .says("chose a particle filter")
        .lacks("warning");
    desk.assert_matches("out", "outbreak");
    desk.assert_evidence("out", "outbreak");
    assert!(desk.draws("out").iter().all(|row| row.number("R0") == row.number("beta") / row.number("gamma")));
    assert_eq!(column(&rows(&desk, "states", "S"), "time"), (0..15).map(f64::from).collect::<Vec<_>>());
    desk.ehmm("forecast out --steps 2 --step 3", 0);
    let ill = rows(&desk, "forecast", "I");
    assert_eq!(column(&ill, "time"), [17.0, 20.0]);
    // So late, the ill recover at a rate of about 0.45, and few are infected.
    assert!((0.24..0.34).contains(&(ill[1].number("mean") / ill[0].number("mean"))), "{ill:?}");
    desk.run("{model: model.yaml, data: data.csv, iterations: 9, grid: {method: ensemble, pool_size: 9}}", "pools", 2)
        .says("needs a transition density")
        .says("`pmmh`, `auto`");
    assert!(!desk.path("pools").exists());
}

/// Nothing is random in the states, so every value can be worked out by hand.
#[test]
fn steps_resets_and_starts_have_their_stated_meaning() {
    let desk = Desk::new();
    let states = "states:
  steps: {initial: 0, transition: steps + 1, reset: true}
  dose: {initial: 0, transition: dose + rate * dt}
  length: {initial: 0, transition: dt}";
    desk.write("model.yaml", format!("max_dt: most\nconstants: {{most: 2}}\nparameters: {{s: half_normal(1)}}\n{states}\nobservations: {{y: 'normal(dose, s)'}}\nderived: {{twice: 2 * dose}}"));
    desk.write("data.csv", "date,rate,y\n2020-02-27,1,3.1\n2020-03-01,2,8.7\n2020-03-02,0,9.2\n2020-03-07,1,NA\n");
    desk.ehmm("fit data.csv --model model.yaml --output out --start 2020-02-24 --ess 100", 0);
    for (name, values) in [
        ("steps", [0.0, 2.0, 2.0, 1.0, 3.0]),
        ("twice", [0.0, 6.0, 18.0, 18.0, 28.0]),
        ("length", [0.0, 1.5, 1.5, 1.0, 5.0 / 3.0]),
    ] {
        let found = column(&rows(&desk, "states", name), "mean");
        assert!(
            found.len() == 5 && found.iter().zip(values).all(|(found, due)| (found - due).abs() < 1e-9),
            "{name}: {found:?}"
        );
    }
    desk.write("future.csv", "date,rate\n2020-03-07,1\n2020-03-08,3\n2020-03-15,1\n");
    desk.ehmm("forecast out --covariates future.csv", 0);
    assert_eq!(column(&rows(&desk, "forecast", "steps"), "q50"), [1.0, 4.0]);
    assert_eq!(column(&rows(&desk, "forecast", "twice"), "q50"), [34.0, 48.0]);

    desk.ehmm("fit data.csv --model model.yaml --output out --start 2020-02-24 --set most=1", 2)
        .says("the definition of `most`");
    desk.ehmm("fit data.csv --model model.yaml --output out --start 2020-02-23", 2).says("the gap before the row");
    desk.ehmm("fit data.csv --model model.yaml --set mots=1", 2).says("did you mean `most`?");
    desk.write("data.csv", "date,rate,y\n2020-02-27,1,3.1\n2020-03-01,<2,8.7\n");
    desk.ehmm("fit data.csv --model model.yaml", 2).says("data.csv: row 3: `<2`");
}

#[test]
fn a_forecast_carries_on_the_lags_of_states_and_of_the_series() {
    let desk = Desk::new();
    desk.write(
        "model.yaml",
        "parameters: {a: 'normal(0, 1)'}
states: {x: {initial: 1, transition: 'x + lag(x, 2)'}}
observations: {y: 'normal(2 * lag(y, 2) + 1 + a / 1e9, 1e-6)'}
derived: {gain: 'x - lag(x, 3)', root: sqrt(a), one: a > -99}",
    );
    desk.write("data.csv", "y\n1\n2\n3\n5\n");
    desk.ehmm("fit data.csv --model model.yaml --output out --ess 100", 0).says("`root` is not a finite number in");
    assert_eq!(column(&rows(&desk, "states", "x"), "q50"), [1.0, 2.0, 3.0, 5.0]);
    desk.ehmm("forecast out --steps 3", 0);
    let medians =
        |name: &str| column(&rows(&desk, "forecast", name), "q50").into_iter().map(f64::round).collect::<Vec<_>>();
    assert_eq!(
        [medians("x"), medians("gain"), medians("y")],
        [[8.0, 13.0, 21.0], [6.0, 10.0, 16.0], [7.0, 11.0, 15.0]]
    );
    assert!(desk.ehmm("export out", 0).out.starts_with(".chain,.iteration,a,root,one\n"));
    assert!(desk.ehmm("simulate --model model.yaml --set y=4 --length 3", 0).out.starts_with("time,y\n1,4\n2,4\n3,"));
}

#[test]
fn a_row_that_no_particle_can_explain_is_named() {
    let desk = shipped("outbreak");
    desk.write(
        "model.yaml",
        desk.read("model.yaml").replace("negative_binomial(I + 0.01, size)", "binomial(I, 1 / (1 + size))"),
    );
    desk.write("data.csv", "time,y\n0,1\n1,2\n2,900\n3,4\n");
    desk.ehmm("fit data.csv --model model.yaml", 2)
        .says("time 2 (row 4 of data.csv)")
        .says("no particle can explain")
        .says("loosen");
}

#[test]
fn each_kind_of_model_resumes_to_the_same_draws() {
    let desk = Desk::new();
    for name in ["switching_autoregression", "trend_and_cycle", "seasonal_cases", "open_population"] {
        desk.copy(&repository(&format!("experiments/models/mixed/{name}.yaml")), "model.yaml");
        desk.write("data.csv", desk.ehmm("simulate --model model.yaml --length 12", 0).out);
        let sweep = |iterations: u32| {
            format!(
                "{{model: model.yaml, data: data.csv, iterations: {iterations}, seeds: [1], grid: {{method: auto}}}}"
            )
        };
        let [whole, parts] = ["whole", "parts"].map(|end| format!("{name}-{end}"));
        for (iterations, output) in [(90, &whole), (17, &parts), (40, &parts), (90, &parts)] {
            desk.run(&sweep(iterations), output, 0);
        }
        desk.assert_same_draws(&whole, &parts);
    }
}
