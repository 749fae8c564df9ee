//! What the warm-up has learnt so far, and the proposals that it fits to draws of θ.

use serde::{Deserialize, Serialize};

use super::joint::{Found, Joint, to_free};
use super::paths::{self, Pools};
use super::planner::Planner;
use super::window::Window;
use super::{conditional, scales};
use crate::filter::laplace::Reference;
use crate::methods::plan::Plan;
use crate::methods::tuning::Tuning;
use crate::model::scale::Scale;
use crate::moves::context::Context;
use crate::moves::jumps::Jumps;
use crate::moves::matrix::{Lower, Moments};
use crate::moves::mixture::Mixture;

/// The power of a flattened posterior. A normal one then has twice the variance.
pub const HEAT: f64 = 0.5;
/// The shares of jumps from the fit on the natural scale and from the law with heavy tails. Of the rest, this share
/// comes from the fit to the flattened posterior.
const SHARES: [f64; 2] = [0.35, 0.12];
const WIDE_SHARE: f64 = 0.35;
/// The share of updates that jump: this, and twice the rate of moving, up to the most. The rest walk.
const JUMP_SHARES: (f64, f64) = (0.3, 0.92);
/// If nothing moved, the earlier covariance was too wide, and keeps this share.
const STUCK_SHARE: f64 = 0.05;
/// The variance on the free scale that is added when a search found too few draws to give one.
const BLIND_VARIANCE: f64 = 0.01;
/// Before the first observation, particles sum over the states with no pairs to weigh. They serve in place of the pool
/// from this many such times, in a model that a filter found better than the Laplace approximation did.
const LEAST_LEAD: usize = 4;
/// Where the adaptation of the reach and the step starts.
const FIRST_REACH: f64 = 30.0;
const FIRST_STEP: f64 = 0.5;
/// The paths that a window keeps for the Laplace map alone, and for pools; and the most numbers in them.
const FEW_PATHS: usize = 8;
const MOST_PATHS: usize = 200;
const MOST_NUMBERS: usize = 400_000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Knowledge {
    pub tuning: Tuning,
    /// Of θ on its free scale, at the present power.
    pub moments: Moments,
    /// In the last window.
    pub autocorrelation_time: f64,
    /// The factor on what must be learnt.
    pub length: usize,
    planner: Planner,
    pools: Pools,
    /// Whether the method needs pools, whatever the moves do.
    needs_pools: bool,
    /// Whether the search's draws were only its best, and so say little of the spread.
    is_rough: bool,
    /// The last fit on the free scale, and the one to the flattened posterior once that is over.
    fitted: Mixture,
    wide: Option<Mixture>,
    /// Those of the last window.
    draws: Vec<Joint>,
}

impl Knowledge {
    pub fn new(context: &mut Context, found: Found, needs_pools: bool, length: usize) -> Self {
        let (structure, size) = (context.evaluator.structure, context.state.theta.len());
        let lead = (0..structure.times - 1).take_while(|&time| !structure.is_observed(time)).count();
        let first = if lead >= LEAST_LEAD && !found.suits_laplace { lead } else { 0 };
        let (planner, Found { draws, moments, .. }) =
            (Planner::new(context.evaluator.model, found.suits_laplace), found);
        (context.state.theta, context.state.path) = (draws[0].theta.clone(), draws[0].path.clone());
        let is_rough = moments.is_none();
        let moments = moments.unwrap_or_else(|| {
            let points: Vec<f64> = draws.iter().flat_map(|joint| to_free(structure, &joint.theta)).collect();
            let (seen, blind) =
                (Moments::of(&points, size), if draws.len() <= size + 1 { BLIND_VARIANCE } else { 0.0 });
            Moments { covariance: seen.covariance.blend(1.0, &Lower::of_diagonal(&vec![blind; size]), 1.0), ..seen }
        });
        let moments = moments.scaled(1.0 / HEAT);
        let (spread, fitted) = (moments.factor(if is_rough { 0.1 } else { 0.0 }), Mixture::single(&moments));
        let reference = Reference { path: draws[0].path.clone(), anchor: draws[0].theta.clone(), steps: 1 };
        let tuning = Tuning {
            shapes: Vec::new(),
            state_spreads: Vec::new(),
            scales: structure.free_scales(),
            centre: moments.mean.clone(),
            conditional_spread: spread.clone(),
            jumps: Jumps::new(fitted.clone(), None, &moments.mean, &spread, SHARES),
            spread,
            jump_share: if is_rough { JUMP_SHARES.0 } else { 0.7 },
            plan: Plan {
                schedule: Vec::new(),
                updates: 0,
                freeing_period: 1,
                first,
                reference,
                reach: FIRST_REACH,
                step: FIRST_STEP,
            },
        };
        let pools = Pools::default();
        let mut knowledge = Knowledge {
            tuning,
            moments,
            autocorrelation_time: 1.0,
            length,
            planner,
            pools,
            needs_pools,
            is_rough,
            fitted,
            wide: None,
            draws,
        };
        knowledge.fit_paths(context, false);
        knowledge
    }

