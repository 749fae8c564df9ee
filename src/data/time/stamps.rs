//! Dates with their times of day and zones, put in the coarsest unit that holds them.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{Datelike, NaiveDate, Weekday};
use ehmm_base::axis::{DAY, Form, HOUR, MINUTE, Notation, Style, Unit};
use ehmm_base::period::{self, Period};

use super::gaps::{self, Gaps};
use super::reading::{Reading, Source, most_slips};
use crate::request::TimeAs;
use crate::spelling::clocks::Clock;

/// A spreadsheet's stamps may be this many seconds off the second that was meant.
const SHORTFALL: f64 = 0.011;
/// Gaps of [`SLOW`] or more may be this many seconds off whole minutes, and [`DRIFT`] of their length more.
const JITTER: f64 = 2.0;
const SLOW: f64 = 5.0 * MINUTE - JITTER;
/// A column that was filled by dragging loses about 5 ms an hour.
const DRIFT: f64 = 2e-6;
/// Fewer rows do not show on which day of the month a series falls.
const FEWEST_MONTHS: usize = 4;

pub type Stamp = Option<(NaiveDate, Clock)>;

pub fn read(source: &Source, stamps: &[Stamp]) -> Vec<Reading> {
    let seconds = |(date, clock): (NaiveDate, Clock)| period::day_number(date) * DAY + clock.seconds;
    let mut local: Vec<f64> = stamps.iter().map(|stamp| stamp.map_or(f64::NAN, seconds)).collect();
    if let Some(reading) = by_elapsed_time(source, stamps, &local) {
        return vec![reading];
    }
    snap(&mut local);
    undo_summer_time(&mut local);
    let split = |&time: &f64| {
        Some((period::on_day(Some(time).filter(|time| !time.is_nan())?.div_euclid(DAY))?, time.rem_euclid(DAY)))
    };
    let moments: Vec<Option<(NaiveDate, f64)>> = local.iter().map(split).collect();
    let dates = || moments.iter().map(|moment| moment.map(|moment| moment.0));
    let months = || dates().map(|date| date.map(period::month_number));
    let is_dated = match source.request.time_as {
        Some(TimeAs::Month) => return vec![Reading::new(TimeAs::Month, Style::plain(Unit::Months(1)), months())],
        Some(TimeAs::Quarter) => {
            let starts = months().map(|month| month.map(|month| month - month.rem_euclid(3.0)));
            return vec![Reading::new(TimeAs::Quarter, Style::periods(Period::Quarter, Form::Text), starts)];
        }
        Some(TimeAs::Date) => source.request.replicates || dates().collect::<BTreeSet<_>>().len() == moments.len(),
        _ => false,
    };
    let known = || moments.iter().flatten();
    let at_one_hour = is_dated || known().zip(known().skip(1)).all(|(a, b)| a.1 == b.1);

    let (day, count) = usual_day(known().map(|moment| moment.0));
    let on_day = dates().map(|date| date.filter(|&date| is_on(date, day)).map(period::month_number));
    let monthly = Reading::new(TimeAs::Date, Style::plain(Unit::Months(day)), on_day);
    let misses = known().count() - count;
    let finer = match at_one_hour {
        true if misses == 0 => return vec![monthly],
        true => Reading::new(TimeAs::Date, Style::plain(Unit::Days), dates().map(|date| date.map(period::day_number))),
        false => in_seconds(TimeAs::Date, local, Vec::new()),
    };
    // The monthly reading is kept to name the few dates that are off their day.
    let is_near =
        !source.request.is_uneven() && count >= FEWEST_MONTHS && (1..=most_slips(moments.len())).contains(&misses);
    [finer].into_iter().chain(is_near.then_some(monthly)).collect()
}

/// Whether a date is on this day of its month, or on the last of a shorter month.
fn is_on(date: NaiveDate, day: u32) -> bool {
    date.day() == day.min(date.num_days_in_month().into())
}

/// The day of the month that most dates are on, and their count.
fn usual_day(dates: impl Iterator<Item = NaiveDate>) -> (u32, usize) {
    let mut counts = [0; 32];
    for date in dates {
        (date.day()..=31).take_while(|&day| is_on(date, day)).for_each(|day| counts[day as usize] += 1);
    }
    // The month's end wins a tie, and then the earliest day.
    (1..=30).rev().chain([31]).map(|day| (day, counts[day as usize])).max_by_key(|day| day.1).unwrap_or((1, 0))
}

