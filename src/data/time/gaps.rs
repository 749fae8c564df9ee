//! The gaps between some times, and how regular they are.

use std::ops::Range;

/// A fractional time, such as 1990.083, may be off its step by this share of one.
const ROUNDING: f64 = 0.13;
/// In judging a reading, a gap that is no whole number of steps counts as this many absent times.
const ODD_GAP: f64 = 2.0;

#[derive(Clone)]
pub struct Gaps {
    /// The indices of the times that are not NaN, earliest first.
    pub order: Vec<usize>,
    /// The distance from each time to the next.
    pub sizes: Vec<f64>,
    is_whole: bool,
}

/// A gap, and how often it is found.
#[derive(Clone, Copy)]
pub struct Usual {
    pub size: f64,
    pub count: usize,
}

impl Gaps {
    pub fn of(times: &[f64]) -> Gaps {
        Gaps::among(times, 0..times.len())
    }

    /// The gaps within each of some groups, whose `order` is theirs end to end.
    pub fn pooled(groups: &[Gaps]) -> Gaps {
        let order = groups.iter().flat_map(|gaps| &gaps.order).copied().collect();
        let sizes = groups.iter().flat_map(|gaps| &gaps.sizes).copied().collect();
        Gaps { order, sizes, is_whole: groups.iter().all(|gaps| gaps.is_whole) }
    }

    pub fn among(times: &[f64], indices: Range<usize>) -> Gaps {
        let mut order: Vec<usize> = indices.filter(|&index| !times[index].is_nan()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let sizes = order.windows(2).map(|pair| times[pair[1]] - times[pair[0]]).collect();
        Gaps { is_whole: order.iter().all(|&index| times[index].fract() == 0.0), order, sizes }
    }

    /// The largest gap that may be this one but for rounding.
    fn alike(&self, gap: f64) -> f64 {
        if self.is_whole { gap } else { gap * (1.0 + 2.0 * ROUNDING) }
    }

    /// The smallest gap. Rounded times understate it, so it is the mean of those like it.
    pub fn least(&self) -> f64 {
        let Some(least) = self.sizes.iter().copied().min_by(f64::total_cmp) else { return 1.0 };
        let singles = || self.sizes.iter().filter(|&&gap| gap <= self.alike(least));
        if self.is_whole { least } else { singles().sum::<f64>() / singles().count() as f64 }
    }

    /// The commonest gap. Of two, it is the larger, since a stray time makes a pair of small ones.
    pub fn usual(&self) -> Usual {
        let mut sizes: Vec<f64> = self.sizes.iter().copied().filter(|&gap| gap > 0.0).collect();
        sizes.sort_by(f64::total_cmp);
        let like = |start: usize| &sizes[start..sizes.partition_point(|&gap| gap <= self.alike(sizes[start]))];
        let starts = (0..sizes.len()).filter(|&start| start == 0 || sizes[start - 1] < sizes[start]);
        let Some(commonest) = starts.map(like).max_by_key(|run| run.len()) else {
            return Usual { size: 1.0, count: 0 };
        };
        let run = if commonest.len() == 1 { &sizes[..1] } else { commonest };
        let middle = run[run.len() / 2];
        let mean = run.iter().sum::<f64>() / run.len() as f64;
        let is_exact = run.iter().filter(|&&gap| gap != middle).count() <= 2 && middle.fract() == 0.0;
        Usual { size: if is_exact { middle } else { mean }, count: run.len() }
    }

    /// The count of steps in a gap, if it is a whole one.
    pub fn steps(&self, gap: f64, step: f64) -> Option<f64> {
        let steps = (gap / step).round();
        let slack = if self.is_whole && step.fract() == 0.0 { 0.0 } else { ROUNDING * step };
        (steps >= 1.0 && (gap - steps * step).abs() <= slack).then_some(steps)
    }

    /// How far the times are from a full and regular series, in absent times.
    pub fn roughness(&self) -> f64 {
        let usual = self.usual().size;
        let cost = |&gap: &f64| self.steps(gap, usual).map_or(ODD_GAP + (gap / usual).floor(), |steps| steps - 1.0);
        self.sizes.iter().map(cost).sum()
    }
}

/// How often the times go up from one row to the next, and how often down.
pub fn turns(times: &[f64]) -> (usize, usize) {
    let known = times.iter().filter(|time| !time.is_nan());
    let pairs = known.clone().zip(known.skip(1));
    (pairs.clone().filter(|(a, b)| a < b).count(), pairs.filter(|(a, b)| a > b).count())
}

/// How often the times go against the direction of the file.
pub fn disorder(times: &[f64]) -> usize {
    let (rises, falls) = turns(times);
    rises.min(falls)
}

/// 1 if the file has its oldest rows first, and −1 if its newest.
pub fn direction(times: &[f64]) -> f64 {
    let (rises, falls) = turns(times);
    if rises >= falls { 1.0 } else { -1.0 }
}
