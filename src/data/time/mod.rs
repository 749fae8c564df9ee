//! The time axis: which columns hold the time, what their cells mean, and at which step each row falls.

mod centuries;
mod choice;
mod gaps;
mod grouped;
mod labels;
mod looks;
mod packed;
mod parts;
mod periods;
mod reading;
mod repeats;
mod search;
mod seasons;
mod spacing;
mod stamps;
mod strays;

pub use looks::is_part_of_time;
pub use reading::Timing;
pub use search::find;
