//! The readings of a column of numbers, in which a calendar may be packed: 202340, 20231, 1901.1 or 20200131.

use ehmm_base::axis::{Form, HOUR, MINUTE, Style};
use ehmm_base::error::Result;
use ehmm_base::period::{self, Period};

use super::reading::{Level, Reading, Source};
use super::{centuries, labels, stamps};
use crate::request::{DateOrder, TimeAs};
use crate::sheet::Cell;
use crate::spelling::clocks::Clock;
use crate::spelling::dates::Digits;
use crate::spelling::headings::Role;
use crate::spelling::numbers;
use crate::table::decimal_mark;

type Fields = Vec<Option<(Digits, u32)>>;

pub fn readings(source: &Source) -> Result<Vec<Reading>> {
    let decimal = decimal_mark(source.table, source.columns[0], true, source.request)?;
    let number = |cell: &Cell| match cell {
        Cell::Text(text) => numbers::parse(text, decimal),
        _ => cell.number().filter(|number| number.is_finite()),
    };
    let values: Vec<Option<f64>> = source.cells.iter().map(|cell| number(cell).map(|number| number + 0.0)).collect();
    let mut all = vec![Reading::new(TimeAs::Number, Style::NUMBERS, values.iter().copied())];
    let whole =
        |value: &Option<f64>| value.filter(|value| value.fract() == 0.0 && *value >= 0.0).map(|value| value as u64);
    let wholes: Vec<Option<u64>> = values.iter().map(whole).collect();
    if 2 * wholes.iter().flatten().count() <= wholes.len() {
        all.extend(dotted(source, &values));
        return Ok(all);
    }
    let mut widths: Vec<u32> = wholes.iter().flatten().map(|&whole| width(whole)).collect();
    widths.sort_unstable();
    let usual = widths[widths.len() / 2];
    let widest = widths[widths.len() - 1];
    let packed = match usual {
        ..=4 => short(source, &wholes),
        5 | 6 => year_first(source, &wholes, usual.max(widest.min(6))),
        _ => long(source, &wholes, usual),
    };
    // What reads throughout as 202301 or 20200131 is no count.
    if [6, 8, 12, 14].contains(&usual) && packed.iter().any(|it| it.level < Level::Last && it.unreadable() == 0) {
        all[0].level = Level::Last;
    }
    all.extend(packed);
    Ok(all)
}

fn width(whole: u64) -> u32 {
    whole.checked_ilog10().unwrap_or(0) + 1
}

fn year(value: u64) -> Option<Digits> {
    period::is_year(value as f64).then_some(Digits { value: value as u32, count: 4 })
}

fn two_digits(value: u64) -> Option<Digits> {
    (value < 100).then_some(Digits { value: value as u32, count: 2 })
}

fn each<T>(wholes: &[Option<u64>], read: impl Fn(u64) -> Option<T>) -> Vec<Option<T>> {
    wholes.iter().map(|whole| whole.and_then(&read)).collect()
}

/// The year in the first four digits, and the rest.
fn after_year(whole: u64) -> Option<(Digits, u32)> {
    let scale = 10u64.pow(width(whole).checked_sub(4).filter(|&rest| rest > 0)?);
    Some((year(whole / scale)?, (whole % scale).try_into().ok()?))
}

/// A series with the same number in every year is a yearly one, whatever the number stands for.
fn varies(fields: &Fields) -> bool {
    let numbers = || fields.iter().flatten().map(|fields| fields.1);
    fields.len() == 1 || numbers().zip(numbers().skip(1)).any(|(a, b)| a != b)
}

/// Reads the short forms: two-digit years, 9912 for a month, and 930 for a time of day.
fn short(source: &Source, wholes: &[Option<u64>]) -> Vec<Reading> {
    if source.role() == Some(Role::Year) {
        let years = centuries::in_full(&each(wholes, two_digits), source.request);
        return vec![
            Reading::new(TimeAs::Date, Style::NUMBERS, years.into_iter().map(|it| it.map(f64::from))).at(Level::Rare),
        ];
    }
    if wholes.iter().flatten().all(|&whole| whole < 100) {
        return Vec::new();
    }
    let clock = |whole: u64| {
        (whole <= 2400 && whole % 100 < 60).then_some((whole / 100) as f64 * HOUR + (whole % 100) as f64 * MINUTE)
    };
    let clocks = each(wholes, clock).into_iter().map(|time| time.unwrap_or(f64::NAN)).collect();
    let fields = each(wholes, |whole| Some((two_digits(whole / 100)?, (whole % 100) as u32)));
    let parts = [Period::Month, Period::IsoWeek].map(|period| labels::numbered(source, period, &fields, Form::Text));
    // Dates early in 2000 lose their zeros.
    let dates = in_any_order(source, wholes, 100).into_iter().filter(|reading| reading.order == Some(DateOrder::Ymd));
    let all = [stamps::in_seconds(TimeAs::Clock, clocks, Vec::new())].into_iter().chain(parts).chain(dates);
    all.map(|reading| reading.at(Level::Doubtful)).collect()
}

