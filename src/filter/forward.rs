//! The forward algorithm: the exact likelihood of a model whose states have [few values](ehmm_model::trellis), for
//! eight values of θ at once, and paths drawn backwards from it.
//!
//! Weights pass from step to step as logarithms, so none is ever lost. Within a step they are summed as they are,
//! unless a sum comes out so small that underflow could have spoilt it.

use std::ops::Range;

use ehmm_dist::family::Atoms;
use ehmm_expr::tape::Vector;
use ehmm_math::simd::lanes::{LANES, Operand, kernel, update};
use ehmm_math::simd::math::{Doubles, exp, ln, ln_sum};
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::{exponentiate, log_sum_exp, pick};
use ehmm_math::simd::vectorise;
use ehmm_model::block::Block;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::trellis::{Layer, Trellis};
use ehmm_model::{Laws, Structure};
use fearless_simd::prelude::*;

/// A model is asked about this many nodes or edges at once, which stay in cache.
const CELLS: usize = 1024;
/// Whatever underflowed is lost in the rounding of a sum as large as this.
const LEAST_SUM: f64 = 1e-250;

/// A run of steps that have one layer.
pub(super) struct Chunk {
    layer: usize,
    is_start: bool,
    pub nodes: Block,
    /// The states before and after each edge: at each step if they or their distributions change, and otherwise at one.
    /// `None` if the chunk before has the same.
    edges: Option<Block>,
    /// For the last θ, the log probability of each of those edges; and if a path is wanted, each node's log weight.
    pub edge_logs: Vec<f64>,
    node_logs: Vec<f64>,
}

pub struct Forward {
    chunks: Vec<Chunk>,
    laws: Laws,
    logs: Vec<f64>,
    /// With a θ in each lane: the chance of each edge of a chunk and its logarithm, and ln p(y | x) at each node.
    chances: Vec<Vector>,
    log_chances: Vec<Vector>,
    observed: Vec<Vector>,
    /// The log weights of the last step's nodes, and the class of each.
    weights: Vec<Vector>,
    classes: Vec<usize>,
    /// The last step of each group in a stack, and the log likelihoods of the groups that have ended, while those are
    /// wanted.
    ends: Vec<usize>,
    totals: Vec<f64>,
}

/// A block with the same windows at each of some times.
fn tile<'w>(
    structure: &Structure,
    offsets: &[usize],
    times: Range<usize>,
    windows: impl ExactSizeIterator<Item = &'w [f64]> + Clone,
) -> Block {
    let mut block = Block::new(structure, times, windows.len());
    for ((present, past), &offset) in block.unconstrained.iter_mut().zip(&mut block.past).zip(offsets) {
        for (array, entry) in [present].into_iter().chain(past).zip(offset..) {
            array.iter_mut().zip(windows.clone().cycle()).for_each(|(value, window)| *value = window[entry]);
        }
    }
    block
}

impl Chunk {
    pub fn new(
        evaluator: &Evaluator,
        trellis: &Trellis,
        (steps, index): (Range<usize>, usize),
        has_edges: bool,
    ) -> Self {
        let structure = evaluator.structure;
        let layer = &trellis.layers[index];
        let is_start = structure.timeline.is_start(steps.start);
        let mut nodes =
            tile(structure, &trellis.offsets, steps.clone(), layer.nodes.iter().map(|node| &node.window[..]));
        evaluator.prepare(&mut nodes);
        let edges = has_edges.then(|| {
            let first = steps.start.saturating_sub(1);
            let count = if varies(trellis) { steps.len() } else { 1 };
            let mut edges = tile(
                structure,
                &trellis.offsets,
                first..first + count,
                layer.edges.iter().map(|&class| &layer.sources[class][..]),
            );
            evaluator.prepare(&mut edges);
            let after = |&offset: &usize| -> Vec<f64> {
                layer
                    .nodes
                    .iter()
                    .flat_map(|node| node.edges.clone().map(move |_| node.window[offset]))
                    .cycle()
                    .take(edges.cells())
                    .collect()
            };
            Block { next: trellis.offsets[..structure.states.len()].iter().map(after).collect(), ..edges }
        });
        Chunk { layer: index, is_start, nodes, edges, edge_logs: Vec::new(), node_logs: Vec::new() }
    }

