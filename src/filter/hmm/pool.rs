//! The states of an ensemble.

use std::ops::Range;

use ehmm_math::simd::lanes::{self, Operand, kernel};
use ehmm_math::simd::math::all;
use ehmm_math::simd::random::Generator;
use ehmm_model::Structure;
use ehmm_model::block::Block;
use ehmm_model::evaluator::Evaluator;

use super::source::Source;

/// A model is asked about this many states at once: enough to hide the cost of asking, few enough to stay in cache.
const CELLS: usize = 1024;

/// The pool over a run of times.
pub struct Chunk {
    pub block: Block,
    /// ln κ, or −∞ for a state that cannot occur.
    pub log_densities: Vec<f64>,
    /// The part of ln γ that does not depend on θ.
    pub log_weights: Vec<f64>,
}

pub struct Pool {
    /// The most states at any time.
    pub size: usize,
    pub chunks: Vec<Chunk>,
    /// The first time of the first stage, the paper's n₁ counted from 0. A chunk starts there.
    pub stage_start: usize,
    /// The first time that has states. Particles from the model's own distributions stand for any before it, which are
    /// unobserved.
    pub first: usize,
    chunk_of_time: Vec<usize>,
}

impl Pool {
    /// `sizes` has the number of states at each time.
    pub fn new(structure: &Structure, sizes: &[usize], stage_start: usize) -> Self {
        // The first time may have a scale of its own.
        let alone = structure.states.iter().any(|state| state.initial.scale != state.transition.scale);
        let mut chunks = Vec::new();
        let mut chunk_of_time = Vec::new();
        while chunk_of_time.len() < structure.times {
            let start = chunk_of_time.len();
            let size = sizes[start];
            let alike = sizes[start..].iter().take(CELLS.div_ceil(size)).take_while(|&&other| other == size).count();
            let ends = [usize::from(alone), stage_start, start + alike];
            let end = ends.into_iter().filter(|&end| end > start).fold(usize::MAX, usize::min);
            chunk_of_time.resize(end, chunks.len());
            let block = Block::new(structure, start..end, size);
            let zeros = vec![0.0; block.cells()];
            chunks.push(Chunk { block, log_densities: zeros.clone(), log_weights: zeros });
        }
        Pool { size: sizes.iter().copied().fold(0, usize::max), chunks, stage_start, first: 0, chunk_of_time }
    }

    /// A pool that starts at the `first` time, and has no stages.
    pub fn from_time(structure: &Structure, sizes: &[usize], first: usize) -> Self {
        Pool { first, ..Pool::new(structure, sizes, first) }
    }

    pub fn times(&self) -> usize {
        self.chunk_of_time.len()
    }

    /// The index of the chunk that holds a time, and that time's cells in it.
    pub fn locate(&self, time: usize) -> (usize, Range<usize>) {
        let index = self.chunk_of_time[time];
        (index, self.chunks[index].block.row(time))
    }

    /// The number of states at a time.
    pub fn width(&self, time: usize) -> usize {
        self.chunks[self.chunk_of_time[time]].block.width
    }

    /// The unconstrained values of one component at one time.
    pub fn states(&self, component: usize, time: usize) -> &[f64] {
        let (index, cells) = self.locate(time);
        &self.chunks[index].block.unconstrained[component][cells]
    }

    /// Draws new states around the `current` path, or all of them afresh if there is none.
    pub fn draw(
        &mut self,
        source: &mut Source,
        evaluator: &mut Evaluator,
        theta: &[f64],
        current: Option<&[f64]>,
        generator: &mut Generator,
    ) {
        for chunk in self.chunks.iter_mut().filter(|chunk| chunk.block.times.start >= self.first) {
            source.fill(evaluator, current, generator, &mut chunk.block, &mut chunk.log_densities);
            let negate = kernel!(|density| density.simd_gt(f64::MIN).select(-density, all(density, f64::NEG_INFINITY)));
            lanes::fill(&mut chunk.log_weights, 1, [Operand::Cells(&chunk.log_densities)], negate);
            if !evaluator.structure.observations_use_theta {
                evaluator.add_observations(theta, &chunk.block, &mut chunk.log_weights);
            }
        }
    }
}
