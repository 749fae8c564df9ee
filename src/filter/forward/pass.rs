//! The forward and the backward pass over a [bundle](super::bundle) of histories.
//!
//! A pass is first made with plain weights. No step adds to their mass, so a weight that underflows loses under 10⁻³⁰⁰
//! of it. That cannot matter if the likelihood is far larger, nor if every node gets far more from the step before.
//! Otherwise the backward pass shows how much later data could magnify the loss. If that is too much, the pass is made
//! again with logarithms.

use std::ops::Range;

use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::reduce::{all_within, dot};
use ehmm_math::simd::vectorise;
use ehmm_model::trellis::{EDGES, NODES, Trellis};

use super::arithmetic::{Arithmetic, Logarithmic, Plain, each};
use super::bundle::{Bundle, Cells};
use super::factors::Layers;
use super::sampling::Filtered;
use super::wiring::{Wiring, with_wiring};

/// Plain weights are scaled up again when their total falls below the first of these. Below the second, scaling would
/// magnify too much whatever has underflowed.
const SMALL_TOTAL: f64 = 1e-30;
const LEAST_TOTAL: f64 = 1e-100;
/// Whatever underflowed is lost in the rounding of a sum as large as this, even once it has been scaled up.
const LEAST_SUM: f64 = 1e-180;

/// A number for each cell of each layer's two tables. A table that does not read θ has none.
pub type Weights = [[Vec<f64>; 2]];

/// The passes over a bundle of any width. `spare` is working memory.
pub trait Passes: Send {
    /// Gives the log likelihood of each lane.
    fn run(&mut self, layers: Layers, spare: &mut Vec<f64>, out: &mut [f64]);

    /// Adds to each cell its probability given all the data, for every group that has one of these histories.
    fn smooth(&self, layers: Layers, spare: &mut Vec<f64>, out: &mut Weights);

    fn filtered(&self, lane: usize) -> Filtered<'_>;
}

/// `members` are indices of distinct histories.
pub fn passes(trellis: &Trellis, members: Range<usize>) -> Box<dyn Passes> {
    match members.len() {
        1 => Box::new(Pass::<1>::new(trellis, members)),
        _ => Box::new(Pass::<LANES>::new(trellis, members)),
    }
}

struct Pass<const W: usize> {
    bundle: Bundle<W>,
    /// The weight of each class given the data so far, before the first step and then after each.
    sums: Vec<[f64; W]>,
    /// The factor by which those of each step were scaled, and their total at the end.
    scales: Vec<[f64; W]>,
    total: [f64; W],
    is_plain: bool,
    log_likelihoods: [f64; W],
}

/// Runs some code with vector instructions if it has several lanes.
macro_rules! in_lanes {
    ($body:expr) => {
        if const { W == 1 } { $body } else { vectorise!(_simd => $body) }
    };
}

impl<const W: usize> Passes for Pass<W> {
    fn run(&mut self, layers: Layers, spare: &mut Vec<f64>, out: &mut [f64]) {
        self.is_plain = in_lanes!(self.forward::<Plain>(layers)).is_some_and(|is_sure| {
            is_sure || {
                self.backward::<Plain>(layers, [1.0; W], spare, None);
                all_within(spare, 0.0, 1.0 / LEAST_SUM)
            }
        });
        if !self.is_plain {
            self.forward::<Logarithmic>(layers);
        }
        out.iter_mut().zip(self.log_likelihoods).for_each(|(out, own)| *out = own);
    }

    fn smooth(&self, layers: Layers, spare: &mut Vec<f64>, out: &mut Weights) {
        match self.is_plain {
            true => in_lanes!(self.backward::<Plain>(layers, self.bundle.counts, spare, Some(out))),
            false => self.backward::<Logarithmic>(layers, self.bundle.counts, spare, Some(out)),
        }
    }

    fn filtered(&self, lane: usize) -> Filtered<'_> {
        Filtered {
            sums: self.sums.as_flattened(),
            scales: self.scales.as_flattened(),
            width: W,
            lane,
            total: self.total[lane],
            is_plain: self.is_plain,
        }
    }
}

/// The sum over the edges into a node of the weight of each one's source, times its chance.
#[inline(always)]
fn inflow<A: Arithmetic, const W: usize>(
    (wiring, node): (impl Wiring, usize),
    weights: &[[f64; W]],
    (edges, chances): (&Cells<W>, &[f64]),
) -> [f64; W] {
    let own = wiring.edges_into(node);
    if A::IS_PLAIN && W == 1 && own.len() >= 2 * LANES {
        // The sources are in rising order, and most often follow one another.
        let sources = wiring.source(own.start)..wiring.source(own.end - 1) + 1;
        if sources.len() == own.len() {
            return [dot(weights[sources].as_flattened(), edges.first(chances, own)); W];
        }
    }
    let mut sum = each(weights[wiring.source(own.start)], edges.get(chances, own.start), A::times);
    for edge in own.start + 1..own.end {
        sum = each(sum, each(weights[wiring.source(edge)], edges.get(chances, edge), A::times), A::plus);
    }
    sum
}

#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

