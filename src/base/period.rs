//! The parts of a year that data are reported in, and where each falls on a time axis.

use chrono::{Datelike, NaiveDate, Weekday};
use serde::{Deserialize, Serialize};

/// Numbers in this range are taken for calendar years, where nothing else says what they are.
const YEARS: std::ops::Range<f64> = 1500.0..2300.0;

pub fn is_year(number: f64) -> bool {
    number.fract() == 0.0 && YEARS.contains(&number)
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Period {
    Quarter,
    Month,
    /// Monday to Sunday, in the year that has its Thursday.
    IsoWeek,
    /// Sunday to Saturday, in the year that has its Wednesday. It is also called the MMWR or epidemiological week.
    CdcWeek,
    /// Every year has this many, and a label marks them with this letter.
    Even(u32, char),
}

impl Period {
    pub const HALF: Period = Period::Even(2, 'H');
    pub const BIWEEK: Period = Period::Even(26, 'B');
    pub const WEEKS_52: Period = Period::Even(52, 'W');
    pub const WEEKS_53: Period = Period::Even(53, 'W');
    pub const WEEKS: &[(&str, Period)] =
        &[("iso", Period::IsoWeek), ("cdc", Period::CdcWeek), ("52", Period::WEEKS_52), ("53", Period::WEEKS_53)];

    pub fn letter(self) -> char {
        match self {
            Period::Quarter => 'Q',
            Period::Month => 'M',
            Period::IsoWeek | Period::CdcWeek => 'W',
            Period::Even(_, letter) => letter,
        }
    }

    pub fn is_week(self) -> bool {
        self.letter() == 'W'
    }

    /// The digits that its number is written with.
    pub fn digits(self) -> usize {
        if matches!(self, Period::Quarter | Period::Even(..10, _)) { 1 } else { 2 }
    }

    /// The distance from one to the next on an axis, which counts months, days, or the periods themselves.
    pub fn size(self) -> f64 {
        match self {
            Period::Quarter => 3.0,
            Period::IsoWeek | Period::CdcWeek => 7.0,
            Period::Month | Period::Even(..) => 1.0,
        }
    }

    /// Where a year's period starts on an axis. `None` if the year has none with that number.
    pub fn start(self, year: i32, number: u32) -> Option<f64> {
        let counted = |count: u32| {
            (1..=count).contains(&number).then(|| f64::from(year) * f64::from(count) + f64::from(number - 1))
        };
        match self {
            Period::Quarter => counted(4).map(|quarters| 3.0 * quarters),
            Period::Month => counted(12),
            Period::Even(count, _) => counted(count),
            Period::IsoWeek => NaiveDate::from_isoywd_opt(year, number, Weekday::Mon).map(day_number),
            Period::CdcWeek => {
                let wednesday = NaiveDate::from_weekday_of_month_opt(year, 1, Weekday::Wed, 1)?;
                let ordinal = number.checked_sub(1)?.checked_mul(7)?.checked_add(wednesday.ordinal())?;
                wednesday.with_ordinal(ordinal).map(|wednesday| day_number(wednesday) - 3.0)
            }
        }
    }

    /// The year and the number of the period that starts here.
    pub fn at(self, start: f64) -> Option<(i32, u32)> {
        let counted = |value: f64, count: u32| {
            let count = f64::from(count);
            Some(((value / count).floor() as i32, value.rem_euclid(count) as u32 + 1))
        };
        match self {
            Period::Quarter => counted(start / 3.0, 4),
            Period::Month => counted(start, 12),
            Period::Even(count, _) => counted(start, count),
            // In both calendars the fourth day decides the year.
            Period::IsoWeek | Period::CdcWeek => on_day(start + 3.0).map(|day| (day.year(), day.ordinal0() / 7 + 1)),
        }
    }
}

/// Days since 1970.
pub fn day_number(date: NaiveDate) -> f64 {
    f64::from(date.to_epoch_days())
}

pub fn on_day(number: f64) -> Option<NaiveDate> {
    NaiveDate::from_epoch_days(number as i32)
}

/// Months since the start of year 0.
pub fn month_number(date: NaiveDate) -> f64 {
    f64::from(date.year()) * 12.0 + f64::from(date.month0())
}

/// A day of the month with that number, or its last day if it has fewer.
pub fn in_month(number: f64, day: u32) -> Option<NaiveDate> {
    let (year, month) = Period::Month.at(number)?;
    (1..=day.min(31)).rev().find_map(|day| NaiveDate::from_ymd_opt(year, month, day))
}
