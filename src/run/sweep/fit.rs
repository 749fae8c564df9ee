//! Four chains of `auto`, extended in rounds until they have enough effective draws.
//!
//! The length of each round follows from the draws alone, so a fit is reproducible and resumes to the same end.

use ehmm_base::error::{Error, Result};
use ehmm_mcmc::adapt::has_exact_updates;
use ehmm_mcmc::kernels::runs::sweeps;
use ehmm_mcmc::methods::setting::Setting;
use ehmm_model::Model;

use super::control::Control;
use super::runner::{self, Outcome};
use crate::experiment::{Design, Entry, Experiment, MOST_ITERATIONS, Problem, check_memory};
use crate::reduce::reducer::reduce;
use crate::reduce::summary::SettingSummary;
use crate::store::chain::{ChainStore, REPLACED};
use crate::store::folder::Folder;

const CHAINS: i64 = 4;
/// Chains that are still apart after this many iterations are not going to meet.
const PATIENCE: u64 = 20_000;

/// The first round's iterations of each chain, for each effective draw that is wanted. With an exact likelihood the
/// draws are nearly independent, so fewer serve. A sweep has several updates, and comes close to that.
const FIRST_ITERATIONS_IF_EXACT: f64 = 0.32;
const FIRST_SWEEPS: f64 = 0.4;
const FIRST_ITERATIONS: f64 = 0.6;
/// With fewer draws, R-hat would often pass 1.01 by chance.
const LEAST_PLANNED_ESS: f64 = 1000.0;

/// A plan under which a chain accepts less than this share of its proposals in the first round is made again, with a warm-up that
/// learns so many times as much.
const LEAST_ACCEPTANCE: f64 = 0.02;
const LONGER_WARM_UP: u32 = 3;

pub struct Goal {
    pub ess: f64,
    /// The most iterations of each chain, and the most CPU seconds of all four.
    pub iterations: u64,
    pub seconds: f64,
}

impl Goal {
    pub const USUAL_MINUTES: f64 = 60.0;

    pub fn usual_iterations(ess: f64) -> u64 {
        (100.0 * ess).clamp(50_000.0, MOST_ITERATIONS as f64) as u64
    }

    pub fn is_met(&self, summary: &SettingSummary) -> bool {
        summary.has_converged() && summary.least_ess().is_some_and(|ess| ess >= self.ess)
    }

    /// The length of the next round, or `None` if there is to be none.
    pub fn next_length(&self, summary: &SettingSummary) -> Option<u64> {
        let length = summary.iterations as f64;
        let is_hopeless =
            summary.iterations >= PATIENCE && summary.parameters.iter().any(|parameter| parameter.chains_are_apart);
        let affordable = length + (self.seconds - summary.seconds) / (CHAINS as f64 * summary.seconds_per_iteration?);
        let least_growth = if summary.has_converged() { 1.08 } else { 1.4 };
        let growth = summary.least_ess().map_or(f64::MAX, |ess| 1.04 * self.ess / ess).clamp(least_growth, 2.0);
        let next = ((length * growth).min(affordable) as u64).next_multiple_of(50).min(self.iterations);
        (!self.is_met(summary) && !is_hopeless && affordable > 1.05 * length && next > summary.iterations)
            .then_some(next)
    }
}

/// The factor on the first warm-up. A long run repays a longer one.
fn first_warm_up(goal: &Goal) -> u32 {
    ((goal.ess / 4000.0).sqrt() as u32).clamp(1, 5)
}

/// The setting and the chains of a fit's first round. Seed N gives the chains 4N − 3 to 4N.
pub fn entry(model: &dyn Model, seed: i64, goal: &Goal) -> Result<Entry> {
    let structure = model.structure();
    let setting = Setting { warm_up: Some(first_warm_up(goal)).filter(|&length| length > 1), ..Setting::of("auto") };
    check_memory(structure, &setting).map_err(Error::input)?;
    let seeds = (0..CHAINS).map(|back| seed.wrapping_mul(CHAINS).wrapping_sub(back) & i64::MAX).collect();
    let iterations = first_round(model, &setting, goal);
    Ok(Entry::new(setting, structure, 1, iterations, 0.0, seeds))
}

