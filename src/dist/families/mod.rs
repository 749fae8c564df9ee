//! The distributions. A new one is a file here and a name in the list below.

use crate::family::Family;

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

/// The family with this name, or advice on what was meant.
pub fn named(name: &str) -> Result<&'static Family, String> {
    ALL.iter().copied().find(|family| family.name == name).ok_or_else(|| {
        let advice = ehmm_base::text::suggest(name, ALL.iter().map(|family| family.name));
        format!("unknown distribution {}; {advice}", ehmm_base::text::quote(name))
    })
}

/// What the files of this folder have in common.
mod prelude {
    pub use crate::family::{Domain, Edge, Family, Limit, Link};
    pub use ehmm_expr::op::Op;
    pub use ehmm_expr::term::Term;
    pub use ehmm_math::simd::lanes::{self, Operand, kernel};
    pub use ehmm_math::simd::math::{
        LN_SQRT_TAU, all, by_lane, exp, inv_logit, ln, ln_1p, ln_gamma, ln_poisson, ln_rising_ratio, sin_cos_turns,
        times,
    };
    pub use ehmm_math::simd::{counts, random};
    pub use ehmm_math::special::{
        ALL_ABOVE, ALL_BELOW, beta_tails, from_above, gamma_tails, normal_tails, swapped, symmetric,
    };

    /// The sd of the logarithm of an exponential variate, π / √6.
    pub const GUMBEL_SD: f64 = 1.282_549_830_161_864;

    /// Beyond this count, the usual form of a density is the small difference of huge terms, and may come out far above zero.
    const HUGE_COUNT: f64 = 1e10;

    /// Whether some of these counts may need the slower form of a density.
    #[inline]
    pub fn has_huge(counts: Operand) -> bool {
        !ehmm_math::simd::reduce::all_within(counts.stored(), f64::NEG_INFINITY, HUGE_COUNT)
    }
}
