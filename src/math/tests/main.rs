//! The tests of `ehmm-math`.

mod diagnostics;
mod lengths;
mod simd;
