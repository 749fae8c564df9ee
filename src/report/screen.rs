//! The report of a [screen](crate::store::screen).

use maud::html;

use super::intervals;
use super::markup::{page, prose};
use crate::error::Result;
use crate::reduce::screen::{Line, by_parameter, tally};
use crate::store::screen::Screen;
use crate::text;

const MOST_TROUBLES: usize = 60;

pub fn write(screen: &Screen, lines: &[Line]) -> Result<()> {
    let troubles: Vec<_> = lines.iter().filter_map(|line| Some((&line.label, line.trouble()?))).collect();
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
        h2 { "Series that converged" }
        p.how { (intervals::HOW) " For the report of one series, run " code { "ehmm report" } " on its " code { "folder" } " in " code { "summary.csv" } "." }
        (intervals::grid(by_parameter(lines)))
    };
    screen.write("report.html", page([&screen.roster.model, &screen.roster.data], body).as_bytes())
}
