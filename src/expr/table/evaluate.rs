//! Computing a table at one θ, and its gradient there.

use std::sync::Arc;

use ehmm_math::simd::lanes::{self, LANES, Operand};

use super::stages::{Array, INNER, OUTER, Stages, Target};
use crate::graph::Input;
use crate::tape::{Registers, TILE, Tape};

/// Cells are counted row by row.
pub struct Table {
    pub(super) stages: Arc<Stages>,
    /// The length of each axis, and the cells between two neighbours along it.
    pub(super) lengths: [usize; 2],
    pub(super) strides: [usize; 2],
    /// The arrays that do not change with θ: those along each axis, and those along both.
    pub(super) fixed: [Vec<Vec<f64>>; 2],
    pub(super) cells: Vec<Vec<f64>>,
}

/// What a table has computed along each axis, end to end, and the gradient by that.
#[derive(Default)]
pub struct Memory {
    moving: [Vec<f64>; 2],
    adjoints: [Vec<f64>; 2],
    parameters: Vec<f64>,
}

/// The outputs at some cells that lie along the inner axis.
pub struct Run<'a> {
    tape: &'a Tape,
    registers: &'a Registers,
    first_output: usize,
    pub cells: Cells,
}

/// Some cells at even steps.
#[derive(Clone, Copy)]
pub struct Cells {
    first: usize,
    stride: usize,
    pub count: usize,
}

impl Cells {
    /// The index in the table of the cell at some place among these.
    pub fn at(self, place: usize) -> usize {
        self.first + place * self.stride
    }

    /// Sets these cells of a table.
    pub fn store(self, values: Operand, table: &mut [f64]) {
        let own = &mut table[self.first..=self.at(self.count - 1)];
        match values {
            _ if self.stride == 1 => values.broadcast(0, self.count, own),
            Operand::Cells(values) => own.chunks_mut(self.stride).zip(values).for_each(|(row, &value)| row[0] = value),
            _ => own.chunks_mut(self.stride).for_each(|row| row[0] = values.at(0, 1)),
        }
    }

    fn load(self, table: &[f64], out: &mut [f64]) {
        match self.stride {
            1 => out.copy_from_slice(&table[self.first..][..self.count]),
            stride => out.iter_mut().zip(table[self.first..].chunks(stride)).for_each(|(out, row)| *out = row[0]),
        }
    }
}

impl<'a> Run<'a> {
    pub fn output(&self, index: usize) -> Operand<'a> {
        self.tape.operand(self.registers, self.first_output + index, self.cells.count)
    }
}

impl Table {
    pub fn cells(&self) -> usize {
        self.stages.written * self.lengths[OUTER] * self.lengths[INNER]
    }

    pub fn reads_theta(&self) -> bool {
        self.stages.axes.iter().any(|axis| axis.moving > 0)
    }

    /// So many cells along the inner axis.
    fn run_of(&self, outer: usize, start: usize, count: usize) -> Cells {
        Cells { first: outer * self.strides[OUTER] + start * self.strides[INNER], stride: self.strides[INNER], count }
    }

    /// An array of one axis, at some place on the outer one.
    fn array<'a>(&'a self, moving: &'a [Vec<f64>; 2], axis: usize, array: Array, outer: usize) -> &'a [f64] {
        match array {
            Array::Fixed(index) => &self.fixed[axis][index],
            Array::Moving(index) => &moving[axis][index * self.lengths[axis]..],
            Array::Cells(index) => &self.cells[index][outer * self.lengths[INNER]..],
        }
    }

    fn load(&self, axis: usize, theta: &[f64], input: Input, start: usize, out: &mut [f64]) {
        match input {
            Input::Column(index) => out.copy_from_slice(&self.fixed[axis][index][start..][..out.len()]),
            Input::Gather { column, .. } => out
                .iter_mut()
                .zip(&self.fixed[axis][column][start..])
                .for_each(|(out, &index)| *out = theta[index as usize]),
            _ => out.fill(0.0),
        }
    }

