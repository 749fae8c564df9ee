//! The backward pass over a pool, and the draw of a sequence from it.
//!
//! The pass computes βₜ(x) = γₜ(x) Σ p(x′ | x) βₜ₊₁(x′) from the last time down. It has two tiers. The fast one, for
//! Gaussian transitions, works in single precision and bounds what it loses. The exact one works with logarithms, and
//! runs whenever that bound is too loose to use. The choice depends only on θ and on the pool as a set.

use super::pool::Pool;
use crate::model::Laws;
use crate::model::evaluator::Evaluator;
use crate::model::families::normal;
use crate::simd::gauss::{self, Axis, Summer, Weights};
use crate::simd::lanes::{self, Operand, kernel};
use crate::simd::math::{LN_SQRT_TAU, ln};
use crate::simd::random::{self, Generator};
use crate::simd::reduce::{exponentiate, log_sum_exp, pick};

/// The share of the ensemble density that the fast tier may lose.
const TOLERANCE: f64 = 1e-4;
/// Pairs of states that the general tier handles at once.
const TILE: usize = 2048;

/// How far back a pass goes.
#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    /// To the pool's `stage_start`, where every state gets the same weight.
    First,
    Whole,
}

/// One pass, for one θ.
#[derive(Clone)]
pub struct Pass {
    theta: Vec<f64>,
    /// For each chunk, the transition laws out of its states.
    laws: Vec<Laws>,
    /// For each chunk, ln γ, with the constant of a Gaussian transition folded in.
    log_factors: Vec<Vec<f64>>,
    initial: Laws,
    /// β at each time; empty if only the exact tier is used.
    fast: Vec<Weights>,
    /// ln β, with room for the largest pool at each time.
    exact: Vec<f64>,
    /// The earliest chunk prepared, and the earliest time that each tier has reached.
    prepared_from: usize,
    fast_from: usize,
    exact_from: usize,
    /// Whether the last answer came from the exact tier.
    is_exact: bool,
    summer: Summer,
    row: Vec<f64>,
    tile: Vec<f64>,
}

impl Pass {
    pub fn new(evaluator: &Evaluator, pool: &Pool) -> Self {
        let (structure, size) = (evaluator.structure, pool.size);
        Pass {
            theta: vec![0.0; structure.parameters.len()],
            laws: vec![Laws::default(); pool.chunks.len()],
            log_factors: pool.chunks.iter().map(|chunk| chunk.log_weights.clone()).collect(),
            initial: Laws::default(),
            fast: (0..structure.times)
                .filter(|_| structure.is_gaussian())
                .map(|time| Weights::new(pool.width(time)))
                .collect(),
            exact: vec![0.0; structure.times * size],
            prepared_from: 0,
            fast_from: 0,
            exact_from: 0,
            is_exact: false,
            summer: Summer::new(size, structure.states.len()),
            row: vec![0.0; size],
            tile: vec![0.0; TILE.div_ceil(size) * size],
        }
    }

    /// The same pass without its fast tier, as a reference.
    #[cfg(any(test, feature = "internals"))]
    pub fn exact_only(self) -> Self {
        Pass { fast: Vec::new(), ..self }
    }

    /// Whether the last answer needed the exact tier although a fast one exists.
    pub fn fell_back(&self) -> bool {
        self.is_exact && !self.fast.is_empty()
    }

    /// Starts afresh, for a new θ or a new pool.
    pub fn begin(&mut self, theta: &[f64], pool: &Pool) {
        self.theta.copy_from_slice(theta);
        let times = self.exact.len() / pool.size;
        (self.prepared_from, self.fast_from, self.exact_from) = (pool.chunks.len(), times, times);
    }

