//! The arrays that pass between the samplers and a model.

use std::ops::Range;

use super::Structure;
use super::family::{Arguments, MOST_ARGUMENTS};
use crate::simd::lanes::Operand;

/// `width` states at each of a run of times, stored time by time.
#[derive(Clone)]
pub(crate) struct Block {
    pub times: Range<usize>,
    pub width: usize,
    /// One array for each component.
    pub free: Vec<Vec<f64>>,
    /// Empty for a component whose free and natural values are the same.
    pub natural: Vec<Vec<f64>>,
    pub features: Vec<Vec<f64>>,
}

impl Block {
    pub fn new(structure: &Structure, times: Range<usize>, width: usize) -> Self {
        let cells = vec![0.0; times.len() * width];
        let natural =
            structure.states.iter().map(|state| if state.is_unbounded() { Vec::new() } else { cells.clone() });
        Block {
            times,
            width,
            free: vec![cells.clone(); structure.states.len()],
            natural: natural.collect(),
            features: vec![cells; structure.features],
        }
    }

    #[inline]
    pub fn cells(&self) -> usize {
        self.times.len() * self.width
    }

    /// The cells of one time.
    #[inline]
    pub fn row(&self, time: usize) -> Range<usize> {
        let start = (time - self.times.start) * self.width;
        start..start + self.width
    }

    #[inline]
    pub fn natural(&self, component: usize) -> &[f64] {
        if self.natural[component].is_empty() { &self.free[component] } else { &self.natural[component] }
    }

    /// The free and the natural values of one component in some cells.
    pub fn scales(&self, component: usize, cells: Range<usize>) -> [&[f64]; 2] {
        [&self.free[component][cells.clone()], &self.natural(component)[cells]]
    }

    /// The states before the time `end`.
    #[inline]
    pub fn before(&self, end: usize) -> States<'_> {
        States { block: self, len: (self.times.end.min(end) - self.times.start) * self.width }
    }
}

/// An array of states, which may span several times.
pub struct States<'a> {
    pub(crate) block: &'a Block,
    len: usize,
}

impl States<'_> {
    /// The values of one component, on its natural scale.
    #[inline]
    pub fn values(&self, component: usize) -> &[f64] {
        &self.block.natural(component)[..self.len]
    }

    /// One of the arrays made by [`Model::features`](super::Model::features).
    #[inline]
    pub fn feature(&self, index: usize) -> &[f64] {
        &self.block.features[index][..self.len]
    }

    /// The time, counted from 0, of the state at `index`.
    pub fn time(&self, index: usize) -> usize {
        self.block.times.start + index / self.block.width
    }

    #[inline]
    pub(crate) fn cells(&self) -> usize {
        self.len
    }

    pub(crate) fn times(&self) -> Range<usize> {
        self.block.times.start..self.time(self.len)
    }
}

#[derive(Clone, Copy, Default)]
enum Shape {
    #[default]
    Unset,
    One(f64),
    Rows,
    Cells,
}

/// The arguments of a set of laws, for a model to fill in.
///
/// `law` counts the states or the observed series, and `argument` counts the arguments of that law's family, both
/// from 0. For a normal law, argument 0 is the mean and argument 1 is the sd.
#[derive(Clone, Default)]
pub struct Laws {
    columns: Vec<(Shape, Vec<f64>)>,
    cells: usize,
    width: usize,
}

impl Laws {
    /// Gives an argument one value for all states.
    #[inline]
    pub fn set(&mut self, law: usize, argument: usize, value: f64) {
        self.columns[law * MOST_ARGUMENTS + argument].0 = Shape::One(value);
    }

    /// The array in which to write an argument's value for each state.
    #[inline]
    pub fn each(&mut self, law: usize, argument: usize) -> &mut [f64] {
        self.array(law, argument, Shape::Cells, self.cells)
    }

    /// The array in which to write an argument's value for each time.
    pub(crate) fn each_time(&mut self, law: usize, argument: usize) -> &mut [f64] {
        self.array(law, argument, Shape::Rows, self.cells / self.width)
    }

    #[inline]
    fn array(&mut self, law: usize, argument: usize, shape: Shape, length: usize) -> &mut [f64] {
        let column = &mut self.columns[law * MOST_ARGUMENTS + argument];
        column.0 = shape;
        column.1.resize(length, 0.0);
        &mut column.1
    }

