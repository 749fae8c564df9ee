//! Summaries as rows of words, for the terminal and the report alike. The first row of a table is its header.

use super::reduce::{SettingSummary, Summary};
use crate::text;

fn cell(value: Option<f64>, show: impl Fn(f64) -> String) -> String {
    value.filter(|value| value.is_finite()).map_or("-".into(), show)
}

fn whole(value: Option<f64>) -> String {
    cell(value, |value| if value < 10.0 { text::rounded(value, 2) } else { text::grouped(value.round() as u64) })
}

/// Rounded down, so that a value below the limit never shows as the limit.
pub fn rhat(value: Option<f64>) -> String {
    cell(value, |value| {
        if value < 100.0 { format!("{:.3}", (value * 1000.0).floor() / 1000.0) } else { text::rounded(value, 3) }
    })
}

/// A mean, an sd and three quantiles, with enough digits to show the spread.
pub fn spread(spread: super::states::Spread) -> Vec<String> {
    let digits = ((spread.mean / spread.sd).abs().log10() + 3.0).clamp(4.0, 12.0);
    let digits = if spread.sd > 0.0 && digits.is_finite() { digits as usize } else { 4 };
    let [q5, q50, q95] = spread.band;
    [(spread.mean, digits), (spread.sd, 3), (q5, digits), (q50, digits), (q95, digits)]
        .map(|(value, digits)| cell(Some(value), |value| text::rounded(value, digits)))
        .to_vec()
}

pub fn header(names: &[&str]) -> Vec<String> {
    names.iter().map(|name| name.to_string()).collect()
}

pub fn posterior(summary: &SettingSummary) -> Vec<Vec<String>> {
    let rows = summary.parameters.iter().map(|parameter| {
        let (checks, mcse) = (parameter.convergence, cell(summary.mcse(parameter), |mcse| text::rounded(mcse, 2)));
        [
            vec![parameter.name.clone()],
            spread(parameter.spread),
            vec![mcse, whole(checks.ess_bulk), whole(checks.ess_tail), rhat(checks.rhat)],
        ]
        .concat()
    });
    [header(&["parameter", "mean", "sd", "5%", "50%", "95%", "mcse", "bulk ESS", "tail ESS", "R-hat"])]
        .into_iter()
        .chain(rows)
        .collect()
}

/// The first `most` settings, best first.
pub fn ranking(summary: &Summary, most: usize) -> Vec<Vec<String>> {
    let width = summary.settings.len().min(most).to_string().len();
    let rows = summary.settings.iter().take(most).zip(1..).map(|(setting, rank): (_, usize)| {
        let rates = [setting.rate(|counts| counts.parameters), setting.rate(|counts| counts.second_stage)];
        let rates: Vec<String> = rates.into_iter().flatten().map(|rate| format!("{:.0}%", 100.0 * rate)).collect();
        vec![
            format!("{rank:>width$}. {}", setting.entry.label),
            rates.join(", "),
            cell(setting.seconds_per_iteration, text::duration),
            whole(setting.worst(|parameter| setting.act(parameter))),
            cell(setting.cost(), text::duration),
            whole(setting.least_ess()),
            rhat(setting.worst(|parameter| parameter.convergence.rhat)),
            if setting.has_converged() { "yes" } else { "no" }.into(),
        ]
    });
    [header(&["setting", "accepted", "iteration", "ACT", "ACT × time", "ESS", "R-hat", "converged"])]
        .into_iter()
        .chain(rows)
        .collect()
}

/// Every warning, with its setting if there are several. One about the posterior is given once, for the best setting.
pub fn warnings(summary: &Summary) -> Vec<String> {
    let of_setting = |(rank, setting): (usize, &SettingSummary)| {
        let shown =
            setting.warnings.iter().filter(|warning| !warning.is_about_model || (rank == 0 && setting.has_converged()));
        let prefix = |is_about_model: bool| {
            if is_about_model || summary.settings.len() == 1 {
                String::new()
            } else {
                format!("{}: ", setting.entry.label)
            }
        };
        shown.map(|warning| prefix(warning.is_about_model) + &warning.text).collect::<Vec<_>>()
    };
    summary.settings.iter().enumerate().flat_map(of_setting).collect()
}
