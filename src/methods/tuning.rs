//! What a warm-up learns. It is frozen before the first kept iteration, so the kept draws are exact MCMC.

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use crate::filter::band::Band;
use crate::hmm::shape::Shape;
use crate::moves::jumps::Jumps;

#[derive(Clone, Serialize, Deserialize)]
pub struct Tuning {
    /// The pool density for each entry of a path.
    pub shapes: Vec<Shape>,
    /// The Cholesky factors of the covariance of θ on its free scale: in the posterior, and given a path.
    pub spread: Band,
    pub conditional_spread: Band,
    /// The independence proposal, and the share of updates that use it.
    pub jumps: Option<Jumps>,
    pub jump_share: f64,
    /// The sd of each entry of a path given all the others.
    pub state_spreads: Vec<f64>,
    pub plan: Plan,
}
