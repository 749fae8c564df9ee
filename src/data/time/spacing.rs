//! Putting times on a regular axis, or saying which one keeps them off it.

use std::collections::HashSet;

use super::gaps::{Gaps, Usual};
use super::reading::{Reading, Source, Timing};
use super::{stamps, strays};
use crate::data::axis::{Axis, DAY, HOUR, MOST_TIMES, Style, Unit};
use crate::data::rule;
use crate::data::spelling::headings;
use crate::error::{Error, Result};
use crate::text;

/// The columns that are searched for one that tells repeated times apart.
const MOST_COLUMNS: usize = 30;
/// Dates this many days apart may be meant as months.
const MONTHLY: std::ops::RangeInclusive<f64> = 27.0..=32.0;

struct Layout<'a> {
    source: &'a Source<'a>,
    style: &'a Style,
    times: &'a [f64],
    gaps: Gaps,
    usual: Usual,
}

/// `reading` must have a time for every row.
pub fn lay_out(source: &Source, reading: &Reading) -> Result<Timing> {
    let (request, gaps) = (source.request, Gaps::of(&reading.values));
    let layout = Layout { source, style: &reading.style, times: &reading.values, usual: gaps.usual(), gaps };
    if let Some(gap) = layout.gaps.sizes.iter().position(|&gap| gap == 0.0) {
        return Err(layout.repeated(gap));
    }
    // To give the step is to say that the times are right.
    if request.step.is_none() {
        layout.check_strays()?;
    }
    let step = request.step.map_or_else(|| layout.gaps.least(), |step| step * reading.style.step_size());
    let (order, times) = (&layout.gaps.order, layout.times);
    let (mut indices, mut length) = (vec![0; times.len()], 1.0);
    for (gap, &size) in layout.gaps.sizes.iter().enumerate() {
        let steps = if request.consecutive { Some(1.0) } else { layout.gaps.steps(size, step) };
        length += steps.ok_or_else(|| layout.irregular(gap, step))?;
        if length > MOST_TIMES as f64 {
            let (limit, step) = (text::grouped(MOST_TIMES as u64), reading.style.span(step));
            let doubt =
                format!("{} make the series longer than the limit of {limit} steps of {step}", layout.ends(gap));
            return Err(rule::ask(doubt, format!("correct them, {}", layout.remedies())));
        }
        indices[order[gap + 1]] = length as usize - 1;
    }
    let warnings = layout.check_absences(length as usize, step)?;
    let mut values = vec![times[order[0]]];
    for pair in order.windows(2) {
        let absent = (1..=indices[pair[1]] - values.len()).map(|count| times[pair[0]] + count as f64 * step);
        values.extend(absent.map(|time| reading.style.tidy(time)).chain([times[pair[1]]]));
    }
    let axis = Axis {
        name: Some(source.name()),
        style: reading.style.clone(),
        values,
        step,
        consecutive: request.consecutive,
    };
    Ok(Timing { axis, indices, columns: source.columns.clone(), warnings })
}

