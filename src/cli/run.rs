//! `ehmm run`, and the steps that `fit` shares with it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_run::experiment::{Experiment, Job, Problem, Share};
use ehmm_run::reduce::status::{all_finished, survey, survey_all, tally};
use ehmm_run::reduce::study::problems;
use ehmm_run::reduce::{checks, provenance};
use ehmm_run::store::chain::Purpose;
use ehmm_run::store::folder::Folder;
use ehmm_run::store::root::Root;
use ehmm_run::store::{added, standing};
use ehmm_run::study::Study;
use ehmm_run::sweep::control::{Control, INTERVAL_VARIABLE};
use ehmm_run::sweep::destination::{Claimed, Destination};
use ehmm_run::sweep::runner::Outcome;
use ehmm_run::sweep::{Sweep, claim, driver};

use super::arguments::Run;
use super::dry_run::dry_run;
use super::paths::{folder_name, output_path};
use super::terminal::{say, warn};
use super::{inspect, interrupt, progress, study};

/// The problems of a study whose data are described, and the oddities that are told of.
const MOST_DESCRIBED: usize = 5;
const MOST_ODDITIES: usize = 20;

pub fn control() -> Result<Control<'static>> {
    let interval = std::env::var(INTERVAL_VARIABLE).ok().map(|given| {
        let interval = given
            .parse()
            .ok()
            .filter(|seconds| *seconds < 1e9)
            .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        interval.ok_or_else(|| {
            Error::input(format!("{INTERVAL_VARIABLE} must be a number of seconds, but is {}", text::quote(&given)))
        })
    });
    Ok(Control {
        stop: &interrupt::STOP,
        activity: &interrupt::ACTIVITY,
        interval: interval.transpose()?,
        budget: f64::INFINITY,
        warn: &warn,
        tell: &say,
        watch: &progress::watch,
    })
}
/// What is odd about a problem's data and its model.
fn oddities(problem: &Problem) -> impl Iterator<Item = String> {
    let of_data = problem.data.warnings().cloned().chain(problem.definition.absent_rows(&problem.data.series));
    of_data
        .chain(problem.structure().cautions.clone())
        .chain(checks::unused(problem.structure()).map(|warning| warning.text()))
}

/// Says what was read, and what is odd about the model, before any time is spent on it.
pub fn introduce(problem: &Problem) {
    say(&format!("read {}", problem.data.describe()));
    oddities(problem).for_each(|oddity| warn(&oddity));
}

/// Reads an experiment file, introduces its problems, and finds where its results go.
pub fn read(file: &Path, output: Option<&PathBuf>, restart: bool) -> Result<(Study, Destination)> {
    let study = Study::read(file, &warn)?;
    let destination =
        Destination::new(output_path(output, file, ""), folder_name(file).to_string_lossy().into(), &study, restart);
    match &study.experiments[..] {
        [only] => introduce(&only.problem),
        several => introduce_all(several),
    }
    Ok((study, destination))
}

fn introduce_all(experiments: &[Experiment]) {
    let count = experiments.len();
    say(&format!(
        "read a study of {}{}",
        text::count(count, "problem"),
        if count > MOST_DESCRIBED { ", which begins with" } else { ":" }
    ));
    for experiment in experiments.iter().take(MOST_DESCRIBED) {
        say(&format!("  {}, on {}", experiment.names().problem, experiment.problem.data.describe()));
    }
    let mut seen = HashSet::new();
    let all = experiments.iter().flat_map(|own| oddities(&own.problem).map(move |oddity| (own, oddity)));
    let mut distinct = all.filter(|pair| seen.insert(pair.1.clone()));
    distinct.by_ref().take(MOST_ODDITIES).for_each(|(own, oddity)| warn(&format!("{}: {oddity}", own.names().problem)));
    distinct.next().inspect(|_| warn("other problems have such warnings too, which a file for each alone would give"));
}

fn tell_of_claim(root: &Root, moved: Option<PathBuf>) {
    moved.inspect(|moved| say(&format!("moved the old results to {}", moved.display())));
    root.lock_warning().inspect(|warning| warn(warning));
}

