//! Choosing the time column and the model's columns from a table.

use chrono::{NaiveDate, NaiveDateTime};

use super::axis::{Axis, Unit};
use super::dates::{self, DateOrder};
use super::table::{Cell, Table, simplify};
use super::{Column, Request, Series, Wanted, numbers};
use crate::error::{Error, Result};
use crate::text;

const TIME_NAMES: [&str; 26] = [
    "time",
    "t",
    "date",
    "datetime",
    "timestamp",
    "ds",
    "year",
    "yr",
    "week",
    "month",
    "quarter",
    "day",
    "period",
    "step",
    "times",
    "dates",
    "years",
    "weeks",
    "months",
    "days",
    "jahr",
    "datum",
    "année",
    "año",
    "ano",
    "fecha",
];

pub fn is_exact_time_name(name: &str) -> bool {
    TIME_NAMES.contains(&simplify(name).as_str())
}

/// Also a name like "survey year" or "Time (days)", but not "count per year".
pub fn is_time_name(name: &str) -> bool {
    let words: Vec<String> =
        name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect();
    is_exact_time_name(name)
        || (words.len() == 2
            && !name.contains('/')
            && words.iter().any(|word| ["time", "date", "year"].contains(&word.as_str())))
}

/// The names that R and pandas give to a column of row labels.
fn is_index(table: &Table, column: usize) -> bool {
    let name = simplify(&table.names[column]);
    let counts_rows =
        || table.cells(column).zip(1..).all(|(cell, number): (_, usize)| cell.text() == number.to_string());
    table.has_header
        && table.names.len() > 1
        && (["", "unnamed0", "index", "indexlevel0", "rownames"].contains(&name.as_str())
            || (column == 0 && ["x", "1"].contains(&name.as_str()) && counts_rows()))
}

/// The column with a name: as it is spelt if there is one, and otherwise whatever its case and spaces.
fn named(table: &Table, name: &str) -> Result<Option<usize>> {
    let matching = |same: &dyn Fn(&str) -> bool| {
        (0..table.names.len()).filter(|&column| same(&table.heading(column))).collect::<Vec<_>>()
    };
    let exact = matching(&|heading| heading == name);
    match if exact.is_empty() { matching(&|heading| simplify(heading) == simplify(name)) } else { exact }[..] {
        [] => Ok(None),
        [column] => Ok(Some(column)),
        [first, second, ..] => Err(Error::input(format!(
            "columns {} and {} are both called {}; rename one",
            first + 1,
            second + 1,
            text::quote(name)
        ))),
    }
}

fn absent(table: &Table, name: &str) -> String {
    let headings: Vec<String> = (0..table.names.len()).map(|column| table.heading(column)).collect();
    format!("there is no column {}; {}", text::quote(name), text::suggest(name, headings.iter().map(String::as_str)))
}

fn how_to_choose(name: &str) -> String {
    format!("choose with `columns: {{{name}: NAME}}` under `data`, or with --column {name}=NAME")
}

pub fn series(mut table: Table, request: &Request, wanted: &[Wanted], file: &str) -> Result<Series> {
    let in_file = |error: Error| error.at(file);
    if let Some(name) = request.columns.keys().find(|name| wanted.iter().all(|column| column.name != **name)) {
        let advice = text::suggest(name, wanted.iter().map(|column| column.name.as_str()));
        return Err(in_file(Error::input(format!(
            "a column is chosen for {}, which the model does not use; {advice}",
            text::quote(name)
        ))));
    }
    let mut found = Vec::new();
    for column in wanted {
        let heading = request.columns.get(&column.name);
        let index = named(&table, heading.unwrap_or(&column.name)).map_err(in_file)?;
        match (index, heading, &column.if_absent) {
            (None, Some(heading), _) => return Err(in_file(Error::input(absent(&table, heading)))),
            (None, None, Some(first)) => {
                return Err(Error::input(format!("{}\nIn {file}, {}", first(), absent(&table, &column.name))));
            }
            _ => found.push(index),
        }
    }
    let observed: Vec<usize> =
        found.iter().zip(wanted).filter_map(|(index, column)| index.filter(|_| column.is_observation)).collect();

    let all_rows = std::mem::take(&mut table.rows);
    table.rows = all_rows.iter().filter(|row| row.width() > 0).cloned().collect();
    let timing = find_times(&table, request, &observed).map_err(in_file)?;
    let Timing { axis, indices, columns: time_columns } = match timing {
        Some(timing) => timing,
        None => {
            table.rows = untimed_rows(all_rows, table.names.len()).map_err(in_file)?;
            Timing {
                axis: Axis::counting(table.rows.len()),
                indices: (0..table.rows.len()).collect(),
                columns: Vec::new(),
            }
        }
    };

    let mut rows = vec![None; axis.values.len()];
    indices.iter().zip(&table.rows).for_each(|(&index, row)| rows[index] = Some(row.number));
    let is_only_series = wanted.iter().filter(|column| column.is_observation).count() == 1;
    let taken: Vec<usize> = found.iter().flatten().chain(&time_columns).copied().collect();
    let read = |(column, index): (&Wanted, &Option<usize>)| {
        let index = match index {
            Some(index) => *index,
            None if is_only_series && column.is_observation => only_candidate(&table, &taken, &column.name)?,
            None => {
                return Err(Error::input(format!("{}; {}", absent(&table, &column.name), how_to_choose(&column.name))));
            }
        };
        let mut values = vec![None; rows.len()];
        indices
            .iter()
            .zip(numbers::column(&table, index, column.is_count, request.decimal)?)
            .for_each(|(&index, value)| values[index] = value);
        Ok(Column {
            name: column.name.clone(),
            heading: table.heading(index),
            is_observation: column.is_observation,
            values,
        })
    };
    let columns = wanted.iter().zip(&found).map(read).collect::<Result<_>>().map_err(in_file)?;
    Ok(Series { file: file.into(), axis, columns, rows })
}

