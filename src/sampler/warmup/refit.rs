//! The programme of windows, and the fitting of pools and proposals between them.

use serde::{Deserialize, Serialize};

use super::planning::Planner;
use super::window::Window;
use super::{Joint, to_free};
use crate::error::Result;
use crate::hmm::shape::Shape;
use crate::sampler::auto::{Auto, Plan};
use crate::sampler::band::Band;
use crate::sampler::conditional::Conditional;
use crate::sampler::context::Context;
use crate::sampler::laplace::{Gaussian, Laplace, Reference};
use crate::sampler::mixture::{Mixture, Moments};
use crate::sampler::proposal::Proposal;
use crate::sampler::tuning::Tuning;

/// Each window's iterations for a model with three parameters, and the power of the posterior in it.
/// The heated one visits the tails, so that the pools cover the paths that go with them.
const WINDOWS: [(usize, f64); 5] = [(100, 1.0), (160, 1.0), (300, 0.45), (200, 1.0), (500, 1.0)];
/// Draws from before this window are forgotten once the next is over.
const FIRST_KEPT: usize = 2;
/// The most windows that are run again, because the chain was still on its way or hardly moved.
const MOST_REPEATS: usize = 10;
const NEWTON_ROUNDS: u32 = 8;

#[derive(Clone, Serialize, Deserialize)]
pub struct Learner {
    tuning: Tuning,
    window: Window,
    index: usize,
    repeats: usize,
    /// The unheated draws of θ since the chain arrived, and how many independent ones they are worth.
    thetas: Vec<f64>,
    effective: f64,
    /// The draws that pools are fitted to, each with the local precisions along its path.
    paths: Vec<(Joint, Vec<f64>)>,
    moments: Moments,
    planner: Planner,
    /// Whether the pool sizes are being measured, before the next window.
    is_planning: bool,
}

impl Learner {
    pub fn new(context: &mut Context, found: Vec<Joint>) -> Self {
        let (structure, size) = (context.evaluator.structure, context.state.theta.len());
        (context.state.theta, context.state.path) = (found[0].theta.clone(), found[0].path.clone());
        let points: Vec<Vec<f64>> = found.iter().map(|joint| to_free(context, &joint.theta)).collect();
        let mut moments = Moments::of(points.iter().map(|point| (&point[..], 1.0)), size);
        (0..size).filter(|_| found.len() < 3).for_each(|k| *moments.covariance.at(k, k) += 0.01);
        let reference = Reference::new(found[0].path.clone(), &[], structure.times, NEWTON_ROUNDS);
        let planner = Planner::new(structure);
        let plan = Plan { schedule: planner.trial_schedule(), updates: 2, reference, renewal: 0.7 };
        let window = Window::new(context, &plan, length(0, size), 1.0, most_paths(context));
        let spread = moments.factor(0.1);
        let tuning = Tuning {
            shapes: Vec::new(),
            conditional_spread: spread.clone(),
            spread,
            mixture: None,
            jump_share: 0.5,
            state_spreads: Vec::new(),
            plan,
        };
        let mut learner = Learner {
            tuning,
            window,
            index: 0,
            repeats: 0,
            thetas: Vec::new(),
            effective: 0.0,
            paths: Vec::new(),
            moments,
            planner,
            is_planning: false,
        };
        learner.fit_pools(context, found, false);
        learner
    }

    pub fn advance(
        &mut self,
        context: &mut Context,
        trial: &mut Option<Auto>,
        conditional: bool,
    ) -> Result<Option<Tuning>> {
        if !self.is_planning {
            let auto = trial.get_or_insert_with(|| Auto::new(context, &self.tuning));
            if self.window.advance(context, auto, &mut self.tuning.plan)? {
                *trial = None;
                self.learn(context);
                self.is_planning = true;
            }
            return Ok(None);
        }
        if !self.planner.measure_sizes(context, &self.tuning.shapes, &self.window.paths) {
            return Ok(None);
        }
        self.is_planning = false;
        let plan = &mut self.tuning.plan;
        let Some(&(_, power)) = WINDOWS.get(self.index) else {
            self.planner.finish(context.evaluator.structure, plan);
            context.state.turn = 0;
            if conditional {
                self.tuning.conditional_spread = self.conditional_spread(context);
            }
            return Ok(Some(self.tuning.clone()));
        };
        let stretch = self.planner.plan(context.evaluator.structure, plan, self.index < FIRST_KEPT);
        let length = length(self.index, context.state.theta.len()) as f64 * stretch * (1.0 + 0.3 * self.repeats as f64);
        self.window = Window::new(context, plan, length as usize, power, most_paths(context));
        Ok(None)
    }

