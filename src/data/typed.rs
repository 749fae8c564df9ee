//! Files whose cells have types: xlsx and Parquet.

use std::io::Cursor;

use arrow::array::{Array, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type, Int64Type, TimeUnit};
use arrow::error::ArrowError;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use calamine::{DataRef, Reader, Xlsx};
use chrono::{DateTime, NaiveDateTime};
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};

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
        // Without the writer's own Arrow schema, there is one type for each kind of column.
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let file = ParquetRecordBatchReaderBuilder::try_new_with_options(bytes::Bytes::from(bytes), options)
            .map_err(|cause| damaged("Parquet", cause))?;
        let names: Vec<String> = file.schema().fields().iter().map(|field| field.name().clone()).collect();
        let groups = file.metadata().row_groups().iter();
        let count = groups.fold(0usize, |sum, group| sum.saturating_add(group.num_rows() as usize));
        if count > MOST_TIMES || count.saturating_mul(names.len()) > MOST_CELLS {
            return Err(too_long());
        }
        let mut rows = Vec::new();
        for batch in file.build().map_err(|cause| damaged("Parquet", cause))? {
            let (batch, start) = (batch.map_err(|cause| damaged("Parquet", cause))?, rows.len());
            rows.extend((start + 1..=start + batch.num_rows()).map(|number| Row { number, cells: Vec::new() }));
            for column in batch.columns() {
                let cells = parquet_cells(column).map_err(|cause| damaged("Parquet", cause))?;
                rows[start..].iter_mut().zip(cells).for_each(|(row, cell)| row.cells.push(cell));
            }
        }
        Ok(Sheet { rows, names: Some(names), ..Sheet::default() })
    };
    catch_panic(read).map_err(|cause| damaged("Parquet", cause))?
}

fn parquet_cells(column: &dyn Array) -> std::result::Result<Vec<Cell>, ArrowError> {
    let nulls = column.logical_nulls();
    let each = |cell: &dyn Fn(usize) -> Cell| {
        let is_null = |row: usize| nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
        (0..column.len()).map(|row| if is_null(row) { Cell::Number(f64::NAN) } else { cell(row) }).collect()
    };
    let instants = |seconds: fn(i64) -> i64| {
        let counts = cast(column, &DataType::Int64)?;
        let counts = counts.as_primitive::<Int64Type>();
        Ok(each(&|row| instant(DateTime::from_timestamp(seconds(counts.value(row)), 0).map(|time| time.naive_utc()))))
    };
    match column.data_type() {
        DataType::Float64 => Ok(each(&|row| Cell::Number(column.as_primitive::<Float64Type>().value(row)))),
        DataType::Boolean => Ok(each(&|row| Cell::Number(f64::from(column.as_boolean().value(row))))),
        DataType::Utf8 => Ok(each(&|row| Cell::Text(column.as_string::<i32>().value(row).trim().into()))),
        DataType::Date32 => instants(|days| days * 86_400),
        DataType::Timestamp(TimeUnit::Millisecond, _) => instants(|count| count.div_euclid(1000)),
        DataType::Timestamp(TimeUnit::Microsecond, _) => instants(|count| count.div_euclid(1_000_000)),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => instants(|count| count.div_euclid(1_000_000_000)),
        // Integers, decimals and short floats print as the number that was meant.
        kind if kind.is_numeric() => {
            let printer = ArrayFormatter::try_new(column, &FormatOptions::new())?;
            let printed = |row: usize| printer.value(row).to_string();
            Ok(each(&|row| printed(row).parse().map_or_else(|_| Cell::Text(printed(row)), Cell::Number)))
        }
        kind => Ok(each(&|_| Cell::Text(format!("a value of type {kind}")))),
    }
}
