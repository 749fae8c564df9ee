//! Small tables, written as Parquet or CSV.

use std::io::Write;
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical, ZstdLevel};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::Result as Written;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::types::Type;

use super::atomic::Draft;
use crate::error::{Error, Result};
use crate::text;

/// Rows held back before they are written as a group.
const GROUP: usize = 65_536;

/// One cell. A number that is not finite is stored as null.
#[derive(Clone, Debug)]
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

pub type Row = Vec<(&'static str, Value)>;

/// Builds a [`Row`] from `"name" => value` pairs.
macro_rules! row {
    ($($name:literal => $value:expr),+ $(,)?) => {
        vec![$(($name, $crate::store::table::Value::from($value))),+]
    };
}
pub(crate) use row;

/// A schema of nullable strings, 64-bit integers and doubles, one for each example value.
pub fn schema<'a>(columns: impl Iterator<Item = (&'a str, &'a Value)>) -> Written<Arc<Type>> {
    let field = |(name, value): (&str, &Value)| {
        let (physical, logical) = match value {
            Value::Text(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            Value::Whole(_) => (Physical::INT64, None),
            Value::Real(_) => (Physical::DOUBLE, None),
        };
        Type::primitive_type_builder(name, physical)
            .with_repetition(Repetition::OPTIONAL)
            .with_logical_type(logical)
            .build()
            .map(Arc::new)
    };
    Type::group_type_builder("schema").with_fields(columns.map(field).collect::<Written<_>>()?).build().map(Arc::new)
}

/// Page indexes are left out, so that a row group can be copied to another file as it is.
pub fn properties() -> WriterPropertiesBuilder {
    WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
}

pub fn write_column<T: DataType, W: Write + Send>(
    group: &mut SerializedRowGroupWriter<W>,
    cells: impl Iterator<Item = Option<T::T>>,
) -> Written<()> {
    let (mut values, mut present) = (Vec::new(), Vec::new());
    for cell in cells {
        present.push(i16::from(cell.is_some()));
        values.extend(cell);
    }
    let mut column = group
        .next_column()?
        .ok_or_else(|| parquet::errors::ParquetError::General("a column is not in the schema".into()))?;
    column.typed::<T>().write_batch(&values, Some(&present), None)?;
    column.close()
}

/// Writes the next column of a group, whose cells are all of the kind of `example`.
pub fn write_values<'a, W: Write + Send>(
    group: &mut SerializedRowGroupWriter<W>,
    example: &Value,
    cells: impl Iterator<Item = &'a Value>,
) -> Written<()> {
    match example {
        Value::Text(_) => {
            let mut last = ByteArray::from("");
            let mut share = |text: &String| {
                if last.data() != text.as_bytes() {
                    last = text.as_str().into();
                }
                last.clone()
            };
            write_column::<ByteArrayType, W>(
                group,
                cells.map(|cell| if let Value::Text(text) = cell { text.as_ref().map(&mut share) } else { None }),
            )
        }
        Value::Whole(_) => write_column::<Int64Type, W>(
            group,
            cells.map(|cell| if let Value::Whole(whole) = cell { *whole } else { None }),
        ),
        Value::Real(_) => write_column::<DoubleType, W>(
            group,
            cells.map(|cell| if let Value::Real(real) = cell { *real } else { None }),
        ),
    }
}

/// A Parquet file written a row at a time.
pub struct TableWriter {
    draft: Draft,
    writer: SerializedFileWriter<std::fs::File>,
    rows: Vec<Row>,
}

impl TableWriter {
    /// Every row must have the columns of `example`.
    pub fn new(draft: Draft, example: &Row) -> Result<Self> {
        let open = || {
            SerializedFileWriter::new(
                draft.file.try_clone()?,
                schema(example.iter().map(|(name, value)| (*name, value)))?,
                Arc::new(properties().build()),
            )
        };
        Ok(TableWriter { writer: open().map_err(|cause| draft.fault(cause))?, draft, rows: Vec::new() })
    }

    pub fn push(&mut self, row: Row) -> Result<()> {
        self.rows.push(row);
        if self.rows.len() * self.rows[0].len() < 4 * GROUP { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.rows);
        let Some(first) = rows.first() else { return Ok(()) };
        let mut write = || {
            let mut group = self.writer.next_row_group()?;
            first.iter().enumerate().try_for_each(|(column, (_, example))| {
                write_values(&mut group, example, rows.iter().map(|row| &row[column].1))
            })?;
            group.close().map(drop)
        };
        write().map_err(|cause| self.draft.fault(cause))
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

/// CSV that a spreadsheet can open without running any of it.
pub fn csv<'a>(header: impl IntoIterator<Item = &'a str>, rows: impl Iterator<Item = Vec<Value>>) -> Result<Vec<u8>> {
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
    let mut writer = csv::Writer::from_writer(Vec::new());
    let lines = [header.into_iter().map(inert).collect::<Vec<_>>()]
        .into_iter()
        .chain(rows.map(|row| row.into_iter().map(|value| cell(value).unwrap_or_default()).collect()));
    for line in lines {
        writer.write_record(line).map_err(|cause| Error::failure(cause.to_string()))?;
    }
    writer.into_inner().map_err(|cause| Error::failure(cause.to_string()))
}
