//! The distributions, from their textbook densities, with random arguments.

use std::f64::consts::{PI, TAU};

use libm::lgamma;

use super::terms::{Maker, Point, Range, Term, call, join};

pub struct Law {
    pub family: &'static str,
    arguments: Vec<Term>,
}

impl Law {
    pub fn new<const N: usize>(family: &'static str, arguments: [Term; N]) -> Law {
        Law { family, arguments: arguments.into() }
    }

    pub fn fixed<const N: usize>(family: &'static str, arguments: [f64; N]) -> Law {
        Law::new(family, arguments.map(Term::from))
    }

    pub fn text(&self) -> String {
        let arguments: Vec<&str> = self.arguments.iter().map(|argument| argument.text.as_str()).collect();
        format!("{}({})", self.family, arguments.join(", "))
    }

    pub fn density(&self, at: &Point) -> impl Fn(f64) -> f64 + use<> {
        let family = self.family;
        let [a, b, c] = [0, 1, 2].map(|index| self.arguments.get(index).map_or(0.0, |argument| (argument.value)(at)));
        let power = |base: f64, exponent: f64| if exponent == 0.0 { 0.0 } else { exponent * base.ln() };
        let constant = match family {
            "normal" | "lognormal" => -(b * TAU.sqrt()).ln(),
            "half_normal" => (2.0 / (a * TAU.sqrt())).ln(),
            "student_t" => lgamma(0.5 * a + 0.5) - lgamma(0.5 * a) - (c * (a * PI).sqrt()).ln(),
            "gamma" | "inverse_gamma" | "log_of_gamma" => a * b.ln() - lgamma(a),
            "beta" => lgamma(a + b) - lgamma(a) - lgamma(b),
            "negative_binomial" if b > 0.0 => b * (b / (a + b)).ln() - lgamma(b),
            "binomial" => lgamma(a + 1.0),
            _ => 0.0,
        };
        move |x| {
            let log = match family {
                "normal" => -0.5 * ((x - a) / b).powi(2),
                "half_normal" => -0.5 * (x / a).powi(2),
                "lognormal" => -0.5 * ((x.ln() - a) / b).powi(2) - x.ln(),
                "student_t" => -0.5 * (a + 1.0) * (((x - b) / c).powi(2) / a).ln_1p(),
                "uniform" => (f64::from((a..=b).contains(&x)) / (b - a)).ln(),
                "log_uniform" => (f64::from((a..=b).contains(&x)) / (x * (b / a).ln())).ln(),
                "gamma" => (a - 1.0) * x.ln() - b * x,
                "inverse_gamma" => -(a + 1.0) * x.ln() - b / x,
                "log_of_gamma" => a * x - b * x.exp(),
                "exponential" => a.ln() - a * x,
                "beta" => (a - 1.0) * x.ln() + (b - 1.0) * (-x).ln_1p(),
                "poisson" => power(a, x) - a - lgamma(x + 1.0),
                "negative_binomial" if b == 0.0 => f64::from(x == 0.0).ln(),
                "negative_binomial" => lgamma(x + b) - lgamma(x + 1.0) + power(a / (a + b), x),
                "binomial" if x <= a => power(b, x) + power(1.0 - b, a - x) - lgamma(x + 1.0) - lgamma(a - x + 1.0),
                "bernoulli" if x <= 1.0 => power(a, x) + power(1.0 - a, 1.0 - x),
                "binomial" | "bernoulli" => f64::NEG_INFINITY,
                _ => panic!("{family}"),
            };
            (constant + log).exp()
        }
    }
}

impl Maker {
    /// From `least` to `least` + 2, so that no law is too narrow for the grid of the exact answer.
    fn spread(&mut self, least: f64) -> Term {
        if self.below(2) == 0 { least.into() } else { join(least, "+", join(self.size(1), "min", 2.0)) }
    }

    /// A law with this range, whose first free argument has the parameter in it if `with_rate`.
    pub fn law(&mut self, range: Range, with_rate: bool) -> Law {
        let rate = if with_rate { self.rate.clone() } else { 1.0.into() };
        let size = join(join(rate.clone(), self.one_of(&["*", "*", "+"]), self.size(2)), "min", 6.0);
        let chance = join(self.chance(2), "^", rate.clone());
        let centre = join(self.real(2), self.one_of(&["*", "+"]), join(rate, "min", 1.5));
        let shape = join(1.5, "+", size.clone());
        match (range, self.below(12)) {
            (Range::Count, 0..4) => Law::new("poisson", [size]),
            (Range::Count, 4..7) => Law::new("negative_binomial", [size, join(2.0, "*", self.size(0))]),
            (Range::Count, 7..11) if self.range == Range::Count => {
                let extra = self.one_of(&[0.0, 0.0, 2.0]);
                Law::new("binomial", [join(self.state(), "+", extra), chance])
            }
            (Range::Count, 7..11) => Law::new("binomial", [6.0.into(), chance]),
            (Range::Count, _) => Law::new("bernoulli", [chance]),
            (Range::Real, 0..6) => Law::new("normal", [centre, self.spread(0.6)]),
            (Range::Real, 6..10) => Law::new("student_t", [self.spread(4.0), centre, self.spread(0.6)]),
            (Range::Real, _) => Law::new("log_of_gamma", [shape, self.spread(1.0)]),
            (Range::Positive, 0..4) => Law::new("lognormal", [join(0.5, "*", centre), self.spread(0.5)]),
            (Range::Positive, 4..7) => Law::new("gamma", [shape, self.spread(1.0)]),
            (Range::Positive, 7 | 8) => Law::new("inverse_gamma", [self.spread(3.0), shape]),
            (Range::Positive, 9 | 10) => Law::new("exponential", [call("sqrt", shape)]),
            (Range::Positive, _) => Law::new("half_normal", [shape]),
            (Range::Fraction, _) => Law::new("beta", [shape, self.spread(1.5)]),
        }
    }
}
