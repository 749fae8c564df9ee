//! A model's columns on a regular time axis.

use serde::{Deserialize, Serialize};

use super::axis::Axis;
use super::request::Wanted;
use crate::text;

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
    /// Whether the file's times run across it, so that `rows` holds the numbers of its columns.
    #[serde(default)]
    pub is_across: bool,
    /// What the user should know about how the file was read.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

impl Series {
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
            is_across: false,
            warnings: Vec::new(),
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
        let (label, line) = (self.axis.label(time), if self.is_across { "column" } else { "row" });
        match self.rows[time] {
            Some(row) => format!("time {label} ({line} {row} of {})", self.file),
            None if self.file.is_empty() => format!("time {label}"),
            None => format!("time {label} (which has no {line} in {})", self.file),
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
