//! What the warm-up has learnt so far.

use ehmm_base::error::Result;
use ehmm_dist::scale::Scale;
use ehmm_filter::laplace::Reference;
use ehmm_filter::volatility::Volatilities;
use ehmm_math::matrix::{Lower, Moments};
use ehmm_model::calculus::regression;
use ehmm_model::evaluator::Evaluator;
use serde::{Deserialize, Serialize};

use super::candidates::GRADIENT_PARAMETERS;
use super::joint::{Found, Joint, to_unconstrained};
use super::panel::{GroupFit, Seen};
use super::paths::{self, Pools};
use super::planner::Planner;
use super::proposals::{Draws, Proposals, RAISE};
use super::window::Window;
use super::{conditional, metric, scales};
use crate::kernels::context::Context;
use crate::kernels::runs::{Run, members, stacks, sweeps};
use crate::kernels::trajectory::FIRST_STEP;
use crate::methods::plan::{Move, Plan};
use crate::methods::tuning::{Landmarks, Tuning};

/// The power to which the tempered posterior is raised. It gives a normal posterior twice the variance.
const INVERSE_TEMPERATURE: f64 = 0.5;
/// Where there are regression coefficients, their own proposal covers the worst tail, and a milder power serves.
const MILD_INVERSE_TEMPERATURE: f64 = 0.65;
/// The share of updates that use the independence proposal is this plus twice the acceptance rate. The rest are
/// random-walk steps.
const LEAST_INDEPENDENCE_SHARE: f64 = 0.3;
const MOST_INDEPENDENCE_SHARE: f64 = 0.92;
/// If nothing moved, the earlier covariance was too wide, and keeps this share.
const STUCK_SHARE: f64 = 0.05;
/// The variance on the unconstrained scale that is added when a search found too few draws to give one.
const BLIND_VARIANCE: f64 = 0.01;
/// The share of each variance that is added when the draws were only the best of a search.
const ROUGH_RAISE: f64 = 0.1;
/// Before the first observation, particles sum over the states with no pairs to evaluate. They serve in place of the
/// pool from this many such times, in a model that a filter found better than the Laplace approximation did.
const LEAST_LEAD: usize = 4;

/// The paths that a window keeps for the Laplace approximation alone, for the sites of volatilities, and for pools; and the most
/// numbers in them.
const FEW_PATHS: usize = paths::TRIALS;
const SITE_PATHS: usize = 60;
const MOST_PATHS: usize = 200;
const MOST_NUMBERS: usize = 400_000;
/// It keeps so many paths however long they are.
const LEAST_PATHS: usize = 16;

#[derive(Clone, Serialize, Deserialize)]
pub struct Adaptation {
    pub tuning: Tuning,
    /// The moments of θ on its unconstrained scale, at the present inverse temperature.
    pub moments: Moments,
    /// The power of the tempered posterior.
    pub inverse_temperature: f64,

    /// The autocorrelation time of θ in the last window.
    pub autocorrelation_time: f64,
    /// The factor on what must be learnt.
    pub length: usize,
    pub planner: Planner,
    /// The draws behind the pools of each series.
    pools: Vec<Pools>,
    groups: Option<GroupFit>,
    /// Whether the method needs pools, whatever the moves do.
    needs_pools: bool,
    /// Whether the search's draws were only its best, and so say little of the posterior's covariance.
    is_rough: bool,
    /// For all of θ, and for the parameters that are not coefficients if some are.
    whole: Proposals,
    others: Option<Proposals>,
    /// The draws of θ and the path that the last window kept.
    draws: Vec<Joint>,
}

