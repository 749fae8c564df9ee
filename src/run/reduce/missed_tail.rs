//! Whether the chains of one setting never or seldom go where those of another often do.
//!
//! Chains that all miss a small mode or a long tail agree with each other, so nothing in their own draws can tell.

use ehmm_base::text;
use ehmm_math::diagnostics::{BAND, normal_quantile};

use super::summary::{ParameterSummary, SettingSummary, TAIL};
use super::warning::{Kind, Warning};

/// A miss counts if two sound settings would show it less often than this. A sweep may have a million such pairs.
const FALSE_ALARMS: f64 = 1e-8;
/// Each setting is held against so many others, those with the most effective draws.
const MOST_WITNESSES: usize = 16;

/// A tail that one setting visits far less than another.
struct Miss {
    /// Whether it has no draw there.
    is_whole: bool,
    side: &'static str,
    value: f64,
}

/// The end of a witness's interval that lies outside some `limits`.
fn beyond(limits: [f64; 2], [low, high]: [f64; 2], is_whole: bool) -> Option<Miss> {
    let (side, value) = if low < limits[0] { ("below", low) } else { (high > limits[1]).then_some(("above", high))? };
    Some(Miss { is_whole, side, value })
}

/// A miss that chance cannot explain. Either `own` has no draw in a tail of the `witness`, or no more than a tail outside its band.
fn missed(own: &ParameterSummary, witness: &ParameterSummary) -> Option<Miss> {
    let [draws, theirs] = [own.ess()?, witness.ess()?];
    // The chance that the most extreme of all the effective draws, as many as the tail holds, are all the witness's.
    let chance_of_none = (theirs / (draws + theirs)).powf(TAIL * theirs);
    let errors = (BAND[0] - TAIL) / (BAND[0] * (1.0 - BAND[0]) * (1.0 / draws + 1.0 / theirs)).sqrt();
    let [low, _, high] = witness.marginal.band;
    let whole = beyond(own.extremes?.range, witness.extremes?.tails, true).filter(|_| chance_of_none < FALSE_ALARMS);
    let partial = beyond(own.extremes?.outer, [low, high], false).filter(|_| errors > -normal_quantile(FALSE_ALARMS));
    whole.or(partial)
}

fn warning(own: &SettingSummary, witness: &SettingSummary) -> Option<Warning> {
    let mut pairs = own.parameters.iter().zip(&witness.parameters);
    let (name, Miss { is_whole, side, value }) =
        pairs.find_map(|(own, theirs)| Some((&own.name, missed(own, theirs)?)))?;
    let (took, holder, share) =
        if is_whole { ("never took", "every chain of ", TAIL) } else { ("seldom took", "", BAND[0]) };
    let finding = format!(
        "the chains {took} `{name}` {side} {}, where {holder}{} has {} of its draws, so they miss part of the posterior",
        text::short(value, 3),
        witness.entry.label,
        text::percent(share),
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

#[cfg(test)]
mod tests {
    use ehmm_math::simd::random::{self, Generator};
    use rand::SeedableRng;

    use super::*;

    /// Two chains of standard normal draws, of which one in so many lies in a distant mode.
    fn summary(draws: usize, one_in: usize, generator: &mut Generator) -> ParameterSummary {
        let chain = |_| {
            let mut values = vec![0.0; draws];
            random::normals(generator, &mut values);
            values
                .iter_mut()
                .for_each(|value| *value += if random::index(generator, one_in) == 0 { 10.0 } else { 0.0 });
            values
        };
        ParameterSummary::derived("a", [0, 1].map(chain).into())
    }

    #[test]
    fn a_mode_that_is_seldom_visited_is_missed_if_there_are_draws_enough_to_tell() {
        let generator = &mut Generator::seed_from_u64(ehmm_test_stats::seed() as u64);
        let witness = summary(5000, 10, generator);
        let miss = missed(&summary(5000, 300, generator), &witness).unwrap();
        assert!(!miss.is_whole && miss.side == "above" && miss.value > 5.0);
        assert!(missed(&summary(5000, 10, generator), &witness).is_none());
        assert!(missed(&witness, &summary(5000, 300, generator)).is_none());
        assert!(missed(&summary(300, 300, generator), &summary(300, 10, generator)).is_none());
    }
}
