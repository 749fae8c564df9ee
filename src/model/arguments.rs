//! The arrays in which a model gives the arguments of its distributions.

use std::ops::Range;

use ehmm_dist::family::{Arguments, MOST_ARGUMENTS};
use ehmm_math::simd::lanes::Operand;

#[derive(Clone, Copy, Default)]
enum Layout {
    #[default]
    Unset,
    One(f64),
    Rows,
    Cells,
}

/// The arguments of a set of distributions, for a model to fill in.
///
/// `law` counts the states or the observed series, and `argument` counts the arguments of that distribution's family,
/// both from 0. For a normal distribution, argument 0 is the mean and argument 1 is the sd.
#[derive(Clone, Default)]
pub struct Laws {
    columns: Vec<(Layout, Vec<f64>)>,
    /// The columns of each distribution.
    stride: usize,
    cells: usize,
    width: usize,
}

impl Laws {
    /// Gives an argument one value for all states.
    #[inline]
    pub fn set(&mut self, law: usize, argument: usize, value: f64) {
        self.columns[law * self.stride + argument].0 = Layout::One(value);
    }

    /// The array in which to write an argument's value for each state.
    #[inline]
    pub fn each(&mut self, law: usize, argument: usize) -> &mut [f64] {
        self.array(law, argument, Layout::Cells, self.cells)
    }

    /// The array in which to write an argument's value for each time.
    #[doc(hidden)]
    pub fn each_time(&mut self, law: usize, argument: usize) -> &mut [f64] {
        self.array(law, argument, Layout::Rows, self.cells / self.width)
    }

    #[inline]
    fn array(&mut self, law: usize, argument: usize, layout: Layout, length: usize) -> &mut [f64] {
        let column = &mut self.columns[law * self.stride + argument];
        column.0 = layout;
        column.1.resize(length, 0.0);
        &mut column.1
    }

    /// Forgets the arguments, and takes the shape of the next request: so many distributions with room for so many
    /// arguments.
    #[inline]
    #[doc(hidden)]
    pub fn reset(&mut self, (laws, stride): (usize, usize), cells: usize, width: usize) {
        self.columns.resize(laws * stride, Default::default());
        self.columns.iter_mut().for_each(|column| column.0 = Layout::Unset);
        self.stride = stride;
        self.cells = cells;
        self.width = width;
    }

    /// Stores an argument cell by cell, however it was given.
    #[doc(hidden)]
    pub fn broadcast(&mut self, law: usize, argument: usize) {
        let width = self.width;
        match self.columns[law * self.stride + argument].0 {
            Layout::Cells => {}
            Layout::Unset => self.each(law, argument).fill(f64::NAN),
            Layout::One(value) => self.each(law, argument).fill(value),
            Layout::Rows => {
                let values = self.each(law, argument);
                for row in (0..values.len() / width).rev() {
                    let value = values[row];
                    values[row * width..][..width].fill(value);
                }
            }
        }
    }

    /// The arguments of one distribution that is a plain family. One that was never set is NaN.
    #[inline(always)]
    #[doc(hidden)]
    pub fn arguments(&self, law: usize) -> Arguments<'_> {
        let argument = self.of(law);
        [argument(0), argument(1), argument(2)]
    }

    /// What gives each argument of one distribution.
    #[inline(always)]
    #[doc(hidden)]
    pub fn of<'a>(&'a self, law: usize) -> impl Fn(usize) -> Operand<'a> + Clone {
        self.in_rows(law, 0..if self.cells == self.width { 1 } else { self.cells / self.width })
    }

    /// Gives each argument of one distribution, in some rows.
    #[inline(always)]
    #[doc(hidden)]
    pub fn in_rows<'a>(&'a self, law: usize, rows: Range<usize>) -> impl Fn(usize) -> Operand<'a> + Clone {
        // If this were not inlined, reading its result back would stall.
        #[inline(always)]
        move |argument| self.operand(law * self.stride + argument, &rows)
    }

    #[inline(always)]
    fn operand(&self, column: usize, rows: &Range<usize>) -> Operand<'_> {
        match &self.columns[column] {
            (Layout::Unset, _) => Operand::One(f64::NAN),
            (Layout::One(value), _) => Operand::One(*value),
            (Layout::Rows, values) if rows.len() == 1 => Operand::One(values[rows.start]),
            (Layout::Rows, values) => Operand::Rows(&values[rows.clone()]),
            (Layout::Cells, values) => Operand::Cells(&values[rows.start * self.width..rows.end * self.width]),
        }
    }

    /// The means, which must have been broadcast, and the sd of a Gaussian distribution in one row.
    #[inline]
    #[doc(hidden)]
    pub fn normal_row(&self, law: usize, row: usize) -> (&[f64], Operand<'_>) {
        let cells = row * self.width..(row + 1) * self.width;
        let sd = match &self.columns[law * self.stride + 1] {
            (Layout::Cells, values) => Operand::Cells(&values[cells.clone()]),
            (Layout::Rows, values) => Operand::One(values[row]),
            (Layout::One(value), _) => Operand::One(*value),
            (Layout::Unset, _) => Operand::One(f64::NAN),
        };
        (&self.columns[law * self.stride].1[cells], sd)
    }

    /// The mean and the sd of a Gaussian distribution in one cell.
    #[inline]
    #[doc(hidden)]
    pub fn normal_cell(&self, law: usize, cell: usize) -> (f64, f64) {
        let (means, sd) = self.normal_row(law, cell / self.width);
        (means[cell % self.width], sd.at(cell % self.width, self.width))
    }

    /// The value of one argument of one distribution in one cell.
    #[doc(hidden)]
    pub fn value(&self, law: usize, argument: usize, cell: usize) -> f64 {
        match &self.columns[law * self.stride + argument] {
            (Layout::Unset, _) => f64::NAN,
            (Layout::One(value), _) => *value,
            (Layout::Rows, values) => values[cell / self.width],
            (Layout::Cells, values) => values[cell],
        }
    }

    /// All the arguments in one cell, of a distribution that is a plain family.
    #[doc(hidden)]
    pub fn cell(&self, law: usize, cell: usize) -> [f64; MOST_ARGUMENTS] {
        std::array::from_fn(|argument| self.value(law, argument, cell))
    }

    /// Becomes the distributions of the `chosen` cells of `from`, which holds a single time.
    #[doc(hidden)]
    pub fn gather(&mut self, from: &Laws, chosen: &[u32]) {
        self.reset((from.columns.len() / from.stride, from.stride), chosen.len(), chosen.len());
        for ((layout, values), source) in self.columns.iter_mut().zip(&from.columns) {
            *layout = if let Layout::Rows = source.0 { Layout::One(source.1[0]) } else { source.0 };
            if let Layout::Cells = layout {
                let source = &source.1[..];
                values.resize(chosen.len(), 0.0);
                values.iter_mut().zip(chosen).for_each(|(value, &cell)| *value = source[cell as usize]);
            }
        }
    }
}
