//! Which departures a series of residuals shows, with a known rate of false alarms.

use std::mem::discriminant;

use ehmm_math::special::{beta_tails, gamma_tails};

use super::patterns::{ALTERNATION_SHARE, autocorrelation, drift, memory, outlier, shift};
use super::seasons::season;
use super::track::{Departure, Pattern, Track};

/// The largest chance that a right model gets any finding. The kinds of departure and the observed series share it
/// equally.
pub const FALSE_ALARMS: f64 = 0.05;
const KINDS: f64 = 7.0;
/// The patterns that are taken out, at most.
const MOST_ROUNDS: usize = 12;
/// Where there are too many zeros, those with a residual below this are not named again as outliers.
const UNEXPECTED: f64 = -2.0;
/// An event this few times after a shift is a part of it.
const WAKE: usize = 3;
/// In a long series, a fault too small to matter, or the noise of a filter, would pass any test. So a pattern that runs
/// through it must explain this share of the squares, and the variance or the count of zeros be out by the second.
const LEAST_SHARE: f64 = 0.0025;
const LEAST_EXCESS: f64 = 0.05;

/// The departures with their p-values, in the order in which they were found. The model has so many observed `series`,
/// and so many fitted `parameters`.
pub fn search(mut track: Track, series: usize, parameters: usize) -> Vec<(Departure, f64)> {
    let level = libm::log(FALSE_ALARMS / (KINDS * series as f64));
    let mut found: Vec<(Departure, f64)> = zeros(&track).filter(|zeros| zeros.1 < level).into_iter().collect();
    if !found.is_empty() {
        let named =
            track.points.iter().enumerate().filter(|(_, point)| point.value == 0.0 && point.residual < UNEXPECTED);
        let contrasts: Vec<_> = named.map(|(index, _)| vec![(index, 1.0)]).collect();
        track.remove(&contrasts);
    }
    // An autocorrelation is the filter's answer to a variance that is wrong, so it is not taken out of that.
    let mut squares = track.squares;
    let mut freedom = track.count;
    for _ in 0..MOST_ROUNDS {
        let is_new =
            |pattern: &Pattern| found.iter().all(|known| discriminant(&known.0) != discriminant(&pattern.departure));
        let lasting = [season, autocorrelation, memory, drift].into_iter().filter_map(|kind| kind(&track));
        let lasting = lasting.filter(|pattern| is_new(pattern) && pattern.explained > LEAST_SHARE * track.squares);
        let all = [outlier, shift].into_iter().filter_map(|kind| kind(&track)).chain(lasting);
        let Some(best) = all.filter(|pattern| pattern.log_p < level).min_by(|a, b| a.log_p.total_cmp(&b.log_p)) else {
            break;
        };
        let before = track.squares;
        track.remove(&best.contrasts);
        if !matches!(best.departure, Departure::Autocorrelation { .. } | Departure::Memory) {
            squares -= before - track.squares;
            freedom -= best.contrasts.len() as f64;
        }
        if !found.iter().any(|known| is_wake(&track, known.0, best.departure)) {
            found.push((best.departure, best.log_p));
        }
    }
    // Whatever else is wrong has widened the fitted distributions, so underdispersion counts only by itself.
    let is_alone = found.iter().all(|known| matches!(known.0, Departure::Autocorrelation { .. } | Departure::Memory));
    found
        .extend(dispersion(squares, freedom, is_alone.then_some(parameters)).filter(|dispersion| dispersion.1 < level));
    found.into_iter().map(|(departure, log_p)| (departure, libm::exp(log_p))).collect()
}

fn is_wake(track: &Track, known: Departure, new: Departure) -> bool {
    let (Departure::Shift { start, is_common, .. }, Departure::Shift { start: later, .. } | Departure::Outlier(later)) =
        (known, new)
    else {
        return false;
    };
    let [start, later] = [start, later].map(|index| track.points[index]);
    (is_common || start.part == later.part)
        && later.place.checked_sub(start.place).is_some_and(|deviation| deviation <= WAKE)
}

/// Tests the residuals' variance. Each fitted parameter takes about 2 from the sum of squares: one for the fit, and one
/// for the doubt that widens the predictions. With no count of them, only overdispersion is sought.
fn dispersion(squares: f64, freedom: f64, parameters: Option<usize>) -> Option<(Departure, f64)> {
    let ratio =
        Some((squares / freedom).sqrt()).filter(|ratio| freedom >= 1.0 && (ratio - 1.0).abs() > LEAST_EXCESS)?;
    let log_p = match ratio > 1.0 {
        true => gamma_tails(0.5 * freedom, 0.5 * squares)[1],
        false => gamma_tails(0.5 * (freedom - 2.0 * parameters? as f64).max(1.0), 0.5 * squares)[0],
    };
    Some((Departure::Marginal(ratio), log_p + libm::log(2.0 / (1.0 - ALTERNATION_SHARE))))
}

/// Tests the count of zeros against the binomial distribution that has its mean and variance.
fn zeros(track: &Track) -> Option<(Departure, f64)> {
    let points = || track.points.iter().filter_map(|point| Some((point.zero?, point.value)));
    let seen = points().filter(|point| point.1 == 0.0).count();
    let expected = points().map(|point| point.0).sum::<f64>();
    // A single zero is an outlier.
    (seen >= 2 && seen as f64 > (1.0 + LEAST_EXCESS) * expected).then_some(())?;
    let chance = (points().map(|point| point.0 * point.0).sum::<f64>() / expected).clamp(1e-12, 1.0 - 1e-12);
    let failures = expected / chance - seen as f64 + 1.0;
    let log_p = match failures >= 1.0 {
        true => beta_tails(seen as f64, failures, chance, 1.0 - chance)[0],
        // That distribution has too few trials, and a Poisson one errs on the safe side.
        false => gamma_tails(seen as f64, expected)[0],
    };
    Some((Departure::Zeros { seen, expected }, log_p))
}
