//! The last stage: the values of some rows are put at their times.

use ehmm_base::axis::Axis;
use ehmm_base::error::Result;
use ehmm_base::series::{Column, Replicate, Series};
use ehmm_base::wanted::Wanted;

use crate::columns::{self, Value};
use crate::open::Opened;
use crate::request::Request;
use crate::rule;
use crate::table::Table;

/// Every time has room for as many rows as the fullest. These limit that count, and the cells that it comes to.
const MOST_REPLICATES: usize = 500;
const MOST_CELLS: usize = 20_000_000;

/// The heading and the values of each of the model's columns, from a table's `first` row on.
pub struct Cells {
    first: usize,
    columns: Vec<(String, Vec<Value>)>,
}

impl Cells {
    pub fn read(
        table: &Table,
        request: &Request,
        (wanted, chosen): (&[Wanted], &[usize]),
        warnings: &mut Vec<String>,
    ) -> Result<Cells> {
        let read =
            |(wanted, &column)| Ok((table.heading(column), columns::read(table, column, wanted, request, warnings)?));
        Ok(Cells { first: 0, columns: wanted.iter().zip(chosen).map(read).collect::<Result<_>>()? })
    }

    /// Numbers the cells of a part of a table from that part's first row.
    pub fn starting_at(self, first: usize) -> Cells {
        Cells { first, ..self }
    }

    /// What rows can be sorted by, so that their order in the file does not matter.
    pub fn key(&self, row: usize) -> Vec<(u64, &'static str)> {
        let key =
            |(value, censoring): Value| (value.map_or(u64::MAX, f64::to_bits), censoring.map_or("", |it| it.sign()));
        self.columns.iter().map(|(_, values)| key(values[row - self.first])).collect()
    }
}

/// `places` has the index of each row, with its time. Rows that share a time go to successive layers.
pub fn assemble(
    Opened { table, wanted, file, .. }: &Opened,
    axis: Axis,
    places: Vec<(usize, usize)>,
    cells: &Cells,
) -> Result<Series> {
    let times = axis.values.len();
    let all_times = times.max(table.rows.len() * usize::from(!table.groups.is_empty()));
    let most = (MOST_CELLS / (all_times * wanted.len()).max(1)).clamp(1, MOST_REPLICATES);
    let blank =
        wanted.iter().zip(&cells.columns).map(|(wanted, (heading, _))| Column::blank(wanted, heading.clone(), times));
    let blank = Replicate { rows: vec![None; times], columns: blank.collect() };
    let mut layers = vec![blank.clone()];
    let mut counts = vec![0; times];
    for (row, time) in places {
        if counts[time] == most {
            let doubt =
                format!("{}: time {} is over the limit of {most} replicates", table.place(row), axis.label(time));
            return Err(rule::ask(doubt, "sum or average some of them"));
        } else if counts[time] == layers.len() {
            layers.push(blank.clone());
        }
        let layer = &mut layers[counts[time]];
        layer.rows[time] = Some(table.rows[row].number);
        counts[time] += 1;
        for (column, (_, values)) in layer.columns.iter_mut().zip(&cells.columns) {
            let (value, censoring) = values[row - cells.first];
            column.values[time] = value;
            column.censored.extend(censoring.map(|censoring| (time, censoring)));
        }
    }
    layers
        .iter_mut()
        .flat_map(|layer| &mut layer.columns)
        .for_each(|column| column.censored.sort_by_key(|cell| cell.0));
    let Replicate { rows, columns } = layers.remove(0);
    let is_across = table.is_across;
    Ok(Series {
        file: file.clone(),
        group: None,
        axis,
        columns,
        rows,
        is_across,
        replicates: layers,
        early: 0,
        warnings: Vec::new(),
    })
}
