//! What both forms of the filter need.

use ehmm_dist::families::lognormal;
use ehmm_expr::graph::Input;
use ehmm_expr::tape::{Registers, Tape, Vector};
use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::math::LN_SQRT_TAU;
use ehmm_model::Structure;

/// The square of a smaller sd would underflow.
pub const LEAST_SD: f64 = 1e-150;

/// The deviation of a value from its prediction, and the variance of that, on the scale on which it is normal. Each
/// lane has a θ.
pub type Innovation = [Vector; 2];

/// The part of the log likelihood that is independent of θ.
pub fn constant(structure: &Structure) -> f64 {
    let constants = structure.observations.iter().flat_map(|series| {
        let is_log = series.law.is(&lognormal::FAMILY);
        let observed = series.values.iter().filter(|value| !value.is_nan());
        observed.map(move |&value| -LN_SQRT_TAU - if is_log { libm::log(value) } else { 0.0 })
    });
    constants.sum()
}

/// Runs a tape over so many times, with a θ in each lane. `input` gives a value in one of those rows.
pub fn run_tile(tape: &Tape, registers: &mut Registers, count: usize, input: impl Fn(Input, usize) -> f64) {
    tape.tile(registers, count * LANES, |own, out| {
        out.chunks_mut(LANES).enumerate().for_each(|(row, lanes)| lanes.fill(input(own, row)));
    });
}
