//! The commands and their flags.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use super::terminal::warn;
use crate::data::{DateOrder, Decimal, Period, Request, TimeAs};
use crate::error::{Error, Result};
use crate::experiment::{MOST_ITERATIONS, Shard};
use crate::sweep::fit::Goal;
use crate::text;

/// Exact Bayesian inference for non-linear state space models
#[derive(Parser)]
#[command(
    name = "ehmm",
    version,
    max_term_width = 110,
    after_help = "\
Examples:
  ehmm init                                   write a starter experiment and its data
  ehmm run experiment.yaml                    run or resume a sweep
  ehmm fit counts.csv --model poisson_ar1     fit a model, with no tuning
  ehmm forecast output/counts --steps 5       forecast from that fit"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run or resume a sweep, and rank its settings
    #[command(
        after_help = "Examples:\n  ehmm run sweep.yaml --dry-run\n  ehmm run sweep.yaml --shard 2/3 --output /shared/sweep"
    )]
    Run(Run),
    /// Fit one model to a data file, with no tuning
    #[command(after_help = "\
Examples:
  ehmm fit counts.csv --model ricker_capacity
  ehmm fit wolves.xlsx --model mine.yaml --time year --column 'y=wolf population' --ess 4000
  ehmm fit sites.csv --model poisson_ar1 --group site
  ehmm fit sites.csv --model local_level --each site")]
    Fit(Fit),
    /// Say which chains are finished, partial, failed or not started
    #[command(after_help = "Example:\n  ehmm status output/sweep")]
    Status(Stored),
    /// Reduce whatever is stored, and write the summary files
    #[command(alias = "summarise", after_help = "Example:\n  ehmm summarize output/sweep --save-paths")]
    Summarize(Summarize),
    /// Write report.html in an output folder
    #[command(after_help = "Example:\n  ehmm report output/sweep")]
    Report(Stored),
    /// Predict the next steps from a finished fit or sweep
    #[command(
        after_help = "Examples:\n  ehmm forecast output/counts --steps 5\n  ehmm forecast output/counts --covariates future.csv"
    )]
    Forecast(Forecast),
    /// Print one setting's draws after the burn-in, as CSV
    #[command(after_help = "Example:\n  ehmm export output/counts > draws.csv")]
    Export(Export),
    /// Simulate a series from a model, as CSV
    #[command(
        after_help = "Example:\n  ehmm simulate --model ricker --set r=44.7 --set sigma=0.15 --set phi=2 --unobserved 50 --output counts.csv"
    )]
    Simulate(Simulate),
    /// List the built-in models, or print one to copy and edit
    #[command(after_help = "Example:\n  ehmm models gompertz > mine.yaml")]
    Models { name: Option<String> },
    /// Write a starter experiment and its data
    #[command(after_help = "Example:\n  ehmm init && ehmm run experiment.yaml")]
    Init {
        #[arg(default_value = ".")]
        folder: PathBuf,
    },
    /// Submit a sweep to Slurm, or what is left of it
    #[command(
        after_help = "Examples:\n  ehmm submit sweep.yaml --partition short --time 2:00:00 --cpus 8\n  ehmm submit sweep.yaml --print"
    )]
    Submit(Submit),
    /// Bring together folders that ran parts of one experiment
    #[command(after_help = "Example:\n  ehmm merge from-desk from-laptop --output output/sweep")]
    Merge(Merge),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(ehmm completions bash)")]
    Completions { shell: clap_complete::Shell },
}

fn whole<const LOW: i64, const HIGH: i64>(given: &str) -> std::result::Result<i64, String> {
    let bounds = || format!("it must be a whole number from {LOW} to {}", text::grouped(HIGH as u64));
    text::thousands_point(given).inspect(|slip| warn(slip));
    text::whole_number(given).filter(|number| (LOW..=HIGH).contains(number)).ok_or_else(bounds)
}

fn positive(given: &str) -> std::result::Result<f64, String> {
    given
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite() && *number > 0.0)
        .ok_or("it must be a number above zero".into())
}

