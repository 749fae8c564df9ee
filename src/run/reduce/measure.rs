//! What a comparison of settings needs to know of each.

use ehmm_base::text;

use crate::experiment::Entry;

/// The most that the error of a log cost counts for in a comparison. Chains too short to pin their ACT down understate
/// it, so the larger error is all on the slow side.
pub const MOST_LOG_ERROR: f64 = 0.5;

/// The relative standard error that goes with one of the logarithm. The error is skewed, so this is the larger side's:
/// two of it reach as far up as two of the logarithm's.
pub fn upper_error(log_error: f64) -> f64 {
    (2.0 * log_error).exp_m1() / 2.0
}

/// The CPU time of an effective draw of the worst parameter.
#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    /// The standard error of its logarithm.
    pub log_error: f64,
}

impl Cost {
    pub fn se(&self) -> f64 {
        self.seconds * upper_error(self.log_error)
    }

    /// The error of its logarithm, as a comparison counts it.
    pub fn compared_error(&self) -> f64 {
        self.log_error.min(MOST_LOG_ERROR)
    }

    /// The cost with its standard error, or a dash.
    pub fn show(cost: Option<Cost>) -> String {
        cost.map_or("-".into(), |cost| text::duration_with_error(cost.seconds, cost.se()))
    }
}

/// How one setting did on one problem.
#[derive(Clone)]
pub struct Measure {
    pub entry: Entry,
    pub cost: Option<Cost>,
    pub has_converged: bool,
    /// Whether it is the best of the problem, or cannot be told from it.
    pub is_tied: bool,
}

impl Measure {
    pub fn method(&self) -> &str {
        &self.entry.setting.method
    }

    pub fn is_raced_out(&self) -> bool {
        self.entry.beaten_by().is_some()
    }

    /// Why its true cost may be higher, if it may.
    pub fn doubt(&self) -> Option<&'static str> {
        if self.is_raced_out() { Some("raced out") } else { (!self.has_converged).then_some("not converged") }
    }
}
