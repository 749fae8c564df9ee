//! Updates that leave the posterior unchanged, one to a file, and the proposals that they share.
//!
//! Everything that a chain needs in order to go on is in its [`Context`](context::Context). A move holds only working
//! memory and caches that it can rebuild, so one checkpoint format serves every method.

pub mod blocks;
pub mod conditional;
pub mod context;
pub mod differences;
pub mod ensemble;
pub mod guided_path;
pub mod hamiltonian;
pub mod independence;
pub mod marginal;
pub mod mixture;
pub mod noise;
pub mod noncentred;
pub mod noncentred_update;
pub mod panel;
pub mod particle_path;
pub mod pmmh;
pub mod proposal;
pub mod regression;
pub mod staged;
pub mod state_walk;
pub mod trajectory;
