//! A stage that samples in windows, and fits everything again after each, until it has enough effective draws.

use ehmm_base::error::Result;
use ehmm_math::matrix::{Moments, dot};
use serde::{Deserialize, Serialize};

use super::adaptation::Adaptation;
use super::scales::on_scales;
use super::window::Window;
use crate::kernels::context::Context;
use crate::kernels::runs::sweeps;
use crate::methods::auto::Auto;

pub struct Goal {
    is_tempered: bool,
    /// The effective draws that are wanted, as a share of [`wanted`].
    share: f64,
    /// A chain that needs more is one that no tuning will save.
    most_windows: usize,
}

pub const BURN_IN: Goal = Goal { is_tempered: true, share: 0.0, most_windows: 7 };
pub const TEMPERED: Goal = Goal { is_tempered: true, share: 0.7, most_windows: 5 };
pub const FINAL: Goal = Goal { is_tempered: false, share: 1.0, most_windows: 6 };

/// Effective draws that give a proposal most of its acceptance, for well under the cost of a default fit's sampling.
fn wanted(parameters: usize) -> f64 {
    40.0 + 8.0 * parameters as f64
}

/// The shortest window that can show a drift, in iterations.
fn shortest(parameters: usize) -> usize {
    12 * (parameters.min(MANY_PARAMETERS) + 3)
}

/// Where a gradient leads, the effective draws that are wanted and the trajectories of the shortest window, each on top of
/// one for each parameter. A metric needs few points, and the rest show a drift and set the step size.
const FEW_DRAWS: f64 = 30.0;
const FEW_TRAJECTORIES: usize = 40;
/// The shortest window of sweeps, each of which has several updates. Such windows are short, and groups start far from the
/// posterior, so there may be this many times as many.
const FEW_SWEEPS: usize = 16;
const MORE_WINDOWS: usize = 2;
/// Trajectories that mix faster than this need no longer window than the shortest.
const EASY_AUTOCORRELATION_TIME: f64 = 3.0;
/// A window is lengthened by at most this factor for the other moves among its trajectories.
const MOST_DILUTION: f64 = 5.0;
/// Past this many, a gradient does the work, and needs no longer windows for more.
const MANY_PARAMETERS: usize = 12;
/// The longest first window of a stage, and the longest of all, in units of the shortest. A chain gains more from being
/// fitted again than from running on.
const GROWTH: usize = 3;
const LONGEST: usize = 12;
/// A window has drifted if the square of the change in a mean is this many variances.
const MEAN_DRIFT: f64 = 3.0;
/// A window has also drifted if a variance grew by this factor.
const VARIANCE_DRIFT: f64 = 8.0;
/// A window is stuck if θ moved fewer times than this for each parameter.
const FEWEST_MOVES: usize = 3;
/// After this many windows without an end, the pools may be too small, and are measured again.
const STRUGGLE: usize = 3;
/// With no shared parameters to watch, so many iterations count as one effective draw.
const OWN_AUTOCORRELATION_TIME: f64 = 2.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Phase {
    window: Option<Window>,
    windows: usize,
    /// The draws of θ since the chain last drifted, and how many independent ones they are worth.
    thetas: Vec<f64>,
    effective: f64,
    /// The points and the gradients of the trajectories since then.
    gradients: Vec<f64>,
}

