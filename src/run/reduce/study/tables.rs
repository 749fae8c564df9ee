//! The tables of a study.

use ehmm_base::error::Result;

use super::answer::{Answer, Answers};
use super::problems::Problems;
use crate::reduce::tables::Rows;
use crate::store::study::StudyFolder;
use crate::store::table::{self, Row, row};

/// The cells that a method has on any set of problems.
fn figures(answer: &Answer, baseline: &str) -> Row {
    let cost = answer.cost();
    let overall = answer.overall();
    let speed_up = answer.log_speed_up();
    row![
        "problems" => answer.bests.len(),
        "act_x_time" => cost.map(|cost| cost.seconds),
        "act_x_time_se" => cost.map(|cost| cost.se()),
        "pool_size" => answer.pool_size(),
        "setting" => overall.as_ref().map(|overall| overall.entry.label.as_str()),
        "mean_loss" => overall.as_ref().map(|overall| overall.mean_loss),
        "worst_loss" => overall.as_ref().map(|overall| overall.worst_loss.0),
        "worst_problem" => overall.as_ref().map(|overall| overall.worst_loss.1.names.problem.as_str()),
        "baseline" => baseline,
        "speed_up" => speed_up.map(|log| log.value.exp()),
        "speed_up_se" => speed_up.map(|log| log.value.exp() * log.error),
        "rough" => i64::from(answer.is_rough()),
    ]
}

fn method_row(answer: &Answer, baseline: &str) -> Row {
    let [cost, size] = [answer.cost_exponent(), answer.pool_size_exponent()];
    let exponents = row![
        "cost_exponent" => cost.map(|own| own.value),
        "cost_exponent_se" => cost.map(|own| own.error),
        "pool_size_exponent" => size.map(|own| own.value),
        "pool_size_exponent_se" => size.map(|own| own.error),
    ];
    [row!["method" => answer.method], figures(answer, baseline), exponents].concat()
}

/// Writes the tables, but replaces none if a problem has lost files.
pub fn write(study: &StudyFolder, problems: &Problems, Answers { baseline, methods }: &Answers) -> Result<()> {
    let has_lost_files = problems.has_lost_files();
    let is_wanted = |name: &str| !has_lost_files || !study.has(name);
    let lengths = methods.iter().flat_map(Answer::by_length);
    let lengths: Vec<Row> = lengths
        .map(|(length, own)| [row!["method" => own.method, "length" => length], figures(&own, baseline)].concat())
        .collect();
    if !lengths.is_empty() {
        table::write_both(study, "lengths", lengths, is_wanted)?;
    }
    table::write_both(
        study,
        "methods",
        methods.iter().map(|answer| method_row(answer, baseline)).collect(),
        is_wanted,
    )?;

    let mut rows = Rows::default();
    for problem in &problems.reduced {
        let named = |row: &Row| [row!["problem" => problem.names.problem.as_str()], row.clone()].concat();
        rows.settings.extend_from_slice(&problem.rows.settings);
        rows.chains.extend(problem.rows.chains.iter().map(named));
        rows.summary.extend(problem.rows.summary.iter().map(named));
    }
    // A problem with groups has one more column than a single series.
    let widest = rows.summary.iter().max_by_key(|row| row.len()).cloned().unwrap_or_default();
    for row in &mut rows.summary {
        row.extend(widest[row.len()..].iter().map(|(name, value)| (*name, value.null())));
    }
    rows.write(study, has_lost_files)
}
