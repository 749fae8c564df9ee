//! The backward pass over a pool, and the draw of a sequence from it.
//!
//! The pass computes βₜ(x) = γₜ(x) Σ p(x′ | x) βₜ₊₁(x′) from the last time down. It has two tiers. The fast one, for
//! Gaussian transitions, works in single precision and bounds what it loses. The exact one works with logarithms, and
//! runs whenever that bound is too loose to use. The choice depends only on θ and on the pool as a set.

use ehmm_dist::families::normal;
use ehmm_math::simd::gauss::{Axis, Summer, Weights};
use ehmm_math::simd::lanes::{self, LANES, Operand, kernel};
use ehmm_math::simd::log_gauss::add_log_sums;
use ehmm_math::simd::math::{LN_SQRT_TAU, ln};
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::{exponentiate, log_sum_exp, pick};
use ehmm_model::Laws;
use ehmm_model::evaluator::Evaluator;

use super::general::{General, Step};
use super::pool::{Chunk, Pool};
use crate::particle::Filter;

/// The share of the ensemble density that the fast tier may lose.
const TOLERANCE: f64 = 1e-4;

/// How far back a pass goes.
#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    /// The pass stops at the pool's `stage_start`, where every state gets the same weight.
    First,
    Whole,
}

/// ln γ in one chunk, with the constant of a Gaussian transition folded in.
#[derive(Clone, Default)]
struct Factors {
    /// The factor of each state. The list is empty where they are the pool's own log weights, which saves writing and
    /// reading an array in every pass.
    cells: Vec<f64>,
    /// A constant that is added at every time but the last.
    shift: f64,
}

impl Factors {
    fn cells<'a>(&'a self, chunk: &'a Chunk) -> &'a [f64] {
        if self.cells.is_empty() { &chunk.log_weights } else { &self.cells }
    }

    fn cells_mut(&mut self, chunk: &Chunk) -> &mut [f64] {
        if self.cells.is_empty() {
            self.cells.extend_from_slice(&chunk.log_weights);
        }
        &mut self.cells
    }
}

/// A backward pass over a pool, for one θ.
#[derive(Clone)]
pub struct Pass {
    theta: Vec<f64>,
    /// The transition distributions out of the states of each chunk.
    laws: Vec<Laws>,
    factors: Vec<Factors>,
    initial: Laws,
    /// β at each time; empty if only the exact tier is used.
    fast: Vec<Weights>,
    /// ln β, with room for the largest pool at each time. It is made when the exact tier first runs.
    exact: Vec<f64>,
    /// The earliest chunk prepared, and the earliest time that each tier has reached.
    prepared_from: usize,
    fast_from: usize,
    exact_from: usize,
    /// Whether the last answer came from the exact tier.
    is_exact: bool,
    summer: Summer,
    row: Vec<f64>,
    general: General,
    /// The filter that leads into a pool that starts late, and the log density that it gives to each of the pool's
    /// first states.
    lead: Option<(Filter, Vec<f64>)>,
    terms: Vec<[f64; LANES]>,
}

/// Gives each component's Gaussian distributions out of the states at one time, and the states that they lead to.
#[inline(always)]
fn axes<'a>(laws: &'a [Laws], pool: &'a Pool, time: usize) -> impl Fn(usize) -> Axis<'a> {
    let index = pool.locate(time).0;
    let (following, cells) = pool.locate(time + 1);
    let laws = &laws[index];
    let row = time - pool.chunks[index].block.times.start;
    #[inline(always)]
    move |component| {
        let (means, sd) = laws.normal_row(component, row);
        Axis { points: &pool.chunks[following].block.unconstrained[component][cells.clone()], means, sd }
    }
}

