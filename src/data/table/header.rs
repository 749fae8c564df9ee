//! Finding the header and the body among a file's rows.

use std::collections::BTreeMap;

use ehmm_base::error::{Error, Result};
use ehmm_base::{period, text};

use super::frame::Table;
use crate::sheet::{Cell, Row, Sheet};
use crate::spelling::headings::{self, simplify};

/// Titles may take up this many rows.
const MOST_TITLES: usize = 200;
/// The last rows of a file, by which its columns of values are known.
const SAMPLE: usize = 400;
/// Rows over the main one that may be part of the header.
const MOST_ABOVE: usize = 3;

/// `known` holds names that the header is expected to have.
pub fn find(sheet: Sheet, known: &[&str]) -> Result<Table> {
    let Sheet { mut rows, delimiter, mut names, comment, trimmings } = sheet;
    let mut aliases = Vec::new();
    if names.is_none() {
        let columns = value_columns(&rows);
        drop_notes(&mut rows, &columns, delimiter);
        let (header, start) = locate(&rows, &columns, known);
        let comment = comment.filter(|row| {
            row.width() > 0 && Some(row.width()) == rows.get(start).map(Row::width) && names_known(row, known)
        });
        names = match header {
            Some(header) => Some(merge(&rows[..start], header, delimiter, &mut aliases)),
            None => comment.as_ref().map(texts),
        };
        rows.drain(..start);
    }
    // Dashes straight under the header are units, unless there turns out to be no time column.
    let units =
        rows.first().filter(|row| rows.len() > 1 && row.cells.len() > 1 && row.cells.iter().all(Cell::is_missing));
    let units = units.map(|row| row.number);
    let (blanks, rows): (Vec<Row>, Vec<Row>) =
        rows.into_iter().partition(|row| row.width() == 0 || Some(row.number) == units);
    if rows.is_empty() && blanks.iter().all(|row| row.cells.is_empty()) {
        return Err(Error::input("there are no rows of data"));
    }
    let has_header = names.is_some();
    let width = rows.iter().map(Row::width).max().unwrap_or(0);
    let mut names = names.unwrap_or_else(|| vec![String::new(); width.max(1)]);
    if has_header && rows.first().map(Row::width) == Some(names.len() + 1) && has_row_names(&rows, delimiter) {
        names.insert(0, String::new());
        aliases.iter_mut().for_each(|alias| alias.0 += 1);
    }
    if delimiter == Some(' ') && width == 2 && names.len() > 2 && headings::names_time(&names[0]) {
        names = vec![names[0].clone(), names[1..].join(" ")];
        aliases = Vec::new();
    }
    check_widths(&rows, names.len(), delimiter)?;
    Ok(Table { names, aliases, has_header, rows, blanks, delimiter, trimmings, ..Table::default() })
}

fn texts(row: &Row) -> Vec<String> {
    row.cells[..row.width()].iter().map(Cell::text).collect()
}

fn check_widths(rows: &[Row], wanted: usize, delimiter: Option<char>) -> Result<()> {
    if let Some(row) = rows.iter().find(|row| delimiter == Some(' ') && wanted > 2 && row.width() < wanted) {
        return Err(Error::input(format!(
            "row {} has {} for {wanted} columns, and spaces cannot show which is absent; write NA there, or save the \
             file as CSV",
            row.number,
            text::count(row.width(), "cell")
        )));
    }
    match rows.iter().find(|row| row.width() > wanted) {
        Some(row) => Err(Error::input(format!(
            "row {} has {} cells, but the header has {wanted}; name every column, and put quotes around a number \
             that has a comma in it",
            row.number,
            row.width()
        ))),
        None => Ok(()),
    }
}

/// R can write row names with no heading above them.
fn has_row_names(rows: &[Row], delimiter: Option<char>) -> bool {
    let counts_up = rows.iter().zip(1..).all(|(row, number): (_, usize)| row.cell(0).text() == number.to_string());
    let is_even = rows.len() > 1 && rows.iter().all(|row| row.cells.len() == rows[0].cells.len());
    counts_up || (delimiter != Some(',') && is_even)
}

