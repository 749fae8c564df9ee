//! The programme of windows, and the fitting of pools and proposals between them.

use serde::{Deserialize, Serialize};

use super::joint::{Joint, to_free};
use super::planning::Planner;
use super::window::Window;
use crate::error::Result;
use crate::filter::band::Band;
use crate::filter::laplace::{Gaussian, Laplace, Reference};
use crate::hmm::shape::Shape;
use crate::methods::auto::Auto;
use crate::methods::plan::Plan;
use crate::methods::tuning::Tuning;
use crate::moves::conditional::Conditional;
use crate::moves::context::Context;
use crate::moves::jumps::Jumps;
use crate::moves::mixture::{Mixture, Moments};
use crate::moves::proposal::Proposal;

/// The power of the posterior in a heated window. Such a window spreads out quickly, and visits the tails, so that
/// the pools and the proposal cover them.
const HEAT: f64 = 0.5;
/// Each window's iterations for a model with three parameters, and the power of the posterior in it.
const WINDOWS: [(usize, f64); 5] = [(80, HEAT), (140, HEAT), (330, HEAT), (200, 1.0), (400, 1.0)];
/// The last heated window. What was drawn before it is forgotten.
const FIRST_KEPT: usize = 2;
/// The share of independence proposals that come from the fit to the heated draws.
const WIDE_SHARE: f64 = 0.35;
/// The most windows that are run again, because the chain was still on its way or hardly moved.
const MOST_REPEATS: usize = 10;
const NEWTON_ROUNDS: u32 = 8;

#[derive(Clone, Serialize, Deserialize)]
pub struct Learner {
    tuning: Tuning,
    window: Window,
    index: usize,
    repeats: usize,
    /// The factor on the length of the windows whose draws are kept.
    factor: usize,
    /// The draws of θ at the present power since the chain arrived, and how many independent ones they are worth.
    thetas: Vec<f64>,
    effective: f64,
    /// The draws that pools are fitted to, each with the local precisions along its path.
    paths: Vec<(Joint, Vec<f64>)>,
    moments: Moments,
    /// The fit to the heated draws, once they are over.
    wide: Option<Mixture>,
    planner: Planner,
    /// Whether the pool sizes are being measured, before the next window.
    is_planning: bool,
    is_repeat: bool,
}

