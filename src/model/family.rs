//! What every distribution provides.

use super::edge::{Atoms, Edge};
use crate::simd::lanes::{self, Kernel, Operand};
use crate::simd::random::{self, Generator};
use crate::simd::reduce::all_within;
use crate::simd::vectorise;

/// The most arguments that a family takes.
pub const MOST_ARGUMENTS: usize = 3;
/// A law's arguments over a table of cells. Those beyond the family's own are ignored.
pub type Arguments<'a> = [Operand<'a>; MOST_ARGUMENTS];

/// Two numbers that follow from a law's arguments.
pub type Pair = fn([f64; MOST_ARGUMENTS]) -> (f64, f64);

/// A set of finite numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Domain {
    Real,
    Positive,
    NonNegative,
    /// From 0 to 1, ends included.
    Probability,
    /// From 0 to 1, ends left out.
    Fraction,
    Count,
}

impl Domain {
    pub fn bounds(self) -> (f64, f64) {
        match self {
            Domain::Real => (f64::MIN, f64::MAX),
            Domain::Positive => (f64::MIN_POSITIVE, f64::MAX),
            Domain::NonNegative | Domain::Count => (0.0, f64::MAX),
            Domain::Probability => (0.0, 1.0),
            Domain::Fraction => (f64::MIN_POSITIVE, 1.0 - f64::EPSILON / 2.0),
        }
    }

    pub fn contains(self, value: f64) -> bool {
        let (low, high) = self.bounds();
        low <= value && value <= high && (self != Domain::Count || value.floor() == value)
    }

    pub fn contains_all(self, values: &[f64]) -> bool {
        let (low, high) = self.bounds();
        match values {
            [value] => self.contains(*value),
            _ if self != Domain::Count => all_within(values, low, high),
            _ => {
                vectorise!(_simd => values.iter().fold(true, |all, &x| all & (x >= low) & (x <= high) & (x.floor() == x)))
            }
        }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Domain::Real => "a finite number",
            Domain::Positive => "above zero",
            Domain::NonNegative => "zero or more",
            Domain::Probability => "from 0 to 1",
            Domain::Fraction => "strictly between 0 and 1",
            Domain::Count => "a whole number, zero or more",
        }
    }

    /// Sets to `mark` each cell of `out` where `operand` lies outside.
    pub fn mark_outside(self, operand: Operand, width: usize, out: &mut [f64], mark: f64) {
        if !self.contains_all(operand.stored()) {
            for (row, out) in out.chunks_mut(width).enumerate() {
                let values = operand.row(row, width);
                let outside = out.iter_mut().enumerate().filter(|(cell, _)| !self.contains(values.at(*cell, width)));
                outside.for_each(|(_, out)| *out = mark);
            }
        }
    }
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
    pub draw: fn(&mut Variates, Arguments),
    /// The mean and sd, or a typical value and spread where those do not exist.
    pub moments: Pair,
}

impl Family {
    pub fn is(&self, other: &Family) -> bool {
        self.name == other.name
    }

    /// "normal(mean, sd)".
    pub fn signature(&self) -> String {
        let names: Vec<_> = self.arguments.iter().map(|argument| argument.0).collect();
        format!("{}({})", self.name, names.join(", "))
    }

    /// Adds the log density at `value` to `out`. Whatever is invalid or impossible gives −∞, never NaN or +∞.
    pub fn add_log_density(&self, out: &mut [f64], width: usize, value: Operand, arguments: Arguments, atoms: Atoms) {
        let limits = self.limits_in(arguments, out.len(), width, atoms).into_iter();
        let limits: Vec<(usize, f64)> = limits
            .map(|(cell, limit)| (cell, out[cell] + limit.log_density(value.at(cell, width), self.support)))
            .collect();
        (self.density)(&mut Terms { out, width }, value, arguments);
        self.support.mark_outside(value, width, out, f64::NEG_INFINITY);
        self.mark_invalid(arguments, width, out, f64::NEG_INFINITY);
        limits.into_iter().for_each(|(cell, sum)| out[cell] = sum);
        if !all_within(out, f64::NEG_INFINITY, f64::MAX) {
            out.iter_mut().filter(|cell| !cell.is_finite()).for_each(|cell| *cell = f64::NEG_INFINITY);
        }
    }

