//! Where `refine` goes on from, once the settings of a method have stopped.

use std::collections::BTreeSet;

use super::status::{Status, all_finished};
use super::summary::{SettingSummary, Summary};
use crate::experiment::{Entry, Experiment, refinement};

/// The most settings that are added to one method. Where a key hardly matters, chance alone could move its best for long.
pub const MOST_ADDED: usize = 60;
/// With this least ESS, a setting's cost is a guide even if it has not converged.
const LEAST_ESS: f64 = 100.0;
/// Where no setting has so many, the cheapest only has the chains that are shortest for their ACT. The grid then grows
/// towards the one that mixes best, by at most so many settings, since each step may cost four times the last.
pub const MOST_BLIND: usize = 9;

pub fn count_added(experiment: &Experiment, method: &str) -> usize {
    experiment.design.settings.iter().filter(|entry| entry.is_added && entry.setting.method == method).count()
}

/// The setting of a method around which its grid is to grow.
fn centre<'a>(experiment: &Experiment, summary: &Summary<'a>, method: &str) -> Option<&'a Entry> {
    let own = || summary.settings.iter().filter(|setting| setting.entry.setting.method == method);
    let ess = |setting: &SettingSummary| setting.least_ess().unwrap_or(0.0);
    let best = own().find(|setting| setting.has_converged() || ess(setting) >= LEAST_ESS);
    let measured =
        own().filter(|setting| setting.least_ess().is_some() && count_added(experiment, method) < MOST_BLIND);
    best.or_else(|| measured.max_by(|a, b| ess(a).total_cmp(&ess(b)))).map(|setting| setting.entry)
}

/// The centre of each method that has no chain left to run, and that `refine` has settings to add to.
pub fn open(experiment: &Experiment, summary: &Summary) -> Vec<Entry> {
    let mut methods: BTreeSet<&str> =
        experiment.design.settings.iter().map(|entry| entry.setting.method.as_str()).collect();
    for chains in summary.chains.chunk_by(|a, b| a.job.entry.label == b.job.entry.label) {
        // The other chains of a setting wait for one that has failed.
        if !all_finished(chains) && chains.iter().all(|chain| chain.status != Status::Failed) {
            methods.remove(chains[0].job.entry.setting.method.as_str());
        }
    }
    let centres = methods
        .into_iter()
        .filter(|method| count_added(experiment, method) < MOST_ADDED)
        .filter_map(|method| centre(experiment, summary, method));
    centres.filter(|centre| !refinement::around(experiment, centre).is_empty()).cloned().collect()
}
