//! The strongest outlier, shift, autocorrelation and drift in a track.

use ehmm_math::diagnostics::quantiles;

use super::track::{Cell, Departure, Pattern, Track, contrast};

/// A filter catches up with a shift, so its residuals die away by one of these factors a step.
const DECAYS: [f64; 3] = [0.5, 0.75, 0.9];
/// The shapes of a shift overlap, and are worth about this many independent trials at each time.
const SHIFT_TRIALS: f64 = 2.0;
/// However small the other residuals are, an outlier or a shift must explain this sum of squares.
const LEAST_EVENT: f64 = 9.0;
/// The values after an event that show whether the series stayed where it went, and those that feel its rebound.
const LATER: usize = 3;
const REBOUND: usize = 12;
/// A shift is in doubt if its first residual alone explains this share of it.
const DOUBTFUL_SHARE: f64 = 0.8;
/// The longest lag, and the fewest pairs that one needs.
const MOST_LAG: usize = 60;
const LEAST_PAIRS: usize = 6;

/// One geometrically decaying term of the residuals' autocorrelation.
struct Memory {
    weight: f64,
    decay: f64,
}

/// A state that has to follow both a slow change and noise that the observation should have had is fitted with a short
/// memory. The residuals then echo the slow part less the fitted one.
const MEMORIES: [Memory; 2] = [Memory { weight: 1.0, decay: 0.75 }, Memory { weight: -1.8, decay: 0.5 }];
/// The share of the autocorrelations' false alarms that goes to the pattern of [`MEMORIES`].
const MEMORY_SHARE: f64 = 0.5;
/// Overdispersion often shows only as residuals that alternate, so they have this share of its false alarms too.
pub const ALTERNATION_SHARE: f64 = 0.5;

/// Whether the values after a point stay nearer to it than to its prediction. `None` if there are too few to tell.
fn stays(track: &Track, index: usize) -> Option<bool> {
    let own = track.points[index];
    let later = track.points[index + 1..].iter().take_while(|point| point.part == own.part).take(LATER);
    let mut shares: Vec<f64> = later.map(|point| (point.value - own.median) / (own.value - own.median)).collect();
    (shares.len() >= 2).then(|| quantiles(&mut shares, [0.5])[0] > 0.5)
}

/// The pattern of one outlying point, with the way in which a filter that has followed it comes back or goes on.
fn event(track: &Track, index: usize, (log_p, explained): (f64, f64)) -> Pattern {
    let own = track.points[index];
    let later = (index + 1..track.points.len()).take_while(|&later| track.points[later].part == own.part).take(REBOUND);
    let wake: Vec<(usize, f64)> = later.zip(0..).map(|(later, steps)| (later, DECAYS[0].powi(steps))).collect();
    let is_against =
        own.residual * wake.iter().map(|&(later, weight)| weight * track.points[later].residual).sum::<f64>() < 0.0;
    let is_shift = stays(track, index) == Some(true) && !own.is_opening;
    let departure = if is_shift {
        Departure::Shift { start: index, is_up: own.residual > 0.0, is_common: false }
    } else {
        Departure::Outlier(index)
    };
    Pattern {
        departure,
        log_p,
        explained,
        contrasts: vec![vec![(index, 1.0)], if is_shift || is_against { wake } else { Vec::new() }],
    }
}

pub fn outlier(track: &Track) -> Option<Pattern> {
    let (index, point) =
        track.points.iter().enumerate().max_by(|a, b| a.1.residual.abs().total_cmp(&b.1.residual.abs()))?;
    let explained = Some(point.residual * point.residual).filter(|&explained| explained > LEAST_EVENT)?;
    let log_p =
        track.log_p((explained, if point.is_opening { explained } else { 0.0 }), 1.0, track.points.len() as f64);
    Some(event(track, index, (log_p, explained)))
}

