//! Which moves a model gets, and their sizes.

use ehmm_model::Model;
use ehmm_model::kind::{Kind, Route, has_exact_filter, has_filter_gradient, is_unimodal, kind, route};
use serde::{Deserialize, Serialize};

use super::joint::Joint;
use super::shares::{self, GUARD_SHARE, HOPELESS, Rating};
use super::size_tuning::SizeTuning;
use super::window::Record;
use crate::kernels::context::{Context, Tally};
use crate::methods::cost::{Costs, Effort};
use crate::methods::plan::{Measurement, Move, Plan};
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
/// Blocks of this length renew the path as fast as θ can use it.
pub const FULL_BLOCK_LENGTH: f64 = 2.0;
#[derive(Clone, Serialize, Deserialize)]
struct Candidate {
    kind: Move,
    rating: Rating,
    size_tuning: Option<SizeTuning>,
    /// Its proposals in the last windows. A burn-in may begin in a mode that has no mass, so they go back no further.
    offers: Tally,
}

impl Candidate {
    fn new(kind: Move) -> Self {
        Candidate { kind, rating: Rating::default(), size_tuning: None, offers: Tally::default() }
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
pub fn has_exact_likelihood(model: &dyn Model) -> bool {
    route(model) == Route::Exact || kind(model) == Kind::Deterministic
}

/// A pool, or a filter where none can serve.
fn first_pool_or_filter(model: &dyn Model) -> Move {
    if model.structure().suits_pools() { Move::Ensemble(FIRST_POOL) } else { Move::Particles(LONE_FILTER) }
}

impl Planner {
    pub fn new(model: &dyn Model, suits_laplace: bool) -> Self {
        let parameters = model.structure().parameters.len();
        let route = route(model);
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
        let has_kalman = has_exact_updates(model);
        let moves = match route {
            Route::Exact if kind(model) == Kind::Finite => [Some(Move::Forward), Some(Move::Gradient)],
            Route::Exact => [Some(Move::Kalman), Some(Move::Gradient)],
            Route::Guided => [Some(Move::Noise), Some(Move::Gradient)],
            Route::Laplace if suits_laplace => [
                Some(if has_kalman { Move::Kalman } else { Move::NonCentred }),
                model.calculus().map(|_| Move::Gradient),
            ],
            _ => [None, None],
        };
        let wants_gradient = parameters >= MANY_PARAMETERS || moves[0] == Some(Move::NonCentred);
        [moves[0], moves[1].filter(|_| wants_gradient)].into_iter().flatten().for_each(|kind| _ = planner.add(kind));
        // Only a pool or a filter can move any state to any value, as a path with several modes needs.
        if !has_exact_likelihood(model) && (!suits_laplace || !is_unimodal(model)) {
            planner.add_pool_or_filter(model, !suits_laplace);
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
        let wants_both = self.has_pools() && are_needed && model.structure().states.len() > 1;
        is_new | (wants_both && self.add(Move::Particles(FIRST_FILTER)))
    }

    pub fn has_pools(&self) -> bool {
        self.has(Move::Ensemble(FIRST_POOL))
    }

    /// Whether a move of this kind, of any size, is a candidate.
    pub fn has(&self, kind: Move) -> bool {
        self.candidates.iter().any(|candidate| candidate.kind.name() == kind.name())
    }

    /// The share of the work that a move keeps, however slow it is. The safeguards are a pool, or a filter in place of one, and
    /// the flips. One whose proposals are all refused may yet lead to a mode that has a little mass.
    fn guard_share(&self, candidate: &Candidate) -> Option<f64> {
        match candidate.kind {
            Move::Particles(_) if self.has_pools() => None,
            Move::Flip(_) | Move::Particles(_) if candidate.offers.passed == 0 => Some(HOPELESS),
            Move::Flip(_) | Move::Particles(_) | Move::Ensemble(_) => Some(GUARD_SHARE),
            _ => None,
        }
    }

    /// Whether some move writes the path as noise about a reference.
    pub fn needs_reference(&self, model: &dyn Model) -> bool {
        self.has(Move::NonCentred)
            || self.has(Move::Noise)
            || (self.has(Move::Gradient) && !has_filter_gradient(model) && model.conditional().is_none())
    }

    fn effort(&self, plan: &Plan) -> Effort {
        Effort {
            updates: plan.updates,
            lead: plan.first,
            newton_steps: plan.reference.steps as f64,
            gradient_steps: self.gradient_steps,
            noise_steps: self.noise_steps,
        }
    }

    /// Takes in what each move achieved in a window, and returns whether that calls for moves that were not tried.
    pub fn rate_moves(&mut self, model: &dyn Model, plan: &Plan, records: &[Record], variances: &[f64]) -> bool {
        let costs = Costs::new(model);
        for (&(kind, _), record) in plan.schedule.iter().zip(records).filter(|(_, record)| record.cycles > 0) {
            let cycles = f64::from(record.cycles);
            let mut renewed = shares::renewed(&record.squared_jumps, variances, record.cycles);
            // Where independence proposals are often refused, they are refused most in the tails, and a chain sticks
            // there for long.
            if kind != Move::Gradient {
                renewed *= record.offers.rate().unwrap_or(0.0);
            }
            match kind {
                Move::Gradient => self.gradient_steps = (record.gradient_steps as f64 / cycles).max(1.0),
                Move::Noise => self.noise_steps = record.gradient_steps as f64 / cycles,
                // A path that is slow to renew holds θ back for far longer than the squared changes in θ suggest.
                Move::NonCentred => renewed *= (plan.block_length / FULL_BLOCK_LENGTH).min(1.0),
                Move::Flip(_) => renewed = 0.0,
                _ => {}
            }
            let cost = costs.cycle(kind, self.effort(plan));
            if let Some(candidate) = self.candidates.iter_mut().find(|candidate| candidate.kind == kind) {
                candidate.rating.take_in(renewed, cost, record.cycles);
                candidate.offers = [candidate.offers, record.offers].into_iter().sum();
            }
        }
        let is_exact = has_exact_likelihood(model)
            || model.conditional().is_some()
            || (!self.has_pools() && has_exact_filter(model));

        self.is_ample =
            is_exact || self.unsized_speed() * costs.cycle(first_pool_or_filter(model), Effort::USUAL) > AMPLE;
        !self.is_ample && self.add_pool_or_filter(model, true)
    }

    /// The best speed of a move that has neither pools nor particles.
    fn unsized_speed(&self) -> f64 {
        self.candidates.iter().filter(|it| it.kind.size().is_none()).map(|it| it.rating.speed).fold(0.0, f64::max)
    }

    /// Asks for the sizes to be measured again, unless they hardly matter.
    pub fn begin_sizes(&mut self) {
        self.candidates.iter_mut().for_each(|candidate| candidate.offers = Tally::default());
        let least = HOPELESS * self.candidates.iter().map(|candidate| candidate.rating.speed).fold(0.0, f64::max);
        let unsized_speed = self.unsized_speed();
        let has_pools = self.has_pools();
        let has_hope = |candidate: &&mut Candidate| {
            !has_pools || matches!(candidate.kind, Move::Ensemble(_)) || candidate.rating.speed >= least * HOPELESS
        };
        for candidate in self.candidates.iter_mut().filter(|_| !self.is_ample).filter(has_hope) {
            candidate.size_tuning = SizeTuning::new(candidate.kind, 1.0 / unsized_speed);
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
            candidate.kind = kind;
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
        plan.updates = UPDATES;
        plan.refresh_period = if self.is_quiet { QUIET_REFRESH_PERIOD } else { 1 };
        self.share_out(model, plan, 0.0);
    }

    /// Sets the schedule for the kept iterations, and returns what it rests on.
    pub fn finish(&self, model: &dyn Model, plan: &mut Plan) -> Vec<Measurement> {
        plan.updates = if self.is_quiet { QUIET_UPDATES } else { UPDATES };
        self.share_out(model, plan, HOPELESS);
        let costs = Costs::new(model);
        let measurement = |&Candidate { kind, rating, offers, .. }: &Candidate| {
            let cycles = plan.schedule.iter().find(|entry| entry.0 == kind).map_or(0, |entry| entry.1);
            let own = rating.measurement(kind.label(), costs.cycle(kind, self.effort(plan)), cycles);
            if let Move::Flip(_) = kind { Measurement { gain: offers.rate(), ..own } } else { own }
        };
        self.candidates.iter().map(measurement).collect()
    }

    /// Gives the winner most of the work, and an untried move as much. A loser is dropped if it has less than `least`
    /// of the winner's speed, but a [safeguard](Planner::guard_share) always stays.
    fn share_out(&self, model: &dyn Model, plan: &mut Plan, least: f64) {
        let costs = Costs::new(model);
        let priced = |it: &Candidate| (it.rating, costs.cycle(it.kind, self.effort(plan)), self.guard_share(it));
        let cycles = shares::cycles(&self.candidates.iter().map(priced).collect::<Vec<_>>(), least);
        plan.schedule = self.candidates.iter().map(|it| it.kind).zip(cycles).filter(|entry| entry.1 > 0).collect();
    }
}
