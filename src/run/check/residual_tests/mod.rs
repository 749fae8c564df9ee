//! Tests of the residuals of one observed series, which are independent and standard normal under a right model.
//!
//! Each kind of departure is a family of patterns, such as a wave of any period. The pattern that is least likely by
//! chance is named and taken out, and the rest are sought again, so a missed season is not also named as a run of
//! shifts.

mod patterns;
mod search;
mod seasons;
#[cfg(test)]
mod tests;
mod track;

pub use patterns::autocorrelations;
pub use search::{FALSE_ALARMS, search};
pub use track::{Departure, Point, Track};