impl Adaptation {
    pub fn new(context: &mut Context, found: Found, is_named: bool, length: usize) -> Result<Self> {
        let (model, structure, shared) = (context.evaluator.model, context.evaluator.structure, context.shared());
        let size = shared.parameters.len();
        let has_sweeps = sweeps(model);
        let needs_pools = is_named && structure.has_density;
        let lead = (0..structure.times - 1).take_while(|&time| !structure.is_observed(time)).count();
        let leads_in = lead >= LEAST_LEAD && !found.suits_laplace && !structure.is_sequential() && !has_sweeps;
        let Found { draws, moments, suits_laplace, .. } = found;
        context.state.theta = draws[0].theta.clone();
        context.state.path = draws[0].path.clone();
        let groups = has_sweeps.then(|| GroupFit::new(context));
        // Groups may have a single start, or a mode found with their own parameters held, and neither shows all of the spread.
        let holds_shared = has_sweeps && model.panel().is_some_and(|panel| moments.is_none() || panel.own() > 0);
        let moments = match groups.as_ref().filter(|_| holds_shared) {
            Some(groups) => Some(groups.first_moments(context, moments)),
            None => moments,
        };
        let is_rough = moments.is_none();
        let moments = moments.unwrap_or_else(|| {
            let points: Vec<f64> = draws.iter().flat_map(|joint| to_unconstrained(structure, &joint.theta)).collect();
            let seen = Moments::of(&points, size);
            let blind = if draws.len() <= size + 1 { BLIND_VARIANCE } else { 0.0 };
            Moments { covariance: seen.covariance.blend(1.0, &Lower::of_diagonal(&vec![blind; size]), 1.0), ..seen }
        });
        let mut planner = Planner::new(model, suits_laplace, &moments);
        let regression = regression(model.calculus()).filter(|_| planner.has(Move::NonCentred));
        let learnt = regression.map_or(size, |regression| regression.others.len());
        let has_volatilities = model.conditional().is_some();
        planner.leads_by_gradient =
            planner.has(Move::Gradient) && !is_named && (learnt >= GRADIENT_PARAMETERS || has_volatilities);
        let inverse_temperature = match () {
            _ if planner.leads_by_gradient || has_sweeps => 1.0,
            _ if regression.is_some() && !needs_pools && !planner.has_pools() => MILD_INVERSE_TEMPERATURE,
            _ => INVERSE_TEMPERATURE,
        };
        let moments = moments.scaled(1.0 / inverse_temperature);
        let whole = Proposals::new((0..size).collect(), &moments);
        let others = regression.map(|regression| Proposals::new(regression.others.clone(), &moments));
        let raise = if is_rough { ROUGH_RAISE } else { RAISE };
        let steps = |proposals: &Proposals| proposals.plain_steps(&moments, raise);
        let reference = |Joint { theta, path }| Reference { path, anchor: theta, steps: 1 };
        let tuning = Tuning {
            pool_cdfs: Vec::new(),
            state_sds: Vec::new(),
            scales: shared.unconstrained_scales(),
            metric: metric::of_moments(&moments, raise),
            steps: steps(&whole),
            other_steps: others.as_ref().map(steps),
            conditional_cholesky: moments.factor(RAISE),
            independence_share: if is_rough { LEAST_INDEPENDENCE_SHARE } else { 0.7 },
            plan: Plan {
                refresh_period: 1,
                first: if leads_in { lead } else { 0 },
                references: stacks(model).iter().map(|run| reference(draws[0].of_run(run))).collect(),
                holds_shared,
                ..Plan::default()
            },
            measurements: Vec::new(),
            landmarks: Landmarks::default(),
        };
        let pools = vec![Pools::default(); members(model).len()];
        let mut adaptation = Adaptation {
            tuning,
            moments,
            inverse_temperature,
            autocorrelation_time: 1.0,
            length,
            planner,
            pools,
            groups,
            needs_pools,
            is_rough,
            whole,
            others,
            draws,
        };
        adaptation.refit(context, None, false).map(|()| adaptation)
    }

    /// The parameters whose covariance must be learnt from draws. That of the coefficients comes from the model.
    pub fn learnt(&self) -> &[usize] {
        &self.others.as_ref().filter(|_| !self.needs_pools).unwrap_or(&self.whole).members
    }

    fn has_pools(&self) -> bool {
        self.needs_pools || self.planner.has_pools()
    }

    fn most_paths(&self) -> usize {
        let most = match () {
            _ if self.has_pools() => MOST_PATHS * self.length,
            _ if !self.tuning.plan.sites.is_empty() => SITE_PATHS,
            _ => FEW_PATHS,
        };
        (MOST_NUMBERS / self.draws[0].path.len()).max(LEAST_PATHS).min(most)
    }

