//! The commands that work on a stored folder: `status`, `summarize`, `report` and `merge`.

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_run::experiment::Experiment;
use ehmm_run::reduce::completion::Completion;
use ehmm_run::reduce::reducer::reduce;
use ehmm_run::reduce::status::{ChainState, all_finished, survey_all, tally};
use ehmm_run::reduce::summary::{SettingSummary, Summary};
use ehmm_run::reduce::{display, provenance, verdict};
use ehmm_run::store::folder::Folder;
use ehmm_run::store::root::Root;
use ehmm_run::sweep;

use super::arguments::{Merge, Report, Stored, Summarize};
use super::terminal::{print, print_table, say, warn};
use crate::report;

pub const MOST_ROWS: usize = 100;
const MOST_WARNINGS: usize = 30;

pub fn status(options: &Stored) -> Result<()> {
    let (folder, experiment) = Folder::open(&options.path)?;
    let chains = survey_all(&folder, &experiment)?;
    let rows = chains.iter().map(|ChainState { job, status, account, .. }| {
        let iterations = format!("{} of {}", text::grouped(account.iterations), text::grouped(job.entry.length()));
        vec![
            job.entry.label.clone(),
            status.word().into(),
            job.seed.to_string(),
            iterations,
            if account.is_timed() { text::duration(account.seconds) } else { "-".into() },
        ]
    });
    print_table(
        &[display::header(&["setting", "status", "seed", "iterations", "CPU"])]
            .into_iter()
            .chain(rows)
            .collect::<Vec<_>>(),
        2,
    )?;
    warn_of_failures(&chains);
    warn_of_provenance(&experiment, &chains);
    let verdict = match Completion::of(&folder, &experiment, &chains)? {
        Completion::Complete => "The sweep is complete.",
        Completion::ToRefine => {
            "`refine` has settings to add; unless the sweep is still running, run it again to go on."
        }
        Completion::Partial => "The sweep is partial; unless it is still running, run it again to go on.",
    };
    print(&format!("\n{}: {}. {verdict}", text::count(chains.len(), "chain"), tally(&chains)))
}

pub fn warn_of_failures(chains: &[ChainState]) {
    for (chain, fault) in chains.iter().filter_map(|chain| Some((chain, chain.fault.as_ref()?))).take(MOST_WARNINGS) {
        warn(&format!(
            "{}: {fault}; the next run {} this chain",
            chain.job.name(),
            if chain.is_damaged { "redoes" } else { "retries" }
        ));
    }
}

fn warn_of_provenance(experiment: &Experiment, chains: &[ChainState]) {
    let warnings = [provenance::suspect(experiment.problem.structure(), chains), provenance::bare(chains)];
    warnings.iter().flatten().for_each(|warning| warn(&warning.text()));
}
/// Writes the report, unless the folder has one from before it lost files.
pub fn write_report(folder: &Folder, experiment: &Experiment, summary: &Summary) -> Result<()> {
    save(folder, &report::page(folder, experiment, summary)?, summary.has_lost_files)
}

pub fn save(root: &Root, page: &str, has_lost_files: bool) -> Result<()> {
    if has_lost_files && root.has(report::NAME) { Ok(()) } else { root.write(report::NAME, page.as_bytes()) }
}

/// Saves a report, and its plots if they are wanted, and prints where they are.
pub fn publish(root: &Root, page: &str, has_lost_files: bool, with_figures: bool) -> Result<()> {
    save(root, page, has_lost_files)?;
    let path = root.path.join(report::NAME);
    print(&path.display().to_string())?;
    if with_figures {
        // The page that is kept may be an earlier one.
        let page = std::fs::read_to_string(&path).map_err(|cause| Error::file("read", &path, cause))?;
        let (folder, count) = report::figures::write(root, &page)?;
        say(&format!("wrote {}", text::count(count, "figure")));
        print(&folder.display().to_string())?;
    }
    Ok(())
}

pub fn tell_of_losses(folder: &Root, has_lost_files: bool) {
    if has_lost_files {
        let path = folder.path.display();
        say(&format!(
            "{path} has lost files of its chains, so any summary or report that it had is kept; remove one to have it made from what is left"
        ));
    }
}

pub fn summarize(options: &Summarize) -> Result<()> {
    let (folder, mut experiment) = Folder::open(&options.folder.path)?;
    experiment.design.save_paths = experiment.design.save_paths.or(options.save_paths.then_some(0));
    conclude(&folder, &experiment, options.report, true)
}

pub fn report(options: &Report) -> Result<()> {
    let (folder, experiment) = Folder::open(&options.folder.path)?;
    let summary = reduce(&folder, &experiment, false)?;
    warn_of_failures(&summary.chains);
    if !all_finished(&summary.chains) {
        warn(&format!("the sweep is partial: {}", tally(&summary.chains)));
    }
    warn_of_provenance(&experiment, &summary.chains);
    tell_of_losses(&folder, summary.has_lost_files);
    publish(&folder, &report::page(&folder, &experiment, &summary)?, summary.has_lost_files, options.figures)
}

pub fn merge(options: &Merge) -> Result<()> {
    let (folder, experiment, copied) = sweep::merge::merge(&options.output, &options.sources)?;
    folder.lock_warning().inspect(|warning| warn(warning));
    say(&format!("copied {}", text::count(copied, "chain")));
    conclude(&folder, &experiment, true, false)
}

/// Reduces a folder, writes its summary files, and prints the ranking, the warnings and, last, the verdict.
pub fn conclude(folder: &Folder, experiment: &Experiment, with_report: bool, with_failures: bool) -> Result<()> {
    let summary = reduce(folder, experiment, true)?;
    if !all_finished(&summary.chains) {
        print(&format!("These results are partial: {}.\n", tally(&summary.chains)))?;
    }
    print_table(&display::ranking(&summary, MOST_ROWS), 1)?;
    if summary.settings.len() > MOST_ROWS {
        print(&format!("and {} more in summary.csv", summary.settings.len() - MOST_ROWS))?;
    }
    if display::has_ties(&summary, MOST_ROWS) {
        print(display::TIE_KEY)?;
    }
    let best = summary.best_of_each_method();
    if best.len() > 1 {
        let labels: Vec<&str> = best.iter().map(|setting| setting.entry.label.as_str()).collect();
        print(&format!("\nBest of each method: {}", labels.join("; ")))?;
    }
    if let Some(best) = best.first() {
        print(&format!("\nPosterior from the best setting, {}:", best.entry.label))?;
        print_posterior(best)?;
    }
    print("")?;
    if with_failures {
        warn_of_failures(&summary.chains);
    }
    finish(folder, experiment, &summary, with_report)?;
    print(&verdict::sentences(experiment, &summary).join("\n"))
}

pub fn print_posterior(summary: &SettingSummary) -> Result<()> {
    print_table(&display::posterior(summary), 1)?;
    display::left_out(summary).map_or(Ok(()), |note| print(&note))
}

pub fn give(warnings: &[String]) {
    warnings.iter().take(MOST_WARNINGS).for_each(|warning| warn(warning));
    if warnings.len() > MOST_WARNINGS {
        warn(&format!("{} more are in summary.csv", warnings.len() - MOST_WARNINGS));
    }
}

/// Gives the warnings, and writes the report.
pub fn finish(folder: &Folder, experiment: &Experiment, summary: &Summary, with_report: bool) -> Result<()> {
    give(&display::warnings(summary));
    tell_of_losses(folder, summary.has_lost_files);
    if with_report {
        write_report(folder, experiment, summary)?;
        say(&format!("the report is {}", folder.path.join(report::NAME).display()));
    }
    Ok(())
}
