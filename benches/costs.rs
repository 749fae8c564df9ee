//! Fits the rates of the model of costs to timings of every kind of move, on simulated series of two lengths.
//!
//! `cargo bench --features internals --bench costs` prints each timing beside its modelled cost, and then the list for
//! `src/mcmc/methods/rates.rs`. A rate that no timing bears on keeps its value.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use ehmm::benchmark::{Bench, Piece};
use ehmm_math::matrix::{Lower, dot};
use ehmm_mcmc::methods::rates::Rates;

const AUTO: &[&str] = &["method: auto"];
const NAMED: &[&str] = &[
    "method: auto",
    "method: ensemble, pool_size: 16",
    "method: ensemble, pool_size: 128",
    "method: single, pool_size: 48",
    "method: pmmh, pool_size: 32",
    "method: pmmh, pool_size: 512",
    "method: particle_gibbs, pool_size: 16",
    "method: particle_gibbs, pool_size: 256",
];
const PARTICLES: &[&str] = &["method: pmmh, pool_size: 32", "method: pmmh, pool_size: 512"];
/// Each model, which is built in or a file of `experiments/models`, with the values to simulate from and its blocks of a grid.
const CASES: [(&str, &str, &[&str]); 19] = [
    ("ricker", "r=44.7 sigma=0.15 phi=2", NAMED),
    ("poisson_ar1", "mu=1 rho=0.8 sigma=0.4", NAMED),
    ("local_level", "sigma_level=0.5 sigma_obs=1", AUTO),
    ("harder/counted_population.yaml", "", NAMED),
    ("harder/four_states.yaml", "", NAMED),
    ("harder/proportions.yaml", "", NAMED),
    ("harder/predator_prey.yaml", "", AUTO),
    ("harder/heavy_steps.yaml", "", AUTO),
    ("harder/outliers.yaml", "drift=2 sigma=1 scale=1", AUTO),
    ("harder/two_counts.yaml", "", AUTO),
    ("wider/regimes.yaml", "", AUTO),
    ("local_linear_trend", "", AUTO),
    ("mixed/switching_autoregression.yaml", "", AUTO),
    ("mixed/trend_and_cycle.yaml", "", AUTO),
    ("mixed/leverage.yaml", "", AUTO),
    ("mixed/delayed_growth.yaml", "", AUTO),
    ("mixed/seasonal_cases.yaml", "", AUTO),
    ("mixed/open_population.yaml", "", PARTICLES),
    ("mixed/weekly_seir.yaml", "", PARTICLES),
];
const LENGTHS: [usize; 2] = [30, 150];
/// A timing is the least of so many batches, each of about this length.
const BATCHES: usize = 5;
const BATCH: Duration = Duration::from_millis(15);
/// The weight of each rate's present value, as a share of that of one timing. The timings cannot tell all the rates apart.
const PRIOR_WEIGHT: f64 = 0.15;
/// The steps of the Gauss–Newton method, and the share of each that is taken.
const ROUNDS: usize = 40;
const DAMPING: f64 = 0.5;

fn nanoseconds(piece: &mut Piece) -> f64 {
    let batch = |_| {
        let start = Instant::now();
        let runs = std::iter::repeat_with(&mut piece.run).take_while(|()| start.elapsed() < BATCH).count() + 1;
        start.elapsed().as_nanos() as f64 / runs as f64
    };
    (0..BATCHES).map(batch).fold(f64::MAX, f64::min)
}

/// The usual rates, each times the exponential of its entry in `logs`.
fn scaled(logs: &[f64]) -> Rates {
    let mut rates = Rates::USUAL;
    rates.named().into_iter().zip(logs).for_each(|((_, rate), log)| *rate *= log.exp());
    rates
}

/// The log of each modelled cost over its timing.
fn errors(timed: &[(Piece, f64)], logs: &[f64]) -> Vec<f64> {
    let rates = scaled(logs);
    timed.iter().map(|(piece, time)| ((piece.price)(&rates) / time).ln()).collect()
}

/// Least squares on the log scale.
fn fit(timed: &[(Piece, f64)], count: usize) -> Vec<f64> {
    let mut logs = vec![0.0; count];
    for _ in 0..ROUNDS {
        let here = errors(timed, &logs);
        let slopes = |rate: usize| {
            let mut nudged = logs.clone();
            nudged[rate] += 1e-5;
            errors(timed, &nudged).iter().zip(&here).map(|(there, here)| (there - here) / 1e-5).collect()
        };
        let slopes: Vec<Vec<f64>> = (0..count).map(slopes).collect();
        let entry =
            |row: usize, column: usize| dot(&slopes[row], &slopes[column]) + PRIOR_WEIGHT * f64::from(row == column);
        let covariance = Lower::from_fn(count, entry).factor().unwrap().inverse_of_square();
        let gradient: Vec<f64> =
            slopes.iter().zip(&logs).map(|(own, log)| dot(own, &here) + PRIOR_WEIGHT * log).collect();
        logs.iter_mut().zip(covariance.symmetric_times(&gradient)).for_each(|(log, step)| *log -= DAMPING * step);
    }
    logs
}

fn main() {
    let models = Path::new(env!("CARGO_MANIFEST_DIR")).join("experiments/models");
    let folder = tempfile::tempdir().unwrap();
    let mut benches = Vec::new();
    for ((model, values, blocks), length) in CASES.into_iter().flat_map(|case| LENGTHS.map(|length| (case, length))) {
        let data = folder.path().join(format!("{}.csv", benches.len()));
        let mut simulate = Command::new(env!("CARGO_BIN_EXE_ehmm"));
        simulate
            .current_dir(&models)
            .args(["simulate", "--model", model, "--length", &length.to_string(), "--output"])
            .arg(&data);
        let ran = simulate.args(values.split_whitespace().map(|value| format!("--set={value}"))).output().unwrap();
        assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
        for block in blocks {
            let text = format!(
                "{{model: {model}, data: {{path: {data:?}, allow_constant: true}}, iterations: 1000, grid: {{{block}}}}}"
            );
            benches.push((format!("{model}, {length} times"), Bench::new(&text, &models).unwrap()));
        }
    }
    let mut timed = Vec::new();
    for (name, bench) in &benches {
        for mut piece in bench.pieces().unwrap() {
            let time = nanoseconds(&mut piece);
            timed.push((Piece { label: format!("{name}: {}", piece.label), ..piece }, time));
        }
    }
    let count = Rates::USUAL.clone().named().len();
    let logs = fit(&timed, count);
    let [before, after] = [&vec![0.0; count], &logs].map(|logs| errors(&timed, logs));
    println!("{:<80} {:>10} {:>8} {:>8}", "work, and its modelled cost over its time", "µs", "usual", "fitted");
    for (((piece, time), before), after) in timed.iter().zip(&before).zip(&after) {
        println!("{:<80} {:>10.1} {:>8.2} {:>8.2}", piece.label, time / 1e3, before.exp(), after.exp());
    }
    let [before, after] = [before, after].map(|errors| (dot(&errors, &errors) / errors.len() as f64).sqrt().exp());
    println!(
        "\nOver {} timings, a typical error is a factor of {before:.2} at the usual rates, and {after:.2} at these:\n",
        timed.len()
    );
    for (name, rate) in scaled(&logs).named() {
        println!("    {name}: {:?},", format!("{rate:.1e}").parse::<f64>().unwrap());
    }
}
