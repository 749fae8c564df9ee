//! `ehmm check`, and the check that `fit` and `compare` run.

use std::path::Path;

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_run::check::record::Check;
use ehmm_run::check::residual_tests::FALSE_ALARMS;
use ehmm_run::check::tables::{self, Checked};
use ehmm_run::check::{Options, Plan, display};
use ehmm_run::experiment::Experiment;
use ehmm_run::reduce::reducer::reduce;
use ehmm_run::reduce::screen;
use ehmm_run::reduce::summary::Summary;
use ehmm_run::store::folder::Folder;
use ehmm_run::store::screen::Screen;
use rayon::prelude::*;

use super::progress::{self, Counter};
use super::terminal::{print, say, shell_word, warn};
use super::{arguments, export, inspect};
use crate::report;

/// The findings that are printed.
const MOST_FINDINGS: usize = 20;
/// `fit` runs a check that adds at most this share to its time.
const ADDED_SHARE: f64 = 0.2;

/// An output folder: one fit, or a screen with a fit for each series.
pub struct Opened {
    screen: Option<Screen>,
    /// The fits to check. Each has a label if it is one series of a screen.
    pub fits: Vec<(Option<String>, Folder, Experiment)>,
}

/// What to check, and how.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub options: Options,
    /// The label of a setting, in place of the best.
    pub setting: Option<&'a str>,
    /// Whether a check that the folder has will do.
    pub may_reuse: bool,
}

/// Stores a check, unless the folder has one from before it lost files.
fn save(folder: &Folder, experiment: &Experiment, summary: &Summary, check: &Check) -> Result<()> {
    let Some(setting) = summary.settings.iter().find(|setting| setting.entry.label == check.setting) else {
        return Ok(());
    };
    if summary.has_lost_files && folder.has("evidence.parquet") {
        return Ok(());
    }
    tables::write(&[Checked { label: None, problem: &experiment.problem, check }], &|name| folder.draft(name))?;
    check.save(folder, setting)
}

/// The check that a folder has, if its tables are there too.
fn stored(folder: &Folder, summary: &Summary) -> Option<Check> {
    Check::stored(folder, summary).filter(|_| folder.has("residuals.parquet") && folder.has("evidence.parquet"))
}

impl Opened {
    /// A series of a screen that has no fit is left out, with a warning.
    pub fn new(path: &Path) -> Result<Opened> {
        let Some(screen) = Screen::open(path)? else {
            let (folder, experiment) = Folder::open(path)?;
            return Ok(Opened { screen: None, fits: vec![(None, folder, experiment)] });
        };
        let (fitted, rest): (Vec<_>, Vec<_>) =
            screen.roster.series.iter().partition(|member| member.fault.is_none() && screen.has_begun(&member.label));
        if fitted.is_empty() {
            return Err(Error::input(format!("no series in {} has been fitted; run the fit again", path.display())));
        } else if !rest.is_empty() {
            warn(&format!("{} has no fit of {}", path.display(), text::list(rest.iter().map(|member| &member.label))));
        }
        let open = |label: &String| {
            Folder::open(&screen.folder(label)).map(|(folder, experiment)| (Some(label.clone()), folder, experiment))
        };
        Ok(Opened {
            fits: fitted.par_iter().map(|member| open(&member.label)).collect::<Result<_>>()?,
            screen: Some(screen),
        })
    }

    /// Checks each fit. The folder's tables and report are brought up to date.
    pub fn check(&self, request: Request) -> Result<Vec<Check>> {
        let counter = self.screen.as_ref().map(|_| Counter::new(self.fits.len()));
        let check = |(label, folder, experiment): &(Option<String>, Folder, Experiment)| {
            request.setting.iter().try_for_each(|label| export::find(folder, experiment, label))?;
            let summary = reduce(folder, experiment, false)?;
            let setting = summary
                .settings
                .iter()
                .find(|own| Some(own.entry.label.as_str()) == request.setting)
                .unwrap_or(&summary.settings[0]);
            let earlier = request.may_reuse.then(|| stored(folder, &summary)).flatten();
            if label.is_none() && earlier.is_none() {
                say(&format!("checking {}", folder.path.display()));
                export::warn_of(setting);
            }
            let is_new = earlier.is_none();
            let plan = Plan {
                folder,
                problem: &experiment.problem,
                summary: setting,
                options: request.options,
                meter: Default::default(),
            };
            let check = match earlier {
                Some(check) => check,
                None if label.is_some() => plan.run()?,
                None => progress::during(&|| plan.meter.describe(), || plan.run())?,
            };
            if is_new {
                save(folder, experiment, &summary, &check)?;
                inspect::tell_of_losses(folder, summary.has_lost_files);
            }
            if is_new && (label.is_none() || folder.has("report.html")) {
                inspect::write_report(folder, experiment, &summary)?;
            }
            counter.as_ref().inspect(|counter| counter.count("series"));
            Ok((check, is_new))
        };
        let (checks, are_new): (Vec<Check>, Vec<bool>) =
            self.fits.par_iter().map(check).collect::<Result<Vec<_>>>()?.into_iter().unzip();
        if let Some(screen) = self
            .screen
            .as_ref()
            .filter(|screen| are_new.contains(&true) || !screen.path.join("evidence.parquet").exists())
        {
            let all = self.fits.iter().zip(&checks).map(|((label, _, experiment), check)| Checked {
                label: label.as_deref(),
                problem: &experiment.problem,
                check,
            });
            tables::write(&all.collect::<Vec<Checked>>(), &|name| screen.draft(name))?;
            screen.write(report::NAME, report::screen::page(screen, &screen::load(screen)).as_bytes())?;
        }
        Ok(checks)
    }
}

