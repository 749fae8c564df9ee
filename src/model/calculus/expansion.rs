//! The lines about some values of the states by which a [recursion](super::recursion) is approximated, and their
//! derivatives.

use std::sync::OnceLock;

use ehmm_expr::graph::{Graph, Id, Input, Node, Vertex};
use ehmm_expr::tape::Tape;
use ehmm_expr::term::{Algebra, Term};

use super::derivatives::{Entry, Routine};

/// A state, and how many steps before the one being made.
pub type Place = (usize, usize);

/// The outputs of a tape that give a centre and an sd, and their slopes in the places that they read.
#[derive(Default)]
pub struct Line {
    pub centre: usize,
    pub sd: usize,
    pub slopes: Vec<(Place, usize)>,
    pub sd_slopes: Vec<(Place, usize)>,
}

/// The outputs that give a matrix of rank one: `weight`·d·dᵀ, for a `direction` d.
pub struct Square {
    pub weight: usize,
    pub direction: Vec<(Place, usize)>,
}

/// Lines about some values of the states, on their scales.
#[derive(Default)]
pub struct Expansion {
    pub tape: Tape,
    /// The term of each output.
    pub outputs: Vec<Id>,
    pub lines: Vec<Line>,
    /// The gradient and the precision of the potentials.
    pub gradient: Vec<(Place, usize)>,
    pub precision: Vec<Square>,
    /// The log of each potential, and a term that is zero where it does not apply.
    pub(super) potentials: Vec<[Id; 2]>,
    pub(super) pull_backs: [OnceLock<Routine>; 4],
}

/// What a pull-back is the gradient of. It is a sum of outputs, each times its [seed](Input::Seed).
#[derive(Clone, Copy, PartialEq)]
pub enum PullBack {
    /// The centres and the sds, by θ.
    Lines,
    /// The same with the log potentials added.
    LinesAndPotentials,
    /// Every output, by θ.
    All,
    /// Every output, by θ and by the values of the states.
    AllAndStates,
}

impl Expansion {
    /// Most models never need one, so each is made when it is first asked for. `graph` has the expansion's terms.
    pub fn pull_back(&self, graph: &Graph, kind: PullBack) -> &Routine {
        self.pull_backs[kind as usize].get_or_init(|| {
            let algebra = Algebra::from_graph(graph.clone());
            let is_wanted = |index: &usize| {
                matches!(kind, PullBack::All | PullBack::AllAndStates)
                    || self.lines.iter().any(|line| [line.centre, line.sd].contains(index))
            };
            let seeded = |index: usize| (algebra.term(self.outputs[index]), algebra.input(Input::Seed(index)));
            let potentials = self.potentials.iter().filter(|_| kind == PullBack::LinesAndPotentials);
            let weighted: Vec<_> = (0..self.outputs.len())
                .filter(is_wanted)
                .map(seeded)
                .chain(potentials.map(|&[log, mask]| (algebra.term(log), algebra.term(mask))))
                .collect();
            let variable = |(id, vertex): (Id, &Vertex)| match vertex.node {
                Node::Parameter(index) => Some((Entry::Parameter(index), algebra.term(id))),
                Node::Input(Input::State(place)) if kind == PullBack::AllAndStates => {
                    Some((Entry::Gradient(place), algebra.term(id)))
                }
                _ => None,
            };
            let (entries, variables): (Vec<Entry>, Vec<Term>) =
                graph.vertices().iter().enumerate().filter_map(variable).unzip();
            Routine::new(&entries.into_iter().zip(algebra.masked_gradient(&weighted, &variables)).collect::<Vec<_>>())
        })
    }
}
