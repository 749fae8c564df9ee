//! The warm-up: from a model and its data to a frozen [`Tuning`].
//!
//! It is the list of stages in [`Stage`], and each stops when it has learnt enough. It advances in small pieces and can
//! be saved between any two. It counts work and never reads a clock.

mod climb;
mod conditional;
mod joint;
mod knowledge;
mod ladder;
mod lesson;
pub mod panel;
mod paths;
mod planner;
pub mod proposals;
pub mod scales;
mod search;
mod shares;
pub mod start;
mod terrain;
mod window;

pub use planner::has_exact_jumps;

use ehmm_base::error::Result;
use serde::{Deserialize, Serialize};

use crate::kernels::context::Context;
use crate::methods::Sums;
use crate::methods::auto::Auto;
use crate::methods::setting::Setting;
use crate::methods::tuning::Tuning;
use climb::Climb;
use joint::Found;
use knowledge::Knowledge;
use lesson::{ARRIVE, Lesson, SETTLE, SPREAD};
use search::Search;

#[derive(Clone, Serialize, Deserialize)]
enum Stage {
    /// Scores dispersed starts, and lets them evolve if there is no gradient to trust.
    Search(Search),
    /// Follows the gradient from the best few to their modes.
    Climb(Climb),
    /// Samples until the chain has stopped drifting, and tries every move.
    Arrive(Lesson),
    /// Samples a flattened posterior, so that proposals and pools cover the tails.
    Spread(Lesson),
    /// Measures the noise of pools and filters of each size.
    Size,
    /// Samples the posterior itself, for the proposal that will be used.
    Settle(Lesson),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct WarmUp {
    stage: Stage,
    /// There is none until the posterior has been found.
    knowledge: Option<Knowledge>,
    /// Whether the method is one of the named ones, which may need pools whatever the model, or updates given a path.
    is_named: bool,
    is_conditional: bool,
    /// The factor on what must be learnt.
    length: usize,
    seed: i64,
}

impl WarmUp {
    pub fn new(context: &mut Context, init: &[Option<f64>], setting: &Setting, seed: i64) -> Self {
        WarmUp {
            stage: Stage::Search(Search::new(context, init)),
            knowledge: None,
            is_named: setting.method().sums != Sums::Chosen,
            is_conditional: setting.method().conditional,
            length: setting.warm_up.unwrap_or(1) as usize,
            seed,
        }
    }

    pub fn is_searching(&self) -> bool {
        matches!(self.stage, Stage::Search(_))
    }

    /// Does a small piece of the work, and returns the result after the last. `trial` is a cache.
    pub fn advance(&mut self, context: &mut Context, trial: &mut Option<Auto>) -> Result<Option<Tuning>> {
        let next = match (&mut self.stage, &mut self.knowledge) {
            (Stage::Search(search), _) => search.advance(context)?.map(|found| match found.can_climb {
                true => Stage::Climb(Climb::new(context, found)),
                false => self.arrive(context, found),
            }),
            (Stage::Climb(climb), _) => climb.advance(context, self.seed).map(|found| self.arrive(context, found)),
            (Stage::Arrive(lesson), Some(knowledge)) => {
                lesson.advance(&ARRIVE, knowledge, context, trial)?.then(|| Stage::Spread(Lesson::default()))
            }
            (Stage::Spread(lesson), Some(knowledge)) => {
                lesson.advance(&SPREAD, knowledge, context, trial)?.then(|| {
                    knowledge.cool();
                    Stage::Size
                })
            }
            (Stage::Size, Some(knowledge)) => {
                knowledge.measure_sizes(context).then(|| Stage::Settle(Lesson::default()))
            }
            (Stage::Settle(lesson), Some(knowledge)) => {
                let is_over = lesson.advance(&SETTLE, knowledge, context, trial)?;
                return Ok(is_over.then(|| knowledge.freeze(context, self.is_conditional)));
            }
            (_, None) => None,
        };
        next.into_iter().for_each(|next| self.stage = next);
        Ok(None)
    }

    fn arrive(&mut self, context: &mut Context, found: Found) -> Stage {
        self.knowledge = Some(Knowledge::new(context, found, self.is_named, self.length));
        Stage::Arrive(Lesson::default())
    }
}
