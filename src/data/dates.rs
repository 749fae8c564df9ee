//! Dates in their usual spellings.

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, Weekday};

/// How to read `01/02/2020`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

impl DateOrder {
    pub const WORDS: &[(&str, DateOrder)] = &[("dmy", DateOrder::DayFirst), ("mdy", DateOrder::MonthFirst)];
}

pub fn is_date(text: &str) -> bool {
    DateOrder::WORDS.iter().any(|&(_, order)| parse(text, order).is_some())
}

/// The number of a month given as a number or by its English name.
pub fn month(text: &str) -> Option<u32> {
    let named = || {
        if text.eq_ignore_ascii_case("sept") {
            Some(9)
        } else {
            text.parse::<chrono::Month>().ok().map(|month| month.number_from_month())
        }
    };
    text.parse().ok().filter(|month| (1..=12).contains(month)).or_else(named)
}

/// Reads `20200131` or `202001`.
pub fn compact(number: f64) -> Option<NaiveDateTime> {
    let digits = if number < 1e6 { number * 100.0 + 1.0 } else { number };
    let digits =
        Some(digits as u32).filter(|whole| number.fract() == 0.0 && (15_000_000..23_000_000).contains(whole))?;
    NaiveDate::from_ymd_opt((digits / 10_000) as i32, digits / 100 % 100, digits % 100).map(NaiveDateTime::from)
}

/// A month, a quarter or a week stands for its first day. A time zone is left out, so that a day is always a day.
pub fn parse(text: &str, order: DateOrder) -> Option<NaiveDateTime> {
    if text.len() > 40 || !text.is_ascii() || super::numbers::is_number(text) {
        return None;
    }
    let Some(colon) = text.find(':') else { return date(text, order).map(NaiveDateTime::from) };
    let (day, clock) = text.split_at(text[..colon].rfind([' ', 'T'])?);
    let clock = clock[1..].split(['Z', '+', '-']).next()?.trim_end_matches("UTC").trim();
    let time = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"]
        .iter()
        .find_map(|format| NaiveTime::parse_from_str(clock, format).ok())?;
    Some(date(day, order)?.and_time(time))
}

fn date(text: &str, order: DateOrder) -> Option<NaiveDate> {
    let runs = text.as_bytes().chunk_by(|a, b| {
        (a.is_ascii_digit(), a.is_ascii_alphabetic()) == (b.is_ascii_digit(), b.is_ascii_alphabetic())
    });
    let (parts, marks): (Vec<&str>, Vec<&str>) =
        runs.filter_map(|run| std::str::from_utf8(run).ok()).partition(|run| run.as_bytes()[0].is_ascii_alphanumeric());
    if !marks.iter().all(|mark| mark.bytes().all(|byte| b"-/., ".contains(&byte))) {
        return None;
    }
    let long = |part: &str| part.parse::<i32>().ok().filter(|_| part.len() == 4);
    let year = |part: &str| {
        long(part).or_else(|| {
            part.parse::<i32>().ok().filter(|_| part.len() == 2).map(|year| year + if year < 50 { 2000 } else { 1900 })
        })
    };
    let is_name = |part: &str| part.as_bytes()[0].is_ascii_alphabetic();
    let on = |year: i32, name: &str, day: &str| NaiveDate::from_ymd_opt(year, month(name)?, day.parse().ok()?);
    let period = |year: i32, kind: &str, number: &str| match (kind.to_lowercase().as_str(), number.parse::<u32>().ok()?)
    {
        ("q", quarter @ 1..=4) => NaiveDate::from_ymd_opt(year, 3 * quarter - 2, 1),
        ("m", month) => NaiveDate::from_ymd_opt(year, month, 1),
        ("w", week) => NaiveDate::from_isoywd_opt(year, week, Weekday::Mon),
        _ => None,
    };
    // Three numbers with nothing but spaces or commas between them are three cells.
    let is_joined = parts.iter().any(|part| is_name(part)) || marks.iter().all(|mark| ["-", "/", "."].contains(mark));
    match parts[..] {
        _ if !is_joined => None,
        [first, name] if first.len() == 4 && !is_name(first) => on(long(first)?, name, "1"),
        [name, last] if is_name(name) => on(year(last)?, name, "1"),
        [name, last] => on(long(last)?, name, "1"),
        [first, kind, number] if is_name(kind) && kind.len() == 1 => period(long(first)?, kind, number),
        [kind, number, last] if is_name(kind) && kind.len() == 1 => period(long(last)?, kind, number),
        [first, name, day] if first.len() == 4 && !is_name(first) => on(long(first)?, name, day),
        [day, name, last] if is_name(name) || (!is_name(day) && order == DateOrder::DayFirst) => {
            on(year(last)?, name, day)
        }
        [name, day, last] => on(year(last)?, name, day),
        _ => None,
    }
}

/// Months since the start of year 0.
pub fn month_number(date: NaiveDateTime) -> f64 {
    f64::from(date.year()) * 12.0 + f64::from(date.month0())
}

/// A day of the month with that number, or its last day if it has fewer.
pub fn in_month(number: f64, day: u32) -> Option<NaiveDate> {
    (1..=day).rev().find_map(|day| {
        NaiveDate::from_ymd_opt((number / 12.0).floor() as i32, number.rem_euclid(12.0) as u32 + 1, day)
    })
}
