//! The [forward algorithm](crate::forward) for one θ, a step at a time, so that each prediction can be read.

use ehmm_math::simd::reduce::exponentiate;
use ehmm_model::Laws;
use ehmm_model::block::Block;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::trellis::Trellis;

use crate::forward::{Chunk, varies};

pub struct Nodes<'m> {
    trellis: &'m Trellis,
    /// The index of the run that the last step was in, and that step.
    last: Option<(usize, Chunk)>,
    /// The chance of each of its edges, over e to this power.
    chances: (Vec<f64>, f64),
}

impl<'m> Nodes<'m> {
    pub fn new(trellis: &'m Trellis) -> Self {
        Nodes { trellis, last: None, chances: (Vec::new(), 0.0) }
    }

    /// The nodes of the last step, if one has been taken.
    pub fn block(&self) -> Option<&Block> {
        self.last.as_ref().map(|last| &last.1.nodes)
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
        match &mut self.last {
            Some((before, chunk)) if *before == run && !varies(trellis) => {
                chunk.nodes.times = step..step + 1;
                evaluator.prepare(&mut chunk.nodes);
            }
            last => {
                let mut chunk = Chunk::new(evaluator, trellis, (step..step + 1, trellis.runs[run].1), true);
                chunk.set_edge_probabilities(evaluator, theta, trellis, &mut Laws::default());
                let mut chances = std::mem::take(&mut chunk.edge_logs);
                let scale = exponentiate(&mut chances);
                *last = Some((run, chunk));
                self.chances = (chances, scale);
            }
        }
        let (chances, scale) = &self.chances;
        let sums =
            layer.nodes.iter().map(|node| node.edges.clone().map(|edge| sums[layer.edges[edge]] * chances[edge]).sum());
        log_weights.clear();
        log_weights.extend(sums.map(|sum: f64| libm::log(sum.max(0.0)) + scale + top));
    }
}