    /// Sets `edge_logs`, and the states that are computed from θ.
    pub fn set_edge_probabilities(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        trellis: &Trellis,
        laws: &mut Laws,
    ) {
        let Some(edges) = &mut self.edges else { return };
        self.edge_logs.clear();
        self.edge_logs.resize(edges.cells(), 0.0);
        for (state, &is_open) in trellis.open[usize::from(!self.is_start)].iter().enumerate() {
            let law = &evaluator.state_law(theta, (self.is_start, state), edges, laws).distribution;
            if is_open {
                laws.of(state)(0).broadcast(0, edges.width, &mut edges.next[state]);
                self.nodes.unconstrained[state].copy_from_slice(&edges.next[state]);
            }
            law.add_log_density(
                &mut self.edge_logs,
                edges.width,
                Operand::Cells(&edges.next[state]),
                laws.of(state),
                Atoms::Taken,
            );
        }
    }
}

/// Whether each step needs its own table of edges.
pub(super) fn varies(trellis: &Trellis) -> bool {
    trellis.is_timed || trellis.open[1].contains(&true)
}

/// Writes one θ's numbers into its lane and all later ones, so that no lane is left stale.
fn set_lanes(table: &mut Vec<Vector>, lane: usize, values: &[f64]) {
    table.resize(values.len(), [0.0; LANES]);
    match lane {
        0 => table.iter_mut().zip(values).for_each(|(lanes, &value)| *lanes = [value; LANES]),
        _ => table.iter_mut().zip(values).for_each(|(lanes, &value)| lanes[lane] = value),
    }
}

impl Forward {
    /// Lays out the model's trellis in chunks. There are none if it has no trellis.
    pub fn new(evaluator: &Evaluator) -> Self {
        let mut chunks = Vec::new();
        if let Some(trellis) = evaluator.model.trellis() {
            for (steps, index) in &trellis.runs {
                let layer = &trellis.layers[*index];
                let length = CELLS.div_ceil(if varies(trellis) { layer.edges.len() } else { layer.nodes.len() });
                for start in steps.clone().step_by(length) {
                    let own = (start..steps.end.min(start + length), *index);
                    chunks.push(Chunk::new(evaluator, trellis, own, varies(trellis) || start == steps.start));
                }
            }
        }
        Forward {
            chunks,
            laws: Default::default(),
            logs: Default::default(),
            chances: Default::default(),
            log_chances: Default::default(),
            observed: Default::default(),
            weights: Default::default(),
            classes: Default::default(),
            ends: Default::default(),
            totals: Default::default(),
        }
    }

    /// The log likelihood of each of up to eight θ.
    pub fn log_likelihoods(&mut self, evaluator: &mut Evaluator, thetas: &[&[f64]]) -> Vector {
        self.run(evaluator, thetas, false)
    }

    /// The log likelihood of each group in a stack, given the last step of each.
    pub fn by_group(&mut self, evaluator: &mut Evaluator, theta: &[f64], ends: &[usize], out: &mut [f64]) {
        if ends.len() > 1 && self.sum_plainly(evaluator, theta, ends, out).is_some() {
            return;
        }
        ends.clone_into(&mut self.ends);
        self.totals.clear();
        self.run(evaluator, &[theta], false);
        out.copy_from_slice(&self.totals);
        self.ends.clear();
    }

