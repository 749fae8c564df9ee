//! One chain: its start, its warm-up if it has one, and its iterations.

#[cfg(test)]
mod tests;

use rand::SeedableRng;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::adapt::{WarmUp, start};
use crate::error::Result;
use crate::filter::particle::Filter;
use crate::filter::probe::{Origin, probe};
use crate::methods::auto::Auto;
use crate::methods::setting::Setting;
use crate::methods::tuning::Tuning;
use crate::methods::{Method, Parts, Sums};
use crate::model::Model;
use crate::model::evaluator::{Evaluator, Suspect};
use crate::model::fault::Faults;
use crate::model::kind::{Kind, kind};
use crate::moves::context::{Context, Counts, Sampler, State};
use crate::simd::random::Generator;

/// Raised whenever a change makes the same checkpoint go on to different draws.
pub const ALGORITHM_VERSION: u32 = 4;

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
type Dial = ([u8; 32], u64, u128);

/// Where a chain is, and what it has counted on the way.
#[derive(Clone, Serialize, Deserialize)]
struct Course {
    state: State,
    counts: Counts,
    faults: Faults,
    suspect: Suspect,
    steps: u64,
}

/// All that a chain needs in order to go on exactly as if it had never stopped. It begins with a [`Position`].
#[derive(Serialize, Deserialize)]
pub struct Snapshot {
    dial: Dial,
    course: Course,
    /// That of a warm-up in the middle of the chain.
    detour: Option<Course>,
    progress: Progress,
}

/// The start of a [`Snapshot`], which is the same under every [`ALGORITHM_VERSION`].
#[derive(Deserialize)]
pub struct Position {
    dial: Dial,
    theta: Vec<f64>,
    path: Vec<f64>,
    phase: u32,
}

pub struct Chain<'m> {
    pub context: Context<'m>,
    setting: Setting,
    seed: i64,
    /// The starting value of each parameter, where the user gave one.
    init: Vec<Option<f64>>,
    /// Whether to spend passes on counting the first stage's false negatives.
    pub false_negatives: bool,
    progress: Progress,
    faults: Faults,
    /// The iterations made under this version of the algorithms.
    steps: u64,
    /// The chain's own course, set aside while this version of the algorithms gets ready to go on with it.
    held: Option<Course>,
    trial: Option<Auto>,
    sampler: Option<Box<dyn Sampler>>,
}

impl<'m> Chain<'m> {
    /// `setting` must be resolved.
    pub fn new(model: &'m dyn Model, setting: &Setting, init: &[Option<f64>], seed: i64) -> Self {
        let structure = model.structure();
        let theta = structure.default_theta(init);
        let name =
            setting.keys().iter().fold(setting.method.clone(), |name, (key, value)| format!("{name} {key}={value}"));
        let context = Context {
            evaluator: Evaluator::new(model),
            generator: generator(seed, &name),
            state: State { theta, path: vec![0.0; structure.path_length()], ..State::default() },
            counts: Counts::default(),
            power: 1.0,
        };
        Chain {
            context,
            setting: setting.clone(),
            seed,
            init: init.to_vec(),
            false_negatives: false,
            progress: Progress::Unstarted,
            faults: Faults::new(),
            steps: 0,
            held: None,
            trial: None,
            sampler: None,
        }
    }

    fn course(&self) -> Course {
        let Context { state, counts, evaluator, .. } = &self.context;
        Course {
            state: state.clone(),
            counts: counts.clone(),
            faults: self.faults.clone(),
            suspect: evaluator.suspect.clone(),
            steps: self.steps,
        }
    }

    fn set_course(&mut self, Course { state, counts, faults, suspect, steps }: Course) {
        (self.context.state, self.context.counts, self.context.evaluator.suspect) = (state, counts, suspect);
        (self.faults, self.steps) = (faults, steps);
    }

    fn set_generator(&mut self, (key, stream, word_position): Dial) {
        self.context.generator = Generator::from_seed(key);
        self.context.generator.set_stream(stream);
        self.context.generator.set_word_pos(word_position);
    }

    /// What the chain has counted.
    pub fn tallies(&self) -> (Counts, Faults) {
        let Course { counts, faults, .. } = self.held.clone().unwrap_or_else(|| self.course());
        (counts, faults)
    }

    pub fn snapshot(&self) -> Snapshot {
        let generator = &self.context.generator;
        Snapshot {
            dial: (generator.get_seed(), generator.get_stream(), generator.get_word_pos()),
            course: self.held.clone().unwrap_or_else(|| self.course()),
            detour: self.held.as_ref().map(|_| self.course()),
            progress: self.progress.clone(),
        }
    }

    pub fn restore(&mut self, Snapshot { dial, course, detour, progress }: Snapshot) {
        self.set_generator(dial);
        self.held = detour.as_ref().map(|_| course.clone());
        self.set_course(detour.unwrap_or(course));
        (self.progress, self.trial, self.sampler) = (progress, None, None);
    }

