//! The operators and functions of a formula. A NaN always passes through, so that it is counted and never hidden.

use ehmm_math::simd::lanes::{self, Kernel, LANES, Operand, kernel};
use ehmm_math::simd::math::{self, Doubles, all};
use ehmm_math::special::scaled_bessel;
use fearless_simd::prelude::*;

enum Arrays {
    One(Kernel<1>),
    Two(Kernel<2>),
    Three(Kernel<3>),
}

/// How an operation is computed: for single numbers, and for arrays.
struct Forms {
    scalar: fn([f64; 3]) -> f64,
    arrays: Arrays,
}

macro_rules! unary {
    (|$x:ident| $scalar:expr, $vector:expr) => {
        Forms { scalar: |[$x, ..]| $scalar, arrays: Arrays::One(kernel!(|$x| $vector)) }
    };
}

/// A function of one number that has only a vector form.
macro_rules! vector_only {
    (|$x:ident| $vector:expr) => {
        unary!(|$x| lanes::once([$x], kernel!(|$x| $vector)), $vector)
    };
}

macro_rules! binary {
    (|$a:ident, $b:ident| $scalar:expr, $vector:expr) => {
        Forms { scalar: |[$a, $b, _]| $scalar, arrays: Arrays::Two(kernel!(|$a, $b| $vector)) }
    };
}

/// A function of two numbers that would otherwise hide a NaN.
macro_rules! choosing {
    (|$a:ident, $b:ident| $scalar:expr, $vector:expr) => {
        binary!(
            |$a, $b| if $a.is_nan() || $b.is_nan() { f64::NAN } else { $scalar },
            ($a.is_nan() | $b.is_nan()).select(all($a, f64::NAN), $vector)
        )
    };
}

macro_rules! comparison {
    (|$a:ident, $b:ident| $scalar:expr, $mask:expr) => {
        choosing!(|$a, $b| f64::from($scalar), $mask.select(all($a, 1.0), all($a, 0.0)))
    };
}

