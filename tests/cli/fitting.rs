//! `ehmm fit` and `ehmm forecast`.

use crate::support::{Desk, repository, seed};

fn nile() -> Desk {
    let desk = Desk::new();
    desk.copy(&repository("experiments/data/nile.csv"), "nile.csv");
    desk.copy(&repository("experiments/models/nile.yaml"), "nile.yaml");
    desk
}

#[test]
fn the_ricker_series_is_fitted_with_no_tuning() {
    let desk = Desk::new();
    desk.copy(&repository("experiments/data/ricker.csv"), "ricker.csv");
    desk.ehmm(&format!("fit ricker.csv --model ricker --seed {} --ess 3000", seed()), 0)
        .says("Converged")
        .says("warm-up")
        .says("`sigma` presses against its prior's bound at 0.1");
    desk.assert_matches("output/ricker", "ricker");
    let summary = desk.table("output/ricker/summary.parquet");
    assert!(summary.iter().all(|row| row.number("ess_bulk").min(row.number("ess_tail")) >= 3000.0
        && row.number("rhat") < 1.01
        && row.number("chains") == 4.0));
    // Pools that are too narrow show in this tail. The density there is about 0.5, which gives the standard errors.
    let error = |ess: f64| (0.05 * 0.95 / ess).sqrt() / 0.5;
    assert!(
        (summary[1].number("q95") - 0.38809).abs() < 4.0 * error(summary[1].number("ess_tail")).hypot(error(21_468.0))
    );
}

#[test]
fn a_model_file_with_no_pool_matches_its_reference_with_every_method() {
    let desk = nile();
    let seeds = [seed(), seed() + 1];
    let grid = "[{method: [ensemble, staged], pool_size: 32}, {method: pmmh, pool_size: 200}, {method: [single, particle_gibbs], pool_size: 16, iterations: 8000}, {method: auto}, {method: metropolis, iterations: 100000}]";
    desk.run(
        &format!("{{model: nile.yaml, data: nile.csv, iterations: 3000, seeds: {seeds:?}, grid: {grid}}}"),
        "out",
        0,
    );
    desk.assert_matches("out", "nile");
}

#[test]
fn a_fit_is_reproducible_and_a_higher_goal_extends_it() {
    let desk = nile();
    desk.ehmm("fit nile.csv --model nile.yaml --output a --threads 1", 0)
        .says("for a linear Gaussian model, chose the Kalman filter");
    desk.ehmm("fit nile.csv --model nile.yaml --output b --threads 3", 0);
    desk.ehmm("fit nile.csv --model nile.yaml --output b", 0);
    desk.assert_same_draws("a", "b");
    desk.ehmm("fit nile.csv --model nile.yaml --output b --ess 9000", 0);
    assert!(desk.table("b/chains.parquet").len() == 4 && desk.table("b/draws").len() > 9000);
}

#[test]
fn a_chain_that_is_made_again_takes_up_the_same_tuning_from_its_finished_leader() {
    let desk = nile();
    desk.ehmm("fit nile.csv --model nile.yaml --output a", 0);
    desk.copy(&desk.path("a"), "b");
    let lost = desk.files("b/draws").into_keys().map(|name| format!("draws/{name}"));
    let lost = lost.chain(desk.files("b/checkpoints").into_keys().map(|name| format!("checkpoints/{name}")));
    assert!(lost.filter(|name| name.contains("seed3")).inspect(|name| desk.remove(&format!("b/{name}"))).count() > 1);
    desk.ehmm("fit nile.csv --model nile.yaml --output b", 0);
    desk.assert_same_draws("a", "b");
}

#[test]
fn a_fit_that_does_not_converge_says_so() {
    let desk = nile();
    desk.ehmm("fit nile.csv --model nile.yaml --max-iterations 60", 1).says("NOT converged").says("--max-iterations");
    // Only the square of `a` matters, so the posterior has two far modes.
    desk.write("modes.yaml", "parameters: {a: 'normal(0, 3)'}\nstates: {x: {initial: 'normal(a^2, 0.1)', transition: 'normal(a^2, 0.1)'}}\nobservations: {y: 'normal(x, 0.1)'}");
    desk.write("modes.csv", "y\n9.1\n8.8\n9.0\n9.2\n8.9\n");
    for seed in seed()..seed() + 3 {
        desk.ehmm(&format!("fit modes.csv --model modes.yaml --seed {seed} --output m{seed}"), 1)
            .says("different modes");
    }
}

#[test]
fn every_shipped_model_is_fitted_to_its_own_simulation() {
    let desk = Desk::new();
    let built_in: Vec<String> = desk
        .ehmm("models", 0)
        .out
        .lines()
        .filter_map(|line| Some(line.strip_prefix("  ")?.split(' ').next()?.into()))
        .collect();
    assert_eq!(built_in.len(), 21);
    let gallery = std::fs::read_to_string(repository("docs/gallery.md")).unwrap();
    desk.write("catch.csv", (0..30).fold("catch".into(), |text: String, time| format!("{text}\n{}", 3 + time % 7)));
    for name in &built_in {
        let text = desk.ehmm(&format!("models {name}"), 0).out;
        assert!(gallery.contains(&text), "run python -m scripts.manual.gallery for {name}");
        desk.write(&format!("models/{name}.yaml"), text);
    }
    desk.copy(&repository("experiments/models/harder"), "models");
    for name in desk.files("models").keys() {
        let values = match name.as_str() {
            "ricker.yaml" => "--length 30 --set r=20 --set phi=5",
            "outliers.yaml" => "--length 30 --set drift=2 --set sigma=0.5 --set scale=0.3",
            "theta_logistic.yaml" => "--length 40 --set r=0.3 --set sigma=0.4 --set sigma_obs=0.05",
            "surplus_production.yaml" => "--covariates catch.csv --set capacity=100",
            "sir.yaml" | "seir.yaml" | "open_n_mixture.yaml" => "--length 7 --seed 2",
            _ => "--length 30",
        };
        desk.ehmm(&format!("simulate --model models/{name} --unobserved 2 --output {name}.csv {values}"), 0);
        desk.ehmm(&format!("fit {name}.csv --model models/{name} --ess 200 --allow-constant"), 0).says("Converged");
    }
}

