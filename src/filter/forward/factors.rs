//! The probabilities of a layer's edges, or the densities of the data at its nodes, for one θ.

use ehmm_dist::distribution::Distribution;
use ehmm_dist::family::Atoms;
use ehmm_expr::table::{Memory, Run};
use ehmm_expr::tape::Registers;
use ehmm_math::simd::lanes::{self, Operand, kernel};
use ehmm_math::simd::math::exp;
use ehmm_math::simd::reduce::{all_within, sum};
use ehmm_model::trellis::{Densities, Layer, Sum};

/// The probabilities of the edges from one source can fall short of 1 by this much through rounding alone.
const ROUNDING: f64 = 1e-9;

/// A table, row by row.
#[derive(Default)]
pub struct Factors {
    pub logs: Vec<f64>,
    pub plain: Vec<f64>,
    /// What was taken from the logarithms of each row, if they were [scaled](Factors::scale_rows).
    pub tops: Vec<f64>,
    pub memory: Memory,
    /// Whether the table must be filled again for another θ.
    pub changes: bool,
    /// Each cell that has been given some cut mass, with its logarithm and its plain value before that.
    displaced: Vec<(usize, f64, f64)>,
}

/// The layers of a trellis, and the factors of each one's edges and nodes.
#[derive(Clone, Copy)]
pub struct Layers<'a> {
    pub layers: &'a [Layer],
    pub factors: &'a [[Factors; 2]],
}

/// The working memory that all the tables share.
#[derive(Default)]
pub struct Scratch {
    pub registers: Registers,
    sums: Vec<f64>,
    own: Vec<f64>,
}

/// The count of the cells at which an argument is out of its range, and the last of them.
#[derive(Clone, Copy, Default)]
pub struct Invalid {
    pub count: usize,
    pub cell: usize,
}

impl Invalid {
    fn note(&mut self, cell: usize) {
        *self = Invalid { count: self.count + 1, cell };
    }
}

/// Adds the log density of a distribution whose mask is the `first` of its outputs.
fn add_law(law: &Distribution, (run, first): (&Run, usize), [sums, own]: [&mut Vec<f64>; 2], invalid: &mut Invalid) {
    let count = sums.len();
    let mask = run.output(first);
    let argument = |index: usize| if index < law.count() { run.output(first + 2 + index) } else { Operand::One(0.0) };
    own.clear();
    own.resize(count, 0.0);
    law.add_log_density(own, count, run.output(first + 1), argument, Atoms::Taken);
    lanes::add(sums, count, [mask, Operand::Cells(own)], kernel!(|mask, own| mask.simd_eq(0.0).select(mask, own)));
    if !law.takes_all(argument) {
        for place in (0..count).filter(|&place| mask.at(place, count) != 0.0) {
            let is_outside =
                |index: usize| law.domain(index).is_some_and(|it| !it.contains(argument(index).at(place, count)));
            if own[place] == f64::NEG_INFINITY || (0..law.count()).any(is_outside) {
                invalid.note(run.cells.at(place));
            }
        }
    }
}

fn add_up(
    Sum { table, others }: &Sum,
    memory: &mut Memory,
    theta: &[f64],
    scratch: &mut Scratch,
    out: &mut [f64],
) -> Invalid {
    let Scratch { registers, sums, own } = scratch;
    let mut invalid = Invalid::default();
    table.evaluate(memory, registers, theta, |run| {
        if others.is_empty() {
            return run.cells.store(run.output(0), out);
        }
        sums.resize(run.cells.count, 0.0);
        run.output(0).broadcast(0, sums.len(), sums);
        let mut first = 1;
        for law in others {
            add_law(law, (&run, first), [sums, own], &mut invalid);
            first += 2 + law.count();
        }
        run.cells.store(Operand::Cells(sums), out);
    });
    invalid
}

impl Factors {
    /// Sets the logarithms. A cell whose distribution is undefined gets −∞.
    pub fn fill(&mut self, Densities { quick, careful }: &Densities, theta: &[f64], scratch: &mut Scratch) -> Invalid {
        self.logs.resize(quick.table.cells(), 0.0);
        let invalid = add_up(quick, &mut self.memory, theta, scratch, &mut self.logs);
        match all_within(&self.logs, f64::NEG_INFINITY, f64::MAX) {
            true => invalid,
            false => add_up(careful, &mut Memory::default(), theta, scratch, &mut self.logs),
        }
    }

    /// Makes the largest factor of each row 1, so that a density can neither overflow nor all underflow.
    #[inline(always)]
    pub fn scale_rows(&mut self, width: usize) {
        self.tops.clear();
        self.tops.extend(self.logs.chunks_exact_mut(width).map(|logs| {
            let top = logs.iter().fold(f64::MIN, |top, &log| if log > top { log } else { top });
            logs.iter_mut().for_each(|log| *log -= top);
            top
        }));
    }

    /// Adds to each edge on a layer's boundary the probability that its source lacks. The edge's own stands in for whatever
    /// is lost in rounding. `totals` is working memory.
    pub fn add_cut_mass(&mut self, layer: &Layer, totals: &mut Vec<f64>) {
        let width = layer.edges.len();
        for start in (0..self.logs.len()).step_by(width).take_while(|_| !layer.boundary.is_empty()) {
            let chances = &self.plain[start..][..width];
            totals.clear();
            totals.resize(layer.sources.len(), 0.0);
            match &mut totals[..] {
                [total] => *total = sum(chances),
                _ => layer.edges.iter().zip(chances).for_each(|(&source, chance)| totals[source] += chance),
            }
            for &(edge, source) in &layer.boundary {
                let (log, plain) = (&mut self.logs[start + edge], &mut self.plain[start + edge]);
                let missing = Some(1.0 - totals[source]).filter(|&missing| missing > ROUNDING && log.is_finite());
                self.displaced.push((start + edge, *log, *plain));
                *plain = 2.0 * *plain + missing.unwrap_or(0.0);
                *log = missing.map_or(*log + std::f64::consts::LN_2, |_| libm::log(*plain));
            }
        }
    }

    pub fn remove_cut_mass(&mut self) {
        self.displaced.drain(..).for_each(|(cell, log, plain)| (self.logs[cell], self.plain[cell]) = (log, plain));
    }

    pub fn exponentiate(&mut self) {
        self.plain.resize(self.logs.len(), 0.0);
        lanes::fill(&mut self.plain, 1, [Operand::Cells(&self.logs)], kernel!(|log| exp(log)));
    }
}
