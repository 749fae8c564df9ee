//! What is known of each parameter and each setting, and how settings compare.

use ehmm_dist::prior::Parameter;
use ehmm_math::diagnostics::act::{self, Act, Undefined};
use ehmm_math::diagnostics::arrival::late_draws;
use ehmm_math::diagnostics::ranks::{Convergence, convergence};
use ehmm_math::diagnostics::{BAND, circle, mean_and_sd, means, quantiles, slices};
use ehmm_mcmc::kernels::context::{Counts, Tally};

use super::measure::{Cost, Measure, upper_error};
use super::states::Marginal;
use super::status::ChainState;
use super::warning::Warning;
use crate::experiment::Entry;

/// Two costs are tied if they are within this many standard errors of each other.
const TIE: f64 = 2.0;

/// The share of a chain's draws in each of its [tails](Extremes::tails).
pub const TAIL: f64 = 0.01;

/// How far the draws of a quantity go.
#[derive(Clone, Copy)]
pub struct Extremes {
    /// The least and the greatest draw.
    pub range: [f64; 2],
    /// The values below and above which every chain has a tail.
    pub tails: [f64; 2],
    /// The values below and above which no chain has more than a tail.
    pub outer: [f64; 2],
}

pub struct ParameterSummary {
    pub name: String,
    /// The label of the group whose own it is.
    pub group: Option<String>,
    pub marginal: Marginal,
    pub act: std::result::Result<Act, Undefined>,
    pub convergence: Convergence,
    /// Whether the central 90% of one chain lies wholly above that of another.
    pub chains_are_apart: bool,
    /// The least and the greatest of the chains' means, if they differ by far more than their errors.
    pub means_at_odds: Option<[f64; 2]>,
    /// `None` for an angle, which has no ends.
    pub extremes: Option<Extremes>,
    /// The kept draws that the last chain to arrive from a far start needed.
    pub late_draws: Option<usize>,
    /// A bound of the prior near which the posterior piles up.
    pub pressed_bound: Option<f64>,
    /// The draws that are not finite.
    pub undefined: usize,
}

impl ParameterSummary {
    /// An angle is summarised in one turn about its circular mean.
    pub fn new(parameter: &Parameter, mut chains: Vec<Vec<f64>>) -> Self {
        let centre = parameter.prior.period().map(|period| circle::unwind(&mut chains, period));
        let (mut summary, all) = ParameterSummary::of_draws(&parameter.name, chains);
        summary.marginal.mean = centre.unwrap_or(summary.marginal.mean);
        summary.extremes.take_if(|_| centre.is_some());
        let band = summary.marginal.band;
        // A posterior that stays level up to a bound has about 5% of its draws this near to it.
        let is_pressed = |bound: &f64| {
            let is_log = parameter.prior.is_logarithmic();
            let extent = if is_log { bound * (band[2] / band[0]).ln() } else { band[2] - band[0] } * 0.05;
            all.iter().filter(|value| (*value - bound).abs() < extent).count() as f64 > 0.03 * all.len() as f64
        };
        let mut bounds =
            <[f64; 2]>::from(parameter.bounds()).into_iter().filter(|&bound| parameter.prior.has_chosen(bound));
        ParameterSummary { pressed_bound: bounds.find(is_pressed), ..summary }
    }

    /// Summarises a quantity that follows from the parameters. Draws that are not finite are left out, and so is all
    /// that needs whole chains.
    pub fn derived(name: &str, chains: Vec<Vec<f64>>) -> Self {
        let finite: Vec<f64> = chains.iter().flatten().copied().filter(|value| value.is_finite()).collect();
        match chains.iter().map(Vec::len).sum::<usize>() - finite.len() {
            0 => ParameterSummary::of_draws(name, chains).0,
            undefined => {
                let act = Err(Undefined::TooFewDraws);
                let convergence = Convergence::default();
                ParameterSummary { act, convergence, undefined, ..ParameterSummary::of_draws(name, vec![finite]).0 }
            }
        }
    }

    /// Gives back the draws too, in some order.
    fn of_draws(name: &str, mut chains: Vec<Vec<f64>>) -> (Self, Vec<f64>) {
        let act = act::estimate(&slices(&chains));
        let convergence = convergence(&slices(&chains));
        let (mean, sd) = mean_and_sd(&slices(&chains));
        let late_draws = late_draws(&slices(&chains));
        let means_at_odds = means::at_odds(&slices(&chains));
        let levels = [0.0, TAIL, BAND[0], BAND[2], 1.0 - TAIL, 1.0];
        let points: Vec<[f64; 6]> = chains.iter_mut().map(|chain| quantiles(chain, levels)).collect();
        let least = |level: usize| points.iter().map(|own| own[level]).fold(f64::MAX, f64::min);
        let greatest = |level: usize| points.iter().map(|own| own[level]).fold(f64::MIN, f64::max);
        let chains_are_apart = greatest(2) > least(3);
        let extremes = Some(Extremes {
            range: [least(0), greatest(5)],
            tails: [greatest(1), least(4)],
            outer: [least(1), greatest(4)],
        });
        let mut all = chains.concat();
        let name = name.into();
        let marginal = Marginal { mean, sd, band: quantiles(&mut all, BAND) };
        (
            ParameterSummary {
                name,
                group: None,
                marginal,
                act,
                convergence,
                chains_are_apart,
                means_at_odds,
                extremes,
                late_draws,
                pressed_bound: None,
                undefined: 0,
            },
            all,
        )
    }

