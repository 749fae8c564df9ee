//! Chains that run in memory, with no folder.

use ehmm_base::error::Result;
use ehmm_mcmc::adapt::Leader;
use ehmm_model::Model;
use rayon::prelude::*;

use super::fit::{Goal, has_bad_plan, with_longer_warm_up};
use super::stepper::Stepper;
use crate::experiment::{Entry, Job};
use crate::reduce::checks::Subject;
use crate::reduce::reducer::summarise;
use crate::reduce::sample::Sample;
use crate::reduce::status::ChainState;
use crate::reduce::summary::SettingSummary;
use crate::store::chain::Saved;
use crate::store::checkpoint::Checkpoint;

/// The chains of one setting.
pub struct Chains {
    pub entry: Entry,
    pub starts: Vec<Option<f64>>,
    checkpoints: Vec<Checkpoint>,
}

impl Chains {
    pub fn new(entry: Entry, starts: Vec<Option<f64>>) -> Self {
        Chains { checkpoints: vec![Checkpoint::default(); entry.seeds.len()], entry, starts }
    }

    /// Takes each chain to the entry's `iterations`, on the current rayon pool, unless it `must_stop` before.
    pub fn advance(&mut self, model: &dyn Model, must_stop: &(dyn Fn() -> bool + Sync)) -> Result<()> {
        self.follow(model, &Leader::None, must_stop)
    }

    /// Runs a round of a fit, whose chains share the warm-up of the first.
    fn fit_round(&mut self, model: &dyn Model, must_stop: &(dyn Fn() -> bool + Sync)) -> Result<()> {
        if self.checkpoints.iter().all(|checkpoint| checkpoint.account.iterations > 0) {
            return self.advance(model, must_stop);
        }
        let job = Job { entry: &self.entry, seed: self.entry.seeds[0] };
        let mut stepper = Stepper::new(model, &self.starts, job, std::mem::take(&mut self.checkpoints[0]))?;
        while !stepper.chain.is_ready() && !must_stop() {
            stepper.step().map_err(|error| error.at(job.name()))?;
        }
        let leader = stepper.chain.as_leader();
        self.checkpoints[0] = std::mem::take(stepper.settle()?);
        self.follow(model, &leader, must_stop)
    }

    fn follow(&mut self, model: &dyn Model, leader: &Leader, must_stop: &(dyn Fn() -> bool + Sync)) -> Result<()> {
        let Chains { entry, starts, checkpoints } = self;
        checkpoints.par_iter_mut().zip(&entry.seeds).with_max_len(1).try_for_each(|(checkpoint, &seed)| {
            let job = Job { entry, seed };
            let mut stepper = Stepper::new(model, starts, job, std::mem::take(checkpoint))?;
            stepper.chain.leader = leader.clone();
            while stepper.iterations() < entry.iterations && !must_stop() {
                stepper.step().map_err(|error| error.at(job.name()))?;
            }
            *checkpoint = std::mem::take(stepper.settle()?);
            Ok(())
        })
    }

    /// The length of the present round, and the chains as far as they have got.
    pub fn progress(&self) -> (u64, &[Checkpoint]) {
        (self.entry.iterations, &self.checkpoints)
    }

    /// Goes on from some earlier [progress](Chains::progress).
    pub fn resume(&mut self, (iterations, checkpoints): (u64, Vec<Checkpoint>)) {
        self.entry.iterations = iterations;
        self.checkpoints = checkpoints;
    }

    /// [Converges](Chains::converge), but starts again if the first round shows a bad plan.
    pub fn fit(&mut self, model: &dyn Model, goal: &Goal) -> Result<()> {
        self.fit_round(model, &|| false)?;
        let summary = self.summary(model)?;
        let Some(next) = goal.next_length(&summary) else { return Ok(()) };
        if has_bad_plan(model, &summary, goal) {
            *self = Chains::new(with_longer_warm_up(model, &self.entry), self.starts.clone());
        } else {
            self.entry.iterations = next;
        }
        self.converge(model, goal, &|| false).map(drop)
    }

    /// Runs the rounds of a [fit](super::fit), until its goal is met or out of reach. Returns false if it had to stop
    /// before.
    pub fn converge(&mut self, model: &dyn Model, goal: &Goal, must_stop: &(dyn Fn() -> bool + Sync)) -> Result<bool> {
        loop {
            self.fit_round(model, must_stop)?;
            if must_stop() {
                return Ok(false);
            }
            let Some(next) = goal.next_length(&self.summary(model)?) else { return Ok(true) };
            self.entry.iterations = next;
        }
    }

    pub fn summary(&self, model: &dyn Model) -> Result<SettingSummary<'_>> {
        let subject = Subject { model, has_init: self.starts.iter().any(Option::is_some), is_fit: false, until: None };
        let (sample, states) = self.sample(model);
        summarise(subject, &sample, &states)
    }

    pub fn sample(&self, model: &dyn Model) -> (Sample<'_>, Vec<ChainState<'_>>) {
        let loaded = self.entry.jobs().zip(&self.checkpoints).map(|(job, checkpoint)| {
            (ChainState::new(job, Some(checkpoint), None), Some(Box::new(Saved::in_memory(checkpoint.clone()))))
        });
        Sample::new(&self.entry, model.structure().draw_names().len(), loaded.collect())
    }
}
