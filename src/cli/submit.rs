//! `ehmm submit`: a Slurm job array of shards, and a job that reduces when they have ended.

use std::path::Path;
use std::process::Command;

use super::arguments::Submit;
use super::run::output_path;
use super::terminal::{print, say, shell_word};
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Job};
use crate::store::chain::Purpose;
use crate::store::folder::Folder;
use crate::store::{atomic, standing};
use crate::sweep::runner;
use crate::sweep::status::{all_finished, survey};
use crate::text;

const CHAINS_PER_CPU: usize = 4;
/// Slurm's own default, for when the site cannot be asked.
const USUAL_ARRAY_SIZE: usize = 1001;
/// Where the id of the array last submitted is kept.
const JOB_FILE: &str = "slurm/job";

/// The standard output of a Slurm command.
fn slurm(program: &str, arguments: &[String]) -> Result<String> {
    let missing = |cause| {
        Error::failure(format!("cannot run {program}: {cause}; submit from a machine that has Slurm, or use --print"))
    };
    let output = Command::new(program).args(arguments).output().map_err(missing)?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).trim().into()),
        false => Err(Error::failure(format!("{program} failed: {}", String::from_utf8_lossy(&output.stderr).trim()))),
    }
}

/// The most tasks in an array whose indices start at 1.
fn array_limit() -> usize {
    let configuration = slurm("scontrol", &["show".into(), "config".into()]).unwrap_or_default();
    let number = |key: &str| {
        configuration
            .split_once(key)?
            .1
            .trim_start_matches([' ', '='])
            .split(|c: char| !c.is_ascii_digit())
            .next()?
            .parse::<usize>()
            .ok()
    };
    number("MaxArraySize")
        .unwrap_or(USUAL_ARRAY_SIZE)
        .saturating_sub(1)
        .min(number("max_array_tasks").unwrap_or(usize::MAX))
        .max(1)
}

/// "1-3,7".
fn ranges(indices: &[usize]) -> String {
    let runs = indices
        .chunk_by(|a, b| a + 1 == *b)
        .map(|run| if let [only] = run { only.to_string() } else { format!("{}-{}", run[0], run[run.len() - 1]) });
    runs.collect::<Vec<_>>().join(",")
}

fn absolute(path: &Path) -> Result<String> {
    let path = std::path::absolute(path).map_err(|cause| Error::file("find", path, cause))?;
    path.to_str().map(String::from).ok_or_else(|| {
        Error::input(format!("{} is not valid Unicode, so it cannot go in a job script; rename it", path.display()))
    })
}

/// The arguments of the two `sbatch` calls. The second still needs its dependency.
fn jobs(options: &Submit, output: &str, indices: &[usize], tasks: usize) -> Result<[Vec<String>; 2]> {
    let program = shell_word(&absolute(
        &std::env::current_exe().map_err(|cause| Error::failure(format!("cannot find the ehmm program: {cause}")))?,
    )?);
    let passed = [
        ("partition", &options.partition),
        ("account", &options.account),
        ("time", &options.time),
        ("mem", &options.memory),
    ];
    let passed = passed.into_iter().filter_map(|(flag, value)| Some(format!("--{flag}={}", value.as_ref()?)));
    // Logs are named relative to --chdir, since Slurm would expand a `%` in a path.
    let fixed = [
        "--parsable".into(),
        format!("--chdir={output}"),
        "--ntasks=1".into(),
        format!("--cpus-per-task={}", options.cpus),
        "--open-mode=append".into(),
    ];
    let shared: Vec<String> = fixed.into_iter().chain(passed).chain(options.sbatch.iter().cloned()).collect();
    let (experiment, output) = (shell_word(&absolute(&options.experiment)?), shell_word(output));
    let array = [
        "--job-name=ehmm".into(),
        format!("--array={}{}", ranges(indices), options.at_once.map_or(String::new(), |most| format!("%{most}"))),
        "--output=slurm/%A_%a.log".into(),
        "--requeue".into(),
        // `exec` makes ehmm the process that Slurm signals, so that it saves before it is killed.
        format!(
            "--wrap=exec {program} run {experiment} --output {output} --no-summary --shard \"$SLURM_ARRAY_TASK_ID\"/{tasks}"
        ),
    ];
    let reduce = [
        "--job-name=ehmm-reduce".into(),
        "--output=slurm/%j-reduce.log".into(),
        format!("--wrap=exec {program} summarize {output} --report"),
    ];
    Ok([[&shared[..], &array].concat(), [&shared[..], &reduce].concat()])
}

