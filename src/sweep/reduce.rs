//! From stored draws to ranked summaries, one setting in memory at a time.

use rayon::prelude::*;

use super::sample::Sample;
use super::states::Spread;
use super::status::ChainState;
use super::tables::Tables;
use super::verdict::{self, Warning};
use crate::diagnostics::act::{self, Act, Undefined};
use crate::diagnostics::ranks::{Convergence, convergence};
use crate::diagnostics::{BAND, mean_and_sd, quantiles, slices};
use crate::error::Result;
use crate::experiment::{Entry, Experiment, Problem};
use crate::model::prior::Parameter;
use crate::sampler::context::{Counts, Tally};
use crate::store::folder::Folder;

/// Parameters are reduced side by side while their draws together stay below this count.
const MOST_DRAWS_AT_ONCE: usize = 4_000_000;

pub struct ParameterSummary {
    pub name: String,
    pub spread: Spread,
    pub act: std::result::Result<Act, Undefined>,
    pub convergence: Convergence,
    /// Whether the central 90% of one chain lies wholly above that of another.
    pub chains_are_apart: bool,
    /// A bound of the prior near which the posterior piles up.
    pub pressed_bound: Option<f64>,
}

impl ParameterSummary {
    fn new(parameter: &Parameter, mut chains: Vec<Vec<f64>>) -> Self {
        let (act, convergence, (mean, sd)) =
            (act::estimate(&slices(&chains)), convergence(&slices(&chains)), mean_and_sd(&slices(&chains)));
        let bands: Vec<[f64; 3]> = chains.iter_mut().map(|chain| quantiles(chain, BAND)).collect();
        let chains_are_apart = bands.iter().map(|band| band[0]).fold(f64::MIN, f64::max)
            > bands.iter().map(|band| band[2]).fold(f64::MAX, f64::min);
        let mut all = chains.concat();
        let band = quantiles(&mut all, BAND);
        // A posterior that stays level up to a bound has about 5% of its draws this near to it.
        let is_pressed = |bound: &f64| {
            let is_log = parameter.prior.is_logarithmic();
            let reach = if is_log { bound * (band[2] / band[0]).ln() } else { band[2] - band[0] } * 0.05;
            all.iter().filter(|value| (*value - bound).abs() < reach).count() as f64 > 0.03 * all.len() as f64
        };
        let pressed_bound = <[f64; 2]>::from(parameter.bounds())
            .into_iter()
            .filter(|_| parameter.prior.has_chosen_bounds())
            .find(is_pressed);
        ParameterSummary {
            name: parameter.name.clone(),
            spread: Spread { mean, sd, band },
            act,
            convergence,
            chains_are_apart,
            pressed_bound,
        }
    }
}

pub struct SettingSummary<'a> {
    pub entry: &'a Entry,
    /// The seeds of the chains used, the iterations used of each, and those dropped from its start.
    pub seeds: Vec<i64>,
    pub iterations: u64,
    pub dropped: u64,
    pub parameters: Vec<ParameterSummary>,
    pub counts: Vec<Counts>,
    /// Warm-up left out.
    pub seconds_per_iteration: Option<f64>,
    /// The CPU time of all the chains, and the part of it spent in warm-up.
    pub seconds: f64,
    pub warm_up_seconds: f64,
    pub warnings: Vec<Warning>,
}

impl<'a> SettingSummary<'a> {
    pub fn new(problem: &Problem, sample: &Sample<'a>, chains: &[ChainState]) -> Result<Self> {
        let parameters: Vec<(usize, &Parameter)> = problem.structure().parameters.iter().enumerate().collect();
        let at_once =
            (MOST_DRAWS_AT_ONCE / (1 + sample.chains.len() * (sample.iterations / sample.entry.thin) as usize)).max(1);
        let mut summaries = Vec::new();
        for batch in parameters.chunks(at_once) {
            let reduced = batch
                .par_iter()
                .map(|&(index, parameter)| Ok(ParameterSummary::new(parameter, sample.draws(index, false)?)));
            summaries.extend(reduced.collect::<Result<Vec<_>>>()?);
        }
        let accounts = sample.accounts();
        let (seconds, warm_up_seconds) = accounts
            .clone()
            .fold((0.0, 0.0), |sums, account| (sums.0 + account.seconds, sums.1 + account.warm_up_seconds));
        let sampling_seconds: f64 = accounts.clone().map(|account| account.sampling_seconds()).sum();
        let iterations: u64 = accounts.clone().map(|account| account.iterations).sum();
        let mut summary = SettingSummary {
            entry: sample.entry,
            seeds: sample.chains.iter().map(|chain| chain.0).collect(),
            iterations: sample.iterations,
            dropped: sample.dropped,
            parameters: summaries,
            counts: accounts.map(|account| account.counts.clone()).collect(),
            seconds_per_iteration: (iterations > 0).then(|| sampling_seconds / iterations as f64),
            seconds,
            warm_up_seconds,
            warnings: Vec::new(),
        };
        summary.warnings = verdict::warnings(problem.structure(), &summary, chains);
        Ok(summary)
    }

