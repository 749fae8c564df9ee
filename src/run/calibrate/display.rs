//! A calibration in words, for the terminal and the report alike.

use ehmm_base::text;

use super::outcome::{Outcome, Status};
use super::run::Calibration;
use super::tally::{Fault, Tally, correlations};
use crate::check::display::p_value;
use crate::reduce::display::header;

/// The data have said little of a quantity if its posterior keeps this share of its prior's width.
const WIDE: f64 = 0.7;
/// The data have pinned a quantity down if its posterior keeps less than this share.
const NARROW: f64 = 0.3;
/// Two parameters trade off if their correlation is as strong as this. So many pairs are named.
const TRADE: f64 = 0.5;
const MOST_PAIRS: usize = 3;

impl Fault {
    pub fn words(self) -> &'static str {
        ["too high", "too low", "too narrow", "too wide", "uneven"][self as usize]
    }
}

pub fn table(tallies: &[Tally]) -> Vec<Vec<String>> {
    let cell = |value: f64, show: &dyn Fn(f64) -> String| if value.is_finite() { show(value) } else { "-".into() };
    let rows = tallies.iter().map(|own| {
        vec![
            own.name.clone(),
            cell(own.coverage[0], &text::percent),
            cell(own.coverage[1], &text::percent),
            cell(own.bias.1, &|error| format!("{} ± {}", text::rounded(own.bias.0, 2), text::rounded(error, 2))),
            cell(own.rmse, &|rmse| text::rounded(rmse, 3)),
            cell(own.width_ratio, &text::percent),
            own.p_value.map_or("-".into(), |_| own.fault.map_or("calibrated", Fault::words).into()),
        ]
    });
    [header(&["parameter", "50% cover", "90% cover", "bias ± SE", "RMSE", "width kept", "posterior"])]
        .into_iter()
        .chain(rows)
        .collect()
}

/// "200 simulations: 198 converged, 2 could not be fitted".
pub fn fates(outcomes: &[Outcome]) -> String {
    let counts =
        Status::ALL.map(|status| (outcomes.iter().filter(|outcome| outcome.status == status).count(), status.word()));
    let phrases = counts
        .into_iter()
        .filter(|count| count.0 > 0)
        .map(|(count, fate)| format!("{} {fate}", text::grouped(count as u64)));
    format!("{}: {}", text::count(outcomes.len(), "simulation"), phrases.collect::<Vec<_>>().join(", "))
}

/// Warns of each way in which simulations went wrong, with what becomes of them and the first reason.
pub fn warnings(outcomes: &[Outcome]) -> Vec<String> {
    let kinds = [
        (Status::Unconverged, "their draws are counted, and a higher --max-iterations may help"),
        (Status::Failed, "they have no draws, and `coverage_90_with_failures` counts them as misses"),
        (Status::Overflowed, "the priors allow data that cannot be, so tighten them or give values with --set"),
    ];
    let warning = |(status, advice): (Status, &str)| {
        let own: Vec<_> = outcomes.iter().zip(1usize..).filter(|pair| pair.0.status == status).collect();
        let (first, number) = own.first()?;
        let count = text::count(own.len(), "simulation");
        Some(format!(
            "{count} {}; {advice}. In number {number}, {}",
            status.word(),
            text::printable(first.reason.as_deref().unwrap_or(""))
        ))
    };
    kinds.into_iter().filter_map(warning).collect()
}

/// Whether the fits can be believed, and then what the data can show.
pub fn sentences(calibration: &Calibration, outcomes: &[Outcome], tallies: &[Tally]) -> Vec<String> {
    let faults = tallies.iter().filter_map(|own| {
        Some(format!("{} is {} ({})", text::quote(&own.name), own.fault?.words(), p_value(own.p_value?)))
    });
    let faults = text::joined(faults, 12);
    let first = match (calibration.is_from_prior(), faults.is_empty(), calibration.is_one_model()) {
        (false, ..) => "With values that are given, ranks need not be uniform: coverage and bias say how the fit does at those values.".into(),
        _ if tallies.iter().all(|own| own.p_value.is_none()) => "No parameter has enough fits with a true value to test.".into(),
        (_, true, _) => "Calibrated: the true values rank evenly among the draws.".into(),
        (_, _, false) => format!("NOT calibrated: the posterior of {faults}. The likelihood or the priors of the fitted model are wrong for these data."),
        (_, _, true) => format!("NOT calibrated: the posterior of {faults}. The model is the one that simulated, so look at the fits that did not converge, and for modes that the chains miss."),
    };
    let named = |before: &str, test: fn(f64) -> bool| {
        let own = tallies.iter().filter(|own| test(own.width_ratio));
        let names =
            text::joined(own.map(|own| format!("{} ({})", text::quote(&own.name), text::percent(own.width_ratio))), 12);
        (!names.is_empty()).then(|| format!("{before} {names}, by the width that is kept."))
    };
    let widths = [
        named("Such data say much of", |ratio| ratio < NARROW),
        named("Such data say something of", |ratio| (NARROW..WIDE).contains(&ratio)),
        named("Such data say little of", |ratio| ratio >= WIDE),
    ];
    let mut pairs = correlations(outcomes);
    pairs.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    let trades = pairs.into_iter().filter(|pair| pair.1.abs() >= TRADE).take(MOST_PAIRS).map(|(pair, correlation)| {
        let [first, second] = pair.map(|index| text::quote(&tallies[index].name));
        format!("{first} and {second} are hard to tell apart: their usual posterior correlation is {correlation:.2}.")
    });
    [first].into_iter().chain(widths.into_iter().flatten()).chain(trades).collect()
}
