//! The regular time axis of a series. A time that has no row is an unobserved step on it.

use chrono::{DateTime, Datelike, NaiveDateTime, NaiveTime};
use serde::{Deserialize, Serialize};

use super::{MOST_TIMES, Request, dates};
use crate::error::{Error, Result};
use crate::text;

const DAY: f64 = 86_400.0;
/// A fractional time, such as 1990.083, may be off its step by this share of one.
const ROUNDING: f64 = 0.13;

/// What the numbers on an axis count.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Unit {
    Number,
    /// Since 1970.
    Days,
    Seconds,
    /// Since year 0, each on this day of the month or on its last.
    Months(u32),
}

impl Unit {
    /// The coarsest unit in which some dates are whole numbers, and those numbers.
    pub(super) fn of_dates(stamps: &[NaiveDateTime]) -> (Unit, Vec<f64>) {
        let day = stamps.iter().map(Datelike::day).max().unwrap_or(1);
        let on_day = |day: u32| {
            stamps.iter().all(|stamp| dates::in_month(dates::month_number(*stamp), day) == Some(stamp.date()))
        };
        let at_one_hour = stamps.iter().all(|stamp| stamp.time() == stamps[0].time());
        match [31, day].into_iter().find(|&day| at_one_hour && on_day(day)) {
            Some(day) => (Unit::Months(day), stamps.iter().map(|stamp| dates::month_number(*stamp)).collect()),
            None if at_one_hour => (
                Unit::Days,
                stamps
                    .iter()
                    .map(|stamp| stamp.date().and_time(NaiveTime::MIN).and_utc().timestamp() as f64 / DAY)
                    .collect(),
            ),
            None => (Unit::Seconds, stamps.iter().map(|stamp| stamp.and_utc().timestamp() as f64).collect()),
        }
    }

    pub fn label(self, value: f64) -> String {
        let instant = |seconds: f64, format: &str| {
            DateTime::from_timestamp(seconds as i64, 0).map(|instant| instant.format(format).to_string())
        };
        let date = match self {
            Unit::Number => None,
            Unit::Days => instant(value * DAY, "%Y-%m-%d"),
            Unit::Seconds => instant(value, "%Y-%m-%d %H:%M:%S"),
            Unit::Months(day) => dates::in_month(value, day).map(|date| date.to_string()),
        };
        date.unwrap_or_else(|| text::exact(value))
    }

    fn span(self, step: f64) -> String {
        let units: &[(f64, &str)] = match self {
            Unit::Number => &[],
            Unit::Days => &[(7.0, "week"), (1.0, "day")],
            Unit::Seconds => &[(3600.0, "hour"), (60.0, "minute"), (1.0, "second")],
            Unit::Months(_) => &[(12.0, "year"), (1.0, "month")],
        };
        let plain = || {
            if step.fract() == 0.0 {
                text::exact(step)
            } else {
                text::exact(text::rounded(step, 4).parse().unwrap_or(step))
            }
        };
        units
            .iter()
            .find(|unit| step % unit.0 == 0.0)
            .map_or_else(plain, |(size, name)| text::count((step / size) as u64, name))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    /// The heading of the time column, if there is one.
    pub name: Option<String>,
    pub unit: Unit,
    /// The time of every step.
    pub values: Vec<f64>,
    pub step: f64,
    pub consecutive: bool,
}

impl Axis {
    /// Steps counted from 1.
    pub fn counting(times: usize) -> Axis {
        Axis {
            name: None,
            unit: Unit::Number,
            values: (1..=times).map(|time| time as f64).collect(),
            step: 1.0,
            consecutive: true,
        }
    }

    /// The axis through some times, each given with its row, and the index on it of each.
    pub(super) fn through(
        name: String,
        unit: Unit,
        times: &[(f64, usize)],
        request: &Request,
    ) -> Result<(Axis, Vec<usize>)> {
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].0.total_cmp(&times[b].0));
        let pairs = || order.windows(2).map(|pair| (times[pair[0]], times[pair[1]]));
        let heading = text::quote(&name);
        if let Some((first, second)) = pairs().find(|(a, b)| a.0 == b.0) {
            return Err(Error::input(format!(
                "rows {} and {} have the same time, {}, in {heading}; keep one row for each time, with each series in a \
                 column or a file of its own",
                first.1,
                second.1,
                unit.label(first.0)
            )));
        }
        let gaps = || pairs().map(|(a, b)| b.0 - a.0);
        let least = request.step.or_else(|| gaps().min_by(f64::total_cmp)).unwrap_or(1.0);
        let is_whole = least.fract() == 0.0 && times.iter().all(|time| time.0.fract() == 0.0);
        // Rounded times understate the step, so average the gaps of one step.
        let singles: Vec<f64> = gaps().filter(|gap| *gap <= least * (1.0 + 2.0 * ROUNDING)).collect();
        let step = if is_whole || singles.is_empty() || request.step.is_some() {
            least
        } else {
            singles.iter().sum::<f64>() / singles.len() as f64
        };

        let mut indices = vec![0; times.len()];
        let mut values = vec![times[order[0]].0];
        let mut length = 1.0;
        for ((from, to), &position) in pairs().zip(&order[1..]) {
            let steps = if request.consecutive { 1.0 } else { ((to.0 - from.0) / step).round() };
            let error = (to.0 - from.0 - steps * step).abs();
            let (rows, ends) =
                (format!("rows {} and {}", from.1, to.1), format!("{} and {}", unit.label(from.0), unit.label(to.0)));
            let advice = "set `step` under `data` (--step), or treat the rows as consecutive with `consecutive: true` (--consecutive)";
            if !request.consecutive && (steps == 0.0 || error > if is_whole { 0.0 } else { ROUNDING * step }) {
                let step = unit.span(step);
                return Err(Error::input(format!(
                    "the times in {heading} are irregular: {rows}, at {ends}, are not a whole number of steps of {step} apart; correct them, {advice}"
                )));
            }
            length += steps;
            if !(1.0..=MOST_TIMES as f64).contains(&length) {
                let (step, limit) = (unit.span(step), text::grouped(MOST_TIMES as u64));
                return Err(Error::input(format!(
                    "{rows}, at {ends}, make the series longer than the limit of {limit} steps of {step}; correct them, {advice}"
                )));
            }
            indices[position] = length as usize - 1;
        }
        for ((from, to), &position) in pairs().zip(&order[1..]) {
            let absent = indices[position] - values.len();
            values.extend((1..=absent).map(|count| tidy(from.0 + count as f64 * step)).chain([to.0]));
        }
        Ok((Axis { name: Some(name), unit, values, step, consecutive: request.consecutive }, indices))
    }

    pub fn label(&self, time: usize) -> String {
        self.unit.label(self.values[time])
    }

    pub(super) fn extend(&mut self, steps: usize) {
        let last = self.values[self.values.len() - 1];
        self.values.extend((1..=steps).map(|count| tidy(last + count as f64 * self.step)));
    }

    pub fn describe(&self) -> String {
        let Some(name) = &self.name else { return "no time column, so each row is a step".into() };
        let step =
            if self.consecutive { "each row a step".into() } else { format!("step {}", self.unit.span(self.step)) };
        format!("{} from {} to {}, {step}", text::quote(name), self.label(0), self.label(self.values.len() - 1))
    }
}

/// Takes the rounding error out of a sum such as 0.1 + 0.2.
fn tidy(value: f64) -> f64 {
    if value.fract() == 0.0 { value } else { format!("{value:.11e}").parse().unwrap_or(value) }
}
