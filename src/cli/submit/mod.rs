//! `ehmm submit`: a Slurm job array of shards, and a job that reduces when they have ended.

mod extras;
mod jobs;
mod slurm;

use std::collections::BTreeSet;

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_run::experiment::{Deal, Entry, Experiment, Job};
use ehmm_run::reduce::completion::open_centres;
use ehmm_run::reduce::provenance;
use ehmm_run::reduce::status::{ChainState, Status, survey};
use ehmm_run::store::chain::Purpose;
use ehmm_run::store::folder::Folder;
use ehmm_run::store::{added, atomic, standing};
use ehmm_run::study::Study;
use ehmm_run::sweep::claim::record;
use ehmm_run::sweep::destination::Destination;

use super::arguments::Submit;
use super::run;
use super::terminal::{print, say, shell_word, warn};
use jobs::Jobs;

const CHAINS_PER_CPU: usize = 4;

/// The indices of the shards that have work left, of `tasks` in all.
fn unfinished(destination: &Destination, experiments: &mut [Experiment], tasks: usize) -> Result<Vec<usize>> {
    let is_done = |chain: &ChainState| chain.status == Status::Finished && !chain.has_pending_rows && !chain.is_bare();
    let deal = Deal::new(experiments, tasks);
    let mut shards = BTreeSet::new();
    for (index, experiment) in experiments.iter_mut().enumerate() {
        let path = destination.folder(index);
        added::apply(&path, &mut experiment.design)?;
        standing::apply(&path, &mut experiment.design)?;
        let Experiment { problem, design } = &*experiment;
        let mut left: Vec<Job> = design.jobs().collect();
        let mut centres = Vec::new();
        if Folder::inspect(&path, Some(problem))?.is_some() {
            let (folder, _) = Folder::open(&path)?;
            let chains = survey(&folder, &left, Purpose::Status)?;
            provenance::suspect(problem.structure(), &chains).inspect(|warning| warn(&warning.text()));
            left = chains.iter().filter(|chain| !is_done(chain)).map(|chain| chain.job).collect();
            centres = open_centres(&folder, experiment)?;
        }
        let left = left.into_iter().chain(centres.iter().flat_map(Entry::jobs));
        shards.extend(left.filter_map(|job| deal.shard(index, design, job)));
    }
    Ok(shards.into_iter().collect())
}

/// Takes the folder, records the experiments in it, and lets it go before any task can start.
fn prepare(destination: &Destination, experiments: Vec<Experiment>) -> Result<()> {
    let claimed = destination.claim(experiments, None, false, &run::control()?)?;
    claimed.sweeps.iter().try_for_each(|sweep| record(&sweep.folder, &sweep.experiment, &warn))
}

pub fn submit(options: &Submit) -> Result<()> {
    extras::check(&options.sbatch)?;
    let (Study { mut experiments, .. }, destination) = run::read(&options.experiment, options.output.as_ref(), false)?;
    destination.inspect(&experiments, false)?;
    let path = &destination.path;
    let chains: usize = experiments.iter().map(|experiment| experiment.design.jobs().count()).sum();
    let limit = slurm::array_limit();
    let asked = options
        .tasks
        .map_or(chains.div_ceil(CHAINS_PER_CPU * options.cpus as usize), |tasks| tasks as usize)
        .min(Deal::most_shards(&experiments));
    let tasks = asked.min(limit);
    if tasks < asked {
        say(&format!("using {tasks} tasks, which is the site's limit for an array"));
    }
    let indices = unfinished(&destination, &mut experiments, tasks)?;
    if indices.is_empty() {
        if !options.print {
            prepare(&destination, experiments)?;
        }
        say(&format!(
            "every chain has finished, so there is nothing to submit; see `ehmm summarize {}`",
            shell_word(&path.display().to_string())
        ));
        return Ok(());
    }
    let jobs = Jobs::new(options, path, &indices, tasks)?;
    match slurm::check_queue(path) {
        // The script asks again where it runs, which may be the only place that has Slurm.
        Err(doubt) if options.print && !doubt.is_bad_input() => {
            warn(&format!("the script will check, but for now ehmm {doubt}"))
        }
        checked => checked?,
    }
    if options.print {
        return print(&jobs.script());
    }

    slurm::call("sbatch", &["--version".into()])?;
    prepare(&destination, experiments)?;
    let logs = path.join("slurm");
    atomic::make_folder(&logs)?;
    let job =
        slurm::submit(&jobs.array, |answer| atomic::write(&logs, &path.join(slurm::JOB_FILE), answer.as_bytes()))?;
    let after = [format!("--dependency=afterany:{}", job.number)].into_iter().chain(job.place());
    let reducer = slurm::submit(&jobs.reduce.into_iter().chain(after).collect::<Vec<_>>(), |_| Ok(()))
        .map_err(|error| error.at(format!("job {} is submitted, but not the job that reduces it", job.number)))?;
    let has_own_logs = options.sbatch.iter().any(|word| extras::sets(word, "output"));
    print(&format!(
        "Submitted job {}{}, with {} of {tasks}, and job {} to reduce.{}",
        job.number,
        job.cluster.map_or(String::new(), |cluster| format!(" on {}", text::printable(&cluster))),
        text::count(indices.len(), "task"),
        reducer.number,
        if has_own_logs { String::new() } else { format!(" Logs go to {}.", logs.display()) }
    ))
}
