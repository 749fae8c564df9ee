//! A chain's Parquet files.
//!
//! A file grows by being written again with more row groups, and the groups that it had are copied without being
//! decoded. Where the groups begin depends only on the row number, and a running chain adds only whole groups. So a
//! reader that took the footer of one version can still take its rows from the next, and the finished file is the same
//! however often the chain was stopped.

use std::sync::Arc;

use bytes::Bytes;
use parquet::column::writer::ColumnCloseResult;
use parquet::data_type::{DoubleType, Int64Type};
use parquet::errors::Result as Written;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::file::writer::SerializedFileWriter;

use super::table::{self, Value, row};
use crate::experiment::Job;

/// The columns before the parameters.
const KEY_COLUMNS: usize = 6;
const FIRST_GROUP: u64 = 256;
const GROUPS_PER_FILE: u64 = 16;

/// The shape of one chain's draws.
pub struct Layout<'a> {
    pub job: Job<'a>,
    pub parameters: Vec<String>,
}

impl Layout<'_> {
    /// The rows in a full group: fewer for many parameters, so that a file stays cheap to copy.
    pub fn group_rows(&self) -> u64 {
        (262_144 / self.parameters.len().next_power_of_two() as u64).min(65_536)
    }

    pub fn file_rows(&self) -> u64 {
        GROUPS_PER_FILE * self.group_rows()
    }

    /// The last boundary between groups at or before a row. Groups double in size, so early draws appear early.
    pub fn boundary(&self, row: u64) -> u64 {
        match row {
            0..FIRST_GROUP => 0,
            _ if row < self.group_rows() => 1 << row.ilog2(),
            _ => row - row % self.group_rows(),
        }
    }

    /// A file with the rows of `old`, which starts at the chain's row `start`, and then `new`, row after row.
    pub fn encode(&self, old: Option<Bytes>, start: u64, new: &[f64]) -> Written<Vec<u8>> {
        let (entry, width) = (self.job.entry, self.parameters.len());
        let keys = row!["setting" => entry.label.as_str(), "method" => entry.setting.method.as_str(), "pool_size" => entry.setting.pool_size, "scaling" => entry.setting.scaling, "seed" => self.job.seed];
        let (whole, real) = (Value::Whole(None), Value::Real(None));
        let columns = keys
            .iter()
            .map(|(name, value)| (*name, value))
            .chain([("iteration", &whole)])
            .chain(self.parameters.iter().map(|name| (name.as_str(), &real)));
        let properties = keys.iter().fold(table::properties().set_dictionary_enabled(false), |properties, key| {
            properties.set_column_dictionary_enabled(key.0.into(), true)
        });
        let (schema, properties) = (table::schema(columns)?, Arc::new(properties.build()));
        let open = || SerializedFileWriter::new(Vec::new(), schema.clone(), properties.clone());
        let (mut file, mut writer) = (open()?, open()?);

        let (mut row, mut columns) = (start, vec![Vec::new(); width]);
        if let Some(old) = old {
            let reader = SerializedFileReader::new(old.clone())?;
            for (index, group) in reader.metadata().row_groups().iter().enumerate() {
                let end = row + group.num_rows() as u64;
                if self.boundary(end) != end {
                    columns
                        .iter_mut()
                        .enumerate()
                        .try_for_each(|(parameter, out)| read_group(&reader, index, parameter, out))?;
                    break;
                }
                copy_group(&old, group, &mut file)?;
                row = end;
            }
        }
        columns
            .iter_mut()
            .enumerate()
            .for_each(|(parameter, out)| out.extend(new.iter().skip(parameter).step_by(width)));
        let (first, last) = (row, row + columns[0].len() as u64);
        while row < last {
            let end = (row + row.clamp(FIRST_GROUP, self.group_rows())).min(last);
            let mut group = writer.next_row_group()?;
            keys.iter().try_for_each(|(_, value)| table::write_values(&mut group, value, (row..end).map(|_| value)))?;
            table::write_column::<Int64Type, _>(
                &mut group,
                (row..end).map(|row| Some(((row + 1) * entry.thin) as i64)),
            )?;
            for column in &columns {
                table::write_column::<DoubleType, _>(
                    &mut group,
                    column[(row - first) as usize..(end - first) as usize].iter().copied().map(Some),
                )?;
            }
            group.close()?;
            row = end;
        }
        // New groups are copied too, since a copy's footer differs a little from that of the original.
        let added = Bytes::from(writer.into_inner()?);
        SerializedFileReader::new(added.clone())?
            .metadata()
            .row_groups()
            .iter()
            .try_for_each(|group| copy_group(&added, group, &mut file))?;
        file.into_inner()
    }
}

fn copy_group(source: &Bytes, group: &RowGroupMetaData, file: &mut SerializedFileWriter<Vec<u8>>) -> Written<()> {
    let mut copy = file.next_row_group()?;
    for column in group.columns() {
        let (bytes_written, rows_written, metadata) =
            (column.compressed_size() as u64, group.num_rows() as u64, column.clone());
        copy.append_column(
            source,
            ColumnCloseResult {
                bytes_written,
                rows_written,
                metadata,
                bloom_filter: None,
                column_index: None,
                offset_index: None,
            },
        )?;
    }
    copy.close().map(drop)
}

fn read_group(reader: &SerializedFileReader<Bytes>, group: usize, parameter: usize, out: &mut Vec<f64>) -> Written<()> {
    let column = reader.get_row_group(group)?.get_column_reader(KEY_COLUMNS + parameter)?;
    let rows = reader.metadata().row_group(group).num_rows() as usize;
    parquet::column::reader::get_typed_column_reader::<DoubleType>(column)
        .read_records(rows, Some(&mut Vec::new()), None, out)
        .map(drop)
}

/// Adds the draws of one parameter in a file to `out`.
pub fn read_parameter(file: &Bytes, parameter: usize, out: &mut Vec<f64>) -> Written<()> {
    let reader = SerializedFileReader::new(file.clone())?;
    (0..reader.num_row_groups()).try_for_each(|group| read_group(&reader, group, parameter, out))
}

pub fn is_empty(file: Vec<u8>) -> bool {
    SerializedFileReader::new(Bytes::from(file)).is_ok_and(|reader| reader.num_row_groups() == 0)
}
