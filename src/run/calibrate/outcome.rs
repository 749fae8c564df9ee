//! What came of one simulation. These types are stored, so a field may be added, and none may change.

use serde::{Deserialize, Serialize};

/// The shares of the quantiles that are kept.
pub const SHARES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Status {
    Converged,
    /// The fit did not converge. It has draws, which count like any others.
    Unconverged,
    Failed,
    /// The simulation itself gave a value that is not a finite number.
    Overflowed,
}

impl Status {
    pub const ALL: [Status; 4] = [Status::Converged, Status::Unconverged, Status::Failed, Status::Overflowed];

    pub fn word(self) -> &'static str {
        ["converged", "did not converge", "could not be fitted", "could not be simulated"][self as usize]
    }
}

/// The posterior of one quantity.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Fitted {
    pub mean: f64,
    pub sd: f64,
    pub quantiles: [f64; 5],
    /// The share of the draws that are below the truth.
    pub rank: Option<f64>,
    /// The width of its central 90% over that of its prior.
    pub width_ratio: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Quantity {
    pub name: String,
    /// `None` if the model that simulates has no such name.
    pub truth: Option<f64>,
    pub fitted: Option<Fitted>,
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    pub status: Status,
    /// Why it did not converge, or has no fit.
    pub reason: Option<String>,
    pub seconds: f64,
    /// The parameters and what is derived from them. A name that every group has is that of one group.
    pub quantities: Vec<Quantity>,
    /// Pairs of the parameters, each with their posterior correlation.
    pub correlations: Vec<([usize; 2], f64)>,
}
