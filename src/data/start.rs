//! The time at which the states begin, where that is before the first row.

use chrono::NaiveDate;
use ehmm_base::axis::{Axis, DAY, MOST_TIMES, Notation, Style, Unit};
use ehmm_base::error::Result;
use ehmm_base::series::Series;
use ehmm_base::{period, text};

use crate::request::DateOrder;
use crate::rule;
use crate::spelling::dates::{self, DateForm, Written};
use crate::spelling::{clocks, numbers};

/// A start may be off its step by this share of one, as a rounded time in a file may.
const ROUNDING: f64 = 0.13;
/// The steps back through which a label such as `2020-W05` is sought.
const MOST_SOUGHT: usize = 10_000;

/// Adds unobserved times at the front, back to the one that is written.
pub fn start_at(series: &mut Series, written: &str, order: Option<DateOrder>) -> Result<()> {
    let axis = &mut series.axis;
    let option = rule::option("start", written);
    let first_label = axis.label(0);
    let start = place(axis, written.trim(), order).ok_or_else(|| {
        rule::ask(
            format!("{option} is not a time like those of the data"),
            format!("write it as {first_label} is written"),
        )
    })?;
    let first = axis.values[0];
    let steps = (axis.values[0] - start) / axis.step;
    let values = match () {
        _ if start == first => Vec::new(),
        _ if start > first => {
            let doubt = format!("{option} is after the first row, at {first_label}");
            return Err(rule::ask(doubt, "give an earlier time, or remove the rows before it"));
        }
        _ if axis.is_uneven || (axis.consecutive && axis.name.is_some()) => vec![start],
        _ if steps.round() < 1.0
            || (steps - steps.round()).abs()
                > ROUNDING * f64::from(start.fract() != 0.0 || axis.step.fract() != 0.0) =>
        {
            let step = axis.style.span(axis.step);
            let doubt =
                format!("{option} is not a whole number of steps of {step} before the first row, at {first_label}");
            return Err(rule::ask(doubt, "correct it, or use `dt` in the model, which then takes any spacing"));
        }
        _ if steps + axis.values.len() as f64 > MOST_TIMES as f64 => {
            let limit = text::grouped(MOST_TIMES as u64);
            return Err(rule::ask(
                format!("{option} makes the series longer than the limit of {limit} steps"),
                "give a later time",
            ));
        }
        _ => (1..=steps.round() as usize).rev().map(|back| axis.style.tidy(first - back as f64 * axis.step)).collect(),
    };
    series.precede(values);
    Ok(())
}

/// A time on the axis. A monthly axis becomes one of days if it must, and may.
fn place(axis: &mut Axis, written: &str, order: Option<DateOrder>) -> Option<f64> {
    if axis.style == Style::NUMBERS {
        return numbers::either(written);
    }
    let back = |steps: usize| axis.values[0] - steps as f64 * axis.step;
    let mut earlier = (0..MOST_SOUGHT).map(back).chain(axis.values.iter().copied().take(MOST_SOUGHT));
    let is_labelled = matches!(axis.style.notation, Notation::Periods(..) | Notation::Years { .. });
    if let Some(time) = earlier.find(|&time| is_labelled && axis.style.label(time).eq_ignore_ascii_case(written)) {
        return Some(time);
    }
    if let Notation::Clock { has_date: false, .. } = axis.style.notation {
        return clocks::alone(written).map(|clock| clock.seconds);
    }
    let (date, clock) = date(dates::parse(written)?, order)?;
    match (axis.style.unit, &axis.style.notation) {
        (Unit::Number, _) => None,
        (Unit::Days, _) => Some(period::day_number(date)),
        (Unit::Seconds, notation) => {
            let offsets = if let Notation::Clock { offsets, .. } = notation { &offsets[..] } else { &[] };
            let offset = offsets.first().map_or(0, |first| clock.offset.unwrap_or(first.1));
            Some(period::day_number(date) * DAY + clock.seconds - f64::from(offset))
        }
        (Unit::Months(day), _) if period::in_month(period::month_number(date), day) == Some(date) => {
            Some(period::month_number(date))
        }
        (Unit::Months(_), _) if axis.is_uneven => {
            let days = axis.in_days();
            let style = Style::plain(Unit::Days);
            let step = days.get(1).map_or(1.0, |second| second - days[0]);
            *axis = Axis { values: days, style, step, ..axis.clone() };
            Some(period::day_number(date))
        }
        // It falls between two steps.
        (Unit::Months(_), _) => Some(period::month_number(date) - 0.5),
    }
}

fn date(Written { date_form, clock }: Written, order: Option<DateOrder>) -> Option<(NaiveDate, clocks::Clock)> {
    let (year, month, day) = match (date_form, order) {
        (DateForm::Date { year, month, day }, _) => (year, month, day),
        (DateForm::Three([day, month, year], _), Some(DateOrder::Dmy))
        | (DateForm::Three([month, day, year], _), Some(DateOrder::Mdy)) => (year, month.value, day.value),
        _ => return None,
    };
    let date = NaiveDate::from_ymd_opt(year.value as i32, month, day).filter(|_| year.is_long())?;
    Some((date, clock.unwrap_or_default()))
}
