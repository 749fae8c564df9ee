//! A user's data file, read into a [`Series`] on a regular time axis.
//!
//! A file becomes rows of cells, then a table with a header, and then the columns that a model asks for. A guess is
//! made only where one reading makes sense. Otherwise the error names the cause and the option that settles it.

mod axis;
mod columns;
mod dates;
mod delimited;
mod numbers;
mod table;
#[cfg(test)]
mod tests;
mod typed;

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub use axis::{Axis, Unit};
pub use dates::DateOrder;
pub use numbers::Decimal;

use crate::error::{Error, Result};
use crate::{input, text};

const MOST_BYTES: u64 = 100_000_000;
/// The longest series, unobserved times included.
pub const MOST_TIMES: usize = 1_000_000;

/// A file, and whatever the user said about how to read it.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub path: PathBuf,
    /// The name of the time column, or `none`.
    pub time: Option<String>,
    /// The file's column for each of the model's names.
    pub columns: BTreeMap<String, String>,
    /// Whether each row is the next step, whatever its time.
    pub consecutive: bool,
    /// The step, in the time column's unit.
    pub step: Option<f64>,
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    pub sheet: Option<String>,
}

/// A column that a model needs.
#[derive(Clone)]
pub struct Wanted {
    pub name: String,
    pub is_observation: bool,
    pub is_count: bool,
    /// Makes the error to give, ahead of the file's own, if there is no such column.
    pub if_absent: Option<std::sync::Arc<dyn Fn() -> Error + Send + Sync>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column {
    /// The model's name for it.
    pub name: String,
    /// The file's name for it.
    pub heading: String,
    pub is_observation: bool,
    /// `None` at an unobserved time.
    pub values: Vec<Option<f64>>,
}

impl Column {
    /// The values, with NaN at unobserved times.
    pub fn numbers(&self) -> Vec<f64> {
        self.values.iter().map(|value| value.unwrap_or(f64::NAN)).collect()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Series {
    pub file: String,
    pub axis: Axis,
    pub columns: Vec<Column>,
    /// The file's row for each time, if it has one.
    pub rows: Vec<Option<usize>>,
}

impl Series {
    pub fn read(request: &Request, wanted: &[Wanted]) -> Result<Series> {
        Series::from_bytes(input::read(&request.path, "data file", MOST_BYTES)?, request, wanted)
    }

    fn from_bytes(bytes: Vec<u8>, request: &Request, wanted: &[Wanted]) -> Result<Series> {
        let file = text::printable(&request.path.display().to_string());
        let in_file = |error: Error| error.at(&file);
        let sheet = match bytes.get(..4) {
            Some(b"PAR1") => typed::parquet(bytes),
            Some(b"PK\x03\x04") => typed::workbook(bytes, request.sheet.as_deref()),
            _ => match input::decode(&bytes) {
                Some(text) => delimited::split(&text),
                None => Err(Error::input("this is not text, xlsx or Parquet; save it as CSV")),
            },
        };
        let known: Vec<&str> = wanted
            .iter()
            .map(|column| column.name.as_str())
            .chain(request.columns.values().chain(&request.time).map(String::as_str))
            .collect();
        let table = sheet.and_then(|sheet| table::Table::find(sheet, &known)).map_err(in_file)?;
        columns::series(table, request, wanted, &file)
    }

    /// A series of `times` steps with nothing observed.
    pub fn blank(times: usize, wanted: &[Wanted]) -> Series {
        let column = |wanted: &Wanted| Column {
            name: wanted.name.clone(),
            heading: wanted.name.clone(),
            is_observation: wanted.is_observation,
            values: vec![None; times],
        };
        Series {
            file: String::new(),
            axis: Axis::counting(times),
            columns: wanted.iter().map(column).collect(),
            rows: vec![None; times],
        }
    }

    pub fn times(&self) -> usize {
        self.rows.len()
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// Adds unobserved times at the end.
    pub fn extend(&mut self, steps: usize) {
        let times = self.times() + steps;
        self.axis.extend(steps);
        self.rows.resize(times, None);
        self.columns.iter_mut().for_each(|column| column.values.resize(times, None));
    }

    /// "time 2005 (row 7 of counts.csv)".
    pub fn place(&self, time: usize) -> String {
        let label = self.axis.label(time);
        match self.rows[time] {
            Some(row) => format!("time {label} (row {row} of {})", self.file),
            None if self.file.is_empty() => format!("time {label}"),
            None => format!("time {label} (which has no row in {})", self.file),
        }
    }

    /// One line on what was read.
    pub fn describe(&self) -> String {
        let named = |column: &Column| match column.heading == column.name {
            true => text::quote(&column.name),
            false => format!("{} as {}", text::quote(&column.heading), text::quote(&column.name)),
        };
        let columns: Vec<String> = self.columns.iter().map(named).collect();
        let observations = || self.columns.iter().filter(|column| column.is_observation);
        let unobserved =
            (0..self.times()).filter(|&time| observations().all(|column| column.values[time].is_none())).count();
        let (times, unobserved) = (text::count(self.times(), "time"), text::grouped(unobserved as u64));
        format!("{}: {}; {}; {times}, {unobserved} unobserved", self.file, columns.join(", "), self.axis.describe())
    }
}
