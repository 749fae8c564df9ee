//! Tables with their years, dates or months across the columns.

use std::collections::BTreeSet;
use std::ops::Range;

use ehmm_base::error::Result;
use ehmm_base::period::{self, Period};
use ehmm_base::text;

use super::frame::Table;
use crate::rule;
use crate::sheet::{Cell, Row, check_size};
use crate::spelling::headings::{self, Role};
use crate::spelling::{dates, numbers};

/// Fewer headings than this could be alike by chance.
const FEWEST: usize = 3;
/// Columns that sum up a year's months.
const SUMMARIES: &str = "annual ann year yearly total sum mean avg average jd dn djf mam jja son win spr sum aut \
    winter spring summer autumn fall jahr half1 half2";

/// A period of the year, and its number.
type Part = (Period, u32);

/// The time in a heading: `1981`, `2020-01`, R's `X1981`, or the World Bank's `1981 [YR1981]`.
fn time_in(heading: &str) -> Option<&str> {
    let bare = heading.split(" [").next()?;
    let bare = ["X", "YR", "Y", "y"].iter().find_map(|prefix| bare.strip_prefix(prefix)).unwrap_or(bare);
    (numbers::either(bare).is_some_and(period::is_year) || dates::is_date(bare)).then_some(bare)
}

/// The longest run of columns that pass a test.
fn longest_run(count: usize, test: impl Fn(usize) -> bool) -> Option<Range<usize>> {
    let mut longest = 0..0;
    let mut start = 0;
    for column in 0..count {
        if !test(column) {
            start = column + 1;
        } else if column + 1 - start > longest.len() {
            longest = start..column + 1;
        }
    }
    Some(longest).filter(|run| run.len() >= FEWEST)
}

/// The columns whose headings are times.
fn times_across(names: &[String]) -> Option<Range<usize>> {
    let is_ordered = |run: &Range<usize>| {
        let years: Vec<f64> = names[run.clone()].iter().filter_map(|name| numbers::either(name)).collect();
        years.is_sorted_by(|a, b| a < b) || years.is_sorted_by(|a, b| a > b)
    };
    let dated = longest_run(names.len(), |column| time_in(&names[column]).is_some());
    dated.filter(is_ordered).or_else(|| {
        let counted = longest_run(names.len(), |column| numbers::is_number(&names[column]))?;
        (counted.start == 1 && headings::names_time(&names[0]) && is_ordered(&counted)).then_some(counted)
    })
}

/// A header of years looks like a row of data, until it is seen that the row below is not like it.
pub fn take_header(table: &mut Table) {
    let texts = |row: &Row| (0..table.names.len()).map(|column| row.cell(column).text()).collect::<Vec<_>>();
    if let (false, [first, second, ..]) = (table.has_header, &table.rows[..])
        && let Some(run) = times_across(&texts(first))
        && (run.start > 0 || times_across(&texts(second)).is_none())
        && !run.clone().all(|column| second.cell(column).is_date())
        && (run.len() > FEWEST || times_across(&texts(second)).is_none())
    {
        table.names = texts(first);
        table.has_header = true;
        table.rows.remove(0);
    }
}

/// The columns whose headings are parts of a year, and the period and number of each.
fn parts_across(names: &[String]) -> Option<(Range<usize>, Vec<Part>)> {
    let counted =
        |run: &Range<usize>| run.clone().zip(1..).all(|(column, number): (_, u32)| names[column].parse() == Ok(number));
    let numbered = longest_run(names.len(), |column| numbers::is_number(&names[column]));
    if let Some(run) = numbered.filter(|run| run.len() == 12 && counted(run)) {
        return Some((run, (1..=12).map(|number| (Period::Month, number)).collect()));
    }
    let run = longest_run(names.len(), |column| dates::part(&names[column]).is_some())?;
    Some((run.clone(), run.filter_map(|column| dates::part(&names[column])).collect()))
}