    /// The log ensemble density, prior left out, continuing from wherever the pass has reached.
    /// A density that is certainly below `floor` may be given as −∞.
    pub fn log_density(&mut self, evaluator: &mut Evaluator, pool: &Pool, stage: Stage, floor: f64) -> f64 {
        let stop = if stage == Stage::First { pool.stage_start } else { 0 };
        self.is_exact = false;
        if !self.fast.is_empty() {
            while self.fast_from > stop {
                self.fast_from -= 1;
                self.prepare(evaluator, pool, self.fast_from);
                self.fast_step(pool, evaluator.structure.states.len(), self.fast_from);
            }
            self.closing_terms(evaluator, pool, stage);
            let (scale, weights) = (exponentiate(&mut self.row), &self.fast[stop]);
            if scale + weights.log_scale == f64::NEG_INFINITY {
                return f64::NEG_INFINITY;
            }
            let total = |weights: &[f32]| {
                self.row.iter().zip(weights).map(|(term, &weight)| term * f64::from(weight)).sum::<f64>()
            };
            let (value, slack) = (total(weights.values()), total(weights.slack()) + 1e-290);
            if slack <= TOLERANCE * value {
                return scale + weights.log_scale + libm::log(value);
            }
            if scale + weights.log_scale + libm::log(value + slack) + 0.1 < floor {
                return f64::NEG_INFINITY;
            }
        }
        self.is_exact = true;
        while self.exact_from > stop {
            self.exact_from -= 1;
            self.prepare(evaluator, pool, self.exact_from);
            self.exact_step(evaluator, pool, self.exact_from);
        }
        self.closing_terms(evaluator, pool, stage);
        lanes::add_values(&mut self.row, 1, Operand::Cells(&self.exact[stop * pool.size..]));
        log_sum_exp(&self.row)
    }

    /// Asks the model about the chunk that holds `time`, unless that is done.
    fn prepare(&mut self, evaluator: &mut Evaluator, pool: &Pool, time: usize) {
        let (index, _) = pool.locate(time);
        if index >= self.prepared_from {
            return;
        }
        self.prepared_from = index;
        let (chunk, laws, factors) = (&pool.chunks[index], &mut self.laws[index], &mut self.log_factors[index]);
        let structure = evaluator.structure;
        factors.copy_from_slice(&chunk.log_weights);
        if structure.observations_use_theta {
            evaluator.add_observations(&self.theta, &chunk.block, factors);
        }
        let valid = evaluator.transition(&self.theta, &chunk.block, laws);
        let factors = &mut factors[..chunk.block.before(structure.times - 1).cells()];
        if structure.is_gaussian() && !factors.is_empty() {
            for component in 0..structure.states.len() {
                laws.spread(component, 0);
                let arguments = laws.arguments(component);
                lanes::add(factors, chunk.block.width, [arguments[1]], kernel!(|sd| -(ln(sd) + LN_SQRT_TAU)));
            }
            for component in (0..structure.states.len()).filter(|_| !valid) {
                for (&(_, domain), operand) in normal::FAMILY.arguments.iter().zip(laws.arguments(component)) {
                    domain.mark_outside(operand, chunk.block.width, factors, f64::NEG_INFINITY);
                }
            }
        }
    }

    fn fast_step(&mut self, pool: &Pool, components: usize, time: usize) {
        let (index, cells) = pool.locate(time);
        let (factors, row) = (&self.log_factors[index][cells.clone()], cells.start / cells.len());
        match &mut self.fast[time..] {
            [out, next, ..] => {
                let axes = (0..components).map(|component| {
                    let (means, sd) = self.laws[index].normal_row(component, row);
                    Axis { points: pool.states(component, time + 1), means, sd }
                });
                self.summer.step(axes, next, factors, out);
            }
            [last] => self.summer.start(factors, last),
            [] => {}
        }
    }

