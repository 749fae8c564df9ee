//! The readings of a column of text.

use chrono::NaiveDate;
use ehmm_base::axis::{DAY, Form, Notation, Style, Unit};
use ehmm_base::period::Period;

use super::reading::{Level, Reading, Source};
use super::stamps::{self, Stamp};
use super::{centuries, gaps, periods};
use crate::request::{DateOrder, TimeAs};
use crate::rule;
use crate::spelling::clocks::{self, Clock};
use crate::spelling::dates::{self, DateForm, Digits, Written};
use crate::spelling::{headings, months, numbers};

/// A label such as `1990-99` may cover this many years after its first.
const LONGEST_SPAN: i32 = 10;

pub fn readings(source: &Source) -> Vec<Reading> {
    let texts: Vec<&str> = source.cells.iter().map(|cell| cell.as_text().unwrap_or("")).collect();
    let written: Vec<Option<Written>> = texts.iter().map(|text| dates::parse(text)).collect();
    let mut all = full_dates(source, &written);
    all.extend(parts_of_years(source, &written));
    all.extend(pairs(source, &written));
    if 2 * written.iter().flatten().count() < written.len() {
        all.extend([times_of_day(&texts), counted(source, &texts)]);
    }
    all
}

fn full_dates(source: &Source, written: &[Option<Written>]) -> Vec<Reading> {
    let shapes = || written.iter().flatten().map(|written| written.date_form);
    let mark = shapes().find_map(|date_form| if let DateForm::Three(_, mark) = date_form { Some(mark) } else { None });
    let has_plain = shapes().any(|date_form| matches!(date_form, DateForm::Date { .. }));
    let orders = match (mark, source.request.date_order) {
        (None, _) if !has_plain => vec![],
        (None, _) => vec![(None, Level::Usual)],
        (_, Some(order)) => vec![(Some(order), Level::Usual)],
        // Those who put the month first do not write dots.
        (Some(mark), None) => vec![
            (Some(DateOrder::Dmy), Level::Usual),
            (Some(DateOrder::Mdy), if mark == '.' { Level::Rare } else { Level::Usual }),
            (Some(DateOrder::Ymd), Level::Rare),
        ],
    };
    let mut all = Vec::new();
    for (order, level) in orders {
        let fields = |written: &Option<Written>| match (written.as_ref()?.date_form, order) {
            (DateForm::Date { year, month, day }, _) => Some((year, month, day)),
            (DateForm::Three([day, month, year], _), Some(DateOrder::Dmy))
            | (DateForm::Three([month, day, year], _), Some(DateOrder::Mdy))
            | (DateForm::Three([year, month, day], _), Some(DateOrder::Ymd)) => Some((year, month.value, day.value)),
            _ => None,
        };
        let clocks = written.iter().map(|written| written.and_then(|written| written.clock).unwrap_or_default());
        for reading in dated(source, &written.iter().map(fields).collect::<Vec<_>>(), clocks) {
            let question = (has_plain && mark.is_some() && gaps::disorder(&reading.values) > 0).then(|| {
                let doubt =
                    "are out of order and written in two ways, as when a spreadsheet swaps some days and months";
                rule::ask(format!("the dates in {} {doubt}", source.quoted()), "write them all as in 2020-01-31")
            });
            all.push(Reading { order, level, question, ..reading });
        }
    }
    all
}

/// The readings of a year, a month and a day for each row.
pub fn dated(
    source: &Source,
    fields: &[Option<(Digits, u32, u32)>],
    clocks: impl Iterator<Item = Clock>,
) -> Vec<Reading> {
    let years: Vec<Option<Digits>> = fields.iter().map(|fields| fields.map(|fields| fields.0)).collect();
    let stamp = |((fields, year), clock): ((&Option<_>, Option<i32>), Clock)| -> Stamp {
        let (_, month, day) = (*fields)?;
        Some((NaiveDate::from_ymd_opt(year?, month, day)?, clock))
    };
    let stamps: Vec<Stamp> =
        fields.iter().zip(centuries::in_full(&years, source.request)).zip(clocks).map(stamp).collect();
    if stamps.iter().any(Option::is_some) { stamps::read(source, &stamps) } else { Vec::new() }
}

