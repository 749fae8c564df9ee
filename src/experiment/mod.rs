//! An experiment: a problem, and the checked list of chains to run on it.

mod file;
mod grid;
pub mod problem;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

pub use grid::{MOST_PARTICLES, MOST_POOL_STATES, check_memory};
pub use problem::Problem;

use crate::model::Structure;
use crate::sampler::chain::hash;
use crate::sampler::cost::Costs;
use crate::sampler::setting::Setting;

pub const MOST_ITERATIONS: i64 = 1_000_000_000_000;

/// A setting, with the seeds and the length of its chains.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub label: String,
    #[serde(flatten)]
    pub setting: Setting,
    pub thin: u64,
    pub iterations: u64,
    /// A fraction if below 1, and otherwise a count.
    pub burn_in: f64,
    pub seeds: Vec<i64>,
    /// Where `until` or `race` has stopped it, in the folder at hand.
    #[serde(skip)]
    pub stop: Option<Stop>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stop {
    pub iterations: u64,
    pub reason: Reason,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Reason {
    Enough,
    /// By the setting with this label.
    Beaten(String),
}

impl Entry {
    /// `setting` must be resolved.
    pub fn new(
        setting: Setting,
        structure: &Structure,
        thin: u64,
        iterations: u64,
        burn_in: f64,
        mut seeds: Vec<i64>,
    ) -> Self {
        // No statistic may depend on the order in which seeds are listed.
        seeds.sort_unstable();
        let label = setting.label(structure) + &if thin > 1 { format!(" thin={thin}") } else { String::new() };
        Entry { label, setting, thin, iterations, burn_in, seeds, stop: None }
    }

    /// The iterations of a finished chain.
    pub fn length(&self) -> u64 {
        self.stop.as_ref().map_or(self.iterations, |stop| stop.iterations)
    }

    /// The label of the setting that raced it out.
    pub fn beaten_by(&self) -> Option<&str> {
        if let Some(Stop { reason: Reason::Beaten(winner), .. }) = &self.stop { Some(winner) } else { None }
    }

    /// Takes in another mention of the same setting: all its seeds, and its length if that is longer.
    pub fn absorb(&mut self, other: &Entry) {
        if other.iterations > self.iterations {
            (self.iterations, self.burn_in) = (other.iterations, other.burn_in);
        }
        self.seeds.extend(&other.seeds);
        self.seeds.sort_unstable();
        self.seeds.dedup();
    }

    /// The iterations dropped from a chain of this length.
    pub fn dropped(&self, iterations: u64) -> u64 {
        // The nudge keeps 0.29 of 100 from rounding down to 28.
        if self.burn_in < 1.0 { (self.burn_in * iterations as f64 * (1.0 + 1e-14)) as u64 } else { self.burn_in as u64 }
    }

    /// A name for the setting that is safe in a path.
    pub fn file_stem(&self) -> String {
        let size = self.setting.pool_size.map_or(String::new(), |size| format!("-L{size}"));
        format!("{}{size}-{:016x}", self.setting.method, hash(&self.label))
    }

    pub fn jobs(&self) -> impl Iterator<Item = Job<'_>> {
        self.seeds.iter().map(move |&seed| Job { entry: self, seed })
    }
}

/// One chain of an experiment.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub entry: &'a Entry,
    pub seed: i64,
}

impl Job<'_> {
    pub fn file_stem(&self) -> String {
        format!("{}-seed{}", self.entry.file_stem(), self.seed)
    }

    pub fn name(&self) -> String {
        format!("{}, seed {}", self.entry.label, self.seed)
    }
}

/// Everything about an experiment that may change between runs in one folder.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Design {
    pub settings: Vec<Entry>,
    pub false_negatives: bool,
    /// The most paths that each chain writes to `paths/`; 0 for as many as it keeps anyway.
    pub save_paths: Option<usize>,
    #[serde(default)]
    pub until: Option<Until>,
    #[serde(default)]
    pub race: bool,
}

