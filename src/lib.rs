//! Exact Bayesian inference for non-linear state space models, by embedded-HMM ensemble MCMC.
//!
//! Most work is done with the `ehmm` command and models written as formulas. This library does the same in memory:
//! [`fit()`] needs no tuning, [`sweep()`] ranks some [`Sampler`]s, and [`Sampler::sample`] runs one chain. Each takes a
//! model from [`load_model`], or your own [`Model`] where formulas cannot express it.
//!
//! # Example
//!
//! Counts whose log mean is a random walk, with a step of unknown size:
//!
//! ```
//! use ehmm::{Laws, Model, Sampler, States, Structure};
//!
//! struct WanderingCounts(Structure);
//!
//! impl Model for WanderingCounts {
//!     fn structure(&self) -> &Structure {
//!         &self.0
//!     }
//!
//!     fn initial(&self, _theta: &[f64], laws: &mut Laws) {
//!         laws.set(0, 0, 2.0); // the mean of the first state
//!         laws.set(0, 1, 1.0); // and its sd
//!     }
//!
//!     fn transition(&self, theta: &[f64], previous: &States, laws: &mut Laws) {
//!         laws.each(0, 0).copy_from_slice(previous.values(0));
//!         laws.set(0, 1, theta[0]);
//!     }
//!
//!     fn observation(&self, _theta: &[f64], current: &States, laws: &mut Laws) {
//!         for (mean, state) in laws.each(0, 0).iter_mut().zip(current.values(0)) {
//!             *mean = state.exp();
//!         }
//!     }
//! }
//!
//! let counts = [7.0, 9.0, f64::NAN, 21.0, 30.0, 18.0, 11.0, 25.0, 48.0, 40.0];
//! let structure = Structure::new(counts.len())
//!     .parameter("sigma", "half_normal", &[1.0])?
//!     .state("x", "normal", "normal")?
//!     .observation("y", "poisson", &counts)?;
//! let model = WanderingCounts(structure);
//!
//! let posterior = ehmm::fit(&model, 1000, 1)?;
//! assert!((0.4..0.6).contains(&posterior.parameters[0].mean));
//!
//! let samplers = [8, 32].map(|size| Sampler::new("ensemble").pool_size(size));
//! for result in ehmm::sweep(&model, &samplers, 4000, &[1, 2, 3, 4])? {
//!     println!("{}: {:?} s an effective draw", result.setting, result.parameters[0].act_x_time);
//! }
//! # Ok::<(), ehmm::Error>(())
//! ```

#![warn(missing_docs)]

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod benchmark;
mod cli;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod fuzzing;
mod library;
mod report;

pub use cli::command_line;
pub use ehmm_base::error::Error;
pub use ehmm_model::{Laws, Model, States, Structure};
pub use library::{Estimate, Posterior, Sampler, Trajectory, fit, load_model, sweep};