    /// Sets the schedule for a window, and returns its iterations for each one that can make a new draw of all of θ.
    pub fn plan_window(&mut self, context: &Context) -> f64 {
        self.planner.plan(context.evaluator.model, &mut self.tuning.plan);
        let plan = &self.tuning.plan;
        let own = plan.iterations().find(|entry| entry.0 == Move::Gradient).filter(|_| self.planner.leads_by_gradient);
        own.map_or(1.0, |own| f64::from(plan.iterations().map(|entry| entry.1).sum::<u32>()) / f64::from(own.1))
    }

    pub fn open_window(&self, context: &mut Context, length: usize, power: f64) -> Window {
        Window::new(context, &self.tuning, length, power, self.most_paths())
    }

    /// Fits the walk and the independence proposals to some draws, which are worth `effective` independent ones.
    pub fn fit_proposals(&mut self, context: &mut Context, thetas: &[f64], effective: f64, is_stuck: bool) {
        let (structure, generator) = (context.shared(), &mut context.generator);
        // The fit to the tempered posterior is kept, so the scales stay as they were then.
        if !self.whole.has_ended_tempering() && !is_stuck {
            let chosen = scales::choose(structure, thetas, effective, self.planner.leads_by_gradient);
            self.moments = scales::convert(&self.moments, &self.tuning.scales, &chosen);
            self.tuning.scales = chosen;
        }
        let size = self.moments.mean.len();
        let scales = &self.tuning.scales;
        let natural = thetas;
        let thetas = &scales::on_scales(scales, thetas);
        // A short run sees too little of the posterior, so the covariance so far keeps a say.
        let doubt = size as f64 / (effective + size as f64);
        let (keep, add) = if is_stuck { (1.0, STUCK_SHARE) } else { (1.0 - 0.5 * doubt, doubt) };
        self.moments = Moments::of(thetas, size).blend(keep, &self.moments, add);

        let draws = Draws { natural, unconstrained: thetas, scales, effective, doubt };
        // Independence proposals of the whole of θ that are only a safeguard are not worth a mixture.
        let is_guard = self.learnt().len() < size && !self.has_pools();
        let whole = self.whole.fit(
            Draws { effective: if is_guard { 0.0 } else { effective }, ..draws },
            &self.moments,
            generator,
        );
        self.tuning.other_steps = self.others.as_mut().map(|others| others.fit(draws, &self.moments, generator));
        self.tuning.steps = whole;
    }

    /// Fits the metric to the draws so far, and to some points with their gradients if those lead. With few parameters the
    /// draws are enough, and their covariance, being wider, reaches a long tail sooner.
    pub fn fit_metric(&mut self, gradients: &[f64]) {
        let of_draws = metric::of_moments(&self.moments, RAISE);
        let fitted = self.planner.leads_by_gradient.then(|| metric::fit(&self.tuning.scales, gradients, &of_draws));
        self.tuning.metric = fitted.flatten().unwrap_or(of_draws);
    }

    /// Rates the moves by a window that ran on the old scales, and fits to its paths. If it is settled and the stage `keeps`
    /// draws, the earlier paths count too. Returns false if that brought a change which another window must try.
    pub fn take_in(
        &mut self,
        context: &mut Context,
        mut window: Window,
        old_scales: &[Scale],
        (is_settled, keeps): (bool, bool),
    ) -> Result<bool> {
        self.tuning.independence_share =
            (LEAST_INDEPENDENCE_SHARE + 2.0 * window.moved.rate().unwrap_or(0.0)).min(MOST_INDEPENDENCE_SHARE);
        let old_moments = scales::convert(&self.moments, &self.tuning.scales, old_scales);
        let has_widened = self.planner.rate_moves(
            context.evaluator.model,
            &self.tuning.plan,
            &window.records,
            &old_moments.variances(),
        );
        for walk in self.planner.moves().filter_map(|settings| settings.walk.as_mut()) {
            let moments = Moments { mean: old_moments.mean.clone(), covariance: walk.cholesky.square() };
            walk.cholesky = scales::convert(&moments, old_scales, &self.tuning.scales).factor(0.0);
        }
        self.tuning.plan.holds_shared = self.tuning.scales.is_empty();
        self.draws = std::mem::take(&mut window.paths);
        self.tuning.landmarks.pace = window.moved.rate().unwrap_or(0.0);
        self.refit(context, Some(&window).filter(|_| is_settled), is_settled && keeps)?;
        Ok(!std::mem::take(&mut self.is_rough) && !has_widened)
    }

