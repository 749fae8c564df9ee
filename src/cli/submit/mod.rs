//! `ehmm submit`: a Slurm job array of shards, and a job that reduces when they have ended.

mod extras;
mod jobs;
mod slurm;

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_run::experiment::{Deal, Experiment, Job};
use ehmm_run::reduce::provenance;
use ehmm_run::reduce::status::{ChainState, Status, survey};
use ehmm_run::store::chain::Purpose;
use ehmm_run::store::folder::Folder;
use ehmm_run::store::{atomic, standing};
use ehmm_run::sweep::claim;

use super::arguments::Submit;
use super::run::{introduce, output_path};
use super::terminal::{print, say, shell_word, warn};
use jobs::Jobs;

const CHAINS_PER_CPU: usize = 4;

/// The indices of the shards that have work left, of `tasks` in all.
fn unfinished(folder: &Folder, experiment: &Experiment, tasks: usize) -> Result<Vec<usize>> {
    let is_done = |chain: &ChainState| chain.status == Status::Finished && !chain.has_pending_rows && !chain.is_bare();
    let deal = Deal::new(std::slice::from_ref(experiment), tasks);
    let chains = survey(folder, &experiment.design.jobs().collect::<Vec<Job>>(), Purpose::Status)?;
    provenance::suspect(experiment.problem.structure(), &chains).inspect(|warning| warn(&warning.text()));
    let left =
        chains.iter().filter(|chain| !is_done(chain)).filter_map(|chain| deal.shard(0, &experiment.design, chain.job));
    Ok(left.collect::<std::collections::BTreeSet<_>>().into_iter().collect())
}

pub fn submit(options: &Submit) -> Result<()> {
    extras::check(&options.sbatch)?;
    let mut experiment = Experiment::read(&options.experiment, &warn)?;
    let path = output_path(options.output.as_ref(), &options.experiment, "");
    introduce(&experiment.problem);
    let chains = experiment.design.jobs().count();
    let limit = slurm::array_limit();
    let asked = options
        .tasks
        .map_or(chains.div_ceil(CHAINS_PER_CPU * options.cpus as usize), |tasks| tasks as usize)
        .min(Deal::most_shards(std::slice::from_ref(&experiment)));
    let tasks = asked.min(limit);
    if tasks < asked {
        say(&format!("using {tasks} tasks, which is the site's limit for an array"));
    }
    let mut indices: Vec<usize> = (1..=tasks).collect();
    if Folder::inspect(&path, Some(&experiment.problem))?.is_some() {
        let (folder, _) = Folder::open(&path)?;
        standing::apply(&path, &mut experiment.design)?;
        indices = unfinished(&folder, &experiment, tasks)?;
    }
    if indices.is_empty() {
        Folder::claim(&path, &mut experiment, None, false)
            .and_then(|(folder, _)| if options.print { Ok(()) } else { claim::record(&folder, &experiment, &warn) })?;
        say(&format!(
            "every chain has finished, so there is nothing to submit; see `ehmm summarize {}`",
            shell_word(&path.display().to_string())
        ));
        return Ok(());
    }
    let jobs = Jobs::new(options, &path, &indices, tasks)?;
    match slurm::check_queue(&path) {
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
    // The lock is let go before any task can start.
    claim::record(&claim::claim(&path, &mut experiment, None, false, f64::INFINITY)?.0, &experiment, &warn)?;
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
