//! Every value that the states of a model can take at each step, where there are few.
//!
//! A *window* holds each state's present value, and then its earlier ones as far back as they are read. A *node* is a
//! window that can occur. Nodes that differ only in what no later step reads are of one *class*, and an *edge* leads
//! from a class to a node of the next step.

mod enumerate;
mod histories;
mod ladder;
mod layers;
mod tables;

pub use ladder::{Ladder, Rung};
pub use layers::{EDGES, Histories, History, Layer, NODES, Node, Step, Trellis};
pub use tables::{Densities, Sum, Tables};
