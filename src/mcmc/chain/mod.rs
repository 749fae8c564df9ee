//! One chain: its start, its warm-up if it has one, and its iterations.

mod faults;

use std::borrow::Cow;

use ehmm_base::error::Result;
use ehmm_filter::particle::remembered_length;
use ehmm_math::simd::random::Generator;
use ehmm_model::Model;
use ehmm_model::evaluator::{Evaluator, Suspect};
use ehmm_model::fault::Faults;
use ehmm_model::simplification::restoration::Restoration;
use rand::SeedableRng;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::adapt::start::{self, for_each_series};
use crate::adapt::{Leader, StageName, WarmUp};
use crate::kernels::context::{Context, Counts, Sampler, State, Tally};
use crate::methods::auto::{self, Auto};
use crate::methods::setting::Setting;
use crate::methods::tuning::Tuning;
use crate::methods::{Marginalisation, Method, Parts};

/// Raised whenever a change makes the same checkpoint go on to different draws.
pub const ALGORITHM_VERSION: u32 = 14;

/// A chain probes for faults after 1, 2, 4, … iterations, and then after every so many, which costs it under 1%.
const PROBE_INTERVAL: u64 = 4096;

/// The generator of one seed, on the stream that a name hashes to.
pub fn generator(seed: i64, name: &str) -> Generator {
    let mut generator = Generator::from_seed(Sha256::digest(seed.to_le_bytes()).into());
    generator.set_stream(hash(name));
    generator
}

/// A hash that is the same on every machine and in every release.
pub fn hash(text: &str) -> u64 {
    Sha256::digest(text).iter().take(8).fold(0, |hash, &byte| hash << 8 | u64::from(byte))
}

#[derive(Clone, Serialize, Deserialize)]
enum Progress {
    Unstarted,
    WarmingUp(Box<WarmUp>),
    Sampling(Option<Box<Tuning>>),
}

/// The key, the stream and the word position of a generator.
type GeneratorState = ([u8; 32], u64, u128);

/// A chain's counts, its divergences and its faults.
pub type Tallies = (Counts, Tally, Faults);

/// Where a chain is, and what it has counted on the way.
#[derive(Clone, Serialize, Deserialize)]
struct Bookkeeping {
    state: State,
    counts: Counts,
    divergences: Tally,
    faults: Faults,
    suspect: Suspect,
    steps: u64,
}

/// Everything that a chain needs in order to go on exactly as if it had never stopped. It begins with a [`Position`].
#[derive(Serialize, Deserialize)]
pub struct Snapshot {
    generator_state: GeneratorState,
    bookkeeping: Bookkeeping,
    /// The bookkeeping of a warm-up in the middle of the chain.
    detour: Option<Bookkeeping>,
    progress: Progress,
    /// Whether the model has a form other than that in which it was given.
    is_recast: bool,
    /// The path of a simplified model, where the bookkeeping has that of the model as it was given.
    simplified_path: Option<Vec<f64>>,
}

/// The start of a [`Snapshot`], which is the same under every [`ALGORITHM_VERSION`].
#[derive(Deserialize)]
pub struct Position {
    generator_state: GeneratorState,
    theta: Vec<f64>,
    path: Vec<f64>,
    phase: u32,
}

pub struct Chain<'m> {
    pub context: Context<'m>,
    /// The model as it was given. That of the context may be [simplified](Model::simplified), [cut](Model::cut) or
    /// [factored](Model::factored).
    pub model: &'m dyn Model,
    setting: Setting,
    seed: i64,
    /// The starting value of each parameter, where the user gave one.
    init: Vec<Option<f64>>,
    /// Whether to spend passes on counting the first stage's false negatives.
    pub false_negatives: bool,
    /// The chain whose tuning it may take up. While that is awaited, a warm-up that [needs it](Chain::awaits_leader) stands still.
    pub leader: Leader,
    progress: Progress,
    faults: Faults,
    /// The iterations made under this version of the algorithms.
    steps: u64,
    /// The chain's own course, set aside while this version of the algorithms gets ready to go on with it. Its path is that of the
    /// model as it was given.
    held: Option<Bookkeeping>,
    caches: Caches<'m>,
}