/// A setting stops once it has converged and has this least ESS.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Until {
    pub ess: f64,
}

impl Design {
    /// Whether `iterations` is only the most that a chain may run.
    pub fn decides_lengths(&self) -> bool {
        self.until.is_some() || self.race
    }

    pub fn labels(&self) -> HashSet<&str> {
        self.settings.iter().map(|entry| entry.label.as_str()).collect()
    }

    pub fn jobs(&self) -> impl Iterator<Item = Job<'_>> {
        self.settings.iter().flat_map(Entry::jobs)
    }
}

pub struct Experiment {
    pub problem: Problem,
    pub design: Design,
}

/// A chain with the iterations that it is to reach, and the modelled seconds of its warm-up and of one iteration.
#[derive(Clone, Copy)]
pub struct Priced<'a> {
    pub job: Job<'a>,
    pub iterations: u64,
    pub warm_up: f64,
    pub per_iteration: f64,
}

impl Priced<'_> {
    pub fn seconds(&self) -> f64 {
        self.warm_up + self.per_iteration * self.iterations as f64
    }
}

fn seconds(chains: &[Priced]) -> f64 {
    chains.iter().map(Priced::seconds).sum()
}

/// One of several shares of an experiment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    /// Counted from 1.
    pub index: usize,
    pub count: usize,
}

impl Experiment {
    /// Every chain, costliest first. The order does not depend on that of the grid.
    pub fn priced(&self) -> Vec<Priced<'_>> {
        let model = self.problem.model.as_ref();
        let costs = Costs::new(model.structure());
        let of_entry = |entry| {
            let entry: &Entry = entry;
            let warm_up = if entry.setting.needs_warm_up(model) {
                1e-9 * costs.warm_up() * f64::from(entry.setting.warm_up.unwrap_or(1))
            } else {
                0.0
            };
            let per_iteration = 1e-9 * (entry.setting.method().cost)(&costs, &entry.setting);
            entry.jobs().map(move |job| Priced { job, iterations: entry.iterations, warm_up, per_iteration })
        };
        let mut chains: Vec<Priced> = self.design.settings.iter().flat_map(of_entry).collect();
        chains.sort_by(|a, b| {
            b.seconds()
                .total_cmp(&a.seconds())
                .then_with(|| (&a.job.entry.label, a.job.seed).cmp(&(&b.job.entry.label, b.job.seed)))
        });
        chains
    }

    /// What is dealt to a share as one piece, costliest first. A setting that decides its own length needs all its
    /// chains in one place.
    pub fn pieces(&self) -> Vec<Vec<Priced<'_>>> {
        let chains = self.priced();
        let is_joined =
            |a: &Priced, b: &Priced| self.design.decides_lengths() && a.job.entry.label == b.job.entry.label;
        let mut pieces: Vec<Vec<Priced>> = chains.chunk_by(is_joined).map(<[Priced]>::to_vec).collect();
        pieces.sort_by(|a, b| seconds(b).total_cmp(&seconds(a)));
        pieces
    }

    /// Deals the pieces, each to the share that has least so far.
    pub fn shares(&self, count: usize) -> Vec<Vec<Priced<'_>>> {
        let mut shares = vec![Vec::new(); count];
        // The bits of a positive float order as the float does.
        let mut loads: std::collections::BTreeSet<(u64, usize)> = (0..count).map(|share| (0, share)).collect();
        for piece in self.pieces() {
            let Some((load, share)) = loads.pop_first() else { break };
            loads.insert(((f64::from_bits(load) + seconds(&piece)).to_bits(), share));
            shares[share].extend(piece);
        }
        shares
    }

    pub fn chains_of(&self, shard: Option<Shard>) -> Vec<Priced<'_>> {
        shard.map_or_else(|| self.priced(), |shard| self.shares(shard.count).swap_remove(shard.index - 1))
    }
}
