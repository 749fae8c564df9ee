//! A Parquet file, with what Arrow and pandas note about its columns.

use arrow::array::timezone::Tz;
use arrow::array::{Array, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type, Int64Type, TimeUnit};
use arrow::error::ArrowError;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use chrono::{DateTime, Offset, TimeDelta};
use ehmm_base::error::{Result, catch_panic};
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_schema};
use serde_json::Value;

use super::cells::{Cell, Row, Sheet, check_size, damaged};

/// What a column's own type leaves out.
struct Notes {
    zone: Option<Tz>,
    /// Whether the column is stored as plain numbers, for want of a Parquet type for stamps in seconds.
    is_in_seconds: bool,
    /// The frequency of a column of pandas periods, such as `M` or `W-SUN`.
    frequency: Option<String>,
}

pub fn read(bytes: Vec<u8>) -> Result<Sheet> {
    catch_panic(|| sheet(bytes)).map_err(|cause| damaged("Parquet", cause))?
}

fn sheet(bytes: Vec<u8>) -> Result<Sheet> {
    // Without the writer's own Arrow schema, there is one type for each kind of column.
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let file = ParquetRecordBatchReaderBuilder::try_new_with_options(bytes::Bytes::from(bytes), options)
        .map_err(|cause| damaged("Parquet", cause))?;
    let fields = file.schema().fields().clone();
    let metadata = file.metadata().clone();
    let count = metadata.row_groups().iter().fold(0usize, |sum, group| sum.saturating_add(group.num_rows() as usize));
    check_size(count, count.saturating_mul(fields.len()))?;

    let pairs = metadata.file_metadata().key_value_metadata();
    let written = parquet_to_arrow_schema(file.parquet_schema(), pairs).ok();
    let pandas = pairs.and_then(|pairs| pairs.iter().find(|pair| pair.key == "pandas")?.value.as_deref());
    let pandas: Value = pandas.and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default();
    let notes = |name: &str| {
        let entry = pandas["columns"].as_array().and_then(|all| all.iter().find(|entry| entry["field_name"] == name));
        let entry = entry.unwrap_or(&Value::Null);
        let kind = written.as_ref().and_then(|schema| schema.field_with_name(name).ok()).map(|it| it.data_type());
        let zone = if let Some(DataType::Timestamp(_, zone)) = kind { zone.as_deref() } else { None };
        let is_in_seconds = matches!(kind, Some(DataType::Timestamp(TimeUnit::Second, _)));
        let frequency = entry["numpy_type"].as_str().and_then(|kind| kind.strip_prefix("period[")?.strip_suffix(']'));
        let zone = entry["metadata"]["timezone"].as_str().into_iter().chain(zone).find_map(|zone| zone.parse().ok());
        Notes { zone, is_in_seconds, frequency: frequency.map(String::from) }
    };
    let notes: Vec<Notes> = fields.iter().map(|field| notes(field.name())).collect();

    // Lists, blobs and the like are never decoded, so none of them can stop the rest from being read.
    let flat: Vec<usize> = (0..fields.len()).filter(|&column| is_flat(fields[column].data_type())).collect();
    let mask = ProjectionMask::roots(file.parquet_schema(), flat.iter().copied());
    let unread: Vec<Cell> = (0..fields.len())
        .map(|column| if flat.contains(&column) { Cell::EMPTY } else { opaque(fields[column].data_type()) })
        .collect();
    let mut rows = Vec::new();
    for batch in file.with_projection(mask).build().map_err(|cause| damaged("Parquet", cause))? {
        let batch = batch.map_err(|cause| damaged("Parquet", cause))?;
        let start = rows.len();
        let end = start + batch.num_rows();
        check_size(end, end * fields.len())?;
        rows.extend((start + 1..=end).map(|number| Row { number, cells: unread.clone() }));
        for (array, &column) in batch.columns().iter().zip(&flat) {
            let cells = cells(array, &notes[column]).map_err(|cause| damaged("Parquet", cause))?;
            rows[start..].iter_mut().zip(cells).for_each(|(row, cell)| row.cells[column] = cell);
        }
    }
    let mut names: Vec<String> = fields.iter().map(|field| field.name().clone()).collect();
    if let Some((name, start, step)) = named_range(&pandas["index_columns"][0], rows.len())
        && !names.iter().any(|known| known == name)
    {
        names.insert(0, name.into());
        rows.iter_mut().for_each(|row| row.cells.insert(0, Cell::Number(start + step * (row.number - 1) as f64)));
    }
    Ok(Sheet { rows, names: Some(names), ..Sheet::default() })
}

/// pandas stores an index that goes up in equal steps as its ends alone. They hold unless rows were dropped later.
fn named_range(index: &Value, rows: usize) -> Option<(&str, f64, f64)> {
    let [start, stop, step] = [index["start"].as_f64()?, index["stop"].as_f64()?, index["step"].as_f64()?];
    (((stop - start) / step).ceil() == rows as f64).then_some((index["name"].as_str()?, start, step))
}