/// What a chain builds when it first needs it: for the warm-up, and for the iterations.
#[derive(Default)]
struct Caches<'m> {
    trial: Option<Auto<'m>>,
    sampler: Option<Box<dyn Sampler + 'm>>,
}

impl<'m> Chain<'m> {
    /// `setting` must be resolved.
    pub fn new(model: &'m dyn Model, setting: &Setting, init: &[Option<f64>], seed: i64) -> Self {
        let structure = model.structure();
        let theta = structure.default_theta(init);
        let name =
            setting.keys().iter().fold(setting.method.clone(), |name, (key, value)| format!("{name} {key}={value}"));

        Chain {
            context: Context::new(setting.first_form(model), theta, generator(seed, &name)),
            model,
            setting: setting.clone(),
            seed,
            init: init.to_vec(),
            false_negatives: false,
            leader: Leader::None,
            progress: Progress::Unstarted,
            faults: Faults::new(),
            steps: 0,
            held: None,
            caches: Caches::default(),
        }
    }

    fn bookkeeping(&self) -> Bookkeeping {
        let Context { state, counts, divergences, evaluator, .. } = &self.context;
        Bookkeeping {
            state: state.clone(),
            counts: counts.clone(),
            divergences: *divergences,
            faults: self.faults.clone(),
            suspect: evaluator.suspect.clone(),
            steps: self.steps,
        }
    }

    fn set_bookkeeping(&mut self, Bookkeeping { state, counts, divergences, faults, suspect, steps }: Bookkeeping) {
        self.context.state = state;
        self.context.counts = counts;
        self.context.divergences = divergences;
        self.context.evaluator.suspect = suspect;
        self.faults = faults;
        self.steps = steps;
    }

    fn set_generator(&mut self, (key, stream, word_position): GeneratorState) {
        self.context.generator = Generator::from_seed(key);
        self.context.generator.set_stream(stream);
        self.context.generator.set_word_pos(word_position);
    }

    /// What the chain has counted.
    pub fn tallies(&self) -> Tallies {
        let Bookkeeping { counts, divergences, faults, .. } = self.held.clone().unwrap_or_else(|| self.bookkeeping());
        (counts, divergences, faults)
    }

