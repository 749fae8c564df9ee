//! The size of an update's steps, and the rule by which the warm-up adapts it.

use std::ops::RangeInclusive;

/// So many cycles count as done before a window begins, which keeps it from undoing what the last one learnt.
const HEAD_START: u32 = 10;

#[derive(Clone)]
pub struct StepSize {
    pub size: f64,
    /// The probability with which the last update was accepted. Before the first it is the goal, which leaves the size as it is.
    pub acceptance: f64,
    /// The acceptance at which the size is to be held, and how fast it is moved there.
    goal: f64,
    gain: f64,
    limits: RangeInclusive<f64>,
}

impl StepSize {
    pub fn new(size: f64, goal: f64, gain: f64, limits: RangeInclusive<f64>) -> Self {
        StepSize { size, acceptance: goal, goal, gain, limits }
    }

    /// The rule of Robbins and Monro, on the log scale, after so many cycles of a window.
    pub fn adapt(&mut self, cycles: u32) {
        let factor = libm::exp(self.gain * (self.acceptance - self.goal) / f64::from(cycles + HEAD_START));
        self.size = (self.size * factor).clamp(*self.limits.start(), *self.limits.end());
    }
}

/// Gives some step sizes the values that they had before. With no values, they keep their first.
pub fn restore(step_sizes: Vec<&mut StepSize>, values: &[f64]) {
    step_sizes.into_iter().zip(values).for_each(|(own, &size)| own.size = size);
}
