//! The keys of a grid whose values have an order, and so neighbours and an edge.

use ehmm_mcmc::methods::Marginalisation;
use ehmm_mcmc::methods::setting::Setting;

use super::limits::{MOST_PARTICLES, MOST_POOL_STATES, MOST_UPDATES_PER_POOL};

/// Values go on from a grid by its own last ratio, but by at least this, or the step would be lost in the noise.
const LEAST_RATIO: f64 = 1.4;
/// A larger ratio could leap over the best value.
pub const MOST_RATIO: f64 = 2.0;

pub struct Key {
    pub name: &'static str,
    pub value: fn(&Setting) -> Option<f64>,
    pub set: fn(&mut Setting, f64),
    is_whole: bool,
    /// The key's least and its greatest value, for a setting on a series of some length.
    limits: fn(&Setting, usize) -> (f64, f64),
}

pub static KEYS: [Key; 4] = [
    Key {
        name: "pool_size",
        value: |setting| setting.pool_size.map(|size| size as f64),
        set: |setting, size| setting.pool_size = Some(size as usize),
        is_whole: true,
        limits: |setting, _| match setting.method().marginalisation {
            Marginalisation::Pools => (2.0, MOST_POOL_STATES as f64),
            _ => (2.0, MOST_PARTICLES as f64),
        },
    },
    Key {
        name: "scaling",
        value: |setting| setting.scaling,
        set: |setting, scaling| setting.scaling = Some(scaling),
        is_whole: false,
        limits: |_, _| (f64::MIN_POSITIVE, f64::MAX),
    },
    Key {
        name: "updates_per_pool",
        value: |setting| setting.updates_per_pool.map(f64::from),
        set: |setting, count| setting.updates_per_pool = Some(count as u32),
        is_whole: true,
        limits: |_, _| (1.0, MOST_UPDATES_PER_POOL as f64),
    },
    Key {
        name: "stage_one_length",
        value: |setting| setting.stage_one_length.map(|length| length as f64),
        set: |setting, length| setting.stage_one_length = Some(length as usize),
        is_whole: true,
        limits: |_, times| (1.0, times as f64),
    },
];

/// The ratio by which to go on from a value at the edge, given its neighbour inside the grid.
pub fn outward_ratio(edge: f64, inner: f64) -> f64 {
    if edge > inner {
        (edge / inner).clamp(LEAST_RATIO, MOST_RATIO)
    } else {
        1.0 / (inner / edge).clamp(LEAST_RATIO, MOST_RATIO)
    }
}

impl Key {
    /// Its distinct values among some settings, rising.
    pub fn values<'a>(&self, settings: impl Iterator<Item = &'a Setting>) -> Vec<f64> {
        let mut values: Vec<f64> = settings.filter_map(self.value).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    }

    /// A value of two digits, about `ratio` times a setting's own and within the limits for so many `times`. `None` if
    /// that leaves it where it is.
    pub fn step(&self, setting: &Setting, ratio: f64, times: usize) -> Option<f64> {
        let own = (self.value)(setting)?;
        let value = match own * ratio {
            value if !self.is_whole => value,
            value if ratio > 1.0 => value.round().max(own + 1.0),
            value => value.round().min(own - 1.0),
        };
        let (low, high) = (self.limits)(setting, times);
        Some(format!("{value:.1e}").parse().unwrap_or(value).clamp(low, high)).filter(|&value| value != own)
    }
}
