//! When one setting has clearly beaten another.
//!
//! A chain on its way from a far start looks just like one that mixes badly, and its passes cost more. So a setting is
//! measured on the later half of its chains, timed on its latest round, and judged only once every chain is where the
//! leader's posterior is. One that hardly moves would never get there, so that patience has an end.

use std::cmp::Reverse;

use ehmm_base::error::Result;
use ehmm_math::diagnostics::act::{self, Undefined};
use ehmm_math::diagnostics::arrival::is_drifting;
use ehmm_math::diagnostics::{BAND, quantiles, slices};

use crate::experiment::Entry;
use crate::reduce::measure::MOST_LOG_ERROR;
use crate::reduce::sample::Sample;
use crate::reduce::summary::SettingSummary;
use crate::store::standing::{Form, Standing};

/// A defeat takes this many standard errors. It is more than a tie does, since a setting is looked at many times.
const MARGIN: f64 = 2.5;
/// A defeat is lifted when the gap has shrunk to this many. A setting whose chains seldom stick, but then for long, can
/// win early and prove slow later.
const LEAST_MARGIN: f64 = 1.0;
/// A leader has at least this many effective draws, in chains of at least this many ACTs each. Chains that disagree or
/// still drift have ACTs near their own length.
const LEADER_ESS: f64 = 100.0;
const LEADER_SPAN: f64 = 20.0;
/// A chain has arrived when it is within this many times the leader's distance from its median to its 5% or 95% point.
/// For a normal posterior that is four sds.
const ARRIVAL: f64 = 2.5;

/// A setting has as long to arrive as the leader takes for so many effective draws, which would be a whole analysis.
const PATIENCE: f64 = 1000.0;
/// One that accepts a smaller share of its proposals than this hardly moves, and has only this much patience.
const LEAST_ACCEPTANCE: f64 = 0.02;
const SHORT_PATIENCE: f64 = 100.0;

/// A sampler is seldom at its best with a smaller share accepted than this, the optimum of a pseudo-marginal random walk
/// in many dimensions (Sherlock and others, 2015).
const LEAST_GOOD_ACCEPTANCE: f64 = 0.07;

/// The form of a setting, given the summary of its sample and its latest timing.
pub fn form(mut sample: Sample, summary: &SettingSummary, seconds_per_iteration: f64) -> Result<Option<Form>> {
    sample.dropped = sample.dropped.max(sample.iterations / 2);
    let second_stage = summary.rate(|counts| counts.second_stage).unwrap_or(1.0);
    let acceptance = summary.rate(|counts| counts.parameters).map(|first| first * second_stage);
    let mut form = Form {
        cost: 0.0,
        error: 0.0,
        is_sound: true,
        acceptance,
        is_drifting: false,
        bands: Vec::new(),
        whereabouts: Vec::new(),
    };
    for parameter in 0..summary.parameters.len() {
        let mut chains = sample.draws(parameter, false)?;
        let length = chains.first().map_or(0, Vec::len) as f64;
        let (time, error) = match act::estimate(&slices(&chains)) {
            Ok(act) => (act.time, act.interim_error),
            Err(Undefined::Stuck(_)) => (length / chains.len() as f64, MOST_LOG_ERROR),
            Err(Undefined::TooFewDraws) => return Ok(None),
        };
        form.is_sound &= length >= time * LEADER_SPAN.max(LEADER_ESS / chains.len() as f64) && error < MOST_LOG_ERROR;
        form.is_drifting |= is_drifting(&slices(&chains));
        let cost = time * sample.entry.thin as f64 * seconds_per_iteration;
        if cost > form.cost {
            form.cost = cost;
            form.error = error.hypot(summary.timing_error).min(MOST_LOG_ERROR);
        }
        let places = chains.iter_mut().flat_map(|chain| [chain[0], quantiles(chain, [0.5])[0]]);
        form.whereabouts
            .push(places.fold([f64::MAX, f64::MIN], |ends, place| [ends[0].min(place), ends[1].max(place)]));
        form.bands.push(quantiles(&mut chains.concat(), BAND));
    }
    Ok((form.cost > 0.0).then_some(form))
}

/// Of the settings that are sound and unbeaten, the one whose cost is surest to be low.
pub fn leader<'a>(standings: impl Iterator<Item = &'a (Entry, Standing)>) -> Option<&'a (Entry, Standing)> {
    let ceiling = |standing: &Standing| {
        let form = standing.form.as_ref().filter(|form| form.is_sound && standing.beaten_by.is_none())?;
        Some(form.cost * (MARGIN * form.error).exp())
    };
    standings.filter_map(|pair| Some((ceiling(&pair.1)?, pair))).min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
}

/// If every setting accepts too little, the one that should accept most: of the largest pools, that with the least scaling.
/// Chains on their way from a far start accept little at any scaling, and a smaller one would only slow them.
pub fn least_stuck(standings: &[(Entry, Standing)]) -> Option<&Entry> {
    let is_stuck =
        |form: &Form| !form.is_drifting && form.acceptance.is_some_and(|share| share < LEAST_GOOD_ACCEPTANCE);
    let are_stuck = standings.iter().all(|pair| pair.1.form.as_ref().is_some_and(is_stuck));
    let entries = standings.iter().filter(|_| are_stuck).map(|pair| &pair.0);
    entries.max_by_key(|Entry { setting, .. }| (setting.pool_size, Reverse(setting.scaling.map(f64::to_bits))))
}

pub fn beats(leader: &Standing, other: &Standing) -> bool {
    let seconds = other.spent.1;
    let (Some(leader), Some(other)) = (&leader.form, &other.form) else { return false };
    let has_arrived = leader.bands.iter().zip(&other.whereabouts).all(|(&[low, middle, high], &[least, greatest])| {
        middle - ARRIVAL * (middle - low) <= least && greatest <= middle + ARRIVAL * (high - middle)
    });
    let hardly_moves = other.acceptance.is_some_and(|share| share < LEAST_ACCEPTANCE);
    let patience = if hardly_moves { SHORT_PATIENCE } else { PATIENCE };
    (has_arrived || seconds > patience * leader.cost) && gap(leader, other) > MARGIN
}

/// Whether a defeat stands, given a rival as it is now. Chains that are not sound understate their cost, so for them the
/// rival has to fall behind.
pub fn stays_ahead(rival: &Standing, beaten: &Standing) -> bool {
    let (Some(rival), Some(beaten)) = (&rival.form, &beaten.form) else { return false };
    gap(rival, beaten) > if beaten.is_sound { LEAST_MARGIN } else { -LEAST_MARGIN }
}

/// The standard errors by which one cost is below another.
fn gap(ahead: &Form, behind: &Form) -> f64 {
    (behind.cost / ahead.cost).ln() / ahead.error.hypot(behind.error)
}
