//! Numbers such as −999 that stand for no value.

use std::collections::BTreeMap;

/// Other codes of weather services, loggers and NetCDF, without their signs. Past [`HUGE`] any value is one.
const CODES: [f64; 9] = [888.0, 6999.0, 7777.0, 7999.0, 8888.0, 32767.0, 32768.0, 65535.0, 2_147_483_647.0];
const HUGE: f64 = 1e20;
/// A value is apart from the rest if it is this share of their range beyond them. It takes more for a short code such
/// as 99, which is often data.
const APART: f64 = 0.5;
const FAR_APART: f64 = 2.0;
/// A range counts as at least this share of the values' size, so that 99.9 is not apart from 99.2 and 99.5.
const LEAST_RANGE: f64 = 0.1;
/// A code within the range of the rest is suspect if it is this many times as common as any other value.
const COMMON: usize = 3;
/// Nearer to the rest than this, −1 may be a temperature or a change.
const ABOVE_MINUS_ONE: f64 = 10.0;

/// The count of nines in a number that has no other digits, such as 99.9 or 999.0.
fn nines(value: f64) -> usize {
    let mantissa = format!("{:e}", value.abs());
    let digits = mantissa.split('e').next().unwrap_or("").replace('.', "");
    let is_full = value.abs() >= 9.0 && digits.len() as f64 > value.abs().log10();
    if is_full && digits.bytes().all(|digit| digit == b'9') { digits.len() } else { 0 }
}

fn is_long_code(value: f64) -> bool {
    value.abs() >= HUGE || CODES.contains(&value.abs()) || (may_be_nines(value) && nines(value) >= 3)
}

/// A quick test that spares most values from being printed.
fn may_be_nines(value: f64) -> bool {
    value.abs() >= 9.0 && value.abs().trunc() % 10.0 == 9.0
}

/// The index of the first value that is likely to be a code.
pub fn suspect(values: &[Option<f64>]) -> Option<usize> {
    let mut counts = BTreeMap::<u64, usize>::new();
    values.iter().flatten().for_each(|value| *counts.entry(value.to_bits()).or_default() += 1);
    let distinct = || counts.keys().map(|&bits| f64::from_bits(bits));
    let plain: Vec<f64> = distinct().filter(|&value| !is_long_code(value)).collect();
    let commonest = plain.iter().map(|value| counts[&value.to_bits()]).max().unwrap_or(0);
    let range_without = |code: f64| {
        plain
            .iter()
            .filter(|&&value| value != code)
            .fold((f64::INFINITY, f64::NEG_INFINITY), |it, &value| (it.0.min(value), it.1.max(value)))
    };
    let whole_range = range_without(f64::NAN);
    let is_suspect = |&code: &f64| {
        let is_long = is_long_code(code);
        if !(is_long || code == -1.0 || (may_be_nines(code) && nines(code) > 0 && code != 9.0 && code != 9.9)) {
            return false;
        }
        let (least, most) = if is_long { whole_range } else { range_without(code) };
        let beyond = (least - code).max(code - most);
        let range = most - least;
        // With a value or two there is no range to be apart from.
        let has_range = plain.len() > 2 + usize::from(!is_long);
        match () {
            _ if code == -1.0 => has_range && least > 0.0 && beyond >= ABOVE_MINUS_ONE.max(APART * APART * range),
            _ if code.abs() >= HUGE => !plain.is_empty() && code.abs() > HUGE.sqrt() * least.abs().max(most.abs()),
            _ if code < 0.0 && least >= 0.0 && (is_long || has_range) => {
                is_long || code <= -99.0 || beyond > APART * range
            }
            _ if is_long => {
                (beyond > APART * range.max(most.abs() * if has_range { LEAST_RANGE } else { 1.0 }))
                    || counts[&code.to_bits()] >= COMMON * commonest.max(1)
            }
            _ => has_range && beyond > if code < 0.0 { APART } else { FAR_APART } * range,
        }
    };
    let codes: Vec<f64> = distinct().filter(is_suspect).take(CODES.len()).collect();
    values.iter().position(|value| value.is_some_and(|value| codes.contains(&value)))
}