/// Refuses to queue chains that an earlier submission may still be running.
fn check_queue(path: &Path) -> Result<()> {
    let Some(job) = atomic::read(&path.join(JOB_FILE))?.map(|bytes| String::from_utf8_lossy(&bytes).trim().to_string())
    else {
        return Ok(());
    };
    match slurm("squeue", &["--noheader".into(), format!("--jobs={job}")]) {
        Ok(queued) if !queued.is_empty() => Err(Error::input(format!(
            "job {job} is still queued or running for {}; wait for it, or stop it with `scancel {job}`",
            path.display()
        ))),
        _ => Ok(()),
    }
}

pub fn submit(options: &Submit) -> Result<()> {
    let mut experiment = Experiment::read(&options.experiment)?;
    let path = output_path(options.output.as_ref(), &options.experiment);
    say(&format!("read {}", experiment.problem.series.describe()));
    let (chains, limit) = (experiment.design.jobs().count(), array_limit());
    let asked = options
        .tasks
        .map_or(chains.div_ceil(CHAINS_PER_CPU * options.cpus as usize), |tasks| tasks as usize)
        .min(experiment.pieces().len());
    let tasks = asked.min(limit);
    if tasks < asked {
        say(&format!("using {tasks} tasks, which is the site's limit for an array"));
    }
    let mut indices: Vec<usize> = (1..=tasks).collect();
    if Folder::inspect(&path, Some(&experiment.problem))?.is_some() {
        let (folder, _) = Folder::open(&path)?;
        standing::apply(&path, &mut experiment.design)?;
        let is_finished = |share: &Vec<crate::experiment::Priced>| {
            survey(&folder, &share.iter().map(|chain| chain.job).collect::<Vec<Job>>(), Purpose::Status)
                .map(|chains| all_finished(&chains) && chains.iter().all(|chain| !chain.has_pending_rows))
        };
        let finished = experiment.shares(tasks).iter().map(is_finished).collect::<Result<Vec<bool>>>()?;
        indices.retain(|index| !finished[index - 1]);
    }
    if indices.is_empty() {
        Folder::claim(&path, &mut experiment, None, false)
            .and_then(|(folder, _)| if options.print { Ok(()) } else { folder.record(&experiment) })?;
        say(&format!(
            "every chain has finished, so there is nothing to submit; see `ehmm summarize {}`",
            shell_word(&path.display().to_string())
        ));
        return Ok(());
    }
    let output = absolute(&path)?;
    let [array, reduce] = jobs(options, &output, &indices, tasks)?;
    if options.print {
        let [array, reduce] = [array, reduce].map(|arguments| {
            arguments.iter().map(|argument| shell_word(argument)).collect::<Vec<_>>().join(" \\\n    ")
        });
        let folders = [".ehmm", "slurm"].map(|name| shell_word(&format!("{output}/{name}"))).join(" ");
        return print(&format!(
            "#!/bin/sh\nset -e\nmkdir -p {folders}\njob=$(sbatch {array})\nsbatch --dependency=\"afterany:${{job%%;*}}\" {reduce}"
        ));
    }

    check_queue(&path)?;
    slurm("sbatch", &["--version".into()])?;
    // The lock is let go before any task can start.
    runner::claim(&path, &mut experiment, None, false)?.0.record(&experiment)?;
    atomic::make_folder(&path.join("slurm"))?;
    let id =
        |answer: String| answer.lines().last().unwrap_or_default().split(';').next().unwrap_or_default().to_string();
    let job = id(slurm("sbatch", &array)?);
    atomic::write(&path.join("slurm"), &path.join(JOB_FILE), job.as_bytes())?;
    let reducer = slurm("sbatch", &[&[format!("--dependency=afterany:{job}")], &reduce[..]].concat())
        .map_err(|error| error.at(format!("job {job} is submitted, but not the job that reduces it")))?;
    print(&format!(
        "Submitted job {job}, with {} of {tasks}, and job {} to reduce. Logs go to {}.",
        text::count(indices.len(), "task"),
        id(reducer),
        path.join("slurm").display()
    ))
}