fn pair(given: &str) -> std::result::Result<(String, String), String> {
    given
        .split_once('=')
        .map(|(name, value)| (name.trim().into(), value.trim().into()))
        .ok_or("write it as NAME=VALUE".into())
}

fn shard(given: &str) -> std::result::Result<Shard, String> {
    let parsed = given.split_once('/').and_then(|(index, count)| {
        Some(Shard { index: index.trim().parse().ok()?, count: count.trim().parse().ok()? })
    });
    parsed
        .filter(|shard| (1..=shard.count).contains(&shard.index) && shard.count <= 1_000_000)
        .ok_or("write it as I/N, with I from 1 to N and N at most 1,000,000".into())
}

#[derive(Args)]
pub struct Threads {
    /// Threads to use [default: every CPU that the process may use]
    #[arg(long, value_name = "N", value_parser = whole::<1, 4096>)]
    threads: Option<i64>,
}

impl Threads {
    pub fn count(&self) -> Option<usize> {
        self.threads.map(|threads| threads as usize)
    }
}

/// How to read a data file.
#[derive(Args)]
#[command(next_help_heading = "Reading the data")]
pub struct Reading {
    /// The time column, several such as `year,week`, or `none`
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// The column for one of the model's names; may be repeated
    #[arg(long, value_name = "NAME=COLUMN", value_parser = pair)]
    column: Vec<(String, String)>,
    /// Read only the rows with this value; may be repeated
    #[arg(long = "where", value_name = "COLUMN=VALUE", value_parser = pair)]
    select: Vec<(String, String)>,
    /// Treat a column as if it were not there; may be repeated
    #[arg(long, value_name = "COLUMN")]
    ignore: Vec<String>,
    /// A code for an unobserved time, such as -999, or `none` if such values are data; may be repeated
    #[arg(long, value_name = "CODE", allow_hyphen_values = true)]
    missing: Vec<String>,
    /// Take each row as the next step, as for trading days
    #[arg(long)]
    consecutive: bool,
    /// The step between times [default: the smallest gap]
    #[arg(long, value_parser = positive)]
    pub step: Option<f64>,
    /// The decimal mark
    #[arg(long, value_name = "point|comma")]
    decimal: Option<String>,
    /// How to read 01/02/03
    #[arg(long, value_name = "dmy|mdy|ymd")]
    date_order: Option<String>,
    /// What the times stand for: number, clock, date, week, month, quarter, half or winter
    #[arg(long, value_name = "KIND")]
    time_as: Option<String>,
    /// The calendar of weeks, or the count of them in every year
    #[arg(long, value_name = "iso|cdc|52|53")]
    weeks: Option<String>,
    /// The sheet of an xlsx file
    #[arg(long)]
    sheet: Option<String>,
    /// Take a series even if it is constant or has nothing observed
    #[arg(long)]
    allow_constant: bool,
    /// Take rows that share a time as independent observations of one state
    #[arg(long)]
    replicates: bool,
    /// The time at which the states have their initial laws [default: that of the first row]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    start: Option<String>,
    /// The column whose labels tell several series apart. They share the model's `parameters`
    #[arg(long, value_name = "COLUMN")]
    group: Option<String>,
    /// Take a table that has a column or a row for each series as groups
    #[arg(long)]
    wide: bool,
}

/// The value of a flag that takes one of some words. `what` is what they are.
fn one_of<T: Copy>(flag: &str, what: &str, given: &Option<String>, words: &[(&str, T)]) -> Result<Option<T>> {
    given.as_ref().map(|word| text::choose(what, word, words).map_err(|fault| Error::input(fault).at(flag))).transpose()
}

