//! dist

pub mod density;
pub mod distribution;
mod domain;
pub mod families;
pub mod family;
pub mod law;
pub mod prior;
pub mod scale;
