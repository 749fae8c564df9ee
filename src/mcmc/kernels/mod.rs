//! Updates that leave the posterior unchanged, one to a file, and the proposals that they share.
//!
//! A [likelihood] holds an auxiliary variable fixed, a [kernel] moves θ under any likelihood, and a [cycle] alternates the
//! two. So each kernel is written once, and serves every likelihood of one series or of a panel.
//!
//! Everything that a chain needs in order to go on is in its [`Context`](context::Context). A move holds only working
//! memory and caches that it can rebuild, so one checkpoint format serves every method.

pub mod blocks;
pub mod context;
pub mod cycle;
pub mod flip;
pub mod hamiltonian;
pub mod independence;
pub mod kernel;
pub mod likelihood;
pub mod likelihoods;
pub mod metropolis;
pub mod mixture;
pub mod noncentred;
pub mod panel;
pub mod parallel;
pub mod particle_path;
pub mod proposal;
pub mod regression;
pub mod runs;
pub mod staged;
pub mod state_walk;
pub mod step_size;
pub mod trajectory;