    /// Computes each group's log likelihood with no logarithm between its steps, or gives `None` if underflow could
    /// have spoilt a sum. No step adds to the mass, so what is lost on the way is no larger at the end.
    fn sum_plainly(&mut self, evaluator: &mut Evaluator, theta: &[f64], ends: &[usize], out: &mut [f64]) -> Option<()> {
        let trellis = evaluator.model.trellis()?;
        let exponential = |logs: &mut [f64]| update(logs, Operand::One(0.0), kernel!(|value, _zero| exp(value)));
        let mut chances = Vec::new();
        let mut tops = Vec::new();
        let mut sums = Vec::new();
        let mut weights = vec![1.0];
        let mut classes = vec![0];
        let mut group = 0;
        let mut log_scale = 0.0;
        for chunk in &mut self.chunks {
            let layer = &trellis.layers[chunk.layer];
            if chunk.edges.is_some() {
                chunk.set_edge_probabilities(evaluator, theta, trellis, &mut self.laws);
                chances.clone_from(&chunk.edge_logs);
                exponential(&mut chances);
            }
            self.logs.clear();
            self.logs.resize(chunk.nodes.cells(), 0.0);
            evaluator.add_observations(theta, &chunk.nodes, &mut self.logs);
            tops.clear();
            for logs in self.logs.chunks_mut(layer.nodes.len()) {
                let top = logs.iter().fold(f64::MIN, |top, &log| if log > top { log } else { top });
                logs.iter_mut().for_each(|log| *log -= top);
                tops.push(top);
            }
            exponential(&mut self.logs);
            sums.resize(layer.sources.len(), 0.0);
            let mut tables = chances.chunks(layer.edges.len()).cycle();
            for ((step, observed), top) in chunk.nodes.times.clone().zip(self.logs.chunks(layer.nodes.len())).zip(&tops)
            {
                let chances = tables.next()?;
                sums.fill(0.0);
                weights.iter().zip(&classes).for_each(|(weight, &class)| sums[class] += weight);
                weights.clear();
                weights.extend(layer.nodes.iter().zip(observed).map(|(node, observed)| {
                    observed * node.edges.clone().map(|edge| sums[layer.edges[edge]] * chances[edge]).sum::<f64>()
                }));
                if step == chunk.nodes.times.start {
                    classes = layer.nodes.iter().map(|node| node.class).collect();
                }
                log_scale += top;
                if step == ends[group] {
                    let total = Some(weights.iter().sum::<f64>()).filter(|&total| total > LEAST_SUM)?;
                    out[group] = libm::log(total) + log_scale;
                    group += 1;
                    log_scale = 0.0;
                    weights.fill(1.0 / layer.nodes.len() as f64);
                }
            }
        }
        Some(())
    }

    /// Ends a group, and returns its log likelihood. The next group does not depend on this one's last state, so any
    /// weights that sum to 1 will do.
    fn end_group(weights: &mut [Vector], logs: &mut Vec<f64>) -> f64 {
        logs.clear();
        logs.extend(weights.iter().map(|weight| weight[0]));
        weights.fill([-libm::log(weights.len() as f64); LANES]);
        log_sum_exp(logs)
    }

    fn run(&mut self, evaluator: &mut Evaluator, thetas: &[&[f64]], keeps_weights: bool) -> Vector {
        let Some(trellis) = evaluator.model.trellis() else { return [f64::NEG_INFINITY; LANES] };
        self.weights = vec![[0.0; LANES]];
        self.classes = vec![0];
        for index in 0..self.chunks.len() {
            let chunk = &mut self.chunks[index];
            for (lane, theta) in thetas.iter().enumerate() {
                if chunk.edges.is_some() {
                    chunk.set_edge_probabilities(evaluator, theta, trellis, &mut self.laws);
                    set_lanes(&mut self.log_chances, lane, &chunk.edge_logs);
                }
                self.logs.clear();
                self.logs.resize(chunk.nodes.cells(), 0.0);
                evaluator.add_observations(theta, &chunk.nodes, &mut self.logs);
                set_lanes(&mut self.observed, lane, &self.logs);
            }
            let layer = &trellis.layers[chunk.layer];
            vectorise!(simd => self.advance(simd, index, layer, keeps_weights));
        }
        std::array::from_fn(|lane| {
            self.logs.clear();
            self.logs.extend(self.weights.iter().map(|weight| weight[lane]).filter(|_| lane < thetas.len()));
            log_sum_exp(&self.logs)
        })
    }

