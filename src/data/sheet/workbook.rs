//! An xlsx workbook.

use std::io::{Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, SheetVisible, Xlsx, XlsxError};
use ehmm_base::axis::DAY;
use ehmm_base::error::{Error, Result, catch_panic};
use ehmm_base::text;
use memchr::memmem;
use zip::ZipArchive;

use super::cells::{Cell, Row, Sheet, check_size, damaged};
use crate::rule;

/// The bytes of a sheet's XML from which its count of values is estimated.
const SAMPLE: u64 = 4_000_000;
/// Cell references grow longer down a sheet, so an estimate from its top runs high, though by less than this factor.
const ESTIMATE_ERROR: f64 = 1.2;

struct Book<'a> {
    sheets: Xlsx<Cursor<&'a [u8]>>,
    /// An estimate of the values in the largest sheet.
    most_values: usize,
    /// Whether the writer left the formulas for a spreadsheet to work out.
    awaits_calculation: bool,
}

/// The sheet that was asked for, or else the only one with numbers. Hidden sheets count only if no other has any.
pub fn read(bytes: &[u8], wanted: Option<&str>) -> Result<Sheet> {
    let read = || {
        let mut book = Book::open(bytes)?;
        let listed = book.sheets.sheets_metadata().to_vec();
        let names: Vec<&str> = listed.iter().map(|sheet| sheet.name.as_str()).collect();
        if let Some(wanted) = wanted {
            let name = names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase());
            let advice = || text::suggest(wanted, names.iter().copied());
            let absent = || Error::input(format!("there is no sheet {}; {}", text::quote(wanted), advice()));
            return book.sheet(name.ok_or_else(absent)?);
        }
        if names.len() == 1 {
            check_size(0, (book.most_values as f64 / ESTIMATE_ERROR) as usize)?;
        }
        for is_visible in [true, false] {
            let mut filled = Vec::new();
            for sheet in listed.iter().filter(|sheet| (sheet.visible == SheetVisible::Visible) == is_visible) {
                let cells = book.sheet(&sheet.name)?;
                let is_number = |cell: &Cell| cell.is_value() && !cell.is_date();
                if cells.rows.iter().any(|row| row.cells.iter().any(is_number)) {
                    filled.push(Ok((&sheet.name, cells)));
                }
                if filled.len() > 1 {
                    break;
                }
            }
            let question = |first: &(&String, Sheet), _: &_| {
                let doubt = format!("more than one of the sheets {} has numbers", text::list(&names));
                rule::ask(doubt, format!("choose one, as with {}", rule::option("sheet", first.0)))
            };
            if let Some((_, sheet)) = rule::settle(filled, |_, _| false, question)? {
                return Ok(sheet);
            }
        }
        Ok(Sheet::default())
    };
    catch_panic(read).map_err(|cause| damaged("xlsx", cause))?
}

