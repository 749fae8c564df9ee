//! How good each [candidate](super::candidates) move has proved, and the size and the share of the work that it gets.

use ehmm_base::error::Result;
use ehmm_math::matrix::Moments;
use ehmm_model::Model;
use ehmm_model::kind::{has_exact_filter, is_unimodal};
use serde::{Deserialize, Serialize};

use super::candidates::{self, FIRST_FILTER, LARGEST_GROUP_POOL, has_exact_likelihood};
use super::conditional;
use super::joint::Joint;
use super::shares::{self, Claim, GUARD_SHARE, HOPELESS, Rating};
use super::size_tuning::SizeTuning;
use super::window::Record;
use crate::kernels::context::{Context, Tally};
use crate::kernels::runs::{Run, sweeps};
use crate::methods::cost::{Costs, Effort};
use crate::methods::plan::{Measurement, Move, MoveSettings, Plan, Walk};
use crate::methods::tuning::Tuning;

/// The updates of θ in each cycle of a pool or a filter.
const UPDATES: u32 = 6;
/// A pool with little noise serves for this many, once the warm-up needs no more paths.
const QUIET_UPDATES: u32 = 12;
/// A pool with little noise covers the paths well, so only one in this many needs a filter to refresh the path.
const QUIET_REFRESH_PERIOD: usize = 3;
/// Pools are not worth a trial against a move that has this share of the speed of a perfect, small one.
const AMPLE: f64 = 0.5;
/// Where a gradient leads, a move is kept only if it has this share of the best speed. A trajectory shortens its own steps where
/// the posterior is narrow, and so needs no random walk beside it.
const WEAK: f64 = 0.3;
/// A series whose filter needs this many particles also tries particle Gibbs, with so many.
const LARGE_FILTER: usize = 512;
const CONDITIONAL_FILTER: usize = 32;
/// A Laplace approximation that serves for blocks of so many times is [trusted](trust_in_laplace) in full.
const LONG_BLOCK: f64 = 40.0;
/// The groups' pools are made larger while no move gives this many effective draws in a cycle.
const STRUGGLE: f64 = 0.04;

#[derive(Clone, Serialize, Deserialize)]
struct Candidate {
    settings: MoveSettings,
    rating: Rating,
    size_tuning: Option<SizeTuning>,
    /// Its proposals in the last windows. A burn-in may begin in a mode that has no mass, so they go back no further.
    offers: Tally,
}

impl Candidate {
    fn new(kind: Move) -> Self {
        Candidate {
            settings: MoveSettings::new(kind),
            rating: Rating::default(),
            size_tuning: None,
            offers: Tally::default(),
        }
    }

