//! The windows of a panel's warm-up, and what is learnt between them.

use ehmm_base::error::Result;
use ehmm_math::matrix::{Lower, Moments};
use ehmm_model::Model;
use ehmm_model::kind::{Route, route};
use ehmm_model::panel::Panel;
use serde::{Deserialize, Serialize};

use super::kernels::{self, LEAST_INDEPENDENCE_SHARE};
use super::window::Window;
use super::{fitting, survey};
use crate::adapt::joint::{Joint, to_natural};
use crate::adapt::metric;
use crate::adapt::optimisation::prior_scales;
use crate::adapt::phase::{autocorrelation_time, has_drifted, wanted};
use crate::adapt::planner::FULL_BLOCK_LENGTH;
use crate::adapt::proposals::{Draws, Proposals, RAISE};
use crate::adapt::scales::{self, on_scales};
use crate::adapt::shares::{self, HOPELESS, Rating};
use crate::kernels::context::Context;
use crate::methods::Marginalisation;
use crate::methods::panel::sweep::Sweep;
use crate::methods::plan::{Plan, order};
use crate::methods::schedule::{Auxiliary, KernelSettings, Schedule};
use crate::methods::setting::Setting;
use crate::methods::tuning::Tuning;

/// The iterations of the first window, in which the shared parameters stay still while the groups part from one start.
const PARTING: usize = 8;
/// The iterations of the first window in which the shared parameters move.
const FIRST_LENGTH: f64 = 12.0;
/// Each later window is longer by this factor, up to the longest.
const GROWTH: f64 = 1.45;
const LONGEST: f64 = 500.0;
/// A chain that needs more windows is one that no tuning will save.
const MOST_WINDOWS: usize = 16;
/// The whole draws that a window keeps if they only have to give reference paths.
const REFERENCE_DRAWS: usize = 8;
/// The least and the most whole draws that a window keeps if pools are fitted to them.
const LEAST_POOL_DRAWS: usize = 24;
const MOST_POOL_DRAWS: usize = 200;
/// Within those limits, the kept draws hold at most this many numbers.
const MOST_NUMBERS: usize = 2_000_000;
/// The first size of a pool, for each component of the state.
const FIRST_POOL: usize = 24;
const LARGEST_POOL: usize = 192;
/// Pools are made larger while no kernel renews this share of the variance in an iteration.
const STRUGGLE: f64 = 0.08;
/// A path that is held fixed is slower to renew than the squared changes in θ show, by about this factor.
const PATH_DRAG: f64 = 0.3;
/// The largest share of updates that use the independence proposal.
const MOST_INDEPENDENCE_SHARE: f64 = 0.85;
/// A slice starts this many posterior sds wide.
const SLICE: f64 = 2.0;
/// From this many iterations, a window's variances are good enough for a Gaussian approximation.
const LEAST_IMPLYING: usize = 20;

#[derive(Clone, Serialize, Deserialize)]
pub struct Adaptation {
    /// The tuning so far, which lacks only its schedule.
    tuning: Tuning,
    schedule: Schedule,
    ratings: Vec<Rating>,
    guard: Option<Auxiliary>,
    /// Whether the method is a named one, which may need pools whatever the kernels do, and the factor on what must be
    /// learnt.
    is_named: bool,
    length: usize,
    /// The moments of the shared parameters on the scales of the move, and the scales of their priors.
    moments: Moments,
    priors: Vec<f64>,
    proposals: Proposals,
    /// The present window, or the last one while the kernels are being fitted to it.
    window: Window,
    windows: usize,
    /// The draws of the shared parameters since the chain last drifted, and how many independent ones they are worth.
    thetas: Vec<f64>,
    effective: f64,
    /// The whole draws since then, as many as pools may rest on.
    draws: Vec<Joint>,
}

