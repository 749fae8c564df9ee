//! What every method provides.

use super::cost::Costs;
use super::parts::Parts;
use super::setting::Setting;
use crate::kernels::context::Sampler;

/// How a method marginalises over the states.
#[derive(Clone, Copy, PartialEq)]
pub enum Marginalisation {
    Nothing,
    Pools,
    Particles,
    /// Whatever its warm-up chooses.
    Chosen,
}

pub struct Method {
    pub name: &'static str,
    pub marginalisation: Marginalisation,
    /// Whether θ is updated given one path.
    pub conditional: bool,
    pub staged: bool,
    /// The default `updates_per_pool`, if the method uses that key.
    pub updates_per_pool: Option<u32>,
    /// The modelled nanoseconds of one iteration.
    pub cost: fn(&Costs, &Setting) -> f64,
    pub build: for<'m> fn(&Parts<'_, 'm>) -> Box<dyn Sampler + 'm>,
}

impl Method {
    /// Whether the method computes the density of a step.
    pub fn needs_density(&self) -> bool {
        self.conditional || self.marginalisation == Marginalisation::Pools
    }
}