    /// The quantity's name in the model file.
    pub fn entry(&self) -> &str {
        self.name.split('[').next().unwrap_or_default()
    }

    /// The lesser of its bulk and its tail ESS.
    pub fn ess(&self) -> Option<f64> {
        Some(self.convergence.ess_bulk?.min(self.convergence.ess_tail?))
    }
}

/// Whole passes of so many `steps` for each pool of some chains, with part of a pass counted by its steps.
pub fn passes_per_pool(chains: &[Counts], steps: usize) -> f64 {
    let total = |of: fn(&Counts) -> u64| chains.iter().map(of).sum::<u64>() as f64;
    total(|counts| counts.pass_steps) / (total(|counts| counts.pools) * steps as f64)
}

pub struct SettingSummary<'a> {
    pub entry: &'a Entry,
    /// The seeds of the chains used, the iterations used of each, and those dropped from its start.
    pub seeds: Vec<i64>,
    pub iterations: u64,
    pub dropped: u64,
    pub parameters: Vec<ParameterSummary>,
    /// The derived quantities. They may be constant or have no variance, so they play no part in the ranking,
    /// and only their ESS and their R-hat count in the checks.
    pub derived: Vec<ParameterSummary>,
    pub counts: Vec<Counts>,
    /// Warm-up left out.
    pub seconds_per_iteration: Option<f64>,
    /// The relative spread of the chains' timings.
    pub timing_error: f64,
    /// The CPU time of all the chains, and the part of it spent in warm-up.
    pub seconds: f64,
    pub warm_up_seconds: f64,
    pub warnings: Vec<Warning>,
}

