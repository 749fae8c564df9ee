//! Times given as a year and the number of a week, a month or another part of it.

use std::collections::BTreeMap;

use ehmm_base::axis::{Form, Style, Unit};
use ehmm_base::period::Period;

use super::reading::{Reading, Source};
use crate::request::TimeAs;
use crate::rule;
use crate::spelling::headings::simplify;

/// Headings that point to the CDC's calendar.
const CDC_WORDS: [&str; 3] = ["epi", "mmwr", "cdc"];

pub type Numbered = Option<(i32, u32)>;

/// Reads times that are numbered periods. Any week stands for all calendars of weeks, of which one is chosen.
pub fn read(source: &Source, period: Period, times: &[Numbered], form: Form) -> Reading {
    if period.is_week() { weeks(source, times, form) } else { in_calendar(period, times, form) }
}

fn in_calendar(period: Period, times: &[Numbered], form: Form) -> Reading {
    let kind = match period {
        Period::Month => TimeAs::Month,
        Period::Quarter => TimeAs::Quarter,
        Period::HALF => TimeAs::Half,
        _ => TimeAs::Week,
    };
    let style = match (period, form) {
        (Period::Month, Form::Date | Form::Text) => Style::plain(Unit::Months(1)),
        (Period::CdcWeek | Period::Even(..), Form::Date) => Style::periods(period, Form::Text),
        _ => Style::periods(period, form),
    };
    Reading::new(kind, style, times.iter().map(|time| time.and_then(|(year, number)| period.start(year, number))))
}

fn weeks(source: &Source, times: &[Numbered], form: Form) -> Reading {
    let before = source.request.like.as_ref().and_then(Style::period).filter(|period| period.is_week());
    if let Some(calendar) = source.request.weeks.or(before) {
        return in_calendar(calendar, times, form);
    }
    let mut calendars = vec![Period::IsoWeek, Period::CdcWeek];
    if CDC_WORDS.iter().any(|word| simplify(&source.name()).contains(word)) {
        calendars.reverse();
    }
    let usual = calendars[0];
    let rows: BTreeMap<(i32, u32), usize> =
        times.iter().zip(0..).filter_map(|(time, row)| Some(((*time)?, row))).collect();
    let lacking =
        |calendar: Period| rows.iter().find(|((year, week), _)| *week == 53 && calendar.start(*year, 53).is_none());
    calendars.retain(|&calendar| lacking(calendar).is_none());
    let answer = || format!("say how weeks are counted with {}, or `cdc`, `52` or `53`", rule::option("weeks", "iso"));
    let Some(&calendar) = calendars.first() else {
        let question = lacking(usual).map(|(_, &row)| {
            let doubt = "is a week 53, but neither the ISO nor the CDC calendar has 53 weeks in just the years that the file has";
            rule::ask(format!("{} {doubt}", source.point_at(row)), format!("correct it, or {}", answer()))
        });
        return Reading { question, ..in_calendar(Period::WEEKS_53, times, form) };
    };

    // From week 52 straight to week 1, in a year that has a week 53.
    let skips = |calendar: Period| -> Vec<i32> {
        let ends = rows.keys().filter(|time| time.1 == 52).map(|time| time.0);
        let is_skipped = |&year: &i32| !rows.contains_key(&(year, 53)) && rows.contains_key(&(year + 1, 1));
        ends.filter(is_skipped).filter(|&year| calendar.start(year, 53).is_some()).collect()
    };
    let skipped = skips(calendar);
    // A week 53 elsewhere, or a label such as `2020-W52`, rules out years that all have 52 weeks.
    // Stata's `2020w52` does not.
    let is_standard =
        (form == Form::Date && source.cells[0].text().contains('W')) || rows.keys().any(|time| time.1 == 53);
    let is_unobserved = is_standard && skipped.len() == 1 && calendars.iter().all(|&other| skips(other) == skipped);
    let question = skipped.first().filter(|_| !is_unobserved).map(|&year| {
        let places = source.table.places(rows[&(year, 52)], rows[&(year + 1, 1)]);
        let doubt =
            format!("{places} go from week 52 of {year} to week 1, so its week 53 is either unobserved or not counted");
        rule::ask(doubt, answer())
    });
    Reading { question, ..in_calendar(calendar, times, form) }
}
