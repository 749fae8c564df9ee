//! The nodes and the edges of a trellis, step by step.

use std::ops::Range;

/// The nodes and the edges of one step, which serve for any other step that is like it.
pub struct Layer {
    /// The window of each class of the step before.
    pub sources: Vec<Vec<f64>>,
    pub nodes: Vec<Node>,
    /// The class that each edge comes from. Those into one node are side by side.
    pub edges: Vec<usize>,
}

pub struct Node {
    pub window: Vec<f64>,
    pub edges: Range<usize>,
    /// The node's index among the sources of the next step.
    pub class: usize,
}

/// The layers of all the steps of a model.
pub struct Trellis {
    pub layers: Vec<Layer>,
    /// Runs of steps, each with its layer.
    pub runs: Vec<(Range<usize>, usize)>,
    /// Where each state starts in a window.
    pub offsets: Vec<usize>,
    /// For the initial distributions and then the transitions, the states that are computed from θ. Windows have zeros
    /// for them. If there is one, a node has a single edge.
    pub open: [Vec<bool>; 2],
    /// Whether the transitions change with time.
    pub is_timed: bool,
}
