//! Which moves a model gets, and their sizes.

use ehmm_math::matrix::Moments;
use ehmm_model::Model;
use ehmm_model::kind::{Kind, Route, has_exact_filter, has_gradient, is_unimodal, kind, route};
use ehmm_model::part::typical;
use serde::{Deserialize, Serialize};

use super::joint::Joint;
use super::shares::{self, GUARD_SHARE, HOPELESS, Rating};
use super::size_tuning::SizeTuning;
use super::window::Record;
use crate::kernels::context::{Context, Tally};
use crate::kernels::runs::{Run, divided, members, stacks, sweeps};
use crate::methods::cost::{Costs, Effort};
use crate::methods::plan::{Measurement, Move, MoveSettings, Plan, Walk};
use crate::methods::tuning::Tuning;

/// With fewer parameters than this, independence proposals with an exact likelihood are so cheap that a gradient gains
/// nothing.
const MANY_PARAMETERS: usize = 6;
/// From this many, a Hamiltonian move does most of the work. It finds the tails by itself, and its metric needs few draws,
/// so the warm-up is short and is not tempered.
pub const GRADIENT_PARAMETERS: usize = 8;
/// From this many, an independence proposal of them all sticks for so long that an exact likelihood does not help it.
const TOO_MANY_PARAMETERS: usize = 16;
/// The first sizes of a pool and of a filter. A pool that is larger than such a filter may lose to one.
const FIRST_POOL: usize = 32;
const FIRST_FILTER: usize = 128;
/// The first size of a filter that has no pool beside it. A tempered posterior, with which it starts, bears more noise.
const LONE_FILTER: usize = 64;
/// The updates of θ in each cycle of a pool or a filter.
const UPDATES: u32 = 6;
/// A pool with little noise serves for this many, once the warm-up needs no more paths.
const QUIET_UPDATES: u32 = 12;
/// A pool with little noise covers the paths well, so only one in this many needs a filter to refresh the path.
const QUIET_REFRESH_PERIOD: usize = 3;
/// Pools are not worth a trial against a move that has this share of the speed of a perfect, small one.
const AMPLE: f64 = 0.5;
/// The first size of a group's pool for each component of the state, and the largest.
const GROUP_POOL: usize = 24;
const LARGEST_GROUP_POOL: usize = 192;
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
}

/// Whether most of a chain's iterations will be several updates of θ with an exact likelihood.
pub fn has_exact_updates(model: &dyn Model) -> bool {
    has_exact_filter(model) && model.structure().parameters.len() < TOO_MANY_PARAMETERS
}

/// Whether the model has no moves but those with its exact likelihood.
fn has_exact_likelihood(model: &dyn Model) -> bool {
    route(model) == Route::Exact || kind(model) == Kind::Deterministic
}

/// The states of the series or the factor that has most.
fn most_states(model: &dyn Model) -> usize {
    members(model).iter().map(|run| run.model.structure().states.len()).fold(0, usize::max)
}

/// A pool, or a filter where none can serve.
fn first_pool_or_filter(model: &dyn Model) -> Move {
    let size = if sweeps(model) { LARGEST_GROUP_POOL.min(GROUP_POOL * most_states(model)) } else { FIRST_POOL };
    if members(model).iter().all(|run| run.model.structure().suits_pools()) {
        Move::Ensemble(size)
    } else {
        Move::Particles(LONE_FILTER)
    }
}

/// The iterations in a cycle of a pool or a filter, given those of one series.
fn updates(model: &dyn Model, of_series: u32) -> u32 {
    if sweeps(model) { 1 } else { of_series }
}

