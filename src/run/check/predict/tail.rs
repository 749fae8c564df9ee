//! The tail of a predictive distribution beyond its draws.
//!
//! A sharp observation that lies beyond every particle gets a chance of next to nothing from them, though such a value
//! comes once in as many times as there are particles. It would be named as an outlier. So there the tail is carried on
//! from the draws' own, as a generalised Pareto distribution that is no lighter than an exponential one.

use ehmm_dist::scale::Scale;
use ehmm_math::diagnostics::quantiles;

/// The distribution is fitted to the points that have these shares beyond them, by the method of Pickands (1975).
const SHARES: [f64; 3] = [0.2, 0.02, 0.002];

/// The logarithm of the mass beyond a value, or `None` if the draws have no such tail. `scale` is that of the
/// distribution.
pub fn log_mass_beyond(draws: &[f64], scale: Scale, value: f64, is_above: bool) -> Option<f64> {
    let unconstrained =
        |value: f64| if scale == Scale::Rounded { libm::log(value + 0.5) } else { scale.to_unconstrained(value) };
    let outwards = |value: f64| if is_above { unconstrained(value) } else { -unconstrained(value) };
    let [near, middle, far] =
        quantiles(&mut draws.to_vec(), SHARES.map(|share| if is_above { 1.0 - share } else { share })).map(outwards);
    let growth = ((far - middle) / (middle - near)).max(1.0);
    let excess = (outwards(value) - far) / (far - middle);
    // Each step that takes the mass down by a factor of ten is `growth` times as long as the one before.
    let steps = if growth > 1.0 { libm::log1p(excess * (1.0 - 1.0 / growth)) / libm::log(growth) } else { excess };
    (excess > 0.0 && steps.is_finite() && near < middle)
        .then(|| libm::log(SHARES[2]) + steps * libm::log(SHARES[2] / SHARES[1]))
}
