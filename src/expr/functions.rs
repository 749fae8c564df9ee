//! The operators and functions of a formula. A NaN always passes through, so that it is counted and never hidden.

use ehmm_math::simd::lanes::{self, Kernel, LANES, Operand, kernel};
use ehmm_math::simd::math::{self, all};
use ehmm_math::special::scaled_bessel;

enum Arrays {
    One(Kernel<1>),
    Two(Kernel<2>),
    Three(Kernel<3>),
}

pub struct Function {
    pub name: &'static str,
    pub scalar: fn([f64; 3]) -> f64,
    arrays: Arrays,
}

impl Function {
    pub fn named(name: &str, arguments: usize) -> Option<&'static Function> {
        FUNCTIONS.iter().find(|function| function.name == name && function.arguments() == arguments)
    }

    /// A function that is known to exist, among them those that only densities and their derivatives use.
    pub fn any(name: &str, arguments: usize) -> &'static Function {
        let inner = || INNER.iter().find(|function| function.name == name);
        Function::named(name, arguments).or_else(inner).expect("a term holds only known functions")
    }

    pub fn arguments(&self) -> usize {
        match self.arrays {
            Arrays::One(_) => 1,
            Arrays::Two(_) => 2,
            Arrays::Three(_) => 3,
        }
    }

    /// Whether its array form gives the same bits as its scalar one. The others agree to about 14 digits.
    pub fn is_exact(&self) -> bool {
        let exact = ["sqrt", "abs", "min", "max", "if_else", "floor", "round", "mod", "atan2", "hold", "only_if"];
        exact.contains(&self.name) || !self.name.starts_with(|c: char| c.is_alphabetic() || c == '^')
    }

    /// An argument of a single vector is repeated.
    #[inline(always)]
    pub fn fill_vectors(&self, out: &mut [[f64; LANES]], [a, b, c]: [&[[f64; LANES]]; 3]) {
        match self.arrays {
            Arrays::One(kernel) => kernel([a], out, false),
            Arrays::Two(kernel) => kernel([a, b], out, false),
            Arrays::Three(kernel) => kernel([a, b, c], out, false),
        }
    }

    pub fn fill(&self, out: &mut [f64], width: usize, [a, b, c]: [Operand; 3]) {
        match self.arrays {
            Arrays::One(kernel) => lanes::fill(out, width, [a], kernel),
            Arrays::Two(kernel) => lanes::fill(out, width, [a, b], kernel),
            Arrays::Three(kernel) => lanes::fill(out, width, [a, b, c], kernel),
        }
    }
}

macro_rules! unary {
    ($name:literal, |$x:ident| $scalar:expr, $vector:expr) => {
        Function { name: $name, scalar: |[$x, ..]| $scalar, arrays: Arrays::One(kernel!(|$x| $vector)) }
    };
}

macro_rules! binary {
    ($name:literal, |$a:ident, $b:ident| $scalar:expr, $vector:expr) => {
        Function { name: $name, scalar: |[$a, $b, _]| $scalar, arrays: Arrays::Two(kernel!(|$a, $b| $vector)) }
    };
}

/// A function of two numbers that would otherwise hide a NaN.
macro_rules! choosing {
    ($name:literal, |$a:ident, $b:ident| $scalar:expr, $vector:expr) => {
        binary!(
            $name,
            |$a, $b| if $a.is_nan() || $b.is_nan() { f64::NAN } else { $scalar },
            ($a.is_nan() | $b.is_nan()).select(all($a, f64::NAN), $vector)
        )
    };
}

macro_rules! comparison {
    ($name:literal, |$a:ident, $b:ident| $scalar:expr, $mask:expr) => {
        choosing!($name, |$a, $b| f64::from($scalar), $mask.select(all($a, 1.0), all($a, 0.0)))
    };
}

const TURNS: f64 = 1.0 / std::f64::consts::TAU;

