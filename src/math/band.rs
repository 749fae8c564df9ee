//! Symmetric band matrices, and their factors L·D·Lᵀ.
//!
//! Each loop waits on its own last result, so a model with one state gets loops that keep that result in a register.

use crate::matrix::{dot, transpose};
use crate::simd::vectorise;

/// The lower triangle of a matrix. A factor has 1/D on its diagonal, and L below it.
#[derive(Clone)]
pub struct Band {
    size: usize,
    /// How far below the diagonal it reaches.
    bandwidth: usize,
    /// The entries, one diagonal after another. The entry in column j of the kth is that of row j + k.
    entries: Vec<f64>,
}

/// An inner product in four sums, so that none waits long for its last term.
#[inline(always)]
fn parallel_dot(first: &[f64], second: &[f64]) -> f64 {
    let [(first, first_rest), (second, second_rest)] = [first, second].map(<[f64]>::as_chunks::<4>);
    let add = |sums: [f64; 4], (first, second): (&[f64; 4], &[f64; 4])| {
        std::array::from_fn(|lane| sums[lane] + first[lane] * second[lane])
    };
    let [a, b, c, d] = first.iter().zip(second).fold([0.0; 4], add);
    (a + c) + (b + d) + dot(first_rest, second_rest)
}

/// Replaces the columns of a matrix by those of its factor, and a vector v by L⁻¹·v.
#[inline(always)]
fn eliminate(columns: &mut [f64], vector: &mut [f64], width: usize) {
    for column in 0..vector.len() {
        let (own, later) = columns[column * width..][..width * width].split_at_mut(width);
        own[0] = 1.0 / own[0];
        for near in 1..width {
            // States that do not read each other leave most of the band empty.
            if own[near] != 0.0 {
                let slope = own[near] * own[0];
                later[(near - 1) * width..]
                    .iter_mut()
                    .zip(&own[near..])
                    .for_each(|(later, entry)| *later -= slope * entry);
                own[near] = slope;
                let value = vector[column];
                vector.get_mut(column + near).into_iter().for_each(|later| *later -= slope * value);
            }
        }
    }
}

/// Takes derivatives by the columns of a factor back through its elimination.
#[inline(always)]
fn pull_back_elimination(columns: &mut [f64], factors: &[f64], width: usize) {
    for column in (0..columns.len() / width + 1 - width).rev() {
        let slopes = &factors[column * width..][..width];
        let (own, later) = columns[column * width..][..width * width].split_at_mut(width);
        own[1..].iter_mut().for_each(|entry| *entry *= slopes[0]);
        own[0] -= dot(&own[1..], &slopes[1..]);
        for near in 1..width {
            let later = &later[(near - 1) * width..][..width - near];
            let along = parallel_dot(later, &slopes[near..]);
            own[near..].iter_mut().zip(later).for_each(|(entry, later)| *entry -= later * slopes[near]);
            own[near] -= along;
            own[0] += along * slopes[near];
        }
    }
}

impl Band {
    pub fn new(size: usize, bandwidth: usize) -> Self {
        Band { size, bandwidth, entries: vec![0.0; size * (bandwidth + 1)] }
    }

    pub fn clear(&mut self) {
        self.entries.fill(0.0);
    }

    pub fn copy_from(&mut self, other: &Band) {
        self.entries.copy_from_slice(&other.entries);
    }

    pub fn diagonal(&self, below: usize) -> &[f64] {
        &self.entries[below * self.size..][..self.size]
    }

    pub fn diagonal_mut(&mut self, below: usize) -> &mut [f64] {
        &mut self.entries[below * self.size..][..self.size]
    }

    /// The entries one column after another, in which order the loops of an elimination fill vectors. Columns of zeros follow, so
    /// that the last need no shorter loops.
    fn columns(&self) -> Vec<f64> {
        let width = self.bandwidth + 1;
        let mut columns = vec![0.0; (self.size + self.bandwidth) * width];
        transpose(&self.entries, width, &mut columns[..self.entries.len()]);
        columns
    }

    fn set_columns(&mut self, columns: &[f64]) {
        for (below, diagonal) in self.entries.chunks_exact_mut(self.size).enumerate() {
            diagonal
                .iter_mut()
                .zip(columns.chunks_exact(self.bandwidth + 1))
                .for_each(|(entry, column)| *entry = column[below]);
        }
    }

    #[inline(always)]
    fn get(&self, below: usize, column: usize) -> f64 {
        self.entries[below * self.size + column]
    }

    #[inline(always)]
    pub fn at(&mut self, below: usize, column: usize) -> &mut f64 {
        &mut self.entries[below * self.size + column]
    }

    /// The number of entries that a column has on and below the diagonal.
    #[inline(always)]
    fn depth(&self, column: usize) -> usize {
        (self.bandwidth + 1).min(self.size - column)
    }

    /// Gives a row and its column those of the identity matrix.
    pub fn isolate(&mut self, row: usize) {
        *self.at(0, row) = 1.0;
        (1..=self.bandwidth).for_each(|below| *self.at(below, row) = 0.0);
        (1..=self.bandwidth.min(row)).for_each(|below| *self.at(below, row - below) = 0.0);
    }

