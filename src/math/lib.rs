//! The numerical routines of ehmm, which know nothing of models.
//!
//! - [`simd`] has arithmetic on eight doubles at a time, with the instruction set chosen at run time: exp, ln and their
//!   kin, random variates by the array, resampling, and the sums Σⱼ wⱼ·N(xⱼ | mᵢ, σ) of the embedded HMM.
//! - [`special`] has the tails of distributions, as logarithms, and [`normal_mixture`] those of a mixture.
//! - [`matrix`] has small Cholesky factors for θ, and [`band`] has the L·D·Lᵀ factor of a path's precision matrix.
//! - [`diagnostics`] has the autocorrelation time τ = 1 + 2 Σₖ ρₖ, the effective sample size and R-hat.
//!
//! A seed must give the same draws on every machine. So nothing that a chain calls uses the system's maths library, and
//! sums are taken in a fixed order whatever the width of the vectors.
//!
//! Start at [`simd::lanes`], whose `kernel!` is how the other crates write a vector loop.

pub mod band;
pub mod diagnostics;
pub mod matrix;
pub mod normal_mixture;
pub mod simd;
pub mod special;

/// The exported macros name this crate.
#[doc(hidden)]
pub use fearless_simd;
