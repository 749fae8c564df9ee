//! Taking a folder for a run, and recording what is to be run in it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use cpu_time::ThreadTime;
use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_mcmc::chain::Chain;

use crate::experiment::{Entry, Experiment, Job, Shard};
use crate::store::added;
use crate::store::chain::ChainStore;
use crate::store::folder::Folder;

/// The departed settings that a warning names.
const MOST_DEPARTED: usize = 12;

/// The share of a budget of CPU time that may go to seeing whether any chain can start.
const START_SHARE: f64 = 0.05;

/// Takes the folder for a run. A problem that no chain could start on is refused before there is a folder.
/// Returns where the old results went, if they were moved.
pub fn claim(
    path: &Path,
    experiment: &mut Experiment,
    shard: Option<Shard>,
    restart: bool,
    budget: f64,
) -> Result<(Folder, Option<PathBuf>)> {
    let clock = ThreadTime::now();
    let gives_up = || clock.elapsed().as_secs_f64() > START_SHARE * budget;
    let problem = &experiment.problem;
    if Folder::inspect(path, Some(problem).filter(|_| !restart))?.is_none() {
        for with_warm_up in [false, true] {
            if let Some(job) = experiment
                .design
                .jobs()
                .find(|job| job.entry.setting.needs_warm_up(problem.model.as_ref()) == with_warm_up)
            {
                Chain::new(problem.model.as_ref(), &job.entry.setting, &problem.starts(), job.seed)
                    .check_start(gives_up)?;
            }
        }
    }
    Folder::claim(path, experiment, shard, restart)
}

/// Makes an experiment the folder's own. If it had another, the summaries of that one go, and the user hears of the
/// chains that the next will leave out.
pub fn record(folder: &Folder, experiment: &Experiment, warn: &dyn Fn(&str)) -> Result<()> {
    let earlier = Folder::inspect(&folder.path, Some(&experiment.problem))?.map(|manifest| manifest.experiment.design);
    if let Some(mut earlier) = earlier.filter(|earlier| earlier.digest() != experiment.design.digest()) {
        added::apply(&folder.path, &mut earlier)?;
        let staying = experiment.design.jobs().map(|job| job.file_stem()).collect::<HashSet<_>>();
        let labels = experiment.design.labels();
        let departed = |entry: &Entry| {
            let has_left =
                |job: &Job| !staying.contains(&job.file_stem()) && ChainStore::new(folder, job.file_stem()).exists();
            let seeds = text::joined(entry.jobs().filter(has_left).map(|job| job.seed.to_string()), MOST_DEPARTED);
            let which =
                if labels.contains_key(entry.label.as_str()) { format!(" (seeds {seeds})") } else { String::new() };
            (!seeds.is_empty()).then(|| format!("{}{which}", entry.label))
        };
        let departed = text::joined(earlier.settings.iter().filter_map(departed), MOST_DEPARTED);
        if !departed.is_empty() {
            warn(&format!(
                "{} holds chains that this experiment does not list, and they now leave its summary: {departed}; their \
                 draws stay, so list them again to bring them back, or give each experiment its own --output",
                folder.path.display()
            ));
        }
        folder.forget_summaries()?;
    }
    folder.record(experiment)
}
