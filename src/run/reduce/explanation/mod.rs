//! Why `auto` made the choice that it did, in words and tables. The first row of a table is its header.

mod moves;
mod structure;

pub use moves::{choice, divergences, measurements, open_signs, unsuited};
pub use structure::{distributions, obstacles, outline, simplification};
