//! Cells such as `<0.5`, which give a bound in place of a value.

use ehmm_base::censoring::{Censoring, SIGNS};

use super::{amounts, numbers};

/// The sign of a bound, and its number with any unit.
pub fn parse(text: &str) -> Option<(Censoring, &str)> {
    let (censoring, rest) =
        SIGNS.iter().find_map(|&(sign, censoring)| Some((censoring, text.strip_prefix(sign)?.trim())))?;
    (numbers::is_number(rest) || amounts::parse(rest).is_some()).then_some((censoring, rest))
}

/// The text without the sign of a bound, if it has one.
pub fn bare(text: &str) -> &str {
    parse(text).map_or(text, |bound| bound.1)
}