    fn exact_step(&mut self, evaluator: &Evaluator, pool: &Pool, time: usize) {
        let (structure, (index, cells)) = (evaluator.structure, pool.locate(time));
        let (out, next) = self.exact[time * pool.size..].split_at_mut(pool.size);
        let out = &mut out[..cells.len()];
        out.copy_from_slice(&self.log_factors[index][cells.clone()]);
        if next.is_empty() {
            return;
        }
        let (laws, row, size) = (&self.laws[index], cells.start / cells.len(), pool.width(time + 1));
        let next = &next[..size];
        self.row.resize(size, 0.0);
        if structure.is_gaussian() {
            for (state, out) in out.iter_mut().enumerate().filter(|(_, out)| **out > f64::NEG_INFINITY) {
                self.row.copy_from_slice(next);
                let axes = (0..structure.states.len()).map(|component| {
                    let (means, sd) = laws.normal_row(component, row);
                    (pool.states(component, time + 1), means[state], sd.at(state, cells.len()))
                });
                *out += gauss::exact_log_sum(axes, &mut self.row);
            }
            return;
        }
        let (following, columns) = pool.locate(time + 1);
        let (block, rows) = (&pool.chunks[following].block, self.tile.len() / size);
        for (tile, out) in out.chunks_mut(rows).enumerate() {
            let terms = &mut self.tile[..out.len() * size];
            Operand::Columns(next).spread(0, size, terms);
            for (component, state) in structure.states.iter().enumerate() {
                let arguments = laws.rows(component, row..row + 1).map(|argument| match argument {
                    Operand::Cells(values) => Operand::Rows(&values[tile * rows..][..out.len()]),
                    _ => argument,
                });
                let [free, natural] = block.scales(component, columns.clone()).map(Operand::Columns);
                state.transition.add_log_density(terms, size, free, natural, arguments);
            }
            out.iter_mut().zip(terms.chunks(size)).for_each(|(out, terms)| *out += log_sum_exp(terms));
        }
    }

    /// Fills `row` with the logs of the weights by which the β of a stage's first time are summed.
    fn closing_terms(&mut self, evaluator: &mut Evaluator, pool: &Pool, stage: Stage) {
        if stage == Stage::First {
            // This cancels the 1/κ in β, so each state counts by the data that it explains.
            let (index, cells) = pool.locate(pool.stage_start);
            self.row.clear();
            return self.row.extend_from_slice(&pool.chunks[index].log_densities[cells]);
        }
        self.row.clear();
        self.row.resize(pool.width(0), 0.0);
        evaluator.initial(&self.theta, 1, &mut self.initial);
        evaluator.add_state_densities(&self.initial, 0, &pool.chunks[0].block, 0, &mut self.row);
    }

    /// Draws a sequence in proportion to its share of a finite ensemble density that has just been computed in whole.
    /// Returns `None`, with the path partly written, if the weights at some time are not usable.
    pub fn draw(
        &mut self,
        evaluator: &mut Evaluator,
        pool: &Pool,
        generator: &mut Generator,
        path: &mut [f64],
    ) -> Option<()> {
        let (times, components) = (evaluator.structure.times, evaluator.structure.states.len());
        let mut previous = None;
        for time in 0..times {
            let (index, cells) = pool.locate(time);
            self.row.resize(cells.len(), 0.0);
            match previous {
                None => self.closing_terms(evaluator, pool, Stage::Whole),
                Some((from, cell)) if self.is_exact => {
                    self.row.fill(0.0);
                    evaluator.add_state_densities(
                        &self.laws[from],
                        cell,
                        &pool.chunks[index].block,
                        time,
                        &mut self.row,
                    );
                }
                Some((from, cell)) => {
                    let axes = (0..components).map(|component| {
                        let [mean, sd, _] = Laws::cell(&self.laws[from], component, cell);
                        (pool.states(component, time), mean, sd)
                    });
                    self.summer.terms(axes, &self.fast[time], &mut self.row);
                }
            }
            if self.is_exact {
                lanes::add_values(&mut self.row, 1, Operand::Cells(&self.exact[time * pool.size..]));
                exponentiate(&mut self.row);
            } else if time == 0 {
                exponentiate(&mut self.row);
                self.row.iter_mut().zip(self.fast[0].values()).for_each(|(term, &weight)| *term *= f64::from(weight));
            }
            let cell = cells.start + pick(&self.row, random::uniform(generator))?;
            for (component, free) in pool.chunks[index].block.free.iter().enumerate() {
                path[component * times + time] = free[cell];
            }
            previous = Some((index, cell));
        }
        Some(())
    }
}