/// The best shift in some cells: its signed root sum of squares, its first cell, and its decay. With none, it is a
/// lasting step from the mean before to the mean after.
fn best_shift(track: &Track, cells: &[Cell]) -> Option<(f64, usize, Option<f64>)> {
    let values: Vec<f64> = cells.iter().map(|cell| track.standard(cell, 0.0)).collect();
    let total = values.iter().sum::<f64>();
    let count = values.len() as f64;
    let mut best = None::<(f64, usize, Option<f64>)>;
    for decay in DECAYS.map(Some).into_iter().chain([None]) {
        let factor = decay.unwrap_or(1.0);
        let mut sum = 0.0;
        let mut norm = 0.0;
        for (start, value) in values.iter().enumerate().rev() {
            sum = value + factor * sum;
            norm = 1.0 + factor * factor * norm;
            let size = if decay.is_some() {
                sum / norm.sqrt()
            } else {
                (sum - total * norm / count) / (norm * (1.0 - norm / count)).sqrt()
            };
            let is_inside = start + 2 <= values.len() && (decay.is_some() || start >= 2);
            if is_inside && best.is_none_or(|best| size.abs() > best.0.abs()) {
                best = Some((size, start, decay));
            }
        }
    }
    best
}

pub fn shift(track: &Track) -> Option<Pattern> {
    let common = (track.own.len() > 1).then_some((&track.common, true));
    let runs = || track.own.iter().map(|cells| (cells, false)).chain(common);
    let found = runs().filter_map(|(cells, is_common)| Some((best_shift(track, cells)?, cells, is_common)));
    let ((size, first, decay), cells, is_common) = found.max_by(|a, b| a.0.0.abs().total_cmp(&b.0.0.abs()))?;
    let explained = Some(size * size).filter(|&explained| explained > LEAST_EVENT)?;
    let start = cells[first].members[0];
    let log_p = track.log_p((explained, 0.0), 1.0, SHIFT_TRIALS * runs().map(|run| run.0.len() as f64).sum::<f64>());
    if track.points[start].residual.powi(2) > DOUBTFUL_SHARE * explained && stays(track, start) == Some(false) {
        return Some(event(track, start, (log_p, explained)));
    }
    let weight = |place: usize| match decay {
        Some(decay) => place.checked_sub(first).map_or(0.0, |steps| decay.powi(steps as i32)),
        None => f64::from(place >= first) - 1.0 + first as f64 / cells.len() as f64,
    };
    let weights =
        cells.iter().enumerate().map(|(place, cell)| (cell, weight(place) / (cell.members.len() as f64).sqrt()));
    Some(Pattern {
        departure: Departure::Shift { start, is_up: size > 0.0, is_common },
        log_p,
        explained,
        contrasts: vec![contrast(weights)],
    })
}

/// The correlation of the residuals that are so many times apart within a group.
pub struct Correlation {
    pub lag: usize,
    pub value: f64,
    pub pairs: usize,
    explained: f64,
}

/// Each group's cells by their times, with their standardised residuals.
fn by_time(track: &Track) -> Vec<Vec<Option<(&Cell, f64)>>> {
    let dispersion = |cells| {
        let cells: &Vec<Cell> = cells;
        let mut row = vec![None; cells[cells.len() - 1].index + 1 - cells[0].index];
        cells.iter().for_each(|cell| row[cell.index - cells[0].index] = Some((cell, track.standard(cell, track.mean))));
        row
    };
    track.own.iter().map(dispersion).collect()
}

