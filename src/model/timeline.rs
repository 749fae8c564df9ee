//! How the steps of a model lie among the times of its data.

use std::ops::Range;

/// A model steps through the times of its series, and may have more steps: before them if it has lags, or between them
/// if it has a `max_dt`. It never has both.
#[derive(Clone)]
pub struct Timeline {
    /// The steps before the first time. Each has its own draw from the initial distributions.
    pub lead: usize,
    /// The step of each time.
    pub steps: Vec<usize>,
}

impl Timeline {
    pub fn plain(times: usize) -> Self {
        Timeline { lead: 0, steps: (0..times).collect() }
    }

    /// The number of steps.
    pub fn length(&self) -> usize {
        self.steps.last().map_or(0, |last| last + 1)
    }

    #[inline]
    pub fn is_start(&self, step: usize) -> bool {
        step <= self.lead
    }

    /// The steps that have the initial distributions, and the rest.
    pub fn parts(&self) -> [Range<usize>; 2] {
        [0..self.lead + 1, self.lead + 1..self.length()]
    }

    pub fn has_sub_steps(&self) -> bool {
        self.lead + self.steps.len() < self.length()
    }

    /// The time at or after a step.
    pub fn time(&self, step: usize) -> usize {
        self.steps.partition_point(|&own| own < step)
    }

    /// The steps of a path that are kept in a checkpoint: all but those between two times.
    pub fn kept(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.lead).chain(self.steps.iter().copied())
    }

    pub fn kept_count(&self) -> usize {
        self.lead + self.steps.len()
    }

    /// The index among the kept steps of that at or after a step.
    pub fn kept_index(&self, step: usize) -> usize {
        if self.has_sub_steps() { self.time(step) } else { step }
    }
}
