//! The warm-up: from a model and its data to a frozen [`Tuning`].
//!
//! It is the list of stages in `Stage`, and each stops when it has learnt enough. It advances in small pieces and can
//! be saved between any two. It counts work and never reads a clock.

mod adaptation;
mod candidates;
mod conditional;
mod joint;
mod metric;
mod objective;
mod optimisation;
mod panel;
mod paths;
mod phase;
mod planner;
pub mod proposals;
mod ridges;
pub mod scales;
mod search;
mod shares;
mod sharing;
mod size_tuning;
mod stage;
pub mod start;
mod walk;
mod window;

pub use candidates::has_exact_updates;
pub use sharing::Leader;
pub use stage::StageName;

use ehmm_base::error::Result;
use ehmm_model::kind::is_unimodal;
use serde::{Deserialize, Serialize};

use crate::kernels::context::Context;
use crate::kernels::runs::{divided, sweeps};
use crate::methods::Marginalisation;
use crate::methods::auto::Auto;
use crate::methods::setting::Setting;
use crate::methods::tuning::Tuning;
use adaptation::Adaptation;
use joint::Found;
use optimisation::Optimisation;
use panel::start::Start;
use phase::{BURN_IN, FINAL, Phase, TEMPERED};
use ridges::Ridges;
use search::Search;
use sharing::{Settled, Settling};

#[derive(Clone, Serialize, Deserialize)]
enum Stage {
    /// Scores dispersed starts, and lets them evolve if there is no gradient to trust.
    Search(Search),
    /// Searches a few groups of a panel as if each were alone, in place of that stage. It serves groups that have
    /// parameters of their own, or paths with several modes.
    Groups(Box<Start>),
    /// Follows the gradient from the best few to their modes.
    Optimisation(Optimisation),
    /// Samples until the chain has stopped drifting, and tries every move.
    BurnIn(Phase),
    /// Samples a tempered posterior, so that proposals and pools cover the tails. Groups and gradients need none.
    Tempered(Phase),
    /// Measures the noise of pools and filters of each size.
    Size,
    /// Samples the posterior itself, for the proposal that will be used.
    Final(Phase),
    /// Extends that proposal along the ridges of a model that has no noise.
    Ridges(Ridges),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct WarmUp {
    stage: Stage,
    /// The adaptation state. There is none until the posterior has been found.
    adaptation: Option<Adaptation>,
    /// Whether the method is one of the named ones, which may need pools whatever the model, or updates given a path.
    is_named: bool,
    is_conditional: bool,
    /// The factor on what must be learnt.
    length: usize,
    seed: i64,
    /// Whether it may [follow](sharing) a leader, and whether it is at a place where it can: before or after its burn-in.
    may_follow: bool,
    is_at_junction: bool,
    settling: Option<Settling>,
}

impl WarmUp {
    /// Groups and factors have too much of their own to follow a leader.
    pub fn new(
        context: &mut Context,
        init: &[Option<f64>],
        (setting, seed): (&Setting, i64),
        may_follow: bool,
    ) -> Self {
        WarmUp {
            stage: match divided(context.evaluator.model).filter(|_| !is_unimodal(context.evaluator.model)) {
                Some(_) => Stage::Groups(Box::new(Start::new(init, seed))),
                None => Stage::Search(Search::new(context, init)),
            },
            adaptation: None,
            is_named: setting.method().marginalisation != Marginalisation::Chosen,
            is_conditional: setting.method().conditional,
            length: setting.warm_up.unwrap_or(1) as usize,
            seed,
            may_follow: may_follow && !sweeps(context.evaluator.model),
            is_at_junction: false,
            settling: None,
        }
    }

    pub fn stage(&self) -> StageName {
        let (number, name) = match self.stage {
            Stage::Search(_) | Stage::Groups(_) => (1, "searching for a start"),
            Stage::Optimisation(_) => (2, "optimising"),
            Stage::BurnIn(_) => (3, "burning in"),
            Stage::Tempered(_) => (4, "sampling a tempered posterior"),
            Stage::Size => (5, "sizing pools and filters"),
            Stage::Final(_) | Stage::Ridges(_) => (6, "fitting the proposals"),
        };
        StageName { number, name }
    }