/// Prints the findings of some checks, each with the label of its series if it is one of a screen.
fn print_findings<'a>(checks: impl Iterator<Item = (Option<&'a str>, &'a Check)>) -> Result<()> {
    let all: Vec<_> =
        checks.flat_map(|(label, check)| check.findings.iter().map(move |finding| (label, finding))).collect();
    if all.is_empty() {
        return print(&format!("No findings. {}", display::NO_FINDING));
    }
    print(&format!("{}:", text::count(all.len(), "finding")))?;
    for (label, finding) in all.iter().take(MOST_FINDINGS) {
        let [found, advice] = display::finding(finding).map(|line| text::printable(&line));
        print(&format!(
            "- {}{found}\n  {advice}",
            label.map_or(String::new(), |label| format!("In {}: ", text::quote(label)))
        ))?;
    }
    if all.len() > MOST_FINDINGS {
        print(&format!("and {} more in findings.parquet", all.len() - MOST_FINDINGS))
    } else {
        Ok(())
    }
}

pub fn tell(check: &Check) -> Result<()> {
    print_findings([(None, check)].into_iter())?;
    print(&[display::evidence(check)].into_iter().chain(display::priors(check)).collect::<Vec<String>>().join("\n"))?;
    display::warnings(check).iter().for_each(|warning| warn(warning));
    Ok(())
}

fn tell_of_screen(opened: &Opened, checks: &[Check]) -> Result<()> {
    let labelled = || opened.fits.iter().map(|fit| fit.0.as_deref()).zip(checks);
    print_findings(labelled())?;
    let count = checks.len();
    let found = checks.iter().filter(|check| !check.findings.is_empty()).count();
    let chance = text::short(FALSE_ALARMS * count as f64, 2);
    print(&format!(
        "{found} of {} series have a finding. A right model would give about {chance}, or fewer.",
        text::grouped(count as u64)
    ))?;
    let warnings = labelled().flat_map(|(label, check)| {
        let unconverged = (!check.has_converged).then(|| "the fit has not converged".to_string());
        unconverged
            .into_iter()
            .chain(display::warnings(check))
            .map(move |warning| format!("{}: {warning}", text::quote(label.unwrap_or(""))))
    });
    warnings.take(MOST_FINDINGS).for_each(|warning| warn(&warning));
    Ok(())
}

pub fn check(options: &arguments::Check) -> Result<()> {
    let path = &options.chosen.folder.path;
    let setting = options.chosen.setting.as_deref();
    let opened = Opened::new(path)?;
    let checks = opened.check(Request {
        options: Options { seed: options.seed, effort: options.effort as f64 },
        setting,
        may_reuse: false,
    })?;
    if opened.screen.is_some() {
        tell_of_screen(&opened, &checks)?;
    } else {
        say(&format!("predicted {} by {}", text::count(checks[0].residuals.len(), "value"), checks[0].method));
        tell(&checks[0])?;
    }
    say(&format!("the tables are in {}, and the report is {}", path.display(), path.join("report.html").display()));
    Ok(())
}

/// The check of a fit that has just converged: the one that it has, or else a new one if that is quick enough.
pub fn if_quick(folder: &Folder, experiment: &Experiment, summary: &Summary) -> Result<Option<Check>> {
    if let Some(check) = stored(folder, summary) {
        return Ok(Some(check));
    }
    let plan = Plan {
        folder,
        problem: &experiment.problem,
        summary: &summary.settings[0],
        options: Options::default(),
        meter: Default::default(),
    };
    // The model of costs can overrate a fit several times. So the clock has a say too.
    let timed = plan.summary.seconds_per_iteration.map_or(f64::INFINITY, |_| plan.summary.seconds);
    let check = plan.run_within(ADDED_SHARE * plan.fit_seconds(), ADDED_SHARE * timed)?;
    check.iter().try_for_each(|check| save(folder, experiment, summary, check)).map(|()| check)
}

/// What a fit that was not checked ends with.
pub fn advice(path: &Path) -> String {
    format!(
        "To see whether the model fits, run: ehmm check {}",
        shell_word(&text::printable(&path.display().to_string()))
    )
}
