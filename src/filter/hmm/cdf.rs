//! The shape of the pool density for one component at one time, and how it is fitted.
//!
//! A pool has to resolve the state's distribution given its two neighbours, whose sd is c(x). A cell of width h adds
//! noise of about p(x)·(h / c)², where p is the posterior density. For a fixed number of cells that is least when κ ∝
//! (p / c²)^⅓: flatter than the posterior, and denser where the dynamics are steep.

use ehmm_math::simd::lanes::LANES;
use serde::{Deserialize, Serialize};

const FLATTENING: f64 = 0.35;
/// A band counts as at most this many times as wide as the draws' scale. One that reaches out to a stray draw could
/// otherwise take half the cells, and still resolve nothing.
const WIDEST: f64 = 0.5;
/// The share of κ that is spread well beyond the draws.
const DEFENSIVE: f64 = 0.12;

/// One band of the defensive density, on each side of the draws.
struct Band {
    /// Where the band ends, in units of the draws' scale beyond the extreme draw.
    end: f64,
    /// The band's share of the defensive density, on one side.
    share: f64,
}

const BANDS: [Band; 3] =
    [Band { end: 0.5, share: 0.17 }, Band { end: 1.5, share: 0.1 }, Band { end: 5.0, share: 0.03 }];

/// This many draws show a count's range.
const RANGE_DRAWS: usize = 20;
/// A pool covers this multiple of a count's range, and some extra cells.
const RANGE_FACTOR: f64 = 1.3;
const EXTRA_CELLS: f64 = 5.0;

/// A piecewise linear distribution function.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PoolCdf {
    /// Values and the probabilities below them, both rising.
    knots: Vec<(f64, f64)>,
    /// How many cells the state calls for, up to a factor that is the same at all times.
    need: f64,
    /// For a count, its least and its greatest draw, once there are enough to show its range.
    pub range: Option<(f64, f64)>,
}

impl PoolCdf {
    /// The distribution of some draws.
    pub fn of_draws(draws: &mut [f64]) -> Self {
        draws.sort_unstable_by(f64::total_cmp);
        let finite: Vec<f64> = draws.iter().copied().filter(|draw| draw.abs() < 1e300).collect();
        if finite.len() < 2 {
            return PoolCdf { knots: vec![(-1.0, 0.0), (1.0, 1.0)], need: 1.0, range: None };
        }
        let last = finite.len() - 1;
        PoolCdf {
            knots: cuts(last, 64).map(|rank| (finite[rank], rank as f64 / last as f64)).collect(),
            need: 1.0,
            range: None,
        }
    }

    /// Fits κ to one or more draws of a state, each with its 1/c² in units of the `typical` c.
    pub fn fit(draws: &mut [(f64, f64)], typical: f64, is_count: bool) -> Self {
        draws.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let last = draws.len() - 1;
        let low = draws[0].0;
        let high = draws[last].0;
        let scale = (0.5 * (draws[last - last / 20].0 - draws[last / 20].0)).max(1.5 * typical).max(high.abs() * 1e-9);
        let range = (is_count && draws.len() >= RANGE_DRAWS).then(|| (low.round_ties_even(), high.round_ties_even()));
        let ranks: Vec<usize> = cuts(last, 24).collect();
        let flattened = ranks.windows(2).map(|pair| {
            let precision: f64 =
                draws[pair[0]..pair[1]].iter().zip(&draws[pair[0] + 1..]).map(|(a, b)| (a.1 * b.1).sqrt()).sum();
            let width = draws[pair[1]].0 - draws[pair[0]].0;
            (
                draws[pair[1]].0,
                width,
                libm::pow(precision / last as f64, FLATTENING)
                    * libm::pow(width.min(WIDEST * scale) / typical, 1.0 - FLATTENING),
            )
        });
        let inner: Vec<(f64, f64, f64)> = flattened.collect();
        let total: f64 = inner.iter().map(|band| band.2).sum();
        // Draws that have hardly moved say little about where the state can be.
        let trusted = if total > 0.0 { (1.0 - DEFENSIVE) * ((high - low) / (2.0 * scale)).min(1.0) } else { 0.0 };
        let broad = 1.0 - trusted;
        let inside = broad * (1.0 - 2.0 * BANDS.iter().map(|band| band.share).sum::<f64>());

        let mut knots = vec![(low - BANDS[2].end * scale, 0.0)];
        let mut extend = |value: f64, mass: f64| knots.push((value, knots[knots.len() - 1].1 + mass));
        for (end, Band { share, .. }) in [BANDS[1].end, BANDS[0].end, 0.0].into_iter().zip(BANDS.into_iter().rev()) {
            extend(low - end * scale, broad * share);
        }
        for (end, width, mass) in inner.into_iter().filter(|_| trusted > 0.0) {
            extend(end, trusted * mass / total + inside * width / (high - low).max(scale));
        }
        BANDS.into_iter().for_each(|Band { end, share }| extend(high + end * scale, broad * share));
        PoolCdf { knots, need: total.max(3.0), range }
    }

    pub fn quantile(&self, probability: f64) -> f64 {
        let target = probability * self.knots[self.knots.len() - 1].1;
        let above = self.knots.partition_point(|knot| knot.1 < target).clamp(1, self.knots.len() - 1);
        let (from, below) = self.knots[above - 1];
        let (to, upto) = self.knots[above];
        from + (to - from) * (target - below) / (upto - below)
    }
}

/// The number of states at each time, for a pool of at most `size`. Each is a whole number of vectors.
pub fn sizes(pool_cdfs: &[PoolCdf], size: usize) -> Vec<usize> {
    const RUN_LENGTH: usize = 4;
    let whole = |cdf: &PoolCdf| cdf.range.map(|(low, high)| (RANGE_FACTOR * (high - low) + EXTRA_CELLS) as usize);
    let wholes =
        pool_cdfs.chunks(RUN_LENGTH).map(|run| run.iter().map(whole).try_fold(0, |most, cells| Some(most.max(cells?))));
    let needs: Vec<f64> =
        pool_cdfs.chunks(RUN_LENGTH).map(|run| run.iter().map(|cdf| cdf.need).fold(0.0, f64::max)).collect();
    let high = *needs.clone().select_nth_unstable_by(needs.len() * 7 / 10, f64::total_cmp).1;
    let sizes = needs
        .into_iter()
        .map(|need| ((size as f64 * libm::pow(need / high, 0.8) / 16.0 + 0.7) as usize * 16).max(16).min(size));
    let sizes = sizes
        .zip(wholes)
        .map(|(own, whole)| whole.map_or(own, |cells| cells.min(size).next_multiple_of(LANES).min(size)));
    sizes.flat_map(|size| [size; RUN_LENGTH]).take(pool_cdfs.len()).collect()
}

/// Ranks from 0 to `last` that cut sorted draws into at most `groups` groups, with smaller groups at the ends.
fn cuts(last: usize, groups: usize) -> impl Iterator<Item = usize> {
    let rank = move |cut: usize| {
        let turn = cut as f64 / groups as f64;
        (last as f64 * turn * turn * (3.0 - 2.0 * turn)).round() as usize
    };
    (0..=groups).filter(move |&cut| cut == 0 || rank(cut) > rank(cut - 1)).map(rank)
}
