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
    beta, poisson, negative_binomial, binomial, bernoulli,
}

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
    pub use crate::model::family::{Domain, Edge, Family, Limit, Link};
    pub(crate) use crate::simd::lanes::{self, Operand, kernel};
    pub use crate::simd::math::{LN_SQRT_TAU, all, exp, inv_logit, ln, ln_1p, ln_gamma, ln_rising_ratio, times};
    pub use crate::simd::random;
}
