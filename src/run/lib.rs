//! Experiments: from a grid of settings to chains, stored draws, summaries and checks.
//!
//! - [`experiment`] turns a YAML file into a checked list of chains.
//! - [`sweep`] runs them on a rayon pool, and decides when they stop.
//! - [`store`] is the output folder, written so that a crash loses nothing.
//! - [`reduce`] turns stored draws into summaries, states and forecasts. It ranks settings by τ·t, the autocorrelation
//!   time from the chains' pooled autocovariances times the CPU time of an iteration.
//! - [`check`] judges a fitted model by its residuals and its marginal likelihood, and [`calibrate`] by fitting it to
//!   simulated data.
//!
//! Only `sweep` and `calibrate` run chains. The others read what is stored.
//!
//! Start at [`experiment`], and then [`sweep::runner`].

pub mod calibrate;
pub mod check;
pub mod experiment;
pub mod reduce;
pub mod simulate;
pub mod store;
pub mod study;
pub mod sweep;
