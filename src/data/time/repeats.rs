//! Rows that share a time.

use std::collections::HashSet;

use ehmm_base::axis::{DAY, HOUR, Unit};
use ehmm_base::error::Error;
use ehmm_base::text;

use super::reading::{Reading, Source};
use crate::rule;
use crate::spelling::headings;

/// The columns that are searched for one that tells repeated times apart.
const MOST_COLUMNS: usize = 30;

/// The times, with NaN for each that an earlier row has too.
pub fn blanked(times: &[f64]) -> Vec<f64> {
    let mut seen = HashSet::new();
    times.iter().map(|&time| if seen.insert(time.to_bits()) { time } else { f64::NAN }).collect()
}

/// The distinct times in each group of a table, if it is to be read with replicates.
pub fn distinct(source: &Source, times: &[f64]) -> Vec<f64> {
    match &source.table.groups[..] {
        _ if !source.request.replicates => times.to_vec(),
        [] => blanked(times),
        groups => groups.iter().flat_map(|group| blanked(&times[group.rows.clone()])).collect(),
    }
}

/// The refusal of two rows.
pub fn refuse(source: &Source, Reading { style, values, .. }: &Reading, [first, second]: [usize; 2]) -> Error {
    let table = source.table;
    let time = style.label(values[first]);
    let doubt = format!("{} have the same time, {time}, in {}", table.places(first, second), source.quoted());
    if let Some(group) = table.groups.iter().find(|group| group.rows.contains(&first)) {
        let ways = format!("if they observe one state, use {}", rule::switch("replicates"));
        let doubt = format!("{doubt}, within the group {}", text::quote(&group.label));
        return rule::ask(doubt, format!("{ways}; otherwise keep one of them, or give each series a label of its own"));
    }
    let ways = format!(
        "if they observe one state, use {}; if they are separate series, name the column that tells them apart with --group",
        rule::switch("replicates")
    );
    let Some(column) = separating_column(source, values) else {
        let is_night = style.unit == Unit::Seconds && values[first].rem_euclid(DAY) < 4.0 * HOUR;
        let zones =
            if is_night { ". If the clocks went back then, give the times in UTC or with their offsets" } else { "" };
        return rule::ask(doubt, format!("{ways}; otherwise keep one row for each time{zones}"));
    };
    let name = table.heading(column);
    let choice = rule::pair("where", "where", &name, &table.carried(column)[first].text());
    let parts: Vec<String> = source.columns.iter().map(|&column| table.heading(column)).chain([name.clone()]).collect();
    let joined = format!("; if it is a part of the time, use {}", rule::option("time", &parts.join(",")));
    let other = if headings::names_group(&name) { "" } else { &joined };
    rule::ask(
        format!("{doubt}, and differ in {}", text::quote(&name)),
        format!("choose one series, as with {choice}{other}; {ways}"),
    )
}

/// The column of labels that has a different one for every repeat of a time.
fn separating_column(source: &Source, times: &[f64]) -> Option<usize> {
    let table = source.table;
    let labels = |column: usize| {
        let texts: Vec<String> = table.carried(column).into_iter().map(|cell| cell.text()).collect();
        let count = texts.iter().collect::<HashSet<_>>().len();
        let pairs = || texts.iter().zip(times).map(|(text, time)| (text, time.to_bits())).collect::<HashSet<_>>();
        let is_label = 2 * count <= texts.len() || headings::names_group(&table.names[column]);
        (is_label && pairs().len() == texts.len()).then_some((
            !headings::names_group(&table.names[column]),
            count,
            column,
        ))
    };
    let others = table.columns().filter(|column| !source.columns.contains(column)).take(MOST_COLUMNS);
    others.filter_map(labels).min().map(|best| best.2)
}
