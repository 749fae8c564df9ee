//! Terms over a table whose rows have the data and whose columns have the states, and the gradient of a weighted sum
//! over its cells.
//!
//! A part of a term that reads no state is computed once for each row, and one that reads no data once for each column.
//! A part that does not read θ is computed once and for all. The longer of the two axes is the *inner* one, which lies
//! along the vector lanes. A few columns are *written out*: one tape then has a copy of the terms for each, in which its states
//! are numbers.

mod compile;
mod evaluate;
mod separation;
mod stages;

pub use compile::Compiler;
pub use evaluate::{Memory, Run, Table};
pub use separation::separated;
