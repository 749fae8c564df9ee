//! A user's data file, read into a [`Series`] on a time axis.
//!
//! The stages are `sheet` (bytes to cells), `table` (the header and the layout), `time` (the axis) and `columns` (the
//! model's numbers). `read` and `groups` run them in turn, `spelling` knows single cells, and `rule` says when to ask the user.

mod assemble;
mod axis;
mod columns;
mod dataset;
mod groups;
mod open;
mod period;
mod read;
mod request;
mod rule;
mod series;
mod sheet;
mod spelling;
mod start;
mod table;
#[cfg(test)]
mod tests;
mod time;

pub use axis::{Axis, MOST_TIMES, Style, Unit};
pub use dataset::{Dataset, join};
pub use groups::{Member, Split, USUAL_HEADING};
pub use open::has_column;
pub use period::Period;
pub use request::{DateOrder, Decimal, Need, Request, TimeAs, Wanted};
#[cfg(test)]
pub use series::Replicate;
pub use series::{Column, Series};
pub use spelling::bounds::Censoring;
pub use table::MOST_GROUPS;
