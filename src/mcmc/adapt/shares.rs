//! How the work is shared among moves: by how far each moved θ, for its modelled cost.

use serde::{Deserialize, Serialize};

use crate::methods::plan::Measurement;

/// The share of the work that a losing move keeps, for the parts of the posterior where the winner is poor.
pub const GUARD_SHARE: f64 = 0.15;
/// A move with less than this share of the winner's speed gets only this share of the warm-up, and none afterwards.
pub const HOPELESS: f64 = 0.04;
/// The share of its earlier evidence that a move's speed keeps, since the proposals have changed.
const MEMORY: f64 = 0.2;
/// The most cycles of one move in a round, so that even the rarest comes up in a short chain.
const MOST_CYCLES: f64 = 400.0;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Rating {
    /// The share of the posterior's variance that a cycle renews, over its cost, and the cycles that this rests on.
    pub speed: f64,
    evidence: f64,
}

/// The least share of a parameter's variance that some cycles renewed, given the sum of its squared changes in them.
pub fn renewed(squared_jumps: &[f64], variances: &[f64], cycles: u32) -> f64 {
    squared_jumps
        .iter()
        .zip(variances)
        .map(|(squares, variance)| squares / (2.0 * variance * f64::from(cycles)))
        .fold(1.0, f64::min)
}

impl Rating {
    pub fn take_in(&mut self, renewed: f64, cost: f64, cycles: u32) {
        // The reciprocal of the autocorrelation time, if the lag-one correlation told the whole story.
        let speed = renewed / (2.0 - renewed) / cost;
        let cycles = f64::from(cycles);
        let old = MEMORY * self.evidence;
        self.speed = (old * self.speed + cycles * speed) / (old + cycles);
        self.evidence = old + cycles;
    }

    /// `cost` is that of a cycle in the plan. A cycle that has been lengthened since it was rated keeps its speed.
    pub fn measurement(&self, label: String, cost: f64, cycles: u32) -> Measurement {
        Measurement { label, gain: (self.evidence > 0.0).then_some(self.speed * cost), cost: cost as u64, cycles }
    }
}

/// What decides a move's share of the work.
pub struct Claim {
    pub rating: Rating,
    pub cost: f64,
    /// The share that it gets until it has been tried, and that which it keeps as a safeguard.
    pub trial: f64,
    pub kept: Option<f64>,
}

/// The cycles of each move in a round. A move that has less than the `least` share of the best speed gets none, unless it is a
/// safeguard.
pub fn cycles(moves: &[Claim], least: f64) -> Vec<u32> {
    let best = moves.iter().map(|it| it.rating.speed).fold(f64::MIN_POSITIVE, f64::max);
    let rate = |&Claim { rating, cost, trial, kept }: &Claim| {
        let share = match rating.speed / best {
            _ if rating.evidence == 0.0 || best == f64::MIN_POSITIVE => trial,
            ratio if ratio < least => kept?,
            ratio if ratio < HOPELESS => kept.unwrap_or(HOPELESS),
            ratio => (ratio * ratio).max(GUARD_SHARE),
        };
        Some(share / cost)
    };
    let rates: Vec<Option<f64>> = moves.iter().map(rate).collect();
    let [rarest, commonest] =
        [f64::min, f64::max].map(|pick| rates.iter().flatten().copied().reduce(pick).unwrap_or(1.0));
    let unit = rarest.max(commonest / MOST_CYCLES);
    rates.into_iter().map(|rate| rate.map_or(0, |rate| (rate / unit).round().max(1.0) as u32)).collect()
}