/// Without times, a row of empty cells is an unobserved step. A blank line in a single column could be one too.
fn untimed_rows(mut rows: Vec<super::table::Row>, width: usize) -> Result<Vec<super::table::Row>> {
    let is_double_spaced =
        rows.len() > 3 && rows.windows(2).all(|pair| pair[0].cells.is_empty() != pair[1].cells.is_empty());
    if let Some(blank) = rows.iter().find(|row| row.cells.is_empty() && width == 1 && !is_double_spaced) {
        return Err(Error::input(format!(
            "row {} is blank, and with no time column it may or may not be an unobserved time; write NA there, or remove it",
            blank.number
        )));
    }
    rows.retain(|row| !row.cells.is_empty());
    if rows.len() > super::MOST_TIMES { Err(super::table::too_long()) } else { Ok(rows) }
}

/// The one column left that could be the model's series.
fn only_candidate(table: &Table, taken: &[usize], name: &str) -> Result<usize> {
    let free = || {
        (0..table.names.len()).filter(|column| {
            !taken.contains(column) && !is_index(table, *column) && !is_exact_time_name(&table.names[*column])
        })
    };
    let is_numeric = |&column: &usize| {
        let filled = table.cells(column).filter(|cell| !cell.is_missing()).take(1000);
        2 * filled.clone().filter(|cell| cell.is_number()).count() >= filled.count().max(1)
    };
    let numeric: Vec<usize> = free().filter(is_numeric).collect();
    match (&numeric[..], &free().collect::<Vec<_>>()[..]) {
        ([column], _) | ([], [column]) => Ok(*column),
        ([], _) => Err(Error::input(format!(
            "no column of numbers is left for {}, among {}",
            text::quote(name),
            text::list((0..table.names.len()).map(|column| table.heading(column)))
        ))),
        _ => {
            let candidates = text::list(numeric.iter().map(|&column| table.heading(column)));
            Err(Error::input(format!(
                "several columns could be {}: {candidates}; {}, and name a time column with `time` or --time",
                text::quote(name),
                how_to_choose(name)
            )))
        }
    }
}

struct Timing {
    axis: Axis,
    /// The step of each row.
    indices: Vec<usize>,
    columns: Vec<usize>,
}

/// `None` if there is no time column.
fn find_times(table: &Table, request: &Request, observed: &[usize]) -> Result<Option<Timing>> {
    if table.rows.is_empty() {
        return Ok(None);
    }
    if let Some(name) = &request.time {
        return match named(table, name)? {
            Some(column) => read_times(table, column, request).map(Some),
            None if name.eq_ignore_ascii_case("none") => Ok(None),
            None => Err(Error::input(absent(table, name))),
        };
    }
    let others = || (0..table.names.len()).filter(|column| !observed.contains(column));
    let holds_dates = |column: usize| matches!(table.rows[0].cell(column), Cell::Text(text) if dates::is_date(text));
    let mut candidates: Vec<usize> =
        others().filter(|&column| is_time_name(&table.names[column]) || holds_dates(column)).take(16).collect();
    candidates.sort_by_key(|&column| !holds_dates(column));
    let calendar = read_calendar(table, request);
    if let Some(Ok(calendar)) = &calendar {
        candidates.retain(|column| !calendar.columns.contains(column));
    }
    let readings = candidates.iter().map(|&column| read_times(table, column, request)).chain(calendar);
    let (good, bad): (Vec<_>, Vec<_>) = readings.partition(Result::is_ok);
    let mut good: Vec<Timing> = good.into_iter().flatten().collect();
    if let Some(other) = good.iter().find(|timing| timing.indices != good[0].indices) {
        let names = text::list([&good[0], other].map(|timing| timing.axis.name.clone().unwrap_or_default()));
        return Err(Error::input(format!(
            "the columns {names} could each be the time, and they disagree about the steps; choose with `time: NAME` under `data`, or with --time NAME"
        )));
    }
    if !good.is_empty() {
        return Ok(Some(good.swap_remove(0)));
    }
    if let Some(fault) = bad.into_iter().next() {
        return fault.map(Some);
    }
    // A column with another name, or none, is the time if it is first and mostly goes up or down by one step.
    let is_evenly_spaced = |timing: &Timing| {
        let in_order = timing.indices.is_sorted() || timing.indices.iter().rev().is_sorted();
        in_order
            && 2 * timing.indices.windows(2).filter(|pair| pair[0].abs_diff(pair[1]) == 1).count()
                >= timing.indices.len() - 1
    };
    let firsts = others()
        .filter(|&column| column == 0 || (column == 1 && is_index(table, 0) && table.names.len() > 2))
        .filter(|_| table.names.len() > 1);
    Ok(firsts.rev().filter_map(|column| read_times(table, column, request).ok()).find(is_evenly_spaced))
}

