//! What the text of one cell or heading can mean, before anything is known of its column.

pub mod amounts;
pub mod bounds;
pub mod clocks;
pub mod dates;
pub mod headings;
pub mod months;
pub mod numbers;