/// The reading of a year and the number of a period for each row.
pub fn numbered(source: &Source, period: Period, fields: &[Option<(Digits, u32)>], form: Form) -> Reading {
    let years: Vec<Option<Digits>> = fields.iter().map(|fields| fields.map(|fields| fields.0)).collect();
    let years = centuries::in_full(&years, source.request);
    let times: Vec<_> = fields.iter().zip(years).map(|(fields, year)| Some((year?, (*fields)?.1))).collect();
    periods::read(source, period, &times, form)
}

/// The readings of a year and a day of it for each row.
pub fn ordinal(source: &Source, fields: &[Option<(Digits, u32)>]) -> Vec<Reading> {
    let stamp = |fields: &Option<(Digits, u32)>| {
        let (year, day) = fields.filter(|fields| fields.0.is_long())?;
        Some((NaiveDate::from_yo_opt(year.value as i32, day)?, Clock::default()))
    };
    stamps::read(source, &fields.iter().map(stamp).collect::<Vec<_>>())
}

/// `Jan 2020`, `2020Q1` and `2020-W05`.
fn parts_of_years(source: &Source, written: &[Option<Written>]) -> Vec<Reading> {
    let read = |wanted: Period| {
        let fields = |written: &Option<Written>| match written.as_ref()?.date_form {
            DateForm::Part { year, period, number } if period == wanted => Some((year, number)),
            DateForm::Two([year, month], _) if wanted == Period::Month && year.is_long() => Some((year, month.value)),
            _ => None,
        };
        let is_named =
            |written: &Written| matches!(written.date_form, DateForm::Part { period, .. } if period == wanted);
        written.iter().flatten().any(is_named).then(|| {
            let fields: Vec<_> = written.iter().map(fields).collect();
            let mut reading = numbered(source, wanted, &fields, Form::Date);
            let are_short = fields.iter().flatten().all(|(year, _)| !year.is_long() && year.value <= 31);
            if wanted == Period::Month
                && are_short
                && source.request.time_as.is_none()
                && gaps::disorder(&reading.values) > 1
            {
                let doubt = format!("{} may have a two-digit year, or a day and no year", source.point_at(0));
                let answer = format!("write the year in full, or use {}", rule::option("time_as", "month"));
                reading.question = Some(rule::ask(doubt, answer));
            }
            reading
        })
    };
    [Period::Month, Period::Quarter, Period::IsoWeek, Period::HALF].into_iter().filter_map(read).collect()
}

/// `2020-01`, `01/2020`, `2020-30` and `1987/88`.
fn pairs(source: &Source, written: &[Option<Written>]) -> Vec<Reading> {
    let pair = |written: &Option<Written>| match written.filter(|written| written.clock.is_none())?.date_form {
        DateForm::Two(digits, mark) => Some((digits, mark)),
        _ => None,
    };
    let pairs: Vec<Option<([Digits; 2], char)>> = written.iter().map(pair).collect();
    let Some(([first, second], mark)) = pairs.iter().flatten().nth(pairs.iter().flatten().count() / 2).copied() else {
        return Vec::new();
    };
    let mut all: Vec<Reading> = spans(source, &pairs, mark).into_iter().collect();
    let sides = if first.is_long() {
        0..1
    } else if second.is_long() {
        1..2
    } else {
        0..2
    };
    let is_short = sides.len() > 1;
    for side in sides {
        let fields = |pair: &Option<([Digits; 2], char)>| {
            pair.map(|(digits, _)| (digits[side], digits[1 - side].value)).filter(|fields| fields.0.is_year())
        };
        let fields: Vec<_> = pairs.iter().map(fields).collect();
        let read = |period: Period, level: Level| numbered(source, period, &fields, Form::Text).at(level);
        match [second, first][side].count {
            // With two digits on each side, it may as well be a day and a month.
            _ if is_short => all.push(read(Period::Month, Level::Doubtful)),
            3 => all.extend(ordinal(source, &fields)),
            _ => all.extend([
                read(Period::Month, Level::Usual),
                read(Period::IsoWeek, Level::Rare),
                // Economists write a quarter as `1950:1`.
                read(Period::Quarter, if mark == ':' && second.count == 1 { Level::Usual } else { Level::Doubtful }),
                read(Period::HALF, Level::Doubtful),
            ]),
        }
    }
    all
}

