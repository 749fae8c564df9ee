//! Handing chains to threads, costliest first.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use ehmm_base::error::{Error, Result};
use rayon::prelude::*;

use super::claim::record;
use super::control::{Control, Lane, Progress, in_problem, watched};
use super::worker::{Ended, Worker};
use crate::experiment::{Experiment, Job, Priced, Share};
use crate::reduce::status::survey;
use crate::store::chain::{self, ChainStore, Purpose, REPLACED};
use crate::store::draws::Layout;
use crate::store::folder::Folder;
use crate::store::standing::Standing;

/// A chain's problem, if it is in a study, its setting's label and its seed.
pub type ChainName = (Option<String>, String, i64);

#[derive(Default)]
pub struct Outcome {
    /// The chains that had work left, and those that failed.
    pub ran: HashSet<ChainName>,
    pub failed: HashSet<ChainName>,
    pub was_stopped: bool,
    /// Whether the budget of CPU time ran out before the chains had finished.
    pub is_over_budget: bool,
}

/// Some chains of one problem.
pub struct Batch<'a> {
    pub folder: &'a Folder,
    pub experiment: &'a Experiment,
    /// The name of the problem, in a study.
    pub name: Option<&'a str>,
    pub chains: Vec<Priced<'a>>,
}

impl<'a> Batch<'a> {
    fn jobs(&self) -> Vec<Job<'a>> {
        self.chains.iter().map(|chain| chain.job).collect()
    }

    /// The CPU seconds that the chains have had in earlier runs.
    fn seconds(&self) -> Result<f64> {
        Ok(survey(self.folder, &self.jobs(), Purpose::Status)?.iter().map(|chain| chain.account.seconds).sum())
    }

    /// Brings up to date the files of chains that have left the grid. Shards leave that to a whole run.
    pub fn migrate(&self, share: &Share) -> Result<()> {
        let stems = || self.experiment.design.jobs().map(|job| job.file_stem()).collect();
        if share.is_whole() { chain::migrate_others(self.folder, &stems()) } else { Ok(()) }
    }

    /// Moves into `draws/` the rows that the chains kept back at the end of a round.
    pub fn publish(&self, control: &Control) -> Result<()> {
        self.chains.par_iter().try_for_each(|chain| {
            let store = ChainStore::new(self.folder, chain.job.file_stem());
            let mut checkpoint = store.resume()?;
            if checkpoint.pending.is_empty() {
                return Ok(());
            }
            let layout = Layout::new(&self.experiment.problem, chain.job);
            control.activity.saves.during(|| store.save(&layout, &mut checkpoint, true))
        })
    }

    /// Readies the folder, and gives a lane to each chain that has work left. Outside a round, the others publish.
    fn lanes(&self, is_round: bool, control: &Control) -> Result<Vec<Lane<'a>>> {
        let folder = self.folder;
        let mut lanes = Vec::new();
        let mut held_back = Vec::new();
        for (&chain, state) in self.chains.iter().zip(survey(folder, &self.jobs(), Purpose::Running)?) {
            if state.account.iterations >= chain.iterations {
                held_back.extend((!is_round && state.has_pending_rows).then_some(chain));
                continue;
            }
            if let Some(damage) = state.fault.filter(|_| state.is_damaged) {
                let name = in_problem(self.name, &chain.job.name());
                (control.warn)(&format!("{damage}, so the chain ({name}) starts again; its files go to {REPLACED}/"));
                ChainStore::new(folder, chain.job.file_stem()).set_aside()?;
            }
            let before = state.account.iterations;
            lanes.push(Lane {
                chain,
                problem: self.name,
                before,
                iterations: before.into(),
                is_running: false.into(),
                is_done: false.into(),
                stage: None.into(),
                as_leader: Default::default(),
            });
        }
        if let Some(first) = lanes.first().map(|lane| lane.chain.job) {
            ChainStore::new(folder, first.file_stem()).open_draws(&Layout::new(&self.experiment.problem, first))?;
        }
        record(folder, self.experiment, control.warn)?;
        Batch { chains: held_back, ..*self }.publish(control)?;
        if !lanes.is_empty() {
            folder.forget_summaries()?;
        }
        Ok(lanes)
    }
}

/// One run of a command, on the current rayon pool.
pub struct Runner<'a> {
    pub control: &'a Control<'a>,
    /// What is left of the budget.
    seconds_left: f64,
    pub outcome: Outcome,
}