pub static FUNCTIONS: &[Function] = &[
    binary!("+", |a, b| a + b, a + b),
    binary!("-", |a, b| a - b, a - b),
    binary!("*", |a, b| a * b, a * b),
    binary!("/", |a, b| a / b, a / b),
    binary!("^", |a, b| libm::pow(a, b), math::pow(a, b)),
    unary!("-", |x| -x, -x),
    comparison!("<", |a, b| a < b, a.simd_lt(b)),
    comparison!("<=", |a, b| a <= b, a.simd_le(b)),
    comparison!(">", |a, b| a > b, a.simd_gt(b)),
    comparison!(">=", |a, b| a >= b, a.simd_ge(b)),
    comparison!("==", |a, b| a == b, a.simd_eq(b)),
    comparison!("!=", |a, b| a != b, (!a.simd_eq(b))),
    unary!("exp", |x| libm::exp(x), math::exp(x)),
    unary!("log", |x| libm::log(x), math::ln(x)),
    unary!("log1p", |x| libm::log1p(x), math::ln_1p(x)),
    unary!("sqrt", |x| x.sqrt(), x.sqrt()),
    unary!("abs", |x| x.abs(), x.abs()),
    unary!("sin", |x| libm::sin(x), math::sin_cos_turns(x * TURNS).0),
    unary!("cos", |x| libm::cos(x), math::sin_cos_turns(x * TURNS).1),
    unary!("tanh", |x| libm::tanh(x), math::tanh(x)),
    unary!("logit", |p| libm::log(p / (1.0 - p)), math::logit(p)),
    unary!("inv_logit", |x| 1.0 / (1.0 + libm::exp(-x)), math::inv_logit(x)),
    unary!("floor", |x| x.floor(), x.floor()),
    unary!("round", |x| x.round_ties_even(), x.round_ties_even()),
    binary!("mod", |a, b| a - b * (a / b).floor(), a - b * (a / b).floor()),
    unary!("expm1", |x| libm::expm1(x), math::exp_m1(x)),
    unary!("lgamma", |x| libm::lgamma(x), {
        if (x.simd_le(0.0) | x.simd_gt(f64::MAX)).any_true() {
            math::by_lane(x, libm::lgamma)
        } else {
            math::ln_gamma(x)
        }
    }),
    binary!("atan2", |y, x| libm::atan2(y, x), {
        let pairs = (y.to_array(), x.to_array());
        math::Doubles::load_array(x.simd, std::array::from_fn(|lane| libm::atan2(pairs.0[lane], pairs.1[lane])))
    }),
    choosing!("min", |a, b| a.min(b), a.min(b)),
    choosing!("max", |a, b| a.max(b), a.max(b)),
    Function {
        name: "if_else",
        scalar: |[test, yes, no]| {
            if test.is_nan() {
                test
            } else if test == 0.0 {
                no
            } else {
                yes
            }
        },
        arrays: Arrays::Three(kernel!(|test, yes, no| test.is_nan().select(test, test.simd_eq(0.0).select(no, yes)))),
    },
];

macro_rules! inner {
    ($name:literal, |$x:ident| $vector:expr) => {
        unary!($name, |$x| lanes::once([$x], kernel!(|$x| $vector)), $vector)
    };
}

static INNER: &[Function] = &[
    // It keeps a term whole, so that others can be differentiated by it.
    unary!("hold", |x| x, x),
    // It ends a `pick`, which has no value for an index out of its range.
    binary!("only_if", |test, x| if test == 1.0 { x } else { f64::NAN }, test.simd_eq(1.0).select(x, all(x, f64::NAN))),
    inner!("softplus", |x| x.max(0.0) + math::ln_1p(math::exp(-x.abs()))),
    inner!("log_phi", |x| math::ln_phi(x)),
    inner!("log_phi_slope", |x| math::ln_phi_slope(x)),
    inner!("log_bessel", |x| math::by_lane(x, |x| x + libm::log(scaled_bessel(0.0, x)))),
    inner!("log_bessel_slope", |x| math::by_lane(x, |x| scaled_bessel(1.0, x) / scaled_bessel(0.0, x))),
    inner!("digamma", |x| math::polygamma::<_, 0>(x)),
    inner!("trigamma", |x| math::polygamma::<_, 1>(x)),
    inner!("tetragamma", |x| math::polygamma::<_, 2>(x)),
];
