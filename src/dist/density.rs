//! A family's densities and draws over a table of cells, with its limits where an argument is at an edge.

use ehmm_math::simd::lanes::Operand;
use ehmm_math::simd::random::Generator;
use ehmm_math::simd::reduce::all_within;

use crate::family::{Arguments, Atoms, Domain, Edge, Family, Limit, MOST_ARGUMENTS, Noise, Terms, Values, Variates};

/// The log density of a continuous distribution that has shrunk to a point, at that point. The limit is infinite, and
/// this is enough to outweigh any proper density.
pub const LOG_ATOM: f64 = 100.0;

impl Edge {
    fn is_at(&self, value: f64) -> bool {
        value == self.at || (self.at == 0.0 && (0.0..f64::MIN_POSITIVE).contains(&value))
    }
}

impl Family {
    /// Adds the log density at `value` to `out`. Whatever is invalid or impossible gives −∞, never NaN or +∞.
    pub fn add_log_density(&self, out: &mut [f64], width: usize, value: Operand, arguments: Arguments, atoms: Atoms) {
        let limits = self.limits_in(arguments, out.len(), width, atoms).into_iter();
        let limits: Vec<(usize, f64)> = limits
            .map(|(cell, limit)| (cell, out[cell] + limit.log_density(value.at(cell, width), self.support)))
            .collect();
        (self.density)(&mut Terms::Table(out, width), value, arguments);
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

    /// An argument that may be any number needs no look: if it is not finite, neither is the result.
    fn mark_invalid(&self, arguments: Arguments, width: usize, out: &mut [f64], mark: f64) {
        for (&(_, domain), operand) in
            self.arguments.iter().zip(&arguments).filter(|(argument, _)| argument.1 != Domain::Real)
        {
            domain.mark_outside(*operand, width, out, mark);
        }
    }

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

    /// Each cell of a table whose distribution is a limit.
    fn limits_in(&self, arguments: Arguments, cells: usize, width: usize, atoms: Atoms) -> Vec<(usize, Limit)> {
        let takes_points = atoms == Atoms::Taken || self.support == Domain::Count;
        let is_reached = |edge: &Edge| {
            let stored = arguments[edge.argument].stored();
            !self.arguments[edge.argument].1.contains_all(stored) && stored.iter().any(|&value| edge.is_at(value))
        };
        let may_shrink = takes_points && self.span([0.0; _]).is_some();
        if !may_shrink && !self.edges.iter().any(is_reached) {
            return Vec::new();
        }
        let mut found = Vec::new();
        let is_taken = |limit: &Limit| takes_points || !limit.has_atoms();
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
    fn log_density(self, value: f64, support: Domain) -> f64 {
        let height = if self.has_atoms() && support != Domain::Count { LOG_ATOM } else { 0.0 };
        match self {
            Limit::Law(family, values) => height + family.log_density(value, values),
            Limit::Point(point) if value == point => height,
            Limit::Point(_) => f64::NEG_INFINITY,
        }
    }

    fn draw(self, generator: &mut Generator, noise: &mut Noise) -> f64 {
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
