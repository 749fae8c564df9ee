//! The adaptation of a move's own [walk](crate::methods::plan::Walk), by the robust adaptive Metropolis rule of Vihola (2012).

use ehmm_math::matrix::{Lower, dot};
use serde::{Deserialize, Serialize};

use crate::kernels::context::{Outcome, Tally};

/// The acceptance at which a walk is held. It is high because many steps are short.
const ACCEPTANCE: f64 = 0.45;
/// So many steps count as made before a window begins, which keeps it from undoing what the last one learnt.
const HEAD_START: f64 = 30.0;
/// The share of updates that use the independence proposal is the least plus twice its acceptance. The least keeps that known.
const LEAST_INDEPENDENCE_SHARE: f64 = 0.1;
const MOST_INDEPENDENCE_SHARE: f64 = 0.85;

/// The proposals of one move in a window.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Record {
    steps: u32,
    independence: Tally,
}

impl Record {
    pub fn take_in(&mut self, outcomes: &[Outcome], cholesky: &mut Lower) {
        for Outcome { step, is_accepted } in outcomes {
            let Some(step) = step else {
                self.independence.record(*is_accepted);
                continue;
            };
            self.steps += 1;
            let rate = (step.len() as f64 * libm::pow(f64::from(self.steps) + HEAD_START, -2.0 / 3.0)).min(1.0);
            reshape(cholesky, step, rate * (f64::from(*is_accepted) - ACCEPTANCE));
        }
    }

    pub fn independence_share(&self) -> f64 {
        let acceptance = self.independence.rate().unwrap_or(LEAST_INDEPENDENCE_SHARE);
        (LEAST_INDEPENDENCE_SHARE + 2.0 * acceptance).min(MOST_INDEPENDENCE_SHARE)
    }
}

/// Makes the covariance grow by this share along one step.
fn reshape(cholesky: &mut Lower, step: &[f64], share: f64) {
    let mut noise = step.to_vec();
    let covariance = cholesky.square();
    cholesky.solve(&mut noise);
    let weight = share / dot(&noise, &noise);
    let reshaped =
        Lower::from_fn(step.len(), |row, column| covariance.at(row, column) + weight * step[row] * step[column]);
    reshaped.factor().into_iter().for_each(|factor| *cholesky = factor);
}