impl Adaptation {
    pub fn new(panel: &Panel<dyn Model>, context: &mut Context, setting: &Setting) -> Self {
        let scales = panel.shared.unconstrained_scales();
        let shared = &context.state.theta[..panel.roles.shared];
        let priors = prior_scales(&panel.shared, shared, &mut context.generator);
        let cholesky =
            Lower::of_diagonal(&priors.iter().map(|sd| sd / (panel.whole.times as f64).sqrt()).collect::<Vec<_>>());
        let moments = Moments { mean: on_scales(&scales, shared), covariance: cholesky.square() };
        let proposals = Proposals::new((0..scales.len()).collect(), &moments);
        let (auxiliaries, guard) = kernels::candidates(panel, setting.method().conditional);
        let tuning = Tuning {
            pool_cdfs: Vec::new(),
            state_sds: Vec::new(),
            scales,
            metric: metric::of_moments(&moments, RAISE),
            steps: proposals.plain_steps(&moments, RAISE),
            other_steps: None,
            conditional_cholesky: cholesky.clone(),
            independence_share: 0.0,
            plan: Plan::default(),
            schedule: None,
            measurements: Vec::new(),
        };
        Adaptation {
            tuning,
            schedule: Schedule {
                kernels: auxiliaries.iter().map(|&auxiliary| kernels::blank(panel, auxiliary, &cholesky)).collect(),
                widths: Vec::new(),
            },
            ratings: vec![Rating::default(); auxiliaries.len()],
            guard,
            is_named: setting.method().marginalisation != Marginalisation::Chosen,
            length: setting.warm_up.unwrap_or(1) as usize,
            moments,
            priors,
            proposals,
            window: Window::new(panel, 0, auxiliaries.len(), 0),
            windows: 0,
            thetas: Vec::new(),
            effective: 0.0,
            draws: vec![Joint { theta: context.state.theta.clone(), path: context.state.path.clone() }],
        }
    }

