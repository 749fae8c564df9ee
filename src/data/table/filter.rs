//! Leaving out the rows, columns and codes that the user named.

use std::collections::BTreeSet;

use ehmm_base::error::{Error, Result};
use ehmm_base::text;

use super::frame::Table;
use crate::request::Request;
use crate::sheet::Cell;
use crate::spelling::numbers;

pub fn apply(table: &mut Table, request: &Request) -> Result<()> {
    for name in &request.ignore {
        table.ignored.push(table.column(name)?);
    }
    // Every choice is made before any row goes, since a blank refers to the row above it.
    let mut kept = vec![true; table.rows.len()];
    for (name, value) in &request.select {
        let column = table.column(name)?;
        let cells = table.carried(column);
        let folded = value.to_lowercase();
        let number = numbers::either(value);
        let is_spelt = cells.iter().any(|cell| cell.text() == *value);
        let is_chosen = |cell: &Cell| match is_spelt {
            true => cell.text() == *value,
            false => cell.text().to_lowercase() == folded || (number.is_some() && cell.number() == number),
        };
        let choices: BTreeSet<String> = cells.iter().zip(&kept).filter(|it| *it.1).map(|it| it.0.text()).collect();
        kept.iter_mut().zip(cells).for_each(|(is_kept, cell)| *is_kept &= is_chosen(cell));
        if !kept.contains(&true) {
            let advice = text::suggest(value, choices.iter().map(String::as_str));
            return Err(Error::input(format!("no row has {} in {}; {advice}", text::quote(value), text::quote(name))));
        }
        table.ignored.push(column);
        table.blanks.clear();
    }
    let mut kept = kept.into_iter();
    table.rows.retain(|_| kept.next() == Some(true));

    // A code that is a number is left until the model's columns are read, since a time may have the same value.
    for code in request.missing.iter().filter(|code| !numbers::is_number(code)) {
        let cells = table.rows.iter_mut().flat_map(|row| &mut row.cells);
        cells.filter(|cell| cell.as_text() == Some(code)).for_each(|cell| *cell = Cell::Text("NA".into()));
    }
    Ok(())
}