/// 20231 and 202340, and 230131 for a date.
fn year_first(source: &Source, wholes: &[Option<u64>], widest: u32) -> Vec<Reading> {
    let fields = each(wholes, |whole| after_year(whole).filter(|_| width(whole) <= widest));
    let read = |period: Period, form: Form, level: Level| labels::numbered(source, period, &fields, form).at(level);
    let mut all = Vec::new();
    if widest == 6 {
        all.push(read(Period::Month, Form::Date, Level::Usual));
    }
    if varies(&fields) {
        let quarters = each(wholes, |whole| after_year(whole).filter(|_| width(whole) == 5));
        all.push(labels::numbered(source, Period::Quarter, &quarters, Form::Packed));
        all.push(read(Period::HALF, Form::Packed, Level::Doubtful));
    }
    if widest == 6 && varies(&fields) {
        all.extend([
            read(Period::IsoWeek, Form::Packed, Level::Rare),
            read(Period::Quarter, Form::Text, Level::Doubtful),
        ]);
    }
    let is_dated = source.role() == Some(Role::Date) && source.request.date_order.is_none();
    let level = if is_dated { Level::Rare } else { Level::Doubtful };
    all.extend(in_any_order(source, wholes, 100).into_iter().map(|reading| reading.at(level)));
    all
}

/// 2023040 for a day of the year, 20230131, and a date with hours, minutes and seconds after it.
fn long(source: &Source, wholes: &[Option<u64>], usual: u32) -> Vec<Reading> {
    let mut all = Vec::new();
    if usual == 7 {
        all = labels::ordinal(source, &each(wholes, |whole| after_year(whole).filter(|_| width(whole) == 7)));
    } else if [8, 10, 12, 14].contains(&usual) {
        let scale = 10u64.pow(usual - 8);
        let face = |whole: u64| whole % scale * 10u64.pow(14 - usual);
        let is_clock = |face: u64| face <= 240_000 && face / 100 % 100 < 60 && face % 100 < 60;
        let fields = each(wholes, |whole| {
            let date = Some(whole / scale).filter(|_| is_clock(face(whole)))?;
            Some((year(date / 10_000)?, (date / 100 % 100) as u32, (date % 100) as u32))
        });
        let seconds = |face: u64| (face / 10_000 * 3600 + face / 100 % 100 * 60 + face % 100) as f64;
        let clocks = wholes.iter().map(|whole| Clock { seconds: seconds(face(whole.unwrap_or(0))), offset: None });
        all = labels::dated(source, &fields, clocks);
    }
    if usual <= 8 {
        all.extend(in_any_order(source, wholes, 10_000).into_iter().map(|reading| reading.at(Level::Rare)));
    }
    all
}

/// 31012023 or 01312023, and with two digits for the year also 230131. `years` is the first number too long for one.
fn in_any_order(source: &Source, wholes: &[Option<u64>], years: u64) -> Vec<Reading> {
    let mut all = Vec::new();
    let is_allowed = |order: &DateOrder| source.request.date_order.is_none_or(|given| given == *order);
    for order in [DateOrder::Ymd, DateOrder::Dmy, DateOrder::Mdy].into_iter().filter(is_allowed) {
        let fields = each(wholes, |whole| {
            let first = u32::try_from(whole / years / 100).ok()?;
            let second = (whole / years % 100) as u32;
            let last = whole % years;
            let as_year = || if years == 100 { two_digits(last) } else { year(last) };
            match order {
                DateOrder::Ymd => Some((two_digits(first.into()).filter(|_| years == 100)?, second, last as u32)),
                DateOrder::Dmy => Some((as_year()?, second, first)),
                DateOrder::Mdy => Some((as_year()?, first, second)),
            }
        });
        let readings = labels::dated(source, &fields, std::iter::repeat(Clock::default()));
        all.extend(readings.into_iter().map(|reading| Reading { order: Some(order), ..reading }));
    }
    all
}

/// 1901.01 for January, with 1901.1 for October; 1901.1 for a quarter; and 10.1901.
fn dotted(source: &Source, values: &[Option<f64>]) -> Vec<Reading> {
    let split = |value: &Option<f64>, scale: f64| {
        let scaled = value.filter(|value| *value > 0.0)? * scale;
        let whole = Some(scaled.round()).filter(|whole| (scaled - whole).abs() < 1e-6)? as u64;
        Some((whole / scale as u64, whole % scale as u64))
    };
    let after = |scale: f64| -> Fields {
        values
            .iter()
            .map(|value| split(value, scale).and_then(|(first, rest)| Some((year(first)?, rest as u32))))
            .collect()
    };
    let tenths = after(10.0);
    let hundredths = after(100.0);
    // Text tells 1901.1 from 1901.10.
    let typed = |(cell, fields): (&std::borrow::Cow<Cell>, &Option<(Digits, u32)>)| {
        Some(((*fields)?.0, cell.text().rsplit_once(['.', ','])?.1.parse().ok()?))
    };
    let unpadded: Fields = source.cells.iter().zip(&hundredths).map(typed).collect();
    let year_last = |value| split(value, 1e4).and_then(|(first, rest)| Some((year(rest)?, first.try_into().ok()?)));
    let read = |period: Period, fields: &Fields, form: Form, level: Level| {
        varies(fields).then(|| labels::numbered(source, period, fields, form).at(level))
    };
    let has_tens = unpadded.iter().flatten().any(|fields| fields.1 >= 10) && unpadded != hundredths;
    [
        read(Period::Month, &hundredths, Form::Dotted, Level::Usual),
        read(Period::Quarter, &tenths, Form::Dotted, Level::Usual),
        read(Period::Month, &unpadded, Form::Text, Level::Rare).filter(|_| has_tens),
        read(Period::Month, &values.iter().map(year_last).collect(), Form::Text, Level::Rare),
        read(Period::IsoWeek, &hundredths, Form::Dotted, Level::Doubtful),
        read(Period::IsoWeek, &unpadded, Form::Text, Level::Doubtful).filter(|_| has_tens),
        read(Period::Quarter, &hundredths, Form::Text, Level::Doubtful),
        read(Period::HALF, &tenths, Form::Dotted, Level::Doubtful),
    ]
    .into_iter()
    .flatten()
    .collect()
}
