//! A small symmetric matrix that is changed by terms of rank one and two, as a covariance or a precision is along a series.
//!
//! Its rows, and the vectors that go with it, are padded with zeros to whole pieces of `W` numbers. A piece is one number in the
//! smallest matrices, whose loops are unrolled. Otherwise it is a whole row, in a few vector registers, unless the rows are long.

use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::reduce::sum_of_lanes;

/// The length of the longest piece.
const LONGEST: usize = 32;

/// Runs some code that is compiled for the piece `$W` which suits a size, and for each of the smallest sizes by itself.
macro_rules! with_size {
    ($given:expr, $W:ident, $size:ident => $body:expr) => {
        with_size!(@ $given, $W, $size => $body; 1, 2, 3, 4; 0..=8 => 8, 9..=16 => 16, 17..=24 => 24, _ => 32)
    };
    (@ $given:expr, $W:ident, $size:ident => $body:expr; $($small:literal),+; $($sizes:pat => $piece:literal),+) => {
        match $given {
            $($small => {
                const $W: usize = 1;
                let $size = $small;
                $body
            })+
            $size => match $size {
                $($sizes => {
                    const $W: usize = $piece;
                    ehmm_math::simd::vectorise!(_simd => $body)
                })+
            },
        }
    };
}
pub(crate) use with_size;

#[inline(always)]
pub fn add_scaled<const W: usize>(out: &mut [f64], factor: f64, values: &[f64]) {
    for (out, &values) in out.as_chunks_mut::<W>().0.iter_mut().zip(values.as_chunks::<W>().0) {
        for lane in 0..W {
            out[lane] += factor * values[lane];
        }
    }
}

#[inline(always)]
pub fn set_scaled<const W: usize>(out: &mut [f64], factor: f64, values: &[f64]) {
    for (out, &values) in out.as_chunks_mut::<W>().0.iter_mut().zip(values.as_chunks::<W>().0) {
        for lane in 0..W {
            out[lane] = factor * values[lane];
        }
    }
}

#[inline(always)]
pub fn dot<const W: usize>(first: &[f64], second: &[f64]) -> f64 {
    if W == 1 {
        return first.iter().zip(second).fold(0.0, |sum, (first, second)| sum + first * second);
    }
    let mut sums = [0.0; LANES];
    for (first, second) in first.as_chunks::<LANES>().0.iter().zip(second.as_chunks::<LANES>().0) {
        sums = std::array::from_fn(|lane| sums[lane] + first[lane] * second[lane]);
    }
    sum_of_lanes(sums)
}

pub struct Symmetric<'a, const W: usize> {
    cells: &'a mut [f64],
    /// The length of a padded row.
    stride: usize,
}

impl<'a, const W: usize> Symmetric<'a, W> {
    /// Makes a matrix and some vectors, all of zeros.
    #[inline(always)]
    pub fn with_vectors<const N: usize>(memory: &'a mut Vec<f64>, size: usize) -> (Self, [&'a mut [f64]; N]) {
        let stride = if W == 1 || W == LONGEST { size.next_multiple_of(W) } else { W };
        memory.clear();
        memory.resize((size + N) * stride + LANES, 0.0);
        let offset = memory.as_ptr().align_offset(size_of::<[f64; LANES]>()) % LANES;
        let (cells, mut rest) = memory[offset..].split_at_mut(size * stride);
        let vectors = [(); N].map(|()| rest.split_off_mut(..stride).unwrap_or_default());
        (Symmetric { cells, stride }, vectors.map(|vector| &mut vector[..stride]))
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.cells[row * self.stride..][..self.stride]
    }

    #[inline(always)]
    fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.cells[row * self.stride..][..self.stride]
    }

    /// Sets a row, and its column.
    #[inline(always)]
    pub fn set(&mut self, own: usize, values: &[f64]) {
        set_scaled::<W>(self.row_mut(own), 1.0, values);
        for (row, &value) in self.cells.chunks_exact_mut(self.stride).zip(values) {
            row[own] = value;
        }
    }

    /// Moves a row to `out`, but for its entry on the diagonal, which it returns. The row and its column become zeros.
    #[inline(always)]
    pub fn take(&mut self, own: usize, out: &mut [f64]) -> f64 {
        set_scaled::<W>(out, 1.0, self.row(own));
        self.row_mut(own).fill(0.0);
        for row in self.cells.chunks_exact_mut(self.stride) {
            row[own] = 0.0;
        }
        std::mem::take(&mut out[own])
    }

    /// Sets `out` to the matrix times a vector.
    #[inline(always)]
    pub fn times(&self, vector: &[f64], out: &mut [f64]) {
        for (piece, out) in out.as_chunks_mut::<W>().0.iter_mut().enumerate() {
            let mut sums = [0.0; W];
            for (row, &weight) in self.cells.chunks_exact(self.stride).zip(vector) {
                if W < LONGEST || weight != 0.0 {
                    add_scaled::<W>(&mut sums, weight, &row[piece * W..][..W]);
                }
            }
            *out = sums;
        }
    }

    /// Adds `factor`·a·bᵀ. It is quickest where most of b is zero.
    #[inline(always)]
    fn add_outer(&mut self, factor: f64, a: &[f64], b: &[f64]) {
        for (piece, &b) in b.as_chunks::<W>().0.iter().enumerate() {
            if W == 1 || b.iter().fold(false, |any, &entry| any | (entry != 0.0)) {
                for (row, &weight) in self.cells.chunks_exact_mut(self.stride).zip(a) {
                    add_scaled::<W>(&mut row[piece * W..][..W], factor * weight, &b);
                }
            }
        }
    }

    /// Adds `factor`·v·vᵀ.
    #[inline(always)]
    pub fn add_square(&mut self, factor: f64, vector: &[f64]) {
        self.add_outer(factor, vector, vector);
    }

    /// Adds `factor`·(a·bᵀ + b·aᵀ). It is quickest where most of b is zero.
    #[inline(always)]
    pub fn add_product(&mut self, factor: f64, a: &[f64], b: &[f64]) {
        self.add_outer(factor, a, b);
        for (row, &weight) in self.cells.chunks_exact_mut(self.stride).zip(b) {
            if W == 1 || weight != 0.0 {
                add_scaled::<W>(row, factor * weight, a);
            }
        }
    }
}
