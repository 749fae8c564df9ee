//! `ehmm run`, and the steps that `fit` shares with it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_run::experiment::{Experiment, Job, Priced, Problem, Shard, Share};
use ehmm_run::reduce::display::header;
use ehmm_run::reduce::status::{all_finished, survey, tally};
use ehmm_run::reduce::{checks, provenance};
use ehmm_run::store::chain::Purpose;
use ehmm_run::store::folder::Folder;
use ehmm_run::store::latent::Latent;
use ehmm_run::store::standing;
use ehmm_run::sweep::control::{Control, INTERVAL_VARIABLE};
use ehmm_run::sweep::runner::Outcome;
use ehmm_run::sweep::{Sweep, claim, driver};

use super::arguments::Run;
use super::terminal::{print, print_table, say, warn};
use super::{inspect, interrupt, progress};

/// The name of a folder that is called after a file. Dots alone would name another folder.
pub fn folder_name(file: &Path) -> OsString {
    file.file_stem()
        .filter(|stem| !stem.as_encoded_bytes().iter().all(|byte| b". ".contains(byte)))
        .unwrap_or("run".as_ref())
        .into()
}

/// The folder that was asked for, or the one named after a file, with an ending.
pub fn output_path(asked: Option<&PathBuf>, file: &Path, ending: &str) -> PathBuf {
    let mut name = folder_name(file);
    name.push(ending);
    asked.cloned().unwrap_or_else(|| Path::new("output").join(name))
}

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

/// Says what was read, and what is odd about the model, before any time is spent on it.
pub fn introduce(problem: &Problem) {
    say(&format!("read {}", problem.data.describe()));
    problem.data.warnings().for_each(|warning| warn(warning));
    problem.definition.absent_rows(&problem.data.series).inspect(|warning| warn(warning));
    problem.structure().cautions.iter().for_each(|caution| warn(caution));
    checks::unused(problem.structure()).inspect(|warning| warn(&warning.text()));
}

pub fn claim(
    path: &Path,
    experiment: &mut Experiment,
    shard: Option<Shard>,
    restart: bool,
    budget: f64,
) -> Result<Folder> {
    let (folder, moved) = claim::claim(path, experiment, shard, restart, budget)?;
    if let Some(moved) = moved {
        say(&format!("moved the old results to {}", moved.display()));
    }
    folder.lock_warning().inspect(|warning| warn(warning));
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
    let mut experiment = Experiment::read(&options.experiment, &warn)?;
    let control = control()?;
    let path = output_path(options.output.as_ref(), &options.experiment, "");
    introduce(&experiment.problem);
    let share = Share::each(std::slice::from_ref(&experiment), options.shard).remove(0);
    if options.dry_run {
        Folder::inspect(&path, Some(&experiment.problem).filter(|_| !options.restart))?;
        return dry_run(&experiment, &share);
    }
    let folder = claim(&path, &mut experiment, options.shard, options.restart, control.budget)?;
    let mut sweeps = [Sweep { folder, experiment, share, name: None }];
    let outcome = interrupt::guarded(|| driver::run(&mut sweeps, &control))?;
    let [Sweep { folder, mut experiment, share, .. }] = sweeps;
    standing::apply(&folder.path, &mut experiment.design)?;
    let ran = outcome.ran.len();
    let total = experiment.chains_of(&share).len();
    let earlier = if ran < total {
        format!("; {} had finished already", text::grouped((total - ran) as u64))
    } else {
        String::new()
    };
    say(&format!(
        "ran {} on {}{earlier}",
        text::count(ran, "chain"),
        text::count(rayon::current_num_threads(), "thread")
    ));
    if options.no_summary {
        warn_of_suspects(&folder, &experiment, &share)?;
        return check_failures(&outcome);
    }
    if options.shard.is_some() {
        let chains = survey(&folder, &experiment.design.jobs().collect::<Vec<Job>>(), Purpose::Status)?;
        if !all_finished(&chains) {
            warn_of_suspects(&folder, &experiment, &Share::default())?;
            say(&format!(
                "the sweep's chains are now: {}; the last shard to finish in this folder writes the summary",
                tally(&chains)
            ));
            return check_failures(&outcome);
        }
    }
    inspect::conclude(&folder, &experiment, true, false)?;
    check_failures(&outcome)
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

fn dry_run(experiment: &Experiment, share: &Share) -> Result<()> {
    let chains = experiment.chains_of(share);
    let structure = experiment.problem.structure();
    let bytes = |chain: &Priced| {
        let entry = chain.job.entry;
        let length = structure.kept_length();
        // A repeated draw compresses to almost nothing, and conditional methods repeat few.
        let moving = if entry.setting.method().conditional || entry.thin > 1 { 0.8 } else { 0.4 };
        let paths = (Latent::capacity(structure) as f64 * 0.75 + 48.0).min(entry.iterations as f64 / 4.0);
        5000.0
            + (entry.iterations / entry.thin) as f64 * (1.5 + 8.0 * moving * structure.draw_names().len() as f64)
            + 8.0 * paths * length as f64
    };
    let rows = chains.iter().map(|chain| {
        let Job { entry, seed } = chain.job;
        vec![
            entry.label.clone(),
            seed.to_string(),
            text::grouped(entry.iterations),
            text::duration(chain.seconds()),
            text::bytes(bytes(chain)),
        ]
    });
    print_table(
        &[header(&["setting", "seed", "iterations", "time", "disk"])].into_iter().chain(rows).collect::<Vec<_>>(),
        1,
    )?;
    let seconds = chains.iter().map(Priced::seconds).sum::<f64>();
    let threads = rayon::current_num_threads();
    let bound = if experiment.design.decides_lengths() { "if none stops early, " } else { "" };
    let elapsed = (seconds / threads as f64).max(chains.first().map_or(0.0, Priced::seconds));
    print(&format!(
        "\n{}: {bound}about {} of CPU, {} on {}, and {} of disk. Times are modelled, and may be out by a factor of 2.",
        text::count(chains.len(), "chain"),
        text::duration(seconds),
        text::duration(elapsed),
        text::count(threads, "thread"),
        text::bytes(chains.iter().map(bytes).sum())
    ))
}
