//! The warm-up: find the posterior, then learn the pools, the proposals and the moves that suit it.
//!
//! A [search](search) from dispersed starts gives a first guess. Then come [windows](window) of MCMC, after each of
//! which everything is [fitted again](refit) and the moves are [planned](planning). The warm-up advances in small
//! pieces and can be saved between any two. It counts work and never reads a clock.

mod joint;
mod planning;
mod refit;
mod search;
pub mod start;
mod window;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::methods::auto::Auto;
use crate::methods::setting::Setting;
use crate::methods::tuning::Tuning;
use crate::moves::context::Context;
use refit::Learner;
use search::Search;

#[derive(Clone, Serialize, Deserialize)]
enum Stage {
    Searching(Search),
    Learning(Box<Learner>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct WarmUp {
    stage: Stage,
    /// Whether the method will update θ given one path.
    conditional: bool,
    /// The factor on the length of the later windows.
    length: usize,
}

impl WarmUp {
    pub fn new(context: &mut Context, init: &[Option<f64>], setting: &Setting) -> Self {
        WarmUp {
            stage: Stage::Searching(Search::new(context, init)),
            conditional: setting.method().conditional,
            length: setting.warm_up.unwrap_or(1) as usize,
        }
    }

    pub fn is_searching(&self) -> bool {
        matches!(self.stage, Stage::Searching(_))
    }

    /// Does a small piece of the work, and returns the result after the last. `trial` is a cache.
    pub fn advance(&mut self, context: &mut Context, trial: &mut Option<Auto>) -> Result<Option<Tuning>> {
        match &mut self.stage {
            Stage::Searching(search) => {
                if let Some(found) = search.advance(context)? {
                    self.stage = Stage::Learning(Box::new(Learner::new(context, found, self.length)));
                }
                Ok(None)
            }
            Stage::Learning(learner) => learner.advance(context, trial, self.conditional),
        }
    }
}
