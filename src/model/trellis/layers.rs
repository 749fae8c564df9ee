//! The nodes and the edges of a trellis, step by step.

use std::ops::Range;

/// The nodes and the edges of one step, which serve for any other step that is like it.
pub struct Layer {
    /// It is 0 if the states have their initial distributions, and otherwise 1.
    pub part: usize,
    /// The window of each class of the step before.
    pub sources: Vec<Vec<f64>>,
    pub nodes: Vec<Node>,
    /// The class that each edge comes from. Those into one node are side by side.
    pub edges: Vec<usize>,
    /// The count of the classes of its nodes.
    pub classes: usize,
    /// Whether each node is a class by itself, and has an edge from each of as many sources.
    pub is_complete: bool,
    /// The edges at which a count was cut, each with its source. Larger values can occur, and have no edges.
    pub boundary: Vec<(usize, usize)>,
}

pub struct Node {
    pub window: Vec<f64>,
    pub edges: Range<usize>,
    /// The node's index among the sources of the next step.
    pub class: usize,
}

/// The index of what belongs to a layer's edges, and of what belongs to its nodes.
pub const EDGES: usize = 0;
pub const NODES: usize = 1;

impl Layer {
    /// The count of its edges, and of its nodes.
    #[inline]
    pub fn widths(&self) -> [usize; 2] {
        [self.edges.len(), self.nodes.len()]
    }
}

/// The layer of a step, and its row in the tables of that layer's edges and nodes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Step {
    pub layer: u32,
    pub rows: [u32; 2],
}

/// The steps of a series, and the count of the groups that have the same.
pub struct History {
    pub steps: Vec<Step>,
    pub count: usize,
    /// The index of its [bundle](Histories::bundles).
    pub bundle: usize,
}

/// The data of a model with nothing said twice. Steps that read the same data share a row of their tables, and groups
/// that have the same steps share a history.
pub struct Histories {
    /// For the edges and the nodes of each layer, the first step that has each row.
    pub rows: Vec<[Vec<usize>; 2]>,
    pub distinct: Vec<History>,
    /// Runs of distinct histories whose steps have the same layers, and which can go side by side in vector lanes.
    pub bundles: Vec<Range<usize>>,
    /// The steps of each group, and the index of its history.
    pub groups: Vec<(Range<usize>, usize)>,
}

/// The layers of all the steps of a model.
pub struct Trellis {
    pub layers: Vec<Layer>,
    /// Runs of steps, each with its layer.
    pub runs: Vec<(Range<usize>, usize)>,
    pub histories: Histories,
    /// Where each state starts in a window.
    pub offsets: Vec<usize>,
    /// For the initial distributions and then the transitions, the states that are computed from θ. Windows have zeros
    /// for them. If there is one, a node has a single edge.
    pub open: [Vec<bool>; 2],
    /// Whether the transitions change with time.
    pub is_timed: bool,
}