pub fn in_seconds(kind: TimeAs, times: Vec<f64>, offsets: Vec<(f64, i32)>) -> Reading {
    let digits = |time: &f64| {
        let micros = (time.rem_euclid(1.0) * 1e6).round() as u32;
        (0..6).find(|&digits| micros.is_multiple_of(10u32.pow(6 - digits))).unwrap_or(6) as usize
    };
    let decimals = times.iter().map(digits).max().unwrap_or(0).next_multiple_of(3);
    let has_date = kind == TimeAs::Date;
    let is_plain = has_date && decimals == 0 && offsets.is_empty();
    let notation = if is_plain { Notation::Plain } else { Notation::Clock { has_date, decimals, offsets } };
    Reading::new(kind, Style { unit: Unit::Seconds, notation }, times.into_iter().map(Some))
}

/// The reading in UTC, where the offset changes and the series does not keep to the clock.
fn by_elapsed_time(source: &Source, stamps: &[Stamp], local: &[f64]) -> Option<Reading> {
    let given = || stamps.iter().flatten().filter_map(|stamp| stamp.1.offset);
    let first = given().next()?;
    let before = source.request.like.as_ref().filter(|style| style.unit == Unit::Seconds);
    let was_elapsed =
        before.map(|style| matches!(&style.notation, Notation::Clock { offsets, .. } if !offsets.is_empty()));
    if !was_elapsed.unwrap_or_else(|| given().any(|offset| offset != first)) {
        return None;
    }
    let offset = |index: usize| stamps[index].and_then(|stamp| stamp.1.offset);
    // Among several offsets, a stamp with none cannot be placed.
    let mut utc: Vec<f64> =
        (0..local.len()).map(|index| local[index] - offset(index).map_or(f64::NAN, f64::from)).collect();
    snap(&mut utc);
    let elapsed = Gaps::of(&utc);
    let by_clock = Gaps::of(local);
    let is_elapsed = elapsed.usual().size <= HOUR
        || elapsed.roughness() < by_clock.roughness()
        || gaps::disorder(&utc) < gaps::disorder(local);
    let mut offsets: Vec<(f64, i32)> =
        elapsed.order.iter().map(|&index| (utc[index], offset(index).unwrap_or(0))).collect();
    offsets.dedup_by_key(|change| change.1);
    (is_elapsed || was_elapsed.is_some()).then(|| in_seconds(TimeAs::Date, utc, offsets))
}

/// Takes out the error that a spreadsheet or a logger leaves in stamps that were meant to be round.
pub fn snap(times: &mut [f64]) {
    let gaps = Gaps::of(times);
    let (Some(&first), least) = (gaps.order.first(), gaps.least()) else { return };
    let off = |time: f64, unit: f64| (time - (time / unit).round() * unit).abs();
    let is_round = |&gap: &f64| gap >= SLOW && off(gap, MINUTE) <= JITTER + DRIFT * gap;
    if !gaps.sizes.is_empty() && gaps.sizes.iter().all(is_round) {
        let is_off = gaps.sizes.iter().any(|&gap| off(gap, MINUTE) > 0.0) || times[first].fract() != 0.0;
        let unit = if is_off && off(times[first], MINUTE) <= JITTER { MINUTE } else { 1.0 };
        times[first] = (times[first] / unit).round() * unit;
        for (pair, gap) in gaps.order.windows(2).zip(&gaps.sizes) {
            times[pair[1]] = times[pair[0]] + (gap / MINUTE).round() * MINUTE;
        }
    } else if least > 0.5 && gaps.order.iter().all(|&index| off(times[index], 1.0) <= SHORTFALL) {
        times.iter_mut().for_each(|time| *time = time.round());
    }
}

/// A daily series that was turned into UTC has two times of day, an hour apart. This moves all to the later.
fn undo_summer_time(times: &mut [f64]) {
    let mut hours = BTreeMap::new();
    for time in times.iter().filter(|time| !time.is_nan()) {
        hours.insert(time.rem_euclid(DAY).to_bits(), time.rem_euclid(DAY));
        if hours.len() > 2 {
            return;
        }
    }
    let is_before_other = |&hour: &f64| hours.values().any(|&other| other == (hour + HOUR) % DAY);
    if let Some(summer) =
        hours.values().copied().find(is_before_other).filter(|_| Gaps::of(times).least() >= DAY - HOUR)
    {
        times.iter_mut().filter(|time| time.rem_euclid(DAY) == summer).for_each(|time| *time += HOUR);
    }
}

/// Whether the hour that starts here is one that clocks skip for summer time in Europe, America or Australia.
pub fn may_be_skipped(time: f64) -> bool {
    let is_change = |date: NaiveDate| matches!((date.month(), date.day()), (3, 8..=14 | 25..) | (4 | 10, ..=7));
    [1.0, 2.0, 3.0].contains(&(time.rem_euclid(DAY) / HOUR))
        && period::on_day(time.div_euclid(DAY)).is_some_and(|date| date.weekday() == Weekday::Sun && is_change(date))
}
