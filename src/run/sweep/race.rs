//! When one setting has clearly beaten another.
//!
//! A chain on its way from a far start looks just like one that mixes badly, and its passes cost more. So a setting is
//! measured on the later half of its chains, timed on its latest round, and judged only once every chain is where the
//! leader's posterior is.

use ehmm_base::error::Result;
use ehmm_math::diagnostics::act::{self, Undefined};
use ehmm_math::diagnostics::{BAND, quantiles, slices};

use crate::experiment::Entry;
use crate::reduce::measure::MOST_LOG_ERROR;
use crate::reduce::sample::Sample;

use crate::store::standing::{Form, Standing};

/// A defeat takes this many standard errors. It is more than a tie does, since a setting is looked at many times.
const MARGIN: f64 = 2.5;
/// A leader has at least this many effective draws, in chains of at least this many ACTs each. Chains that disagree or
/// still drift have ACTs near their own length.
const LEADER_ESS: f64 = 100.0;
const LEADER_SPAN: f64 = 20.0;
/// A chain has arrived when it is within this many times the leader's distance from its median to its 5% or 95% point.
/// For a normal posterior that is four sds.
const ARRIVAL: f64 = 2.5;

/// The form of a setting that has `parameters` parameters, given its timing and that timing's relative error.
pub fn form(
    mut sample: Sample,
    parameters: usize,
    seconds_per_iteration: f64,
    timing_error: f64,
) -> Result<Option<Form>> {
    sample.dropped = sample.dropped.max(sample.iterations / 2);
    let mut form = Form { cost: 0.0, error: 0.0, is_sound: true, bands: Vec::new(), whereabouts: Vec::new() };
    for parameter in 0..parameters {
        let mut chains = sample.draws(parameter, false)?;
        let length = chains.first().map_or(0, Vec::len) as f64;
        let (time, error) = match act::estimate(&slices(&chains)) {
            Ok(act) => (act.time, act.log_error),
            Err(Undefined::Stuck(_)) => (length / chains.len() as f64, MOST_LOG_ERROR),
            Err(Undefined::TooFewDraws) => return Ok(None),
        };
        form.is_sound &= length >= time * LEADER_SPAN.max(LEADER_ESS / chains.len() as f64) && error < MOST_LOG_ERROR;
        let cost = time * sample.entry.thin as f64 * seconds_per_iteration;
        if cost > form.cost {
            form.cost = cost;
            form.error = error.hypot(timing_error).min(MOST_LOG_ERROR);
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

pub fn beats(leader: &Standing, other: &Standing) -> bool {
    let (Some(leader), Some(other)) = (&leader.form, &other.form) else { return false };
    let has_arrived = leader.bands.iter().zip(&other.whereabouts).all(|(&[low, middle, high], &[least, greatest])| {
        middle - ARRIVAL * (middle - low) <= least && greatest <= middle + ARRIVAL * (high - middle)
    });
    has_arrived && (other.cost / leader.cost).ln() > MARGIN * leader.error.hypot(other.error)
}