    /// Fits all that rests on paths or belongs to groups, given the last window if it did not drift.
    fn refit(&mut self, context: &mut Context, settled: Option<&Window>, keep: bool) -> Result<()> {
        let model = context.evaluator.model;
        // Groups start far out, and what they have left behind is no guide.
        let is_moving = self.groups.is_some() && settled.is_none();
        let own_means = settled.map_or(&[][..], |window| &window.own_means);
        let scales = self
            .tuning
            .scales
            .iter()
            .copied()
            .chain(model.structure().unconstrained_scales().split_off(self.tuning.scales.len()));
        let means = self.moments.mean.iter().chain(own_means).zip(scales).map(|(&mean, scale)| scale.to_natural(mean));
        let centre = if is_moving { context.state.theta.clone() } else { means.collect() };
        let of_run = |run: &Run, draws: &[Joint]| draws.iter().map(|draw| draw.of_run(run)).collect::<Vec<_>>();
        if self.has_pools() {
            let most_kept = if keep { 2 * self.most_paths() } else { 0 };
            let fits = members(model).into_iter().zip(&mut self.pools).flat_map(|(run, pools)| {
                pools.fit(&mut Evaluator::new(run.model), &of_run(&run, &self.draws), most_kept)
            });
            (self.tuning.pool_cdfs, self.tuning.state_sds) = fits.unzip();
        }
        let plan = &mut self.tuning.plan;
        if model.conditional().is_some() {
            plan.sites =
                Volatilities::sites(&context.evaluator, self.draws.iter().map(|draw| [&draw.theta[..], &draw.path]));
        }
        let latest = &self.draws[if is_moving { self.draws.len() - 1 } else { 0 }..];
        for (run, reference) in stacks(model).iter().zip(&mut plan.references) {
            if plan.sites.is_empty() && self.planner.needs_reference(run) {
                let evaluator = &mut Evaluator::new(run.model);
                *reference = paths::reference(evaluator, &of_run(run, latest), &run.theta(&centre));
                if !run.is_part {
                    plan.bases = paths::bases(evaluator, reference);
                }
            }
        }
        let Some(groups) = &mut self.groups else { return Ok(()) };
        let seen = Seen {
            moments: &self.moments,
            centre: &centre,
            own: settled.and_then(Window::own_moments),
            is_settled: !is_moving,
        };
        groups.refit(context, &mut self.tuning, self.planner.moves(), seen)
    }

    /// Goes from the tempered posterior to the true one.
    pub fn end_tempering(&mut self) {
        self.moments = self.moments.scaled(self.inverse_temperature);
        // A tempered posterior has narrower funnels than the true one.
        let gradient = self.planner.moves().filter(|settings| settings.kind == Move::Gradient);
        gradient.filter_map(|settings| settings.step_sizes.last_mut()).for_each(|step| *step = step.max(FIRST_STEP));
        self.tuning.metric = metric::of_moments(&self.moments, RAISE);
        self.tuning.steps = self.whole.end_tempering(&self.moments);
        self.tuning.other_steps = self.others.as_mut().map(|others| others.end_tempering(&self.moments));
    }

    /// Asks for the sizes of pools and filters to be measured.
    pub fn doubt_sizes(&mut self, context: &Context) {
        self.planner.begin_sizes(context.evaluator.model, &self.tuning.plan);
    }

    /// Makes a few measurements. Returns true when none is left to make.
    pub fn measure_sizes(&mut self, context: &mut Context) -> Result<bool> {
        self.planner.measure_sizes(context, (&self.tuning, &self.moments), &self.draws)
    }

    pub fn freeze(&mut self, context: &mut Context, is_conditional: bool) -> Result<Tuning> {
        self.tuning.measurements = self.planner.finish(context.evaluator.model, &mut self.tuning.plan);
        let path = paths::marginals(context.evaluator.structure, &self.draws);
        let (moments, autocorrelation_time) = (self.moments.clone(), self.autocorrelation_time);
        self.tuning.landmarks = Landmarks { moments, path, autocorrelation_time, ..self.tuning.landmarks };
        context.state.turn = 0;
        if is_conditional {
            self.tuning.conditional_cholesky =
                conditional::cholesky(context, &self.tuning.scales, &self.moments, &self.draws)?;
        }
        Ok(self.tuning.clone())
    }
}