/// Declares the operations that a user may write, with their names, and then those that only ehmm's own terms use.
macro_rules! operations {
    (written { $($op:ident $name:literal => $forms:expr,)+ } inner { $($(#[$doc:meta])* $inner:ident => $inner_forms:expr,)+ }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Op {
            $($op,)+
            $($(#[$doc])* $inner,)+
        }

        impl Op {
            pub const ALL: &[Op] = &[$(Op::$op,)+ $(Op::$inner,)+];
            /// The operations that a user may write, each with its name or its symbol.
            pub const WRITTEN: &[(&str, Op)] = &[$(($name, Op::$op),)+];
        }

        static FORMS: &[Forms] = &[$($forms,)+ $($inner_forms,)+];
    };
}

#[inline(always)]
pub(crate) fn select<S: Simd>(test: Doubles<S>, yes: Doubles<S>, no: Doubles<S>) -> Doubles<S> {
    test.is_nan().select(test, test.simd_eq(0.0).select(no, yes))
}

#[inline(always)]
pub(crate) fn masked_product<S: Simd>(a: Doubles<S>, b: Doubles<S>) -> Doubles<S> {
    (a.simd_eq(0.0) | b.simd_eq(0.0)).select(all(a, 0.0), a * b)
}

const TURNS: f64 = 1.0 / std::f64::consts::TAU;

operations! {
    written {
        Add "+" => binary!(|a, b| a + b, a + b),
        Subtract "-" => binary!(|a, b| a - b, a - b),
        Multiply "*" => binary!(|a, b| a * b, a * b),
        Divide "/" => binary!(|a, b| a / b, a / b),
        Power "^" => binary!(|a, b| libm::pow(a, b), math::pow(a, b)),
        Negate "-" => unary!(|x| -x, -x),
        Less "<" => comparison!(|a, b| a < b, a.simd_lt(b)),
        LessOrEqual "<=" => comparison!(|a, b| a <= b, a.simd_le(b)),
        Greater ">" => comparison!(|a, b| a > b, a.simd_gt(b)),
        GreaterOrEqual ">=" => comparison!(|a, b| a >= b, a.simd_ge(b)),
        Equal "==" => comparison!(|a, b| a == b, a.simd_eq(b)),
        NotEqual "!=" => comparison!(|a, b| a != b, (!a.simd_eq(b))),
        Exp "exp" => unary!(|x| libm::exp(x), math::exp(x)),
        Log "log" => unary!(|x| libm::log(x), math::ln(x)),
        Log1p "log1p" => unary!(|x| libm::log1p(x), math::ln_1p(x)),
        Sqrt "sqrt" => unary!(|x| x.sqrt(), x.sqrt()),
        Abs "abs" => unary!(|x| x.abs(), x.abs()),
        Sin "sin" => unary!(|x| libm::sin(x), math::sin_cos_turns(x * TURNS).0),
        Cos "cos" => unary!(|x| libm::cos(x), math::sin_cos_turns(x * TURNS).1),
        Tanh "tanh" => unary!(|x| libm::tanh(x), math::tanh(x)),
        Logit "logit" => unary!(|p| libm::log(p / (1.0 - p)), math::logit(p)),
        InvLogit "inv_logit" => unary!(|x| 1.0 / (1.0 + libm::exp(-x)), math::inv_logit(x)),
        Floor "floor" => unary!(|x| x.floor(), x.floor()),
        Round "round" => unary!(|x| x.round_ties_even(), x.round_ties_even()),
        Mod "mod" => binary!(|a, b| a - b * (a / b).floor(), a - b * (a / b).floor()),
        Expm1 "expm1" => unary!(|x| libm::expm1(x), math::exp_m1(x)),
        LogGamma "lgamma" => unary!(|x| libm::lgamma(x), {
            if (x.simd_le(0.0) | x.simd_gt(f64::MAX)).any_true() {
                math::by_lane(x, libm::lgamma)
            } else {
                math::ln_gamma(x)
            }
        }),
        Atan2 "atan2" => binary!(|y, x| libm::atan2(y, x), {
            let pairs = (y.to_array(), x.to_array());
            Doubles::load_array(x.simd, std::array::from_fn(|lane| libm::atan2(pairs.0[lane], pairs.1[lane])))
        }),
        Min "min" => choosing!(|a, b| a.min(b), a.min(b)),
        Max "max" => choosing!(|a, b| a.max(b), a.max(b)),
        IfElse "if_else" => Forms {
            scalar: |[test, yes, no]| if test.is_nan() { test } else if test == 0.0 { no } else { yes },
            arrays: Arrays::Three(kernel!(|test, yes, no| select(test, yes, no))),
        },
    }
    inner {
        /// The identity. It keeps a term whole, so that others can be differentiated by it.
        Hold => unary!(|x| x, x),
        /// The second argument if the first is 1, and otherwise NaN. It ends a `pick`, which has no value for an index
        /// out of its range.
        OnlyIf => binary!(|test, x| if test == 1.0 { x } else { f64::NAN }, test.simd_eq(1.0).select(x, all(x, f64::NAN))),
        /// The product, which is zero if either factor is, even where the other is infinite or NaN.
        MaskedProduct => binary!(
            |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b },
            masked_product(a, b)
        ),
        /// ln(1 + eˣ).
        Softplus => vector_only!(|x| x.max(0.0) + math::ln_1p(math::exp(-x.abs()))),
        /// The log of the standard normal distribution function.
        LogPhi => vector_only!(|x| math::ln_phi(x)),
        LogPhiSlope => vector_only!(|x| math::ln_phi_slope(x)),
        /// The log of the modified Bessel function I₀.
        LogBessel => vector_only!(|x| math::by_lane(x, |x| x + libm::log(scaled_bessel(0.0, x)))),
        LogBesselSlope => vector_only!(|x| math::by_lane(x, |x| scaled_bessel(1.0, x) / scaled_bessel(0.0, x))),
        Digamma => vector_only!(|x| math::polygamma::<_, 0>(x)),
        Trigamma => vector_only!(|x| math::polygamma::<_, 1>(x)),
        Tetragamma => vector_only!(|x| math::polygamma::<_, 2>(x)),
    }
}

impl Op {
    /// The operation that a user writes with this name and so many arguments.
    pub fn named(name: &str, arity: usize) -> Option<Op> {
        Op::WRITTEN.iter().find(|(known, op)| *known == name && op.arity() == arity).map(|&(_, op)| op)
    }

    #[inline(always)]
    fn forms(self) -> &'static Forms {
        &FORMS[self as usize]
    }

    /// The count of its arguments.
    pub fn arity(self) -> usize {
        match self.forms().arrays {
            Arrays::One(_) => 1,
            Arrays::Two(_) => 2,
            Arrays::Three(_) => 3,
        }
    }

    /// Whether its array form gives the same bits as its scalar one. The others agree to about 14 digits.
    pub fn is_exact(self) -> bool {
        use Op::*;
        matches!(self, Add | Subtract | Multiply | Divide | Negate | Sqrt | Abs | Floor | Round | Mod | Atan2)
            || matches!(self, Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual)
            || matches!(self, Min | Max | IfElse | Hold | OnlyIf | MaskedProduct)
    }

    /// Its form for single numbers, which ignores the arguments that it does not take.
    #[inline]
    pub fn scalar(self) -> fn([f64; 3]) -> f64 {
        self.forms().scalar
    }

    /// An argument of a single vector is repeated.
    #[inline(always)]
    pub fn fill_vectors(self, out: &mut [[f64; LANES]], [a, b, c]: [&[[f64; LANES]]; 3]) {
        match self.forms().arrays {
            Arrays::One(kernel) => kernel([a], out, false),
            Arrays::Two(kernel) => kernel([a, b], out, false),
            Arrays::Three(kernel) => kernel([a, b, c], out, false),
        }
    }

    pub fn fill(self, out: &mut [f64], width: usize, [a, b, c]: [Operand; 3]) {
        match self.forms().arrays {
            Arrays::One(kernel) => lanes::fill(out, width, [a], kernel),
            Arrays::Two(kernel) => lanes::fill(out, width, [a, b], kernel),
            Arrays::Three(kernel) => lanes::fill(out, width, [a, b, c], kernel),
        }
    }
}
