//! What a warm-up learns. It is frozen before the first kept iteration, so the kept draws are exact MCMC.

use serde::{Deserialize, Serialize};

use super::Parts;
use super::auto::Plan;
use super::band::Band;
use super::jumps::Jumps;
use super::setting::{PoolDensity, PoolDraws};
use crate::hmm::shape::Shape;
use crate::hmm::source::{GivenLaws, Source};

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

impl Parts<'_, '_> {
    pub(super) fn tuning(&self) -> &Tuning {
        self.tuning.expect("a setting that needs a warm-up has had one")
    }

    pub(super) fn source(&self) -> Source {
        let (size, draws) = (self.setting.size(), self.setting.pool_draws.unwrap_or(PoolDraws::Independent));
        let sizes = vec![size; self.context.evaluator.structure.times];
        match GivenLaws::new(self.context.evaluator.model)
            .filter(|_| self.setting.pool_density == Some(PoolDensity::Given))
        {
            Some(laws) if draws != PoolDraws::Independent => Source::tabulated(&laws.shapes(), sizes, draws),
            Some(laws) => Source::given(laws, size),
            None => Source::tabulated(&self.tuning().shapes, sizes, draws),
        }
    }
}
