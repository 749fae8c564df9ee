//! A chain in motion, and the checkpoint that records it.

use cpu_time::ThreadTime;
use ehmm_base::error::{Error, Result};
use ehmm_mcmc::chain::{ALGORITHM_VERSION, Chain};
use ehmm_model::part::{self, Part};
use ehmm_model::{Model, Structure};

use crate::experiment::Job;
use crate::store::checkpoint::{Checkpoint, Upgrade};
use crate::store::latent::Latent;

/// A chain that is being run. It must stay on one thread, whose clock it reads.
pub struct Stepper<'a> {
    pub chain: Chain<'a>,
    /// Whole only after [`Stepper::settle`].
    pub checkpoint: Checkpoint,
    /// The most paths that the chain keeps.
    pub capacity: usize,
    structure: &'a Structure,
    parts: Vec<Part<'a>>,
    thin: u64,
    /// The last path, in its two [forms](Structure::keep).
    kept: Vec<f64>,
    shown: Vec<f64>,
    clock: ThreadTime,
    /// The CPU time before this stepper's, and the part of it spent on iterations.
    seconds_before: f64,
    sampling_before: f64,
}

impl<'a> Stepper<'a> {
    /// Goes on from a checkpoint, which may be blank or come from another version of the algorithms.
    pub fn new(model: &'a dyn Model, starts: &[Option<f64>], job: Job, mut checkpoint: Checkpoint) -> Result<Self> {
        let clock = ThreadTime::now();
        let structure = model.structure();
        let account = &mut checkpoint.account;
        let mut chain = Chain::new(model, &job.entry.setting, starts, job.seed);
        let unreadable = |_| Error::failure("its checkpoint is not one that ehmm wrote");
        if checkpoint.algorithm_version == ALGORITHM_VERSION {
            chain.restore(postcard::from_bytes(&checkpoint.sampler).map_err(unreadable)?);
        } else if account.iterations > 0 {
            let position = postcard::from_bytes(&checkpoint.sampler).map_err(unreadable)?;
            chain.take_over(position, (account.counts.clone(), account.history.divergences, account.faults.clone()));
            let upgrade = Upgrade { after: account.iterations, from_version: checkpoint.algorithm_version };
            account.history.upgrades.push(upgrade);
        }
        Ok(Stepper {
            chain,
            capacity: Latent::capacity(structure),
            structure,
            parts: part::parts(model),
            thin: job.entry.thin,
            kept: Vec::new(),
            shown: vec![0.0; structure.shown_length()],
            clock,
            seconds_before: account.seconds,
            sampling_before: account.sampling_seconds(),
            checkpoint,
        })
    }

    pub fn iterations(&self) -> u64 {
        self.checkpoint.account.iterations
    }

    /// The CPU time of the chain, with that before this stepper's.
    pub fn seconds(&self) -> f64 {
        self.seconds_before + self.clock.elapsed().as_secs_f64()
    }

    /// Makes one iteration, or a short piece of the warm-up.
    pub fn step(&mut self) -> Result<()> {
        if !self.chain.is_ready() {
            self.chain.prepare()?;
            if self.chain.is_ready() {
                self.checkpoint.account.warm_up_seconds = self.seconds() - self.sampling_before;
            }
            return Ok(());
        }
        let is_joint = self.chain.step()?;
        if !self.chain.is_ready() {
            // The chain is to warm up again.
            self.sampling_before = self.seconds() - self.checkpoint.account.warm_up_seconds;
        }
        let is_skipped = self.chain.owes_path() && !self.checkpoint.latent.wants_next();
        if !is_skipped {
            self.chain.catch_up()?;
        }
        let theta = self.structure.reported(&self.chain.context.state.theta);
        let Checkpoint { account, pending, latent, .. } = &mut self.checkpoint;
        account.iterations += 1;
        if account.iterations.is_multiple_of(self.thin) {
            self.structure.push_draw(&theta, pending);
        }
        if is_skipped {
            latent.skip(account.iterations, self.shown.len(), self.capacity);
        } else if is_joint {
            part::keep(&self.parts, &self.chain.path(), &mut self.kept);
            part::show(&self.parts, &theta, &self.kept, &mut self.shown);
            latent.record(account.iterations, &theta, &self.kept, &self.shown, self.capacity);
        }
        Ok(())
    }

    /// Brings the checkpoint up to date.
    pub fn settle(&mut self) -> Result<&mut Checkpoint> {
        // Another version of the algorithms could not make a path that is owed.
        self.chain.catch_up()?;
        let seconds = self.seconds();
        let chain = &self.chain;
        let account = &mut self.checkpoint.account;
        (account.counts, account.history.divergences, account.faults) = chain.tallies();
        account.plan = chain.plan();
        let tuning = chain.tuning().filter(|_| account.plan.is_some());
        account.history.measurements = tuning.map_or(Vec::new(), |tuning| tuning.measurements.clone());
        account.seconds = seconds;
        if !chain.is_ready() {
            account.warm_up_seconds = seconds - self.sampling_before;
        }
        self.checkpoint.sampler = postcard::to_stdvec(&chain.snapshot())
            .map_err(|cause| Error::failure(format!("cannot encode a checkpoint: {cause}")))?;
        self.checkpoint.algorithm_version = ALGORITHM_VERSION;
        Ok(&mut self.checkpoint)
    }
}
