//! The steps of a model through a series, and the series' cells at each.

use std::ops::Range;

use ehmm_base::axis::MOST_TIMES;
use ehmm_base::error::Result;
use ehmm_base::series::Series;
use ehmm_base::text;
use ehmm_model::timeline::Timeline;

use super::syntax::Formula;

/// A gap may be this share over a whole number of steps and still count as that number, as 0.3 is of 0.1.
const ROUNDING: f64 = 1e-9;

/// The steps of a model over a series. They start at the first time. Any lead is added once the lags are known.
pub struct Steps<'a> {
    pub series: &'a Series,
    /// The first times are the data, and any after them are to be simulated.
    pub fitted: usize,
    pub timeline: Timeline,
    /// The time that ends the interval of each step, and the step's length.
    pub times: Vec<usize>,
    pub lengths: Vec<f64>,
    /// The span of each group. There is one, unless the series is several [joined](ehmm_base::dataset::join).
    pub groups: Vec<Span>,
}

/// The steps of a group, and the times that its summaries are taken over: from its first row to the last that is
/// fitted, or all of them if the data are to be simulated whole.
#[derive(Clone)]
pub struct Span {
    pub steps: Range<usize>,
    pub fitted: Range<usize>,
}

impl<'a> Steps<'a> {
    /// `longest` is `max_dt`, with its formula.
    pub fn new(series: &'a Series, fitted: usize, longest: Option<(f64, &Formula)>) -> Result<Self> {
        let mut steps = vec![0];
        let mut times = vec![0];
        let mut lengths = vec![f64::NAN];
        let gaps = series.axis.gaps();
        let parts = |gap: f64| longest.map_or(1.0, |(longest, _)| (gap / longest * (1.0 - ROUNDING)).ceil().max(1.0));
        let total: f64 = gaps.iter().map(|&gap| parts(gap)).sum();
        if let Some((longest, formula)) = longest.filter(|_| total >= MOST_TIMES as f64) {
            let limit = text::grouped(MOST_TIMES as u64);
            let least = longest * total / MOST_TIMES as f64;
            return Err(formula.error(0, format!(
                "a `max_dt` of {} cuts the series into {} steps, over the limit of {limit}; raise it above {}, or use a shorter series",
                text::exact(longest), text::whole(total), text::rounded(least, 3)
            )));
        }
        for (gap, time) in gaps.into_iter().zip(1..) {
            times.resize(times.len() + parts(gap) as usize, time);
            lengths.resize(times.len(), gap / parts(gap));
            steps.push(times.len() - 1);
        }
        let groups = vec![Span {
            steps: 0..times.len(),
            fitted: series.early..if fitted == 0 { series.times() } else { fitted },
        }];
        Ok(Steps { series, fitted, timeline: Timeline { lead: 0, steps }, times, lengths, groups })
    }

    /// Puts the steps of some groups end to end, whose series have been joined.
    pub fn join(series: &'a Series, parts: &[Steps]) -> Self {
        let mut whole = Steps {
            series,
            fitted: series.times(),
            timeline: Timeline { lead: 0, steps: Default::default() },
            times: Default::default(),
            lengths: Default::default(),
            groups: Default::default(),
        };
        // A new group must not change the summaries of those that were fitted.
        let has_fitted = parts.iter().any(|part| part.fitted > 0);
        for part in parts {
            let step = whole.count();
            let time = whole.timeline.steps.len();
            whole.timeline.steps.extend(part.timeline.steps.iter().map(|own| step + own));
            whole.times.extend(part.times.iter().map(|own| time + own));
            whole.lengths.extend(&part.lengths);
            whole.groups.push(Span {
                steps: step..whole.count(),
                fitted: time + part.series.early..time + if has_fitted { part.fitted } else { part.series.times() },
            });
        }
        whole
    }

    /// An array with a value for each step, from the index of its group and its place in that.
    pub fn by_group(&self, value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let places = self
            .groups
            .iter()
            .enumerate()
            .flat_map(|(group, span)| (0..span.steps.len()).map(move |place| (group, place)));
        places.map(|(group, place)| value(group, place)).collect()
    }

    pub fn count(&self) -> usize {
        self.times.len()
    }

    /// The time that a step is at, unless it lies between two.
    pub fn time_at(&self, step: usize) -> Option<usize> {
        Some(self.times[step]).filter(|&time| self.timeline.steps[time] == step)
    }

    /// Whether the step at some place in a group follows a row, or the start. Every time that is simulated gets a row.
    pub fn follows_row(&self, group: usize, place: usize) -> bool {
        let is_row = |time: usize| self.series.rows[time].is_some() || time >= self.fitted.max(self.series.early);
        place == 1 || (place > 1 && self.time_at(self.groups[group].steps.start + place - 1).is_some_and(is_row))
    }

    /// Puts so many steps before each group in an array. `filler` gives their value from that at the group's first step.
    pub fn add_lead(&self, values: &mut Vec<f64>, lead: usize, filler: fn(f64) -> f64) {
        if lead > 0 {
            let groups = self.groups.iter().map(|span| &values[span.steps.clone()]);
            let led = groups.flat_map(|own| std::iter::repeat_n(filler(own[0]), lead).chain(own.iter().copied()));
            *values = led.chain(values[self.count()..].iter().copied()).collect();
        }
    }

    /// Where a step is once each group has its [lead](Steps::add_lead).
    pub fn after_lead(&self, step: usize, lead: usize) -> usize {
        step + lead * self.groups.partition_point(|span| span.steps.start <= step)
    }

    /// Whether the value of an observed column at a time is yet to be simulated. Where a series is simulated whole in
    /// the gaps of some data, those data say which times have values.
    pub fn is_simulated(&self, column: usize) -> impl Fn(usize) -> bool {
        let own = &self.series.columns[column];
        let has_gaps = self.fitted == 0 && own.values.iter().any(Option::is_some);
        let first = if own.is_observation && !has_gaps { self.fitted.max(self.series.early) } else { usize::MAX };
        move |time| time >= first
    }

    /// A column of one layer at each step. A covariate holds throughout the gap that its row ends.
    pub fn cells(&self, layer: usize, column: usize) -> Vec<f64> {
        let column = &self.series.layer(layer).1[column];
        let time = |step: usize| if column.is_observation { self.time_at(step) } else { Some(self.times[step]) };
        (0..self.count()).map(|step| time(step).and_then(|time| column.values[time]).unwrap_or(f64::NAN)).collect()
    }

    /// A column's cell at each step, from the value that the rows of each time share. An error has a layer and a time
    /// at which they differ.
    pub fn shared_cells(&self, column: usize) -> std::result::Result<Vec<f64>, (usize, usize)> {
        let mut shared = self.cells(0, column);
        for layer in 1..=self.series.replicates.len() {
            for (step, own) in self.cells(layer, column).into_iter().enumerate().filter(|cell| !cell.1.is_nan()) {
                if !shared[step].is_nan() && shared[step] != own {
                    return Err((layer, self.times[step]));
                }
                shared[step] = own;
            }
        }
        Ok(shared)
    }

    /// Whether every row of each time has the same cell in a column.
    pub fn is_shared(&self, column: usize) -> bool {
        let first = &self.series.columns[column].values;
        self.series.replicates.iter().all(|layer| {
            (0..first.len()).all(|time| layer.rows[time].is_none() || layer.columns[column].values[time] == first[time])
        })
    }
}
