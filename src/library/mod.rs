//! Sampling from a [`Model`] in memory.

mod posterior;
mod sampler;

pub use posterior::{Estimate, Posterior, Trajectory};
pub use sampler::Sampler;

use std::path::Path;

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_data::Request;
use ehmm_lang::definition::Definition;
use ehmm_model::Model;
use ehmm_run::experiment::{Entry, MOST_ITERATIONS, Problem, USUAL_BURN_IN, read_for};
use ehmm_run::reduce::summary::Summary;
use ehmm_run::sweep::fit::{self, Goal};
use ehmm_run::sweep::memory::Chains;
use rayon::prelude::*;

/// A built-in model or a model file, joined to a data file, both read as `ehmm fit` reads them.
pub fn load_model(model: &str, data: impl AsRef<Path>) -> Result<Box<dyn Model>> {
    let definition = Definition::find(model, Path::new(""))?;
    // A program has no flag to give, and may want a model with nothing observed for its prior.
    let request = Request { path: data.as_ref().into(), allow_constant: true, ..Request::default() };
    definition.check_ungrouped("fit them with the `ehmm` command and --group")?;
    let data = read_for(&definition, request)?;
    Ok(Problem::new(definition, data)?.model)
}

/// Fits a model with no tuning, and gives the draws that `ehmm fit` would, on the current rayon pool.
///
/// Four chains go on until they agree and have `ess` effective draws of each parameter. If that takes over the
/// command's usual budget, the error says what was wrong, so a result can always be relied on.
pub fn fit(model: &dyn Model, ess: usize, seed: i64) -> Result<Posterior> {
    let (_, starts) = Sampler::new("auto").check(model).map_err(Error::input)?;
    let ess = ess as f64;
    let goal = Goal { ess, iterations: Goal::usual_iterations(ess), seconds: 60.0 * Goal::USUAL_MINUTES };
    let mut chains = Chains::new(fit::entry(model, seed, &goal)?, starts);
    chains.fit(model, &goal)?;
    let summary = chains.summary(model)?;
    if goal.is_met(&summary) {
        return Posterior::new(model, &summary, chains.sample(model).0, true);
    }
    let findings = summary.warnings.iter().map(|warning| format!("; {}", warning.finding));
    Err(Error::failure(format!(
        "the fit did not converge with an ESS of {ess} in {}{}; `sweep` runs chains of any length",
        text::count(summary.iterations, "iteration"),
        findings.collect::<String>()
    )))
}

/// Runs one chain for each sampler and seed on the current rayon pool, and ranks the samplers, best first.
///
/// The draws and the figures are those of `ehmm run`, with its usual burn-in of a tenth. Look at each result's
/// [`converged`](Posterior::converged) before relying on it.
pub fn sweep(model: &dyn Model, samplers: &[Sampler], iterations: usize, seeds: &[i64]) -> Result<Vec<Posterior>> {
    let iterations = iterations as u64;
    let distinct = seeds.iter().collect::<std::collections::BTreeSet<_>>().len();
    if samplers.is_empty() || seeds.is_empty() || distinct < seeds.len() || !(1..=MOST_ITERATIONS).contains(&iterations)
    {
        return Err(Error::input(
            "a sweep needs a sampler, from 1 to 10^12 iterations, and seeds that are all different",
        ));
    }
    let start = |sampler: &Sampler| {
        let (setting, starts) = sampler.check(model).map_err(Error::input)?;
        Ok(Chains::new(Entry::new(setting, model.structure(), 1, iterations, USUAL_BURN_IN, seeds.to_vec()), starts))
    };
    let mut all = samplers.iter().map(start).collect::<Result<Vec<_>>>()?;
    all.par_iter_mut().with_max_len(1).try_for_each(|chains| chains.advance(model, &|| false))?;
    let settings = all.iter().map(|chains| chains.summary(model)).collect::<Result<_>>()?;
    let mut summary = Summary { settings, ..Summary::default() };
    summary.rank();
    let pairs = summary
        .settings
        .iter()
        .filter_map(|setting| Some((setting, all.iter().find(|chains| std::ptr::eq(&chains.entry, setting.entry))?)));
    pairs
        .map(|(setting, chains)| Posterior::new(model, setting, chains.sample(model).0, summary.is_tied(setting)))
        .collect()
}
