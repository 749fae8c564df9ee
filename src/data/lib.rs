//! A user's data file, read into a [`Series`] on a time axis.
//!
//! The stages are `sheet` (bytes to cells), `table` (the header and the layout), `time` (the axis) and `columns` (the
//! model's numbers). `read` and `groups` run them in turn, `spelling` knows single cells, and `rule` says when to ask
//! the user.

mod assemble;
mod columns;
mod groups;
mod open;
mod read;
mod request;
mod rule;
mod sheet;
mod spelling;
mod start;
mod table;
#[cfg(test)]
mod tests;
mod time;

pub use groups::{Member, Split, USUAL_HEADING, read_dataset};
pub use open::has_column;
pub use read::parse_series;
pub use request::{DateOrder, Decimal, Request, TimeAs};
pub use start::start_at;
pub use table::MOST_GROUPS;
