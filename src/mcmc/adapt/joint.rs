//! Draws of θ with their paths, as the stages hand them on.

use ehmm_math::matrix::Moments;
use ehmm_model::Structure;
use serde::{Deserialize, Serialize};

use crate::kernels::runs::Run;

/// θ on its natural scale, and a path.
#[derive(Clone, Serialize, Deserialize)]
pub struct Joint {
    pub theta: Vec<f64>,
    pub path: Vec<f64>,
}

impl Joint {
    /// What a run of groups has of it.
    pub fn of_run(&self, run: &Run) -> Joint {
        Joint { theta: run.theta(&self.theta), path: run.path(&self.path) }
    }
}

/// What a search has found of the posterior.
#[derive(Clone, Serialize, Deserialize)]
pub struct Found {
    /// The best of a search first, or some draws about a mode and then that mode.
    pub draws: Vec<Joint>,
    /// The moments of θ on its unconstrained scale, if the curvature at a mode gave them.
    pub moments: Option<Moments>,
    /// Whether the Laplace approximation explains the data, and whether it has a gradient too.
    pub suits_laplace: bool,
    pub can_optimise: bool,
}

pub fn to_unconstrained(structure: &Structure, theta: &[f64]) -> Vec<f64> {
    structure
        .parameters
        .iter()
        .zip(theta)
        .map(|(parameter, &value)| parameter.unconstrained_scale().to_unconstrained(value))
        .collect()
}

pub fn to_natural(structure: &Structure, unconstrained: &[f64]) -> Vec<f64> {
    structure
        .parameters
        .iter()
        .zip(unconstrained)
        .map(|(parameter, &value)| parameter.unconstrained_scale().to_natural(value))
        .collect()
}

pub fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
