//! Cells such as `<0.5`, which give a bound in place of a value.

use serde::{Deserialize, Serialize};

use super::{amounts, numbers};

/// Where a value lies in relation to the bound that was written.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Censoring {
    #[serde(rename = "<")]
    Below,
    #[serde(rename = "<=")]
    AtMost,
    #[serde(rename = ">")]
    Above,
    #[serde(rename = ">=")]
    AtLeast,
}

/// A longer sign comes before the one that it starts with.
const SIGNS: [(&str, Censoring); 6] = [
    ("<=", Censoring::AtMost),
    (">=", Censoring::AtLeast),
    ("<", Censoring::Below),
    (">", Censoring::Above),
    ("≤", Censoring::AtMost),
    ("≥", Censoring::AtLeast),
];

impl Censoring {
    pub fn sign(self) -> &'static str {
        SIGNS.iter().find(|sign| sign.1 == self).map_or("", |sign| sign.0)
    }

    pub fn is_above(self) -> bool {
        matches!(self, Censoring::Above | Censoring::AtLeast)
    }
}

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
