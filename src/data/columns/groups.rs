//! Tables that have several sites, species or patients one under another.

use std::collections::HashSet;

use ehmm_base::error::Result;
use ehmm_base::text;

use crate::rule;
use crate::sheet::Cell;
use crate::spelling::headings;
use crate::spelling::months::folded;
use crate::table::Table;

/// A label with fewer rows than this, on average, names rows and not series.
const FEWEST_ROWS: usize = 3;
/// The columns that are looked at, so that a very wide table is quick.
const MOST_SEEN: usize = 200;
/// Under these headings, numbers are amounts, and words that come and go describe one series.
const VAGUE: [&str; 6] = ["population", "sites", "species", "state", "colony", "location"];

/// Refuses to join several series into one. Where the rows are not `is_timed` by more than their order, nothing else
/// would show the join, so any column whose labels come in blocks or in turn counts.
pub fn check_one_series(table: &Table, used: &[usize], is_timed: bool) -> Result<()> {
    for column in table.columns().filter(|column| !used.contains(column)).take(MOST_SEEN) {
        let name = table.heading(column);
        let is_text = table.mostly(column, Cell::is_word);
        let is_vague = VAGUE.contains(&headings::simplify(&name).as_str());
        let is_named = headings::names_group(&name) && (is_text || !is_vague);
        if !is_named && (is_timed || !is_text || headings::role(&name).is_some()) {
            continue;
        }
        // `NORTH` among `North` is a slip of the keyboard.
        let cells = table.carried(column);
        let labels: Vec<String> = cells.iter().map(|cell| folded(&cell.text())).collect();
        let count = labels.iter().collect::<HashSet<_>>().len();
        let changes = labels.windows(2).filter(|pair| pair[0] != pair[1]).count();
        let is_laid_out = changes + 1 == count || labels.iter().zip(&labels[count..]).all(|(a, b)| a == b);
        let is_filled = !table.rows.is_empty() && !table.rows[0].cell(column).is_missing();
        if count > 1 && is_filled && labels.len() >= FEWEST_ROWS * count && (is_laid_out || (is_named && !is_vague)) {
            let change = labels.iter().position(|label| *label != labels[0]).unwrap_or(0);
            let from = text::quote(&cells[0].text());
            let to = text::quote(&cells[change].text());
            return Err(rule::ask(
                format!(
                    "{}: {} changes from {from} to {to}, so the file may hold several series",
                    table.place(change),
                    text::quote(&name)
                ),
                format!(
                    "choose one, as with {}, fit them together with {}, or join them with {}",
                    rule::pair("where", "where", &name, &cells[0].text()),
                    rule::option("group", &name),
                    rule::option("ignore", &name)
                ),
            ));
        }
    }
    Ok(())
}
