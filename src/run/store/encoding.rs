//! How Arrow record batches become Parquet, in the plain form that old and new readers all open.

use std::io::Write;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::SchemaRef;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::{Compression, ZstdLevel};
pub use parquet::errors::Result;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

/// The most rows that a writer holds in memory, and that a reader must decode to reach one.
const GROUP_ROWS: usize = 131_072;

/// Every column may hold nulls, so that all the files of a folder have one schema.
pub fn batch<'a>(columns: impl Iterator<Item = (&'a str, ArrayRef)>) -> Result<RecordBatch> {
    Ok(RecordBatch::try_from_iter_with_nullable(columns.map(|(name, array)| (name, array, true)))?)
}

/// A writer that uses a dictionary for the columns whose index `repeats`.
pub fn writer<W: Write + Send>(sink: W, schema: SchemaRef, repeats: impl Fn(usize) -> bool) -> Result<ArrowWriter<W>> {
    let shared = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .set_max_row_group_row_count(Some(GROUP_ROWS));
    let properties = schema.fields().iter().enumerate().fold(shared, |properties, (index, field)| {
        properties.set_column_dictionary_enabled(field.name().as_str().into(), repeats(index))
    });
    let options = ArrowWriterOptions::new()
        .with_properties(properties.build())
        .with_skip_arrow_metadata(true)
        .with_schema_root("schema".into());
    ArrowWriter::try_new_with_options(sink, schema, options)
}