    fn has_pools(&self) -> bool {
        self.needs_pools || self.planner.has_pools()
    }

    fn most_paths(&self) -> usize {
        let most = if self.has_pools() { MOST_PATHS * self.length } else { FEW_PATHS };
        (MOST_NUMBERS / self.tuning.plan.reference.path.len()).max(2 * FEW_PATHS).min(most)
    }

    pub fn open_window(&mut self, context: &mut Context, length: usize, power: f64) -> Window {
        self.planner.plan(context.evaluator.model, &mut self.tuning.plan);
        Window::new(context, &self.tuning, length, power, self.most_paths())
    }

    /// Fits the walk and the jumps to some draws, which are worth `effective` independent ones.
    pub fn fit_proposals(
        &mut self,
        Context { evaluator, generator, .. }: &mut Context,
        thetas: &[f64],
        effective: f64,
        is_stuck: bool,
    ) {
        // The fit to the flattened posterior is kept, so the scales stay as they were then.
        if self.wide.is_none() && !is_stuck {
            let chosen = scales::choose(&evaluator.structure.free_scales(), thetas, effective);
            (self.moments, self.tuning.scales) = (scales::convert(&self.moments, &self.tuning.scales, &chosen), chosen);
        }
        let (size, scales) = (self.moments.mean.len(), &self.tuning.scales);
        let (natural, thetas) = (thetas, &scales::on_scales(scales, thetas));
        // A short run sees too little of the posterior, so the spread so far keeps a say.
        let doubt = size as f64 / (effective + size as f64);
        let (keep, add) = if is_stuck { (1.0, STUCK_SHARE) } else { (1.0 - 0.5 * doubt, doubt) };
        self.moments = Moments::of(thetas, size).blend(keep, &self.moments, add);
        self.fitted = Mixture::fit(thetas, &self.moments, effective, generator);

        let moments = Moments::of(natural, size).scaled(1.0 + doubt);
        let is_useful = scales.iter().any(|&scale| scale != Scale::Identity)
            && moments.variances().iter().all(|variance| (variance * variance).is_normal());
        let natural = is_useful.then(|| Mixture::fit(natural, &moments, effective, generator));
        self.set_proposals(self.fitted.clone(), natural);
    }

    fn set_proposals(&mut self, core: Mixture, natural: Option<Mixture>) {
        let (free, spread) =
            (self.wide.iter().fold(core, |core, wide| core.join(wide, WIDE_SHARE)), self.moments.factor(1e-4));
        self.tuning.jumps = Jumps::new(free, natural, &self.moments.mean, &spread, SHARES);
        (self.tuning.centre, self.tuning.spread) = (self.moments.mean.clone(), spread);
    }

    /// Rates the moves by a window that ran on the old scales, and fits to its paths, with the earlier ones if they are to be kept.
    /// Returns false if that brought a change which another window must try.
    pub fn take_in(&mut self, context: &mut Context, window: Window, old_scales: &[Scale], keep: bool) -> bool {
        self.tuning.jump_share = (JUMP_SHARES.0 + 2.0 * window.moved.rate().unwrap_or(0.0)).min(JUMP_SHARES.1);
        let has_widened = self.planner.rate_moves(
            context.evaluator.model,
            &self.tuning.plan,
            &window.records,
            &scales::convert(&self.moments, &self.tuning.scales, old_scales).variances(),
        );
        self.draws = window.paths;
        self.fit_paths(context, keep);
        !std::mem::take(&mut self.is_rough) && !has_widened
    }

    fn fit_paths(&mut self, context: &mut Context, keep: bool) {
        if self.has_pools() {
            let most_kept = if keep { 2 * self.most_paths() } else { 0 };
            self.pools.fit(&mut context.evaluator, &self.draws, most_kept, &mut self.tuning);
        }
        if self.planner.uses_laplace() {
            let centre: Vec<f64> = self
                .moments
                .mean
                .iter()
                .zip(&self.tuning.scales)
                .map(|(&free, scale)| scale.to_natural(free))
                .collect();
            self.tuning.plan.reference = paths::reference(&mut context.evaluator, &self.draws, &centre);
        }
    }

    /// Goes from the flattened posterior to the true one, and asks for the sizes to be measured.
    pub fn cool(&mut self) {
        (self.wide, self.moments) = (Some(self.fitted.clone()), self.moments.scaled(HEAT));
        self.set_proposals(Mixture::single(&self.moments), None);
        self.doubt_sizes();
    }

    pub fn doubt_sizes(&mut self) {
        self.planner.begin_sizes();
    }

    /// Makes a few measurements. Returns true when none is left to make.
    pub fn measure_sizes(&mut self, context: &mut Context) -> bool {
        self.planner.measure_sizes(context, &self.tuning, &self.draws)
    }

    pub fn freeze(&mut self, context: &mut Context, is_conditional: bool) -> Tuning {
        self.planner.finish(context.evaluator.model, &mut self.tuning.plan);
        context.state.turn = 0;
        if is_conditional {
            self.tuning.conditional_spread =
                conditional::spread(context, &self.tuning.scales, &self.moments, &self.draws);
        }
        self.tuning.clone()
    }
}
