//! The commands and their flags.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use ehmm_run::experiment::{MOST_ITERATIONS, Shard};
use ehmm_run::sweep::fit::Goal;

use super::flags::{Reading, Threads, pair, positive, shard, whole};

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
  ehmm check output/counts                    see whether the model fits
  ehmm forecast output/counts --steps 5       forecast from that fit"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run or resume a sweep, or a study of several problems, and rank its settings
    #[command(
        after_help = "Examples:\n  ehmm run sweep.yaml --dry-run\n  ehmm run sweep.yaml --shard 2/3 --output /shared/sweep"
    )]
    Run(Run),
    /// Fit a model to a data file, with no tuning
    #[command(after_help = "\
Examples:
  ehmm fit counts.csv --model ricker_capacity
  ehmm fit wolves.xlsx --model mine.yaml --time year --column 'y=wolf population' --ess 4000
  ehmm fit counts.csv --model poisson_ar1 --model negative_binomial_ar1
  ehmm fit sites.csv --model poisson_ar1 --group site
  ehmm fit sites.csv --model local_level --each site")]
    Fit(Fit),
    /// Say whether a model fits: its residuals, its marginal likelihood, and what its priors decide
    #[command(after_help = "Example:\n  ehmm check output/counts")]
    Check(Check),
    /// Rank fits of the same data by their marginal likelihoods
    #[command(after_help = "Example:\n  ehmm compare output/walk output/trend --output ranking.csv")]
    Compare(Compare),
    /// Simulate many data sets and fit each, to see what such data can show
    #[command(after_help = "\
Examples:
  ehmm calibrate --model poisson_ar1 --length 50
  ehmm calibrate --model gompertz --like counts.csv --set sigma=0.2 --set sigma_obs=0.1
  ehmm calibrate --model negative_binomial_ar1 --fit-model poisson_ar1 --length 50")]
    Calibrate(Calibrate),
    /// Say which chains are finished, partial, failed or not started
    #[command(after_help = "Example:\n  ehmm status output/sweep")]
    Status(Stored),
    /// Reduce whatever is stored, and write the summary files
    #[command(
        alias = "summarise",
        after_help = "Examples:\n  ehmm summarize output/sweep --save-paths\n  ehmm summarize output/short output/long --output output/both"
    )]
    Summarize(Summarize),
    /// Write report.html in an output folder
    #[command(after_help = "Example:\n  ehmm report output/sweep --figures")]
    Report(Report),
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

#[derive(Args, Clone)]
pub struct Fit {
    pub data: PathBuf,
    /// A built-in model (see `ehmm models`) or a model file. With several, each is fitted, and they are compared
    #[arg(long, short, required = true)]
    pub model: Vec<String>,
    /// The output folder [default: output/<data file stem>, with -models added for several]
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
    /// Print the model's structure, what in it rules out a faster move, and how each move did in the warm-up
    #[arg(long, conflicts_with = "each")]
    pub explain: bool,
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
    /// More output folders, whose tables are stacked with those of the first
    #[arg(value_name = "DIR", requires = "output")]
    pub more: Vec<PathBuf>,
    /// Write the stacked tables and their report here, and leave the folders as they are
    #[arg(long, short, value_name = "DIR", conflicts_with = "save_paths")]
    pub output: Option<PathBuf>,
    /// The method, or the label of the setting, that a stack's speed-ups are over [default: single, or else the first method]
    #[arg(long, value_name = "METHOD", requires = "output")]
    pub baseline: Option<String>,
    /// Write the kept draws of the whole path to paths/
    #[arg(long)]
    pub save_paths: bool,
    /// Write report.html too
    #[arg(long)]
    pub report: bool,
}

#[derive(Args)]
pub struct Report {
    #[command(flatten)]
    pub folder: Stored,
    /// Write each plot to figures/ too, as an SVG file of its own
    #[arg(long)]
    pub figures: bool,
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
    /// Give each row the `.iteration` of its chain, as `draws/` has it, and not its number from 1
    #[arg(long)]
    pub iterations: bool,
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
    #[command(flatten)]
    pub data_design: DataDesign,
}

/// The times and the groups of data that are to be simulated.
#[derive(Args)]
pub struct DataDesign {
    /// The number of times [default: 100, or as many as --covariates has]
    #[arg(long, value_name = "N", value_parser = whole::<1, { ehmm_base::axis::MOST_TIMES as i64 }>, conflicts_with = "covariates")]
    pub length: Option<i64>,
    /// The number of groups, each with those times [default: 10 for a model that has `per_group`]
    #[arg(long, value_name = "N", value_parser = whole::<1, { ehmm_data::MOST_GROUPS as i64 }>)]
    pub groups: Option<i64>,
    /// A data file with the times and the model's covariates
    #[arg(long, value_name = "FILE")]
    pub covariates: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub chosen: Chosen,
    /// The seed of the particles, and of the PITs of counts
    #[arg(long, value_name = "N", default_value = "1", value_parser = whole::<0, { i64::MAX }>)]
    pub seed: i64,
    /// Take this many times the usual draws and time, for smaller errors
    #[arg(long, value_name = "N", default_value = "1", value_parser = whole::<1, 100>)]
    pub effort: i64,
}

#[derive(Args)]
pub struct Compare {
    /// The output folders of two or more fits
    #[arg(required = true, num_args = 2.., value_name = "DIR")]
    pub folders: Vec<PathBuf>,
    /// Write the table to this .csv or .parquet file; may be repeated
    #[arg(long, short, value_name = "FILE")]
    pub output: Vec<PathBuf>,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Args)]
pub struct Calibrate {
    /// A built-in model or a model file
    #[arg(long, short)]
    pub model: String,
    /// Fit this model to the simulations, in place of the one that made them
    #[arg(long, value_name = "MODEL")]
    pub fit_model: Option<String>,
    /// A data file whose times, gaps, covariates and limits of detection are copied
    #[arg(long, value_name = "FILE", conflicts_with_all = ["length", "groups", "covariates"])]
    pub like: Option<PathBuf>,
    /// The value of a parameter or a constant; may be repeated [default: a draw from its prior]
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    pub set: Vec<(String, String)>,
    /// Replace a prior, as in 'phi=uniform(0, 1000)'; may be repeated
    #[arg(long, value_name = "NAME=LAW", value_parser = pair)]
    pub prior: Vec<(String, String)>,
    #[arg(long, value_name = "N", default_value = "200", value_parser = whole::<1, 100_000>)]
    pub simulations: i64,
    /// The bulk and tail ESS that each fit is to reach
    #[arg(long, value_name = "N", default_value = "400", value_parser = whole::<1, 1_000_000>)]
    pub ess: i64,
    /// The budget of iterations for each chain
    #[arg(long, value_name = "N", default_value = "20000", value_parser = whole::<4, 10_000_000>)]
    pub max_iterations: i64,
    #[arg(long, value_name = "N", default_value = "1", value_parser = whole::<0, { i64::MAX }>)]
    pub seed: i64,
    /// The output folder [default: output/<model>-calibration]
    #[arg(long, short, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Move the old results aside and start again
    #[arg(long)]
    pub restart: bool,
    #[command(flatten)]
    pub threads: Threads,
    #[command(flatten)]
    pub data_design: DataDesign,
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
