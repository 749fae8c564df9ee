//! Symmetric band matrices, and their factors L·D·Lᵀ.
//!
//! Each loop waits on its own last result, so a model with one state gets loops that keep that result in a register.

use crate::simd::lanes::LANES;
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

/// Runs some code for the width of a band, with the count `$W` of the numbers that its loops take at a time. With its width known,
/// the loops of a narrow band are unrolled.
macro_rules! with_width {
    ($given:expr, $W:ident, $width:ident => $body:expr) => {
        match $given {
            4 => {
                const $W: usize = 1;
                let $width = 4;
                $body
            }
            $width => {
                const $W: usize = LANES;
                vectorise!(_simd => $body)
            }
        }
    };
}

/// The weighted sum of `W` numbers from the same `start` in each of some runs.
///
/// Where columns lie one after another, runs that are one shorter than a column all start in the same row of the matrix.
#[inline(always)]
fn combine<'a, const W: usize>(runs: impl Iterator<Item = (&'a [f64], f64)>, start: usize) -> [f64; W] {
    let mut sums = [0.0; W];
    for (run, weight) in runs {
        let entries = &run[start..][..W];
        sums = std::array::from_fn(|lane| sums[lane] + weight * entries[lane]);
    }
    sums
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
                *slope = shared / pivot;
                // The square of an entry would leave a double's range where the states' units are extreme.
                lost = shared * *slope;
                *inverse = 1.0 / pivot;
                *value -= carried;
                carried = *slope * *value;
            }
            return;
        }
        with_width!(self.bandwidth + 1, W, width => self.eliminate::<W>(matrix, vector, width));
    }

    /// Each column takes from the matrix what the ones before it explain. Those are kept as D·L, padded with zeros, and come after
    /// some that are all zeros.
    #[inline(always)]
    fn eliminate<const W: usize>(&mut self, matrix: &Band, vector: &mut [f64], width: usize) {
        let (size, reach, stride) = (self.size, width - 1, width + W);
        let mut columns = vec![0.0; (reach + size) * stride];
        // For each of those columns, 1/D and its entry of D⁻¹·L⁻¹·v.
        let mut pivots = vec![[0.0; 2]; reach + size];
        for (column, value) in vector.iter_mut().enumerate() {
            let (earlier, own) = columns[column * stride..][..width * stride].split_at_mut(reach * stride);
            let (known, pivot) = pivots[column..][..width].split_at_mut(reach);
            let runs = || earlier[reach..].chunks_exact(stride - 1).zip(&*known);
            let rest = runs().fold(*value, |rest, (run, [_, solved])| rest - run[0] * solved);
            for start in (0..width).step_by(W) {
                let near = runs().skip(start).map(|(run, [inverse, _])| (run, run[0] * inverse));
                let sums: [f64; W] = combine(near, start);
                for (below, sum) in (start..width).zip(sums) {
                    own[below] = matrix.entries[below * size + column] - sum;
                }
            }
            let inverse = 1.0 / own[0];
            (*value, pivot[0]) = (rest, [inverse, rest * inverse]);
            for (diagonal, entry) in self.entries.chunks_exact_mut(size).zip(&*own) {
                diagonal[column] = entry * inverse;
            }
            self.entries[column] = inverse;
        }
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
        with_width!(self.bandwidth + 1, W, width => self.pull_back_elimination::<W>(factor, width));
    }

    /// The later columns are kept as those of a symmetric matrix, above its diagonal as well as below, with that diagonal doubled.
    #[inline(always)]
    fn pull_back_elimination<const W: usize>(&mut self, factor: &Band, width: usize) {
        let (size, reach, stride) = (self.size, width - 1, 2 * width + W);
        let mut columns = vec![0.0; (size + width) * stride];
        let mut slopes = vec![0.0; width];
        for column in (0..size).rev() {
            let (own, later) = columns[column * stride + reach..][..width * stride].split_at_mut(stride - 1);
            let later = &mut later[..reach * (stride - 1)];
            for (slope, diagonal) in slopes.iter_mut().zip(factor.entries.chunks_exact(size)) {
                *slope = diagonal[column];
            }
            for start in (1..width).step_by(W) {
                let runs = later.chunks_exact(stride - 1).zip(slopes[1..].iter().copied()).rev();
                own[start..][..W].copy_from_slice(&combine::<W>(runs, start));
            }
            let mut diagonal = self.entries[column];
            let below = self.entries[size..].chunks_exact_mut(size).zip(later.chunks_exact_mut(stride - 1));
            for ((entries, mirrored), (own, slope)) in below.zip(own[1..].iter_mut().zip(&slopes[1..])) {
                let direct = entries[column] * slopes[0];
                diagonal += slope * (0.5 * *own - direct);
                *own = direct - *own;
                (entries[column], mirrored[0]) = (*own, *own);
            }
            (self.entries[column], own[0]) = (diagonal, 2.0 * diagonal);
        }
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
