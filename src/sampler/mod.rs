//! The samplers, one to a file, and the warm-up that tunes them.
//!
//! Everything that a chain needs in order to go on is in its [`Context`]. A sampler holds only working memory and
//! caches that it can rebuild, so one checkpoint format serves every method.

mod band;
pub mod chain;
pub mod conditional;
pub mod context;
pub mod cost;
mod jumps;
mod laplace;
mod mixture;
pub mod proposal;
pub mod setting;
mod start;
#[cfg(test)]
mod tests;
mod transport;
pub mod tuning;
mod warmup;

use context::Context;
use setting::Setting;
use tuning::Tuning;

use crate::error::Result;

macro_rules! register {
    ($($name:ident),+) => {
        $(mod $name;)+
        /// Every method. A new one is a file in this folder and a name in this list.
        pub static METHODS: &[&Method] = &[$(&$name::METHOD),+];
    };
}

register!(metropolis, single, ensemble, staged, pmmh, particle_gibbs, auto);

pub trait Sampler {
    /// Runs one iteration. Returns whether θ and the path are then a joint draw: inside a pool the path lags behind.
    fn step(&mut self, context: &mut Context) -> Result<bool>;
}

/// What a method sums the states over.
#[derive(Clone, Copy, PartialEq)]
pub enum Sums {
    Nothing,
    Pools,
    Particles,
    /// Whatever its warm-up chooses.
    Chosen,
}

pub struct Method {
    pub name: &'static str,
    pub sums: Sums,
    /// Whether θ is updated given one path.
    pub conditional: bool,
    pub staged: bool,
    /// The default `updates_per_pool`, if the method uses that key.
    pub updates_per_pool: Option<u32>,
    /// The modelled nanoseconds of one iteration.
    pub cost: fn(&cost::Costs, &Setting) -> f64,
    pub build: fn(&Parts) -> Box<dyn Sampler>,
}

/// What a sampler is built from.
pub struct Parts<'a, 'm> {
    pub context: &'a Context<'m>,
    pub setting: &'a Setting,
    /// The result of the warm-up, if the setting needs one.
    pub tuning: Option<&'a Tuning>,
    pub false_negatives: bool,
}

impl Method {
    pub fn named(name: &str) -> Option<&'static Method> {
        METHODS.iter().copied().find(|method| method.name == name)
    }
}
