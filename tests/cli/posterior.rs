//! Holding a fit against a reference posterior in `tests/reference/`.

use std::fs::File;

use arrow::array::AsArray;
use arrow::datatypes::{Float64Type, Int64Type};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::Value;

use crate::support::{Desk, Row, repository, seed};
use crate::wider::shipped;

/// A mean may miss by this many combined standard errors.
const MEAN_ERRORS: f64 = 4.0;
/// An sd or a quantile may miss by this many. The tests make four times as many of these comparisons.
const OTHER_ERRORS: f64 = 4.5;

fn stored(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(repository(&format!("tests/reference/{name}.posterior.json"))).unwrap())
        .unwrap()
}

/// How one row of a summary, and the draws behind it, differ from its reference by more than Monte Carlo error.
fn misses(row: &Row, draws: &[f64], reference: &Value) -> Vec<String> {
    let name = row.text("parameter");
    let exact =
        |key: &str| reference[name][key].as_f64().unwrap_or_else(|| panic!("the reference has no {key} of {name}"));
    let mean_of =
        |statistic: &dyn Fn(f64) -> f64| draws.iter().map(|&draw| statistic(draw)).sum::<f64>() / draws.len() as f64;
    // The variance of a mean over the draws, and of one over the reference's, are these times that of one draw.
    let ess = row.number("ess_bulk").min(row.number("ess_tail"));
    let shrinkage = 1.0 / ess + (exact("mcse") / exact("sd")).powi(2);

    let mut misses = Vec::new();
    let mut compare = |key: &str, errors: f64, limit: f64| {
        if errors.is_nan() || errors.abs() >= limit {
            let setting = row.text("setting");
            misses.push(format!(
                "{setting}: the {key} of {name} is {}, not {}: {errors:.1} errors",
                row.number(key),
                exact(key)
            ));
        }
    };
    assert!(row.number("mcse") < 0.15 * exact("sd"), "{}: {name} mixes too badly to be tested", row.text("setting"));
    compare("mean", (row.number("mean") - exact("mean")) / row.number("mcse").hypot(exact("mcse")), MEAN_ERRORS);

    let mean = row.number("mean");
    let kurtosis = mean_of(&|draw| (draw - mean).powi(4)) / mean_of(&|draw| (draw - mean).powi(2)).powi(2);
    let log_sd_error = 0.5 * ((kurtosis - 1.0) * shrinkage).sqrt();
    compare("sd", (row.number("sd") / exact("sd")).ln() / log_sd_error, OTHER_ERRORS);

    for key in ["q5", "q50", "q95"] {
        // A share of draws has a binomial error, which the arcsine of its root makes constant and symmetric.
        let angle = |bound: f64| mean_of(&|draw| f64::from(draw < bound)).sqrt().asin();
        compare(key, (angle(row.number(key)) - angle(exact(key))) / (0.5 * shrinkage.sqrt()), OTHER_ERRORS);
    }
    misses
}

impl Desk {
    /// The draws that one row of a summary rests on.
    fn summarised_draws(&self, output: &str, row: &Row) -> Vec<f64> {
        let kept = row.number("burn_in") as i64 + 1..=row.number("iterations") as i64;
        let mut draws = Vec::new();
        for entry in std::fs::read_dir(self.path(&format!("{output}/draws"))).unwrap() {
            let file = File::open(entry.unwrap().path()).unwrap();
            for batch in ParquetRecordBatchReaderBuilder::try_new(file).unwrap().build().unwrap().map(Result::unwrap) {
                // A file holds the draws of one chain.
                if batch["setting"].as_string::<i32>().value(0) != row.text("setting") {
                    break;
                }
                let iterations = batch["iteration"].as_primitive::<Int64Type>().values();
                let values = batch[row.text("parameter")].as_primitive::<Float64Type>().values();
                draws.extend(
                    iterations
                        .iter()
                        .zip(values)
                        .filter(|(iteration, _)| kept.contains(iteration))
                        .map(|(_, value)| value),
                );
            }
        }
        assert_eq!(draws.len(), row.number("chains") as usize * kept.count());
        draws
    }

    /// Asserts that the mean, the sd and the quantiles of every name in a summary match a stored posterior.
    pub fn assert_matches(&self, output: &str, reference: &str) {
        let reference = stored(reference);
        let summary = self.table(&format!("{output}/summary.parquet"));
        let misses: Vec<String> =
            summary.iter().flat_map(|row| misses(row, &self.summarised_draws(output, row), &reference)).collect();
        assert!(!summary.is_empty() && misses.is_empty(), "{misses:#?}");
    }

    /// Checks a fit, and asserts that its marginal likelihood is within 4 combined standard errors of a stored one.
    pub fn assert_evidence(&self, output: &str, reference: &str) {
        let exact = &stored(reference)["log_marginal_likelihood"];
        self.assert_log_evidence(output, [&exact["mean"], &exact["mcse"]].map(|number| number.as_f64().unwrap()));
    }

    #[track_caller]
    pub fn assert_log_evidence(&self, output: &str, [exact, error]: [f64; 2]) {
        self.ehmm(&format!("check {output}"), 0).lacks("cannot be trusted");
        let row = &self.table(&format!("{output}/evidence.parquet"))[0];
        let ours = row.number("log_marginal_likelihood");
        let se = row.number("se");
        assert!(se <= 0.1 && (ours - exact).abs() < 4.0 * se.hypot(error), "{ours} ± {se}, not {exact}");
    }
}

#[test]
fn a_wrong_sd_or_tail_of_any_name_is_noticed() {
    let desk = shipped("sites");
    desk.ehmm(&format!("fit data.csv --model model.yaml --group site --output out --seed {}", seed()), 0);
    let summary = desk.table("out/summary.parquet");
    assert!(summary.iter().any(|row| row.text("parameter") == "drift[a1]"));
    for row in &summary {
        let name = row.text("parameter");
        let draws = desk.summarised_draws("out", row);
        for (key, shift) in [("sd", 0.5), ("q5", 1.0), ("q95", -1.0)] {
            let mut reference = stored("sites");
            let [right, sd] = [key, "sd"].map(|key| reference[name][key].as_f64().unwrap());
            reference[name][key] = (right + shift * sd).into();
            let misses = misses(row, &draws, &reference);
            assert!(
                misses.iter().any(|miss| miss.contains(&format!("the {key} of"))),
                "the {key} of {name}: {misses:?}"
            );
        }
    }
}
