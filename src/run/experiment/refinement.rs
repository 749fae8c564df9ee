//! The settings that `refine` adds around the best of a method.
//!
//! A setting is *inside* its grid when, in each key that is refined, it has a neighbour on both sides that differs in
//! that key alone, and that is neither too near to tell from it nor far enough to hide a better one.

use ehmm_mcmc::methods::setting::Setting;

use super::Experiment;
use super::design::{Design, Entry};
use super::keys::{KEYS, Key, MOST_RATIO, outward_ratio};
use super::limits::check_memory;

/// A neighbour's value is at least this many times larger or smaller, or its cost would differ by less than the noise.
const NEAREST: f64 = 1.2;
/// Between values further apart than this, one more is tried. It is a little over the longest step outward, which is
/// rounded.
const FURTHEST: f64 = 2.15;
/// The ratio of a first step, from a key that has one value.
const FIRST_RATIO: f64 = 1.5;

/// The keys of which the user gave a method several values; or if there is none, its pool size and its scaling.
fn refined_keys(design: &Design, method: &str) -> Vec<&'static Key> {
    let own = design.typed().map(|entry| &entry.setting).filter(|setting| setting.method == method);
    let with = |least: usize, keys: &'static [Key]| {
        keys.iter().filter(|key| key.values(own.clone()).len() >= least).collect::<Vec<_>>()
    };
    Some(with(2, &KEYS)).filter(|keys| !keys.is_empty()).unwrap_or_else(|| with(1, &KEYS[..2]))
}

/// Whether two settings differ in some keys at most.
fn differ_only_in(keys: &[&Key], first: &Entry, second: &Entry) -> bool {
    let without = |entry: &Entry| {
        let mut setting = entry.setting.clone();
        keys.iter().for_each(|key| (key.set)(&mut setting, 1.0));
        (setting, entry.thin)
    };
    without(first) == without(second)
}

/// Adds a setting, with the seeds and the length of the longest typed one from which it differs only in refined keys.
/// Returns it, unless the design has it already or has no such typed one.
pub fn adopt(design: &mut Design, entry: Entry) -> Option<&Entry> {
    let keys = refined_keys(design, &entry.setting.method);
    let kin = design.typed().filter(|typed| differ_only_in(&keys, typed, &entry));
    let parent = kin.max_by_key(|typed| (typed.iterations, &typed.label))?;
    let entry = Entry { label: entry.label, setting: entry.setting, stop: None, is_added: true, ..parent.clone() };
    design.settings.iter().all(|known| known.label != entry.label).then(|| design.settings.push(entry))?;
    design.settings.last()
}

/// The value of a key to try on one side of the best, and whether that is beyond its last neighbour. `side` is 1 for
/// above, and −1 for below.
fn next_value(experiment: &Experiment, best: &Entry, key: &Key, side: f64) -> Option<(f64, bool)> {
    let own = (key.value)(&best.setting)?;
    let peers = || experiment.design.settings.iter().filter(|entry| entry.setting.method == best.setting.method);
    let in_line = key.values(peers().filter(|entry| differ_only_in(&[key], entry, best)).map(|entry| &entry.setting));
    let in_grid = key.values(peers().map(|entry| &entry.setting));
    let distance = |value: f64, side: f64| (value / own).powf(side);
    let nearest = |values: &[f64], side: f64| {
        let beside = values.iter().copied().filter(|&value| distance(value, side) >= NEAREST);
        beside.min_by(|&a, &b| distance(a, side).total_cmp(&distance(b, side)))
    };
    let neighbour = nearest(&in_line, side);
    let is_near = |value: &f64| distance(*value, side) <= FURTHEST;
    if neighbour.as_ref().is_some_and(is_near) {
        return None;
    }
    let ratio = match neighbour {
        Some(far) => (far / own).sqrt(),
        // The best is still moving outward, so longer steps need fewer settings.
        None if best.is_added => MOST_RATIO.powf(side),
        None => nearest(&in_grid, -side).map_or(FIRST_RATIO.powf(side), |inner| outward_ratio(own, inner)),
    };
    // A value that the grid has elsewhere keeps it a lattice.
    let known = nearest(&in_grid, side).filter(is_near);
    let value = known.or_else(|| key.step(&best.setting, ratio, experiment.problem.structure().longest()))?;
    (!in_line.contains(&value)).then_some((value, neighbour.is_none()))
}

/// The settings that the best of a method lacks in order to be inside its grid. If it is at an edge in several keys,
/// the corner beyond them is one too, since a larger pool allows a larger scaling.
pub fn around(experiment: &Experiment, best: &Entry) -> Vec<Entry> {
    let mut settings = Vec::<Setting>::new();
    let mut corner = best.setting.clone();
    for key in refined_keys(&experiment.design, &best.setting.method) {
        let values: Vec<_> =
            [-1.0, 1.0].into_iter().filter_map(|side| next_value(experiment, best, key, side)).collect();
        for &(value, _) in &values {
            let mut setting = best.setting.clone();
            (key.set)(&mut setting, value);
            settings.push(setting);
        }
        if let [(value, true)] = values[..] {
            (key.set)(&mut corner, value);
        }
    }
    settings.extend((!settings.contains(&corner)).then_some(corner));
    let structure = experiment.problem.structure();
    let labels = experiment.design.labels();
    let entries = settings.into_iter().filter(|setting| check_memory(structure, setting).is_ok());
    let entries = entries
        .map(|setting| Entry::new(setting, structure, best.thin, best.iterations, best.burn_in, best.seeds.clone()));
    entries.filter(|entry| !labels.contains_key(entry.label.as_str())).collect()
}
