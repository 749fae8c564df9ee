//! Reducing each problem of a study, and keeping what the study's own tables need.

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use rayon::prelude::*;

use crate::experiment::{Experiment, Names};
use crate::reduce::display::labelled_warnings;
use crate::reduce::measure::Measure;
use crate::reduce::reducer::reduce;
use crate::reduce::status::{Status, all_finished, survey_all};
use crate::reduce::summary::Summary;
use crate::reduce::tables::Rows;
use crate::reduce::verdict;
use crate::reduce::warning::Warning;
use crate::store::folder::Folder;
use crate::store::study::{Member, StudyFolder};

/// What is kept of one problem.
#[derive(Default)]
pub struct Reduced {
    pub names: Names,
    pub length: usize,
    /// Best first.
    pub measures: Vec<Measure>,
    pub chains: Vec<Status>,
    /// The methods whose best lies at the edge of their grid, or that `refine` has not finished with.
    pub at_edge: Vec<String>,
    /// Each with its problem and its setting.
    pub warnings: Vec<(String, Warning)>,
    pub(super) rows: Rows,
    pub(super) has_lost_files: bool,
}

impl Reduced {
    /// The settings of a method, best first.
    pub fn of_method<'a>(&'a self, method: &'a str) -> impl Iterator<Item = &'a Measure> {
        self.measures.iter().filter(move |measure| measure.method() == method)
    }
}

pub struct Problems {
    /// In the order of the roster.
    pub reduced: Vec<Reduced>,
    /// The name of each problem that has nothing to show, and why.
    pub absent: Vec<(String, String)>,
}

/// What a caller does with each problem once it is reduced.
pub type Each<'a> = &'a (dyn Fn(&Folder, &Experiment, &Summary) -> Result<()> + Sync);

/// Opens the folder of a problem. The error says why it has nothing to show.
pub fn open(study: &StudyFolder, member: &Member) -> std::result::Result<(Folder, Experiment), String> {
    if !study.roster.is_stack && !study.has_begun(member) {
        return Err("it has not been started".into());
    }
    Folder::open(&study.folder(member)).map_err(|error| error.to_string())
}

/// Does work that loads a problem's draws, for each problem in the order of the roster.
pub fn map<T: Send>(study: &StudyFolder, work: impl Fn(&Member) -> Result<T> + Sync) -> Result<Vec<T>> {
    let mut results = Vec::new();
    // A thread that waits takes up another problem, so their count is what bounds the draws in memory.
    for members in study.roster.problems.chunks(4 * rayon::current_num_threads()) {
        results.extend(members.par_iter().map(&work).collect::<Result<Vec<T>>>()?);
    }
    Ok(results)
}

/// Whether every chain of every problem has finished.
pub fn is_finished(study: &StudyFolder) -> bool {
    let is_finished = |(folder, experiment): (Folder, Experiment)| {
        survey_all(&folder, &experiment).is_ok_and(|chains| all_finished(&chains))
    };
    study.roster.problems.par_iter().all(|member| open(study, member).is_ok_and(is_finished))
}

fn reduced(member: &Member, experiment: &Experiment, summary: &Summary) -> Reduced {
    let names = Names { problem: member.name.clone(), ..experiment.names() };
    let in_problem = |(label, warning): (&str, &Warning)| {
        // Such a warning is told with no label, since every setting of a problem has it.
        let place =
            if warning.is_about_problem() { format!("in {}, ", text::quote(&member.name)) } else { String::new() };
        (format!("{}: {label}", member.name), Warning { finding: place + &warning.finding, ..warning.clone() })
    };
    Reduced {
        length: experiment.problem.length(),
        measures: summary.measures(),
        at_edge: verdict::at_edge(experiment, summary).map(|best| best.setting.method.clone()).collect(),
        chains: summary.chains.iter().map(|chain| chain.status).collect(),
        warnings: labelled_warnings(summary).map(in_problem).collect(),
        rows: Rows::of(experiment, &names, summary),
        has_lost_files: summary.has_lost_files,
        names,
    }
}

impl Problems {
    /// Reduces whatever is stored. With `write`, each problem gets its summary files too.
    pub fn load(study: &StudyFolder, write: bool, save_paths: bool, each: Each) -> Result<Problems> {
        let load = |member: &Member| -> Result<std::result::Result<Reduced, (String, String)>> {
            let (folder, mut experiment) = match open(study, member) {
                Ok(opened) => opened,
                Err(reason) => return Ok(Err((member.name.clone(), reason))),
            };
            experiment.design.save_paths = experiment.design.save_paths.or(save_paths.then_some(0));
            let summary = match reduce(&folder, &experiment, write) {
                // Files that do not belong in one problem's folder say nothing against the others.
                Err(error) if error.is_bad_input() => return Ok(Err((member.name.clone(), error.to_string()))),
                summary => summary?,
            };
            each(&folder, &experiment, &summary)?;
            Ok(Ok(reduced(member, &experiment, &summary)))
        };
        let mut problems = Problems { reduced: Vec::new(), absent: Vec::new() };
        for loaded in map(study, load)? {
            loaded.map_or_else(|absent| problems.absent.push(absent), |reduced| problems.reduced.push(reduced));
        }
        match problems.absent.first().filter(|_| problems.reduced.is_empty()) {
            Some((name, reason)) => Err(Error::input(format!(
                "{} has no problem with results yet; of {}, {reason}",
                study.path.display(),
                text::quote(name)
            ))),
            None => Ok(problems),
        }
    }

    pub fn chains(&self) -> impl Iterator<Item = Status> + Clone {
        self.reduced.iter().flat_map(|problem| problem.chains.iter().copied())
    }

    pub fn is_whole(&self) -> bool {
        self.absent.is_empty() && self.chains().all(|status| status == Status::Finished)
    }

    /// Whether tables written now could be worse than those that the study has.
    pub fn has_lost_files(&self) -> bool {
        !self.absent.is_empty() || self.reduced.iter().any(|problem| problem.has_lost_files)
    }
}
