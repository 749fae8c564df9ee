//! The tests of `ehmm-dist`.

mod compounds;
mod families;
mod formulas;
mod scales;
