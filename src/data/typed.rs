//! Files whose cells have types: xlsx and Parquet.

use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx};
use chrono::{DateTime, NaiveDateTime};
use parquet::basic::{LogicalType, TimeUnit};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use super::MOST_TIMES;
use super::table::{Cell, MOST_CELLS, Row, Sheet, too_long};
use crate::error::{Error, Result, catch_panic};
use crate::text;

fn damaged(format: &str, cause: impl std::fmt::Display) -> Error {
    Error::input(format!(
        "this cannot be read as {format} ({}); save it again, or as CSV",
        text::printable(&cause.to_string())
    ))
}

fn instant(instant: Option<NaiveDateTime>) -> Cell {
    Cell::Text(instant.map_or("an impossible date".into(), |instant| instant.format("%Y-%m-%d %H:%M:%S").to_string()))
}

/// The sheet that was asked for, or else the only one with numbers.
pub fn workbook(bytes: Vec<u8>, wanted: Option<&str>) -> Result<Sheet> {
    let read = || {
        let mut book = Xlsx::new(Cursor::new(bytes)).map_err(|cause| damaged("xlsx", cause))?;
        let names = book.sheet_names();
        if let Some(wanted) = wanted {
            let name = names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase());
            let advice = || text::suggest(wanted, names.iter().map(String::as_str));
            return worksheet(
                &mut book,
                name.ok_or_else(|| Error::input(format!("there is no sheet {}; {}", text::quote(wanted), advice())))?,
            );
        }
        let mut filled = Vec::new();
        for name in &names {
            let sheet = worksheet(&mut book, name)?;
            if sheet.rows.iter().any(|row| row.cells.iter().any(Cell::is_number)) {
                filled.push((name, sheet));
            }
            if filled.len() > 1 {
                return Err(Error::input(format!(
                    "more than one of the sheets {} has numbers; choose one with `sheet` under `data`, or with --sheet",
                    text::list(&names)
                )));
            }
        }
        Ok(filled.pop().map(|(_, sheet)| sheet).unwrap_or_default())
    };
    catch_panic(read).map_err(|cause| damaged("xlsx", cause))?
}

fn worksheet(book: &mut Xlsx<Cursor<Vec<u8>>>, name: &str) -> Result<Sheet> {
    let mut reader = match book.worksheet_cells_reader(name) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(Sheet::default()),
        other => other.map_err(|cause| damaged("xlsx", cause))?,
    };
    let (mut rows, mut cells) = (Vec::<Row>::new(), 0);
    while let Some(found) = reader.next_cell().map_err(|cause| damaged("xlsx", cause))? {
        let cell = match found.get_value() {
            DataRef::Int(number) => Cell::Number(*number as f64),
            DataRef::Float(number) => Cell::Number(*number),
            DataRef::Bool(flag) => Cell::Number(f64::from(*flag)),
            DataRef::SharedString(text) => Cell::Text(text.trim().into()),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                Cell::Text(text.trim().into())
            }
            DataRef::DateTime(date) => instant(date.as_datetime()),
            DataRef::Error(error) => Cell::Text(error.to_string()),
            DataRef::Empty => continue,
        };
        let (row, column) = (found.get_position().0 as usize, found.get_position().1 as usize);
        cells += (column + 1).saturating_sub(rows.get(row).map_or(0, |row| row.cells.len()));
        if row > MOST_TIMES + 1000 || cells > MOST_CELLS {
            return Err(too_long());
        }
        rows.extend((rows.len()..=row).map(|index| Row { number: index + 1, cells: Vec::new() }));
        let cells = &mut rows[row].cells;
        cells.resize(cells.len().max(column + 1), Cell::Text(String::new()));
        cells[column] = cell;
    }
    rows.retain(|row| !matches!(row.cell(0), Cell::Text(text) if text.starts_with("# ")));
    // A table need not start in the first column, and a row need not reach the last.
    let margin = rows.iter().filter_map(|row| row.cells.iter().position(|cell| !cell.is_empty())).min().unwrap_or(0);
    let is_wide = rows.iter().any(|row| row.cells.len() > margin + 1);
    for row in rows.iter_mut().filter(|row| !row.cells.is_empty()) {
        row.cells.drain(..margin.min(row.cells.len()));
        if is_wide && row.cells.len() == 1 && row.cell(0).is_value() {
            row.cells.push(Cell::Text(String::new()));
        }
    }
    Ok(Sheet { rows, ..Sheet::default() })
}

pub fn parquet(bytes: Vec<u8>) -> Result<Sheet> {
    let read = || {
        let reader = SerializedFileReader::new(bytes::Bytes::from(bytes)).map_err(|cause| damaged("Parquet", cause))?;
        let metadata = reader.metadata().file_metadata();
        let fields = metadata.schema().get_fields();
        let count = reader
            .metadata()
            .row_groups()
            .iter()
            .fold(0usize, |sum, group| sum.saturating_add(group.num_rows() as usize));
        if count > MOST_TIMES || count.saturating_mul(fields.len()) > MOST_CELLS {
            return Err(too_long());
        }
        let in_nanoseconds: Vec<bool> = fields.iter().map(|field| matches!(field.get_basic_info().logical_type_ref(), Some(LogicalType::Timestamp(stamp)) if stamp.unit == TimeUnit::NANOS)).collect();
        let mut rows = Vec::new();
        for (record, number) in reader.get_row_iter(None).map_err(|cause| damaged("Parquet", cause))?.zip(1..) {
            let record = record.map_err(|cause| damaged("Parquet", cause))?;
            let cells = record
                .get_column_iter()
                .zip(&in_nanoseconds)
                .map(|((_, field), &in_nanoseconds)| parquet_cell(field, in_nanoseconds));
            rows.push(Row { number, cells: cells.collect() });
        }
        Ok(Sheet {
            rows,
            names: Some(fields.iter().map(|field| field.name().to_string()).collect()),
            ..Sheet::default()
        })
    };
    catch_panic(read).map_err(|cause| damaged("Parquet", cause))?
}

fn parquet_cell(field: &Field, in_nanoseconds: bool) -> Cell {
    let seconds = |seconds: i64| instant(DateTime::from_timestamp(seconds, 0).map(|instant| instant.naive_utc()));
    match field {
        Field::Null => Cell::Number(f64::NAN),
        Field::Bool(flag) => Cell::Number(f64::from(*flag)),
        Field::Long(count) if in_nanoseconds => seconds(count.div_euclid(1_000_000_000)),
        Field::Date(days) => seconds(i64::from(*days) * 86_400),
        Field::TimestampMillis(count) => seconds(count.div_euclid(1000)),
        Field::TimestampMicros(count) => seconds(count.div_euclid(1_000_000)),
        Field::Double(number) => Cell::Number(*number),
        Field::Str(text) => Cell::Text(text.trim().into()),
        // Integers, decimals and short floats print as the number that was meant.
        other => other.to_string().parse().map_or_else(|_| Cell::Text(other.to_string()), Cell::Number),
    }
}
