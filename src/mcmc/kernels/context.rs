//! The state of a chain, and the record of what it has done.

use ehmm_base::error::{Error, Result};
use ehmm_math::simd::random::Generator;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::{Model, Structure};
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

/// The first three fields end the part of a checkpoint that every release can read, so they must stay as they are.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    /// The parameters, on the natural scale.
    pub theta: Vec<f64>,
    /// The path, on the unconstrained scale.
    pub path: Vec<f64>,
    /// The updates made so far with the present pool.
    pub phase: u32,
    /// The seed of the present pool, from which a resumed chain draws it again.
    pub pool_key: u64,
    /// The seed of the particles that lead into the present pool, once θ has moved.
    pub lead_key: Option<u64>,
    /// The particle filter's estimate at θ.
    pub log_likelihood: Option<f64>,
    /// The place reached in the schedule of `auto`.
    pub turn: u32,
    /// The seed of a path that is owed for this θ. Since it has its own, no later draw depends on whether it is made.
    pub path_key: Option<u64>,
}

/// How often something was tried, and how often it came off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub tried: u64,
    pub passed: u64,
}

impl Tally {
    pub fn record(&mut self, passed: bool) -> bool {
        self.tried += 1;
        self.passed += u64::from(passed);
        passed
    }

    pub fn rate(self) -> Option<f64> {
        (self.tried > 0).then(|| self.passed as f64 / self.tried as f64)
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Tally>>(tallies: I) -> Tally {
        tallies
            .fold(Tally::default(), |sum, one| Tally { tried: sum.tried + one.tried, passed: sum.passed + one.passed })
    }
}

/// The order and the types of these fields are part of a checkpoint's format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    /// Proposals for θ; for `staged`, at the first stage.
    pub parameters: Tally,
    pub second_stage: Tally,
    /// Proposals for states.
    pub states: Tally,
    /// Proposals refused at the first stage, and those among them that one whole pass would have accepted.
    pub false_negatives: Tally,
    /// Passes, and those among them that fell back on the exact tier.
    pub fallbacks: Tally,
    pub pools: u64,
    /// Steps from one time to the next, over all passes.
    pub pass_steps: u64,
    /// Gradient steps.
    pub linearisations: u64,
}

/// What became of a Metropolis–Hastings proposal.
pub struct Outcome {
    /// Its step on the scales of the move. An independence proposal has none.
    pub step: Option<Vec<f64>>,
    pub is_accepted: bool,
}

pub struct Context<'m> {
    pub evaluator: Evaluator<'m>,
    pub generator: Generator,
    pub state: State,
    pub counts: Counts,
    /// The Hamiltonian updates of θ, and those among them that diverged.
    pub divergences: Tally,
    /// The power to which the posterior of θ is raised. It is below 1 only in the warm-up.
    pub power: f64,
    /// The proposals so far, while the warm-up adapts a walk to them.
    pub outcomes: Option<Vec<Outcome>>,
}

/// A structure with the parameters that a model's groups share. For one series that is its own.
pub fn shared_structure(model: &dyn Model) -> &Structure {
    model.panel().map_or(model.structure(), |panel| &panel.shared)
}

impl<'m> Context<'m> {
    /// Makes a context at a θ, with no path yet.
    pub fn new(model: &'m dyn Model, theta: Vec<f64>, generator: Generator) -> Self {
        let state = State { theta, path: vec![0.0; model.structure().path_length()], ..State::default() };
        let (counts, divergences) = Default::default();
        Context { evaluator: Evaluator::new(model), generator, state, counts, divergences, power: 1.0, outcomes: None }
    }

    /// The parameters that a kernel moves. They are all of θ, or the first part of it, which the groups of a panel share.
    pub fn shared(&self) -> &'m Structure {
        shared_structure(self.evaluator.model)
    }

    pub fn shared_theta(&self) -> &[f64] {
        &self.state.theta[..self.shared().parameters.len()]
    }

    /// Does some work in another context, with the random numbers of this one.
    pub fn lend<'o, T>(&mut self, other: &mut Context<'o>, work: impl FnOnce(&mut Context<'o>) -> T) -> T {
        std::mem::swap(&mut self.generator, &mut other.generator);
        let result = work(other);
        std::mem::swap(&mut self.generator, &mut other.generator);
        result
    }

    /// Does some work with the random numbers of a key, and not with the chain's.
    pub fn keyed<T>(&mut self, key: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        let own = std::mem::replace(&mut self.generator, Generator::seed_from_u64(key));
        let result = work(self);
        self.generator = own;
        result
    }

    /// Does the work that opens a cycle. A chain that was resumed inside the cycle does it again with the same random
    /// numbers, and counts nothing twice.
    pub fn open_cycle<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let counted = (self.state.phase > 0).then(|| (self.counts.clone(), self.evaluator.suspect.clone()));
        if counted.is_none() {
            self.state.pool_key = self.generator.next_u64();
            self.state.lead_key = None;
        }
        let result = self.keyed(self.state.pool_key, work);
        counted.into_iter().for_each(|counted| (self.counts, self.evaluator.suspect) = counted);
        result
    }

    /// Counts one update of a cycle of `updates`, and returns whether that ends it.
    pub fn end_update(&mut self, updates: u32) -> bool {
        self.state.phase = (self.state.phase + 1) % updates;
        self.state.phase == 0
    }

    /// The error for a path whose weight has left the range of floating point.
    pub fn lost_path(&self) -> Error {
        // A stack of groups has no names for its parameters.
        let advice = match self.evaluator.structure.describe(&self.state.theta) {
            theta if theta.is_empty() => "in some group; look for values that are far too large".to_string(),
            theta => format!("at {theta}; set `init` nearer the posterior, or use a wider pool"),
        };
        Error::failure(format!("the current path has no usable weight {advice}"))
    }
}

pub trait Sampler {
    /// Runs one iteration. Returns whether θ and the path are then a joint draw: inside a pool the path lags behind.
    fn step(&mut self, context: &mut Context) -> Result<bool>;

    /// Draws the path if it is [owed](State::path_key). It must be called before anything reads the path.
    fn catch_up(&mut self, _context: &mut Context) -> Result<()> {
        Ok(())
    }
}
