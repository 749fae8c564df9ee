//! The [forward algorithm](crate::forward) for one θ, a step at a time, so that each prediction can be read.

use ehmm_dist::family::Atoms;
use ehmm_math::simd::lanes::Operand;
use ehmm_math::simd::reduce::exponentiate;
use ehmm_model::Laws;
use ehmm_model::block::Block;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::trellis::{Layer, Trellis};

pub struct Nodes<'m> {
    trellis: &'m Trellis,
    /// The index of the run that the last step was in, and that step's nodes.
    last: Option<(usize, Block)>,
    /// The chance of each of its edges, over e to this power.
    chances: (Vec<f64>, f64),
}

/// A block with some windows at one time.
fn block_of<'w>(
    evaluator: &Evaluator,
    offsets: &[usize],
    time: usize,
    windows: impl ExactSizeIterator<Item = &'w [f64]> + Clone,
) -> Block {
    let mut block = Block::new(evaluator.structure, time..time + 1, windows.len());
    for ((present, past), &offset) in block.unconstrained.iter_mut().zip(&mut block.past).zip(offsets) {
        for (array, entry) in [present].into_iter().chain(past).zip(offset..) {
            array.iter_mut().zip(windows.clone()).for_each(|(value, window)| *value = window[entry]);
        }
    }
    evaluator.prepare(&mut block);
    block
}

impl<'m> Nodes<'m> {
    pub fn new(trellis: &'m Trellis) -> Self {
        Nodes { trellis, last: None, chances: (Vec::new(), 0.0) }
    }

    /// The nodes of the last step, if one has been taken.
    pub fn block(&self) -> Option<&Block> {
        self.last.as_ref().map(|last| &last.1)
    }

    /// Sets the chances of a step's edges, and returns its nodes.
    fn ask(&mut self, evaluator: &mut Evaluator, theta: &[f64], layer: &Layer, step: usize) -> Block {
        let Trellis { offsets, open, .. } = self.trellis;
        let mut nodes = block_of(evaluator, offsets, step, layer.nodes.iter().map(|node| &node.window[..]));
        let sources = layer.edges.iter().map(|&class| &layer.sources[class][..]);
        let mut edges = block_of(evaluator, offsets, step.saturating_sub(1), sources);
        let after = |&offset: &usize| {
            layer.nodes.iter().flat_map(|node| node.edges.clone().map(move |_| node.window[offset])).collect()
        };
        edges.next = offsets[..open[layer.part].len()].iter().map(after).collect();
        let mut laws = Laws::default();
        let mut chances = vec![0.0; edges.width];
        for (state, &is_open) in open[layer.part].iter().enumerate() {
            let law = &evaluator.state_law(theta, (layer.part == 0, state), &edges, &mut laws).distribution;
            if is_open {
                laws.of(state)(0).broadcast(0, edges.width, &mut edges.next[state]);
                nodes.unconstrained[state].copy_from_slice(&edges.next[state]);
            }
            let values = Operand::Cells(&edges.next[state]);
            law.add_log_density(&mut chances, edges.width, values, laws.of(state), Atoms::Taken);
        }
        let scale = exponentiate(&mut chances);
        self.chances = (chances, scale);
        nodes
    }

    /// Replaces the log weights of the last step's nodes by those of the next step's, before its data.
    pub fn advance(&mut self, evaluator: &mut Evaluator, theta: &[f64], step: usize, log_weights: &mut Vec<f64>) {
        let trellis = self.trellis;
        let run = self.trellis.runs.partition_point(|run| run.0.end <= step);
        let layer = &trellis.layers[trellis.runs[run].1];
        let mut sums = vec![0.0; layer.sources.len()];
        let top = exponentiate(log_weights);
        match &self.last {
            Some((before, _)) => {
                let nodes = &trellis.layers[trellis.runs[*before].1].nodes;
                nodes.iter().zip(&*log_weights).for_each(|(node, weight)| sums[node.class] += weight);
            }
            None => sums[0] = 1.0,
        }
        let varies = trellis.is_timed || trellis.open[1].contains(&true);
        match &mut self.last {
            Some((before, nodes)) if *before == run && !varies => {
                nodes.times = step..step + 1;
                evaluator.prepare(nodes);
            }
            _ => self.last = Some((run, self.ask(evaluator, theta, layer, step))),
        }
        let (chances, scale) = &self.chances;
        let sums =
            layer.nodes.iter().map(|node| node.edges.clone().map(|edge| sums[layer.edges[edge]] * chances[edge]).sum());
        log_weights.clear();
        log_weights.extend(sums.map(|sum: f64| libm::log(sum.max(0.0)) + scale + top));
    }
}
