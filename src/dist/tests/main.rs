//! The tests of `ehmm-dist`.

mod compounds;
mod families;
mod scales;
