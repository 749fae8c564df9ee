//! The trellises of a model: one if its counts all have upper limits, and otherwise a ladder of them that cut those
//! counts ever further out.

use std::ops::Range;
use std::sync::OnceLock;

use super::layers::Trellis;
use super::tables::Tables;
use crate::formulas::Formulas;
use crate::structure::Structure;

/// The limit doubles from each rung to the next. After so many, the least first limit gives more edges than a step may have.
const RUNGS: usize = 12;
/// A group's first limit is at least this many times its largest observed value, and then so many more. That is enough for
/// most surveys that find half of what is there. A group that has no observed value takes the largest of all.
const LIMIT_FACTOR: f64 = 1.5;
const LIMIT_MARGIN: f64 = 8.0;
/// Limits are rounded up to steps of this ratio, so that groups share their layers.
const LIMIT_RATIO: f64 = 1.3;

/// A trellis, and the tables of each of its layers.
pub type Rung<'a> = (&'a Trellis, &'a [Tables]);

/// Each trellis and its tables are made when they are first asked for.
#[derive(Default)]
pub struct Ladder {
    /// The limit of each group on the first rung. There are none if nothing is cut.
    first_limits: Vec<f64>,
    trellises: [OnceLock<Option<Trellis>>; RUNGS],
    tables: [OnceLock<Vec<Tables>>; RUNGS],
}

impl Ladder {
    /// Makes a ladder that cuts counts. The default one cuts none.
    pub fn cutting(structure: &Structure, formulas: &Formulas) -> Self {
        let largest = |steps: &Range<usize>| {
            let values = structure.observations.iter().flat_map(|series| &series.values[steps.clone()]);
            values.filter(|value| !value.is_nan()).map(|value| value.max(0.0)).reduce(f64::max)
        };
        let overall = largest(&(0..structure.times)).unwrap_or(0.0);
        let limit = |steps: &Range<usize>| {
            let largest = largest(steps).unwrap_or(overall);
            let steps = libm::log1p(LIMIT_FACTOR * largest / LIMIT_MARGIN) / libm::log(LIMIT_RATIO);
            (LIMIT_MARGIN * libm::pow(LIMIT_RATIO, steps.ceil())).round()
        };
        Ladder { first_limits: formulas.groups.iter().map(limit).collect(), ..Ladder::default() }
    }

    /// `None` above the top rung.
    pub fn trellis(&self, structure: &Structure, formulas: &Formulas, level: usize) -> Option<&Trellis> {
        let trellis = self.trellises.get(level).filter(|_| level == 0 || !self.first_limits.is_empty())?;
        let limits = || self.first_limits.iter().map(|first| first * libm::exp2(level as f64)).collect::<Vec<_>>();
        trellis.get_or_init(|| Trellis::new(structure, formulas, &limits())).as_ref()
    }

    pub fn rung(&self, structure: &Structure, formulas: &Formulas, level: usize) -> Option<Rung<'_>> {
        let trellis = self.trellis(structure, formulas, level)?;
        Some((trellis, self.tables[level].get_or_init(|| Tables::of_layers(structure, formulas, trellis))))
    }
}
