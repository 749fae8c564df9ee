//! Which mark a column has before its fractions. Only a cell like `1,234` can be read with both.

use std::borrow::Cow;

use ehmm_base::error::Result;
use ehmm_base::text;

use super::frame::Table;
use crate::request::{Decimal, Request};
use crate::rule;
use crate::sheet::Cell;
use crate::spelling::{amounts, bounds, numbers};

/// The number in a cell of text, without any unit.
fn digits(cell: &Cell) -> Option<Cow<'_, str>> {
    let text = bounds::bare(cell.as_text()?);
    if numbers::is_number(text) { Some(text.into()) } else { amounts::parse(text).map(|amount| amount.digits.into()) }
}

pub fn decimal_mark(table: &Table, column: usize, is_count: bool, request: &Request) -> Result<Decimal> {
    let texts = || table.cells(column).enumerate().filter_map(|(index, cell)| Some((index, digits(cell)?)));
    if let Some(decimal) = request.decimal.or_else(|| texts().find_map(|(_, text)| numbers::evidence(&text))) {
        return Ok(decimal);
    }
    let Some((index, doubtful)) = texts().find(|(_, text)| text.contains(['.', ','])) else {
        return Ok(Decimal::Point);
    };
    let has_point = doubtful.contains('.');
    let grouping = if has_point { Decimal::Comma } else { Decimal::Point };
    // Hundreds beside `1,234` show that the column is in the hundreds and thousands.
    let has_hundreds = texts().any(|(_, text)| text.len() == 3 && text.bytes().all(|byte| byte.is_ascii_digit()));
    let elsewhere = table.rows.iter().flat_map(|row| &row.cells).find_map(|cell| numbers::evidence(cell.as_text()?));
    match (elsewhere, has_point, table.delimiter) {
        (_, true, Some(',')) => Ok(Decimal::Point),
        _ if has_hundreds && (is_count || !has_point || table.delimiter == Some(';')) => Ok(grouping),
        (Some(decimal), ..) => Ok(decimal),
        (_, true, delimiter) if delimiter != Some(';') => Ok(Decimal::Point),
        _ if is_count => Ok(grouping),
        (_, false, Some(';')) => Ok(Decimal::Comma),
        (_, false, Some(',')) => Ok(Decimal::Point),
        _ => {
            let cell = text::quote(&doubtful);
            let heading = text::quote(&table.heading(column));
            Err(rule::ask(
                format!("{}: {cell} in {heading} may be a fraction or may be in the thousands", table.place(index)),
                "say which mark is the decimal one with `decimal: point` or `decimal: comma` under `data`, or with \
                 --decimal",
            ))
        }
    }
}