    /// Runs one iteration, or fits the kernels to a window that has ended. Returns the result after the last.
    pub fn advance<'m>(
        &mut self,
        panel: &'m Panel<dyn Model>,
        context: &mut Context,
        sweeps: &mut Vec<Option<Sweep<'m>>>,
    ) -> Result<Option<Tuning>> {
        if self.window.is_over() {
            sweeps.clear();
            return self.turn(panel, context);
        }
        let order = order(self.schedule.kernels.iter().map(|kernel| kernel.cycles));
        let index = order[self.window.done % order.len()];
        let Schedule { kernels, widths } = &mut self.schedule;
        sweeps.resize_with(kernels.len(), || None);
        let kernel = &mut kernels[index];
        let sweep = sweeps[index].get_or_insert_with(|| Sweep::new(panel, context, &self.tuning, kernel));
        let updates = kernel.updates;
        kernel.updates.0 *= u32::from(self.windows > 1);
        self.window.advance((panel, sweep), context, (index, kernel), (&self.tuning.scales, widths))?;
        kernel.updates = updates;
        Ok(None)
    }

    /// Ends a window, and begins the next unless the goal is met.
    fn turn(&mut self, panel: &Panel<dyn Model>, context: &mut Context) -> Result<Option<Tuning>> {
        let (is_settled, time) = if self.windows > 1 { self.learn(panel, context) } else { (false, 1.0) };
        let missing = wanted(panel.roles.shared) * self.length as f64 - self.effective;
        let is_met = (is_settled && missing < 0.3 * (missing + self.effective)) || self.windows == MOST_WINDOWS;
        let fresh = std::mem::take(&mut self.window.draws);
        if self.windows > 0 {
            let stale = if is_settled {
                (self.draws.len() + fresh.len()).saturating_sub(self.most_draws(panel))
            } else {
                usize::MAX
            };
            self.draws.drain(..stale.min(self.draws.len()));
            self.draws.extend(fresh);
        }
        self.refit(panel, context, is_settled)?;
        self.share_out(panel, if is_met { HOPELESS } else { 0.0 });
        if is_met {
            let given = self.schedule.kernels.iter().find(|kernel| kernel.auxiliary == Auxiliary::Path);
            given.inspect(|kernel| self.tuning.conditional_cholesky.clone_from(&kernel.cholesky));
            let measurement = |(kernel, rating): (&KernelSettings, &Rating)| {
                rating.measurement(kernel.label(panel), kernels::cost(panel, kernel), kernel.cycles)
            };
            return Ok(Some(Tuning {
                measurements: self.schedule.kernels.iter().zip(&self.ratings).map(measurement).collect(),
                schedule: (!self.is_named).then(|| self.schedule.clone()),
                ..self.tuning.clone()
            }));
        }
        let usual = (FIRST_LENGTH * GROWTH.powi(self.windows as i32 - 1)).min(LONGEST * self.length as f64);
        let length = if is_settled { (missing * time).clamp(FIRST_LENGTH * GROWTH, GROWTH * usual) } else { usual };
        let length = if self.windows == 0 { PARTING } else { length as usize };
        self.window = Window::new(panel, length, self.ratings.len(), self.most_draws(panel));
        self.windows += 1;
        Ok(None)
    }

    fn has_pools(&self, panel: &Panel<dyn Model>) -> bool {
        (self.is_named && panel.whole.has_density)
            || self.schedule.kernels.iter().any(|kernel| kernel.auxiliary == Auxiliary::Pool)
    }

    fn most_draws(&self, panel: &Panel<dyn Model>) -> usize {
        if self.has_pools(panel) {
            (MOST_NUMBERS / panel.whole.path_length()).clamp(LEAST_POOL_DRAWS, MOST_POOL_DRAWS)
        } else {
            REFERENCE_DRAWS
        }
    }

    /// Takes in the window's draws of the shared parameters. Returns whether they have stopped drifting, and their
    /// autocorrelation time.
    fn learn(&mut self, panel: &Panel<dyn Model>, context: &mut Context) -> (bool, f64) {
        let size = panel.roles.shared;
        let old_scales = self.tuning.scales.clone();
        if size == 0 {
            self.effective += 0.5 * self.window.done as f64;
            self.rate(panel, &[]);
            return (self.windows > 2, 1.0);
        }
        let unconstrained = on_scales(&old_scales, &self.window.thetas);
        let seen = Moments::of(&unconstrained, size);
        let is_settled = self.windows > 2 && !has_drifted(&self.moments, &seen, &self.proposals.members);
        if !is_settled {
            self.thetas = Vec::new();
            self.effective = 0.0;
        }
        let time = autocorrelation_time(&unconstrained, &seen.mean);
        self.thetas.extend(&self.window.thetas);
        self.effective += self.window.done as f64 / time;
        let scales = scales::choose(&panel.shared.unconstrained_scales(), &self.thetas, self.effective);
        for kernel in &mut self.schedule.kernels {
            let moments = Moments { mean: seen.mean.clone(), covariance: kernel.cholesky.square() };
            kernel.cholesky = scales::convert(&moments, &old_scales, &scales).factor(0.0);
        }
        // A short run sees too little of the posterior, so the covariance so far keeps a say.
        let unconstrained = on_scales(&scales, &self.thetas);
        let doubt = size as f64 / (self.effective + size as f64);
        let earlier = scales::convert(&self.moments, &old_scales, &scales);
        self.moments = Moments::of(&unconstrained, size).blend(
            1.0 - 0.5 * doubt,
            &earlier,
            if is_settled { doubt } else { RAISE },
        );
        let draws = Draws {
            natural: &self.thetas,
            unconstrained: &unconstrained,
            scales: &scales,
            effective: self.effective,
            doubt,
        };
        self.tuning.steps = self.proposals.fit(draws, &self.moments, &mut context.generator);
        self.rate(panel, &scales::convert(&self.moments, &scales, &old_scales).variances());
        self.tuning.scales = scales;
        (is_settled, time)
    }

    /// Rates each kernel by the window, and sets its share of independence proposals and the size of its pools.
    fn rate(&mut self, panel: &Panel<dyn Model>, variances: &[f64]) {
        let mut best: f64 = 0.0;
        for ((kernel, rating), record) in self
            .schedule
            .kernels
            .iter_mut()
            .zip(&mut self.ratings)
            .zip(&self.window.records)
            .filter(|it| it.1.cycles > 0)
        {
            let block_lengths = kernel
                .step_sizes
                .iter()
                .zip(kernel.auxiliary.runs(panel))
                .filter(|(_, run)| route(run.1) == Route::Laplace);
            let drag = if kernel.auxiliary == Auxiliary::Path {
                PATH_DRAG
            } else {
                block_lengths.map(|(block_length, _)| block_length / FULL_BLOCK_LENGTH).fold(1.0, f64::min)
            };
            let renewed = drag * shares::renewed(&record.squared_jumps, variances, record.cycles);
            rating.take_in(renewed, kernels::cost(panel, kernel), record.cycles);
            kernel.independence_share = (LEAST_INDEPENDENCE_SHARE + 2.0 * record.independence.rate().unwrap_or(0.1))
                .min(MOST_INDEPENDENCE_SHARE);
            best = best.max(renewed);
        }
        // Only after several windows does slowness speak against the pools and not against the start.
        let is_struggling = best < STRUGGLE && self.windows > MOST_WINDOWS / 3;
        for kernel in
            self.schedule.kernels.iter_mut().filter(|kernel| is_struggling && kernel.auxiliary == Auxiliary::Pool)
        {
            kernel.sizes.iter_mut().for_each(|size| *size = (*size * 2).min(LARGEST_POOL));
        }
    }

    /// Fits all that belongs to the groups.
    fn refit(&mut self, panel: &Panel<dyn Model>, context: &mut Context, is_settled: bool) -> Result<()> {
        let centre =
            if is_settled { to_natural(&panel.whole, &self.window.means) } else { context.state.theta.clone() };
        let latest = if is_settled { &self.draws[..] } else { &self.draws[self.draws.len() - 1..] };
        if self.has_pools(panel) {
            fitting::pools(panel, &self.draws, &mut self.tuning);
        }
        let plain = scales::convert(&self.moments, &self.tuning.scales, &panel.shared.unconstrained_scales());
        let sds: Vec<f64> = plain
            .variances()
            .into_iter()
            .zip(&self.priors)
            .map(|(variance, &prior)| variance.sqrt().min(prior))
            .collect();
        let mut noise = None;
        let mut known = None;
        for kernel in &mut self.schedule.kernels {
            match kernel.auxiliary {
                Auxiliary::Noise => fitting::references(panel, latest, &centre, kernel),
                Auxiliary::Pool if kernel.sizes.is_empty() => {
                    kernel.sizes = vec![LARGEST_POOL.min(FIRST_POOL * panel.whole.states.len()); panel.members.len()]
                }
                Auxiliary::Pool => {}
                auxiliary => {
                    kernel.sizes =
                        fitting::sizes(panel, auxiliary, noise.get_or_insert_with(|| fitting::noise(panel, context)))
                }
            }
            if kernel.auxiliary == Auxiliary::Nothing {
                kernel.cholesky =
                    known.take().filter(|_| self.windows < 2).unwrap_or_else(|| self.tuning.steps.cholesky.clone());
                if panel.own() > 0 && self.window.done >= LEAST_IMPLYING {
                    kernel.approximation =
                        survey::implied(panel, &centre, [&self.window.means, &self.window.variances()]);
                }
                continue;
            }
            let sweep = &mut Sweep::new(panel, context, &self.tuning, kernel);
            // The first differences span the priors, so they are taken again over what those showed.
            for _ in 0..usize::from(panel.own() > 0) * if self.windows < 2 { 3 } else { 1 } {
                survey::approximation((panel, sweep), context, (&centre, &sds), kernel)?;
            }
            if !is_settled && self.windows > 0 {
                let widest =
                    Moments { mean: plain.mean.clone(), covariance: Lower::of_diagonal(&self.priors).square() };
                let widest = scales::convert(&widest, &panel.shared.unconstrained_scales(), &self.tuning.scales)
                    .factor(0.0)
                    .diagonal();
                survey::calibrate((panel, sweep), context, (&self.tuning.scales, &widest), kernel)?;
            }
            known.get_or_insert_with(|| kernel.cholesky.clone());
        }
        self.schedule.widths = match self.windows {
            0 => Vec::new(),
            _ if is_settled => sds.iter().map(|sd| SLICE * sd).collect(),
            _ => self.priors.clone(),
        };
        Ok(())
    }

    /// Sets the cycles. A kernel that has less than the `least` share of the best speed gets none.
    fn share_out(&mut self, panel: &Panel<dyn Model>, least: f64) {
        let usable = self.schedule.kernels.iter_mut().zip(&self.ratings).filter_map(|(kernel, &rating)| {
            kernel.cycles = 0;
            (kernel.auxiliary == Auxiliary::Noise || !kernel.sizes.is_empty()).then_some((kernel, rating))
        });
        let usable: Vec<_> = usable.collect();
        let priced: Vec<_> = usable
            .iter()
            .map(|(kernel, rating)| {
                (
                    *rating,
                    kernels::cost(panel, kernel),
                    (Some(kernel.auxiliary) == self.guard).then_some(shares::GUARD_SHARE),
                )
            })
            .collect();
        usable.into_iter().zip(shares::cycles(&priced, least)).for_each(|((kernel, _), cycles)| kernel.cycles = cycles);
    }
}
