//! Summaries as rows of words, for the terminal and the report alike. The first row of a table is its header.

use ehmm_base::text;

use super::measure::Cost;
use super::summary::{SettingSummary, Summary};
use super::warning::{self, Warning};

/// The settings that one warning names.
const MOST_LABELS: usize = 12;
/// Follows the label of a setting that cannot be told from the best.
const TIE_MARK: &str = " *";
pub const TIE_KEY: &str = "* cannot be told from the best";

fn cell(value: Option<f64>, show: impl Fn(f64) -> String) -> String {
    value.filter(|value| value.is_finite()).map_or("-".into(), show)
}

/// An ESS or an ACT.
pub fn whole(value: Option<f64>) -> String {
    cell(value, text::whole)
}

pub fn rhat(value: Option<f64>) -> String {
    cell(value, text::rhat)
}

/// The CPU time of an effective draw, with its standard error.
pub fn cost(setting: &SettingSummary) -> String {
    Cost::show(setting.measured_cost())
}

/// A mean, an sd and three quantiles, with enough digits to show the spread.
pub fn marginal(marginal: super::states::Marginal) -> Vec<String> {
    let digits = ((marginal.mean / marginal.sd).abs().log10() + 3.0).clamp(4.0, 12.0);
    let digits = if marginal.sd > 0.0 && digits.is_finite() { digits as usize } else { 4 };
    let [q5, q50, q95] = marginal.band;
    [(marginal.mean, digits), (marginal.sd, 3), (q5, digits), (q50, digits), (q95, digits)]
        .map(|(value, digits)| cell(Some(value), |value| text::rounded(value, digits)))
        .to_vec()
}

pub fn header(names: &[&str]) -> Vec<String> {
    names.iter().map(|name| name.to_string()).collect()
}

pub fn posterior(summary: &SettingSummary) -> Vec<Vec<String>> {
    let rows = summary.chief_rows().into_iter().map(|(_, parameter)| {
        let checks = parameter.convergence;
        let mcse = cell(summary.mcse(parameter), |mcse| text::rounded(mcse, 2));
        [
            vec![parameter.name.clone()],
            marginal(parameter.marginal),
            vec![mcse, whole(checks.ess_bulk), whole(checks.ess_tail), rhat(checks.rhat)],
        ]
        .concat()
    });
    [header(&["parameter", "mean", "sd", "5%", "50%", "95%", "mcse", "bulk ESS", "tail ESS", "R-hat"])]
        .into_iter()
        .chain(rows)
        .collect()
}

/// What that table leaves out, if anything.
pub fn left_out(summary: &SettingSummary) -> Option<String> {
    let entries = summary.per_group();
    let groups = text::count(entries.first()?.len(), "group");
    let names = text::list(entries.iter().map(|rows| rows[0].1.entry()));
    Some(format!(
        "For {names}, the table has the least ESS and the largest R-hat among {groups}; all are in summary.csv."
    ))
}

/// The first `most` settings, best first.
pub fn ranking(summary: &Summary, most: usize) -> Vec<Vec<String>> {
    let width = summary.settings.len().min(most).to_string().len();
    let rows = summary.settings.iter().take(most).zip(1..).map(|(setting, rank): (_, usize)| {
        let rates = [setting.rate(|counts| counts.parameters), setting.rate(|counts| counts.second_stage)];
        let rates: Vec<String> = rates.into_iter().flatten().map(|rate| format!("{:.0}%", 100.0 * rate)).collect();
        vec![
            format!(
                "{rank:>width$}. {}{}",
                setting.entry.label,
                if rank > 1 && summary.is_tied(setting) { TIE_MARK } else { "" }
            ),
            rates.join(", "),
            cell(setting.seconds_per_iteration, text::duration),
            whole(setting.worst(|parameter| setting.act(parameter))),
            cost(setting),
            whole(setting.least_ess()),
            rhat(setting.largest_rhat()),
            if setting.entry.beaten_by().is_some() {
                "raced out"
            } else if setting.has_converged() {
                "yes"
            } else {
                "no"
            }
            .into(),
        ]
    });
    [header(&["setting", "accepted", "iteration", "ACT", "ACT × time ± SE", "ESS", "R-hat", "converged"])]
        .into_iter()
        .chain(rows)
        .collect()
}

/// Whether any of the first `most` rows of the ranking has the mark of a tie.
pub fn has_ties(summary: &Summary, most: usize) -> bool {
    summary.settings.iter().take(most).skip(1).any(|setting| summary.is_tied(setting))
}
/// The warnings to give, each with its setting's label. One about the posterior is taken from the best setting alone.
pub fn labelled_warnings<'a>(summary: &'a Summary) -> impl Iterator<Item = (&'a str, &'a Warning)> {
    summary.settings.iter().enumerate().flat_map(|(rank, setting)| {
        let is_trusted = rank == 0 && setting.has_converged();
        let shown = setting.warnings.iter().filter(move |warning| is_trusted || !warning.is_about_model());
        shown.map(|warning| (setting.entry.label.as_str(), warning))
    })
}

/// Gives each kind of warning once.
pub fn warnings(summary: &Summary) -> Vec<String> {
    warning::gather(labelled_warnings(summary), summary.settings.len(), MOST_LABELS)
}
