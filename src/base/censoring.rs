//! Censored values, of which only a bound is known.

use serde::{Deserialize, Serialize};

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
pub const SIGNS: [(&str, Censoring); 6] = [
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
