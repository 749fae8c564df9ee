//! All that a model is fitted to: one series, or a series for each group.

use serde::{Deserialize, Serialize};

use crate::series::{Column, Replicate, Series};
use crate::text;

#[derive(Clone, Serialize, Deserialize)]
pub struct Dataset {
    /// What the groups are called, if there are any.
    #[serde(rename = "group")]
    pub heading: Option<String>,
    /// There is at least one series. All have the same columns, and the same kind of times.
    #[serde(rename = "groups")]
    pub series: Vec<Series>,
}

impl From<Series> for Dataset {
    fn from(series: Series) -> Dataset {
        Dataset { heading: None, series: vec![series] }
    }
}

impl Dataset {
    pub fn is_grouped(&self) -> bool {
        self.heading.is_some()
    }

    /// The first series, which shows what all of them have in common.
    pub fn first(&self) -> &Series {
        &self.series[0]
    }

    pub fn labels(&self) -> impl Iterator<Item = &str> + Clone {
        self.series.iter().filter_map(|series| series.group.as_deref())
    }

    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.series.iter().flat_map(|series| &series.warnings)
    }

    /// A series with no groups is stored as it stands.
    pub fn to_json(&self) -> serde_json::Result<Vec<u8>> {
        if self.is_grouped() { serde_json::to_vec(self) } else { serde_json::to_vec(self.first()) }
    }

    pub fn from_json(bytes: &[u8]) -> Result<Dataset, String> {
        let single = || serde_json::from_slice::<Series>(bytes).map(Dataset::from);
        let data = serde_json::from_slice(bytes).or_else(|_| single()).map_err(|cause| cause.to_string())?;
        let is_sound = |series: &Series| {
            let names = |series: &Series| series.columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>();
            series.is_whole() && names(series) == names(data.first()) && series.group.is_some() == data.is_grouped()
        };
        let is_whole = !data.series.is_empty() && data.series.iter().all(is_sound);
        if is_whole { Ok(data) } else { Err("its columns differ in length".into()) }
    }

    /// Says in one line what was read.
    pub fn describe(&self) -> String {
        let named = |column: &Column| match column.heading == column.name {
            true => text::quote(&column.name),
            false => format!("{} as {}", text::quote(&column.heading), text::quote(&column.name)),
        };
        let mut whole = join(&self.series);
        let columns = self.first().columns.iter().map(named).collect::<Vec<_>>().join(", ");
        whole.axis.values.sort_by(f64::total_cmp);
        let observations = || whole.layers().flat_map(|layer| layer.1).filter(|column| column.is_observation);
        let unobserved =
            (0..whole.times()).filter(|&time| observations().all(|column| column.values[time].is_none())).count();
        let times = text::count(whole.times(), "time");
        let unobserved = text::grouped(unobserved as u64);
        let replicates = whole.replicates.iter().flat_map(|replicate| replicate.rows.iter().flatten()).count();
        let censored = observations().map(|column| column.censored.len()).sum();
        let extras = [(replicates, "replicate row"), (censored, "censored value")].into_iter().filter(|it| it.0 > 0);
        let extras: String = extras.map(|(count, noun)| format!(", {}", text::count(count, noun))).collect();
        let groups = self.heading.as_ref().map_or(String::new(), |heading| {
            format!("{} by {}, with ", text::count(self.series.len(), "group"), text::quote(heading))
        });
        format!(
            "{}: {columns}; {}; {groups}{times}, {unobserved} unobserved{extras}",
            whole.file,
            whole.axis.describe()
        )
    }
}

/// Joins some series end to end, into one with no label.
pub fn join(groups: &[Series]) -> Series {
    let mut whole = Series { group: None, warnings: Vec::new(), ..groups[0].clone() };
    let blank =
        |column: &Column, times: usize| Column { values: vec![None; times], censored: Vec::new(), ..column.clone() };
    let layer = Replicate {
        rows: vec![None; whole.times()],
        columns: whole.columns.iter().map(|column| blank(column, whole.times())).collect(),
    };
    whole.replicates.resize(groups.iter().map(|series| series.replicates.len()).fold(0, usize::max), layer);
    for series in &groups[1..] {
        let start = whole.times();
        let mut layers = series.layers();
        whole.axis.values.extend(&series.axis.values);
        for (rows, columns) in whole.layers_mut() {
            let (own_rows, own_columns) = layers.next().unwrap_or_default();
            rows.extend(own_rows);
            for (column, own) in columns.iter_mut().zip(own_columns) {
                column.values.extend(&own.values);
                column.censored.extend(own.censored.iter().map(|&(time, censoring)| (start + time, censoring)));
            }
            rows.resize(start + series.times(), None);
            columns.iter_mut().for_each(|column| column.values.resize(start + series.times(), None));
        }
    }
    whole
}