impl Book<'_> {
    fn open(bytes: &[u8]) -> Result<Book<'_>> {
        let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|cause| damaged("xlsx", cause))?;
        let mut most_values = 0;
        let mut awaits_calculation = false;
        for index in 0..archive.len() {
            let Ok(part) = archive.by_index(index) else { continue };
            let name = String::from_utf8_lossy(part.name_raw()).into_owned();
            let size = part.size();
            let mut top = Vec::new();
            if !(name.contains("worksheets/") || name.ends_with("workbook.xml")) {
                continue;
            }
            // A part that cannot be unpacked is reported when it is needed.
            _ = part.take(SAMPLE).read_to_end(&mut top);
            let count = |mark: &str| memmem::find_iter(&top, mark).count();
            awaits_calculation |= count("fullCalcOnLoad=\"1\"") > 0;
            let density = (count("<v>") + count("<is>")) as f64 / top.len().max(1) as f64;
            most_values = most_values.max((density * size as f64) as usize);
        }
        let sheets = Xlsx::new(Cursor::new(bytes)).map_err(|cause| damaged("xlsx", cause))?;
        Ok(Book { sheets, most_values, awaits_calculation })
    }

    fn sheet(&mut self, name: &str) -> Result<Sheet> {
        let mut reader = match self.sheets.worksheet_cells_reader(name) {
            Err(XlsxError::NotAWorksheet(_)) => return Ok(Sheet::default()),
            other => other.map_err(|cause| damaged("xlsx", cause))?,
        };
        // The size that a sheet states includes cells that have only a format, so it is believed if it is half full.
        let height = reader.dimensions().end.0 as usize + 1;
        let width = reader.dimensions().end.1 as usize + 1;
        if height.saturating_mul(width) / 2 <= self.most_values {
            check_size(height, height.saturating_mul(width))?;
        }
        let mut rows = Vec::<Row>::new();
        let mut count = 0;
        let mut formulas = Vec::new();
        while let Some(found) = reader.next_cell_with_formula_metadata().map_err(|cause| damaged("xlsx", cause))? {
            let Some(cell) = cell(&found.value).or(found.formula.is_some().then_some(Cell::Formula)) else { continue };
            let row = found.pos.0 as usize;
            let column = found.pos.1 as usize;
            count += (column + 1).saturating_sub(rows.get(row).map_or(0, |row| row.cells.len()));
            check_size(row, count)?;
            rows.extend((rows.len()..=row).map(|index| Row { number: index + 1, cells: Vec::new() }));
            let cells = &mut rows[row].cells;
            cells.resize(cells.len().max(column + 1), Cell::EMPTY);
            cells[column] = cell;
            formulas.extend(found.formula.map(|_| (row, column)));
        }
        // XlsxWriter saves zero as the result of every formula.
        let is_zero =
            |&(row, column): &(usize, usize)| rows[row].cell(column).number().is_none_or(|value| value == 0.0);
        if self.awaits_calculation && formulas.iter().all(is_zero) {
            for (row, column) in formulas {
                if rows[row].cell(column).is_number() {
                    rows[row].cells[column] = Cell::Formula;
                }
            }
        }
        Ok(Sheet { rows: without_margin(rows), ..Sheet::default() })
    }
}

fn cell(value: &DataRef) -> Option<Cell> {
    Some(match value {
        DataRef::Int(number) => Cell::Number(*number as f64),
        DataRef::Float(number) => Cell::Number(*number),
        DataRef::Bool(flag) => Cell::Number(f64::from(*flag)),
        DataRef::SharedString(text) => Cell::Text(text.to_string()),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Cell::Text(text.clone()),
        DataRef::DateTime(date) => moment(date),
        DataRef::Error(error) => Cell::Text(error.to_string()),
        DataRef::Empty => return None,
    })
}

/// A spreadsheet holds a time of day as a date within its first day, and keeps milliseconds.
fn moment(date: &ExcelDateTime) -> Cell {
    let days = date.as_f64();
    if (0.0..=1.0).contains(&days) || (date.is_duration() && days > 0.0) {
        Cell::clock(((days * DAY * 1e3).round() * 1e3) as i64)
    } else {
        Cell::instant(date.as_datetime(), "")
    }
}

/// A table need not start in the first column, and a row need not reach the last.
fn without_margin(mut rows: Vec<Row>) -> Vec<Row> {
    rows.retain(|row| !row.cell(0).as_text().is_some_and(|text| text.trim_start().starts_with("# ")));
    let is_filled = |cell: &Cell| cell.as_text().is_none_or(|text| !text.trim().is_empty());
    let margin = rows.iter().filter_map(|row| row.cells.iter().position(is_filled)).min().unwrap_or(0);
    let is_wide = rows.iter().any(|row| row.cells.len() > margin + 1);
    for row in rows.iter_mut().filter(|row| !row.cells.is_empty()) {
        row.cells.drain(..margin.min(row.cells.len()));
        if is_wide && row.cells.len() == 1 && row.cell(0).is_value() {
            row.cells.push(Cell::EMPTY);
        }
    }
    rows
}
