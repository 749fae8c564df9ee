//! Which of a table's columns stands for each of the model's names.

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_base::wanted::Wanted;

use crate::request::Request;
use crate::rule;
use crate::sheet::Cell;
use crate::spelling::amounts;
use crate::table::{self, Table};

/// A column may be the series if one cell in this many is meant as a number.
const ONE_IN: usize = 4;

fn how_to_choose(name: &str) -> String {
    format!("choose with {}", rule::pair("column", "columns", name, "NAME"))
}

/// The column that has each name, or that the user chose for it. Only a model's one observation may be left without.
pub fn by_name(table: &Table, request: &Request, wanted: &[Wanted], file: &str) -> Result<Vec<Option<usize>>> {
    if let Some(name) = request.columns.keys().find(|name| wanted.iter().all(|column| column.name != **name)) {
        let advice = text::suggest(name, wanted.iter().map(|column| column.name.as_str()));
        let fault = format!("a column is chosen for {}, which the model does not use; {advice}", text::quote(name));
        return Err(Error::input(fault).at(file));
    }
    let find = |column: &Wanted| match request.columns.get(&column.name) {
        Some(heading) => table.column(heading).map(Some).map_err(|error| error.at(file)),
        None => match (table.named(&column.name).map_err(|error| error.at(file))?, &column.if_absent) {
            (None, Some(first)) => Err(Error::input(format!("{}\nIn {file}, {}", first(), table.absent(&column.name)))),
            (index, _) => Ok(index),
        },
    };
    let found: Vec<Option<usize>> = wanted.iter().map(find).collect::<Result<_>>()?;
    let is_only_series = wanted.iter().filter(|column| column.is_observation).count() == 1;
    match wanted
        .iter()
        .zip(&found)
        .find(|(column, index)| index.is_none() && !(is_only_series && column.is_observation))
    {
        Some((column, _)) => Err(rule::ask(table.absent(&column.name), how_to_choose(&column.name)).at(file)),
        None => Ok(found),
    }
}

/// Whether a column is meant as numbers, whether or not they can be read.
pub fn holds_values(table: &Table, column: usize) -> bool {
    let is_meant = |cell: &&Cell| {
        cell.is_number()
            || **cell == Cell::Formula
            || (!cell.is_date()
                && cell
                    .as_text()
                    .is_some_and(|text| amounts::parse(text).is_some() || amounts::is_meant_as_number(text)))
    };
    let filled = table.sample(column).count();
    let numbers = table.sample(column).filter(|cell| cell.is_number()).count();
    // A few remarks that start with a number do not make a series.
    let cells = table.cells(column).filter(|cell| !cell.is_missing()).count();
    let is_filled = ONE_IN * cells >= table.rows.len();
    filled > 0
        && (2 * numbers >= filled || (is_filled && ONE_IN * table.sample(column).filter(is_meant).count() >= filled))
}

/// The one column that could be the model's series, among those that `is_free`.
pub fn only_candidate(table: &Table, is_free: impl Fn(usize) -> bool, name: &str) -> Result<usize> {
    let free: Vec<usize> = table.columns().filter(|&column| is_free(column)).collect();
    let (labels, free): (Vec<usize>, Vec<usize>) = free.into_iter().partition(|&column| table.is_index(column));
    let numeric: Vec<usize> = free.iter().copied().filter(|&column| holds_values(table, column)).collect();
    let listed = |columns: &[usize]| text::list(columns.iter().map(|&column| table.heading(column)));
    let question = |_: &usize, _: &usize| {
        let doubt = format!("several columns could be {}: {}", text::quote(name), listed(&numeric));
        rule::ask(
            doubt,
            format!("{}, and name a time column with `time` or --time{}", how_to_choose(name), table::hint(table)),
        )
    };
    let empty: Vec<usize> = free.iter().copied().filter(|&column| table.sample(column).next().is_none()).collect();
    match (rule::settle(numeric.iter().copied().map(Ok), |_, _| false, question)?, &free[..], &empty[..], &labels[..]) {
        (Some(column), ..) | (_, &[column], ..) | (_, _, &[column], _) => Ok(column),
        (_, [], _, &[column]) if table.names[column].eq_ignore_ascii_case("index") => Ok(column),
        _ => {
            let all = listed(&(0..table.names.len()).collect::<Vec<_>>());
            Err(rule::ask(
                format!("no column of numbers is left for {}, among {all}", text::quote(name)),
                how_to_choose(name),
            ))
        }
    }
}
