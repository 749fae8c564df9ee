//! How the edges of a layer join its sources to its nodes.
//!
//! Most models have two or three states that can each follow any other. With that known, the loops of a step are unrolled,
//! which halves the time of a pass.

use std::ops::Range;

use ehmm_model::trellis::Layer;

pub trait Wiring: Copy {
    /// The counts of the sources, the edges, the nodes and the classes.
    fn sources(self) -> usize;
    fn edges(self) -> usize;
    fn nodes(self) -> usize;
    fn classes(self) -> usize;
    fn edges_into(self, node: usize) -> Range<usize>;
    fn source(self, edge: usize) -> usize;
    fn class(self, node: usize) -> usize;
}

impl Wiring for &Layer {
    fn sources(self) -> usize {
        self.sources.len()
    }

    fn edges(self) -> usize {
        self.edges.len()
    }

    fn nodes(self) -> usize {
        self.nodes.len()
    }

    fn classes(self) -> usize {
        self.classes
    }

    fn edges_into(self, node: usize) -> Range<usize> {
        self.nodes[node].edges.clone()
    }

    fn source(self, edge: usize) -> usize {
        self.edges[edge]
    }

    fn class(self, node: usize) -> usize {
        self.nodes[node].class
    }
}

/// A [complete](Layer::is_complete) layer with N nodes.
#[derive(Clone, Copy)]
pub struct Complete<const N: usize>;

impl<const N: usize> Wiring for Complete<N> {
    fn sources(self) -> usize {
        N
    }

    fn edges(self) -> usize {
        N * N
    }

    fn nodes(self) -> usize {
        N
    }

    fn classes(self) -> usize {
        N
    }

    fn edges_into(self, node: usize) -> Range<usize> {
        node * N..(node + 1) * N
    }

    fn source(self, edge: usize) -> usize {
        edge % N
    }

    fn class(self, node: usize) -> usize {
        node
    }
}

/// Compiles some code for each kind of wiring, and runs that which suits a layer.
macro_rules! with_wiring {
    ($layer:expr, $wiring:ident => $body:expr) => {
        match ($layer.is_complete, $layer.classes) {
            (true, 2) => {
                let $wiring = super::wiring::Complete::<2>;
                $body
            }
            (true, 3) => {
                let $wiring = super::wiring::Complete::<3>;
                $body
            }
            _ => {
                let $wiring = $layer;
                $body
            }
        }
    };
}
pub(super) use with_wiring;
