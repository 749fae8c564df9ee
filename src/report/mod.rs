//! `report.html`: one file, with no script and nothing to fetch.
//!
//! The page is built with maud, which escapes every value, so a user's text stays text.

pub mod calibration;
mod check;
mod costs;
pub mod figures;
mod intervals;
mod map;
mod markup;
mod overview;
mod plot;
mod scale;
pub mod screen;
mod setting;
mod states;

pub mod study;
mod sweep;
#[cfg(test)]
mod tests;
mod timeline;

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_run::check::record::Check;
use ehmm_run::experiment::Experiment;
use ehmm_run::reduce::display;
use ehmm_run::reduce::sample::Sample;
use ehmm_run::reduce::summary::{SettingSummary, Summary};
use ehmm_run::store::folder::Folder;
use maud::{Markup, html};
use rayon::prelude::*;

/// The settings that get plots of their own are limited to this many, and to this many parameters in all.
const MOST_DETAILED: usize = 16;
const MOST_DETAILED_PARAMETERS: usize = 48;

/// The ranks of the settings worth a closer look: the best of each method, those in trouble, and then the rest.
fn detailed(summary: &Summary, parameters: usize) -> Vec<usize> {
    let best: Vec<&str> =
        summary.best_of_each_method().into_iter().map(|setting| setting.entry.label.as_str()).collect();
    let mut ranks: Vec<usize> =
        (0..summary.settings.len()).filter(|&rank| !summary.settings[rank].seeds.is_empty()).collect();
    let interest = |setting: &SettingSummary| (!best.contains(&setting.entry.label.as_str()), setting.has_converged());
    ranks.sort_by_key(|&rank| (rank > 0, interest(&summary.settings[rank])));
    ranks.truncate((MOST_DETAILED_PARAMETERS / parameters).clamp(1, MOST_DETAILED));
    ranks.sort_unstable();
    ranks
}

pub const NAME: &str = "report.html";

/// The report of a sweep or a fit.
pub fn page(folder: &Folder, experiment: &Experiment, summary: &Summary) -> Result<String> {
    let problem = &experiment.problem;
    let ranks = detailed(summary, summary.settings[0].chief_rows().len());
    let is_sweep = summary.settings.len() > 1;
    let load = |rank: usize| Sample::load(folder, problem, summary.settings[rank].entry).map(|(sample, _)| sample);
    let mut details = Vec::new();
    // Two at a time keeps memory near that of the reducer.
    for pair in ranks.chunks(2) {
        let plots = pair.par_iter().map(|&rank| setting::section(problem, &summary.settings[rank], &load(rank)?));
        details.extend(plots.collect::<Result<Vec<Markup>>>()?);
    }
    let best = &summary.settings[0];
    let check = Check::stored(folder, summary);
    let paths = states::section(problem, load(0)?, check.as_ref());
    let body = html! {
        (overview::verdict(experiment, summary))
        (check::verdict(check.as_ref()))
        @if is_sweep {
            (sweep::ranking(summary))
            (markup::warnings(&display::warnings(summary)))
            (sweep::plots(&summary.measures()))
            h2 { "Posterior" }
            p { "From " strong { (best.entry.label) } "." }
            (overview::posterior(best))
        } @else {
            (overview::posterior(best))
            (markup::warnings(&display::warnings(summary)))
        }
        (intervals::of_groups(best))
        h2 { "States and data" }
        (paths)
        @if let Some(check) = &check { (check::section(problem, check)) }
        h2 { "Chains" }
        @if ranks.len() < summary.settings.len() {
            p { "Plots are shown for " (ranks.len()) " of the " (text::count(summary.settings.len(), "setting")) ". All are in " code { "summary.csv" } "." }
        }
        @for (&rank, plots) in ranks.iter().zip(details) {
            @let setting = &summary.settings[rank];
            details open[rank == 0 || (setting.cost().is_none() && rank + 1 == summary.settings.len())] {
                summary { @if is_sweep { (rank + 1) ". " } (setting.entry.label) @if !setting.has_converged() { " " span.bad { "not converged" } } }
                @if rank > 0 { (markup::table(&display::posterior(setting))) }
                (plots)
            }
        }
        (overview::provenance(experiment, summary))
    };
    Ok(markup::page(&markup::title([&problem.definition.recipe.name, &problem.data.first().file]), body))
}
