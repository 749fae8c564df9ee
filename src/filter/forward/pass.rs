//! The forward and the backward pass over one history.
//!
//! A pass is first made with plain weights. No step adds to their mass, so a weight that underflows loses under 10⁻³⁰⁰
//! of it. That cannot matter if the likelihood is far larger, nor if every node gets far more from the step before.
//! Otherwise the backward pass shows how much later data could magnify the loss. If that is too much, the pass is made
//! again with logarithms.

use std::ops::Range;

use ehmm_math::simd::reduce::all_within;
use ehmm_model::trellis::{EDGES, History, Layer, NODES, Step};

use super::arithmetic::{Arithmetic, Logarithmic, Plain};
use super::factors::Factors;
use super::wiring::{Wiring, with_wiring};

/// Plain weights are scaled up again when their total falls below the first of these. Below the second, scaling would
/// magnify too much whatever has underflowed.
const SMALL_TOTAL: f64 = 1e-30;
const LEAST_TOTAL: f64 = 1e-100;
/// Whatever underflowed is lost in the rounding of a sum as large as this, even once it has been scaled up.
const LEAST_SUM: f64 = 1e-180;

/// The layers of a trellis, and the factors of each one's edges and nodes.
#[derive(Clone, Copy)]
pub struct Layers<'a> {
    pub layers: &'a [Layer],
    pub factors: &'a [[Factors; 2]],
}

/// A number for each cell of each layer's two tables.
pub type Weights = [[Vec<f64>; 2]];

/// The cells that a step has in the tables of its layer's edges and nodes.
#[inline(always)]
fn cells(wiring: impl Wiring, step: &Step) -> [Range<usize>; 2] {
    let of = |table: usize, width: usize| step.rows[table] as usize * width..step.rows[table] as usize * width + width;
    [of(EDGES, wiring.edges()), of(NODES, wiring.nodes())]
}

impl<'a> Layers<'a> {
    /// The runs of some steps that have one layer, each with that layer's index, the layer and its factors.
    #[inline(always)]
    fn runs(
        self,
        steps: &'a [Step],
    ) -> impl DoubleEndedIterator<Item = (&'a [Step], usize, &'a Layer, &'a [Factors; 2])> {
        steps.chunk_by(|a, b| a.layer == b.layer).map(move |run| {
            let index = run[0].layer as usize;
            (run, index, &self.layers[index], &self.factors[index])
        })
    }
}

/// The chance of each edge of a step, and the density of the data at each node.
#[inline(always)]
fn rows<'a, A: Arithmetic>(wiring: impl Wiring, factors: &'a [Factors; 2], step: &Step) -> [&'a [f64]; 2] {
    let [edges, nodes] = cells(wiring, step);
    [&A::factors(&factors[EDGES])[edges], &A::factors(&factors[NODES])[nodes]]
}

pub struct Pass {
    /// The weight of each class given the data so far, before the first step and then after each.
    sums: Vec<f64>,
    /// The factor by which those of each step were scaled, and their total at the end.
    scales: Vec<f64>,
    total: f64,
    is_plain: bool,
    pub log_likelihood: f64,
}

impl Pass {
    pub fn new(layers: &[Layer], History { steps, .. }: &History) -> Self {
        let length = 1 + steps.iter().map(|step| layers[step.layer as usize].classes).sum::<usize>();
        Pass {
            sums: vec![0.0; length],
            scales: vec![0.0; steps.len()],
            total: 0.0,
            is_plain: true,
            log_likelihood: 0.0,
        }
    }

    /// Computes the log likelihood. `spare` is working memory.
    pub fn run(&mut self, layers: Layers, history: &History, spare: &mut Vec<f64>) {
        self.is_plain = self.forward::<Plain>(layers, &history.steps).is_some_and(|is_sure| {
            is_sure || {
                self.backward::<Plain>(layers, &history.steps, 1.0, spare, None);
                all_within(spare, 0.0, 1.0 / LEAST_SUM)
            }
        });
        if !self.is_plain {
            self.forward::<Logarithmic>(layers, &history.steps);
        }
    }

    /// Returns whether underflow is sure to have done no harm, or `None` if it may well have.
    fn forward<A: Arithmetic>(&mut self, layers: Layers, steps: &[Step]) -> Option<bool> {
        let [mut log_scale, mut tops] = [0.0; 2];
        let mut least = f64::MAX;
        let mut total = A::ONE;
        self.sums.fill(A::ZERO);
        let (mut before, mut rest) = self.sums.split_at_mut(1);
        let mut scales = self.scales.iter_mut();
        before[0] = A::ONE;
        for (run, _, layer, factors) in layers.runs(steps) {
            with_wiring!(layer, wiring => for (step, scale) in run.iter().zip(&mut scales) {
                let [chances, observed] = rows::<A>(wiring, factors, step);
                let after;
                (after, rest) = rest.split_at_mut(wiring.classes());
                (total, *scale) = (A::ZERO, A::ONE);
                for (node, &observed) in observed.iter().enumerate() {
                    let inflow = A::inflow(wiring, node, before, chances);
                    let weight = A::times(inflow, observed);
                    least = if inflow < least { inflow } else { least };
                    after[wiring.class(node)] = A::plus(after[wiring.class(node)], weight);
                    total = A::plus(total, weight);
                }
                tops += factors[NODES].tops[step.rows[NODES] as usize];
                if A::IS_PLAIN && total < SMALL_TOTAL {
                    (total > LEAST_TOTAL).then_some(())?;
                    *scale = 1.0 / total;
                    after.iter_mut().for_each(|weight| *weight *= *scale);
                    log_scale += libm::log(total);
                    total = 1.0;
                }
                before = after;
            });
        }
        self.total = total;
        let scaled = log_scale + A::to_log(total);
        self.log_likelihood = scaled + tops;
        Some(least > LEAST_SUM || log_scale == 0.0 || libm::exp(scaled) > LEAST_SUM)
    }