impl Reading {
    pub fn request(&self, path: &std::path::Path) -> Result<Request> {
        let select: std::collections::BTreeMap<String, String> = self.select.iter().cloned().collect();
        if let Some((name, _)) = self.select.iter().find(|(name, value)| select[name] != *value) {
            return Err(Error::input(format!("{} is given two values; choose one", text::quote(name))).at("--where"));
        }
        Ok(Request {
            path: path.into(),
            time: self.time.clone(),
            columns: self.column.iter().cloned().collect(),
            select,
            ignore: self.ignore.clone(),
            missing: self.missing.clone(),
            consecutive: self.consecutive,
            step: self.step,
            decimal: one_of("--decimal", "mark", &self.decimal, Decimal::WORDS)?,
            date_order: one_of("--date-order", "order", &self.date_order, DateOrder::WORDS)?,
            time_as: one_of("--time-as", "kind", &self.time_as, TimeAs::WORDS)?,
            weeks: one_of("--weeks", "calendar", &self.weeks, Period::WEEKS)?,
            sheet: self.sheet.clone(),
            allow_constant: self.allow_constant,
            replicates: self.replicates,
            start: self.start.clone(),
            group: self.group.clone(),
            wide: self.wide,
            ..Request::default()
        })
    }
}

#[derive(Args)]
pub struct Run {
    pub experiment: PathBuf,
    /// The output folder [default: output/<file stem>]
    #[arg(long, short, value_name = "DIR")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub threads: Threads,
    /// Run only share I of N, counted from 1
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<Shard>,
    /// List the chains and estimate time and disk, without running
    #[arg(long)]
    pub dry_run: bool,
    /// Move the old results aside and start again
    #[arg(long, conflicts_with = "shard")]
    pub restart: bool,
    /// Only run the chains: write no summary and no report
    #[arg(long)]
    pub no_summary: bool,
}

#[derive(Args)]
pub struct Fit {
    pub data: PathBuf,
    /// A built-in model (see `ehmm models`) or a model file
    #[arg(long, short)]
    pub model: String,
    /// The output folder [default: output/<data file stem>]
    #[arg(long, short, value_name = "DIR")]
    pub output: Option<PathBuf>,
    #[arg(long, value_name = "N", default_value = "1", value_parser = whole::<0, { i64::MAX }>)]
    pub seed: i64,
    /// The bulk and tail ESS to reach for every parameter
    #[arg(long, value_name = "N", default_value = "1000", value_parser = whole::<1, 100_000_000>)]
    pub ess: i64,
    /// The budget of iterations for each chain [default: 100 times --ess, and at least 50,000]
    #[arg(long, value_name = "N", value_parser = whole::<4, { MOST_ITERATIONS as i64 }>)]
    pub max_iterations: Option<i64>,
    /// The budget of CPU time for all four chains
    #[arg(long, value_name = "MINUTES", default_value_t = Goal::USUAL_MINUTES, value_parser = positive)]
    pub max_minutes: f64,
    /// Replace a prior, as in 'phi=uniform(0, 1000)'; may be repeated
    #[arg(long, value_name = "NAME=LAW", value_parser = pair)]
    pub prior: Vec<(String, String)>,
    /// Give a constant another value, as in period=52; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    pub set: Vec<(String, String)>,
    /// Search from near this value; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    pub init: Vec<(String, String)>,
    /// Fit each series that this column labels by itself. With --wide, it is what to call them
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["group", "save_paths"])]
    pub each: Option<String>,
    /// Write thinned draws of the whole path to paths/
    #[arg(long)]
    pub save_paths: bool,
    /// Move the old results aside and start again
    #[arg(long)]
    pub restart: bool,
    #[command(flatten)]
    pub threads: Threads,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Stored {
    /// An output folder
    #[arg(value_name = "DIR")]
    pub path: PathBuf,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Args)]
pub struct Summarize {
    #[command(flatten)]
    pub folder: Stored,
    /// Write the kept draws of the whole path to paths/
    #[arg(long)]
    pub save_paths: bool,
    /// Write report.html too
    #[arg(long)]
    pub report: bool,
}

#[derive(Args)]
pub struct Merge {
    #[arg(required = true, value_name = "DIR")]
    pub sources: Vec<PathBuf>,
    /// The folder to merge into, which may hold chains already
    #[arg(long, short, value_name = "DIR")]
    pub output: PathBuf,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Args)]
