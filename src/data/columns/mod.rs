//! The model's columns: which they are, and the numbers in them.

mod choice;
mod fills;
mod groups;
mod values;
mod variety;

pub use choice::{by_name, only_candidate};
pub use groups::check_one_series;
pub use values::read;
pub use variety::check_variety;
