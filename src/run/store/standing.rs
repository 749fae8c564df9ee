//! What `until` and `race` last found about each setting, kept in `standings/`.
//!
//! It is all that a later run, another shard or a reader needs in order to know where the setting stops.

use std::path::{Path, PathBuf};

use ehmm_base::error::{Error, Result};
use serde::{Deserialize, Serialize};

use super::atomic;
use crate::experiment::{Design, Entry, Labels, Reason, Stop};

/// How well a setting does in the later half of its chains.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Form {
    /// The CPU seconds of an effective draw of the worst parameter, and the standard error of their logarithm.
    pub cost: f64,
    pub error: f64,
    /// Whether the chains agree and are long enough for others to be measured against them.
    pub is_sound: bool,
    /// The share of its proposals for the parameters that it accepts.
    #[serde(default)]
    pub acceptance: Option<f64>,
    /// Whether the chains are still on their way in one direction, in some parameter.
    #[serde(default)]
    pub is_drifting: bool,
    /// The 5%, 50% and 95% points of each parameter.
    pub bands: Vec<[f64; 3]>,
    /// The least and the greatest of the chains' first draws and medians, for each parameter.
    pub whereabouts: Vec<[f64; 2]>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Standing {
    /// The standing holds only for these seeds and this burn-in.
    pub seeds: Vec<i64>,
    pub burn_in: f64,
    /// The iterations of each chain that were looked at.
    pub iterations: u64,
    pub has_converged: bool,
    pub least_ess: Option<f64>,
    /// The relative error of the worst ACT.
    #[serde(default)]
    pub act_error: Option<f64>,
    /// The iterations that the chains had made by then, and their CPU seconds.
    pub spent: (u64, f64),
    pub form: Option<Form>,
    /// The label of the setting that raced it out.
    pub beaten_by: Option<String>,
}

fn path(folder: &Path, entry: &Entry) -> PathBuf {
    folder.join("standings").join(format!("{}.json", entry.file_stem()))
}

impl Standing {
    /// The stored standing, if it fits the setting as it is now. One that is damaged is only found afresh.
    pub fn read(folder: &Path, entry: &Entry) -> Result<Option<Standing>> {
        let stored = atomic::read(&path(folder, entry))?.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        Ok(stored.filter(|standing: &Standing| {
            (&standing.seeds, standing.burn_in) == (&entry.seeds, entry.burn_in)
                && (1..=entry.iterations).contains(&standing.iterations)
        }))
    }

    pub fn write(&self, folder: &Path, scratch: &Path, entry: &Entry) -> Result<()> {
        let path = path(folder, entry);
        atomic::make_folder(&folder.join("standings"))?;
        atomic::write(scratch, &path, &serde_json::to_vec(self).map_err(|cause| Error::file("write", &path, cause))?)
    }

    pub fn forget(folder: &Path, entry: &Entry) -> Result<()> {
        atomic::remove(&path(folder, entry)).map(drop)
    }

    /// How many times longer its chains must be for `until`; infinite if there is no telling.
    pub fn shortfall(&self, design: &Design) -> f64 {
        design.until.map_or(f64::INFINITY, |until| until.shortfall(self.least_ess, self.act_error))
    }

    /// Why its setting stops here, if it does. A defeat stands only while the winner is in the race.
    pub fn stop(&self, entry: &Entry, design: &Design, labels: &Labels) -> Option<Stop> {
        let has_enough = self.has_converged && self.shortfall(design) <= 1.0;
        let winner = self
            .beaten_by
            .clone()
            .filter(|winner| labels.get(winner.as_str()).is_some_and(|winner| design.are_rivals(entry, winner)));
        let reason = if has_enough { Reason::Enough } else { Reason::Beaten(winner?) };
        Some(Stop { iterations: self.iterations, reason })
    }
}

/// Marks the settings that have stopped early in a folder.
pub fn apply(folder: &Path, design: &mut Design) -> Result<()> {
    if !design.decides_lengths() {
        return Ok(());
    }
    let labels = design.labels();
    let stop =
        |entry: &Entry| Ok(Standing::read(folder, entry)?.and_then(|standing| standing.stop(entry, design, &labels)));
    let stops = design.settings.iter().map(stop).collect::<Result<Vec<_>>>()?;
    design.settings.iter_mut().zip(stops).for_each(|(entry, stop)| entry.stop = stop);
    Ok(())
}