    /// Forgets the arguments, and takes the shape of the next request.
    #[inline]
    pub(crate) fn reset(&mut self, laws: usize, cells: usize, width: usize) {
        self.columns.resize(laws * MOST_ARGUMENTS, Default::default());
        self.columns.iter_mut().for_each(|column| column.0 = Shape::Unset);
        (self.cells, self.width) = (cells, width);
    }

    /// Stores an argument cell by cell, however it was given.
    pub(crate) fn spread(&mut self, law: usize, argument: usize) {
        let width = self.width;
        match self.columns[law * MOST_ARGUMENTS + argument].0 {
            Shape::Cells => {}
            Shape::Unset => self.each(law, argument).fill(f64::NAN),
            Shape::One(value) => self.each(law, argument).fill(value),
            Shape::Rows => {
                let values = self.each(law, argument);
                for row in (0..values.len() / width).rev() {
                    let value = values[row];
                    values[row * width..][..width].fill(value);
                }
            }
        }
    }

    /// The arguments of one law. One that was never set is NaN.
    #[inline(always)]
    pub(crate) fn arguments(&self, law: usize) -> Arguments<'_> {
        self.rows(law, 0..if self.cells == self.width { 1 } else { self.cells / self.width })
    }

    /// The arguments of one law in some rows.
    #[inline(always)]
    pub(crate) fn rows(&self, law: usize, rows: Range<usize>) -> Arguments<'_> {
        // A closure would not be inlined, and reading its result back would stall.
        let first = law * MOST_ARGUMENTS;
        [self.operand(first, &rows), self.operand(first + 1, &rows), self.operand(first + 2, &rows)]
    }

    #[inline(always)]
    fn operand(&self, column: usize, rows: &Range<usize>) -> Operand<'_> {
        match &self.columns[column] {
            (Shape::Unset, _) => Operand::One(f64::NAN),
            (Shape::One(value), _) => Operand::One(*value),
            (Shape::Rows, values) if rows.len() == 1 => Operand::One(values[rows.start]),
            (Shape::Rows, values) => Operand::Rows(&values[rows.clone()]),
            (Shape::Cells, values) => Operand::Cells(&values[rows.start * self.width..rows.end * self.width]),
        }
    }

    /// The means, which must have been spread, and the sd of a Gaussian law in one row.
    #[inline]
    pub(crate) fn normal_row(&self, law: usize, row: usize) -> (&[f64], Operand<'_>) {
        let cells = row * self.width..(row + 1) * self.width;
        let sd = match &self.columns[law * MOST_ARGUMENTS + 1] {
            (Shape::Cells, values) => Operand::Cells(&values[cells.clone()]),
            (Shape::Rows, values) => Operand::One(values[row]),
            (Shape::One(value), _) => Operand::One(*value),
            (Shape::Unset, _) => Operand::One(f64::NAN),
        };
        (&self.columns[law * MOST_ARGUMENTS].1[cells], sd)
    }

    /// The same in one cell.
    #[inline]
    pub(crate) fn normal_cell(&self, law: usize, cell: usize) -> (f64, f64) {
        let (means, sd) = self.normal_row(law, cell / self.width);
        (means[cell % self.width], sd.at(cell % self.width, self.width))
    }

    /// The arguments of one law in one cell.
    pub(crate) fn cell(&self, law: usize, cell: usize) -> [f64; MOST_ARGUMENTS] {
        std::array::from_fn(|argument| match &self.columns[law * MOST_ARGUMENTS + argument] {
            (Shape::Unset, _) => f64::NAN,
            (Shape::One(value), _) => *value,
            (Shape::Rows, values) => values[cell / self.width],
            (Shape::Cells, values) => values[cell],
        })
    }

    /// Becomes the laws of the `chosen` cells of `from`, which holds a single time.
    pub(crate) fn gather(&mut self, from: &Laws, chosen: &[u32]) {
        self.reset(from.columns.len() / MOST_ARGUMENTS, chosen.len(), chosen.len());
        for ((shape, values), source) in self.columns.iter_mut().zip(&from.columns) {
            *shape = if let Shape::Rows = source.0 { Shape::One(source.1[0]) } else { source.0 };
            if let Shape::Cells = shape {
                let source = &source.1[..];
                values.resize(chosen.len(), 0.0);
                values.iter_mut().zip(chosen).for_each(|(value, &cell)| *value = source[cell as usize]);
            }
        }
    }
}
