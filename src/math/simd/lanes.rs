//! Applying a function of a few numbers to every cell of a table.
//!
//! An operand says how it varies, so a term that is the same along a row, or everywhere, is computed once.

pub const LANES: usize = 8;
/// Cells handled at a time when an operand has to be spread out first.
const TILE: usize = 256;

/// Values for a table stored row by row.
#[derive(Clone, Copy, Debug)]
pub enum Operand<'a> {
    /// Every cell has this value.
    One(f64),
    /// Each row has one value.
    Rows(&'a [f64]),
    /// Each column has one value.
    Columns(&'a [f64]),
    /// Each cell has its own value.
    Cells(&'a [f64]),
}

impl<'a> Operand<'a> {
    /// The value in one cell of a table `width` wide.
    #[inline]
    pub fn at(self, cell: usize, width: usize) -> f64 {
        match self {
            Operand::One(value) => value,
            Operand::Rows(values) => values[cell / width],
            Operand::Columns(values) => values[cell % width],
            Operand::Cells(values) => values[cell],
        }
    }

    /// The values of one row.
    #[inline]
    pub fn row(self, row: usize, width: usize) -> Operand<'a> {
        match self {
            Operand::One(_) => self,
            Operand::Rows(values) => Operand::One(values[row]),
            Operand::Columns(values) => Operand::Cells(values),
            Operand::Cells(values) => Operand::Cells(&values[row * width..][..width]),
        }
    }

    /// The distinct values that are stored.
    #[inline]
    pub fn stored(&self) -> &[f64] {
        match self {
            Operand::One(value) => std::slice::from_ref(value),
            Operand::Rows(values) | Operand::Columns(values) | Operand::Cells(values) => values,
        }
    }

    /// Writes the values of the cells from `start` on.
    pub fn broadcast(self, start: usize, width: usize, mut out: &mut [f64]) {
        let mut row = start / width;
        let mut column = start % width;
        while !out.is_empty() {
            let (piece, rest) = out.split_at_mut((width - column).min(out.len()));
            match self.row(row, width) {
                Operand::Cells(values) => piece.copy_from_slice(&values[column..][..piece.len()]),
                constant => piece.fill(constant.at(0, width)),
            }
            out = rest;
            row += 1;
            column = 0;
        }
    }
}

/// A compiled function of `N` vectors. An input of a single vector is repeated; the flag asks to add to the output.
pub type Kernel<const N: usize> = fn([&[[f64; LANES]]; N], &mut [[f64; LANES]], bool);

/// Makes a [`Kernel`] from a closure over [`Doubles`](super::math::Doubles).
#[macro_export]
macro_rules! kernel {
    (|$($name:ident),+| $body:expr) => {
        |[$($name),+]: [&[[f64; 8]]; _], out: &mut [[f64; 8]], accumulate: bool| {
            use $crate::fearless_simd::prelude::*;
            $crate::simd::vectorise!(simd => {
                // Copies that the compiler can keep in registers, as it cannot keep what a closure borrows.
                $(let $name = (&$name[..], &$name[0]);)+
                for (index, cell) in out.iter_mut().enumerate() {
                    $(let $name = $crate::fearless_simd::f64x8::load_array_ref(simd, $name.0.get(index).unwrap_or($name.1));)+
                    let value = $body;
                    if accumulate {
                        (value + $crate::fearless_simd::f64x8::load_array_ref(simd, cell)).store_array(cell);
                    } else {
                        value.store_array(cell);
                    }
                }
            })
        }
    };
}
pub use kernel;

/// Sets every cell of `out`, a table `width` wide, to `kernel` of the operands.
#[inline(always)]
pub fn fill<const N: usize>(out: &mut [f64], width: usize, operands: [Operand; N], kernel: Kernel<N>) {
    apply(out, width, operands, kernel, false);
}

/// Adds `kernel` of the operands to every cell of `out`.
#[inline(always)]
pub fn add<const N: usize>(out: &mut [f64], width: usize, operands: [Operand; N], kernel: Kernel<N>) {
    apply(out, width, operands, kernel, true);
}

/// Replaces each of `values` by `kernel` of it and `other`, which is one value or one per cell.
pub fn update(values: &mut [f64], other: Operand, kernel: Kernel<2>) {
    const PIECE: usize = 128;
    let mut old = [0.0; PIECE];
    for (piece, values) in values.chunks_mut(PIECE).enumerate() {
        old[..values.len()].copy_from_slice(values);
        let other = if let Operand::Cells(cells) = other { Operand::Cells(&cells[piece * PIECE..]) } else { other };
        flat(values, [Operand::Cells(&old), other], kernel, false);
    }
}

/// Adds an operand to every cell of `out`.
pub fn add_values(out: &mut [f64], width: usize, operand: Operand) {
    match operand {
        Operand::One(_) | Operand::Cells(_) => flat(out, [operand], kernel!(|x| x), true),
        _ => out.chunks_mut(width).enumerate().for_each(|(row, out)| match operand.row(row, width) {
            Operand::One(value) => out.iter_mut().for_each(|cell| *cell += value),
            values => out.iter_mut().zip(values.stored()).for_each(|(cell, value)| *cell += value),
        }),
    }
}

/// `kernel` of single numbers, with the same rounding as in a table.
pub fn once<const N: usize>(values: [f64; N], kernel: Kernel<N>) -> f64 {
    let inputs = values.map(|value| [[value; LANES]]);
    let mut out = [[0.0; LANES]];
    kernel(inputs.each_ref().map(|input| &input[..]), &mut out, false);
    out[0][0]
}

/// A filter calls this several times at every step, with whole vectors. That case goes straight to the kernel.
#[inline(always)]
fn apply<const N: usize>(out: &mut [f64], width: usize, operands: [Operand; N], kernel: Kernel<N>, accumulate: bool) {
    let mut repeated = [[[0.0; LANES]]; N];
    let mut is_plain = out.len().is_multiple_of(LANES);
    let mut varies = false;
    for (operand, [lanes]) in operands.iter().zip(&mut repeated) {
        match operand {
            Operand::One(value) => *lanes = [*value; LANES],
            Operand::Cells(_) => varies = true,
            _ => is_plain = false,
        }
    }
    if !is_plain || !varies || out.is_empty() {
        return apply_to_any(out, width, operands, kernel, accumulate);
    }
    let mut inputs: [&[[f64; LANES]]; N] = [&[]; N];
    for ((input, operand), repeated) in inputs.iter_mut().zip(&operands).zip(&repeated) {
        *input = if let Operand::Cells(values) = operand { values[..out.len()].as_chunks().0 } else { repeated };
    }
    kernel(inputs, out.as_chunks_mut().0, accumulate);
}

fn apply_to_any<const N: usize>(
    out: &mut [f64],
    width: usize,
    operands: [Operand; N],
    kernel: Kernel<N>,
    accumulate: bool,
) {
    if let [only] = out {
        let value = once(operands.map(|operand| operand.stored()[0]), kernel);
        return *only = if accumulate { value + *only } else { value };
    }
    let store = |out: &mut [f64], operand: Operand| match operand {
        _ if accumulate => add_values(out, width, operand),
        Operand::One(value) => out.fill(value),
        _ => operand.broadcast(0, width, out),
    };
    let operands = operands.map(|operand| match operand {
        _ if out.len() == width => operand.row(0, width),
        Operand::Rows(values) if width == 1 => Operand::Cells(values),
        _ => operand,
    });
    if operands.iter().all(|operand| matches!(operand, Operand::One(_))) {
        store(out, Operand::One(once(operands.map(|operand| operand.at(0, 1)), kernel)));
    } else if operands.iter().all(|operand| matches!(operand, Operand::One(_) | Operand::Cells(_))) {
        flat(out, operands, kernel, accumulate);
    } else if operands.iter().all(|operand| matches!(operand, Operand::One(_) | Operand::Rows(_))) {
        const ROWS: usize = 64;
        for (tile, out) in out.chunks_mut(ROWS * width).enumerate() {
            let values = &mut [0.0; ROWS][..out.len() / width];
            let rows = operands.map(|operand| match operand {
                Operand::Rows(values) => Operand::Cells(&values[tile * ROWS..]),
                _ => operand,
            });
            flat(values, rows, kernel, false);
            store(out, Operand::Rows(values));
        }
    } else {
        let mut buffers = [[0.0; TILE]; N];
        for (tile, out) in out.chunks_mut(TILE).enumerate() {
            for (operand, buffer) in operands.iter().zip(&mut buffers) {
                if matches!(operand, Operand::Rows(_) | Operand::Columns(_)) {
                    operand.broadcast(tile * TILE, width, &mut buffer[..out.len()]);
                }
            }
            let spread = std::array::from_fn(|k| match operands[k] {
                Operand::One(value) => Operand::One(value),
                Operand::Cells(values) => Operand::Cells(&values[tile * TILE..]),
                _ => Operand::Cells(&buffers[k]),
            });
            flat(out, spread, kernel, accumulate);
        }
    }
}

/// Applies a kernel to operands that are each one value or one per cell.
fn flat<const N: usize>(out: &mut [f64], operands: [Operand; N], kernel: Kernel<N>, accumulate: bool) {
    if out.is_empty() {
        return;
    }
    let (body, tail) = out.as_chunks_mut::<LANES>();
    let done = body.len() * LANES;
    let mut padded = operands.map(|operand| [[operand.at(0, 1); LANES]]);
    if done > 0 {
        let inputs = std::array::from_fn(|k| match operands[k] {
            Operand::Cells(values) => values[..done].as_chunks().0,
            _ => &padded[k][..],
        });
        kernel(inputs, body, accumulate);
    }
    if !tail.is_empty() {
        for (operand, [lanes]) in operands.iter().zip(&mut padded) {
            if let Operand::Cells(values) = operand {
                *lanes = pad(&values[done..][..tail.len()], lanes[0]);
            }
        }
        let mut last = [pad(tail, 0.0)];
        kernel(padded.each_ref().map(|lanes| &lanes[..]), &mut last, accumulate);
        tail.copy_from_slice(&last[0][..tail.len()]);
    }
}

/// `values`, filled up to `N` with `filler`.
#[inline(always)]
pub fn pad<T: Copy, const N: usize>(values: &[T], filler: T) -> [T; N] {
    std::array::from_fn(|lane| values.get(lane).copied().unwrap_or(filler))
}
