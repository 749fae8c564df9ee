//! Whether the chains of one setting never go where those of another often do.
//!
//! Chains that all miss a small mode or a long tail agree with each other, so nothing in their own draws can tell.

use ehmm_base::text;

use super::summary::{ParameterSummary, SettingSummary, TAIL};
use super::warning::{Kind, Warning};

/// A miss counts if two sound settings would show it less often than this. A sweep may have a million such pairs.
const FALSE_ALARMS: f64 = 1e-8;
/// Each setting is held against so many others, those with the most effective draws.
const MOST_WITNESSES: usize = 16;

/// The value beyond which `witness` has a tail, and its side, if `own` has no draw there and chance cannot explain it.
fn missed(own: &ParameterSummary, witness: &ParameterSummary) -> Option<(&'static str, f64)> {
    let [draws, theirs] = [own.ess()?, witness.ess()?];
    // The chance that the most extreme of all the effective draws, as many as the tail holds, are all the witness's.
    let chance = (theirs / (draws + theirs)).powf(TAIL * theirs);
    let [least, greatest] = own.extremes?.range;
    let [low, high] = witness.extremes?.tails;
    let side = if low < least { Some(("below", low)) } else { (high > greatest).then_some(("above", high)) };
    side.filter(|_| chance < FALSE_ALARMS)
}

fn warning(own: &SettingSummary, witness: &SettingSummary) -> Option<Warning> {
    let mut pairs = own.parameters.iter().zip(&witness.parameters);
    let (name, (side, value)) = pairs.find_map(|(own, theirs)| Some((&own.name, missed(own, theirs)?)))?;
    let finding = format!(
        "the chains never took `{name}` {side} {}, where every chain of {} has {} of its draws, so they miss part of \
         the posterior",
        text::short(value, 3),
        witness.entry.label,
        text::percent(TAIL),
    );
    let warning = Warning::new(Kind::MissedTail, finding, "take the posterior from that setting");
    Some(Warning { is_unconverged: true, ..warning })
}

/// Warns of each converged setting that another shows to be wrong.
pub fn mark(settings: &mut [SettingSummary]) {
    let mut witnesses: Vec<&SettingSummary> = settings.iter().filter(|setting| setting.has_converged()).collect();
    witnesses.sort_by(|a, b| b.least_ess().unwrap_or(0.0).total_cmp(&a.least_ess().unwrap_or(0.0)));
    witnesses.truncate(MOST_WITNESSES);
    let of_setting = |own: &SettingSummary| witnesses.iter().find_map(|witness| warning(own, witness));
    let warnings: Vec<_> = settings.iter().map(|own| own.has_converged().then(|| of_setting(own)).flatten()).collect();
    settings.iter_mut().zip(warnings).for_each(|(setting, warning)| setting.warnings.extend(warning));
}
