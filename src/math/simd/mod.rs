//! Vector arithmetic, with the instruction set chosen at run time.
//!
//! Every routine works on a fixed number of logical lanes and adds them up in a fixed order, so all paths that have
//! a fused multiply-add give the same bits.

use std::cell::Cell;
use std::sync::LazyLock;

use fearless_simd::Level;

/// Runs `$body` with `$simd` bound to the token of the chosen instruction set, and with that set enabled.
/// Whatever the body calls must be `#[inline(always)]`, or it loses the target features.
#[macro_export]
macro_rules! vectorise {
    ($simd:ident => $body:expr) => {
        match $crate::simd::unit() {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Unit::Avx512($simd) => {
                if const { $crate::simd::HAS_AVX512 } { $crate::simd::vectorise!(@on $simd, $body) } else { unreachable!() }
            }
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Unit::Avx2($simd) => $crate::simd::vectorise!(@on $simd, $body),
            $crate::simd::Unit::Portable($simd) => $crate::simd::vectorise!(@on $simd, $body),
        }
    };
    (@on $simd:ident, $body:expr) => {
        $crate::fearless_simd::Simd::vectorize($simd, #[inline(always)] || $body)
    };
}
pub use vectorise;

pub mod counts;
pub mod gauss;
mod grid;
pub mod lanes;
pub mod log_gauss;
pub mod math;
pub mod pairs;
pub mod random;
pub mod reduce;
pub mod resample;
mod singles;
pub mod sort;

/// A build that will only be tested, on a machine that cannot run this path, is quicker without it.
pub const HAS_AVX512: bool = option_env!("EHMM_BUILD_WITHOUT_AVX512").is_none();

/// The environment variable that forces a vector path.
pub const PATH_VARIABLE: &str = "EHMM_SIMD";

#[cfg(target_arch = "x86_64")]
type Baseline = fearless_simd::Sse2;
#[cfg(target_arch = "aarch64")]
type Baseline = fearless_simd::Neon;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
type Baseline = fearless_simd::Fallback;

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub enum Unit {
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    Portable(Baseline),
}

impl Unit {
    /// The paths that run here, fastest first.
    pub fn available() -> Vec<Unit> {
        let level = Level::new();
        #[cfg(target_arch = "x86_64")]
        let units = [
            level.as_avx512().filter(|_| HAS_AVX512).map(Unit::Avx512),
            level.as_avx2().map(Unit::Avx2),
            level.as_sse2().map(Unit::Portable),
        ];
        #[cfg(target_arch = "aarch64")]
        let units = [level.as_neon().map(Unit::Portable)];
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let units = [Some(level).map(|_| Unit::Portable(Baseline::new()))];
        units.into_iter().flatten().collect()
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Unit::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Unit::Avx2(_) => "avx2",
            Unit::Portable(_) => "portable",
        }
    }

    /// Whether a multiply-add rounds once. Two paths give the same draws when they agree on this.
    pub fn is_fused(self) -> bool {
        !matches!(self, Unit::Portable(_)) || cfg!(target_arch = "aarch64")
    }
}

/// The path that [`PATH_VARIABLE`] asks for, or the fastest when it is unset.
pub fn requested() -> Result<Unit, String> {
    let units = Unit::available();
    let wanted = std::env::var(PATH_VARIABLE).unwrap_or_default().trim().to_lowercase();
    units.iter().copied().find(|unit| wanted.is_empty() || unit.name() == wanted).ok_or_else(|| {
        let names: Vec<_> = units.iter().map(|unit| unit.name()).collect();
        format!("{PATH_VARIABLE}={wanted} does not run on this processor; unset it, or use one of {}", names.join(", "))
    })
}

static CHOSEN: LazyLock<Unit> = LazyLock::new(|| requested().unwrap_or_else(|_| Unit::available()[0]));

thread_local!(static UNIT: Cell<Unit> = Cell::new(*CHOSEN));

/// The path in use.
#[inline(always)]
pub fn unit() -> Unit {
    UNIT.with(Cell::get)
}

/// Runs `test` on this thread, once on each path that this processor has.
pub fn on_every_path(mut test: impl FnMut()) {
    for unit in Unit::available() {
        UNIT.set(unit);
        test();
    }
    UNIT.set(*CHOSEN);
}