fn first_round(model: &dyn Model, setting: &Setting, goal: &Goal) -> u64 {
    let each = match setting.first_form(model) {
        form if has_exact_updates(form) => FIRST_ITERATIONS_IF_EXACT,
        form if sweeps(form) => FIRST_SWEEPS,
        _ => FIRST_ITERATIONS,
    };
    ((each * goal.ess.max(LEAST_PLANNED_ESS)) as u64).min(goal.iterations)
}

/// Whether a summary is of the first round of a first plan, and shows a chain that hardly moved.
pub(super) fn has_bad_plan(model: &dyn Model, summary: &SettingSummary, goal: &Goal) -> bool {
    let setting = &summary.entry.setting;
    let is_first =
        setting.warm_up.unwrap_or(1) == first_warm_up(goal) && summary.iterations == first_round(model, setting, goal);
    is_first && summary.counts.iter().any(|counts| counts.parameters.rate().is_some_and(|rate| rate < LEAST_ACCEPTANCE))
}

pub(super) fn with_longer_warm_up(model: &dyn Model, old: &Entry) -> Entry {
    let setting = Setting { warm_up: Some(LONGER_WARM_UP * old.setting.warm_up.unwrap_or(1)), ..old.setting.clone() };
    Entry::new(setting, model.structure(), 1, old.iterations, 0.0, old.seeds.clone())
}

/// Sets the chains aside, and puts others with a longer warm-up in their place. If a run is killed in between, the next makes
/// the same chains again and so comes here again.
pub(super) fn plan_again(folder: &Folder, experiment: &mut Experiment) -> Result<()> {
    let old = &experiment.design.settings[0];
    old.jobs().try_for_each(|job| ChainStore::new(folder, job.file_stem()).set_aside())?;
    experiment.design.settings[0] = with_longer_warm_up(experiment.problem.model.as_ref(), old);
    Ok(())
}

pub fn experiment(problem: Problem, seed: i64, goal: &Goal, save_paths: bool) -> Result<Experiment> {
    let settings = vec![entry(problem.model.as_ref(), seed, goal)?];
    Ok(Experiment {
        problem,
        design: Design { settings, save_paths: save_paths.then_some(0), is_fit: true, ..Design::default() },
    })
}

/// Runs rounds until the goal is met or out of reach. `each_round` hears of every round but the last.
pub fn run(
    folder: &Folder,
    experiment: &mut Experiment,
    goal: &Goal,
    control: &Control,
    each_round: &dyn Fn(&SettingSummary, u64),
) -> Result<Outcome> {
    let entry = &mut experiment.design.settings[0];
    if let Some(earlier) = Folder::inspect(&folder.path, Some(&experiment.problem))?
        .and_then(|manifest| manifest.experiment.design.settings.into_iter().next())
        && (&earlier.setting.method, &earlier.seeds, earlier.thin, earlier.burn_in)
            == (&entry.setting.method, &entry.seeds, 1, 0.0)
    {
        // Chains that are already there go on, whatever warm-up they had.
        *entry = Entry { iterations: entry.iterations.max(earlier.iterations), ..earlier };
    }
    let mut control = Control { budget: goal.seconds, ..*control };
    loop {
        let outcome = runner::run(folder, experiment, &control)?;
        if outcome.was_stopped || outcome.is_over_budget || !outcome.failed.is_empty() {
            return Ok(outcome);
        }
        let summary = reduce(folder, experiment, false)?;
        let Some(next) = goal.next_length(&summary.settings[0]) else { return Ok(outcome) };
        if has_bad_plan(experiment.problem.model.as_ref(), &summary.settings[0], goal) {
            (control.tell)(&format!(
                "a chain hardly moved, so all start again with a longer warm-up; their draws so far go to {REPLACED}/"
            ));
            control.budget -= summary.settings[0].seconds;
            plan_again(folder, experiment)?;
            continue;
        }
        each_round(&summary.settings[0], next);
        experiment.design.settings[0].iterations = next;
    }
}