/// With its two sds pinned by their priors, the local level model has a closed form.
#[test]
fn states_and_forecasts_match_the_kalman_filter() {
    let desk = nile();
    let arguments =
        ["--prior", "sigma_level=uniform(39.999, 40.001)", "--prior", "sigma_obs=uniform(119.999, 120.001)"];
    Desk::finish(
        desk.command(&format!("fit nile.csv --model nile.yaml --output out --ess 4000 --seed {}", seed()))
            .args(arguments),
        0,
    );
    let mut mean = 1000.0;
    let mut variance = 300.0 * 300.0 - 1600.0;
    for line in desk.read("nile.csv").lines().filter(|line| line.starts_with('1')) {
        variance += 1600.0;
        let gain = variance / (variance + 14_400.0);
        mean = mean + gain * (line.split_once(',').unwrap().1.parse::<f64>().unwrap() - mean);
        variance *= 1.0 - gain;
    }
    // The forecast rests on at least 2,000 kept paths.
    let check = |row: &crate::support::Row, variance: f64| {
        let error = f64::sqrt(variance / 2000.0);
        assert!(
            (row.number("mean") - mean).abs() < 4.0 * error
                && (row.number("sd") - variance.sqrt()).abs() < 4.0 * error / 2f64.sqrt()
        );
        assert!((row.number("q95") - mean - 1.645 * variance.sqrt()).abs() < 4.0 * 2.12 * error);
    };
    check(&desk.table("out/states.parquet")[99], variance);
    desk.ehmm("forecast out --steps 12 --draws 20000", 0).says("1982");
    let rows = desk.table("out/forecast.parquet");
    assert!(rows.len() == 24 && rows[0].number("time") == 1971.0);
    rows.iter().for_each(|row| {
        check(
            row,
            variance + 1600.0 * row.number("step") + if row.text("variable") == "volume" { 14_400.0 } else { 0.0 },
        )
    });
}

#[test]
fn a_forecast_takes_future_covariates_from_a_file() {
    let desk = Desk::new();
    desk.write("model.yaml", "parameters: {b: 'normal(0, 5)'}\nstates: {x: {initial: 'normal(0, 0.01)', transition: 'normal(b * rain, 0.01)'}}\nobservations: {y: 'normal(x, 0.01)'}");
    desk.write("wet.csv", "month,Rain,y\n2020-10,0,0\n2020-11,1,2\n2020-12,3,6\n");
    desk.ehmm("fit wet.csv --model model.yaml --output out", 0);
    desk.ehmm("forecast out", 2).says("--covariates");
    desk.write("late.csv", "month,Rain\n2021-02,5\n");
    desk.ehmm("forecast out --covariates late.csv", 2).says("needs covariates for time 2021-01-01");
    desk.write("holed.csv", "month,Rain\n2021-01,5\n2021-02,NA\n");
    desk.ehmm("forecast out --covariates holed.csv", 2).says("row 3 of holed.csv");
    desk.write("next.csv", "month,Rain\n2021-01,5\n2021-02,-1\n");
    desk.ehmm("forecast out --covariates next.csv", 0);
    let rows = desk.table("out/forecast.parquet");
    assert!(
        (rows[2].number("mean") - 10.0).abs() < 0.02
            && (rows[3].number("mean") + 2.0).abs() < 0.02
            && rows[3].text("time") == "2021-02-01"
    );
    assert_eq!(desk.table("out/forecast_draws.parquet").len(), 4 * 4000);
}

/// Only the square of the state is observed, so θ is the same for either sign, and a random walk never changes that.
#[test]
fn chains_that_keep_to_different_paths_have_not_converged() {
    let desk = Desk::new();
    desk.write("squares.csv", "y\n9.1\n8.8\n9.0\n");
    let seeds: Vec<u64> = (seed()..seed() + 24).collect();
    let run = |initial: &str, output: &str| {
        desk.write("squares.yaml", format!("parameters: {{s: 'lognormal(0, 0.2)'}}\nstates: {{x: {{initial: '{initial}', transition: 'normal(x, 0.2)'}}}}\nobservations: {{y: 'normal(x^2, s)'}}"));
        let grid = "{method: metropolis}";
        let file =
            format!("{{model: squares.yaml, data: squares.csv, iterations: 8000, seeds: {seeds:?}, grid: {grid}}}");
        (desk.run(&file, output, 0), desk.table(&format!("{output}/summary.parquet"))[0].number("converged"))
    };
    let (ran, converged) = run("normal(0, 3)", "either");
    ran.says("agree about the parameters but not about the state `x`");
    assert_eq!(converged, 0.0);
    let (ran, converged) = run("normal(3, 0.5)", "positive");
    ran.lacks("the state `x`");
    assert_eq!(converged, 1.0);
}