    /// In iterations.
    pub fn act(&self, parameter: &ParameterSummary) -> Option<f64> {
        parameter.act.as_ref().ok().map(|act| act.time * self.entry.thin as f64)
    }

    /// The CPU seconds of one effective draw.
    pub fn act_x_time(&self, parameter: &ParameterSummary) -> Option<f64> {
        Some(self.act(parameter)? * self.seconds_per_iteration?)
    }

    pub fn mcse(&self, parameter: &ParameterSummary) -> Option<f64> {
        let rows = (self.iterations / self.entry.thin - self.dropped / self.entry.thin) as usize * self.seeds.len();
        parameter.act.as_ref().ok().map(|act| parameter.spread.sd * (act.time / rows as f64).sqrt())
    }

    /// The largest value of a statistic over the parameters; `None` if any has none.
    pub fn worst(&self, statistic: impl Fn(&ParameterSummary) -> Option<f64>) -> Option<f64> {
        self.parameters.iter().map(statistic).try_fold(f64::MIN, |worst, value| Some(worst.max(value?)))
    }

    /// The worst parameter's ACT × time, by which settings are ranked.
    pub fn cost(&self) -> Option<f64> {
        self.worst(|parameter| self.act_x_time(parameter))
    }

    /// The least bulk or tail ESS.
    pub fn least_ess(&self) -> Option<f64> {
        self.worst(|parameter| Some(-parameter.convergence.ess_bulk?.min(parameter.convergence.ess_tail?)))
            .map(|negated| -negated)
    }

    /// The standard error of ln [`cost`](Self::cost), by leaving out chains in turn.
    pub fn cost_error(&self) -> Option<f64> {
        let groups = self.parameters.first()?.act.as_ref().ok()?.left_out.len();
        let logs: Vec<f64> = (0..groups)
            .map(|group| Some(self.worst(|parameter| Some(parameter.act.as_ref().ok()?.left_out[group]))?.ln()))
            .collect::<Option<_>>()?;
        (groups > 1).then(|| mean_and_sd(&[&logs]).1 * (groups - 1) as f64 / (groups as f64).sqrt())
    }

    pub fn rate(&self, tally: fn(&Counts) -> Tally) -> Option<f64> {
        self.counts.iter().map(tally).sum::<Tally>().rate()
    }

    pub fn has_converged(&self) -> bool {
        self.warnings.iter().all(|warning| !warning.is_unconverged)
    }
}

pub struct Summary<'a> {
    /// Best first: those that converged, then those that did not, then those with no ACT.
    pub settings: Vec<SettingSummary<'a>>,
    pub chains: Vec<ChainState<'a>>,
}

impl<'a> Summary<'a> {
    /// The best converged setting of each method, best first.
    pub fn best_of_each_method(&self) -> Vec<&SettingSummary<'a>> {
        let mut seen = std::collections::BTreeSet::new();
        self.settings
            .iter()
            .filter(|summary| summary.has_converged() && seen.insert(&summary.entry.setting.method))
            .collect()
    }
}

/// Reduces whatever is stored. With `write`, the summary files are written too.
pub fn reduce<'a>(folder: &Folder, experiment: &'a Experiment, write: bool) -> Result<Summary<'a>> {
    let mut tables = write.then(|| Tables::new(folder, experiment)).transpose()?;
    let mut summary = Summary { settings: Vec::new(), chains: Vec::new() };
    for entry in &experiment.design.settings {
        let (sample, chains) = Sample::load(folder, &experiment.problem, entry)?;
        summary.settings.push(SettingSummary::new(&experiment.problem, &sample, &chains)?);
        summary.chains.extend(chains);
        if let Some(tables) = &mut tables {
            tables.add_paths(sample)?;
        }
    }
    let rank = |summary: &SettingSummary| {
        (summary.cost().is_none(), !summary.has_converged(), summary.cost().unwrap_or(0.0).to_bits())
    };
    summary.settings.sort_by_cached_key(rank);
    tables.map_or(Ok(()), |tables| tables.finish(&summary))?;
    Ok(summary)
}