/// At each lag that has enough pairs, up to half the longest series.
pub fn autocorrelations(track: &Track) -> Vec<Correlation> {
    let rows = by_time(track);
    let at = |lag: usize| {
        let mut pairs = 0;
        let mut product = 0.0;
        let mut squares = [0.0; 2];
        for (earlier, later) in rows.iter().flat_map(|row| row.iter().zip(row.iter().skip(lag))) {
            if let (Some((_, earlier)), Some((_, later))) = (earlier, later) {
                pairs += 1;
                product += earlier * later;
                squares = [squares[0] + earlier * earlier, squares[1] + later * later];
            }
        }
        let value = product / (squares[0] * squares[1]).sqrt();
        let explained = product * product / squares[0];
        (pairs >= LEAST_PAIRS && value.is_finite()).then_some(Correlation { lag, value, pairs, explained })
    };
    (1..=MOST_LAG.min(rows.iter().map(Vec::len).max().unwrap_or(0) / 2)).filter_map(at).collect()
}

/// Short lags are the likelier faults, so each gets a share of the false alarms that is inverse to its length.
pub fn autocorrelation(track: &Track) -> Option<Pattern> {
    let all = autocorrelations(track);
    let total: f64 = all.iter().map(|own| 1.0 / own.lag as f64).sum();
    let share = |own: &Correlation| {
        // That share is spent on one side alone, and so goes twice as far.
        let more = if own.lag == 1 && own.value < 0.0 { 2.0 * ALTERNATION_SHARE } else { 0.0 };
        (1.0 - MEMORY_SHARE) / (own.lag as f64 * total) + more
    };
    let judged = all.iter().map(|own| (track.log_p((own.explained, 0.0), 1.0, 1.0 / share(own)), own));
    let (log_p, &Correlation { lag, value, explained, .. }) = judged.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let rows = by_time(track);
    let pairs = rows
        .iter()
        .flat_map(|row| row.iter().zip(row.iter().skip(lag)))
        .filter_map(|(earlier, later)| earlier.zip(*later));
    let weights = pairs.map(|((_, earlier), (cell, _))| (cell, earlier / (cell.members.len() as f64).sqrt()));
    Some(Pattern {
        departure: Departure::Autocorrelation { lag, value },
        log_p,
        explained,
        contrasts: vec![contrast(weights)],
    })
}

pub fn memory(track: &Track) -> Option<Pattern> {
    let mut weights = Vec::new();
    let mut product = 0.0;
    let mut squares = 0.0;
    for row in by_time(track) {
        let mut sums = [0.0; 2];
        for own in row {
            let echo = sums[0] + sums[1];
            if let Some((cell, value)) = own {
                product += echo * value;
                squares += echo * echo;
                weights.push((cell, echo / (cell.members.len() as f64).sqrt()));
            }
            let value = own.map_or(0.0, |own| own.1);
            sums.iter_mut()
                .zip(MEMORIES)
                .for_each(|(sum, Memory { weight, decay })| *sum = decay * (*sum + weight * value));
        }
    }
    // Only one side is sought, which halves the chance.
    let explained = (product > 0.0).then(|| product * product / squares)?;
    let log_p = track.log_p((explained, 0.0), 1.0, 0.5 / MEMORY_SHARE);
    Some(Pattern { departure: Departure::Memory, log_p, explained, contrasts: vec![contrast(weights)] })
}

/// A mean other than zero, or a straight line in time.
pub fn drift(track: &Track) -> Option<Pattern> {
    let centre = track.common.iter().map(|cell| (cell.index * cell.members.len()) as f64).sum::<f64>() / track.count;
    let fit = |is_steady: bool| {
        let line =
            contrast(track.common.iter().map(|cell| (cell, if is_steady { 1.0 } else { cell.index as f64 - centre })));
        let sum: f64 = line.iter().map(|&(index, weight)| weight * track.points[index].residual).sum();
        let explained =
            Some(sum * sum / line.iter().map(|pair| pair.1 * pair.1).sum::<f64>()).filter(|it| it.is_finite())?;
        let departure = Departure::Drift { is_up: sum > 0.0, is_steady };
        Some(Pattern { departure, log_p: track.log_p((explained, 0.0), 1.0, 2.0), explained, contrasts: vec![line] })
    };
    [true, false].into_iter().filter_map(fit).min_by(|a, b| a.log_p.total_cmp(&b.log_p))
}
