//! An adaptation window: some iterations with fixed proposals and pools, and what was seen in them.

use ehmm_base::error::Result;
use serde::{Deserialize, Serialize};

use super::joint::Joint;
use super::scales::on_scales;
use crate::kernels::context::{Context, Sampler, Tally};
use crate::methods::auto::Auto;
use crate::methods::plan::Move;
use crate::methods::tuning::Tuning;

/// The acceptance at which the block length of blocks is held, and that for the step of a trajectory. Both are above
/// what is best in the bulk of a posterior, for the sake of its tails.
const BLOCK_ACCEPTANCE: f64 = 0.7;
const TRAJECTORY_ACCEPTANCE: f64 = 0.82;
/// Blocks shorter than this, in time steps, are of no use.
const LEAST_BLOCK_LENGTH: f64 = 0.01;
/// Blocks longer than this many times the series can gain no more.
const MOST_BLOCK_SHARE: f64 = 4.0;
/// Outside these step sizes, a trajectory is of no use or can gain no more.
const LEAST_STEP: f64 = 0.02;
const MOST_STEP: f64 = 1.6;

/// More points of one trajectory than this would say little more.
const POINTS_PER_TRAJECTORY: usize = 3;

/// The rule of Robbins and Monro, on the log scale. `news` is the last acceptance, and the cycles so far in the window.
pub fn factor((acceptance, cycles): (f64, u32), goal: f64, gain: f64) -> f64 {
    libm::exp(gain * (acceptance - goal) / f64::from(cycles + 10))
}

/// Acceptance falls more slowly with the block length than with the step, so the gain is higher.
pub fn next_block_length(block_length: f64, news: (f64, u32), times: usize) -> f64 {
    (block_length * factor(news, BLOCK_ACCEPTANCE, 15.0)).clamp(LEAST_BLOCK_LENGTH, MOST_BLOCK_SHARE * times as f64)
}

pub fn next_step(step: f64, news: (f64, u32)) -> f64 {
    (step * factor(news, TRAJECTORY_ACCEPTANCE, 6.0)).clamp(LEAST_STEP, MOST_STEP)
}

/// What one move of the schedule achieved.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Record {
    pub cycles: u32,
    /// The sum over cycles of the squared change in each parameter.
    pub squared_jumps: Vec<f64>,
    pub offers: Tally,
    pub gradient_steps: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Window {
    power: f64,
    length: usize,
    most_paths: usize,
    /// θ after each iteration, end to end. It is flipped to the side that the metric suits, so that all is fitted to one mode.
    pub thetas: Vec<f64>,
    pub paths: Vec<Joint>,
    /// Some points of the trajectories, each with its [gradient](crate::kernels::kernel::Kernel::gradients).
    pub gradients: Vec<f64>,
    /// The record of each entry of the schedule.
    pub records: Vec<Record>,
    /// Iterations that moved θ.
    pub moved: Tally,
    cycle_start: Vec<f64>,
}

impl Window {
    pub fn new(
        context: &mut Context,
        Tuning { plan, scales, .. }: &Tuning,
        length: usize,
        power: f64,
        most_paths: usize,
    ) -> Self {
        let cycle_start = on_scales(scales, &context.state.theta);
        let records =
            vec![Record { squared_jumps: vec![0.0; cycle_start.len()], ..Record::default() }; plan.schedule.len()];
        context.state.turn = 0;
        Window {
            power,
            length,
            most_paths,
            thetas: Default::default(),
            paths: Default::default(),
            gradients: Vec::new(),
            records,
            moved: Default::default(),
            cycle_start,
        }
    }

    /// Runs one iteration, and returns whether that ends the window.
    pub fn advance(
        &mut self,
        context: &mut Context,
        auto: &mut Auto,
        Tuning { plan, scales, metric, .. }: &mut Tuning,
    ) -> Result<bool> {
        let index = auto.index(context);
        let before = context.counts.clone();
        let theta = context.state.theta.clone();
        context.power = self.power;
        let kind = plan.schedule[index].0;
        if let Some((own, size)) = auto.cycles[index].step_size().zip(plan.step_size(kind)) {
            own.size = *size;
        }
        let stepped = auto.step(context);
        context.power = 1.0;
        stepped?;
        self.moved.record(context.state.theta != theta);
        let start = self.thetas.len();
        self.thetas.extend(&context.state.theta);
        let mirrored =
            plan.flipped(context.evaluator.model).filter(|own| own.are_mirrored(&context.state.theta, &metric.centre));
        mirrored.for_each(|own| own.flip(&mut self.thetas[start..]));
        let points = auto.cycles[index].kernel.gradients().chunks(2 * theta.len());
        let stride = points.len().div_ceil(POINTS_PER_TRAJECTORY).max(1);
        self.gradients.extend(points.rev().step_by(stride).flatten());
        let record = &mut self.records[index];
        let counts = &context.counts;
        record.offers.tried += counts.parameters.tried - before.parameters.tried;
        record.offers.passed += counts.parameters.passed - before.parameters.passed;
        if context.state.phase > 0 {
            return Ok(false);
        }

        let unconstrained = on_scales(scales, &context.state.theta);
        record.cycles += 1;
        record.gradient_steps = record.gradient_steps + counts.linearisations - before.linearisations;
        let squares = record.squared_jumps.iter_mut().zip(&unconstrained).zip(&self.cycle_start);
        squares.for_each(|((sum, to), from)| *sum += (to - from) * (to - from));
        self.cycle_start = unconstrained;
        if let Some((own, size)) = auto.cycles[index].step_size().zip(plan.step_size(kind)) {
            let news = (own.acceptance, record.cycles);
            *size = match kind {
                Move::NonCentred => next_block_length(*size, news, context.evaluator.structure.times),
                _ => next_step(*size, news),
            };
        }
        let done = self.moved.tried as usize;
        let is_over = self.moved.tried as usize >= self.length;
        if is_over || self.paths.len() * self.length < done * self.most_paths {
            auto.catch_up(context)?;
            self.paths.push(Joint { theta: context.state.theta.clone(), path: context.state.path.clone() });
        }
        Ok(is_over)
    }
}
