//! Running the sweeps of an experiment file, for one problem or for many.

use ehmm_base::error::Result;
use rayon::prelude::*;

use super::control::Control;
use super::problem::Sweep;
use super::rounds;
use super::runner::{Batch, Outcome, Runner};

/// Runs what is left of some sweeps, which have the same top-level keys, on the current rayon pool.
pub fn run(sweeps: &mut [Sweep], control: &Control) -> Result<Outcome> {
    let batches: Vec<Batch> = sweeps.par_iter().map(Sweep::whole).collect();
    batches.par_iter().zip(&*sweeps).try_for_each(|(batch, sweep)| batch.migrate(&sweep.share))?;
    let mut runner = Runner::new(control, &batches)?;
    let mut open: Vec<&mut Sweep> = sweeps.iter_mut().collect();
    while let Some(design) = open.first().map(|sweep| &sweep.experiment.design) {
        let is_refined = design.refine;
        if design.decides_lengths() {
            rounds::run(&mut open, &mut runner)?;
        } else {
            runner.complete(&open.par_iter().map(|sweep| sweep.whole()).collect::<Vec<_>>())?;
        }
        // Only a sweep that has new settings goes round again.
        let refined = open.into_par_iter().filter(|_| is_refined && !runner.is_over());
        let grown =
            refined.filter_map(|sweep| sweep.refine(control).map(|has_added| has_added.then_some(sweep)).transpose());
        open = grown.collect::<Result<_>>()?;
    }
    Ok(runner.outcome)
}