fn is_flat(kind: &DataType) -> bool {
    use DataType::{Boolean, Date32, Null, Time32, Time64, Timestamp, Utf8};
    kind.is_numeric() || matches!(kind, Null | Boolean | Utf8 | Date32 | Timestamp(..) | Time32(_) | Time64(_))
}

fn opaque(kind: &DataType) -> Cell {
    Cell::Text(if kind.is_nested() { "a list or a record" } else { "binary data" }.into())
}

fn microseconds(count: i64, unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => count.saturating_mul(1_000_000),
        TimeUnit::Millisecond => count.saturating_mul(1000),
        TimeUnit::Microsecond => count,
        TimeUnit::Nanosecond => count.div_euclid(1000),
    }
}

fn instant(microseconds: i64, zone: Option<Tz>) -> Cell {
    let utc = DateTime::from_timestamp_micros(microseconds);
    match zone.zip(utc).map(|(zone, utc)| utc.with_timezone(&zone).offset().fix()) {
        Some(offset) => {
            Cell::instant(utc.and_then(|utc| utc.naive_utc().checked_add_offset(offset)), &offset.to_string())
        }
        None => Cell::instant(utc.map(|utc| utc.naive_utc()), ""),
    }
}

/// The start of a pandas period, which is stored as a count of periods since 1970.
fn period(ordinal: i64, frequency: &str) -> Cell {
    let frequency = frequency.trim_start_matches(|c: char| c.is_ascii_digit());
    let (base, anchor) = frequency.split_once('-').unwrap_or((frequency, ""));
    let of_year = |count: i64, letter: char| {
        Cell::Text(format!(
            "{}{letter}{}",
            (ordinal.div_euclid(count)).saturating_add(1970),
            ordinal.rem_euclid(count) + 1
        ))
    };
    let after = |span: Option<TimeDelta>| {
        Cell::instant(span.and_then(|span| DateTime::UNIX_EPOCH.naive_utc().checked_add_signed(span)), "")
    };
    match base {
        "Y" | "A" => Cell::Number(1970.0 + ordinal as f64),
        "Q" => of_year(4, 'Q'),
        "M" => of_year(12, 'M'),
        "W" => {
            // The anchor is a week's last day. Week 1 of `W-SUN` starts on Monday, three days before 1970.
            let shift = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"].iter().position(|day| *day == anchor);
            after(TimeDelta::try_days(ordinal.saturating_mul(7).saturating_add(shift.unwrap_or(0) as i64 - 10)))
        }
        "D" => after(TimeDelta::try_days(ordinal)),
        "h" | "H" => after(TimeDelta::try_hours(ordinal)),
        "min" | "T" => after(TimeDelta::try_minutes(ordinal)),
        "s" | "S" => after(TimeDelta::try_seconds(ordinal)),
        "ms" | "L" => after(TimeDelta::try_milliseconds(ordinal)),
        _ => Cell::Number(ordinal as f64),
    }
}

fn is_text(kind: &DataType) -> bool {
    match kind {
        DataType::Dictionary(_, values) => is_text(values),
        _ => matches!(kind, DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View),
    }
}

fn cells(column: &dyn Array, notes: &Notes) -> std::result::Result<Vec<Cell>, ArrowError> {
    let nulls = column.logical_nulls();
    let each = |cell: &dyn Fn(usize) -> Cell| {
        let is_null = |row: usize| nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
        Ok((0..column.len()).map(|row| if is_null(row) { Cell::Number(f64::NAN) } else { cell(row) }).collect())
    };
    let counts = |cell: &dyn Fn(i64) -> Cell| {
        let counts = cast(column, &DataType::Int64)?;
        each(&|row| cell(counts.as_primitive::<Int64Type>().value(row)))
    };
    match (column.data_type(), &notes.frequency) {
        (DataType::Int64, Some(frequency)) => counts(&|ordinal| period(ordinal, frequency)),
        (DataType::Int64, _) if notes.is_in_seconds => {
            counts(&|count| instant(microseconds(count, TimeUnit::Second), notes.zone))
        }
        (DataType::Float64, _) => each(&|row| Cell::Number(column.as_primitive::<Float64Type>().value(row))),
        (DataType::Boolean, _) => each(&|row| Cell::Number(f64::from(column.as_boolean().value(row)))),
        (DataType::Utf8, _) => each(&|row| Cell::Text(column.as_string::<i32>().value(row).into())),
        (DataType::Date32, _) => counts(&|days| instant(microseconds(days * 86_400, TimeUnit::Second), None)),
        (DataType::Timestamp(unit, _), _) => counts(&|count| instant(microseconds(count, *unit), notes.zone)),
        (DataType::Time32(unit) | DataType::Time64(unit), _) => {
            counts(&|count| Cell::clock(microseconds(count, *unit)))
        }
        // Integers, decimals and short floats print as the number that was meant.
        _ => {
            let printer = ArrayFormatter::try_new(column, &FormatOptions::new())?;
            let printed = |row: usize| printer.value(row).to_string();
            let number = |row: usize| printed(row).parse().ok().filter(|_| !is_text(column.data_type()));
            each(&|row| number(row).map_or_else(|| Cell::Text(printed(row)), Cell::Number))
        }
    }
}