impl Planner {
    /// `moments` are the first guess at those of θ.
    pub fn new(model: &dyn Model, suits_laplace: bool, moments: &Moments) -> Self {
        let runs = stacks(model);
        let all = |holds: fn(&dyn Model) -> bool| runs.iter().all(|run| holds(run.model));
        let series = divided(model).map_or(model, |_| typical(model));
        let mut planner = Planner {
            candidates: Vec::new(),
            gradient_steps: Effort::USUAL.gradient_steps,
            noise_steps: Effort::USUAL.noise_steps,
            is_ample: true,
            is_quiet: false,
        };
        if model.conditional().is_some() {
            planner.add(Move::Gradient);
            return planner;
        }
        if all(|run| route(run) != Route::MonteCarlo) && (suits_laplace || route(series) != Route::Laplace) {
            let has_kalman = route(series) == Route::Laplace && has_exact_updates(model);
            planner.add(if has_kalman { Move::Kalman } else { Move::plain(series) });
            let wants_gradient =
                moments.mean.len() >= MANY_PARAMETERS || (!sweeps(model) && planner.has(Move::NonCentred));
            if wants_gradient && all(has_gradient) {
                planner.add(Move::Gradient);
            }
        }
        // Only a pool or a filter can move any state to any value, as a path with several modes needs.
        if runs.iter().any(|run| !has_exact_likelihood(run.model) && (!suits_laplace || !is_unimodal(run.model))) {
            planner.add_pool_or_filter(model, !suits_laplace);
        }
        if sweeps(model) {
            if planner.has(Move::Particles(0)) {
                planner.add(Move::Gibbs(0));
            }
            let walking =
                planner.moves().filter(|own| !matches!(own.kind, Move::Gradient | Move::Particles(_) | Move::Flip(_)));
            walking.for_each(|own| own.walk = Some(Walk { cholesky: moments.factor(0.0), independence_share: 0.0 }));
        }
        if has_exact_filter(model) || (is_unimodal(model) && planner.has(Move::NonCentred)) {
            planner.candidates.extend((0..model.loadings().len()).map(|index| Candidate::new(Move::Flip(index))));
        }
        planner
    }

    /// Returns whether the move is new.
    fn add(&mut self, kind: Move) -> bool {
        let is_new = !self.has(kind);
        self.candidates.extend(is_new.then_some(Candidate::new(kind)));
        is_new
    }

    /// Adds a pool or a filter, and returns whether it is new. If they are needed for speed, a vector state gets both.
    fn add_pool_or_filter(&mut self, model: &dyn Model, are_needed: bool) -> bool {
        self.is_ample = !are_needed;
        let is_new = self.add(first_pool_or_filter(model));
        let wants_both = self.has_pools() && are_needed && most_states(model) > 1;
        is_new | (wants_both && self.add(Move::Particles(FIRST_FILTER)))
    }

    pub fn moves(&mut self) -> impl Iterator<Item = &mut MoveSettings> {
        self.candidates.iter_mut().map(|candidate| &mut candidate.settings)
    }

    pub fn has_pools(&self) -> bool {
        self.has(Move::Ensemble(FIRST_POOL))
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
        for (settings, record) in plan.schedule.iter().zip(records).filter(|(_, record)| record.cycles > 0) {
            let cycles = f64::from(record.cycles);
            let mut renewed = record.renewal * shares::renewed(&record.squared_jumps, variances, record.cycles);
            // Where independence proposals are often refused, they are refused most in the tails, and a chain sticks
            // there for long.
            if settings.kind != Move::Gradient {
                renewed *= record.offers.rate().unwrap_or(1.0);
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
        let pool_cost = || Costs::new(model).cycle(first_pool_or_filter(model), Effort::USUAL);
        self.is_ample = is_exact || sweeps(model) || self.unsized_speed() * pool_cost() > AMPLE;
        !self.is_ample && self.add_pool_or_filter(model, true)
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
    pub fn measure_sizes(&mut self, context: &mut Context, tuning: &Tuning, draws: &[Joint]) -> bool {
        let Some(candidate) = self.candidates.iter_mut().find(|candidate| candidate.size_tuning.is_some()) else {
            return true;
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
        }
        false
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
        self.share_out(model, plan, HOPELESS);
        let measurement = |Candidate { settings, rating, offers, .. }: &Candidate| {
            let kind = settings.kind;
            let cycles = plan.schedule.iter().find(|entry| entry.kind == kind).map_or(0, |entry| entry.cycles);
            let own = rating.measurement(kind.label(), self.cost(model, plan, settings), cycles);
            if let Move::Flip(_) = kind { Measurement { gain: offers.rate(), ..own } } else { own }
        };
        self.usable().map(measurement).collect()
    }

    /// Gives the winner most of the work, and an untried move as much. A loser is dropped if it has less than `least`
    /// of the winner's speed, but a [safeguard](Planner::guard_share) always stays.
    fn share_out(&self, model: &dyn Model, plan: &mut Plan, least: f64) {
        let priced = |it: &Candidate| (it.rating, self.cost(model, plan, &it.settings), self.guard_share(it));
        let cycles = shares::cycles(&self.usable().map(priced).collect::<Vec<_>>(), least);
        let chosen = self.usable().zip(cycles).filter(|entry| entry.1 > 0);
        plan.schedule = chosen.map(|(it, cycles)| MoveSettings { cycles, ..it.settings.clone() }).collect();
    }

    /// The candidates, but for a filter that would need too many particles.
    fn usable(&self) -> impl Iterator<Item = &Candidate> {
        self.candidates.iter().filter(|candidate| candidate.kind().size() != Some(0))
    }
}
