//! The commands that work on the folder of a study.

use std::path::Path;

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_run::reduce::completion::Completion;
use ehmm_run::reduce::display::header;
use ehmm_run::reduce::status::{survey_all, tally};
use ehmm_run::reduce::study::answer::Answers;
use ehmm_run::reduce::study::problems::{self, Each, Problems};
use ehmm_run::reduce::study::{display, tables};
use ehmm_run::store::folder::Folder;
use ehmm_run::store::stack;
use ehmm_run::store::study::{Member, StudyFolder};
use ehmm_run::study::check_baseline;
use ehmm_run::sweep::merge::merge_studies;

use super::arguments::{Merge, Summarize};
use super::inspect::{self, MOST_ROWS};
use super::paths::folder_name;
use super::progress::Counter;

use super::terminal::{print, print_table, say, warn};
use crate::report;

pub fn status(study: &StudyFolder) -> Result<()> {
    let of_problem = |member: &Member| {
        let (folder, experiment) = match problems::open(study, member) {
            Ok(opened) => opened,
            Err(reason) => return Ok((vec![member.name.clone(), reason, "-".into()], false)),
        };
        let chains = survey_all(&folder, &experiment)?;
        let completion = Completion::of(&folder, &experiment, &chains)?;
        let more = if completion == Completion::ToRefine { ", and `refine` has more to add" } else { "" };
        let seconds = text::duration(chains.iter().map(|chain| chain.account.seconds).sum());
        Ok((vec![member.name.clone(), tally(&chains) + more, seconds], completion == Completion::Complete))
    };
    let lines = problems::map(study, of_problem)?;
    let (rows, are_complete): (Vec<_>, Vec<bool>) = lines.into_iter().unzip();
    print_table(&[vec![header(&["problem", "chains", "CPU"])], rows].concat(), 2)?;
    let finished = are_complete.iter().filter(|&&is_complete| is_complete).count();
    let verdict = match finished == are_complete.len() {
        true => "The study is complete.",
        false => {
            "The study is partial; unless it is still running, run it again to go on. `ehmm status` on a problem's folder lists its chains."
        }
    };
    print(&format!(
        "\n{}: {} finished. {verdict}",
        text::count(are_complete.len(), "problem"),
        text::grouped(finished as u64)
    ))
}

fn load(study: &StudyFolder, write: bool, save_paths: bool, each: Each) -> Result<Problems> {
    let counter = Counter::new(study.roster.problems.len());
    Problems::load(study, write, save_paths, &|folder, experiment, summary| {
        each(folder, experiment, summary).inspect(|()| counter.count("summaries"))
    })
}

fn print_answer(problems: &Problems, answers: &Answers) -> Result<()> {
    display::partial(problems).map_or(Ok(()), |partial| print(&format!("{partial}\n")))?;
    let (bests, left_out) = display::bests(problems, answers, MOST_ROWS);
    print_table(&bests, 2)?;
    if left_out > 0 {
        print(&format!("and {} more in settings.csv", text::grouped(left_out as u64)))?;
    }
    print("")?;
    display::lengths(answers, MOST_ROWS).map_or(Ok(()), |rows| print_table(&rows, 1).and_then(|()| print("")))
}

/// Reduces every problem, writes the tables, and prints the best settings, the warnings and, last, the answer.
pub fn conclude(study: &StudyFolder, with_report: bool, save_paths: bool) -> Result<()> {
    let is_own = !study.roster.is_stack;
    let problems = load(study, is_own, save_paths, &|folder, experiment, summary| {
        if with_report && is_own { inspect::write_report(folder, experiment, summary) } else { Ok(()) }
    })?;
    let answers = Answers::new(&problems.reduced, study.roster.baseline.as_deref());
    let keeps_tables = problems.has_lost_files() && study.has("summary.parquet");
    tables::write(study, &problems, &answers)?;
    print_answer(&problems, &answers)?;
    inspect::give(&display::warnings(&problems));
    inspect::tell_of_losses(study, keeps_tables);
    if with_report {
        inspect::save(
            study,
            &report::study::page(&study.roster.title, &problems, &answers),
            problems.has_lost_files(),
        )?;
        let [table, page] = ["settings.csv", report::NAME].map(|name| study.path.join(name));
        say(&format!("the table is {}, and the report is {}", table.display(), page.display()));
    }
    answers.methods.iter().try_for_each(|answer| {
        let sentences = display::of_method(answer, answers.baseline, problems.reduced.len());
        print(&format!("{}: {}", answer.method, sentences.join("\n  ")))
    })
}

pub fn report(study: &StudyFolder, with_figures: bool) -> Result<()> {
    let problems = load(study, false, false, &|_, _, _| Ok(()))?;
    display::partial(&problems).inspect(|partial| warn(partial));
    let answers = Answers::new(&problems.reduced, study.roster.baseline.as_deref());
    let page = report::study::page(&study.roster.title, &problems, &answers);
    inspect::publish(study, &page, problems.has_lost_files(), with_figures)
}

pub fn merge(options: &Merge) -> Result<()> {
    let (study, copied) = merge_studies(&options.output, &options.sources, &warn)?;
    study.lock_warning().inspect(|warning| warn(warning));
    say(&format!("copied {}", text::count(copied, "chain")));
    conclude(&study, true, false)
}

/// `ehmm summarize DIR DIR… --output DIR`.
pub fn stack(options: &Summarize, output: &Path) -> Result<()> {
    let sources = [std::slice::from_ref(&options.folder.path), &options.more].concat();
    let roster =
        stack::roster(folder_name(output).to_string_lossy().into(), &sources, options.baseline.clone(), &warn)?;
    if let Some(baseline) = &roster.baseline {
        let designs = roster.problems.iter().filter_map(|member| Some(Folder::open(&member.folder).ok()?.1.design));
        check_baseline(baseline, &designs.collect::<Vec<_>>()).map_err(|fault| Error::input(fault).at("--baseline"))?;
    }
    let (study, _) = StudyFolder::claim(output, roster, &[], (None, false), &warn)?;
    study.forget_summaries()?;
    conclude(&study, true, false)
}