impl<'a> Runner<'a> {
    /// The time that the chains of `batches` have had already counts against the budget.
    pub fn new(control: &'a Control<'a>, batches: &[Batch]) -> Result<Runner<'a>> {
        let counted = batches.par_iter().filter(|_| control.budget.is_finite());
        let spent: f64 = counted.map(Batch::seconds).sum::<Result<_>>()?;
        Ok(Runner { control, seconds_left: control.budget - spent, outcome: Outcome::default() })
    }

    /// Whether a signal or the budget has ended the run.
    pub fn is_over(&self) -> bool {
        self.control.is_stopped() || self.outcome.is_over_budget
    }

    /// Runs whatever is left of the chains to their full length.
    pub fn complete(&mut self, batches: &[Batch]) -> Result<()> {
        // Where an earlier `until` or `race` stopped a setting no longer holds.
        for Batch { folder, chains, .. } in batches {
            let mut settings = chains.chunk_by(|a, b| a.job.entry.label == b.job.entry.label);
            settings.try_for_each(|own| Standing::forget(&folder.path, own[0].job.entry))?;
        }
        self.advance(batches, None)
    }

    /// Takes each chain to its `iterations`.
    pub fn advance(&mut self, batches: &[Batch], round: Option<usize>) -> Result<()> {
        let control = self.control;
        let open =
            |batch| if control.is_stopped() { Ok(Vec::new()) } else { Batch::lanes(batch, round.is_some(), control) };
        let lanes: Vec<Vec<Lane>> = batches.par_iter().map(open).collect::<Result<_>>()?;
        let busy: Vec<&Batch> =
            batches.iter().zip(&lanes).filter(|pair| !pair.1.is_empty()).map(|pair| pair.0).collect();
        let mut lanes: Vec<(&Batch, Lane)> = batches
            .iter()
            .zip(lanes)
            .flat_map(|(batch, lanes)| lanes.into_iter().map(move |lane| (batch, lane)))
            .collect();
        // The sort is stable, so the leader of a fit starts before the chains that wait for it.
        lanes.sort_by(|a, b| b.1.chain.seconds().total_cmp(&a.1.chain.seconds()));
        let (owners, lanes): (Vec<&Batch>, Vec<Lane>) = lanes.into_iter().unzip();
        if !lanes.is_empty() {
            self.work(&owners, &Progress { lanes, spent: 0.into(), round })?;
        }
        self.outcome.was_stopped = control.is_stopped();
        // A reader may have summarised the draws as they were on the way.
        busy.par_iter().try_for_each(|batch| batch.folder.forget_summaries())
    }

    /// Runs the lanes in their order. `owners` has the batch of each.
    fn work(&mut self, owners: &[&Batch], progress: &Progress) -> Result<()> {
        let Runner { control, seconds_left, .. } = *self;
        let next = AtomicUsize::new(0);
        let failed = Mutex::new(HashSet::new());
        let halted = AtomicBool::new(false);
        let fatal = Mutex::<Option<Error>>::new(None);
        let name =
            |lane: &Lane| (lane.problem.map(String::from), lane.chain.job.entry.label.clone(), lane.chain.job.seed);
        let is_spent = || progress.seconds() >= seconds_left;
        let must_stop = || control.is_stopped() || halted.load(Relaxed) || is_spent();
        let work = || {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            for index in indices.take_while(|&index| index < owners.len() && !must_stop()) {
                let Batch { folder, experiment, .. } = owners[index];
                let lane = &progress.lanes[index];
                lane.is_running.store(true, Relaxed);
                match (Worker { folder, experiment, lane, progress, control, must_stop: &must_stop }).run() {
                    Ok(Ended::Stopped) => {}
                    Ok(Ended::Finished) => lane.is_done.store(true, Release),
                    Ok(Ended::Failed(reason)) => {
                        (control.warn)(&format!("the chain ({}) failed: {reason}", lane.name()));
                        _ = failed.lock().map(|mut failed| failed.insert(name(lane)));
                        lane.is_done.store(true, Release);
                    }
                    // If one chain cannot be saved, the others cannot be either.
                    Err(error) => {
                        halted.store(true, Relaxed);
                        _ = fatal.lock().map(|mut fatal| _ = fatal.get_or_insert(error));
                    }
                }
                lane.is_running.store(false, Relaxed);
            }
        };
        watched(|is_over| (control.watch)(progress, is_over), || rayon::broadcast(|_| work()))?;
        let has_run = |lane: &&Lane| lane.is_done.load(Relaxed) || lane.iterations.load(Relaxed) > lane.before;
        self.outcome.ran.extend(progress.lanes.iter().filter(has_run).map(name));
        self.outcome.failed.extend(failed.into_inner().unwrap_or_default());
        self.outcome.is_over_budget |= is_spent() && progress.lanes.iter().any(|lane| !lane.is_done.load(Relaxed));
        self.seconds_left -= progress.seconds();
        fatal.into_inner().ok().flatten().map_or(Ok(()), Err)
    }
}

/// Runs whatever is left of all the chains of one experiment, to their full length.
pub fn run(folder: &Folder, experiment: &Experiment, control: &Control) -> Result<Outcome> {
    let share = Share::default();
    let batches = [Batch { folder, experiment, name: None, chains: experiment.chains_of(&share) }];
    batches[0].migrate(&share)?;
    let mut runner = Runner::new(control, &batches)?;
    runner.complete(&batches).map(|()| runner.outcome)
}