    /// Hands `take` the outputs at every cell.
    pub fn evaluate(&self, memory: &mut Memory, registers: &mut Registers, theta: &[f64], mut take: impl FnMut(Run)) {
        let Stages { axes, arrays, values: tape, written, outputs, .. } = &*self.stages;
        for (axis, (stage, moving)) in axes.iter().zip(&mut memory.moving).enumerate().filter(|it| it.1.0.moving > 0) {
            let length = self.lengths[axis];
            moving.resize(stage.moving * length, 0.0);
            let load = |input, start, out: &mut [f64]| self.load(axis, theta, input, start, out);
            stage.values.run(registers, theta, 0..length, load, |index, places, values| {
                values.broadcast(0, places.len(), &mut moving[index * length..][places])
            });
        }
        for outer in 0..self.lengths[OUTER] {
            let array = |axis: usize, index: usize| self.array(&memory.moving, axis, arrays[axis][index], outer);
            tape.begin(registers, |index| [array(OUTER, index)[outer]; LANES]);
            for start in (0..self.lengths[INNER]).step_by(TILE * LANES) {
                let count = (self.lengths[INNER] - start).min(TILE * LANES);
                tape.tile(registers, count, |input, out| {
                    if let Input::Column(index) = input {
                        out.copy_from_slice(&array(INNER, index)[start..][..count]);
                    }
                });
                for column in 0..*written {
                    take(Run {
                        tape,
                        registers,
                        first_output: column * outputs,
                        cells: self.run_of(outer + column, start, count),
                    });
                }
            }
        }
    }

    /// Adds the gradient of the sum over the cells, each times its weight, at the θ that was last evaluated. A cell whose
    /// weight is zero adds nothing, even if it is undefined.
    pub fn pull_back(
        &self,
        Memory { moving, adjoints, parameters }: &mut Memory,
        registers: &mut Registers,
        theta: &[f64],
        weights: &[f64],
        by_theta: &mut [f64],
    ) {
        let Stages { axes, arrays, pull_back, targets, .. } = &*self.stages;
        for (adjoints, moving) in adjoints.iter_mut().zip(&*moving) {
            adjoints.clear();
            adjoints.resize(moving.len(), 0.0);
        }
        for outer in (0..self.lengths[OUTER]).take_while(|_| !targets.is_empty()) {
            parameters.clear();
            parameters.extend(arrays[OUTER].iter().map(|&array| self.array(moving, OUTER, array, outer)[outer]));
            let load = |input, start, out: &mut [f64]| match input {
                Input::Column(index) => {
                    out.copy_from_slice(&self.array(moving, INNER, arrays[INNER][index], outer)[start..][..out.len()])
                }
                Input::Seed(column) => self.run_of(outer + column, start, out.len()).load(weights, out),
                _ => {}
            };
            pull_back.run(registers, parameters, 0..self.lengths[INNER], load, |output, places, values| {
                let (axis, index) = targets[output];
                let sums = &mut adjoints[axis][index * self.lengths[axis]..];
                match axis {
                    OUTER => sums[outer] += values.at(0, 1),
                    _ => lanes::add_values(&mut sums[places], 1, values),
                }
            });
        }
        for (axis, (stage, adjoints)) in axes.iter().zip(&*adjoints).enumerate().filter(|it| it.1.0.moving > 0) {
            let length = self.lengths[axis];
            let load = |input, start, out: &mut [f64]| match input {
                Input::Seed(index) => out.copy_from_slice(&adjoints[index * length + start..][..out.len()]),
                _ => self.load(axis, theta, input, start, out),
            };
            stage.pull_back.run(registers, theta, 0..length, load, |output, places, values| {
                match stage.targets[output] {
                    Target::Parameter(index) => by_theta[index] += values.at(0, 1),
                    Target::Gathered(column) => {
                        let indices = &self.fixed[axis][column][places];
                        indices
                            .iter()
                            .zip(values.stored())
                            .for_each(|(&index, value)| by_theta[index as usize] += value)
                    }
                }
            });
        }
    }
}
