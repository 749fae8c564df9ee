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
    if sweeps.iter().any(|sweep| sweep.experiment.design.decides_lengths()) {
        rounds::run(&mut sweeps.iter_mut().collect::<Vec<_>>(), &mut runner)?;
    } else {
        runner.complete(&batches)?;
    }
    Ok(runner.outcome)
}
