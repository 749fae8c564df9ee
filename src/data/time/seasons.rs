//! Years that do not start in January, in which December is followed by the January of the same year.

use ehmm_base::period::Period;

use super::gaps;
use crate::spelling::dates::Digits;

type Fields = Option<(Digits, u32)>;

/// The rows that follow one another within a year while their number falls: the index of the later in the file, and
/// the numbers before and after. `None` unless the file is in order of time.
fn wraps(fields: &[Fields]) -> Option<Vec<(usize, u32, u32)>> {
    let numbers: Vec<f64> = fields.iter().flatten().map(|fields| fields.1.into()).collect();
    let direction = gaps::direction(&numbers);
    let (rises, falls) = gaps::turns(&numbers);
    let wrap = |(pair, index): (&[Fields], usize)| {
        let (from, to) = if direction > 0.0 { pair[0].zip(pair[1])? } else { pair[1].zip(pair[0])? };
        (from.0 == to.0 && to.1 < from.1).then_some((index, from.1, to.1))
    };
    (rises.max(falls) >= 2 * rises.min(falls)).then(|| fields.windows(2).zip(1..).filter_map(wrap).collect())
}

/// The first row that goes from the end of a year to the start of the same one.
pub fn turn(fields: &[Fields], period: Period) -> Option<usize> {
    let is_turn = |&&(index, from, to): &&(usize, u32, u32)| {
        let year = fields[index].map_or(0, |fields| fields.0.value as i32);
        from > 2 * to && period.start(year, from + to + 1).is_none()
    };
    wraps(fields)?.iter().find(is_turn).map(|wrap| wrap.0)
}

/// Calendar years, from the first years of labels such as `2018/19`. `None` unless the order of the rows shows which
/// numbers fall in the second year.
pub fn in_calendar_years(fields: &[Fields]) -> Option<Vec<Fields>> {
    let (index, from, _) = *wraps(fields)?.first()?;
    let season = fields[index]?.0;

    let (before, after) = fields.split_at(index);
    let sides = if before.last()?.is_some_and(|fields| fields.1 == from) { [before, after] } else { [after, before] };
    let [first, second] = sides.map(|rows| rows.iter().flatten().filter(|it| it.0 == season).map(|it| it.1));
    let start = first.min()?;
    let end = second.max()?;
    let shift = |(year, number): (Digits, u32)| {
        (Digits { value: year.value + u32::from(2 * number < start + end), ..year }, number)
    };
    let shifted: Vec<Fields> = fields.iter().map(|fields| fields.map(shift)).collect();
    let keys: Vec<f64> =
        shifted.iter().flatten().map(|(year, number)| f64::from(year.value) * 100.0 + f64::from(*number)).collect();
    (end < start && gaps::disorder(&keys) == 0).then_some(shifted)
}
