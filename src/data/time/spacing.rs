//! Putting times on an axis, or saying which one keeps them off it.

use ehmm_base::axis::{Axis, DAY, HOUR, MOST_TIMES, Style, Unit};
use ehmm_base::error::{Error, Result};
use ehmm_base::text;

use super::gaps::{Gaps, Usual};
use super::reading::{Reading, Source, Timing};
use super::{repeats, stamps, strays};
use crate::rule;

/// Dates this many days apart may be meant as months.
const MONTHLY: std::ops::RangeInclusive<f64> = 27.0..=32.0;

pub struct Layout<'a> {
    pub source: &'a Source<'a>,
    pub style: &'a Style,
    pub times: &'a [f64],
    pub gaps: Gaps,
    pub usual: Usual,
}

/// `reading` must have a time for every row.
pub fn lay_out(source: &Source, reading: &Reading) -> Result<Timing> {
    let request = source.request;
    let times = &repeats::distinct(source, &reading.values);
    let gaps = Gaps::of(times);
    let layout = Layout { source, style: &reading.style, times, usual: gaps.usual(), gaps };
    let order = &layout.gaps.order;
    if let Some(gap) = layout.gaps.sizes.iter().position(|&gap| gap == 0.0) {
        return Err(repeats::refuse(source, reading, [order[gap], order[gap + 1]]));
    }
    let (values, step, warnings) = if request.is_uneven() { layout.as_they_are()? } else { layout.in_even_steps()? };
    let index = |time: &f64| values.partition_point(|value| value < time);
    let indices = reading.values.iter().map(index).collect();
    let name = Some(source.name());
    let style = reading.style.clone();
    let axis = Axis { name, style, values, step, consecutive: request.consecutive, is_uneven: request.is_uneven() };
    Ok(Timing { axis, indices, columns: source.columns.clone(), warnings, spans: Vec::new() })
}

pub fn median(gaps: &Gaps) -> f64 {
    let mut sizes = gaps.sizes.clone();
    sizes.sort_by(f64::total_cmp);
    sizes.get(sizes.len() / 2).map_or(1.0, |&size| Style::NUMBERS.tidy(size))
}

/// The time of every step, the step, and the warnings.
type Steps = (Vec<f64>, f64, Vec<String>);

