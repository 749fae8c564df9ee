//! The stages of reading a file, in their order.

use super::axis::MOST_TIMES;
use super::request::{Need, Request, Wanted};
use super::series::{Column, Replicate, Series};
use super::table::{self, Table};
use super::time::{self, Timing};
use super::{columns, rule, sheet};
use crate::error::{Error, Result};
use crate::{input, text};

const MOST_BYTES: u64 = 100_000_000;
/// Every time has room for as many rows as the fullest. These limit that count, and the cells that it comes to.
const MOST_REPLICATES: usize = 500;
const MOST_CELLS: usize = 20_000_000;

impl Series {
    pub fn read(request: &Request, wanted: &[Wanted]) -> Result<Series> {
        Series::from_bytes(input::read(&request.path, "data file", MOST_BYTES)?, request, wanted)
    }

    pub fn from_bytes(bytes: Vec<u8>, request: &Request, wanted: &[Wanted]) -> Result<Series> {
        let file = text::printable(&request.path.display().to_string());
        let in_file = |error: Error| error.at(&file);
        let find = |bytes: Vec<u8>, wanted: &[Wanted]| {
            sheet::read(bytes, request.sheet.as_deref())
                .and_then(|sheet| table::find(sheet, request, wanted))
                .map_err(in_file)
        };
        let (mut wanted, mut request) = (wanted.to_vec(), request.clone());
        if wanted.iter().any(|column| column.need != Need::Always) {
            let table = find(bytes.clone(), &wanted);
            let is_there = |name: &str| {
                request.columns.contains_key(name)
                    || table.as_ref().is_ok_and(|table| {
                        table.named(name).map_or(true, |column| column.is_some_and(|it| !table.ignored.contains(&it)))
                    })
            };
            let absent: Vec<Wanted> =
                wanted.extract_if(.., |column| column.need != Need::Always && !is_there(&column.name)).collect();
            request.any_spacing |= absent.iter().any(|column| column.need == Need::OrSpacing);
        }
        let (table, wanted, request) = (find(bytes, &wanted)?, &wanted[..], &request);
        let found = columns::by_name(&table, request, wanted, &file)?;
        series(table, request, wanted, &found, &file).map_err(in_file)
    }
}

fn series(
    mut table: Table,
    request: &Request,
    wanted: &[Wanted],
    found: &[Option<usize>],
    file: &str,
) -> Result<Series> {
    let [observed, covariates] = [true, false].map(|is_observation| -> Vec<usize> {
        found
            .iter()
            .zip(wanted)
            .filter_map(|(index, column)| index.filter(|_| column.is_observation == is_observation))
            .collect()
    });
    let timing = match time::find(&table, request, &observed, &covariates, found.contains(&None))? {
        Some(timing) => timing,
        None if request.replicates => {
            let doubt = format!(
                "with {}, rows that share a time are replicates, but no column of times was found",
                rule::switch("replicates")
            );
            return Err(rule::ask(doubt, "name it with --time (`time` under `data`)"));
        }
        None => {
            restore_blanks(&mut table)?;
            Timing::counting(table.rows.len())
        }
    };
    let mut used = [observed, covariates, timing.columns.clone()].concat();
    let is_free = |column: usize| !used.contains(&column) && !time::is_part_of_time(&table, column);
    let choose = |(index, column): (&Option<usize>, &Wanted)| {
        index.map_or_else(|| columns::only_candidate(&table, is_free, &column.name), Ok)
    };
    let chosen: Vec<usize> = found.iter().zip(wanted).map(choose).collect::<Result<_>>()?;
    used.extend(&chosen);
    let layers = layers(&table, &timing, wanted.len())?;
    let depth = layers.iter().max().map_or(0, |last| last + 1).max(1);
    if depth == 1 {
        columns::check_one_series(&table, &used, timing.columns.iter().any(|&column| !table.is_index(column)))?;
    }

    let Timing { axis, indices, mut warnings, .. } = timing;
    let times = axis.values.len();
    let blank = wanted.iter().zip(&chosen).map(|(wanted, &index)| Column::blank(wanted, table.heading(index), times));
    let mut replicates = vec![Replicate { rows: vec![None; times], columns: blank.collect() }; depth];
    let places = || indices.iter().copied().zip(layers.iter().copied());
    places().zip(&table.rows).for_each(|((time, layer), row)| replicates[layer].rows[time] = Some(row.number));
    for (index, (wanted, &column)) in wanted.iter().zip(&chosen).enumerate() {
        for ((time, layer), (value, censoring)) in
            places().zip(columns::read(&table, column, wanted, request, &mut warnings)?)
        {
            let column = &mut replicates[layer].columns[index];
            column.values[time] = value;
            column.censored.extend(censoring.map(|censoring| (time, censoring)));
        }
    }
    replicates
        .iter_mut()
        .flat_map(|layer| &mut layer.columns)
        .for_each(|column| column.censored.sort_by_key(|cell| cell.0));
    let Replicate { rows, columns } = replicates.remove(0);
    let mut series =
        Series { file: file.into(), axis, columns, rows, is_across: table.is_across, replicates, early: 0, warnings };
    if !request.allow_constant {
        columns::check_variety(&mut series, wanted)?;
    }
    series.warnings.iter_mut().for_each(|warning| *warning = format!("{file}: {warning}"));
    request.start.iter().try_for_each(|start| series.start_at(start, request.date_order))?;
    Ok(series)
}

/// For each row, how many before it have the same time.
fn layers(table: &Table, timing: &Timing, columns: usize) -> Result<Vec<usize>> {
    let mut counts = vec![0; timing.axis.values.len()];
    let most = (MOST_CELLS / (counts.len() * columns).max(1)).clamp(1, MOST_REPLICATES);
    let layer = |(row, &time): (usize, &usize)| {
        counts[time] += 1;
        if counts[time] <= most {
            return Ok(counts[time] - 1);
        }
        let doubt =
            format!("{}: time {} is over the limit of {most} replicates", table.place(row), timing.axis.label(time));
        Err(rule::ask(doubt, "sum or average some of them"))
    };
    timing.indices.iter().enumerate().map(layer).collect()
}

/// Without times, a row of empty cells is an unobserved step. A blank line in a single column could be one too.
fn restore_blanks(table: &mut Table) -> Result<()> {
    let rows = &mut table.rows;
    rows.append(&mut table.blanks);
    rows.sort_by_key(|row| row.number);
    let is_double_spaced =
        rows.len() > 3 && rows.windows(2).all(|pair| pair[0].cells.is_empty() != pair[1].cells.is_empty());
    if let Some(blank) = rows.iter().find(|row| row.cells.is_empty() && table.names.len() == 1 && !is_double_spaced) {
        let doubt =
            format!("row {} is blank, and with no time column it may or may not be an unobserved time", blank.number);
        return Err(rule::ask(doubt, "write NA there, or remove it"));
    }
    rows.retain(|row| !row.cells.is_empty());
    if rows.len() > MOST_TIMES { sheet::check_size(usize::MAX, 0) } else { Ok(()) }
}