    fn kind(&self) -> Move {
        self.settings.kind
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Planner {
    candidates: Vec<Candidate>,
    /// The mean number of steps in a trajectory that moves θ, and in one of the noise alone.
    gradient_steps: f64,
    noise_steps: f64,
    /// Whether the pools and filters are a safeguard and no more.
    is_ample: bool,
    /// Whether a pool has so little noise that it may serve for more updates.
    is_quiet: bool,
    /// Whether the Hamiltonian move is expected to do most of the work.
    pub leads_by_gradient: bool,
}

/// The iterations in a cycle of a pool or a filter, given those of one series.
fn updates(model: &dyn Model, of_series: u32) -> u32 {
    if sweeps(model) { 1 } else { of_series }
}

/// The share of their measured gain that the moves by the Laplace approximation are allowed, beside the cheap pools of one state.
///
/// Where a path may have several modes, and only short blocks of it are accepted, as under chaos, those moves keep to one mode.
/// Their jumps are long within it, so a window takes them for many times faster than they are.
fn trust_in_laplace(model: &dyn Model, plan: &Plan) -> f64 {
    let structure = model.structure();
    let is_doubtful = !is_unimodal(model) && !sweeps(model) && structure.states.len() == 1;
    let block = plan
        .schedule
        .iter()
        .find(|own| is_doubtful && own.kind == Move::NonCentred)
        .and_then(|own| own.step_sizes.first());
    block.map_or(1.0, |length| (length / LONG_BLOCK.min(structure.times as f64)).min(1.0).powi(2))
}

impl Planner {
    /// `moments` are the first guess at those of θ.
    pub fn new(model: &dyn Model, suits_laplace: bool, moments: &Moments) -> Self {
        let candidate = |kind: Move| {
            let mut candidate = Candidate::new(kind);
            let has_walk = sweeps(model) && !matches!(kind, Move::Gradient | Move::Particles(_) | Move::Flip(_));
            candidate.settings.walk = has_walk.then(|| Walk { cholesky: moments.factor(0.0), independence_share: 0.0 });
            candidate
        };
        let candidates: Vec<_> = candidates::first(model, suits_laplace).into_iter().map(candidate).collect();
        let is_ample = suits_laplace || candidates.iter().all(|candidate| candidate.kind().size().is_none());
        let Effort { gradient_steps, noise_steps, .. } = Effort::USUAL;
        Planner { candidates, gradient_steps, noise_steps, is_ample, is_quiet: false, leads_by_gradient: false }
    }

    /// Returns whether the move is new.
    fn add(&mut self, kind: Move) -> bool {
        let is_new = !self.has(kind);
        self.candidates.extend(is_new.then_some(Candidate::new(kind)));
        is_new
    }

    pub fn moves(&mut self) -> impl Iterator<Item = &mut MoveSettings> {
        self.candidates.iter_mut().map(|candidate| &mut candidate.settings)
    }

    pub fn has_pools(&self) -> bool {
        self.has(Move::Ensemble(0))
    }

    /// Whether a move of this kind, of any size, is a candidate.
    pub fn has(&self, kind: Move) -> bool {
        self.candidates.iter().any(|candidate| candidate.kind().name() == kind.name())
    }

    /// The share of the work that a move keeps, however slow it is. The safeguards are a pool, or a filter in place of one, and
    /// the flips. One whose proposals are all refused may yet lead to a mode that has a little mass.
    fn guard_share(&self, candidate: &Candidate) -> Option<f64> {
        match candidate.kind() {
            Move::Particles(_) | Move::Gibbs(_) if self.has_pools() => None,
            Move::Particles(_) if self.has(Move::Gibbs(0)) => None,
            Move::Flip(_) | Move::Particles(_) if candidate.offers.passed == 0 => Some(HOPELESS),
            Move::Flip(_) | Move::Particles(_) | Move::Gibbs(_) | Move::Ensemble(_) => Some(GUARD_SHARE),
            _ => None,
        }
    }

    /// Whether some move writes the path of a run as noise about a reference.
    pub fn needs_reference(&self, run: &Run) -> bool {
        self.candidates.iter().any(|candidate| candidate.kind().size().is_none() && !candidate.kind().is_exact(run))
    }

    /// The modelled nanoseconds of a cycle.
    fn cost(&self, model: &dyn Model, plan: &Plan, settings: &MoveSettings) -> f64 {
        let updates = sweeps(model).then(|| settings.kind.updates(model));
        let of_run = |(index, run): (usize, &Run)| {
            let effort = Effort {
                updates: plan.updates,
                lead: plan.first,
                newton_steps: plan.references.get(index).map_or(1, |reference| reference.steps) as f64,
                gradient_steps: self.gradient_steps,
                noise_steps: self.noise_steps,
            };
            let (costs, kind) = (Costs::new(run.model), settings.of_run(index));
            match updates {
                Some([shared, own]) => costs.sweep(kind, shared + 2 * own, effort),
                None => costs.cycle(kind, effort),
            }
        };
        settings.kind.runs(model).iter().enumerate().map(of_run).sum()
    }

    /// Takes in what each move learnt and achieved in a window, and returns whether that calls for moves that were not tried.
    pub fn rate_moves(&mut self, model: &dyn Model, plan: &Plan, records: &[Record], variances: &[f64]) -> bool {
        let trust = if self.has_pools() { trust_in_laplace(model, plan) } else { 1.0 };
        for (settings, record) in plan.schedule.iter().zip(records).filter(|(_, record)| record.cycles > 0) {
            let cycles = f64::from(record.cycles);
            let mut renewed = record.renewal * shares::renewed(&record.squared_jumps, variances, record.cycles);
            // Where independence proposals are often refused, they are refused most in the tails, and a chain sticks
            // there for long.
            if settings.kind != Move::Gradient {
                renewed *= record.offers.rate().unwrap_or(1.0);
            }
            if settings.kind.size().is_none() {
                renewed *= trust;
            }
            match settings.kind {
                Move::Gradient => self.gradient_steps = (record.gradient_steps as f64 / cycles).max(1.0),
                Move::Noise => self.noise_steps = record.gradient_steps as f64 / cycles,
                Move::Flip(_) => renewed = 0.0,
                _ => {}
            }
            let cost = self.cost(model, plan, settings);
            let Some(candidate) = self.candidates.iter_mut().find(|it| it.kind() == settings.kind) else { continue };
            candidate.settings.clone_from(settings);
            if !plan.holds_shared || variances.is_empty() {
                candidate
                    .settings
                    .walk
                    .iter_mut()
                    .for_each(|walk| walk.independence_share = record.proposals.independence_share());
                candidate.rating.take_in(renewed, cost, record.cycles);
                candidate.offers = [candidate.offers, record.offers].into_iter().sum();
            }
        }
        let is_exact = has_exact_likelihood(model)
            || model.conditional().is_some()
            || (!self.has_pools() && has_exact_filter(model));
        let pool_cost = || Costs::new(model).cycle(candidates::pools_or_filters(model, false)[0], Effort::USUAL);
        self.is_ample = is_exact || sweeps(model) || self.unsized_speed() * pool_cost() > AMPLE;
        !self.is_ample
            && candidates::pools_or_filters(model, true).into_iter().filter(|&kind| self.add(kind)).count() > 0
    }

    /// The best speed of a move that has neither pools nor particles.
    fn unsized_speed(&self) -> f64 {
        self.candidates.iter().filter(|it| it.kind().size().is_none()).map(|it| it.rating.speed).fold(0.0, f64::max)
    }

    /// Asks for the sizes to be measured again, unless they hardly matter.
    pub fn begin_sizes(&mut self, model: &dyn Model, plan: &Plan) {
        let gain = |it: &Candidate| it.rating.speed * self.cost(model, plan, &it.settings);
        if sweeps(model) && self.candidates.iter().all(|it| gain(it) < STRUGGLE) {
            for settings in self.moves() {
                if let Move::Ensemble(size) = &mut settings.kind {
                    *size = (*size * 2).min(LARGEST_GROUP_POOL);
                }
            }
        }
        self.candidates.iter_mut().for_each(|candidate| candidate.offers = Tally::default());
        let least = HOPELESS * self.candidates.iter().map(|candidate| candidate.rating.speed).fold(0.0, f64::max);
        let unsized_speed = self.unsized_speed();
        let has_pools = self.has_pools();
        let has_hope = |candidate: &&mut Candidate| {
            !has_pools || matches!(candidate.kind(), Move::Ensemble(_)) || candidate.rating.speed >= least * HOPELESS
        };
        for candidate in self.candidates.iter_mut().filter(|_| !self.is_ample).filter(has_hope) {
            candidate.size_tuning = SizeTuning::new(candidate.kind(), 1.0 / unsized_speed);
        }
    }

    /// Makes a few measurements. Returns true when none is left to make.
    pub fn measure_sizes(
        &mut self,
        context: &mut Context,
        (tuning, moments): (&Tuning, &Moments),
        draws: &[Joint],
    ) -> Result<bool> {
        let Some(candidate) = self.candidates.iter_mut().find(|candidate| candidate.size_tuning.is_some()) else {
            return Ok(true);
        };
        if let Some((kind, is_quiet)) =
            candidate.size_tuning.as_mut().and_then(|size_tuning| size_tuning.advance(context, tuning, draws))
        {
            candidate.settings.kind = kind;
            candidate.size_tuning = None;
            if let Move::Ensemble(size) = kind {
                self.is_quiet = is_quiet;

                if size >= FIRST_FILTER && !context.evaluator.structure.is_gaussian() {
                    self.add(Move::Particles(size.next_power_of_two()));
                }
            }
            // Particle Gibbs needs no more particles for a longer series, if it can sample ancestors.
            if matches!(kind, Move::Particles(size) if size >= LARGE_FILTER)
                && context.evaluator.structure.has_density
                && self.add(Move::Gibbs(CONDITIONAL_FILTER))
            {
                let walk = Walk {
                    cholesky: conditional::cholesky(context, &tuning.scales, moments, draws)?,
                    independence_share: 0.0,
                };
                self.moves()
                    .filter(|own| own.kind == Move::Gibbs(CONDITIONAL_FILTER))
                    .for_each(|own| own.walk = Some(walk.clone()));
            }
        }
        Ok(false)
    }

    /// Sets the schedule for a window.
    pub fn plan(&self, model: &dyn Model, plan: &mut Plan) {
        plan.updates = updates(model, UPDATES);
        plan.refresh_period = if self.is_quiet { QUIET_REFRESH_PERIOD } else { 1 };
        self.share_out(model, plan, 0.0);
    }

    /// Sets the schedule for the kept iterations, and returns what it rests on.
    pub fn finish(&self, model: &dyn Model, plan: &mut Plan) -> Vec<Measurement> {
        plan.updates = updates(model, if self.is_quiet { QUIET_UPDATES } else { UPDATES });
        self.share_out(model, plan, if self.leads_by_gradient { WEAK } else { HOPELESS });
        let measurement = |Candidate { settings, rating, offers, .. }: &Candidate| {
            let kind = settings.kind;
            let cycles = plan.schedule.iter().find(|entry| entry.kind == kind).map_or(0, |entry| entry.cycles);
            let own = rating.measurement(kind.label(), self.cost(model, plan, settings), cycles);
            if let Move::Flip(_) = kind { Measurement { gain: offers.rate(), ..own } } else { own }
        };
        self.usable().map(measurement).collect()
    }

    /// Gives the winner most of the work, and as much to an untried move that may win. A loser is dropped if it has less than `least`
    /// of the winner's speed, but a [safeguard](Planner::guard_share) always stays.
    fn share_out(&self, model: &dyn Model, plan: &mut Plan, least: f64) {
        let priced = |it: &Candidate| Claim {
            rating: it.rating,
            cost: self.cost(model, plan, &it.settings),
            trial: match it.kind() {
                Move::Flip(_) => HOPELESS,
                kind if self.leads_by_gradient && kind != Move::Gradient => GUARD_SHARE,
                _ => 1.0,
            },
            kept: self.guard_share(it),
        };
        let cycles = shares::cycles(&self.usable().map(priced).collect::<Vec<_>>(), least);
        let chosen = self.usable().zip(cycles).filter(|entry| entry.1 > 0);
        plan.schedule = chosen.map(|(it, cycles)| MoveSettings { cycles, ..it.settings.clone() }).collect();
    }

    /// The candidates, but for a filter that would need too many particles.
    fn usable(&self) -> impl Iterator<Item = &Candidate> {
        self.candidates.iter().filter(|candidate| candidate.kind().size() != Some(0))
    }
}