    /// Takes in the window that has just ended, and decides which comes next.
    fn learn(&mut self, context: &mut Context) {
        let (size, is_cold) = (context.state.theta.len(), self.window.power == 1.0);
        let seen = Moments::of(self.window.thetas.chunks(size).map(|theta| (theta, 1.0)), size);
        let mut must_repeat = false;
        if is_cold {
            let (before, now) = (self.moments.variances(), seen.variances());
            let has_drifted = (0..size).any(|k| {
                (seen.mean[k] - self.moments.mean[k]).powi(2) > 2.0 * before[k].max(now[k]) || now[k] > 6.0 * before[k]
            });
            let effective = effective_size(&self.window.thetas, &seen);
            if self.index <= FIRST_KEPT || has_drifted {
                (self.thetas, self.effective) = (Vec::new(), 0.0);
            }
            self.thetas.extend(&self.window.thetas);
            self.effective += effective;
            let is_stuck = (self.window.moved.passed as usize) < 4 * size;
            let is_short = self.index == WINDOWS.len() - 1 && self.effective < 25.0 + 8.0 * size as f64;
            must_repeat = self.index > 0 && self.repeats < MOST_REPEATS && (has_drifted || is_stuck || is_short);

            // A short run sees too little of the posterior, so the spread so far keeps a say. If nothing moved, it was too wide.
            let trust = self.effective / (self.effective + size as f64);
            let fitted = Moments::of(self.thetas.chunks(size).map(|theta| (theta, 1.0)), size);
            self.moments = fitted.blend(1.0, &self.moments, if is_stuck { 0.05 } else { (1.0 - trust) * 0.5 });
            self.tuning.spread = self.moments.factor(0.02 * (1.0 - trust));
            self.tuning.mixture =
                Some(Mixture::fit(&self.thetas, &self.moments, self.effective, &mut context.generator));
            self.tuning.jump_share = if self.index < FIRST_KEPT {
                0.5
            } else {
                (0.3 + 2.0 * self.window.moved.rate().unwrap_or(0.0)).min(0.85)
            };
        }
        let variances = if is_cold { self.moments.variances() } else { seen.variances() };
        self.planner.rate_moves(context.evaluator.structure, &self.tuning.plan, &self.window.records, &variances);
        self.fit_pools(context, self.window.paths.clone(), self.index >= FIRST_KEPT);
        if must_repeat {
            self.repeats += 1;
        } else {
            self.index += 1;
        }
        if !must_repeat && (self.index == FIRST_KEPT || self.index >= WINDOWS.len() - 1) {
            self.planner.begin_sizes();
        }
    }

