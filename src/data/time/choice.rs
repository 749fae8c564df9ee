//! Choosing among the readings of a table's times.

use ehmm_base::axis::Style;
use ehmm_base::error::{Error, Result};

use super::gaps::{self, Gaps};
use super::reading::{Level, Reading, Source, Timing, most_slips};
use super::{grouped, labels, packed, repeats, spacing};
use crate::request::{DateOrder, TimeAs, word};
use crate::rule;
use crate::sheet::Cell;
use crate::spelling::headings::Role;

/// A reading is not the one meant if it leaves this many times as many steps absent as another, and as many more.
const FAR_ROUGHER: f64 = 3.0;
/// A reading that fails on some cells needs this many others before it counts against one that fails on none.
/// It takes twice as many for an order of day and month, since the first twelve days of a month suit both.
const FEWEST_READ: usize = 4;

/// What came of trying some columns as the time.
pub struct Attempt {
    pub timing: Result<Timing>,
    /// The likeliest reading, even if it failed.
    pub reading: Option<Reading>,
}

/// Tries whatever the cells can mean.
pub fn attempt(source: &Source) -> Attempt {
    let is_numeric = 2 * source.cells.iter().filter(|cell| cell.is_number()).count() > source.cells.len();
    match if is_numeric { packed::readings(source) } else { Ok(labels::readings(source)) } {
        Ok(readings) => among(source, readings),
        Err(question) => Attempt { timing: Err(question), reading: None },
    }
}

pub fn among(source: &Source, mut readings: Vec<Reading>) -> Attempt {
    let rows = source.cells.len();
    readings.retain(|reading| {
        reading.unreadable() < rows && (reading.level < Level::Doubtful || reading.unreadable() == 0)
    });
    let is_settled = narrow(source, &mut readings);
    let Some(fewest) = readings.iter().map(Reading::unreadable).min() else {
        return Attempt { timing: Err(unreadable(source, 0, None)), reading: None };
    };
    let is_near = |reading: &Reading| {
        let count = reading.unreadable();
        let needed = if reading.order.is_some() { 2 * FEWEST_READ } else { FEWEST_READ };
        count <= most_slips(rows) && rows - count >= needed
    };
    readings.retain(|reading| reading.unreadable() == fewest || is_near(reading));
    readings.sort_by_key(|reading| (reading.unreadable(), reading.level));

    let mut kept = vec![0];
    if readings.len() > 1 {
        let scores: Vec<Score> = readings.iter().map(|reading| Score::of(reading, source)).collect();
        kept = (0..readings.len()).filter(|&index| !scores.iter().any(|other| other.beats(&scores[index]))).collect();
    }
    let best = kept.first().copied().unwrap_or(0);
    let reading = &readings[best];
    let rival = readings.first().filter(|first| best > 0 && first.unreadable() == 0);
    let timing = if let Some(index) = reading.values.iter().position(|value| value.is_nan()) {
        Err(unreadable(source, index, rival))
    } else if reading.level == Level::Doubtful && !is_settled {
        Err(question(source, reading, rival))
    } else {
        let peers = kept.iter().map(|&index| &readings[index]);
        settle(source, peers.filter(|peer| peer.unreadable() == 0 && peer.level == reading.level))
    };
    Attempt { timing, reading: Some(readings.swap_remove(best)) }
}

/// Keeps the readings that an option, an earlier series or the heading points to. True if one of them did.
fn narrow(source: &Source, readings: &mut Vec<Reading>) -> bool {
    let request = source.request;
    if let Some(kind) = request.time_as {
        readings.retain(|reading| reading.kind == kind);
        return true;
    }
    let hint = match source.role() {
        Some(Role::Winter) => Some(TimeAs::Winter),
        Some(Role::Half) => Some(TimeAs::Half),
        Some(Role::Quarter) => Some(TimeAs::Quarter),
        Some(Role::Month) => Some(TimeAs::Month),
        Some(Role::Week) => Some(TimeAs::Week),
        _ => None,
    };
    let is_like =
        |style: &Style, reading: &Reading| (style.unit, style.period()) == (reading.style.unit, reading.style.period());
    let tests: [&dyn Fn(&Reading) -> bool; 3] = [
        &|reading| request.like.as_ref().is_some_and(|style| is_like(style, reading)),
        &|reading| request.date_order.is_some() && reading.order.is_some() && reading.level == Level::Doubtful,
        // Under `week`, 101 to 152 may well be a count of weeks.
        &|reading| Some(reading.kind) == hint && source.cells[0].text().len() > 4,
    ];
    let test = tests.into_iter().find(|test| readings.iter().any(|reading| test(reading) && reading.unreadable() == 0));
    test.inspect(|test| readings.retain(test)).is_some()
}

