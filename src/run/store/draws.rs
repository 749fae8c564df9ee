//! The Parquet files of `draws/`, each with a run of rows of one chain.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch};
use arrow::datatypes::{Float64Type, Int64Type, SchemaRef};
use bytes::Bytes;
use ehmm_base::error::catch_panic;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder as Reader;

use super::encoding::{self, Result};
use super::table::{self, row};
use crate::experiment::{Job, Problem};

/// The columns that are the same in every row. `iteration` follows them, and then come the parameters.
const KEY_COLUMNS: usize = 5;
/// The rows in one record batch: few enough to stay in cache.
const BATCH_ROWS: usize = 8192;

/// The shape of one chain's draws.
pub struct Layout<'a> {
    job: Job<'a>,
    pub(super) parameters: Vec<String>,
}

impl<'a> Layout<'a> {
    pub fn new(problem: &Problem, job: Job<'a>) -> Self {
        Layout { job, parameters: problem.structure().draw_names() }
    }

    /// A file of `rows`, laid end to end, which come after `before` rows of the chain.
    pub fn encode(&self, before: u64, rows: &[f64]) -> Result<Vec<u8>> {
        let entry = self.job.entry;
        let width = self.parameters.len();
        let keys = row![
            "setting" => entry.label.as_str(),
            "method" => entry.setting.method.as_str(),
            "pool_size" => entry.setting.pool_size,
            "scaling" => entry.setting.scaling,
            "seed" => self.job.seed,
        ];
        let batch = |before: u64, rows: &[f64]| {
            let count = rows.len() / width;
            let keys = keys.iter().map(|(name, key)| (*name, table::array(key, std::iter::repeat_n(key, count))));
            let iterations = (before + 1..=before + count as u64).map(|row| (row * entry.thin) as i64);
            let iterations: ArrayRef = Arc::new(Int64Array::from_iter_values(iterations));
            let parameters = self.parameters.iter().enumerate().map(|(index, name)| {
                let values = rows.chunks_exact(width).map(|row| row[index]);
                (name.as_str(), Arc::new(Float64Array::from_iter_values(values)) as ArrayRef)
            });
            encoding::batch(keys.chain([("iteration", iterations)]).chain(parameters))
        };
        let batches = rows.chunks(BATCH_ROWS * width).zip((before..).step_by(BATCH_ROWS));
        write(batch(0, &[])?.schema(), batches.map(|(rows, before)| batch(before, rows)))
    }
}

fn write(schema: SchemaRef, batches: impl Iterator<Item = Result<RecordBatch>>) -> Result<Vec<u8>> {
    let mut writer = encoding::writer(Vec::new(), schema, |column| column < KEY_COLUMNS)?;
    for batch in batches {
        writer.write(&batch?)?;
    }
    writer.into_inner()
}

/// Writes a file's rows again, as this release would write them.
pub fn rewrite(file: Bytes) -> Result<Vec<u8>> {
    let reader = Reader::try_new(file)?.with_batch_size(BATCH_ROWS);
    write(reader.schema().clone(), reader.build()?.map(|batch| Ok(batch?)))
}

/// Adds to each of `out` the draws in a file of one parameter, from the `first` on.
pub fn read_parameters(file: &Bytes, first: usize, out: &mut [Vec<f64>]) -> Result<()> {
    let reader = Reader::try_new(file.clone())?;
    let rows = (reader.metadata().file_metadata().num_rows() as usize).clamp(1, BATCH_ROWS);
    let columns = ProjectionMask::leaves(reader.parquet_schema(), (KEY_COLUMNS + 1 + first..).take(out.len()));
    for batch in reader.with_batch_size(rows).with_projection(columns).build()? {
        out.iter_mut()
            .zip(batch?.columns())
            .for_each(|(out, column)| out.extend_from_slice(column.as_primitive::<Float64Type>().values()));
    }
    Ok(())
}

/// The rows of a file that has no checksum, if it decodes to these columns and goes on after `before` rows. The
/// first `parameters` must be finite.
pub fn count_rows(file: &Bytes, (columns, parameters): (&[String], usize), thin: u64, before: u64) -> Option<u64> {
    let count = || {
        let reader = Reader::try_new(file.clone()).ok()?.with_batch_size(BATCH_ROWS);
        let names = reader.schema().fields().iter().skip(KEY_COLUMNS + 1).map(|field| field.name());
        names.eq(columns).then_some(())?;
        reader.build().ok()?.try_fold(0, |rows, batch| {
            let batch = batch.ok()?;
            let iterations = batch.column(KEY_COLUMNS).as_primitive_opt::<Int64Type>()?.values();
            let follows = iterations.iter().zip(before + rows + 1..).all(|(&own, row)| own as u64 == row * thin);
            let are_numbers = batch.columns()[KEY_COLUMNS + 1..].iter().enumerate().all(|(index, column)| {
                let values = column.as_primitive_opt::<Float64Type>().filter(|values| values.null_count() == 0);
                values
                    .is_some_and(|values| index >= parameters || values.values().iter().all(|value| value.is_finite()))
            });
            (follows && are_numbers).then_some(rows + batch.num_rows() as u64)
        })
    };
    catch_panic(count).ok().flatten()
}

pub fn is_empty(file: Vec<u8>) -> bool {
    Reader::try_new(Bytes::from(file)).is_ok_and(|reader| reader.metadata().num_row_groups() == 0)
}
