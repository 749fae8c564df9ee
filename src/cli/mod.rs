//! The command line: arguments, progress, tables and exit statuses.

mod arguments;
mod calibrate;
mod check;
mod compare;
mod comparison;
mod dry_run;
mod each;
mod explain;
mod export;
mod fit;
mod flags;
mod forecast;
mod init;
mod inspect;
mod interrupt;
mod models;
mod paths;
mod progress;
mod run;
mod simulate;
mod study;
mod submit;
mod terminal;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use ehmm_base::error::{Error, Result};
use ehmm_run::store::root::Kind;
use ehmm_run::store::screen::Screen;
use ehmm_run::store::study::StudyFolder;

use arguments::{Arguments, Command, Fit, Summarize};

/// Runs the `ehmm` command with these arguments, of which the first is the program's name.
///
/// It installs signal handlers, and ends the process on an interrupt.
pub fn command_line(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let command = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments.command,
        Err(usage) => {
            _ = usage.print();
            return ExitCode::from(if usage.use_stderr() { 2 } else { 0 });
        }
    };
    ehmm_base::error::silence_caught_panics();
    match ehmm_math::simd::requested()
        .map_err(Error::input)
        .and_then(|_| interrupt::listen())
        .and_then(|()| dispatch(command))
    {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::say(&format!("error: {error}"));
            ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
        }
    }
}

/// The times that a command starts, at most, while a run keeps adding draws to its folder.
const MOST_STARTS: usize = 5;

/// Does some work, and does it again if a run added draws before it could write its results.
fn on_latest_draws(work: &dyn Fn() -> Result<()>) -> Result<()> {
    for _ in 1..MOST_STARTS {
        match work() {
            Err(error) if error.is_outrun() => {
                terminal::say("a run has added draws meanwhile; starting again with those")
            }
            outcome => return outcome,
        }
    }
    work()
}

/// What a stored folder holds.
enum Held {
    /// A sweep or a fit; or nothing, which is then found out.
    Sweep,
    Screen(Screen),
    Study(StudyFolder),
}

impl Held {
    fn open(path: &Path) -> Result<Held> {
        let study = StudyFolder::open(path)?.map(Held::Study);
        Ok(study.or(Screen::open(path)?.map(Held::Screen)).unwrap_or(Held::Sweep))
    }
}

fn dispatch(command: Command) -> Result<()> {
    let on_threads = |threads: &flags::Threads, work: &(dyn Fn() -> Result<()> + Sync)| {
        ehmm_run::sweep::thread_pool(threads.count())?.install(|| on_latest_draws(work))
    };
    match &command {
        Command::Run(options) => on_threads(&options.threads, &|| run::run(options)),
        Command::Fit(options) if options.model.len() > 1 => on_threads(&options.threads, &|| comparison::fit(options)),
        Command::Fit(options @ Fit { each: Some(heading), .. }) => {
            on_threads(&options.threads, &|| each::fit(options, heading, true))
        }
        Command::Fit(options) => on_threads(&options.threads, &|| fit::fit(options, true)),
        Command::Check(options) => on_threads(&options.chosen.folder.threads, &|| check::check(options)),
        Command::Compare(options) => on_threads(&options.threads, &|| compare::compare(options)),
        Command::Calibrate(options) => on_threads(&options.threads, &|| calibrate::calibrate(options)),
        Command::Status(options) => on_threads(&options.threads, &|| match Held::open(&options.path)? {
            Held::Sweep => inspect::status(options),
            Held::Screen(screen) => each::status(&screen),
            Held::Study(folder) => study::status(&folder),
        }),
        Command::Summarize(options @ Summarize { output: Some(output), .. }) => {
            on_threads(&options.folder.threads, &|| study::stack(options, output))
        }
        Command::Summarize(options) => {
            on_threads(&options.folder.threads, &|| match Held::open(&options.folder.path)? {
                Held::Sweep => inspect::summarize(options),
                Held::Screen(screen) => each::summarize(&screen),
                Held::Study(folder) => study::conclude(&folder, options.report, options.save_paths),
            })
        }
        Command::Report(options) => on_threads(&options.folder.threads, &|| match Held::open(&options.folder.path)? {
            Held::Sweep => inspect::report(options),
            Held::Screen(screen) => each::report(&screen, options.figures),
            Held::Study(folder) => study::report(&folder, options.figures),
        }),
        Command::Merge(options) if options.sources.iter().any(|source| Kind::of(source) == Some(Kind::Study)) => {
            on_threads(&options.threads, &|| study::merge(options))
        }
        Command::Merge(options) => on_threads(&options.threads, &|| inspect::merge(options)),
        Command::Export(options) => on_threads(&options.chosen.folder.threads, &|| export::export(options)),
        Command::Forecast(options) => on_threads(&options.chosen.folder.threads, &|| forecast::forecast(options)),
        Command::Simulate(options) => simulate::simulate(options),
        Command::Models { name } => models::models(name.as_deref()),
        Command::Init { folder } => init::init(folder),
        Command::Submit(options) => submit::submit(options),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "ehmm", &mut script);
            terminal::print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}
