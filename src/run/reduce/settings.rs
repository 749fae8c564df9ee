//! The table that has a row for each setting, and a column for each key of the grid.

use ehmm_base::text;
use ehmm_mcmc::methods::setting::Choice;

use super::summary::{SettingSummary, Summary};
use crate::experiment::{Entry, Experiment, Names, Reason};
use crate::store::table::{Row, row};

/// The value of every key that a block of the grid may sweep. It is null where the method has no use for the key.
pub fn grid_cells(Entry { setting, thin, .. }: &Entry) -> Row {
    let steps = setting.proposal_sd.iter().map(|(name, &sd)| format!("{name}={}", text::exact(sd)));
    row![
        "method" => setting.method.as_str(),
        "pool_size" => setting.pool_size,
        "scaling" => setting.scaling,
        "updates_per_pool" => setting.updates_per_pool.map(u64::from),
        "stage_one_length" => setting.stage_one_length,
        "pool_density" => setting.pool_density.map(Choice::word),
        "pool_draws" => setting.pool_draws.map(Choice::word),
        "proposal" => setting.proposal.map(Choice::word),
        "proposal_sd" => Some(steps.collect::<Vec<_>>().join(" ")).filter(|steps| !steps.is_empty()),
        "warm_up" => u64::from(setting.warm_up.unwrap_or(1)),
        "thin" => *thin,
    ]
}

pub fn stopped_by(entry: &Entry) -> Option<&'static str> {
    entry.stop.as_ref().map(|stop| if stop.reason == Reason::Enough { "until" } else { "race" })
}

fn result_cells(setting: &SettingSummary, rank: usize, is_tied: bool, steps: usize) -> Row {
    let slowest = setting.slowest();
    let warnings = setting.warnings.iter().filter(|warning| !warning.is_about_model()).map(|warning| warning.text());
    row![
        "worst_parameter" => slowest.map(|parameter| parameter.name.as_str()),
        "act" => slowest.and_then(|parameter| setting.act(parameter)),
        "act_se" => slowest.and_then(|parameter| setting.act_se(parameter)),
        "seconds_per_iteration" => setting.seconds_per_iteration,
        "act_x_time" => setting.cost(),
        "act_x_time_se" => setting.measured_cost().map(|cost| cost.se()),
        "rank" => rank,
        "tied" => i64::from(is_tied),
        "converged" => i64::from(setting.has_converged()),
        "ess" => setting.least_ess(),
        "rhat" => setting.largest_rhat(),
        "acceptance" => setting.rate(|counts| counts.parameters),
        "acceptance_stage2" => setting.rate(|counts| counts.second_stage),
        "passes_per_pool" => setting.passes_per_pool(steps),
        "chains" => setting.seeds.len(),
        "iterations" => setting.iterations,
        "burn_in" => setting.dropped,
        "seconds" => setting.seconds_per_iteration.map(|_| setting.seconds),
        "stopped_by" => stopped_by(setting.entry),
    "added" => i64::from(setting.entry.is_added),
        "warning" => Some(warnings.collect::<Vec<_>>().join(" | ")).filter(|warnings| !warnings.is_empty()),
    ]
}

/// The rows of one problem, best setting first.
pub fn rows(experiment: &Experiment, names: &Names, summary: &Summary) -> Vec<Row> {
    let problem = row![
        "problem" => names.problem.as_str(),
        "model" => names.model.as_str(),
        "data" => names.data.as_str(),
        "length" => experiment.problem.length(),
        "series" => names.series,
        "constants" => names.constants.as_deref(),
        "priors" => names.priors.as_deref(),
    ];
    let steps = experiment.problem.structure().times - 1;
    let of_setting = |(setting, rank): (&SettingSummary, usize)| {
        let label = row!["setting" => setting.entry.label.as_str()];
        [
            problem.clone(),
            label,
            grid_cells(setting.entry),
            result_cells(setting, rank, summary.is_tied(setting), steps),
        ]
        .concat()
    };
    summary.settings.iter().zip(1..).map(of_setting).collect()
}
