//! One chain: its start, its warm-up if it has one, and its iterations.

use rand::SeedableRng;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::auto::Auto;
use super::context::{Context, Counts, State};
use super::setting::Setting;
use super::tuning::Tuning;
use super::warmup::WarmUp;
use super::{Method, Parts, Sampler, Sums, start};
use crate::error::Result;
use crate::hmm::filter::Filter;
use crate::model::Model;
use crate::model::evaluator::{Evaluator, Faults};
use crate::simd::random::Generator;

/// Raised whenever a change makes the same checkpoint go on to different draws.
pub const ALGORITHM_VERSION: u32 = 1;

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

/// All that a chain needs in order to go on exactly as if it had never stopped.
#[derive(Serialize, Deserialize)]
pub struct Snapshot {
    key: [u8; 32],
    stream: u64,
    word_position: u128,
    state: State,
    counts: Counts,
    faults: Faults,
    progress: Progress,
}

pub struct Chain<'m> {
    pub context: Context<'m>,
    setting: Setting,
    /// The starting value of each parameter, where the user gave one.
    init: Vec<Option<f64>>,
    /// Whether to spend passes on counting the first stage's false negatives.
    pub false_negatives: bool,
    progress: Progress,
    trial: Option<Auto>,
    sampler: Option<Box<dyn Sampler>>,
}

impl<'m> Chain<'m> {
    /// `setting` must be resolved.
    pub fn new(model: &'m dyn Model, setting: &Setting, init: &[Option<f64>], seed: i64) -> Self {
        let structure = model.structure();
        let theta = structure
            .parameters
            .iter()
            .zip(init)
            .map(|(parameter, init)| init.unwrap_or(parameter.default_start()))
            .collect();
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
            init: init.to_vec(),
            false_negatives: false,
            progress: Progress::Unstarted,
            trial: None,
            sampler: None,
        }
    }

    pub fn snapshot(&self) -> Snapshot {
        let Context { generator, state, counts, evaluator, .. } = &self.context;
        Snapshot {
            key: generator.get_seed(),
            stream: generator.get_stream(),
            word_position: generator.get_word_pos(),
            state: state.clone(),
            counts: counts.clone(),
            faults: evaluator.faults.clone(),
            progress: self.progress.clone(),
        }
    }

    pub fn restore(&mut self, snapshot: Snapshot) {
        let context = &mut self.context;
        context.generator = Generator::from_seed(snapshot.key);
        context.generator.set_stream(snapshot.stream);
        context.generator.set_word_pos(snapshot.word_position);
        (context.state, context.counts, context.evaluator.faults) = (snapshot.state, snapshot.counts, snapshot.faults);
        (self.progress, self.trial, self.sampler) = (snapshot.progress, None, None);
    }

    pub fn is_ready(&self) -> bool {
        matches!(self.progress, Progress::Sampling(_))
    }

    /// Does a small piece of the work that comes before the first iteration.
    pub fn prepare(&mut self) -> Result<()> {
        let context = &mut self.context;
        match &mut self.progress {
            Progress::Unstarted if self.setting.needs_warm_up(context.evaluator.model) => {
                let warm_up = WarmUp::new(context, &self.init, &self.setting);
                self.progress = Progress::WarmingUp(Box::new(warm_up));
            }
            Progress::Unstarted => {
                match self.setting.method() {
                    Method { sums: Sums::Particles, conditional: false, .. } => {
                        start::find_estimate(context, self.setting.size())?
                    }
                    _ => start::find_path(context)?,
                }
                self.progress = Progress::Sampling(None);
            }
            Progress::WarmingUp(warm_up) => {
                if let Some(tuning) = warm_up.advance(context, &mut self.trial)? {
                    (self.progress, self.trial) = (Progress::Sampling(Some(Box::new(tuning))), None);
                    (context.counts, context.evaluator.faults) = Default::default();
                }
            }
            Progress::Sampling(_) => {}
        }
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

    pub(super) fn tuning(&self) -> Option<&Tuning> {
        if let Progress::Sampling(tuning) = &self.progress { tuning.as_deref() } else { None }
    }

    /// What the warm-up of `auto` chose.
    pub fn plan(&self) -> Option<String> {
        self.tuning().filter(|_| self.setting.method().sums == Sums::Chosen).map(|tuning| tuning.plan.describe())
    }

    /// Runs one iteration, and returns whether θ and the path are then a joint draw.
    pub fn step(&mut self) -> Result<bool> {
        while !self.is_ready() {
            self.prepare()?;
        }
        let mut sampler = self.sampler.take().unwrap_or_else(|| {
            let parts = Parts {
                context: &self.context,
                setting: &self.setting,
                tuning: self.tuning(),
                false_negatives: self.false_negatives,
            };
            (self.setting.method().build)(&parts)
        });
        let outcome = sampler.step(&mut self.context);
        self.sampler = Some(sampler);
        outcome
    }
}
