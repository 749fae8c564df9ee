//! The tests of `ehmm-math`.

mod diagnostics;
mod simd;
