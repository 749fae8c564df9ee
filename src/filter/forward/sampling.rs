//! Drawing a path backwards from a forward pass.

use ehmm_model::trellis::{EDGES, NODES, Step};

use super::arithmetic::{Arithmetic, Logarithmic, Plain};
use super::factors::Layers;
use super::wiring::{Wiring, with_wiring};

/// The edge and the node that a path takes at one step.
#[derive(Clone, Copy, Default)]
pub struct Pick {
    pub edge: usize,
    pub node: usize,
}

/// One `lane` of a [forward pass](super::pass) that has so many.
pub struct Filtered<'a> {
    pub sums: &'a [f64],
    pub scales: &'a [f64],
    pub width: usize,
    pub lane: usize,
    pub total: f64,
    pub is_plain: bool,
}

impl Filtered<'_> {
    /// Takes one uniform variate for each step. The likelihood must not be zero.
    pub fn draw(&self, layers: Layers, steps: &[Step], uniforms: &[f64], out: &mut [Pick]) -> Option<()> {
        match self.is_plain {
            true => self.draw_in::<Plain>(layers, steps, uniforms, out),
            false => self.draw_in::<Logarithmic>(layers, steps, uniforms, out),
        }
    }

    fn draw_in<A: Arithmetic>(&self, layers: Layers, steps: &[Step], uniforms: &[f64], out: &mut [Pick]) -> Option<()> {
        let sum_at = |index: usize| self.sums[index * self.width + self.lane];
        let mut end = self.sums.len() / self.width;
        // The class from which the later edge was drawn.
        let mut class = None;
        let mut place = steps.len();
        for run in steps.chunk_by(|a, b| a.layer == b.layer).rev() {
            let index = run[0].layer as usize;
            let [chances, densities] = layers.factors[index].each_ref().map(A::factors);
            with_wiring!(&layers.layers[index], wiring => for step in run.iter().rev() {
                let chances = &chances[step.rows[EDGES] as usize * wiring.edges()..][..wiring.edges()];
                let densities = &densities[step.rows[NODES] as usize * wiring.nodes()..][..wiring.nodes()];
                place -= 1;
                end -= wiring.classes();
                let total = class.map_or(self.total, |class: usize| sum_at(end + class));
                let goal = A::times(A::from_plain(uniforms[place]), total);
                let nodes = match class {
                    Some(class) if wiring.nodes() == wiring.classes() && wiring.class(class) == class => class..class + 1,
                    _ => 0..wiring.nodes(),
                };
                let mut sum = A::ZERO;
                let mut pick = Pick { edge: usize::MAX, node: 0 };
                for node in nodes.filter(|&node| class.is_none_or(|class| wiring.class(node) == class)) {
                    let onwards = A::times(densities[node], self.scales[place * self.width + self.lane]);
                    for edge in wiring.edges_into(node) {
                        let before = sum_at(end - wiring.sources() + wiring.source(edge));
                        let weight = A::times(A::times(before, chances[edge]), onwards);
                        // Rounding may leave the sum short of the goal, and the last edge that is possible is then taken.
                        pick = std::hint::select_unpredictable((weight > A::ZERO) & (sum <= goal), Pick { edge, node }, pick);
                        sum = A::plus(sum, weight);
                    }
                }
                out[place] = Some(pick).filter(|pick| pick.edge != usize::MAX)?;
                class = Some(wiring.source(pick.edge));
            });
        }
        Some(())
    }
}
