//! What every plain distribution provides.

pub use crate::domain::Domain;

use ehmm_expr::term::Term;
use ehmm_math::simd::lanes::{self, Kernel, Operand};
use ehmm_math::simd::pairs::Pairs;
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::special::Tails;

/// The most arguments that a family takes.
pub const MOST_ARGUMENTS: usize = 3;
/// A distribution's arguments over a table of cells. Those beyond the family's own are ignored.
pub type Arguments<'a> = [Operand<'a>; MOST_ARGUMENTS];

/// Two numbers that follow from a distribution's arguments.
pub type Pair = fn([f64; MOST_ARGUMENTS]) -> (f64, f64);

#[derive(Clone, Copy)]
pub enum Link {
    Identity,
    Log,
    Logit,
}

/// A family of distributions, such as the normal.
pub struct Family {
    pub name: &'static str,
    pub arguments: &'static [(&'static str, Domain)],
    pub support: Domain,
    /// The ends of the support, where the arguments narrow it.
    pub limits: Option<Pair>,
    /// Where it has a limit just outside the domain of an argument. The first that applies is taken.
    pub edges: &'static [Edge],
    /// Adds the log density. It may assume that the value and the arguments lie in their domains.
    pub density: fn(&mut Terms, Operand, Arguments),
    /// The two tails at a value that has some of the support on each side. For a count, that value is whole.
    pub tails: fn(f64, Values) -> Tails,
    /// The log density as a term, inside the support. It may lose digits at extreme arguments, which
    /// [`exact_formula`](crate::distribution::Distribution::exact_formula) guards against.
    pub formula: for<'a> fn(Term<'a>, [Term<'a>; MOST_ARGUMENTS]) -> Term<'a>,
    /// The mean and sd of a normal distribution that is near to this one: for the logarithm of a positive variate, the
    /// logit of a fraction, and otherwise the variate itself. It only ever shapes a proposal.
    pub normal_approximation: for<'a> fn([Term<'a>; MOST_ARGUMENTS]) -> [Term<'a>; 2],
    /// An argument, and a scale on which the density is log-concave in it.
    pub concave_in: Option<(usize, Link)>,
    pub draw: fn(&mut Variates, Arguments),
    /// The mean and sd, or a typical value and scale where those do not exist.
    pub moments: Pair,
}

impl Family {
    #[inline]
    pub fn is(&self, other: &Family) -> bool {
        self.name == other.name
    }

    /// "normal(mean, sd)".
    pub fn signature(&self) -> String {
        let names: Vec<_> = self.arguments.iter().map(|argument| argument.0).collect();
        format!("{}({})", self.name, names.join(", "))
    }

    /// The ends of a continuous distribution whose arguments they are.
    #[inline]
    pub(super) fn span(&self, values: Values) -> Option<(f64, f64)> {
        self.limits.filter(|_| self.support != Domain::Count).map(|limits| limits(values))
    }

    /// Whether every argument is inside its range. Each has one value, or one for each row or cell.
    #[inline]
    pub fn takes_all(&self, arguments: Arguments) -> bool {
        let is_ordered = || {
            let [low, high] = [0, 1].map(|index| arguments[index].stored());
            let count = low.len().max(high.len());
            (0..count).all(|cell| low[cell * low.len() / count] < high[cell * high.len() / count])
        };
        self.arguments.iter().zip(&arguments).all(|(argument, operand)| argument.1.contains_all(operand.stored()))
            && (self.span([0.0; _]).is_none() || is_ordered())
    }

    /// Whether an observation may have this value, given whether the model has states that can put its distribution at
    /// an edge.
    pub fn may_give(&self, value: f64, reaches_edges: bool) -> bool {
        let is_bound = value == 0.0 || (value == 1.0 && self.support == Domain::Fraction);
        self.support.contains(value) || (reaches_edges && is_bound && !self.edges.is_empty())
    }