    /// The way back to the model as it was given, if the context has it simplified.
    fn restoration(&self) -> Option<&'m Restoration> {
        self.is_recast().then(|| Some(&auto::simplified(self.model)?.restoration))?
    }

    /// The path of the model as it was given. It uses no random number of the chain's.
    pub fn path(&self) -> Cow<'_, [f64]> {
        let Context { evaluator, state, generator, .. } = &self.context;
        let Some(restoration) = self.restoration() else { return Cow::Borrowed(&state.path) };
        let mut own = Generator::from_seed(generator.get_seed());
        own.set_stream(!self.steps);
        Cow::Owned(restoration.restore(evaluator.structure, &state.theta, &state.path, &mut own))
    }

    pub fn snapshot(&self) -> Snapshot {
        let generator = &self.context.generator;
        let mut bookkeeping = self.held.clone().unwrap_or_else(|| self.bookkeeping());
        let is_simplified = self.is_ready() && self.restoration().is_some();
        let simplified_path =
            is_simplified.then(|| std::mem::replace(&mut bookkeeping.state.path, self.path().into_owned()));
        Snapshot {
            generator_state: (generator.get_seed(), generator.get_stream(), generator.get_word_pos()),
            bookkeeping,
            detour: self.held.as_ref().map(|_| self.bookkeeping()),
            progress: self.progress.clone(),
            is_recast: self.is_recast(),
            simplified_path,
        }
    }

    pub fn restore(&mut self, snapshot: Snapshot) {
        let Snapshot { generator_state, mut bookkeeping, detour, progress, is_recast, simplified_path } = snapshot;
        self.context.evaluator =
            Evaluator::new(if is_recast { self.setting.first_form(self.model) } else { self.model });
        self.set_generator(generator_state);
        bookkeeping.state.path = simplified_path.unwrap_or(bookkeeping.state.path);
        self.held = detour.as_ref().map(|_| bookkeeping.clone());
        self.set_bookkeeping(detour.unwrap_or(bookkeeping));
        self.progress = progress;
        self.caches = Caches::default();
    }

    /// Makes a new chain go on from where another version of the algorithms left it, after a fresh warm-up if the
    /// setting needs one.
    pub fn take_over(
        &mut self,
        Position { generator_state, theta, path, phase }: Position,
        (counts, divergences, faults): Tallies,
    ) {
        self.set_generator(generator_state);
        // The filter of a whole model may have left out steps that its other forms need.
        let needs_every_step = self.restoration().is_some() || !self.context.evaluator.model.factors().is_empty();
        if needs_every_step && remembered_length(self.model) < path.len() {
            self.take_as_given();
        }
        self.context.state.theta.clone_from(&theta);
        let state = State { theta, path, phase, ..State::default() };
        self.held = Some(Bookkeeping { state, counts, divergences, faults, suspect: Suspect::default(), steps: 0 });
    }

    fn is_recast(&self) -> bool {
        !std::ptr::addr_eq(self.context.evaluator.model, self.model)
    }

    fn is_in_first_form(&self) -> bool {
        std::ptr::addr_eq(self.context.evaluator.model, self.setting.first_form(self.model))
    }

    pub fn awaits_leader(&self) -> bool {
        matches!((&self.leader, &self.progress), (Leader::Awaited, Progress::WarmingUp(warm_up)) if warm_up.needs_leader())
    }

    /// What other chains of its setting can take up from it, once it is ready.
    pub fn as_leader(&self) -> Leader {
        self.tuning()
            .filter(|_| self.is_in_first_form())
            .map_or(Leader::None, |tuning| Leader::Ready(tuning.clone().into()))
    }

    /// Goes back to the model as it was given, and begins a new warm-up. A chain that has made iterations then goes on from
    /// where it is.
    fn take_as_given(&mut self) {
        self.context.state.path = self.path().into_owned();
        if self.is_ready() {
            self.context.state.turn = 0;
            self.held = Some(self.bookkeeping());
        }
        let State { theta, path, .. } = std::mem::take(&mut self.context.state);
        self.context.state = State { theta, path, ..State::default() };
        self.context.evaluator = Evaluator::new(self.model);
        self.progress = Progress::Unstarted;
        self.caches = Caches::default();
    }

    pub fn is_ready(&self) -> bool {
        matches!(self.progress, Progress::Sampling(_))
    }

    /// The stage of its warm-up, while it is in one.
    pub fn stage(&self) -> Option<StageName> {
        match &self.progress {
            Progress::WarmingUp(warm_up) => Some(warm_up.stage()),

            Progress::Unstarted | Progress::Sampling(_) => None,
        }
    }

    /// Does a small piece of the work that comes before the first iteration.
    pub fn prepare(&mut self) -> Result<()> {
        let may_follow = self.held.is_none() && matches!(self.progress, Progress::Unstarted) && self.is_in_first_form();
        let context = &mut self.context;
        match &mut self.progress {
            Progress::Unstarted if self.setting.needs_warm_up(context.evaluator.model) => {
                let held: Option<Vec<_>> =
                    self.held.as_ref().map(|held| held.state.theta.iter().copied().map(Some).collect());
                let init = held.as_ref().unwrap_or(&self.init);
                self.progress =
                    Progress::WarmingUp(Box::new(WarmUp::new(context, init, (&self.setting, self.seed), may_follow)));
            }
            Progress::Unstarted => {
                match self.setting.method() {
                    _ if self.held.is_some() => {}
                    Method { marginalisation: Marginalisation::Particles, conditional: false, .. } => {
                        for_each_series(context, |own| start::find_estimate(own, self.setting.size()))?
                    }
                    _ => for_each_series(context, start::find_path)?,
                }
                self.begin_sampling(None)?;
            }
            Progress::WarmingUp(warm_up) => {
                let is_final = warm_up.is_final();
                let outcome = warm_up.advance(context, &self.leader, &mut self.caches.trial);
                // The earlier stages go where the posterior does not.
                let has_overflowed = std::mem::take(&mut context.evaluator.has_overflowed) && is_final;
                match (has_overflowed || outcome.is_err()) && self.is_recast() {
                    true => self.take_as_given(),
                    false => outcome?.map_or(Ok(()), |tuning| self.end_warm_up(tuning))?,
                }
            }

            Progress::Sampling(_) => {}
        }
        Ok(())
    }

    fn end_warm_up(&mut self, tuning: Tuning) -> Result<()> {
        (self.context.counts, self.context.divergences, self.context.evaluator.suspect) = Default::default();
        self.begin_sampling(Some(Box::new(tuning)))
    }

    fn begin_sampling(&mut self, tuning: Option<Box<Tuning>>) -> Result<()> {
        if let Some(mut held) = self.held.take() {
            if let Some(restoration) = self.restoration() {
                held.state.path = restoration.reduce(self.context.evaluator.structure, &held.state.path);
            }
            self.set_bookkeeping(held);
            if std::mem::take(&mut self.context.state.phase) > 0 {
                for_each_series(&mut self.context, start::catch_up)?;
            }
        }
        self.progress = Progress::Sampling(tuning);
        self.caches = Caches::default();
        Ok(())
    }

    /// Fails if the chain would find no start. That takes a search only where the starting θ cannot give the data.
    /// A search that is still going on when the caller `gives_up` does not fail.
    pub fn check_start(mut self, gives_up: impl Fn() -> bool) -> Result<()> {
        let is_plain = start::is_plain(&mut self.context);
        let is_searching = |progress: &Progress| match progress {
            Progress::Unstarted => true,
            Progress::WarmingUp(warm_up) => warm_up.is_searching(),

            Progress::Sampling(_) => false,
        };
        while !is_plain && is_searching(&self.progress) && !gives_up() {
            self.prepare()?;
        }
        Ok(())
    }

    /// What the warm-up learnt, once it is over.
    pub fn tuning(&self) -> Option<&Tuning> {
        if let Progress::Sampling(tuning) = &self.progress { tuning.as_deref() } else { None }
    }

    /// What the warm-up of `auto` chose.
    pub fn plan(&self) -> Option<String> {
        let tuning = self.tuning().filter(|_| self.setting.method().marginalisation == Marginalisation::Chosen)?;
        Some(tuning.plan.describe())
    }

    fn parts(&self) -> Parts<'_, 'm> {
        Parts {
            context: &self.context,
            setting: &self.setting,
            tuning: self.tuning(),
            false_negatives: self.false_negatives,
        }
    }

    /// Gives some work to the sampler.
    fn with_sampler<T>(&mut self, work: impl FnOnce(&mut dyn Sampler, &mut Context) -> T) -> T {
        let sampler = self.caches.sampler.take().unwrap_or_else(|| (self.setting.method().build)(&self.parts()));
        work(self.caches.sampler.insert(sampler).as_mut(), &mut self.context)
    }

    /// Runs one iteration, and returns whether θ and the path are then a joint draw, once the chain has [caught
    /// up](Chain::catch_up).
    pub fn step(&mut self) -> Result<bool> {
        while !self.is_ready() {
            self.prepare()?;
        }
        let outcome = self.with_sampler(|sampler, context| sampler.step(context));
        self.steps += 1;
        if self.steps.is_power_of_two() || self.steps.is_multiple_of(PROBE_INTERVAL) {
            let model = if self.restoration().is_some() { self.model } else { self.context.evaluator.model };
            faults::look(model, &mut self.context, self.steps, &mut self.faults);
        }
        if self.context.evaluator.has_overflowed && self.is_recast() {
            self.catch_up()?;
            self.take_as_given();
        }
        outcome
    }

    pub fn owes_path(&self) -> bool {
        self.is_ready() && self.context.state.path_key.is_some()
    }

    /// Draws the path if it is owed.
    pub fn catch_up(&mut self) -> Result<()> {
        if self.owes_path() { self.with_sampler(|sampler, context| sampler.catch_up(context)) } else { Ok(()) }
    }
}
