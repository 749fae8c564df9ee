//! What a warm-up learns. It is frozen before the first kept iteration, so the kept draws are exact MCMC.

use ehmm_dist::scale::Scale;
use ehmm_filter::hmm::cdf::PoolCdf;
use ehmm_math::matrix::{Lower, Moments};
use serde::{Deserialize, Serialize};

use super::plan::{Measurement, Plan};
use crate::kernels::hamiltonian::Metric;
use crate::kernels::independence::IndependenceProposal;

/// How some parameters move.
#[derive(Clone, Serialize, Deserialize)]
pub struct Steps {
    /// The Cholesky factor of their covariance.
    pub cholesky: Lower,
    /// The independence proposal.
    pub independence: IndependenceProposal,
}

/// Where the last window of a warm-up went, and how it moved there.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Landmarks {
    /// The moments of θ on its scales, and the mean and the variance of each entry of a path.
    pub moments: Moments,
    pub path: Vec<[f64; 2]>,
    pub autocorrelation_time: f64,
    /// The share of the iterations that changed θ.
    pub pace: f64,
}

/// For a panel, θ here is only the shared parameters.
#[derive(Clone, Serialize, Deserialize)]
pub struct Tuning {
    /// The pool density for each entry of a path, and its sd given all the others. Both are empty if no move needs
    /// them.
    pub pool_cdfs: Vec<PoolCdf>,
    pub state_sds: Vec<f64>,
    /// The scales on which θ moves.
    pub scales: Vec<Scale>,
    pub metric: Metric,
    /// For all of θ, and for the parameters that are not [coefficients](mod@ehmm_model::calculus::regression) if some
    /// are.
    pub steps: Steps,
    pub other_steps: Option<Steps>,
    /// The Cholesky factor of θ's covariance given a path.
    pub conditional_cholesky: Lower,
    /// The share of updates that use the independence proposal.
    pub independence_share: f64,
    pub plan: Plan,
    /// What was found of each move that was considered.
    pub measurements: Vec<Measurement>,
    pub landmarks: Landmarks,
}
