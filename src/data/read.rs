//! The stages of reading a file, in their order.

use super::axis::MOST_TIMES;
use super::request::{Request, Wanted};
use super::series::{Column, Series};
use super::table::{self, Table};
use super::time::{self, Timing};
use super::{columns, rule, sheet};
use crate::error::{Error, Result};
use crate::{input, text};

const MOST_BYTES: u64 = 100_000_000;

impl Series {
    pub fn read(request: &Request, wanted: &[Wanted]) -> Result<Series> {
        Series::from_bytes(input::read(&request.path, "data file", MOST_BYTES)?, request, wanted)
    }

    pub fn from_bytes(bytes: Vec<u8>, request: &Request, wanted: &[Wanted]) -> Result<Series> {
        let file = text::printable(&request.path.display().to_string());
        let in_file = |error: Error| error.at(&file);
        let sheet = sheet::read(bytes, request.sheet.as_deref()).map_err(in_file)?;
        let table = table::find(sheet, request, wanted).map_err(in_file)?;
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
    columns::check_one_series(&table, &used, timing.columns.iter().any(|&column| !table.is_index(column)))?;

    let Timing { axis, indices, mut warnings, .. } = timing;
    let mut rows = vec![None; axis.values.len()];
    indices.iter().zip(&table.rows).for_each(|(&index, row)| rows[index] = Some(row.number));
    let mut read = |(column, &index): (&Wanted, &usize)| {
        let mut values = vec![None; rows.len()];
        let numbers = columns::read(&table, index, column.is_count, request, &mut warnings)?;
        indices.iter().zip(numbers).for_each(|(&index, value)| values[index] = value);
        Ok(Column {
            name: column.name.clone(),
            heading: table.heading(index),
            is_observation: column.is_observation,
            values,
        })
    };
    let columns: Vec<Column> = wanted.iter().zip(&chosen).map(&mut read).collect::<Result<_>>()?;
    if !request.allow_constant {
        columns::check_variety(&columns, wanted, &mut warnings)?;
    }
    let warnings = warnings.into_iter().map(|warning| format!("{file}: {warning}")).collect();
    Ok(Series { file: file.into(), axis, columns, rows, is_across: table.is_across, warnings })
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
