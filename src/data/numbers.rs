//! Numbers as spreadsheets write them.

use super::table::{Cell, Table};
use crate::error::{Error, Result};
use crate::text;

/// The character before a fraction. The other one may then group thousands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    pub const WORDS: &[(&str, Decimal)] = &[("point", Decimal::Point), ("comma", Decimal::Comma)];
}

pub fn is_missing(text: &str) -> bool {
    ["", "na", "n/a", "nan", ".", "-", "–", "—", "#n/a", "null", "none", "<na>"]
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word))
}

pub fn is_number(text: &str) -> bool {
    [Decimal::Point, Decimal::Comma].into_iter().any(|decimal| parse(text, decimal).is_some())
}

fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, grouper) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    if !text.contains(grouper)
        && let Ok(number) = text.parse::<f64>()
    {
        return Some(number).filter(|number| number.is_finite());
    }
    let (sign, digits) =
        text.strip_prefix(['-', '−']).map_or(("", text.strip_prefix('+').unwrap_or(text)), |rest| ("-", rest));
    let (whole, rest) = digits.split_at(digits.find([mark, 'e', 'E']).unwrap_or(digits.len()));
    let groups: Vec<&str> = whole.split([grouper, ' ', '\'', '’', '\u{a0}', '\u{202f}', '\u{2009}', '_']).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    if (groups.len() > 1 && !is_grouped)
        || rest.contains(grouper)
        || !groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()))
    {
        return None;
    }
    format!("{sign}{}{}", groups.concat(), rest.replace(mark, "."))
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
}

/// The convention of a cell that can be read in only one.
fn evidence(cell: &Cell) -> Option<Decimal> {
    let Cell::Text(text) = cell else { return None };
    match text.contains(['.', ',']).then(|| [Decimal::Point, Decimal::Comma].map(|decimal| parse(text, decimal)))? {
        [Some(_), None] => Some(Decimal::Point),
        [None, Some(_)] => Some(Decimal::Comma),
        _ => None,
    }
}

/// Which convention a column follows. Only a cell like `1,234` can be read in both.
fn convention(table: &Table, column: usize, is_count: bool) -> Result<Decimal> {
    let texts = || {
        table
            .rows
            .iter()
            .filter_map(|row| if let Cell::Text(text) = row.cell(column) { Some((row.number, text)) } else { None })
    };
    if let Some(decimal) = table.cells(column).find_map(evidence) {
        return Ok(decimal);
    }
    let Some((row, doubtful)) = texts().find(|(_, text)| text.contains(['.', ',']) && is_number(text)) else {
        return Ok(Decimal::Point);
    };
    let has_point = doubtful.contains('.');
    let grouping = if has_point { Decimal::Comma } else { Decimal::Point };
    // Hundreds beside `1,234` show that the column is in the hundreds and thousands.
    let has_hundreds = texts().any(|(_, text)| text.len() == 3 && text.bytes().all(|byte| byte.is_ascii_digit()));
    match (table.rows.iter().flat_map(|row| &row.cells).find_map(evidence), has_point, table.delimiter) {
        (_, true, Some(',')) => Ok(Decimal::Point),
        _ if has_hundreds && (is_count || !has_point || table.delimiter == Some(';')) => Ok(grouping),
        (Some(decimal), ..) => Ok(decimal),
        (_, true, delimiter) if delimiter != Some(';') => Ok(Decimal::Point),
        _ if is_count => Ok(grouping),
        (_, false, Some(';')) => Ok(Decimal::Comma),
        (_, false, Some(',')) => Ok(Decimal::Point),
        _ => Err(Error::input(format!(
            "row {row}: {} in {} may be a fraction or may be in the thousands; say which mark is the decimal one with \
             `decimal: point` or `decimal: comma` under `data`, or with --decimal",
            text::quote(doubtful),
            text::quote(&table.heading(column))
        ))),
    }
}

/// The number in each row of a column, or `None` where it is missing.
pub fn column(table: &Table, column: usize, is_count: bool, decimal: Option<Decimal>) -> Result<Vec<Option<f64>>> {
    let decimal = decimal.map_or_else(|| convention(table, column, is_count), Ok)?;
    let read = |row: &super::table::Row| {
        let cell = row.cell(column);
        let number = match cell {
            _ if cell.is_missing() => return Ok(None),
            Cell::Number(number) => Some(*number).filter(|number| number.is_finite()),
            Cell::Text(text) if text.eq_ignore_ascii_case("true") => Some(1.0),
            Cell::Text(text) if text.eq_ignore_ascii_case("false") => Some(0.0),
            Cell::Text(text) => parse(text, decimal),
        };
        // Adding zero turns −0 into 0, so that two spellings are the same data.
        number.map(|number| Some(number + 0.0)).ok_or_else(|| {
            let (found, heading) = (text::quote(&cell.text()), text::quote(&table.heading(column)));
            let fault = if cell.is_number() && matches!(cell, Cell::Text(_)) {
                "has another decimal mark than the rest of its column"
            } else {
                "is not a finite number"
            };
            Error::input(format!(
                "row {}: {found} in {heading} {fault}; correct it, or write NA if it is unobserved",
                row.number
            ))
        })
    };
    table.rows.iter().map(read).collect()
}