    /// Carries the weights through one chunk.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, index: usize, layer: &Layer, keeps_weights: bool) {
        let chunk = &mut self.chunks[index];
        let zero = Doubles::splat(simd, 0.0);
        if chunk.edges.is_some() {
            self.chances.resize(self.log_chances.len(), [0.0; LANES]);
            for (chance, log) in self.chances.iter_mut().zip(&self.log_chances) {
                exp(Doubles::load_array_ref(simd, log)).store_array(chance);
            }
        }
        chunk.node_logs.clear();
        let mut sums = vec![zero; layer.sources.len()];
        let mut log_sums = Vec::new();
        for (row, observed) in self.observed.chunks(layer.nodes.len()).enumerate() {
            let first = row * layer.edges.len() % self.chances.len();
            let mut top = zero + f64::MIN;
            for weight in &self.weights {
                top = top.max(Doubles::load_array_ref(simd, weight));
            }
            sums.fill(zero);
            for (weight, &class) in self.weights.iter().zip(&self.classes) {
                sums[class] += exp(Doubles::load_array_ref(simd, weight) - top);
            }
            let before = self.weights.len();
            log_sums.clear();
            for (node, observed) in layer.nodes.iter().zip(observed) {
                let mut sum = zero;
                for (&class, chance) in
                    layer.edges[node.edges.clone()].iter().zip(&self.chances[first + node.edges.start..])
                {
                    sum = sums[class].mul_add(Doubles::load_array_ref(simd, chance), sum);
                }
                let mut log = ln(sum) + top;
                if !sum.simd_gt(LEAST_SUM).all_true() {
                    if log_sums.is_empty() {
                        log_sums.resize(sums.len(), zero + f64::NEG_INFINITY);
                        for (weight, &class) in self.weights[..before].iter().zip(&self.classes) {
                            log_sums[class] = ln_sum(log_sums[class], Doubles::load_array_ref(simd, weight));
                        }
                    }
                    let mut exact = zero + f64::NEG_INFINITY;
                    for (&class, chance) in
                        layer.edges[node.edges.clone()].iter().zip(&self.log_chances[first + node.edges.start..])
                    {
                        let term = log_sums[class] + Doubles::load_array_ref(simd, chance);
                        if term.simd_gt(f64::NEG_INFINITY).any_true() {
                            exact = ln_sum(exact, term);
                        }
                    }
                    // A lane's result must not depend on what the others hold.
                    log = sum.simd_gt(LEAST_SUM).select(log, exact);
                }
                self.weights.push((log + Doubles::load_array_ref(simd, observed)).to_array());
            }
            self.weights.drain(..before);
            if self.ends.get(self.totals.len()) == Some(&(chunk.nodes.times.start + row)) {
                self.totals.push(Forward::end_group(&mut self.weights, &mut self.logs));
            }
            if row == 0 {
                self.classes.clear();
                self.classes.extend(layer.nodes.iter().map(|node| node.class));
            }
            chunk.node_logs.extend(self.weights.iter().map(|weight| weight[0]).take(if keeps_weights {
                usize::MAX
            } else {
                0
            }));
        }
    }

    /// Draws a path given θ. `None` if its likelihood is zero.
    pub fn draw_path(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        generator: &mut Generator,
        path: &mut [f64],
    ) -> Option<()> {
        self.run(evaluator, &[theta], true)[0].is_finite().then_some(())?;
        let structure = evaluator.structure;
        let trellis = evaluator.model.trellis()?;
        // For each class, the log probability of its edge to the node that was drawn last.
        let mut onwards: Option<Vec<f64>> = None;
        for (index, chunk) in self.chunks.iter().enumerate().rev() {
            let layer = &trellis.layers[chunk.layer];
            let edge_logs = &self.chunks[..=index].iter().rfind(|chunk| chunk.edges.is_some())?.edge_logs;
            for (row, step) in chunk.nodes.times.clone().enumerate().rev() {
                let cells = chunk.nodes.row(step);
                chunk.node_logs[cells.clone()].clone_into(&mut self.logs);
                if let Some(onwards) = &onwards {
                    self.logs.iter_mut().zip(&layer.nodes).for_each(|(log, node)| *log += onwards[node.class]);
                }
                exponentiate(&mut self.logs);
                let node = pick(&self.logs, random::uniform(generator))?;
                for (values, nodes) in path.chunks_mut(structure.times).zip(&chunk.nodes.unconstrained) {
                    values[step] = nodes[cells.start + node];
                }
                let onwards = onwards.get_or_insert_default();
                let first = row * layer.edges.len() % edge_logs.len();
                onwards.clear();
                onwards.resize(layer.sources.len(), f64::NEG_INFINITY);
                layer.nodes[node].edges.clone().for_each(|edge| onwards[layer.edges[edge]] = edge_logs[first + edge]);
            }
        }
        structure
            .states
            .iter()
            .zip(path.chunks_mut(structure.times))
            .for_each(|(state, values)| state.transition.dequantise(generator, values));
        Some(())
    }
}