    /// What is wrong with these arguments, if anything.
    pub fn complaint(&self, arguments: [f64; MOST_ARGUMENTS]) -> Option<String> {
        (0..self.arguments.len()).find_map(|index| self.complaint_about(index, arguments[index])).or_else(|| {
            let (low, high) = self.limits?(arguments);
            (low >= high && self.support != Domain::Count).then(|| format!("{} needs low below high", self.signature()))
        })
    }

    /// What is wrong with one argument, if anything.
    pub fn complaint_about(&self, index: usize, value: f64) -> Option<String> {
        let (name, domain) = self.arguments[index];
        let value_text = ehmm_base::text::exact(value);
        let owner = || if self.name == "computed" { String::new() } else { format!(" of {}", self.signature()) };
        (!domain.contains(value))
            .then(|| format!("the {name}{} must be {}, but is {value_text}", owner(), domain.describe()))
    }
}

pub type Values = [f64; MOST_ARGUMENTS];

/// What a distribution tends to as an argument reaches the end of its range, such as a size or an sd of zero: a value
/// just outside an argument's domain, and the distribution that the family tends to there.
pub struct Edge {
    pub argument: usize,
    pub at: f64,
    pub limit: fn(Values) -> Limit,
}

#[derive(Clone, Copy)]
pub enum Limit {
    Point(f64),
    Law(&'static Family, Values),
}

/// Whether a continuous distribution may shrink to a point. That of a state cannot while it is sampled, since pools and
/// paths need a density.
#[derive(Clone, Copy, PartialEq)]
pub enum Atoms {
    Taken,
    Refused,
}

/// A log density being added up. Giving each term only the operands it needs lets constant terms be computed once.
pub enum Terms<'a> {
    /// A table of cells, with its width.
    Table(&'a mut [f64], usize),
    /// The values are the columns, and the arguments the rows.
    Pairs(&'a mut Pairs),
}

impl Terms<'_> {
    pub fn add<const N: usize>(&mut self, operands: [Operand; N], term: Kernel<N>) {
        self.add_or_split(operands, term, |_| None);
    }

    /// `split` may add the same term in a form that is quicker to sum over pairs.
    pub fn add_or_split<const N: usize>(
        &mut self,
        operands: [Operand; N],
        term: Kernel<N>,
        split: impl FnOnce(&mut Pairs) -> Option<()>,
    ) {
        match self {
            Terms::Table(out, width) => lanes::add(out, *width, operands, term),
            Terms::Pairs(pairs) => split(pairs).unwrap_or_else(|| pairs.add(operands, term)),
        }
    }
}

/// Room for the standard variates from which draws are made.
#[derive(Default)]
pub struct Noise(pub(super) [Vec<f64>; 2]);

/// An array of draws being made.
pub struct Variates<'a> {
    pub generator: &'a mut Generator,
    pub first: &'a mut [f64],
    pub second: &'a mut [f64],
    pub out: &'a mut [f64],
    pub width: usize,
}

impl Variates<'_> {
    /// Makes each draw from one standard variate and two arguments.
    fn transform(&mut self, [a, b]: [Operand; 2], kernel: Kernel<3>) {
        lanes::fill(self.out, self.width, [Operand::Cells(self.first), a, b], kernel);
    }

    pub fn transform_uniforms(&mut self, arguments: [Operand; 2], kernel: Kernel<3>) {
        random::uniforms(self.generator, self.first);
        self.transform(arguments, kernel);
    }

    pub fn transform_normals(&mut self, arguments: [Operand; 2], kernel: Kernel<3>) {
        random::normals(self.generator, self.first);
        self.transform(arguments, kernel);
    }

    /// The first argument is the shape of the Gamma variates, whose logarithms the kernel gets.
    pub fn transform_log_gammas(&mut self, arguments: [Operand; 2], kernel: Kernel<3>) {
        random::log_gammas(self.generator, arguments[0], self.width, self.first);
        self.transform(arguments, kernel);
    }
}
