//! Small tables, built a row at a time and written as Parquet or CSV.

use std::fs::File;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use ehmm_base::error::Result;
use ehmm_base::text;
use parquet::arrow::ArrowWriter;

use super::atomic::Draft;
use super::encoding;
use super::root::Root;

/// Rows held back before they are handed over as one batch.
const BATCH: usize = 4096;

/// The value of one cell. A number that is not finite is stored as null.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Text(Option<String>),
    Whole(Option<i64>),
    Real(Option<f64>),
}

macro_rules! convert {
    ($($from:ty => $variant:ident($map:expr)),+) => {$(
        impl From<Option<$from>> for Value {
            fn from(value: Option<$from>) -> Value {
                Value::$variant(value.and_then($map))
            }
        }

        impl From<$from> for Value {
            fn from(value: $from) -> Value {
                Some(value).into()
            }
        }
    )+};
}

convert!(
    &str => Text(|text| Some(text.to_string())), String => Text(Some), i64 => Whole(Some),
    u64 => Whole(|count| i64::try_from(count).ok()), usize => Whole(|count| i64::try_from(count).ok()),
    f64 => Real(|number: f64| number.is_finite().then_some(number))
);

impl Value {
    /// A null of the same kind.
    pub fn null(&self) -> Value {
        match self {
            Value::Text(_) => Value::Text(None),
            Value::Whole(_) => Value::Whole(None),
            Value::Real(_) => Value::Real(None),
        }
    }
}

pub type Row = Vec<(&'static str, Value)>;

/// Builds a [`Row`] from `"name" => value` pairs.
macro_rules! row {
    ($($name:literal => $value:expr),+ $(,)?) => {
        vec![$(($name, $crate::store::table::Value::from($value))),+]
    };
}
pub(crate) use row;

/// The array of some cells, which are all of the kind of `example`.
pub fn array<'a>(example: &Value, cells: impl Iterator<Item = &'a Value>) -> ArrayRef {
    match example {
        Value::Text(_) => Arc::new(StringArray::from_iter(
            cells.map(|cell| if let Value::Text(text) = cell { text.as_deref() } else { None }),
        )),
        Value::Whole(_) => Arc::new(Int64Array::from_iter(
            cells.map(|cell| if let Value::Whole(whole) = cell { *whole } else { None }),
        )),
        Value::Real(_) => {
            Arc::new(Float64Array::from_iter(cells.map(|cell| if let Value::Real(real) = cell { *real } else { None })))
        }
    }
}

fn batch(example: &Row, rows: &[Row]) -> encoding::Result<RecordBatch> {
    let columns = example.iter().enumerate();
    encoding::batch(columns.map(|(column, (name, kind))| (*name, array(kind, rows.iter().map(|row| &row[column].1)))))
}

/// A Parquet file written a row at a time.
pub struct TableWriter {
    draft: Draft,
    writer: ArrowWriter<File>,
    rows: Vec<Row>,
}

impl TableWriter {
    /// Every row must have the columns of `example`.
    pub fn new(draft: Draft, example: &Row) -> Result<Self> {
        let open = || encoding::writer(draft.file.try_clone()?, batch(example, &[])?.schema(), |_| true);
        Ok(TableWriter { writer: open().map_err(|cause| draft.fault(cause))?, draft, rows: Vec::new() })
    }

    pub fn push(&mut self, row: Row) -> Result<()> {
        self.rows.push(row);
        if self.rows.len() < BATCH { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.rows);
        let Some(first) = rows.first() else { return Ok(()) };
        batch(first, &rows).and_then(|batch| self.writer.write(&batch)).map_err(|cause| self.draft.fault(cause))
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush()?;
        self.writer.close().map_err(|cause| self.draft.fault(cause))?;
        self.draft.commit()
    }

    /// Writes some rows, of which there must be at least one.
    pub fn write_all(draft: Draft, mut rows: impl Iterator<Item = Row>) -> Result<()> {
        let first = rows.next().ok_or_else(|| draft.fault("there are no rows"))?;
        let mut writer = TableWriter::new(draft, &first)?;
        [first].into_iter().chain(rows).try_for_each(|row| writer.push(row))?;
        writer.finish()
    }
}

/// Writes some rows, of which there must be at least one, to `STEM.csv` and then to `STEM.parquet`, if each is wanted.
pub fn write_both(root: &Root, stem: &str, rows: Vec<Row>, is_wanted: impl Fn(&str) -> bool) -> Result<()> {
    let [csv, parquet] =
        ["csv", "parquet"].map(|ending| Some(format!("{stem}.{ending}")).filter(|name| is_wanted(name)));
    csv.map_or(Ok(()), |name| root.write(name, &rows_as_csv(rows.iter().cloned())))?;
    parquet.map_or(Ok(()), |name| TableWriter::write_all(root.draft(name)?, rows.into_iter()))
}

/// Writes some rows as [CSV](csv).
pub fn rows_as_csv(rows: impl Iterator<Item = Row>) -> Vec<u8> {
    let mut rows = rows.peekable();
    let header: Vec<&str> = rows.peek().iter().copied().flatten().map(|cell| cell.0).collect();
    csv(header, rows.map(|row| row.into_iter().map(|cell| cell.1).collect()))
}

/// CSV that a spreadsheet can open without running any of it.
pub fn csv<'a>(header: impl IntoIterator<Item = &'a str>, rows: impl Iterator<Item = Vec<Value>>) -> Vec<u8> {
    let inert = |text: &str| {
        if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) {
            format!("'{text}")
        } else {
            text.to_string()
        }
    };
    let cell = |value: Value| match value {
        Value::Text(text) => text.map(|text| inert(&text)),
        Value::Whole(whole) => whole.map(|whole| whole.to_string()),
        Value::Real(real) => real.map(text::exact),
    };
    let lines = [header.into_iter().map(inert).collect::<Vec<_>>()]
        .into_iter()
        .chain(rows.map(|row| row.into_iter().map(|value| cell(value).unwrap_or_default()).collect()));
    lines.flat_map(|cells| csv_line(&cells).into_bytes()).collect()
}

/// Quotes the cells that need it. A line of one empty cell does too, since readers skip a blank line.
fn csv_line(cells: &[String]) -> String {
    let quoted = |cell: &String| match cell.contains([',', '"', '\n', '\r']) || (cell.is_empty() && cells.len() == 1) {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell.clone(),
    };
    cells.iter().map(quoted).collect::<Vec<_>>().join(",") + "\n"
}
