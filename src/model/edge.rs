//! What a distribution tends to as an argument reaches the end of its range, such as a size or an sd of zero.

use super::family::{Arguments, Domain, Family, MOST_ARGUMENTS, Noise};
use crate::simd::lanes::Operand;
use crate::simd::random::Generator;

/// The log density of a continuous law that has shrunk to a point, at that point. The limit is infinite, and this is
/// enough to outweigh any proper density.
const LOG_ATOM: f64 = 100.0;

pub type Values = [f64; MOST_ARGUMENTS];

/// A value just outside an argument's domain, and the law that the family tends to there.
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

/// Whether a continuous law may shrink to a point. That of a state cannot while it is sampled, since pools and paths
/// need a density.
#[derive(Clone, Copy, PartialEq)]
pub enum Atoms {
    Taken,
    Refused,
}

impl Edge {
    fn is_at(&self, value: f64) -> bool {
        value == self.at || (self.at == 0.0 && (0.0..f64::MIN_POSITIVE).contains(&value))
    }
}

impl Family {
    pub fn is_edge(&self, argument: usize, value: f64) -> bool {
        self.edges.iter().any(|edge| edge.argument == argument && edge.is_at(value))
    }

    /// The limit, if the arguments are at an edge and none is beyond one.
    pub fn limit(&self, values: Values) -> Option<Limit> {
        let is_within =
            |index: usize| self.arguments[index].1.contains(values[index]) || self.is_edge(index, values[index]);
        let edge = self.edges.iter().find(|edge| edge.is_at(values[edge.argument]));
        let shrunk = || self.span(values).filter(|(low, high)| low == high).map(|(low, _)| Limit::Point(low));
        edge.map(|edge| (edge.limit)(values)).or_else(shrunk).filter(|_| (0..self.arguments.len()).all(is_within))
    }

    /// The ends of a continuous law whose arguments they are.
    pub(super) fn span(&self, values: Values) -> Option<(f64, f64)> {
        self.limits.filter(|_| self.support != Domain::Count).map(|limits| limits(values))
    }

    /// Each cell of a table whose law is a limit.
    pub(super) fn limits_in(
        &self,
        arguments: Arguments,
        cells: usize,
        width: usize,
        atoms: Atoms,
    ) -> Vec<(usize, Limit)> {
        let takes_points = atoms == Atoms::Taken || self.support == Domain::Count;
        let is_reached = |edge: &Edge| {
            let stored = arguments[edge.argument].stored();
            !self.arguments[edge.argument].1.contains_all(stored) && stored.iter().any(|&value| edge.is_at(value))
        };
        let may_shrink = takes_points && self.span([0.0; _]).is_some();
        if !may_shrink && !self.edges.iter().any(is_reached) {
            return Vec::new();
        }
        let (mut found, is_taken) = (Vec::new(), |limit: &Limit| takes_points || !limit.has_atoms());
        for row in 0..cells / width {
            let own = arguments.map(|operand| operand.row(row, width));
            let is_even = own.iter().all(|operand| matches!(operand, Operand::One(_)));
            let limit = |column: usize| self.limit(own.map(|operand| operand.at(column, width))).filter(is_taken);
            if !is_even || limit(0).is_some() {
                found.extend((0..width).filter_map(|column| Some((row * width + column, limit(column)?))));
            }
        }
        found
    }
}

impl Limit {
    pub fn has_atoms(self) -> bool {
        !matches!(self, Limit::Law(family, _) if family.support != Domain::Count)
    }

    /// `support` is that of the family whose limit this is.
    pub(super) fn log_density(self, value: f64, support: Domain) -> f64 {
        let height = if self.has_atoms() && support != Domain::Count { LOG_ATOM } else { 0.0 };
        match self {
            Limit::Law(family, values) => height + family.log_density(value, values),
            Limit::Point(point) if value == point => height,
            Limit::Point(_) => f64::NEG_INFINITY,
        }
    }

    pub(super) fn draw(self, generator: &mut Generator, noise: &mut Noise) -> f64 {
        let mut out = [f64::NAN];
        match self {
            Limit::Point(point) => out[0] = point + 0.0,
            Limit::Law(family, values) => {
                family.draw(generator, noise, &mut out, 1, values.map(Operand::One), Atoms::Refused);
            }
        }
        out[0]
    }
}