impl<const W: usize> Pass<W> {
    fn new(trellis: &Trellis, members: Range<usize>) -> Self {
        let bundle = Bundle::new(trellis, members);
        let classes = bundle.runs.iter().map(|(steps, layer)| steps.len() * trellis.layers[*layer].classes);
        Pass {
            sums: vec![[0.0; W]; 1 + classes.sum::<usize>()],
            scales: vec![[0.0; W]; bundle.rows.len()],
            total: [0.0; W],
            is_plain: true,
            log_likelihoods: [0.0; W],
            bundle,
        }
    }

    /// Returns whether underflow is sure to have done no harm, or `None` if it may well have.
    #[inline(always)]
    fn forward<A: Arithmetic>(&mut self, layers: Layers) -> Option<bool> {
        let [mut log_scales, mut tops] = [[0.0; W]; 2];
        let mut least = [f64::MAX; W];
        let mut total = [A::ONE; W];
        self.sums.fill([A::ZERO; W]);
        let (mut before, mut rest) = self.sums.split_at_mut(1);
        before[0] = [A::ONE; W];
        for (steps, index) in &self.bundle.runs {
            let factors = &layers.factors[*index];
            let [chances, densities] = factors.each_ref().map(A::factors);
            let steps = self.bundle.rows[steps.clone()].iter().zip(&mut self.scales[steps.clone()]);
            with_wiring!(&layers.layers[*index], wiring => for (rows, scale) in steps {
                let (edges, nodes) = (rows[EDGES].cells(wiring.edges()), rows[NODES].cells(wiring.nodes()));
                let after;
                (after, rest) = rest.split_at_mut(wiring.classes());
                (total, *scale) = ([A::ZERO; W], [A::ONE; W]);
                for node in 0..wiring.nodes() {
                    let inflow = inflow::<A, W>((wiring, node), before, (&edges, chances));
                    let weight = each(inflow, nodes.get(densities, node), A::times);
                    least = each(inflow, least, lesser);
                    after[wiring.class(node)] = each(after[wiring.class(node)], weight, A::plus);
                    total = each(total, weight, A::plus);
                }
                tops = each(tops, rows[NODES].cells(1).get(&factors[NODES].tops, 0), |sum, top| sum + top);
                if A::IS_PLAIN && total.iter().fold(false, |is_small, &own| is_small | (own < SMALL_TOTAL)) {
                    total.iter().all(|&own| own > LEAST_TOTAL).then_some(())?;
                    *scale = each(*scale, total, A::over);
                    after.iter_mut().for_each(|weights| *weights = each(*weights, *scale, A::times));
                    log_scales = each(log_scales, A::to_logs(total), |sum, log| sum + log);
                    total = [A::ONE; W];
                }
                before = after;
            });
        }
        self.total = total;
        let scaled = each(log_scales, A::to_logs(total), |sum, log| sum + log);
        self.log_likelihoods = each(scaled, tops, |sum, top| sum + top);
        let is_sure = |lane: usize| least[lane] > LEAST_SUM || libm::exp(scaled[lane]) > LEAST_SUM;
        Some(log_scales == [0.0; W] || (0..W).all(is_sure))
    }

    /// Sets `later` to the derivative of the log likelihood by each of the `sums`, times its lane's count.
    #[inline(always)]
    fn backward<A: Arithmetic>(
        &self,
        layers: Layers,
        counts: [f64; W],
        later: &mut Vec<f64>,
        mut out: Option<&mut Weights>,
    ) {
        later.clear();
        later.resize(self.sums.len() * W, A::ZERO);
        let later = later.as_chunks_mut::<W>().0;
        let mut end = later.len() - self.bundle.runs.last().map_or(1, |run| layers.layers[run.1].classes);
        later[end..].fill(each(counts, self.total, |count, total| A::over(A::from_plain(count), total)));
        for (steps, index) in self.bundle.runs.iter().rev() {
            let [chances, densities] = layers.factors[*index].each_ref().map(A::factors);
            let [of_edges, of_nodes] = match &mut out {
                Some(out) => out[*index].each_mut().map(|table| &mut table[..]),
                None => [&mut [][..], &mut []],
            };
            let steps = self.bundle.rows[steps.clone()].iter().zip(&self.scales[steps.clone()]).rev();
            with_wiring!(&layers.layers[*index], wiring => for (rows, &scale) in steps {
                let (edges, nodes) = (rows[EDGES].cells(wiring.edges()), rows[NODES].cells(wiring.nodes()));
                end -= wiring.sources();
                let (before, after) = later[end..][..wiring.sources() + wiring.classes()].split_at_mut(wiring.sources());
                let sums = &self.sums[end..][..wiring.sources()];
                for node in 0..wiring.nodes() {
                    let observed = each(nodes.get(densities, node), scale, A::times);
                    let onwards = each(after[wiring.class(node)], observed, A::times);
                    let mut probability = [0.0; W];
                    for edge in wiring.edges_into(node) {
                        let source = wiring.source(edge);
                        let through = each(edges.get(chances, edge), onwards, A::times);
                        before[source] = each(before[source], through, A::plus);
                        let own = each(sums[source], through, |sum, through| A::to_plain(A::times(sum, through)));
                        probability = each(probability, own, Plain::plus);
                        if !of_edges.is_empty() {
                            edges.add(of_edges, edge, own);
                        }
                    }
                    if !of_nodes.is_empty() {
                        nodes.add(of_nodes, node, probability);
                    }
                }
            });
        }
    }
}
