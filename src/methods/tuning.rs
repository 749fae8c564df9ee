//! What a warm-up learns. It is frozen before the first kept iteration, so the kept draws are exact MCMC.

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use crate::hmm::shape::Shape;
use crate::model::scale::Scale;
use crate::moves::jumps::Jumps;
use crate::moves::matrix::Lower;

#[derive(Clone, Serialize, Deserialize)]
pub struct Tuning {
    /// The pool density for each entry of a path, and its sd given all the others. Both are empty if no move needs them.
    pub shapes: Vec<Shape>,
    pub state_spreads: Vec<f64>,
    /// The scales on which θ moves, and its mean on them.
    pub scales: Vec<Scale>,
    pub centre: Vec<f64>,
    /// The Cholesky factors of its covariance: in the posterior, and given a path.
    pub spread: Lower,
    pub conditional_spread: Lower,
    /// The independence proposal, and the share of updates that use it.
    pub jumps: Jumps,
    pub jump_share: f64,
    pub plan: Plan,
}