    pub fn log_density(&self, value: f64, arguments: [f64; MOST_ARGUMENTS]) -> f64 {
        let mut out = [0.0];
        self.add_log_density(&mut out, 1, Operand::One(value), arguments.map(Operand::One), Atoms::Taken);
        out[0]
    }

    /// Fills `out` with draws, which are not finite where the arguments are invalid.
    pub fn draw(
        &self,
        generator: &mut Generator,
        noise: &mut Noise,
        out: &mut [f64],
        width: usize,
        arguments: Arguments,
        atoms: Atoms,
    ) {
        noise.0.iter_mut().for_each(|buffer| buffer.resize(buffer.len().max(out.len()), 0.0));
        let [first, second] = noise.0.each_mut().map(|buffer| &mut buffer[..out.len()]);
        (self.draw)(&mut Variates { generator, first, second, out, width }, arguments);
        self.mark_invalid(arguments, width, out, f64::NAN);
        for (cell, limit) in self.limits_in(arguments, out.len(), width, atoms) {
            out[cell] = limit.draw(generator, noise);
        }
    }

    /// Whether every argument is inside its range. Each has one value, or one for each row or cell.
    pub fn takes_all(&self, arguments: Arguments) -> bool {
        let is_ordered = || {
            let [low, high] = [0, 1].map(|index| arguments[index].stored());
            let count = low.len().max(high.len());
            (0..count).all(|cell| low[cell * low.len() / count] < high[cell * high.len() / count])
        };
        self.arguments.iter().zip(arguments).all(|(argument, operand)| argument.1.contains_all(operand.stored()))
            && (self.span([0.0; _]).is_none() || is_ordered())
    }

    /// Whether an observation may have this value, given whether the model has states that can put its law at an edge.
    pub fn may_give(&self, value: f64, reaches_edges: bool) -> bool {
        let is_bound = value == 0.0 || (value == 1.0 && self.support == Domain::Fraction);
        self.support.contains(value) || (reaches_edges && is_bound && !self.edges.is_empty())
    }

    /// An argument that may be any number needs no look: if it is not finite, neither is the result.
    fn mark_invalid(&self, arguments: Arguments, width: usize, out: &mut [f64], mark: f64) {
        for (&(_, domain), operand) in
            self.arguments.iter().zip(arguments).filter(|(argument, _)| argument.1 != Domain::Real)
        {
            domain.mark_outside(operand, width, out, mark);
        }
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
        let value_text = crate::text::exact(value);
        (!domain.contains(value))
            .then(|| format!("the {name} of {} must be {}, but is {value_text}", self.signature(), domain.describe()))
    }
}

/// A log density being added up. Giving each term only the operands it needs lets constant terms be computed once.
pub struct Terms<'a> {
    out: &'a mut [f64],
    width: usize,
}

impl Terms<'_> {
    pub fn add<const N: usize>(&mut self, operands: [Operand; N], term: Kernel<N>) {
        lanes::add(self.out, self.width, operands, term);
    }
}

/// Room for the standard variates from which draws are made.
#[derive(Default)]
pub struct Noise([Vec<f64>; 2]);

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
    fn shape(&mut self, [a, b]: [Operand; 2], kernel: Kernel<3>) {
        lanes::fill(self.out, self.width, [Operand::Cells(self.first), a, b], kernel);
    }

    pub fn shape_uniforms(&mut self, arguments: [Operand; 2], kernel: Kernel<3>) {
        random::uniforms(self.generator, self.first);
        self.shape(arguments, kernel);
    }

    pub fn shape_normals(&mut self, arguments: [Operand; 2], kernel: Kernel<3>) {
        random::normals(self.generator, self.first);
        self.shape(arguments, kernel);
    }

    /// The first argument is the shape of the Gamma variates, whose logarithms the kernel gets.
    pub fn shape_log_gammas(&mut self, arguments: [Operand; 2], kernel: Kernel<3>) {
        random::log_gammas(self.generator, arguments[0], self.width, self.first);
        self.shape(arguments, kernel);
    }
}