/// A column that holds mostly numbers or dates.
struct Values {
    column: usize,
    has_amounts: bool,
}

impl Values {
    /// `5%` is a heading over plain numbers, and a value over others like it.
    fn has_word(&self, row: &Row) -> bool {
        let cell = row.cell(self.column);
        cell.is_word() || (!self.has_amounts && cell.is_amount())
    }
}

fn value_columns(rows: &[Row]) -> Vec<Values> {
    let is_data = |cell: &Cell| !cell.is_empty() && !cell.is_word();
    let sample: Vec<&Row> = rows.iter().rev().filter(|row| row.cells.iter().any(is_data)).take(SAMPLE).collect();
    let mut tallies = vec![(0i64, 0); sample.iter().map(|row| row.width()).max().unwrap_or(0)];
    for row in sample {
        for (tally, cell) in tallies.iter_mut().zip(&row.cells).filter(|(_, cell)| !cell.is_empty()) {
            *tally = (tally.0 + if is_data(cell) { 2 } else { -1 }, tally.1 + usize::from(cell.is_amount()));
        }
    }
    let columns = tallies.into_iter().enumerate().filter(|(_, tally)| tally.0 > 0);
    columns.map(|(column, tally)| Values { column, has_amounts: tally.1 > 1 }).collect()
}

/// A note below the table is a lone cell of words.
fn drop_notes(rows: &mut Vec<Row>, columns: &[Values], delimiter: Option<char>) {
    let is_note = |row: &Row| {
        let is_alone = || columns[1..].iter().all(|values| row.cell(values.column).is_empty());
        columns.len() > 1
            && columns[0].column == 0
            && row.cell(0).is_word()
            && !row.cell(0).text().starts_with(|c: char| c.is_ascii_digit())
            && (delimiter == Some(' ') || (!row.cells.iter().any(Cell::is_value) && is_alone()))
    };
    let is_blank = |row: &Row| row.cells.is_empty() || (row.cells.len() > 1 && row.width() == 0);
    while rows.pop_if(|row| is_blank(row) || is_note(row)).is_some() {}
}

fn names_known(row: &Row, known: &[&str]) -> bool {
    let is_known = |name: &str| {
        headings::exact_role(name).is_some() || known.iter().any(|known| simplify(known) == simplify(name))
    };
    row.cells.iter().any(|cell| cell.is_word() && is_known(&cell.text()))
}