impl Layout<'_> {
    /// "rows 3 and 4, at 2002 and 2005,".
    fn ends(&self, gap: usize) -> String {
        let (from, to) = (self.gaps.order[gap], self.gaps.order[gap + 1]);
        let (first, second) = (self.style.label(self.times[from]), self.style.label(self.times[to]));
        format!("{}, at {first} and {second},", self.source.table.places(from, to))
    }

    fn remedies(&self) -> String {
        let is_monthly = self.style.unit == Unit::Days && MONTHLY.contains(&self.usual.size);
        let by_month = format!("take each date as its month with {}, ", rule::option("time_as", "month"));
        format!(
            "{}give the step with --step (`step` under `data`), or take each row as the next step with {}",
            if is_monthly { &by_month } else { "" },
            rule::switch("consecutive")
        )
    }

    /// The option by which the user says that the times are right.
    fn confirmation(&self) -> String {
        let step = self.gaps.least() / self.style.step_size();
        rule::option("step", &text::exact(format!("{step:.5e}").parse().unwrap_or(step)))
    }

    fn off_step(&self, index: usize) -> Error {
        let (place, step) = (self.source.point_at(index), self.style.span(self.usual.size));
        let doubt = format!("{place} is irregular, since the times around it are whole steps of {step} apart");
        rule::ask(doubt, format!("correct it or remove its {}, {}", self.source.table.line(), self.remedies()))
    }

    fn irregular(&self, gap: usize, step: f64) -> Error {
        // The smallest gap may be the odd one, so blame goes by the usual gap.
        let is_odd = |&size: &f64| self.gaps.steps(size, self.usual.size).is_none();
        let odd = self.gaps.sizes.iter().position(is_odd).filter(|_| self.source.request.step.is_none());
        if let Some(index) = odd.and_then(|gap| strays::beside(&self.gaps, self.usual, gap)) {
            return self.off_step(index);
        }
        let (gap, step) = odd.map_or((gap, step), |gap| (gap, self.usual.size));
        let (heading, ends, step) = (self.source.quoted(), self.ends(gap), self.style.span(step));
        let doubt =
            format!("the times in {heading} are irregular: {ends} are not a whole number of steps of {step} apart");
        rule::ask(doubt, format!("correct them, {}", self.remedies()))
    }

    fn check_strays(&self) -> Result<()> {
        let (times, gaps, is_spaced) = (self.times, &self.gaps, !self.source.request.consecutive);
        let ask = |index: usize, fault: &str| {
            let answer = format!("correct it, or say that it is right with {}", self.confirmation());
            Err(rule::ask(format!("{} {fault}", self.source.point_at(index)), answer))
        };
        if let Some(index) = strays::far_off(gaps).filter(|_| is_spaced) {
            return ask(index, "is far from all the other times");
        }
        if let Some(index) = strays::restart(times).filter(|_| *self.style == Style::NUMBERS) {
            let doubt = format!("{} starts again, as if in a new year or day", self.source.point_at(index));
            let (keep, sort) = (rule::option("time", "none"), self.confirmation());
            let answer = format!(
                "add a column for the year or the date, keep the file's order with {keep}, or sort it with {sort}"
            );
            return Err(rule::ask(doubt, answer));
        }
        if let Some(index) = strays::displaced(times, gaps, self.usual) {
            return ask(index, "is the only time out of order");
        }
        let unit = if self.style.unit == Unit::Seconds { DAY } else { 1.0 };
        strays::off_step(times, unit, gaps, self.usual)
            .filter(|_| is_spaced)
            .map_or(Ok(()), |index| Err(self.off_step(index)))
    }

    fn check_absences(&self, length: usize, step: f64) -> Result<Vec<String>> {
        let (sizes, mut warnings) = (&self.gaps.sizes, Vec::new());
        let line = self.source.table.line();
        if length > 2 * self.times.len() {
            let [absent, length] = [length - self.times.len(), length].map(|count| text::grouped(count as u64));
            let absences = format!("{absent} of the {length} steps of {} have no {line}", self.style.span(step));
            if let Some(index) = strays::scrambled(self.times).filter(|_| self.source.request.step.is_none()) {
                let doubt = format!(
                    "{} is out of order and {absences}, so it may not be the time",
                    self.source.point_at(index)
                );
                let answer =
                    format!("choose another with --time, or say that it is right with {}", self.confirmation());
                return Err(rule::ask(doubt, answer));
            }
            let longest = (0..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b])).unwrap_or(0);
            let ends = self.ends(longest);
            warnings.push(format!(
                "{absences}, and count as unobserved; check the times, of which {ends} are furthest apart"
            ));
        }
        let is_skipped =
            |&gap: &usize| sizes[gap] == HOUR + step && stamps::may_be_skipped(self.times[self.gaps.order[gap]] + step);
        let is_local = *self.style == Style::plain(Unit::Seconds) && !self.source.request.consecutive;
        if let Some(gap) = (0..sizes.len()).filter(|_| is_local && step <= HOUR).find(is_skipped) {
            warnings.push(format!(
                "{} have an hour between them that counts as unobserved; if the clocks went forward then, give the \
                 times in UTC or with their offsets",
                self.ends(gap)
            ));
        }
        Ok(warnings)
    }

    fn repeated(&self, gap: usize) -> Error {
        let (table, first) = (self.source.table, self.gaps.order[gap]);
        let (places, time) = (table.places(first, self.gaps.order[gap + 1]), self.style.label(self.times[first]));
        let doubt = format!("{places} have the same time, {time}, in {}", self.source.quoted());
        let Some(column) = self.separating_column() else {
            let is_night = self.style.unit == Unit::Seconds && self.times[first].rem_euclid(DAY) < 4.0 * HOUR;
            let zones = if is_night {
                ". If the clocks went back then, give the times in UTC or with their offsets"
            } else {
                ""
            };
            return rule::ask(
                doubt,
                format!("keep one row for each time, with each series in a column or a file of its own{zones}"),
            );
        };
        let name = table.heading(column);
        let choice = rule::pair("where", "where", &name, &table.carried(column)[first].text());
        let parts: Vec<String> =
            self.source.columns.iter().map(|&column| table.heading(column)).chain([name.clone()]).collect();
        let joined = format!("; if it is a part of the time, use {}", rule::option("time", &parts.join(",")));
        let other = if headings::names_group(&name) { "" } else { &joined };
        rule::ask(
            format!("{doubt}, and differ in {}", text::quote(&name)),
            format!("choose one series, as with {choice}{other}"),
        )
    }

    /// The column of labels that has a different one for every repeat of a time.
    fn separating_column(&self) -> Option<usize> {
        let table = self.source.table;
        let labels = |column: usize| {
            let texts: Vec<String> = table.carried(column).into_iter().map(|cell| cell.text()).collect();
            let count = texts.iter().collect::<HashSet<_>>().len();
            let pairs =
                || texts.iter().zip(self.times).map(|(text, time)| (text, time.to_bits())).collect::<HashSet<_>>();
            let is_label = 2 * count <= texts.len() || headings::names_group(&table.names[column]);
            (is_label && pairs().len() == texts.len()).then_some((
                !headings::names_group(&table.names[column]),
                count,
                column,
            ))
        };
        let others = table.columns().filter(|column| !self.source.columns.contains(column)).take(MOST_COLUMNS);
        others.filter_map(labels).min().map(|best| best.2)
    }
}
