//! How far a warm-up has got, for those who watch it.

use std::fmt;

const STAGES: u8 = 6;

/// A stage of a warm-up, with its number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StageName {
    pub(super) number: u8,

    pub(super) name: &'static str,
}

impl fmt::Display for StageName {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "warm-up stage {} of {}, {}", self.number, STAGES, self.name)
    }
}