impl Learner {
    pub fn new(context: &mut Context, found: Vec<Joint>, factor: usize) -> Self {
        let (structure, size) = (context.evaluator.structure, context.state.theta.len());
        (context.state.theta, context.state.path) = (found[0].theta.clone(), found[0].path.clone());
        let points: Vec<Vec<f64>> = found.iter().map(|joint| to_free(context, &joint.theta)).collect();
        let mut moments = Moments::of(points.iter().map(|point| (&point[..], 1.0)), size);
        (0..size).filter(|_| found.len() < 3).for_each(|k| *moments.covariance.at(k, k) += 0.01);
        let reference = Reference::new(found[0].path.clone(), &[], structure.times, NEWTON_ROUNDS);
        let planner = Planner::new(structure);
        let plan = Plan { schedule: planner.trial_schedule(), updates: 3, reference, renewal: 0.7 };
        let window = Window::new(context, &plan, length(0, size), HEAT, most_paths(context, 1));
        let moments = moments.clone().blend(1.0 / HEAT, &moments, 0.0);
        let spread = moments.factor(0.1);
        let tuning = Tuning {
            shapes: Vec::new(),
            conditional_spread: spread.clone(),
            spread,
            jumps: None,
            jump_share: 0.5,
            state_spreads: Vec::new(),
            plan,
        };
        let mut learner = Learner {
            tuning,
            window,
            index: 0,
            repeats: 0,
            factor,
            thetas: Vec::new(),
            effective: 0.0,
            paths: Vec::new(),
            moments,
            wide: None,
            planner,
            is_planning: false,
            is_repeat: false,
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
        let factor = if self.index >= FIRST_KEPT && !self.is_repeat { self.factor } else { 1 };
        let stretch = self.planner.plan(context.evaluator.structure, plan, self.index == 1 && self.repeats == 0);
        let length = length(self.index, context.state.theta.len()) as f64
            * stretch
            * if self.is_repeat { 1.0 + 0.3 * self.repeats as f64 } else { 1.0 };
        self.window = Window::new(context, plan, length as usize * factor, power, most_paths(context, factor));
        Ok(None)
    }

    /// Takes in the window that has just ended, and decides which comes next.
    fn learn(&mut self, context: &mut Context) {
        let size = context.state.theta.len();
        let seen = Moments::of(self.window.thetas.chunks(size).map(|theta| (theta, 1.0)), size);
        let (before, now) = (self.moments.variances(), seen.variances());
        let has_drifted = (0..size).any(|k| {
            (seen.mean[k] - self.moments.mean[k]).powi(2) > 3.0 * before[k].max(now[k]) || now[k] > 8.0 * before[k]
        });
        if self.index < FIRST_KEPT || has_drifted {
            (self.thetas, self.effective) = (Vec::new(), 0.0);
        }
        self.thetas.extend(&self.window.thetas);
        self.effective += effective_size(&self.window.thetas, &seen);
        let is_stuck = (self.window.moved.passed as usize) < 3 * size;
        let wanted = match self.index {
            FIRST_KEPT => 2.0,
            index if index == WINDOWS.len() - 1 => 8.0,
            _ => 0.0,
        };
        let must_repeat = self.index > 0
            && self.repeats < MOST_REPEATS
            && (has_drifted || is_stuck || self.effective < wanted * (size + 2) as f64);

        // A short run sees too little of the posterior, so the spread so far keeps a say. If nothing moved, it was too wide.
        let doubt = size as f64 / (self.effective + size as f64);
        let fitted = Moments::of(self.thetas.chunks(size).map(|theta| (theta, 1.0)), size);
        self.moments = fitted.blend(1.0, &self.moments, if is_stuck { 0.05 } else { 0.7 * doubt });
        let mixture = Mixture::fit(&self.thetas, &self.moments, self.effective, &mut context.generator);
        let joined = self.wide.iter().fold(mixture.clone(), |mixture, wide| mixture.join(wide, WIDE_SHARE));
        let scales = context.evaluator.structure.free_scales();
        self.tuning.jumps = Some(Jumps::new(joined, &self.thetas, &scales, self.effective, &mut context.generator));
        self.tuning.jump_share = (0.3 + 2.0 * self.window.moved.rate().unwrap_or(0.0)).min(0.92);
        self.planner.rate_moves(
            context.evaluator.structure,
            &self.tuning.plan,
            &self.window.records,
            &self.moments.variances(),
        );
        if self.index == FIRST_KEPT && !must_repeat {
            (self.wide, self.thetas, self.effective) = (Some(mixture), Vec::new(), 0.0);
            self.moments = self.moments.clone().blend(HEAT, &self.moments, 0.0);
        }
        self.tuning.spread = self.moments.factor(0.02 * doubt);
        self.fit_pools(context, self.window.paths.clone(), self.index >= FIRST_KEPT && !has_drifted);
        self.is_repeat = must_repeat;
        if must_repeat {
            self.repeats += 1;
        } else {
            self.index += 1;
        }
        // Sizes are measured on the heated draws, and again where a struggle suggests that they were too small.
        let is_due = if must_repeat {
            self.repeats.is_multiple_of(3)
        } else {
            self.index == FIRST_KEPT + 1 || (self.index == WINDOWS.len() && self.repeats > 2)
        };
        if is_due {
            self.planner.begin_sizes();
        }
    }

    /// Fits the pools and the transport's reference to `new` draws, and to the earlier ones if they are to be kept.
    fn fit_pools(&mut self, context: &mut Context, new: Vec<Joint>, keep: bool) {
        let most_kept = 2 * most_paths(context, self.factor);
        let (structure, evaluator) = (context.evaluator.structure, &mut context.evaluator);
        let (mut laplace, mut spare) = (Laplace::new(evaluator), Gaussian::new(evaluator));
        let stale = if keep { self.paths.len().saturating_sub(most_kept) } else { self.paths.len() };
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
                .for_each(|draw| draw.1 = if draw.1.is_normal() { (draw.1 / typical).clamp(0.2, 5.0) } else { 1.0 });
            let centre = median(draws[newest..].iter().map(|draw| draw.0)).unwrap_or(0.0);
            spreads.push(median(draws[newest..].iter().map(|draw| (draw.0 - centre).abs())).unwrap_or(0.0));
            centres.push(centre);
            self.tuning.shapes.push(Shape::fit(&mut draws, 1.0 / typical.sqrt()));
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
fn most_paths(context: &Context, factor: usize) -> usize {
    (400_000 / context.state.path.len()).clamp(16, 200 * factor)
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