pub fn claim(path: &Path, experiment: &mut Experiment, restart: bool, budget: f64) -> Result<Folder> {
    let (folder, moved) = claim::claim(path, experiment, None, restart, budget)?;
    tell_of_claim(&folder, moved);
    Ok(folder)
}

pub fn check_failures(outcome: &Outcome) -> Result<()> {
    match outcome.failed.len() {
        0 => Ok(()),
        failed => Err(Error::failure(format!(
            "{} failed, for the reasons above; the next run tries again",
            text::count(failed, "chain")
        ))),
    }
}

pub fn run(options: &Run) -> Result<()> {
    let (Study { experiments, budget, .. }, destination) =
        read(&options.experiment, options.output.as_ref(), options.restart)?;
    let control = Control { budget: budget / options.shard.map_or(1.0, |shard| shard.count as f64), ..control()? };
    if options.dry_run {
        destination.inspect(&experiments, options.restart)?;
        return dry_run(&experiments, destination.is_study(), options.shard, control.budget);
    }
    let Claimed { study, mut sweeps, moved } =
        destination.claim(experiments, options.shard, options.restart, &control)?;
    tell_of_claim(study.as_deref().unwrap_or_else(|| &sweeps[0].folder), moved);
    let outcome = interrupt::guarded(|| driver::run(&mut sweeps, &control))?;
    tell_of_work(&sweeps, &outcome);
    if outcome.is_over_budget {
        let whose = if options.shard.is_some() { "this shard's share of " } else { "" };
        warn(&format!(
            "the chains have used up {whose}`max_minutes`, {} of CPU; the work is saved, and a run with a larger one goes on from here",
            text::duration(control.budget)
        ));
    }
    match study {
        None => conclude(sweeps.remove(0), options)?,
        Some(_) if options.no_summary => {}
        Some(study) if options.shard.is_some() && !problems::is_finished(&study) => {
            say("the study has chains left; the last shard to finish in this folder writes the summary")
        }
        Some(study) => {
            drop(sweeps);
            study::conclude(&study, true, false)?
        }
    }
    check_failures(&outcome)
}

fn tell_of_work(sweeps: &[Sweep], outcome: &Outcome) {
    let own = |Sweep { experiment: Experiment { design, .. }, share, .. }: &Sweep| {
        design.jobs().filter(|&job| share.has(design, job)).count()
    };
    let ran = outcome.ran.len();
    let earlier = match sweeps.iter().map(own).sum::<usize>().saturating_sub(ran) {
        count if count == 0 || outcome.is_over_budget => String::new(),
        count => format!("; {} had finished already", text::grouped(count as u64)),
    };
    say(&format!(
        "ran {} on {}{earlier}",
        text::count(ran, "chain"),
        text::count(rayon::current_num_threads(), "thread")
    ));
}

/// Summarises a plain sweep, unless that is left to another command or another shard.
fn conclude(Sweep { folder, mut experiment, share, .. }: Sweep, options: &Run) -> Result<()> {
    // Other shards may have added settings.
    added::apply(&folder.path, &mut experiment.design)?;
    standing::apply(&folder.path, &mut experiment.design)?;
    if options.no_summary {
        return warn_of_suspects(&folder, &experiment, &share);
    }
    if options.shard.is_some() {
        let chains = survey_all(&folder, &experiment)?;
        if !all_finished(&chains) {
            warn_of_suspects(&folder, &experiment, &Share::default())?;
            say(&format!(
                "the sweep's chains are now: {}; the last shard to finish in this folder writes the summary",
                tally(&chains)
            ));
            return Ok(());
        }
    }
    inspect::conclude(&folder, &experiment, true, false)
}

/// Gives the one warning that cannot wait for a summary.
fn warn_of_suspects(folder: &Folder, experiment: &Experiment, share: &Share) -> Result<()> {
    let structure = experiment.problem.structure();
    if structure.has_counts() {
        let jobs: Vec<Job> = experiment.chains_of(share).iter().map(|chain| chain.job).collect();
        provenance::suspect(structure, &survey(folder, &jobs, Purpose::Status)?)
            .inspect(|warning| warn(&warning.text()));
    }
    Ok(())
}
