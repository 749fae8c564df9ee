//! The tests of `ehmm-math`.

mod band;
mod diagnostics;
mod lengths;
mod simd;
