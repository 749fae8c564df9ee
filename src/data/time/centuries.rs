//! Years written with two digits.

use std::time::SystemTime;

use ehmm_base::axis::DAY;

use crate::request::Request;
use crate::spelling::dates::Digits;

/// Data may reach this many years into the future, as empty rows or as a fiscal year.
const YEARS_AHEAD: i32 = 2;
/// A file in order of time has no gap of this many years.
const LONGEST_GAP: i32 = 50;

/// The years in full. Short ones stay together: 98, 99, 00 cross into a new century, and 49, 50, 51 do not.
pub fn in_full(years: &[Option<Digits>], request: &Request) -> Vec<Option<i32>> {
    let short: Vec<i32> = years.iter().flatten().filter(|year| year.count <= 2).map(|year| year.value as i32).collect();
    let unwound = unwind(&short);
    let first = unwound.iter().copied().min().unwrap_or(0);
    let last = unwound.iter().copied().max().unwrap_or(0);
    let shift = match years.iter().flatten().find(|year| year.count > 2) {
        Some(long) => (f64::from(long.value as i32 - first) / 100.0).round() as i32,
        // A file that goes on from a series is about the future.
        None => (this_year() + YEARS_AHEAD - if request.like.is_some() { first } else { last }).div_euclid(100),
    };
    let mut unwound = unwound.into_iter().map(|year| year + 100 * shift);
    years
        .iter()
        .map(|year| year.and_then(|it| if it.count <= 2 { unwound.next() } else { Some(it.value as i32) }))
        .collect()
}

/// Adds centuries by the order of the file if it has one, and otherwise by cutting at the widest gap.
fn unwind(years: &[i32]) -> Vec<i32> {
    for direction in [1, -1] {
        let moves = || years.windows(2).map(|pair| ((pair[1] - pair[0]) * direction).rem_euclid(100));
        if let Some(&first) = years.first().filter(|_| moves().all(|size| size < LONGEST_GAP)) {
            let add = |year: &mut i32, size: i32| {
                *year += size * direction;
                Some(*year)
            };
            return [0].into_iter().chain(moves()).scan(first, add).collect();
        }
    }
    let is_found: Vec<bool> = (0..100).map(|year| years.contains(&year)).collect();
    let gap_before = |year: &i32| (1..100).take_while(|back| !is_found[(year - back).rem_euclid(100) as usize]).count();
    let start = (0..100).rev().filter(|&year| is_found[year as usize]).max_by_key(gap_before).unwrap_or(0);
    years.iter().map(|&year| if year < start { year + 100 } else { year }).collect()
}

fn this_year() -> i32 {
    1970 + (SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |since| since.as_secs_f64()) / DAY / 365.2425) as i32
}
