//! Numbers as spreadsheets write them.

use crate::request::Decimal;

/// What programs and statistical offices write for a value that they do not have.
const MISSING: [&str; 21] = [
    "", "na", "n/a", "n.a.", "nan", "nat", ".", "..", "...", "…", "-", "--", "–", "—", ":", "?", "***", "#n/a", "null",
    "none", "<na>",
];

pub fn is_missing(text: &str) -> bool {
    // Eurostat gives the reason in a letter after the colon.
    let is_explained = |flag: &str| flag.len() <= 3 && flag.trim().bytes().all(|byte| byte.is_ascii_alphabetic());
    !text.starts_with(|c: char| c.is_ascii_digit())
        && (MISSING.iter().any(|word| text.eq_ignore_ascii_case(word))
            || text.strip_prefix(':').is_some_and(is_explained))
}

pub fn is_number(text: &str) -> bool {
    either(text).is_some()
}

/// The number with a decimal point, or failing that with a decimal comma.
pub fn either(text: &str) -> Option<f64> {
    parse(text, Decimal::Point).or_else(|| parse(text, Decimal::Comma))
}

pub fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, grouper) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    if !text.contains(grouper)
        && let Ok(number) = text.parse::<f64>()
    {
        return Some(number).filter(|number| number.is_finite());
    }
    let (sign, digits) =
        text.strip_prefix(['-', '−', '–']).map_or(("", text.strip_prefix('+').unwrap_or(text)), |rest| ("-", rest));
    let (whole, rest) = digits.split_at(digits.find([mark, 'e', 'E']).unwrap_or(digits.len()));
    let is_gap = |c: char| c == grouper || [' ', '\'', '’', '\u{a0}', '\u{202f}', '\u{2009}', '_'].contains(&c);
    if rest.contains(grouper) || !whole.chars().all(|c| c.is_ascii_digit() || is_gap(c)) {
        return None;
    }
    let groups: Vec<&str> = whole.split(is_gap).collect();
    let is_grouped = match groups[..] {
        [first, ref middle @ .., last] => {
            // In India only the last group has three digits: 1,54,932.
            let is_indian = decimal == Decimal::Point && first.len() <= 2 && whole.matches(',').count() > 1;
            let all_have = |digits: usize| middle.iter().all(|group| group.len() == digits);
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && (all_have(3) || (is_indian && all_have(2)))
        }
        _ => true,
    };
    let plain = is_grouped.then(|| format!("{sign}{}{}", groups.concat(), rest.replace(mark, ".")))?;
    plain.parse().ok().filter(|number: &f64| number.is_finite())
}

/// The convention of a number that can be read in only one.
pub fn evidence(text: &str) -> Option<Decimal> {
    match text.contains(['.', ',']).then(|| [Decimal::Point, Decimal::Comma].map(|decimal| parse(text, decimal)))? {
        [Some(_), None] => Some(Decimal::Point),
        [None, Some(_)] => Some(Decimal::Comma),
        _ => None,
    }
}
