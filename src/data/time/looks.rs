//! Whether a column looks like a time, before it is read as one.

use std::collections::HashSet;

use ehmm_base::period;

use super::gaps::{self, Gaps};
use super::reading::most_slips;
use crate::sheet::Cell;
use crate::spelling::headings::{self, Role};
use crate::spelling::{clocks, months};
use crate::table::Table;

/// So many values seldom fall in order, or fill a range, by chance.
const BEYOND_CHANCE: usize = 6;
/// Decimals past these are the noise of arithmetic.
const MOST_DECIMALS: i32 = 6;
/// Times that are typed have no more decimals than these.
const ROUND_DECIMALS: i32 = 2;

/// The numbers without those that repeat the row above, and whether they mostly keep to one direction.
fn trend(numbers: &[f64]) -> (Vec<f64>, bool) {
    let mut moves = numbers.to_vec();
    moves.dedup();
    let (rises, falls) = gaps::turns(&moves);
    (moves, rises.max(falls) >= 3 * rises.min(falls))
}

/// The decimals that the numbers are written with, up to [`MOST_DECIMALS`].
fn decimals(numbers: &[f64]) -> i32 {
    let is_whole = |scaled: f64| (scaled - scaled.round()).abs() < 1e-4;
    (0..MOST_DECIMALS)
        .find(|&digits| numbers.iter().all(|number| is_whole(number * 10f64.powi(digits))))
        .unwrap_or(MOST_DECIMALS)
}

/// Whether the numbers go one way, and mostly by about one step.
pub fn steps_along(numbers: &[f64]) -> bool {
    let gaps = Gaps::of(numbers);
    let (rises, falls) = gaps::turns(numbers);
    let step = gaps.least();
    let singles = gaps.sizes.iter().filter(|&&gap| gaps.steps(gap, step) == Some(1.0)).count();
    rises.max(falls) + 1 == numbers.len() && 2 * singles >= gaps.sizes.len()
}

/// Whether the numbers count up or down too evenly to be measurements. They may start again, or each come several
/// times, as for several sites.
pub fn counts(numbers: &[f64]) -> bool {
    let (moves, is_directed) = trend(numbers);
    let gaps = Gaps::of(&moves);
    let direction = gaps::direction(&moves);
    let step = gaps.usual().size;
    let rounding = 10f64.powi(-decimals(&moves));
    let is_single = |gap: f64| gaps.steps(gap, step) == Some(1.0) && (gap - step).abs() <= rounding;
    let singles = moves.windows(2).filter(|pair| is_single((pair[1] - pair[0]) * direction)).count();
    let mut runs: Vec<usize> = numbers.chunk_by(|a, b| a == b).map(<[f64]>::len).collect();
    runs.sort_unstable();
    let is_balanced =
        || are_years(numbers) || 4 * runs.iter().filter(|&&run| run == runs[runs.len() / 2]).count() >= 3 * runs.len();
    is_directed && moves.len() >= BEYOND_CHANCE && 4 * singles >= 3 * (moves.len() - 1) && is_balanced()
}

/// Whether round numbers go one way, but for slips, by steps of any size.
pub fn advances(numbers: &[f64]) -> bool {
    let (rises, falls) = gaps::turns(numbers);
    let against = numbers.len().saturating_sub(1) - rises.max(falls);
    let slips = if numbers.len() >= 2 * BEYOND_CHANCE { most_slips(numbers.len()) } else { 0 };
    numbers.len() >= BEYOND_CHANCE && against <= slips && decimals(numbers) <= ROUND_DECIMALS
}

/// Whether whole numbers would be a series of steps once sorted.
pub fn fills_range(numbers: &[f64]) -> bool {
    let gaps = Gaps::of(numbers);
    let is_even = !gaps.sizes.contains(&0.0) && 4 * gaps.usual().count >= 3 * gaps.sizes.len();
    numbers.len() >= 2 * BEYOND_CHANCE && decimals(numbers) == 0 && is_even
}

pub fn are_years(numbers: &[f64]) -> bool {
    2 * numbers.iter().filter(|&&number| period::is_year(number)).count() > numbers.len()
}

/// Whether the numbers go one way and start with a year, as 202001 and 2020.01 do.
pub fn may_be_packed(numbers: &[f64]) -> bool {
    let first_digits = |number: &f64| (number / 10f64.powi((number.log10() as i32).max(3) - 3)).floor();
    let is_long = numbers.iter().all(|&number| number >= 1e7);
    (is_long || (numbers.len() >= BEYOND_CHANCE && trend(numbers).1))
        && are_years(&numbers.iter().map(first_digits).collect::<Vec<_>>())
}

/// Whether a column of text has times of day, months, or different labels that each have a year or a unit of time.
pub fn labels_times(table: &Table, column: usize) -> bool {
    let holds = |test: &dyn Fn(&str) -> bool| {
        table.mostly(column, |cell| cell.as_text().is_some_and(test) && !cell.is_number())
    };
    let has_year =
        |text: &str| text.split(|c: char| !c.is_ascii_digit()).any(|run| run.parse().is_ok_and(period::is_year));
    let is_named = headings::role(&table.names[column]).is_some();
    let is_label = |text: &str| {
        let has_unit = headings::words(text).iter().any(|word| word.len() > 1 && headings::exact_role(word).is_some());
        let has_month = headings::words(text).iter().any(|word| months::named(word).is_some());
        text.contains(|c: char| c.is_ascii_digit()) && (is_named || has_unit || has_month || has_year(text))
    };
    let distinct = table.sample(column).map(Cell::text).collect::<HashSet<_>>().len();
    let is_filled = 2 * table.cells(column).filter(|cell| !cell.is_missing()).count() > table.rows.len();
    let is_varied = distinct >= BEYOND_CHANCE.min(table.rows.len());
    is_filled
        && is_varied
        && !table.mostly(column, Cell::is_amount)
        && (holds(&|text| clocks::alone(text).is_some() || months::named(text).is_some()) || holds(&is_label))
}

/// Whether a column that was not taken for the time goes with it, and so is no series. `month` does, but not `days`
/// where it counts the days of frost.
pub fn is_part_of_time(table: &Table, column: usize) -> bool {
    let name = &table.names[column];
    let numbers = table.numbers(column);
    match headings::exact_role(name) {
        Some(role) => (role != Role::Time && !name.ends_with(['s', 'S'])) || trend(&numbers).1,
        None => {
            headings::role(name).is_some()
                && headings::simplify(name).len() > 1
                && (counts(&numbers) || steps_along(&numbers))
        }
    }
}
