//! Finding the time that does not belong with the rest. Each check gives the index of its row.

use super::gaps::{self, Gaps, Usual};
use super::reading::most_slips;

/// So many equal gaps show the step, even against a time halfway through one.
const CLEAR_STEP: usize = 4;
/// So many rows show that a file is meant to be in order.
const CLEAR_ORDER: usize = 6;
/// A lone time is a slip if it is this many times further from the rest than they are long. A baseline count, made
/// long before a survey began, is nearer.
const FAR: f64 = 10.0;
/// No day, week or month of the year has a larger number.
const LONGEST_CYCLE: f64 = 366.0;

/// The times that are off the usual step, while their neighbours are on it.
fn between_steps(gaps: &Gaps, usual: Usual) -> Vec<usize> {
    let is_odd = |gap: f64| gaps.steps(gap, usual.size).is_none();
    let last = gaps.sizes.len();
    let is_stray = |&place: &usize| match (place, &gaps.sizes[..]) {
        (_, [] | [_] | [_, _]) => false,
        (0, [first, second, ..]) => is_odd(*first) && !is_odd(*second),
        (_, [.., second, first]) if place == last => is_odd(*first) && !is_odd(*second),
        (_, sizes) => is_odd(sizes[place - 1]) && is_odd(sizes[place]) && !is_odd(sizes[place - 1] + sizes[place]),
    };
    (0..=last).filter(is_stray).collect()
}

/// A time that alone keeps the series from having its usual step. One that is not a whole number of `unit`, among
/// others that are, is the clearest case.
pub fn off_step(times: &[f64], unit: f64, gaps: &Gaps, usual: Usual) -> Option<usize> {
    let strays = between_steps(gaps, usual);
    let first = gaps.order[*strays.first()?];
    let is_explained = |gap: usize| {
        gaps.steps(gaps.sizes[gap], usual.size).is_some()
            || [gap, gap + 1].iter().any(|end| strays.binary_search(end).is_ok())
    };
    let fractions = times.iter().filter(|time| (*time % unit).abs() > 0.0).count();
    let is_clear = usual.count >= CLEAR_STEP
        || (usual.count >= 2 && (usual.size > 2.0 * gaps.least() || fractions == strays.len()))
        || (fractions == 1 && times[first] % unit != 0.0 && usual.size % unit == 0.0);
    (is_clear && strays.len() <= most_slips(times.len()) && (0..gaps.sizes.len()).all(is_explained)).then_some(first)
}

/// The time to blame for a gap that is no whole number of steps, if it is one of the gap's ends alone.
pub fn beside(gaps: &Gaps, usual: Usual, gap: usize) -> Option<usize> {
    between_steps(gaps, usual)
        .into_iter()
        .find(|&place| place == gap || place == gap + 1)
        .map(|place| gaps.order[place])
}

/// A time far before or after all the others.
pub fn far_off(gaps: &Gaps) -> Option<usize> {
    let is_far = |gap: f64, rest: &[f64]| rest.len() >= 2 && gap > FAR * rest.iter().sum::<f64>();
    let (&first, later) = gaps.sizes.split_first()?;
    let (&last, earlier) = gaps.sizes.split_last()?;
    let late = is_far(last, earlier).then(|| gaps.order[gaps.sizes.len()]);
    late.or(is_far(first, later).then(|| gaps.order[0]))
}

/// The one time that is out of the file's order, if it leaves a hole where it stands or makes one where it goes.
pub fn displaced(times: &[f64], gaps: &Gaps, usual: Usual) -> Option<usize> {
    if times.len() < CLEAR_ORDER || gaps::disorder(times) != 1 {
        return None;
    }
    let direction = gaps::direction(times);
    let turn = times.windows(2).position(|pair| (pair[1] - pair[0]) * direction < 0.0)?;
    let across = |index: usize| Some((times.get(index + 1)? - times[index.checked_sub(1)?]) * direction);
    let is_hole = |gap: f64| gap > 1.5 * usual.size;
    let is_suspect = |&index: &usize| {
        across(index).is_some_and(is_hole)
            || (gaps.order[0] == index && is_hole(gaps.sizes[0]))
            || (gaps.order[times.len() - 1] == index && is_hole(gaps.sizes[times.len() - 2]))
    };
    let culprits: Vec<usize> =
        [turn, turn + 1].into_iter().filter(|&it| across(it).is_none_or(|gap| gap > 0.0)).collect();
    culprits.first().copied().filter(|_| culprits.iter().all(is_suspect))
}

/// The row at which small numbers start again, as weeks do in a new year.
pub fn restart(times: &[f64]) -> Option<usize> {
    let direction = gaps::direction(times);
    let turn = times.windows(2).position(|pair| (pair[1] - pair[0]) * direction < 0.0)?;
    let is_cycle = times.len() > 3 && times.iter().all(|time| (0.0..=LONGEST_CYCLE).contains(time));
    (is_cycle && gaps::disorder(times) == 1 && (times[0] - times[times.len() - 1]) * direction > 0.0)
        .then_some(turn + 1)
}

/// A row out of order, if they are in no order at all.
pub fn scrambled(times: &[f64]) -> Option<usize> {
    let direction = gaps::direction(times);
    let turn = times.windows(2).position(|pair| (pair[1] - pair[0]) * direction < 0.0)?;
    (gaps::disorder(times) > 1).then_some(turn + 1)
}