    /// Fits the pools and the transport's reference to `new` draws, and to the earlier ones if they are to be kept.
    fn fit_pools(&mut self, context: &mut Context, new: Vec<Joint>, keep: bool) {
        let (structure, evaluator) = (context.evaluator.structure, &mut context.evaluator);
        let (mut laplace, mut spare) = (Laplace::new(evaluator), Gaussian::new(evaluator));
        let stale = if keep { self.paths.len().saturating_sub(3 * new.len().max(1)) } else { self.paths.len() };
        self.paths.drain(..stale);
        let newest = self.paths.len();
        for joint in new {
            let precisions = match structure.has_counts() {
                true => vec![1.0; joint.path.len()],
                false => laplace.local_precisions(
                    evaluator,
                    &joint.theta,
                    &joint.path,
                    &self.tuning.plan.reference.steps,
                    &mut spare,
                ),
            };
            self.paths.push((joint, precisions));
        }
        let (mut centres, mut spreads) = (Vec::new(), Vec::new());
        (self.tuning.shapes, self.tuning.state_spreads) = (Vec::new(), Vec::new());
        for entry in 0..structure.path_length() {
            let mut draws: Vec<(f64, f64)> =
                self.paths.iter().map(|(joint, precisions)| (joint.path[entry], precisions[entry])).collect();
            let typical =
                median(draws.iter().map(|draw| draw.1).filter(|precision| precision.is_normal())).unwrap_or(1.0);
            draws
                .iter_mut()
                .for_each(|draw| draw.1 = if draw.1.is_normal() { (draw.1 / typical).clamp(0.02, 50.0) } else { 1.0 });
            let centre = median(draws[newest..].iter().map(|draw| draw.0)).unwrap_or(0.0);
            spreads.push(median(draws[newest..].iter().map(|draw| (draw.0 - centre).abs())).unwrap_or(0.0));
            centres.push(centre);
            self.tuning.shapes.push(Shape::fit(&mut draws, 1.5 / typical.sqrt()));
            self.tuning.state_spreads.push(1.0 / typical.sqrt());
        }
        // Medians of few draws make a rough path. The mode near it is a better place to start each search from.
        let mut reference = Reference::new(centres, &spreads, structure.times, 4 * NEWTON_ROUNDS);
        let typical = self.paths[newest..].iter().map(|(joint, _)| &joint.theta);
        let theta: Vec<f64> = (0..structure.parameters.len())
            .map(|k| median(typical.clone().map(|theta| theta[k])).unwrap_or(0.0))
            .collect();
        if !structure.has_counts() && laplace.approximate(evaluator, &theta, &reference, &mut spare).is_some() {
            reference.path = spare.mean;
        }
        self.tuning.plan.reference = Reference { rounds: NEWTON_ROUNDS, ..reference };
    }

    /// Learns the covariance of θ given a path, by adaptive Metropolis on a few of the paths seen.
    fn conditional_spread(&self, context: &mut Context) -> Band {
        let (size, saved) = (context.state.theta.len(), context.state.clone());
        let mut moments = self.moments.clone().blend(0.05, &self.moments, 0.0);
        for _ in 0..6 {
            let mut updater =
                Conditional::new(context, Proposal::walk(context.evaluator.structure, moments.factor(1e-3)));
            moments = moments.clone().blend(0.02, &moments, 0.0);
            for joint in self.window.paths.iter().rev().step_by(self.window.paths.len().div_ceil(4)) {
                (context.state.theta, context.state.path) = (joint.theta.clone(), joint.path.clone());
                let draw = |_| {
                    updater.update(context, 2);
                    to_free(context, &context.state.theta)
                };
                let draws: Vec<Vec<f64>> = (0..25 * (size + 1)).map(draw).collect();
                moments = moments.blend(1.0, &Moments::of(draws.iter().map(|draw| (&draw[..], 1.0)), size), 0.25);
            }
        }
        context.state = saved;
        moments.factor(1e-3)
    }
}

fn length(window: usize, parameters: usize) -> usize {
    WINDOWS[window].0 * (parameters + 3) / 6
}

/// How many paths one window may keep.
fn most_paths(context: &Context) -> usize {
    (400_000 / context.state.path.len()).clamp(16, 200)
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// A rough effective sample size of the worst parameter, from the spread of batch means.
fn effective_size(thetas: &[f64], moments: &Moments) -> f64 {
    let size = moments.mean.len();
    let count = thetas.len() / size;
    let batch = count.div_ceil(12);
    let means: Vec<Vec<f64>> = thetas
        .chunks(batch * size)
        .map(|batch| Moments::of(batch.chunks(size).map(|theta| (theta, 1.0)), size).mean)
        .collect();
    let between = Moments::of(means.iter().map(|mean| (&mean[..], 1.0)), size).variances();
    // A chain that hardly moves has batch means as spread as its draws, which must count as one draw and not twelve.
    let sizes =
        moments.variances().into_iter().zip(between).map(|(all, between)| means.len() as f64 * (all / between - 1.0));
    sizes.fold(count as f64, |least, size| if size > 1.0 { least.min(size) } else { 1.0 })
}