impl Phase {
    /// Does a small piece of the work, and returns whether the goal is met.
    pub fn advance<'m>(
        &mut self,
        goal: &Goal,
        adaptation: &mut Adaptation,
        context: &mut Context<'m>,
        trial: &mut Option<Auto<'m>>,
    ) -> Result<bool> {
        let size = adaptation.learnt().len();
        let has_sweeps = sweeps(context.evaluator.model);
        let (wanted, shortest) = match () {
            _ if adaptation.tuning.plan.holds_shared => (wanted(size), FEW_SWEEPS / 2),
            _ if adaptation.planner.leads_by_gradient => (FEW_DRAWS + size as f64, FEW_TRAJECTORIES + size),
            _ if has_sweeps => (wanted(size), FEW_SWEEPS),
            _ => (wanted(size), shortest(size)),
        };
        let wanted = goal.share * wanted * adaptation.length as f64;
        let missing = wanted - self.effective;
        if !adaptation.measure_sizes(context)? {
            return Ok(false);
        }
        let window = self.window.get_or_insert_with(|| {
            let shortest = (shortest as f64 * adaptation.plan_window(context).min(MOST_DILUTION)) as usize;
            let is_easy =
                adaptation.planner.leads_by_gradient && adaptation.autocorrelation_time < EASY_AUTOCORRELATION_TIME;
            let least = shortest * if goal.share == 0.0 { 1 + self.windows / 2 } else { 2 - usize::from(is_easy) };
            let most = shortest * adaptation.length * (GROWTH << self.windows).min(LONGEST);
            adaptation.open_window(
                context,
                ((missing * adaptation.autocorrelation_time) as usize).min(most).max(least),
                if goal.is_tempered { adaptation.inverse_temperature } else { 1.0 },
            )
        });
        let auto = trial.get_or_insert_with(|| Auto::new(context, &adaptation.tuning));
        let is_over = window.advance(context, auto, &mut adaptation.tuning)?;
        let Some(window) = self.window.take_if(|_| is_over) else { return Ok(false) };
        *trial = None;
        self.windows += 1;

        let old_scales = adaptation.tuning.scales.clone();
        let fewest_moves = FEWEST_MOVES * if has_sweeps { 1 } else { size.min(MANY_PARAMETERS) };
        let is_stuck = size > 0 && (window.moved.passed as usize) < fewest_moves;
        let has_drifted = match adaptation.tuning.plan.holds_shared {
            true => {
                self.effective += window.moved.tried as f64 / OWN_AUTOCORRELATION_TIME;
                goal.share == 0.0 && self.windows == 1
            }
            false => self.learn(goal, (adaptation, context), &window, is_stuck),
        };
        let is_content = adaptation.take_in(context, window, &old_scales, (!has_drifted, goal.share > 0.0))?;

        // A window that falls a little short is not worth another.
        let has_enough = self.effective >= 0.7 * wanted;
        let patience = if has_sweeps { MORE_WINDOWS } else { 1 };
        let is_met =
            (is_content && has_enough && !has_drifted && !is_stuck) || self.windows >= patience * goal.most_windows;
        if !is_met && self.windows.is_multiple_of(patience * STRUGGLE) {
            adaptation.doubt_sizes(context);
        }
        Ok(is_met)
    }

    /// Fits the proposals and the metric to a window's draws, and returns whether those have drifted.
    fn learn(
        &mut self,
        goal: &Goal,
        (adaptation, context): (&mut Adaptation, &mut Context),
        window: &Window,
        is_stuck: bool,
    ) -> bool {
        let unconstrained = on_scales(&adaptation.tuning.scales, &window.thetas);
        let seen = Moments::of(&unconstrained, adaptation.tuning.scales.len());
        let has_drifted = has_drifted(&adaptation.moments, &seen, adaptation.learnt());
        if has_drifted || goal.share == 0.0 {
            self.thetas = Vec::new();
            self.gradients = Vec::new();
            self.effective = 0.0;
        }
        adaptation.autocorrelation_time = autocorrelation_time(&unconstrained, &seen.mean);
        self.thetas.extend(&window.thetas);
        self.gradients.extend(&window.gradients);
        self.effective += window.moved.tried as f64 / adaptation.autocorrelation_time;
        adaptation.fit_proposals(context, &self.thetas, self.effective, is_stuck);
        adaptation.fit_metric(&self.gradients);
        has_drifted
    }
}

/// Whether any of some parameters has drifted from its `known` moments.
fn has_drifted(known: &Moments, seen: &Moments, parameters: &[usize]) -> bool {
    let before = known.variances();
    let now = seen.variances();
    parameters.iter().any(|&k| {
        let deviation = seen.mean[k] - known.mean[k];
        deviation * deviation > MEAN_DRIFT * before[k].max(now[k]) || now[k] > VARIANCE_DRIFT * before[k]
    })
}

/// The autocorrelation time of the worst parameter, by Geyer's initial positive sequence. A window that hardly moved
/// counts as one draw.
fn autocorrelation_time(thetas: &[f64], means: &[f64]) -> f64 {
    let count = thetas.len() / means.len();
    let of_parameter = |(k, mean): (usize, &f64)| {
        let deviations: Vec<f64> = thetas[k..].iter().step_by(means.len()).map(|value| value - mean).collect();
        let covariance = |lag: usize| dot(&deviations[..count - lag], &deviations[lag..]);
        let pairs = (0..count / 2).map(|pair| covariance(2 * pair) + covariance(2 * pair + 1));
        let time = 2.0 * pairs.take_while(|&pair| pair > 0.0).sum::<f64>() / covariance(0) - 1.0;
        // Gaps from the window's own mean understate the covariance at every lag.
        if time.is_finite() { time * (1.0 + 3.0 * time / count as f64) } else { f64::MAX }
    };
    means.iter().enumerate().map(of_parameter).fold(1.0, f64::max).min(count as f64)
}