    pub fn is_searching(&self) -> bool {
        matches!(self.stage, Stage::Search(_) | Stage::Groups(_))
    }

    /// Whether it samples the posterior itself, with the burn-in behind it.
    pub fn is_final(&self) -> bool {
        matches!(self.stage, Stage::Final(_)) || self.settling.is_some()
    }

    /// Whether its next piece of work depends on its leader.
    pub fn needs_leader(&self) -> bool {
        self.may_follow && self.is_at_junction
    }

    /// Does a small piece of the work, and returns the result after the last. `trial` is a cache.
    pub fn advance<'m>(
        &mut self,
        context: &mut Context<'m>,
        leader: &Leader,
        trial: &mut Option<Auto<'m>>,
    ) -> Result<Option<Tuning>> {
        match leader {
            Leader::Awaited if self.needs_leader() => return Ok(None),
            Leader::Ready(tuning) if self.needs_leader() => self.settling = Settling::new(context, tuning),
            _ => {}
        }
        self.is_at_junction = false;
        match self.settling.as_mut().map(|settling| settling.advance(context, trial)).transpose()? {
            Some(Settled::NotYet) => return Ok(None),
            Some(Settled::With(tuning)) => return Ok(Some(*tuning)),
            Some(Settled::Failed) | None => self.settling = None,
        }
        let next = match (&mut self.stage, &mut self.adaptation) {
            (Stage::Search(search), _) => {
                search.advance(context)?.map(|found| self.go_on(context, found)).transpose()?
            }
            (Stage::Groups(start), _) => start.advance(context)?.map(|found| self.go_on(context, found)).transpose()?,
            (Stage::Optimisation(optimisation), _) => {
                optimisation.advance(context, self.seed).map(|found| self.go_on(context, found)).transpose()?
            }
            (Stage::BurnIn(phase), Some(adaptation)) => {
                phase.advance(&BURN_IN, adaptation, context, trial)?.then(|| {
                    match adaptation.inverse_temperature < 1.0 {
                        true => Stage::Tempered(Phase::default()),
                        false => {
                            adaptation.doubt_sizes(context);
                            Stage::Size
                        }
                    }
                })
            }
            (Stage::Tempered(phase), Some(adaptation)) => {
                phase.advance(&TEMPERED, adaptation, context, trial)?.then(|| {
                    adaptation.end_tempering();
                    adaptation.doubt_sizes(context);
                    Stage::Size
                })
            }
            (Stage::Size, Some(adaptation)) => {
                adaptation.measure_sizes(context)?.then(|| Stage::Final(Phase::default()))
            }
            (Stage::Final(phase), Some(adaptation)) => {
                let is_over = phase.advance(&FINAL, adaptation, context, trial)?;
                if !is_over || !Ridges::are_wanted(context, adaptation) {
                    return is_over.then(|| adaptation.freeze(context, self.is_conditional)).transpose();
                }
                Some(Stage::Ridges(Ridges::default()))
            }
            (Stage::Ridges(ridges), Some(adaptation)) => {
                let is_over = ridges.advance(context, adaptation);
                return is_over.then(|| adaptation.freeze(context, self.is_conditional)).transpose();
            }
            (_, None) => None,
        };
        self.is_at_junction =
            next.as_ref().is_some_and(|next| [next, &self.stage].iter().any(|stage| matches!(stage, Stage::BurnIn(_))));
        next.into_iter().for_each(|next| self.stage = next);
        Ok(None)
    }

    /// The stage that follows from what a search has found.
    fn go_on(&mut self, context: &mut Context, found: Found) -> Result<Stage> {
        if found.can_optimise {
            return Ok(Stage::Optimisation(Optimisation::new(context, found)));
        }
        self.adaptation = Some(Adaptation::new(context, found, self.is_named, self.length)?);
        Ok(Stage::BurnIn(Phase::default()))
    }
}
