//! An adaptation window: some iterations with fixed proposals and pools, and what was seen in them.

use ehmm_base::error::Result;
use serde::{Deserialize, Serialize};

use super::joint::Joint;
use super::scales::on_scales;
use super::walk;
use crate::kernels::context::{Context, Sampler, Tally};
use crate::methods::auto::Auto;
use crate::methods::tuning::Tuning;

/// From this many iterations, the variances of the groups' own parameters are worth having.
const LEAST_FOR_VARIANCES: u64 = 20;

/// More points of one trajectory than this would say little more.
const POINTS_PER_TRAJECTORY: usize = 3;

/// What one move of the schedule achieved.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Record {
    pub cycles: u32,
    /// The sum over cycles of the squared change in each parameter.
    pub squared_jumps: Vec<f64>,
    pub offers: Tally,
    pub gradient_steps: u64,
    /// The [renewal](crate::kernels::likelihood::Likelihood::renewal) of its likelihood in the last cycle.
    pub renewal: f64,
    pub proposals: walk::Record,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Window {
    power: f64,
    length: usize,
    most_paths: usize,
    /// The shared θ after each iteration, end to end. It is flipped to the side that the metric suits, so that all is fitted to one mode.
    pub thetas: Vec<f64>,
    pub paths: Vec<Joint>,
    /// Some points of the trajectories, each with its [gradient](crate::kernels::kernel::Kernel::gradients).
    pub gradients: Vec<f64>,
    /// The record of each entry of the schedule.
    pub records: Vec<Record>,
    /// Iterations that moved θ.
    pub moved: Tally,
    cycle_start: Vec<f64>,
    /// The means of the groups' own parameters on their unconstrained scales, and their sums of squared deviations.
    pub own_means: Vec<f64>,
    own_squares: Vec<f64>,
}

impl Window {
    pub fn new(
        context: &mut Context,
        Tuning { plan, scales, .. }: &Tuning,
        length: usize,
        power: f64,
        most_paths: usize,
    ) -> Self {
        let cycle_start = on_scales(scales, context.shared_theta());
        let records =
            vec![Record { squared_jumps: vec![0.0; cycle_start.len()], ..Record::default() }; plan.schedule.len()];
        let zeros = vec![0.0; context.state.theta.len() - scales.len()];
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
            own_means: zeros.clone(),
            own_squares: zeros,
        }
    }

    /// The means and the variances of the groups' own parameters, if there are some and it has enough draws of them.
    pub fn own_moments(&self) -> Option<[Vec<f64>; 2]> {
        let variances = self.own_squares.iter().map(|square| square / self.moved.tried as f64).collect();
        (self.moved.tried >= LEAST_FOR_VARIANCES && !self.own_means.is_empty())
            .then(|| [self.own_means.clone(), variances])
    }

    fn take_in_own(&mut self, context: &Context) {
        let own = context.evaluator.structure.parameters.iter().zip(&context.state.theta).skip(self.cycle_start.len());
        for ((mean, square), (parameter, &value)) in self.own_means.iter_mut().zip(&mut self.own_squares).zip(own) {
            let value = parameter.unconstrained_scale().to_unconstrained(value);
            let deviation = value - *mean;
            *mean += deviation / self.moved.tried as f64;
            *square += deviation * (value - *mean);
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
        let theta = context.shared_theta().to_vec();
        context.power = self.power;
        context.outcomes = plan.schedule[index].walk.as_ref().map(|_| Vec::new());
        let stepped = auto.step(context);
        context.power = 1.0;
        let outcomes = context.outcomes.take().unwrap_or_default();
        stepped?;
        self.moved.record(context.shared_theta() != theta);
        self.take_in_own(context);
        let start = self.thetas.len();
        self.thetas.extend(context.shared_theta());
        plan.mirror(context.evaluator.model, &metric.centre, &mut self.thetas[start..]);
        let points = auto.cycles[index].kernel.gradients().chunks(2 * theta.len().max(1));
        let stride = points.len().div_ceil(POINTS_PER_TRAJECTORY).max(1);
        self.gradients.extend(points.rev().step_by(stride).flatten());
        let record = &mut self.records[index];
        let counts = &context.counts;
        record.offers.tried += counts.parameters.tried - before.parameters.tried;
        record.offers.passed += counts.parameters.passed - before.parameters.passed;
        if context.state.phase > 0 {
            return Ok(false);
        }

        let unconstrained = on_scales(scales, context.shared_theta());
        record.cycles += 1;
        record.gradient_steps = record.gradient_steps + counts.linearisations - before.linearisations;
        let squares = record.squared_jumps.iter_mut().zip(&unconstrained).zip(&self.cycle_start);
        squares.for_each(|((sum, to), from)| *sum += (to - from) * (to - from));
        self.cycle_start = unconstrained;
        let (cycle, settings) = (&mut auto.cycles[index], &mut plan.schedule[index]);
        cycle.step_sizes().into_iter().for_each(|step_size| step_size.adapt(record.cycles));
        settings.step_sizes = cycle.step_sizes().iter().map(|step_size| step_size.size).collect();
        record.renewal = cycle.likelihood.renewal();
        if let Some(walk) = &mut settings.walk {
            record.proposals.take_in(&outcomes, &mut walk.cholesky);
            cycle.kernel.set_walk(&walk.cholesky);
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