impl Pass {
    pub fn new(evaluator: &Evaluator, pool: &Pool) -> Self {
        let structure = evaluator.structure;
        let size = pool.size;
        Pass {
            theta: vec![0.0; structure.parameters.len()],
            laws: vec![Laws::default(); pool.chunks.len()],
            factors: vec![Factors::default(); pool.chunks.len()],
            initial: Laws::default(),
            fast: (0..structure.times)
                .filter(|_| structure.is_gaussian())
                .map(|time| Weights::new(pool.width(time)))
                .collect(),
            exact: Vec::new(),
            prepared_from: 0,
            fast_from: 0,
            exact_from: 0,
            is_exact: false,
            summer: Summer::new(size, structure.states.len()),
            row: vec![0.0; size],
            general: General::default(),
            lead: (pool.first > 0).then(|| (Filter::new(evaluator, size), Vec::new())),
            terms: Vec::new(),
        }
    }

    /// Takes away the fast tier, to make a reference for tests and benchmarks.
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
        let times = pool.times();
        self.prepared_from = pool.chunks.len();
        self.fast_from = times;
        self.exact_from = times;
    }

    /// Runs the particles up to the first time of a pool that starts late. One follows the `held` path, if there is
    /// one.
    pub fn lead_in(&mut self, evaluator: &mut Evaluator, pool: &Pool, held: Option<&[f64]>, generator: &mut Generator) {
        if let Some((filter, logs)) = &mut self.lead {
            let block = &pool.chunks[pool.locate(pool.first).0].block;
            logs.resize(block.width, 0.0);
            filter.predict(evaluator, &self.theta, held, generator, block, logs);
        }
    }

    /// The log ensemble density, prior left out, continuing from wherever the pass has reached.
    /// A density that is certainly below `floor` may be given as −∞.
    pub fn log_density(&mut self, evaluator: &mut Evaluator, pool: &Pool, stage: Stage, floor: f64) -> f64 {
        let stop = if stage == Stage::First { pool.stage_start } else { pool.first };
        self.is_exact = false;
        if !self.fast.is_empty() {
            while self.fast_from > stop {
                self.fast_from -= 1;
                self.prepare(evaluator, pool, self.fast_from);
                self.fast_step(pool, evaluator.structure.states.len(), self.fast_from);
            }
            self.closing_terms(evaluator, pool, stage);
            let scale = exponentiate(&mut self.row);
            let weights = &self.fast[stop];
            if scale + weights.log_scale == f64::NEG_INFINITY {
                return f64::NEG_INFINITY;
            }
            let total = |weights: &[f32]| {
                self.row.iter().zip(weights).map(|(term, &weight)| term * f64::from(weight)).sum::<f64>()
            };
            let value = total(weights.values());
            let slack = total(weights.slack()) + 1e-290;
            if slack <= TOLERANCE * value {
                return scale + weights.log_scale + libm::log(value);
            }
            if scale + weights.log_scale + libm::log(value + slack) + 0.1 < floor {
                return f64::NEG_INFINITY;
            }
        }
        self.is_exact = true;
        self.exact.resize(pool.times() * pool.size, 0.0);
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
        let chunk = &pool.chunks[index];
        let laws = &mut self.laws[index];
        let factors = &mut self.factors[index];
        let structure = evaluator.structure;
        let width = chunk.block.width;
        factors.cells.clear();
        factors.shift = 0.0;
        if structure.observations_use_theta {
            evaluator.add_observations(&self.theta, &chunk.block, factors.cells_mut(chunk));
        }
        // The distributions of a sequential model depend on both states of a pair.
        let valid = structure.is_sequential() || evaluator.transition(&self.theta, &chunk.block, laws);
        let leaving = chunk.block.before(structure.times - 1).cells();
        if structure.is_gaussian() && leaving > 0 {
            for component in 0..structure.states.len() {
                laws.broadcast(component, 0);
                let constant: lanes::Kernel<1> = kernel!(|sd| -(ln(sd) + LN_SQRT_TAU));
                match laws.arguments(component)[1] {
                    Operand::One(sd) if valid => factors.shift += lanes::once([sd], constant),
                    sd => lanes::add(&mut factors.cells_mut(chunk)[..leaving], width, [sd], constant),
                }
            }
            for component in (0..structure.states.len()).filter(|_| !valid) {
                for (&(_, domain), operand) in normal::FAMILY.arguments.iter().zip(laws.arguments(component)) {
                    domain.mark_outside(operand, width, &mut factors.cells_mut(chunk)[..leaving], f64::NEG_INFINITY);
                }
            }
        }
    }

    fn fast_step(&mut self, pool: &Pool, components: usize, time: usize) {
        let (index, cells) = pool.locate(time);
        let factors = &self.factors[index].cells(&pool.chunks[index])[cells];
        match &mut self.fast[time..] {
            [out, next, ..] => {
                self.summer.step(components, axes(&self.laws, pool, time), next, factors, out);
                out.log_scale += self.factors[index].shift;
            }
            [last] => self.summer.start(factors, last),
            [] => {}
        }
    }

    fn exact_step(&mut self, evaluator: &mut Evaluator, pool: &Pool, time: usize) {
        let structure = evaluator.structure;
        let (index, cells) = pool.locate(time);
        let (out, next) = self.exact[time * pool.size..].split_at_mut(pool.size);
        let out = &mut out[..cells.len()];
        out.copy_from_slice(&self.factors[index].cells(&pool.chunks[index])[cells.clone()]);
        if next.is_empty() {
            return;
        }
        let laws = &self.laws[index];
        let row = cells.start / cells.len();
        let size = pool.width(time + 1);
        let next = &next[..size];
        if structure.is_gaussian() {
            lanes::add_values(out, 1, Operand::One(self.factors[index].shift));
            return add_log_sums(structure.states.len(), axes(&self.laws, pool, time), next, &mut self.terms, out);
        }
        let (following, columns) = pool.locate(time + 1);
        if structure.is_sequential() {
            for (cell, out) in cells.zip(out).filter(|(_, out)| **out > f64::NEG_INFINITY) {
                next.clone_into(&mut self.row);
                let from = (&pool.chunks[index].block, cell);
                let to = (&pool.chunks[following].block, time + 1);
                evaluator.add_sequential_densities(&self.theta, Some(from), to, &mut self.row);
                *out += log_sum_exp(&self.row);
            }
            return;
        }
        let step = Step { laws, row, block: &pool.chunks[following].block, cells: columns, next };
        self.general.add_log_sums(structure, &step, out);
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
        if let Some((_, logs)) = &self.lead {
            return self.row.extend_from_slice(logs);
        }
        self.row.resize(pool.width(0), 0.0);
        if evaluator.structure.is_sequential() {
            return evaluator.add_sequential_densities(&self.theta, None, (&pool.chunks[0].block, 0), &mut self.row);
        }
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
        let times = evaluator.structure.times;
        let components = evaluator.structure.states.len();
        let mut previous: Option<(usize, usize)> = None;
        for time in pool.first..times {
            let (index, cells) = pool.locate(time);
            self.row.resize(cells.len(), 0.0);
            match previous {
                None => self.closing_terms(evaluator, pool, Stage::Whole),
                Some((from, cell)) if evaluator.structure.is_sequential() => {
                    self.row.fill(0.0);
                    let from = (&pool.chunks[from].block, cell);
                    let to = (&pool.chunks[index].block, time);
                    evaluator.add_sequential_densities(&self.theta, Some(from), to, &mut self.row);
                }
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
                        let (mean, sd) = Laws::normal_cell(&self.laws[from], component, cell);
                        (pool.states(component, time), mean, sd)
                    });
                    self.summer.terms(axes, &self.fast[time], &mut self.row);
                }
            }
            if self.is_exact {
                lanes::add_values(&mut self.row, 1, Operand::Cells(&self.exact[time * pool.size..]));
                exponentiate(&mut self.row);
            } else if time == pool.first {
                exponentiate(&mut self.row);
                self.row
                    .iter_mut()
                    .zip(self.fast[time].values())
                    .for_each(|(term, &weight)| *term *= f64::from(weight));
            }
            let cell = cells.start + pick(&self.row, random::uniform(generator))?;
            for (component, unconstrained) in pool.chunks[index].block.unconstrained.iter().enumerate() {
                path[component * times + time] = unconstrained[cell];
            }
            previous = Some((index, cell));
        }
        self.lead.as_mut().map_or(Some(()), |(filter, _)| filter.draw_before(evaluator, pool.first, generator, path))
    }
}
