//! A model's columns on a time axis.

use serde::{Deserialize, Serialize};

use crate::axis::Axis;
use crate::censoring::Censoring;
use crate::text;
use crate::wanted::{Need, Wanted};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column {
    /// The model's name for the column.
    pub name: String,
    /// The file's name for the column.
    pub heading: String,
    pub is_observation: bool,
    /// `None` at an unobserved time.
    pub values: Vec<Option<f64>>,
    /// The times whose value is only a bound, earliest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub censored: Vec<(usize, Censoring)>,
}

impl Column {
    /// Makes a column in which nothing is observed.
    pub fn blank(wanted: &Wanted, heading: String, times: usize) -> Column {
        let name = wanted.name.clone();
        let is_observation = wanted.is_observation;
        Column { name, heading, is_observation, values: vec![None; times], censored: Vec::new() }
    }

    /// The values, with NaN at unobserved times.
    pub fn numbers(&self) -> Vec<f64> {
        self.values.iter().map(|value| value.unwrap_or(f64::NAN)).collect()
    }

    pub fn censoring(&self, time: usize) -> Option<Censoring> {
        self.censored.binary_search_by_key(&time, |cell| cell.0).ok().map(|index| self.censored[index].1)
    }

    /// A cell as it could be written: `3`, `<0.5` or `unobserved`.
    pub fn cell(&self, time: usize) -> String {
        let sign = self.censoring(time).map_or("", Censoring::sign);
        self.values[time].map_or("unobserved".into(), |value| format!("{sign}{}", text::exact(value)))
    }
}

/// One more row at some of the times.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Replicate {
    pub rows: Vec<Option<usize>>,
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Series {
    pub file: String,
    /// The series' label, if it is one of several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
    pub axis: Axis,
    pub columns: Vec<Column>,
    /// The file's row for each time, if it has one.
    pub rows: Vec<Option<usize>>,
    /// Whether the file's times run across it, so that `rows` holds the numbers of its columns.
    #[serde(default)]
    pub is_across: bool,
    /// The second row of each time that has one, then the third, and so on. With the first, they are the *layers*.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub replicates: Vec<Replicate>,
    /// The times that a start has put before the first row.
    #[serde(default)]
    pub early: usize,
    /// What the user should know about how the file was read.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

impl Series {
    /// A series of `times` steps with nothing observed.
    pub fn blank(times: usize, wanted: &[Wanted]) -> Series {
        let needed = wanted.iter().filter(|wanted| wanted.need == Need::Always);
        Series {
            file: String::new(),
            group: None,
            axis: Axis::counting(times),
            columns: needed.map(|wanted| Column::blank(wanted, wanted.name.clone(), times)).collect(),
            rows: vec![None; times],
            is_across: false,
            replicates: Vec::new(),
            early: 0,
            warnings: Vec::new(),
        }
    }

    pub fn times(&self) -> usize {
        self.rows.len()
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// The rows and the columns of each layer.
    pub fn layers(&self) -> impl Iterator<Item = (&[Option<usize>], &[Column])> + Clone {
        let later = self.replicates.iter().map(|replicate| (&replicate.rows[..], &replicate.columns[..]));
        [(&self.rows[..], &self.columns[..])].into_iter().chain(later)
    }

    pub fn layer(&self, layer: usize) -> (&[Option<usize>], &[Column]) {
        let replicate = layer.checked_sub(1).map(|index| &self.replicates[index]);
        replicate.map_or((&self.rows, &self.columns), |replicate| (&replicate.rows, &replicate.columns))
    }

    pub fn layers_mut(&mut self) -> impl Iterator<Item = (&mut Vec<Option<usize>>, &mut Vec<Column>)> {
        let later = self.replicates.iter_mut().map(|replicate| (&mut replicate.rows, &mut replicate.columns));
        [(&mut self.rows, &mut self.columns)].into_iter().chain(later)
    }

    /// Whether its parts agree in size, as those of an edited file may not.
    pub fn is_whole(&self) -> bool {
        let times = self.times();
        let is_full =
            |column: &Column| column.values.len() == times && column.censored.iter().all(|cell| cell.0 < times);
        let is_alike = |(rows, columns): (&[Option<usize>], &[Column])| {
            rows.len() == times && columns.len() == self.columns.len() && columns.iter().all(is_full)
        };
        self.early < times && self.axis.values.len() == times && self.layers().all(is_alike)
    }

    /// Adds unobserved times at the end.
    pub fn extend(&mut self, steps: usize) {
        let times = self.times() + steps;
        self.axis.extend(steps);
        for (rows, columns) in self.layers_mut() {
            rows.resize(times, None);
            columns.iter_mut().for_each(|column| column.values.resize(times, None));
        }
    }

    /// Adds unobserved times at the front.
    pub fn precede(&mut self, times: Vec<f64>) {
        let count = times.len();
        self.axis.values.splice(..0, times);
        self.early += count;
        for (rows, columns) in self.layers_mut() {
            rows.splice(..0, vec![None; count]);
            for column in columns {
                column.values.splice(..0, vec![None; count]);
                column.censored.iter_mut().for_each(|cell| cell.0 += count);
            }
        }
    }

    /// "time 2005 (row 7 of counts.csv)".
    pub fn place(&self, time: usize) -> String {
        self.place_in(0, time)
    }

    pub fn place_in(&self, layer: usize, time: usize) -> String {
        let label = self.axis.label(time);
        let line = if self.is_across { "column" } else { "row" };
        let label = self.group.iter().fold(label, |label, group| format!("{label} of {}", text::quote(group)));
        match self.layer(layer).0[time] {
            Some(row) => format!("time {label} ({line} {row} of {})", self.file),
            None if self.file.is_empty() => format!("time {label}"),
            None => format!("time {label} (which has no {line} in {})", self.file),
        }
    }
}
