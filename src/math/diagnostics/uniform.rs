//! Whether values from 0 to 1, such as ranks or PITs, fill a histogram evenly.

use crate::special::beta_tails;

pub const BINS: usize = 10;

pub fn counts(values: &[f64]) -> [usize; BINS] {
    let mut counts = [0; BINS];
    values.iter().for_each(|value| counts[((value * BINS as f64) as usize).min(BINS - 1)] += 1);
    counts
}

/// The chance that one bin is as far out, on either side, when so many values are uniform.
pub fn p_value(seen: usize, count: usize) -> f64 {
    let tails = |least: usize| beta_tails(least as f64, (count + 1 - least) as f64, 1.0, (BINS - 1) as f64);
    let [at_least, at_most] = [(seen > 0).then(|| tails(seen)[0]), (seen < count).then(|| tails(seen + 1)[1])];
    2.0 * at_least.unwrap_or(0.0).min(at_most.unwrap_or(0.0)).exp()
}

/// The least and the most that a bin may hold, so that any is outside with at most this `chance`.
pub fn band(count: usize, chance: f64) -> [f64; 2] {
    let is_inside = |seen: &usize| p_value(*seen, count) * BINS as f64 >= chance;
    let ends =
        [(0..=count / BINS).rev().take_while(is_inside).last(), (count / BINS..=count).take_while(is_inside).last()];
    ends.map(|end| end.unwrap_or(0) as f64)
}
