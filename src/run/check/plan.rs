//! A check from beginning to end: what it will cost, and then the work.

use std::sync::Arc;

use ehmm_base::error::Result;
use ehmm_dist::density::LOG_ATOM;

use ehmm_model::part::parts;

use super::evidence::{self, Allowance, Choice, Likelihood};
use super::meter::Meter;
use super::posterior::Posterior;
use super::predict::{self, Sizes};
use super::record::Check;
use super::{findings, sensitivity};
use crate::experiment::{Price, Problem};
use crate::reduce::summary::SettingSummary;
use crate::store::folder::Folder;

/// The predictions and the marginal likelihood together may take this share of the fit's work, both by the cost model.
/// That keeps a whole check within twice the fit's time.
const CHECK_SHARE: f64 = 1.15;
/// The marginal likelihood gets at least this share.
const LEAST_EVIDENCE_SHARE: f64 = 0.5;
/// The seconds that a check may take after a very quick fit, by the same model.
const LEAST_SECONDS: f64 = 0.06;
/// The seconds of a second try at the marginal likelihood, after a quick fit. Such a wait is better than no answer.
const SECOND_TRY_SECONDS: f64 = 0.3;

/// The modelled seconds of what every check does: reading the draws, fitting a proposal, tables and plots.
const FIXED_SECONDS: f64 = 0.015;
/// The model of costs leaves out the pilot, and may be low by this factor in all.
const MARGIN: f64 = 1.8;

#[derive(Clone, Copy)]
pub struct Options {
    pub seed: i64,
    /// Multiplies the draws of θ, and the time that they may take.
    pub effort: f64,
}

impl Default for Options {
    fn default() -> Self {
        Options { seed: 1, effort: 1.0 }
    }
}

pub struct Plan<'a> {
    pub folder: &'a Folder,
    pub problem: &'a Problem,
    pub summary: &'a SettingSummary<'a>,
    pub options: Options,
    pub meter: Arc<Meter>,
}

impl Plan<'_> {
    /// The modelled seconds of the chains that are checked. A clock would make the results differ from run to run.
    pub fn fit_seconds(&self) -> f64 {
        Price::of(self.problem.model.as_ref(), self.summary.entry).seconds(self.summary.iterations)
            * self.summary.seeds.len() as f64
    }

    pub fn run(&self) -> Result<Check> {
        Ok(self.run_within(f64::INFINITY, f64::INFINITY)?.expect("any check is within an unlimited time"))
    }

    /// `None` if it would take more than so many `seconds` of CPU, by the model of costs, or if even the least check
    /// would outlast the `patience`. That may come from a clock, since it changes no figure.
    pub fn run_within(&self, seconds: f64, patience: f64) -> Result<Option<Check>> {
        let Plan { folder, problem, summary, options, meter } = self;
        let structure = self.problem.structure();
        let parts = parts(problem.model.as_ref());
        let has_own = structure.shared() < structure.parameters.len();
        let sizes = |choice: Option<&Choice>| Sizes::new(&parts, has_own, choice, options.effort);
        let least = sizes(None).seconds(&parts);
        let [seconds, patience] = [seconds, patience.min(seconds)].map(|seconds| seconds / MARGIN - FIXED_SECONDS);
        if least > patience {
            return Ok(None);
        }
        let posterior = Posterior::load(folder, problem, summary, options.seed)?;
        let spent = options.effort * self.fit_seconds();
        let allowance =
            (CHECK_SHARE * spent - least).max(LEAST_EVIDENCE_SHARE * spent).max(options.effort * LEAST_SECONDS);
        let mut likelihood = Likelihood::new(&posterior);
        likelihood.meter = meter.clone();
        let second_try = options.effort * SECOND_TRY_SECONDS;
        let choice = evidence::choose(&likelihood, Allowance { seconds: allowance, second_try });
        let sizes = sizes(Some(&choice));
        let left = seconds - sizes.seconds(&parts);
        if evidence::first_draws(choice.estimation) as f64 * choice.seconds > patience - sizes.seconds(&parts) {
            return Ok(None);
        }

        let shared = problem.model.panel().map_or(structure, |panel| &panel.shared);
        let granted = Allowance { seconds: allowance.min(left), second_try: second_try.min(left) };
        let ((residuals, atoms), (mut evidence, weighted)) = rayon::join(
            || predict::residuals(&likelihood, sizes),
            || evidence::sample(&likelihood, shared, &choice, (granted, options.effort)),
        );
        let is_cut_short = left < allowance || (left < second_try && choice.fallback.is_some());
        if is_cut_short && !evidence::is_enough(&evidence, options.effort) {
            return Ok(None);
        }
        // The samplers give such a value a large density in place of its chance.
        evidence.estimate.iter_mut().for_each(|estimate| estimate.0 -= LOG_ATOM * atoms as f64);
        Ok(Some(Check {
            setting: summary.entry.label.clone(),
            has_converged: summary.has_converged(),
            method: sizes.describe(),
            findings: findings::find(problem, &residuals),
            residuals,
            doubt: sizes.doubt(),
            sensitivities: sensitivity::assess(
                &posterior,
                shared,
                if evidence.estimate.is_ok() { &weighted } else { &[] },
            ),
            evidence,
        }))
    }
}