fn timing(table: &Table, columns: Vec<usize>, (unit, values): (Unit, Vec<f64>), request: &Request) -> Result<Timing> {
    let times: Vec<(f64, usize)> = values.into_iter().zip(table.rows.iter().map(|row| row.number)).collect();
    let name = columns.iter().map(|&column| table.heading(column)).collect::<Vec<_>>().join(", ");
    Axis::through(name, unit, &times, request).map(|(axis, indices)| Timing { axis, indices, columns })
}

/// Times from a `year` and a `month` column, and a `day` if there is one.
fn read_calendar(table: &Table, request: &Request) -> Option<Result<Timing>> {
    let [year, month, day] = ["year", "month", "day"].map(|name| named(table, name).ok().flatten());
    let (year, month) = year.zip(month)?;
    let stamps = table.rows.iter().map(|row| {
        let day = day.map_or(Some(1), |day| row.cell(day).text().parse().ok())?;
        NaiveDate::from_ymd_opt(row.cell(year).text().parse().ok()?, dates::month(&row.cell(month).text())?, day)
            .map(NaiveDateTime::from)
    });
    let stamps: Vec<NaiveDateTime> = stamps.collect::<Option<_>>()?;
    // One survey a year, in whichever month, is a yearly series.
    let years: std::collections::BTreeSet<String> = table.cells(year).map(Cell::text).collect();
    (years.len() < stamps.len())
        .then(|| timing(table, [year, month].into_iter().chain(day).collect(), Unit::of_dates(&stamps), request))
}

fn read_times(table: &Table, column: usize, request: &Request) -> Result<Timing> {
    let heading = text::quote(&table.heading(column));
    let unreadable = |row: &super::table::Row| {
        let fault = if row.cell(column).is_missing() {
            format!("there is no time in {heading}")
        } else {
            format!("{} in {heading} is not a time like the others", text::quote(&row.cell(column).text()))
        };
        Error::input(format!(
            "row {}: {fault}; write a number or a date such as 2020-01-31, or remove the row",
            row.number
        ))
    };
    if 2 * table.cells(column).filter(|cell| cell.is_number()).count() > table.rows.len() {
        if let Some(row) = table.rows.iter().find(|row| !row.cell(column).is_number()) {
            return Err(unreadable(row));
        }
        let values: Vec<f64> = numbers::column(table, column, true, request.decimal)?.into_iter().flatten().collect();
        let stamps: Option<Vec<NaiveDateTime>> = values.iter().map(|&value| dates::compact(value)).collect();
        return timing(
            table,
            vec![column],
            stamps.map_or((Unit::Number, values), |stamps| Unit::of_dates(&stamps)),
            request,
        );
    }
    let stamps_in = |order: DateOrder| {
        table
            .rows
            .iter()
            .map(|row| dates::parse(&row.cell(column).text(), order).ok_or(row))
            .collect::<std::result::Result<Vec<_>, _>>()
    };
    let read = |stamps: Vec<NaiveDateTime>| timing(table, vec![column], Unit::of_dates(&stamps), request);
    match [DateOrder::DayFirst, DateOrder::MonthFirst].map(|order| stamps_in(request.date_order.unwrap_or(order))) {
        [Err(first), Err(second)] => Err(unreadable(if first.number > second.number { first } else { second })),
        [Ok(first), Ok(second)] if first != second => match [first, second].map(read) {
            [Ok(first), Ok(second)] => {
                // A reading that leaves most steps unobserved, where the other does not, is not the one meant.
                let [a, b] = [&first, &second].map(|timing| timing.axis.values.len());
                match () {
                    _ if a > 3 * b => Ok(second),
                    _ if b > 3 * a => Ok(first),
                    _ if first.indices == second.indices && table.rows[0].cell(column).text().contains('.') => {
                        Ok(first)
                    }
                    _ => Err(Error::input(format!(
                        "the dates in {heading} can be read with the day first or the month first; say which with `date_order: dmy` or `date_order: mdy` under `data`, or with --date-order"
                    ))),
                }
            }
            [first, second] => first.or_else(|fault| second.map_err(|_| fault)),
        },
        [Ok(stamps), _] | [_, Ok(stamps)] => read(stamps),
    }
}