    /// Makes a new chain go on from where another version of the algorithms left it, after a fresh warm-up if the
    /// setting needs one.
    pub fn take_over(&mut self, Position { dial, theta, path, phase }: Position, counts: Counts, faults: Faults) {
        self.set_generator(dial);
        self.context.state.theta.clone_from(&theta);
        let state = State { theta, path, phase, ..State::default() };
        self.held = Some(Course { state, counts, faults, suspect: Suspect::default(), steps: 0 });
    }

    pub fn is_ready(&self) -> bool {
        matches!(self.progress, Progress::Sampling(_))
    }

    /// Does a small piece of the work that comes before the first iteration.
    pub fn prepare(&mut self) -> Result<()> {
        let context = &mut self.context;
        match &mut self.progress {
            Progress::Unstarted if self.setting.needs_warm_up(context.evaluator.model) => {
                let held: Option<Vec<_>> =
                    self.held.as_ref().map(|held| held.state.theta.iter().copied().map(Some).collect());
                let warm_up = WarmUp::new(context, held.as_ref().unwrap_or(&self.init), &self.setting, self.seed);
                self.progress = Progress::WarmingUp(Box::new(warm_up));
            }
            Progress::Unstarted => {
                match self.setting.method() {
                    _ if self.held.is_some() => {}
                    Method { sums: Sums::Particles, conditional: false, .. } => {
                        start::find_estimate(context, self.setting.size())?
                    }
                    _ => start::find_path(context)?,
                }
                self.begin_sampling(None)?;
            }
            Progress::WarmingUp(warm_up) => {
                if let Some(tuning) = warm_up.advance(context, &mut self.trial)? {
                    (context.counts, context.evaluator.suspect) = Default::default();
                    self.begin_sampling(Some(Box::new(tuning)))?;
                }
            }
            Progress::Sampling(_) => {}
        }
        Ok(())
    }

    fn begin_sampling(&mut self, tuning: Option<Box<Tuning>>) -> Result<()> {
        if let Some(held) = self.held.take() {
            self.set_course(held);
            if std::mem::take(&mut self.context.state.phase) > 0 {
                start::catch_up(&mut self.context)?;
            }
        }
        (self.progress, self.trial) = (Progress::Sampling(tuning), None);
        Ok(())
    }

    /// Fails if the chain would find no start. That takes a search only where the starting θ cannot give the data.
    pub fn check_start(mut self) -> Result<()> {
        let Context { evaluator, generator, state, .. } = &mut self.context;
        if Filter::new(evaluator, 16).run(evaluator, &state.theta, None, generator).is_ok() {
            return Ok(());
        }
        while matches!(&self.progress, Progress::Unstarted)
            || matches!(&self.progress, Progress::WarmingUp(warm_up) if warm_up.is_searching())
        {
            self.prepare()?;
        }
        Ok(())
    }

    fn tuning(&self) -> Option<&Tuning> {
        if let Progress::Sampling(tuning) = &self.progress { tuning.as_deref() } else { None }
    }

    /// What the warm-up of `auto` chose.
    pub fn plan(&self) -> Option<String> {
        self.tuning().filter(|_| self.setting.method().sums == Sums::Chosen).map(|tuning| tuning.plan.describe())
    }

    /// Gives some work to the sampler, which is built when it is first needed.
    fn with_sampler<T>(&mut self, work: impl FnOnce(&mut dyn Sampler, &mut Context) -> T) -> T {
        let mut sampler = self.sampler.take().unwrap_or_else(|| {
            let parts = Parts {
                context: &self.context,
                setting: &self.setting,
                tuning: self.tuning(),
                false_negatives: self.false_negatives,
            };
            (self.setting.method().build)(&parts)
        });
        let outcome = work(sampler.as_mut(), &mut self.context);
        self.sampler = Some(sampler);
        outcome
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
            self.look_for_faults();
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

    /// Probes at the chain's θ, and at the most suspect one since the last look. It uses no random number of the
    /// chain's.
    fn look_for_faults(&mut self) {
        let Context { evaluator, state, generator, .. } = &mut self.context;
        let (mut own, suspect) =
            (Generator::from_seed(generator.get_seed()), std::mem::take(&mut evaluator.suspect).theta);
        own.set_stream(self.steps);
        // Where the path has one mode, or there is only one, a law that is defined at the chain's states is defined at
        // all. The forward algorithm meets every state, and so suspects any θ at which one is not.
        if kind(evaluator.model) == Kind::Other {
            probe(evaluator.model, &state.theta, Origin::Chain, &mut own, &mut self.faults);
        }
        if !suspect.is_empty() {
            probe(evaluator.model, &suspect, Origin::Proposal, &mut own, &mut self.faults);
        }
    }
}