/// How well a reading suits a file.
struct Score {
    roughness: f64,
    is_ordered: bool,
    is_whole: bool,
}

impl Score {
    fn of(reading: &Reading, source: &Source) -> Score {
        let request = source.request;
        let times = repeats::distinct(source, &reading.values);
        let gaps = if source.table.groups.is_empty() {
            Gaps::of(&times)
        } else {
            Gaps::pooled(&grouped::gaps(source, &times))
        };
        // Where any spacing will do, only a full and regular series speaks for its reading.
        let roughness = if request.is_uneven() && gaps.roughness() > 0.0 {
            FAR_ROUGHER.max(reading.values.len() as f64)
        } else {
            gaps.roughness()
        };
        let roughness = roughness + reading.unreadable() as f64;
        Score { roughness, is_ordered: gaps::disorder(&reading.values) == 0, is_whole: reading.unreadable() == 0 }
    }

    fn beats(&self, other: &Score) -> bool {
        match (self.is_ordered, other.is_ordered) {
            (false, true) => false,
            (true, false) if self.is_whole && self.roughness <= other.roughness => true,
            _ => other.roughness >= FAR_ROUGHER * (self.roughness + 1.0),
        }
    }
}

fn settle<'a>(source: &Source, readings: impl Iterator<Item = &'a Reading>) -> Result<Timing> {
    let on_axis = if source.table.groups.is_empty() { spacing::lay_out } else { grouped::lay_out };
    let lay_out = |reading: &'a Reading| match on_axis(source, reading) {
        Ok(timing) => Ok((reading, timing)),
        Err(fault) => Err(reading.question.clone().unwrap_or(fault)),
    };
    // Days and months that change places give other times, even where the steps are the same.
    let agree = |a: &(&Reading, Timing), b: &(&Reading, Timing)| {
        a.1.agrees_with(&b.1) && (a.0.order == b.0.order || a.0.values == b.0.values)
    };
    match rule::settle(readings.map(lay_out), agree, |a, b| question(source, a.0, Some(b.0)))? {
        Some((reading, timing)) => reading.question.clone().map_or(Ok(timing), Err),
        None => Err(unreadable(source, 0, None)),
    }
}

/// The option that chooses a reading.
fn answer(reading: &Reading) -> String {
    match reading.order {
        Some(order) => rule::option("date_order", word(DateOrder::WORDS, order)),
        None => rule::option("time_as", word(TimeAs::WORDS, reading.kind)),
    }
}

fn question(source: &Source, first: &Reading, second: Option<&Reading>) -> Error {
    let meaning = |reading: &Reading| match (reading.order, reading.kind) {
        (Some(DateOrder::Dmy), _) => "with the day first".into(),
        (Some(DateOrder::Mdy), _) => "with the month first".into(),
        (Some(DateOrder::Ymd), _) => "with the year first".into(),
        (_, TimeAs::Clock) => "as a time of day".into(),
        (_, TimeAs::Half) => "as half a year".into(),
        (_, kind) => format!("as a {}", word(TimeAs::WORDS, kind)),
    };
    let place = source.point_at(0);
    match second {
        Some(second) => {
            let meanings = format!("{} or {}", meaning(first), meaning(second)).replace("or with", "or");
            rule::ask(
                format!("{place} can be read {meanings}"),
                format!("say which with {} or {}", answer(first), answer(second)),
            )
        }
        None => rule::ask(
            format!("{place} can be read {}, if it has a two-digit year", meaning(first)),
            format!("say so with {}, or write the date in full", answer(first)),
        ),
    }
}

fn unreadable(source: &Source, index: usize, rival: Option<&Reading>) -> Error {
    let cell = &source.cells[index];
    let line = source.table.line();
    let fault = match source.request.time_as {
        _ if cell.is_missing() => format!("{}: there is no time in {}", source.table.place(index), source.quoted()),
        _ if **cell == Cell::Formula => {
            let doubt =
                format!("{}: {} has a formula with no saved result", source.table.place(index), source.quoted());
            return rule::ask(doubt, "open the file in a spreadsheet and save it");
        }
        Some(kind) => format!("{} cannot be read as a {}", source.point_at(index), word(TimeAs::WORDS, kind)),
        None => format!("{} is not a time like the others", source.point_at(index)),
    };
    let other = rival.map_or(String::new(), |rival| format!("; if it is right, use {}", answer(rival)));
    rule::ask(fault, format!("write a number or a date such as 2020-01-31, or remove the {line}{other}"))
}