pub struct Chosen {
    #[command(flatten)]
    pub folder: Stored,
    /// The label of the setting to use [default: the best]
    #[arg(long, value_name = "LABEL")]
    pub setting: Option<String>,
}

#[derive(Args)]
pub struct Export {
    #[command(flatten)]
    pub chosen: Chosen,
    /// Print the paths that the chains kept, with a column for each state and time, in place of the parameters
    #[arg(long)]
    pub states: bool,
}

#[derive(Args)]
pub struct Forecast {
    #[command(flatten)]
    pub chosen: Chosen,
    /// Steps ahead [default: 10, or as many as --covariates has]
    #[arg(long, value_name = "N", value_parser = whole::<1, 100_000>)]
    pub steps: Option<i64>,
    /// Predictive draws [default: 4,000, or fewer for many groups]
    #[arg(long, value_name = "N", value_parser = whole::<2, 10_000_000>)]
    pub draws: Option<i64>,
    #[arg(long, value_name = "N", default_value = "1", value_parser = whole::<0, { i64::MAX }>)]
    pub seed: i64,
    /// A data file with the future values of the model's covariates, or the future times of a model that uses `dt`
    #[arg(long, value_name = "FILE")]
    pub covariates: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Simulate {
    /// A built-in model or a model file
    #[arg(long, short, default_value = "ricker")]
    pub model: String,
    /// The value of a parameter or a constant; may be repeated [default: its prior mean, or the paper's value for
    /// `ricker`]
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    pub set: Vec<(String, String)>,
    /// Draw the parameters that are not set from their priors
    #[arg(long)]
    pub from_prior: bool,
    /// The number of times [default: 100, or as many as --covariates has]
    #[arg(long, value_name = "N", value_parser = whole::<1, { crate::data::MOST_TIMES as i64 }>, conflicts_with = "covariates")]
    pub length: Option<i64>,
    /// The number of groups, each with those times [default: 10 for a model that has `per_group`]
    #[arg(long, value_name = "N", value_parser = whole::<1, { crate::data::MOST_GROUPS as i64 }>)]
    pub groups: Option<i64>,
    /// Leave this many first times unobserved
    #[arg(long, value_name = "N", default_value = "0", value_parser = whole::<0, { i64::MAX }>)]
    pub unobserved: i64,
    /// Add a column for each latent state
    #[arg(long)]
    pub states: bool,
    #[arg(long, value_name = "N", default_value = "1", value_parser = whole::<0, { i64::MAX }>)]
    pub seed: i64,
    /// The file to write, which must not exist [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// A data file with the times and the model's covariates
    #[arg(long, value_name = "FILE")]
    pub covariates: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Submit {
    pub experiment: PathBuf,
    /// The output folder, which every node must see [default: output/<file stem>]
    #[arg(long, short, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Tasks in the job array [default: enough for four chains on each CPU, within the site's limit]
    #[arg(long, value_name = "N", value_parser = whole::<1, 1_000_000>)]
    pub tasks: Option<i64>,
    /// CPUs for each task
    #[arg(long, alias = "cpus-per-task", value_name = "N", default_value = "1", value_parser = whole::<1, 4096>)]
    pub cpus: i64,
    /// The most tasks that run at once
    #[arg(long, value_name = "N", value_parser = whole::<1, 1_000_000>)]
    pub at_once: Option<i64>,
    #[arg(long)]
    pub partition: Option<String>,
    #[arg(long)]
    pub account: Option<String>,
    /// The time limit of each task, as Slurm writes it
    #[arg(long)]
    pub time: Option<String>,
    /// The memory of each task, as Slurm writes it
    #[arg(long, alias = "mem")]
    pub memory: Option<String>,
    /// One more argument for sbatch, as in --sbatch=--qos=long; may be repeated
    #[arg(long, value_name = "ARGUMENT", allow_hyphen_values = true)]
    pub sbatch: Vec<String>,
    /// Print the script that would submit the jobs, and submit nothing
    #[arg(long, alias = "dry-run")]
    pub print: bool,
}