/// The index of the header's main row, if there is one, and that of the first row of the body.
fn locate(rows: &[Row], columns: &[Values], known: &[&str]) -> (Option<usize>, usize) {
    let top = &rows[..rows.len().min(MOST_TITLES)];
    let words = |row: &Row| columns.iter().filter(|values| values.has_word(row)).count();
    let filled = |row: &Row| columns.iter().filter(|values| !row.cell(values.column).is_empty()).count();
    let has_value = |row: &Row| columns.iter().any(|it| row.cell(it.column).is_value() && !it.has_word(row));
    let spans = |row: &Row| words(row) > 0 && words(row) + 1 >= columns.len();
    // A lone number above a wider table is a title.
    let is_lone = |row: &Row| columns.len() > 1 && row.cells.len() == 1;
    let is_data = |row: &Row| words(row) == 0 && filled(row) > 0 && !is_lone(row);
    let first_data = top.iter().position(is_data).unwrap_or(top.len());
    let above = || top[..first_data].iter().enumerate().rev();
    // In `Year,1,2,3` only one heading is a word.
    let covers = |row: &Row| spans(row) || (words(row) > 0 && filled(row) == columns.len());
    let expected = above().find(|(_, row)| (covers(row) || columns.is_empty()) && names_known(row, known));
    let plain = || above().find(|(_, row)| spans(row) && !has_value(row) && !is_lone(row));
    // In a wide table most headings are times.
    let is_time = |cell: &&Cell| cell.is_date() || cell.number().is_some_and(period::is_year);
    let is_dated =
        |row: &Row| row.cell(0).is_word() && 2 * row.cells.iter().filter(is_time).count() > columns.len().max(4);
    let dated = || above().find(|(_, row)| covers(row) && is_dated(row));
    let of_text = || top.iter().enumerate().find(|(_, row)| columns.is_empty() && row.width() > 0);
    // pandas numbers the columns of a frame that has no names.
    let numbered = || {
        let is_numbered = |row: &&Row| row.cell(0).is_empty() && row.cell(1).text() == "0";
        top.get(first_data).filter(|row| is_numbered(row) && first_data + 1 < rows.len()).map(|row| (first_data, row))
    };
    let Some((header, _)) = expected.or_else(dated).or_else(plain).or_else(of_text).or_else(numbered) else {
        let begins = |row: &Row| has_value(row) && !is_lone(row) && row.cell(0).is_value();
        return (None, top[..first_data].iter().position(begins).unwrap_or(first_data));
    };
    // Units and the like. Over a single column a word may as well be a bad value, unless it is in brackets.
    let is_heading = |row: &Row| {
        let is_bracketed = || row.cells.iter().any(|cell| cell.text().starts_with(['(', '[']));
        words(row) > 0 && !has_value(row) && (columns.len() > 1 || is_bracketed())
    };
    let below = top[header + 1..].iter().take_while(|row| row.width() == 0 || is_heading(row));
    let last = below.zip(header + 1..).filter(|(row, _)| row.width() > 0).last().map_or(header, |last| last.1);
    (Some(header), last + 1)
}

/// Makes one name for each column, from a header of one row or several.
fn merge(rows: &[Row], header: usize, delimiter: Option<char>, aliases: &mut Vec<(usize, String)>) -> Vec<String> {
    let main = &rows[header];
    let below = &rows[header + 1..];
    let is_part = |row: &&Row| {
        let is_as_wide = delimiter.is_none() || row.cells.len() == main.cells.len();
        is_as_wide && (row.width() > 1 || headings::exact_role(&row.cell(0).text()).is_some())
    };
    let above = &rows[header - rows[..header].iter().rev().take(MOST_ABOVE).take_while(is_part).count()..header];
    let mut names = texts(main);
    if delimiter == Some(' ') {
        return names;
    }
    let others = || above.iter().chain(below);
    names.resize(others().map(Row::width).fold(names.len(), usize::max), String::new());
    // pandas gives the name of the index a row of its own.
    let names_index = |row: &&Row| row.width() == 1 && headings::names_time(&row.cell(0).text());
    if let Some(row) = below.iter().find(names_index).filter(|_| !headings::names_time(&names[0])) {
        names[0] = row.cell(0).text();
    }
    for (column, name) in names.iter_mut().enumerate() {
        let mut own = others().map(|row| row.cell(column)).filter(|cell| !cell.is_empty()).map(Cell::text).peekable();
        if name.is_empty() {
            *name = own.peek().cloned().unwrap_or_default();
        }
        aliases.extend(own.chain([name.clone()]).map(|alias| (column, alias)));
    }
    // A name that several columns share takes the heading that spans it, or else the one beneath.
    let mut counts = BTreeMap::<String, usize>::new();
    names.iter().for_each(|name| *counts.entry(name.clone()).or_default() += 1);
    let mut spanning = String::new();
    for (column, name) in names.iter_mut().enumerate() {
        if let Some(cell) = above.last().map(|row| row.cell(column)).filter(|cell| !cell.is_empty()) {
            spanning = cell.text();
        }
        if counts[name] > 1 && !name.is_empty() {
            let beneath =
                below.first().filter(|_| above.is_empty()).map_or(String::new(), |row| row.cell(column).text());
            *name = format!("{spanning} {name} {beneath}").trim().into();
        }
    }
    names
}