    /// Becomes the factor of `matrix`, and replaces v by L⁻¹·v. D is not positive if the matrix is not definite.
    pub fn factor(&mut self, matrix: &Band, vector: &mut [f64]) {
        if self.bandwidth == 1 {
            let (inverses, slopes) = self.entries.split_at_mut(self.size);
            let mut lost = 0.0;
            let mut carried = 0.0;
            let rows = matrix.diagonal(0).iter().zip(matrix.diagonal(1)).zip(inverses.iter_mut().zip(slopes));
            for (((own, shared), (inverse, slope)), value) in rows.zip(vector) {
                let pivot = own - lost;
                lost = shared * shared / pivot;
                *inverse = 1.0 / pivot;
                *slope = shared * *inverse;
                *value -= carried;
                carried = *slope * *value;
            }
            return;
        }
        let mut columns = matrix.columns();
        // With its width known, the loops of a narrow band are unrolled.
        vectorise!(_simd => match self.bandwidth + 1 {
            4 => eliminate(&mut columns, vector, 4),
            6 => eliminate(&mut columns, vector, 6),
            width => eliminate(&mut columns, vector, width),
        });
        self.set_columns(&columns);
    }

    /// Turns derivatives by the entries of D and L into those by the entries of the matrix that has this `factor`.
    pub fn pull_back(&mut self, factor: &Band) {
        if self.bandwidth == 1 {
            let (own, shared) = self.entries.split_at_mut(self.size);
            let mut later = 0.0;
            for ((own, shared), (inverse, slope)) in
                own.iter_mut().zip(shared).zip(factor.diagonal(0).iter().zip(factor.diagonal(1))).rev()
            {
                let direct = *shared * inverse;
                *own = *own - direct * slope + later * (slope * slope);
                *shared = direct - 2.0 * later * slope;
                later = *own;
            }
            return;
        }
        let mut columns = self.columns();
        let factors = factor.columns();
        vectorise!(_simd => match self.bandwidth + 1 {
            4 => pull_back_elimination(&mut columns, &factors, 4),
            6 => pull_back_elimination(&mut columns, &factors, 6),
            width => pull_back_elimination(&mut columns, &factors, width),
        });
        self.set_columns(&columns);
    }

    /// Replaces each v by L⁻¹·v. A few side by side take no longer than one.
    pub fn solve_lower<const N: usize>(&self, vectors: [&mut [f64]; N]) {
        let mut vectors = vectors.map(|vector| &mut vector[..self.size]);
        if self.bandwidth == 1 {
            let mut carried = [0.0; N];
            for (row, slope) in self.diagonal(1).iter().enumerate() {
                for (vector, carried) in vectors.iter_mut().zip(&mut carried) {
                    vector[row] -= *carried;
                    *carried = slope * vector[row];
                }
            }
            return;
        }
        for column in 0..self.size {
            for below in 1..self.depth(column) {
                vectors
                    .iter_mut()
                    .for_each(|vector| vector[column + below] -= self.get(below, column) * vector[column]);
            }
        }
    }

    /// Replaces v by L⁻ᵀ·v.
    pub fn solve_upper(&self, vector: &mut [f64]) {
        if self.bandwidth == 1 {
            vector.iter_mut().zip(self.diagonal(1)).rfold(0.0, |later, (value, slope)| {
                *value -= slope * later;
                *value
            });
            return;
        }
        for column in (0..self.size).rev() {
            let later = (1..self.depth(column)).rev();
            vector[column] =
                later.fold(vector[column], |rest, below| rest - self.get(below, column) * vector[column + below]);
        }
    }

    /// Sets `out` to Lᵀ·v.
    pub fn times_upper(&self, vector: &[f64], out: &mut [f64]) {
        out.copy_from_slice(vector);
        for below in 1..self.depth(0) {
            let length = self.size - below;
            add_products(&mut out[..length], 1.0, &self.diagonal(below)[..length], &vector[below..]);
        }
    }

    /// Subtracts this matrix times v from `out`.
    pub fn subtract_product(&self, vector: &[f64], out: &mut [f64]) {
        add_products(out, -1.0, self.diagonal(0), vector);
        for below in 1..self.depth(0) {
            let length = self.size - below;
            let diagonal = &self.diagonal(below)[..length];
            add_products(&mut out[..length], -1.0, diagonal, &vector[below..]);
            add_products(&mut out[below..], -1.0, diagonal, &vector[..length]);
        }
    }

    /// Subtracts a·bᵀ below the diagonal.
    pub fn subtract_outer(&mut self, rows: &[f64], columns: &[f64]) {
        for below in 1..self.depth(0) {
            let length = self.size - below;
            add_products(&mut self.diagonal_mut(below)[..length], -1.0, &rows[below..], &columns[..length]);
        }
    }
}

/// Adds `sign` times the products of two arrays to `out`. All three have one length.
#[inline(always)]
fn add_products(out: &mut [f64], sign: f64, first: &[f64], second: &[f64]) {
    assert!(out.len() == first.len() && out.len() == second.len());
    out.iter_mut().zip(first).zip(second).for_each(|((out, first), second)| *out += sign * (first * second));
}