/// What to add to a question about the columns of a table that is or may be a wide one.
pub fn hint(table: &Table) -> &'static str {
    let counted = longest_run(table.names.len(), |column| table.names[column].ends_with(|c: char| c.is_ascii_digit()));
    match table.is_across {
        true => ". The times run across this file, so its rows are the choices",
        false
            if counted.is_some()
                || parts_across(&table.names).is_some()
                || table.names.len() > table.rows.len() + FEWEST =>
        {
            ". If the times run across this file, as in a wide table, give it one row for each time"
        }
        false => "",
    }
}

/// The table with a row for each time.
pub fn reshape(table: Table) -> Result<Table> {
    let holds_years = |&column: &usize| {
        let is_year = |cell: &Cell| cell.number().is_some_and(period::is_year);
        (column == 0 || headings::role(&table.names[column]) == Some(Role::Year)) && table.mostly(column, is_year)
    };
    let year = table.columns().find(holds_years);
    if let (Some(year), Some((run, parts))) = (year, parts_across(&table.names)) {
        return melt(table, year, run, &parts);
    }
    match times_across(&table.names).filter(|run| !has_times_down(&table, run)) {
        Some(run) => transpose(table, run, None),
        None => Ok(table),
    }
}

/// Under a heading such as `time`, numbers show that the times go down the table, whatever the headings of a run say.
fn has_times_down(table: &Table, run: &Range<usize>) -> bool {
    let is_timed = |column: usize| headings::names_time(&table.names[column]) && table.mostly(column, Cell::is_value);
    table.columns().any(|column| !run.contains(&column) && is_timed(column))
}

/// The stem and the number of a heading such as `7`, `y.7` or `visit_7`.
fn numbered(heading: &str) -> Option<(&str, f64)> {
    let stem = heading.trim_end_matches(|c: char| c.is_ascii_digit());
    numbers::either(heading).map(|number| ("", number)).or_else(|| Some((stem, heading[stem.len()..].parse().ok()?)))
}

/// The columns whose headings number some occasions, in order.
fn occasions(names: &[String]) -> Option<Range<usize>> {
    let follows = |column: usize| {
        let pair = numbered(&names[column - 1]).zip(numbered(&names[column]));
        pair.is_some_and(|(before, own)| before.0 == own.0 && before.1 < own.1)
    };
    let steps: Vec<usize> = (2..names.len()).filter(|&column| follows(column)).collect();
    let run = steps.chunk_by(|a, b| a + 1 == *b).max_by_key(|run| run.len())?;
    Some(run[0] - 1..run[run.len() - 1] + 1)
}

/// A table that is known to have a column or a row for each series, with a column for each. `heading` may name the
/// column that labels its rows.
pub fn with_series_in_columns(mut table: Table, heading: Option<&str>) -> Result<Table> {
    let texts = |row: &Row| (0..table.names.len()).map(|column| row.cell(column).text()).collect::<Vec<_>>();
    let first = table.rows.first().filter(|row| !table.has_header && !row.cell(0).is_value()).map(texts);
    if let Some(names) = first.filter(|names| occasions(names).is_some()) {
        table.names = names;
        table.has_header = true;
        table.rows.remove(0);
    }
    let label = heading.map(|heading| table.named(heading)).transpose()?.flatten();
    if let Some(run) = times_across(&table.names).filter(|run| !has_times_down(&table, run)) {
        return transpose(table, run, label);
    }
    let is_labelled = label.is_some()
        || headings::names_group(&table.names[0])
        || (table.mostly(0, Cell::is_word) && headings::role(&table.names[0]).is_none());
    match occasions(&table.names).filter(|run| is_labelled && !has_times_down(&table, run)) {
        Some(run) => {
            let times: Vec<f64> = table.names[run.clone()].iter().filter_map(|name| Some(numbered(name)?.1)).collect();
            table.names.splice(run.clone(), times.into_iter().map(text::exact));
            transpose(table, run, label)
        }
        None if label.is_some() => Err(rule::ask(
            format!("{} labels the rows, but the headings beside it are not times", text::quote(heading.unwrap_or(""))),
            "head them with years, dates or numbers in order, or leave out --wide if each row is one time",
        )),
        None => Ok(table),
    }
}

