//! One draw of the warm-up.

use serde::{Deserialize, Serialize};

use crate::moves::context::Context;

/// A draw of θ, on its natural scale, and a path.
#[derive(Clone, Serialize, Deserialize)]
pub struct Joint {
    pub theta: Vec<f64>,
    pub path: Vec<f64>,
}

pub fn to_free(context: &Context, theta: &[f64]) -> Vec<f64> {
    context
        .evaluator
        .structure
        .parameters
        .iter()
        .zip(theta)
        .map(|(parameter, &value)| parameter.free_scale().to_free(value))
        .collect()
}
