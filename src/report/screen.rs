//! The report of a [screen](ehmm_run::store::screen).

use ehmm_base::text;
use ehmm_run::check::display;
use ehmm_run::check::record::Check;
use ehmm_run::reduce::reducer::reduce;
use ehmm_run::reduce::screen::{Line, by_parameter, tally};
use ehmm_run::store::folder::Folder;
use ehmm_run::store::root::CHECK;
use ehmm_run::store::screen::Screen;
use maud::html;
use rayon::prelude::*;

use super::intervals;
use super::markup::{self, prose};

const MOST_TROUBLES: usize = 60;

/// The check of one series, if it has one.
fn check(screen: &Screen, label: &str) -> Option<Check> {
    let path = Some(screen.folder(label)).filter(|path| path.join(CHECK).exists())?;
    let (folder, experiment) = Folder::open(&path).ok()?;
    Check::stored(&folder, &reduce(&folder, &experiment, false).ok()?)
}

pub fn page(screen: &Screen, lines: &[Line]) -> String {
    let troubles: Vec<_> = lines.iter().filter_map(|line| Some((&line.label, line.trouble()?))).collect();
    let checked: Vec<_> =
        lines.par_iter().filter_map(|line| Some((&line.label, check(screen, &line.label)?.findings))).collect();
    let findings = || {
        checked
            .iter()
            .flat_map(|(label, findings)| findings.iter().map(move |finding| (label, display::finding(finding))))
    };
    let body = html! {
        div.verdict.failed[!troubles.is_empty()] {
            strong { (text::grouped(lines.len() as u64)) " series by " (screen.roster.group) ", each fitted by itself:" } " " (tally(lines)) "."
        }
        @if !troubles.is_empty() {
            h2 { "Series that have no result to rely on" }
            ul {
                @for (label, trouble) in troubles.iter().take(MOST_TROUBLES) { li { strong { (label) } ": " (prose(trouble)) "." } }
                @if troubles.len() > MOST_TROUBLES { li { (troubles.len() - MOST_TROUBLES) " more are in " code { "summary.csv" } "." } }
            }
        }
        @if !checked.is_empty() {
            h2 { "Does the model fit?" }
            p { (checked.iter().filter(|own| !own.1.is_empty()).count()) " of the " (checked.len()) " series that were checked have a finding." }
            ul.findings {
                @for (label, [found, advice]) in findings().take(MOST_TROUBLES) { li { strong { (label) } ": " (prose(&found)) " " (prose(&advice)) } }
                @if findings().count() > MOST_TROUBLES { li { "The rest are in " code { "findings.parquet" } "." } }
            }
        }
        h2 { "Series that converged" }
        p.how { (intervals::HOW) " For the report of one series, run " code { "ehmm report" } " on its " code { "folder" } " in " code { "summary.csv" } "." }
        (intervals::grid(by_parameter(lines)))
    };
    markup::page(&markup::title([&screen.roster.model, &screen.roster.data]), body)
}