/// `label` is the column that names the series, if the user has said.
fn transpose(table: Table, run: Range<usize>, label: Option<usize>) -> Result<Table> {
    let series: Vec<&Row> = table.rows.iter().filter(|row| row.width() > run.start || label.is_some()).collect();
    check_size(run.len(), run.len().saturating_mul(series.len()))?;
    let distinct = |column: usize| series.iter().map(|row| row.cell(column).text()).collect::<BTreeSet<_>>().len();
    let labels: Vec<usize> = match label.or_else(|| (0..run.start).find(|&column| distinct(column) == series.len())) {
        Some(column) => vec![column],
        None => (0..run.start).filter(|&column| distinct(column) > 1).collect(),
    };
    let name = |row: &&Row| {
        let name = labels.iter().map(|&column| row.cell(column).text()).collect::<Vec<_>>().join(" ");
        if name.is_empty() { format!("row {}", row.number) } else { name }
    };
    let time = table.names[..run.start].iter().rfind(|name| headings::exact_role(name).is_some());
    let names = [time.map_or("time".into(), String::clone)].into_iter().chain(series.iter().map(name)).collect();
    let aliases =
        series.iter().zip(1..).flat_map(|(row, index)| (0..run.start).map(move |it| (index, row.cell(it).text())));
    let row = |column: usize| {
        let time = Cell::Text(time_in(&table.names[column]).unwrap_or(&table.names[column]).into());
        let cells = [time].into_iter().chain(series.iter().map(|row| row.cell(column).clone())).collect();
        Row { number: column + 1, cells }
    };
    let rows = run.clone().filter(|column| !table.ignored.contains(column)).map(row).collect();
    let aliases = aliases.collect();
    let delimiter = table.delimiter;
    Ok(Table { names, aliases, has_header: true, rows, delimiter, is_across: true, ..Table::default() })
}

fn melt(table: Table, year: usize, run: Range<usize>, parts: &[Part]) -> Result<Table> {
    let others: Vec<usize> = table.columns().filter(|column| *column != year && !run.contains(column)).collect();
    let is_summary = |column: usize| {
        let name = headings::simplify(&table.names[column]);
        let words = headings::words(&table.names[column]);
        SUMMARIES.split_whitespace().any(|word| word == name || words.first().is_some_and(|first| first == word))
    };
    let is_series = |&column: &usize| {
        table.numbers(column).windows(2).any(|pair| pair[0] != pair[1])
            && !table.is_index(column)
            && !is_summary(column)
    };
    let first = text::quote(&table.names[run.start]);
    let last = text::quote(&table.names[run.end - 1]);
    let layout = format!("this is a wide table, with {first} to {last} across it");
    if let Some(name) = others.iter().copied().find(is_series).map(|column| table.heading(column)) {
        let doubt = format!("{layout}, but {} may be the series instead", text::quote(&name));
        return Err(rule::ask(doubt, format!("choose it with --column, or use {}", rule::option("ignore", &name))));
    }
    if !parts.is_sorted_by(|a, b| a.0 == b.0 && a.1 < b.1) {
        let doubt = format!("{layout}, and it does not say in which year each falls");
        return Err(rule::ask(doubt, "give it one row for each time, with the calendar year"));
    }
    let labels: Vec<usize> = others.into_iter().filter(|&column| table.mostly(column, Cell::is_word)).collect();
    let count = table.rows.len() * run.len();
    check_size(count, count.saturating_mul(labels.len() + 3))?;
    let mut rows = Vec::new();
    for row in &table.rows {
        for (column, (period, number)) in run.clone().zip(parts) {
            let part = Cell::Text(format!("{}{number:02}", period.letter()));
            let cells = [row.cell(year).clone(), part, row.cell(column).clone()].into_iter();
            rows.push(Row {
                number: row.number,
                cells: cells.chain(labels.iter().map(|&it| row.cell(it).clone())).collect(),
            });
        }
    }
    let part = match parts[0].0 {
        Period::Month => "month",
        Period::Quarter => "quarter",
        period if period.is_week() => "week",
        _ => "half",
    };
    let names = ["year".into(), part.into(), format!("{} … {}", table.names[run.start], table.names[run.end - 1])];
    let names = names.into_iter().chain(labels.iter().map(|&column| table.heading(column))).collect();
    Ok(Table { names, has_header: true, rows, delimiter: table.delimiter, ..Table::default() })
}
