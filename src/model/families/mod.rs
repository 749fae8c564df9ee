//! The distributions. A new one is a file here and a name in the list below.

use super::family::Family;

macro_rules! register {
    ($($name:ident),+ $(,)?) => {
        $(pub mod $name;)+
        pub static ALL: &[&Family] = &[$(&$name::FAMILY),+];
    };
}

register! {
    normal, half_normal, lognormal, student_t, uniform, log_uniform, gamma, inverse_gamma, log_of_gamma, exponential,
    beta, poisson, negative_binomial, binomial, bernoulli, beta_binomial, von_mises, weibull, cauchy, laplace,
}

pub mod point;

#[cfg(test)]
mod tests;

/// The family with this name, or advice on what was meant.
pub fn named(name: &str) -> Result<&'static Family, String> {
    ALL.iter().copied().find(|family| family.name == name).ok_or_else(|| {
        let advice = crate::text::suggest(name, ALL.iter().map(|family| family.name));
        format!("unknown distribution {}; {advice}", crate::text::quote(name))
    })
}

/// What the files of this folder have in common.
mod prelude {
    pub use crate::model::algebra::term::Term;
    pub use crate::model::family::{Domain, Edge, Family, Limit, Link};
    pub use crate::model::special::{
        ALL_ABOVE, ALL_BELOW, beta_tails, from_above, gamma_tails, normal_tails, swapped, symmetric,
    };
    pub(crate) use crate::simd::lanes::{self, Operand, kernel};
    pub use crate::simd::math::{
        LN_SQRT_TAU, all, by_lane, exp, inv_logit, ln, ln_1p, ln_gamma, ln_rising_ratio, sin_cos_turns, times,
    };
    pub use crate::simd::{counts, random};

    /// The sd of the logarithm of an exponential variate, π / √6.
    pub const GUMBEL_SD: f64 = 1.282_549_830_161_864;
}
