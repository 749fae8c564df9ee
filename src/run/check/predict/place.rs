//! Where a value lies in its predictive distribution.

use std::f64::consts::TAU;

use ehmm_math::diagnostics::normal_quantile;
use ehmm_math::special::ln_sum;

/// Below this logarithm a chance is too small for a double, and its quantile comes from an asymptote.
const LEAST_LOG: f64 = -700.0;
/// The residual of a value that the distribution cannot give at all.
const FARTHEST: f64 = 40.0;

/// The PIT and its normal quantile, from the logarithms of the mass below a value, at it and above it. The mass at
/// it is cut at a `uniform` place, so that the PIT of a count is uniform too.
pub fn place([below, at, above]: [f64; 3], uniform: f64) -> (f64, f64) {
    let [below, above] =
        [(below, uniform), (above, 1.0 - uniform)].map(|(side, share)| ln_sum(side, at + libm::log(share)));
    let total = ln_sum(below, above);
    let distance = match below.min(above) - total {
        f64::NEG_INFINITY => FARTHEST,
        log if log < LEAST_LOG => (-2.0 * log - libm::log(-2.0 * log * TAU)).sqrt(),
        log if log.is_nan() => log,
        log => -normal_quantile(libm::exp(log)),
    };
    (libm::exp(below - total), if below < above { -distance } else { distance })
}