impl Layout<'_> {
    fn in_even_steps(&self) -> Result<Steps> {
        let request = self.source.request;
        // To give the step is to say that the times are right.
        if request.step.is_none() {
            self.check_strays()?;
        }
        let step = request.step.map_or_else(|| self.gaps.least(), |step| step * self.style.step_size());
        let values = self.fill(step)?;
        let warnings = self.check_absences(values.len(), step)?;
        Ok((values, step, warnings))
    }

    /// The time of every step, from the first row to the last.
    pub fn fill(&self, step: f64) -> Result<Vec<f64>> {
        let request = self.source.request;
        let order = &self.gaps.order;
        let times = self.times;
        let mut values = vec![times[order[0]]];
        for (gap, (&size, pair)) in self.gaps.sizes.iter().zip(order.windows(2)).enumerate() {
            let steps = if request.consecutive { Some(1.0) } else { self.gaps.steps(size, step) };
            let steps = steps.ok_or_else(|| self.irregular(gap, step))?;
            if values.len() as f64 + steps > MOST_TIMES as f64 {
                let limit = text::grouped(MOST_TIMES as u64);
                let step = self.style.span(step);
                let doubt =
                    format!("{} make the series longer than the limit of {limit} steps of {step}", self.ends(gap));
                return Err(rule::ask(doubt, format!("correct them, {}", self.remedies())));
            }
            let absent = (1..steps as usize).map(|count| times[pair[0]] + count as f64 * step);
            values.extend(absent.chain([times[pair[1]]]));
        }
        let mut given = order.iter().map(|&row| times[row]).peekable();
        for value in &mut values {
            *value = given.next_if_eq(value).unwrap_or_else(|| self.style.tidy(*value));
        }
        Ok(values)
    }

    /// Keeps the times as they are, for a model that takes any spacing. A time that may be a slip gets a warning, since
    /// no spacing can show it.
    fn as_they_are(&self) -> Result<Steps> {
        self.check_restart("or sort the file by its times")?;
        let strays = [
            (strays::far_off(&self.gaps), "is far from all the other times"),
            (self.displaced(), "is the only time out of order"),
        ];
        let warn =
            |(index, fault): (Option<usize>, &str)| Some(format!("{} {fault}; check it", self.source.point_at(index?)));

        let values = self.gaps.order.iter().map(|&row| self.times[row]).collect();
        Ok((values, median(&self.gaps), strays.into_iter().filter_map(warn).collect()))
    }

    /// The checks of the file's order need it, and a file of replicates may be sorted by anything.
    fn has_repeats(&self) -> bool {
        self.gaps.order.len() < self.times.len()
    }

    fn displaced(&self) -> Option<usize> {
        if self.has_repeats() { None } else { strays::displaced(self.times, &self.gaps, self.usual) }
    }

    fn check_restart(&self, ways: &str) -> Result<()> {
        let Some(index) = strays::restart(self.times).filter(|_| *self.style == Style::NUMBERS && !self.has_repeats())
        else {
            return Ok(());
        };
        let doubt = format!("{} starts again, as if in a new year or day", self.source.point_at(index));
        Err(rule::ask(doubt, format!("add a column for the year or the date, {ways}")))
    }

    /// "rows 3 and 4, at 2002 and 2005,".
    fn ends(&self, gap: usize) -> String {
        let from = self.gaps.order[gap];
        let to = self.gaps.order[gap + 1];
        let first = self.style.label(self.times[from]);
        let second = self.style.label(self.times[to]);
        format!("{}, at {first} and {second},", self.source.table.places(from, to))
    }

    fn remedies(&self) -> String {
        let is_monthly = self.style.unit == Unit::Days && MONTHLY.contains(&self.usual.size);
        let by_month = format!("take each date as its month with {}, ", rule::option("time_as", "month"));
        format!(
            "{}use `dt` in the model, give the step with --step (`step` under `data`), or take each row as the next step with {}",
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
        let place = self.source.point_at(index);
        let step = self.style.span(self.usual.size);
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
        let heading = self.source.quoted();
        let ends = self.ends(gap);
        let step = self.style.span(step);
        let doubt =
            format!("the times in {heading} are irregular: {ends} are not a whole number of steps of {step} apart");
        rule::ask(doubt, format!("correct them, {}", self.remedies()))
    }

    fn check_strays(&self) -> Result<()> {
        let times = self.times;
        let gaps = &self.gaps;
        let is_spaced = !self.source.request.consecutive;
        let ask = |index: usize, fault: &str| {
            let answer = format!("correct it, or say that it is right with {}", self.confirmation());
            Err(rule::ask(format!("{} {fault}", self.source.point_at(index)), answer))
        };
        if let Some(index) = strays::far_off(gaps).filter(|_| is_spaced) {
            return ask(index, "is far from all the other times");
        }
        let keep = rule::option("time", "none");
        let sort = self.confirmation();
        self.check_restart(&format!("keep the file's order with {keep}, or sort it with {sort}"))?;
        if let Some(index) = self.displaced() {
            return ask(index, "is the only time out of order");
        }
        let unit = if self.style.unit == Unit::Seconds { DAY } else { 1.0 };
        strays::off_step(times, unit, gaps, self.usual)
            .filter(|_| is_spaced)
            .map_or(Ok(()), |index| Err(self.off_step(index)))
    }

    fn check_absences(&self, length: usize, step: f64) -> Result<Vec<String>> {
        let sizes = &self.gaps.sizes;
        let mut warnings = Vec::new();
        let line = self.source.table.line();
        if length > 2 * self.gaps.order.len() {
            let [absent, length] = [length - self.gaps.order.len(), length].map(|count| text::grouped(count as u64));
            let absences = format!("{absent} of the {length} steps of {} have no {line}", self.style.span(step));
            if let Some(index) =
                strays::scrambled(self.times).filter(|_| self.source.request.step.is_none() && !self.has_repeats())
            {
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
}
