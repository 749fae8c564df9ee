//! The settings of an experiment, and their chains.

use std::collections::{BTreeSet, HashMap};

use ehmm_mcmc::chain::hash;
use ehmm_mcmc::methods::setting::Setting;
use ehmm_model::Structure;
use serde::{Deserialize, Serialize};

use super::names::Names;

pub const MOST_ITERATIONS: u64 = 1_000_000_000_000;
pub const USUAL_BURN_IN: f64 = 0.1;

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
    /// Whether `refine` added it to the grid.
    #[serde(skip)]
    pub is_added: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stop {
    pub iterations: u64,
    pub reason: Reason,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Reason {
    Enough,
    /// The setting lost a race to the one with this label.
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
        Entry { label, setting, thin, iterations, burn_in, seeds, stop: None, is_added: false }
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
            self.iterations = other.iterations;
            self.burn_in = other.burn_in;
        }
        self.seeds.extend(&other.seeds);
        self.seeds.sort_unstable();
        self.seeds.dedup();
    }

    /// The iterations dropped from a chain of this length. A setting that was raced out is shown as it was judged, by
    /// its later half, since a burn-in meant for long chains would leave in the way from the start.
    pub fn dropped(&self, iterations: u64) -> u64 {
        // The nudge keeps 0.29 of 100 from rounding down to 28.
        let asked = if self.burn_in < 1.0 { self.burn_in * iterations as f64 * (1.0 + 1e-14) } else { self.burn_in };
        (asked as u64).max(if self.beaten_by().is_some() { iterations / 2 } else { 0 })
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

pub type Labels<'a> = HashMap<&'a str, &'a Entry>;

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
    /// Whether only a setting of the same method can race one out.
    #[serde(default)]
    pub race_within_methods: bool,
    #[serde(default)]
    pub refine: bool,
    /// Whether `ehmm fit` made it, so that advice is given in that command's flags.
    #[serde(default)]
    pub is_fit: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub names: Option<Names>,
}

/// A setting stops once it has converged and has met each of these goals.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Until {
    /// The least ESS.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ess: Option<f64>,
    /// The standard error of the worst ACT, over its value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cost_error: Option<f64>,
}

impl Until {
    /// How many times longer chains must be to meet the goals, if they have this least ESS and this error of their ACT.
    /// It is infinite if a figure that counts is undefined.
    pub fn shortfall(&self, ess: Option<f64>, act_error: Option<f64>) -> f64 {
        let of_ess = self.ess.map(|goal| ess.map_or(f64::INFINITY, |ess| goal / ess));
        let of_error = self.cost_error.map(|goal| act_error.map_or(f64::INFINITY, |error| (error / goal).powi(2)));
        of_ess.into_iter().chain(of_error).fold(0.0, f64::max)
    }
}

impl Design {
    /// Whether `iterations` is only the most that a chain may run.
    pub fn decides_lengths(&self) -> bool {
        self.until.is_some() || self.race
    }

    /// A hash of all that the summaries and the shards' shares depend on.
    pub fn digest(&self) -> u64 {
        let describe = |entry: &Entry| format!("{:?}", (&entry.label, entry.iterations, entry.burn_in, &entry.seeds));
        let settings: BTreeSet<String> = self.typed().map(describe).collect();
        hash(&format!("{:?}", (settings, self.until, self.race, self.race_within_methods, self.refine)))
    }

    /// The settings that the user gave.
    pub fn typed(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.settings.iter().filter(|entry| !entry.is_added)
    }

    /// Whether two settings are in one race.
    pub fn are_rivals(&self, first: &Entry, second: &Entry) -> bool {
        self.race && (!self.race_within_methods || first.setting.method == second.setting.method)
    }

    /// Each setting by its label.
    pub fn labels(&self) -> Labels<'_> {
        self.settings.iter().map(|entry| (entry.label.as_str(), entry)).collect()
    }

    pub fn jobs(&self) -> impl Iterator<Item = Job<'_>> {
        self.settings.iter().flat_map(Entry::jobs)
    }
}