    /// Adds to each cell its probability given all the data, for every group that has this history.
    pub fn smooth(&self, layers: Layers, History { steps, count }: &History, spare: &mut Vec<f64>, out: &mut Weights) {
        match self.is_plain {
            true => self.backward::<Plain>(layers, steps, *count as f64, spare, Some(out)),
            false => self.backward::<Logarithmic>(layers, steps, *count as f64, spare, Some(out)),
        }
    }

    /// Sets `later` to the derivative of the log likelihood by each of the `sums`, times a `count`.
    #[inline(always)]
    fn backward<A: Arithmetic>(
        &self,
        layers: Layers,
        steps: &[Step],
        count: f64,
        later: &mut Vec<f64>,
        mut out: Option<&mut Weights>,
    ) {
        let last = steps.last().map_or(1, |step| layers.layers[step.layer as usize].classes);
        let mut end = self.sums.len() - last;
        later.clear();
        later.resize(end, A::ZERO);
        later.resize(end + last, A::over(A::from_plain(count), self.total));
        let mut scales = self.scales.iter().rev();
        for (run, index, layer, factors) in layers.runs(steps).rev() {
            with_wiring!(layer, wiring => for (step, &scale) in run.iter().rev().zip(&mut scales) {
                let [chances, observed] = rows::<A>(wiring, factors, step);
                end -= wiring.sources();
                let (before, after) = later[end..][..wiring.sources() + wiring.classes()].split_at_mut(wiring.sources());
                let sums = &self.sums[end..][..wiring.sources()];
                let mut weights = out.as_mut().map(|out| {
                    let ([of_edges, of_nodes], [edges, nodes]) = (&mut out[index], cells(wiring, step));
                    (&mut of_edges[edges], &mut of_nodes[nodes])
                });
                for (node, &observed) in observed.iter().enumerate() {
                    let onwards = A::times(after[wiring.class(node)], A::times(observed, scale));
                    let mut probability = 0.0;
                    for edge in wiring.edges_into(node) {
                        let source = wiring.source(edge);
                        let through = A::times(chances[edge], onwards);
                        before[source] = A::plus(before[source], through);
                        if let Some((of_edges, _)) = &mut weights {
                            let own = A::to_plain(A::times(sums[source], through));
                            of_edges[edge] += own;
                            probability += own;
                        }
                    }
                    if let Some((_, of_nodes)) = &mut weights {
                        of_nodes[node] += probability;
                    }
                }
            });
        }
    }

    /// Draws a path backwards, with one uniform variate for each step. `take` gets each step's place, its edge and its
    /// node. The likelihood must not be zero.
    pub fn draw(
        &self,
        layers: Layers,
        history: &History,
        uniforms: &[f64],
        take: impl FnMut(usize, usize, usize),
    ) -> Option<()> {
        match self.is_plain {
            true => self.draw_in::<Plain>(layers, &history.steps, uniforms, take),
            false => self.draw_in::<Logarithmic>(layers, &history.steps, uniforms, take),
        }
    }

    fn draw_in<A: Arithmetic>(
        &self,
        layers: Layers,
        steps: &[Step],
        uniforms: &[f64],
        mut take: impl FnMut(usize, usize, usize),
    ) -> Option<()> {
        let mut end = self.sums.len();
        // The class from which the later edge was drawn.
        let mut class = None;
        let mut place = steps.len();
        for (run, _, layer, factors) in layers.runs(steps).rev() {
            with_wiring!(layer, wiring => for step in run.iter().rev() {
                let [chances, observed] = rows::<A>(wiring, factors, step);
                place -= 1;
                end -= wiring.classes();
                let before = &self.sums[end - wiring.sources()..end];
                let total = class.map_or(self.total, |class: usize| self.sums[end + class]);
                let goal = A::times(A::from_plain(uniforms[place]), total);
                let mut sum = A::ZERO;
                let mut chosen = None;
                'edges: for node in (0..wiring.nodes()).filter(|&node| class.is_none_or(|class| wiring.class(node) == class)) {
                    let onwards = A::times(observed[node], self.scales[place]);
                    for edge in wiring.edges_into(node) {
                        let weight = A::times(A::times(before[wiring.source(edge)], chances[edge]), onwards);
                        sum = A::plus(sum, weight);
                        // Rounding may leave the sum short of the goal, and the last edge that is possible is then taken.
                        chosen = if weight > A::ZERO { Some((edge, node)) } else { chosen };
                        if sum > goal {
                            break 'edges;
                        }
                    }
                }
                let (edge, node) = chosen?;
                take(place, edge, node);
                class = Some(wiring.source(edge));
            });
        }
        Some(())
    }
}