/// Winters, and other labels that give a first and a last year.
fn spans(source: &Source, pairs: &[Option<([Digits; 2], char)>], mark: char) -> Option<Reading> {
    let span = |pair: &Option<([Digits; 2], char)>| {
        let ([first, last], _) =
            pair.filter(|([first, last], _)| first.is_year() && (last.is_year() || last.count == 1))?;
        Some((last.value as i32 - first.value as i32).rem_euclid(10i32.pow(last.count.into())))
    };
    let count = |wanted: &i32| pairs.iter().filter(|pair| span(pair) == Some(*wanted)).count();
    // `10-14` is an age class, unless the heading says otherwise.
    let is_dated = source.role().is_some() || pairs.iter().flatten().any(|pair| pair.0[0].is_long());
    let usual = (1..=if is_dated { LONGEST_SPAN } else { 1 }).rev().max_by_key(count)?;
    let kept: Vec<_> = pairs.iter().map(|pair| pair.filter(|_| span(pair) == Some(usual))).collect();
    let digits = kept.iter().flatten().next()?.0[1].count.max(2).into();
    let years: Vec<Option<Digits>> = kept.iter().map(|pair| pair.map(|pair| pair.0[0])).collect();
    let years = centuries::in_full(&years, source.request).into_iter().map(|year| year.map(f64::from));
    let style = Style { unit: Unit::Number, notation: Notation::Years { span: usual, mark: mark.into(), digits } };
    Some(Reading::new(TimeAs::Winter, style, years).at(if pairs.len() == 1 { Level::Rare } else { Level::Usual }))
}

/// Times of day with no date. A fall of over half a day is the passing of midnight.
fn times_of_day(texts: &[&str]) -> Reading {
    let mut times: Vec<f64> =
        texts.iter().map(|text| clocks::alone(text).map_or(f64::NAN, |clock| clock.seconds)).collect();
    let direction = gaps::direction(&times);
    let mut shift = 0.0;
    let mut last = f64::NAN;
    let is_daily = !times.iter().any(|&time| time > DAY);
    for time in times.iter_mut().filter(|time| !time.is_nan()) {
        if is_daily && (last - *time) * direction > DAY / 2.0 {
            shift += direction * DAY;
        }
        last = *time;
        *time += shift;
    }
    stamps::snap(&mut times);
    stamps::in_seconds(TimeAs::Clock, times, Vec::new())
}

/// `Week 1`, `day_14` or `Jan`, as plain numbers.
fn counted(source: &Source, texts: &[&str]) -> Reading {
    let word = |text: &str| text.trim_matches(|c: char| !c.is_alphabetic()).to_lowercase();
    let usual = texts.get(texts.len() / 2).map_or(String::new(), |text| word(text));
    let is_time = source.role().is_some() || headings::role(&usual).is_some() || source.request.time.is_some();
    let number = |text: &&str| {
        let digits = text.trim_matches(|c: char| c.is_alphabetic() || " _".contains(c));
        let counted = || {
            numbers::either(digits.trim_start_matches('-')).filter(|_| !digits.starts_with('-') || text.contains(" -"))
        };
        let signed = counted().map(|number| if digits.starts_with('-') { -number } else { number });
        months::named(text).map(f64::from).or(signed.filter(|_| is_time && word(text) == usual))
    };
    Reading::new(TimeAs::Number, Style::NUMBERS, texts.iter().map(number))
}
