//! math

pub mod band;
pub mod diagnostics;
pub mod matrix;
pub mod simd;
pub mod special;

/// The exported macros name this crate.
#[doc(hidden)]
pub use fearless_simd;