impl SettingSummary<'_> {
    /// The summary of each column of the draws.
    pub fn rows(&self) -> impl Iterator<Item = &ParameterSummary> {
        self.parameters.iter().chain(&self.derived)
    }

    /// Each name that has a column for every group, as the indices of its [rows](Self::rows) with those rows.
    pub fn per_group(&self) -> Vec<Vec<(usize, &ParameterSummary)>> {
        let own: Vec<_> = self.rows().enumerate().filter(|(_, row)| row.group.is_some()).collect();
        own.chunk_by(|a, b| a.1.entry() == b.1.entry()).map(<[_]>::to_vec).collect()
    }

    /// The rows to show, with their indices: those that are shared, and of each name that is not, those with the least
    /// ESS and the largest R-hat.
    pub fn chief_rows(&self) -> Vec<(usize, &ParameterSummary)> {
        let mut rows: Vec<_> = self.rows().enumerate().filter(|(_, row)| row.group.is_none()).collect();
        for entry in self.per_group() {
            let worst = |badness: fn(&ParameterSummary) -> Option<f64>| {
                entry
                    .iter()
                    .copied()
                    .max_by(|a, b| badness(a.1).unwrap_or(f64::MAX).total_cmp(&badness(b.1).unwrap_or(f64::MAX)))
            };
            rows.extend([worst(|row| Some(-row.ess()?)), worst(|row| row.convergence.rhat)].into_iter().flatten());
        }
        rows.dedup_by_key(|row| row.0);
        rows
    }

    /// A parameter's autocorrelation time, in iterations.
    pub fn act(&self, parameter: &ParameterSummary) -> Option<f64> {
        parameter.act.as_ref().ok().map(|act| act.time * self.entry.thin as f64)
    }

    /// The CPU seconds of one effective draw.
    pub fn act_x_time(&self, parameter: &ParameterSummary) -> Option<f64> {
        Some(self.act(parameter)? * self.seconds_per_iteration?)
    }

    pub fn mcse(&self, parameter: &ParameterSummary) -> Option<f64> {
        let rows = (self.iterations / self.entry.thin - self.dropped / self.entry.thin) as usize * self.seeds.len();
        parameter.act.as_ref().ok().map(|act| parameter.marginal.sd * (act.time / rows as f64).sqrt())
    }

    /// The largest value of a statistic over the parameters; `None` if any has none.
    pub fn worst(&self, statistic: impl Fn(&ParameterSummary) -> Option<f64>) -> Option<f64> {
        self.parameters.iter().map(statistic).try_fold(f64::MIN, |worst, value| Some(worst.max(value?)))
    }

    /// The worst parameter's ACT × time, by which settings are ranked.
    pub fn cost(&self) -> Option<f64> {
        self.worst(|parameter| self.act_x_time(parameter))
    }

    /// The least bulk or tail ESS, of the parameters and of any derived quantity that has both.
    pub fn least_ess(&self) -> Option<f64> {
        let least = -self.worst(|parameter| Some(-parameter.ess()?))?;
        Some(self.derived.iter().filter_map(ParameterSummary::ess).fold(least, f64::min))
    }

    /// The largest R-hat, of the parameters and of any derived quantity that has one.
    pub fn largest_rhat(&self) -> Option<f64> {
        let largest = self.worst(|parameter| parameter.convergence.rhat)?;
        Some(self.derived.iter().filter_map(|row| row.convergence.rhat).fold(largest, f64::max))
    }

    /// The standard error of the log of a parameter's ACT × time.
    fn log_error(&self, parameter: &ParameterSummary) -> Option<f64> {
        parameter.act.as_ref().ok().map(|act| act.log_error.hypot(self.timing_error))
    }

    pub fn act_se(&self, parameter: &ParameterSummary) -> Option<f64> {
        Some(self.act(parameter)? * upper_error(parameter.act.as_ref().ok()?.log_error))
    }

    pub fn act_x_time_se(&self, parameter: &ParameterSummary) -> Option<f64> {
        Some(self.act_x_time(parameter)? * upper_error(self.log_error(parameter)?))
    }
    /// The parameter with the longest ACT, which sets the [`cost`](Self::cost).
    pub fn slowest(&self) -> Option<&ParameterSummary> {
        let longest = self.worst(|parameter| self.act(parameter))?;
        self.parameters.iter().find(|parameter| self.act(parameter) == Some(longest))
    }

    /// The standard error of the worst ACT, over its value. A parameter whose ACT is a little lower may yet be the worst,
    /// so the error is the largest of any.
    pub fn act_error(&self) -> Option<f64> {
        Some(self.worst(|parameter| self.act_se(parameter))? / self.worst(|parameter| self.act(parameter))?)
    }

    /// The [`cost`](Self::cost) with its error.
    pub fn measured_cost(&self) -> Option<Cost> {
        Some(Cost { seconds: self.cost()?, log_error: self.log_error(self.slowest()?)? })
    }

    /// Whether its cost is not clearly above that of another.
    pub fn is_tied_with(&self, best: &SettingSummary) -> bool {
        let is_near = |(own, best): (Cost, Cost)| {
            (own.seconds / best.seconds).ln() <= TIE * own.compared_error().hypot(best.compared_error())
        };
        self.entry.beaten_by().is_none() && self.measured_cost().zip(best.measured_cost()).is_some_and(is_near)
    }

    pub fn rate(&self, tally: fn(&Counts) -> Tally) -> Option<f64> {
        self.counts.iter().map(tally).sum::<Tally>().rate()
    }

    pub fn passes_per_pool(&self, steps: usize) -> f64 {
        passes_per_pool(&self.counts, steps)
    }

    pub fn has_converged(&self) -> bool {
        self.warnings.iter().all(|warning| !warning.is_unconverged)
    }
}

#[derive(Default)]
pub struct Summary<'a> {
    /// The settings, best first: those that converged, then those that did not, then those with no ACT.
    pub settings: Vec<SettingSummary<'a>>,
    pub chains: Vec<ChainState<'a>>,
    /// If so, the files that were written from the whole folder are kept.
    pub has_lost_files: bool,
}

impl<'a> Summary<'a> {
    /// Puts the settings in order. Those whose timings are lost go by their ACT.
    pub fn rank(&mut self) {
        self.settings.sort_by_cached_key(|setting| {
            let act = setting.worst(|parameter| setting.act(parameter));
            let cost = setting.cost();
            let troubles =
                [act.is_none(), !setting.has_converged(), setting.entry.beaten_by().is_some(), cost.is_none()];
            (troubles, cost.or(act).unwrap_or(0.0).to_bits())
        });
    }

    /// Whether a setting is the best, or cannot be told from it.
    pub fn is_tied(&self, setting: &SettingSummary) -> bool {
        setting.is_tied_with(&self.settings[0])
    }

    /// How each setting did, best first.
    pub fn measures(&self) -> Vec<Measure> {
        let measure = |setting: &SettingSummary| Measure {
            entry: setting.entry.clone(),
            cost: setting.measured_cost().filter(|cost| cost.seconds > 0.0),
            has_converged: setting.has_converged(),
            is_tied: self.is_tied(setting),
        };
        self.settings.iter().map(measure).collect()
    }

    /// The best converged setting of each method, best first.
    pub fn best_of_each_method(&self) -> Vec<&SettingSummary<'a>> {
        let mut seen = std::collections::BTreeSet::new();
        self.settings
            .iter()
            .filter(|summary| summary.has_converged() && seen.insert(&summary.entry.setting.method))
            .collect()
    }
}
