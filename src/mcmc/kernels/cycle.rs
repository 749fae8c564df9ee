//! A Gibbs step on a likelihood's auxiliary variable, then some updates of θ with it held fixed, and then a path.

use ehmm_base::error::Result;
use rand::Rng;

use super::context::{Context, Sampler};
use super::kernel::Kernel;
use super::likelihood::Likelihood;
use super::step_size::StepSize;

/// How the updates of a cycle lie among a chain's iterations.
#[derive(Clone, Copy, PartialEq)]
pub enum Pace {
    /// So many updates make one iteration.
    Whole(u32),
    /// Each of so many updates is an iteration, and the path lags behind until the last.
    Pool(u32),
    /// Each update is an iteration, and the chain's state holds the estimate of its likelihood. After so many, if there is
    /// a limit, the estimate is forgotten so that other moves can follow.
    Estimate(Option<u32>),
    /// Each update is an iteration. There is nothing to refresh, and the path is drawn only if somebody asks for it.
    Exact,
}

pub struct Cycle<'m> {
    pub likelihood: Box<dyn Likelihood + 'm>,
    pub kernel: Box<dyn Kernel>,
    pace: Pace,
    /// The θ at which the last iteration ended, and its log likelihood. A chain that was resumed has none.
    theta: Vec<f64>,
    log_likelihood: Option<f64>,
}

impl<'m> Cycle<'m> {
    pub fn new(likelihood: Box<dyn Likelihood + 'm>, kernel: impl Kernel + 'static, pace: Pace) -> Self {
        Cycle { likelihood, kernel: Box::new(kernel), pace, theta: Vec::new(), log_likelihood: None }
    }

    /// The step sizes of the refresh, and then that of the kernel.
    pub fn step_sizes(&mut self) -> Vec<&mut StepSize> {
        self.likelihood.step_sizes().into_iter().chain(self.kernel.step_size()).collect()
    }

    /// Takes over the log likelihood with which another cycle ended, if both have the exact one.
    pub fn follow(&mut self, other: &Cycle) {
        if self.is_exact() && other.is_exact() {
            self.theta.clone_from(&other.theta);
            self.log_likelihood = other.log_likelihood;
        }
    }

    /// Whether the cycle can go on from a chain whose path is [owed](super::context::State::path_key), and can draw it.
    pub fn is_exact(&self) -> bool {
        self.pace == Pace::Exact
    }
}

impl Sampler for Cycle<'_> {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let (known, updates) = match self.pace {
            Pace::Whole(updates) => (None, updates),
            Pace::Pool(_) => (self.log_likelihood.filter(|_| context.state.phase > 0), 1),
            Pace::Estimate(_) => (context.state.log_likelihood, 1),
            Pace::Exact => (self.log_likelihood.filter(|_| self.theta == context.state.theta), 1),
        };
        let mut current = known.map_or_else(|| self.likelihood.refresh(context), Ok)?;
        for _ in 0..updates {
            current = self.kernel.step(context, self.likelihood.as_mut(), current)?;
        }
        self.log_likelihood = Some(current);
        match self.pace {
            Pace::Whole(_) => {}
            Pace::Pool(updates) => {
                if !context.end_update(updates) {
                    return Ok(false);
                }
            }
            Pace::Estimate(limit) => {
                let has_ended = limit.is_some_and(|updates| context.end_update(updates));
                context.state.log_likelihood = (!has_ended).then_some(current);
            }
            Pace::Exact => {
                self.theta.clone_from(&context.state.theta);
                context.state.path_key = Some(context.generator.next_u64());
                return Ok(true);
            }
        }
        self.likelihood.draw_path(context).map(|()| true)
    }

    fn catch_up(&mut self, context: &mut Context) -> Result<()> {
        match context.state.path_key.take_if(|_| self.is_exact()) {
            Some(key) => context.keyed(key, |context| self.likelihood.draw_path(context)),
            None => Ok(()),
        }
    }
}
