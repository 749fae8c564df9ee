//! Symmetric band matrices, and their factors L·D·Lᵀ.
//!
//! Each loop waits on its own last result, so a tridiagonal matrix gets loops that keep that result in a register.

use crate::simd::lanes::LANES;
use crate::simd::reduce::sum_of_lanes;
use crate::simd::vectorise;

/// The lower triangle of a matrix. A factor has 1/D on its diagonal, and L below it.
#[derive(Clone)]
pub struct Band {
    pub diagonal: Vec<f64>,
    /// How far below the diagonal it reaches.
    reach: usize,
    /// The entries below the diagonal, column by column, with `stride` numbers for each. Unless the matrix is tridiagonal, each
    /// column is padded with zeros, and `reach` columns of zeros come first.
    below: Vec<f64>,
    stride: usize,
    spare: Vec<f64>,
}

/// Runs some code for the reach of a band, with the count `$W` of the numbers that its loops take at a time. With its reach known,
/// the loops of a narrow band are unrolled.
macro_rules! with_reach {
    ($given:expr, $W:ident, $reach:ident => $body:expr) => {
        with_reach!(@ $given, $W, $reach => $body; 2, 3)
    };
    (@ $given:expr, $W:ident, $reach:ident => $body:expr; $($narrow:literal),+) => {
        match $given {
            $($narrow => {
                const $W: usize = 1;
                let $reach = $narrow;
                $body
            })+
            $reach => {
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

/// Visits each column from the last to the first, with the count of its entries below the diagonal.
#[inline(always)]
fn each_column(size: usize, reach: usize, mut visit: impl FnMut(usize, usize)) {
    let full = size.saturating_sub(reach);
    for column in (full..size).rev() {
        visit(column, size - 1 - column);
    }
    for column in (0..full).rev() {
        visit(column, reach);
    }
}

impl Band {
    pub fn new(size: usize, bandwidth: usize) -> Self {
        let reach = bandwidth.max(1);
        let (stride, columns) =
            if reach == 1 { (1, size) } else { with_reach!(reach, W, own => (own + W, own + size)) };
        Band { diagonal: vec![0.0; size], reach, below: vec![0.0; columns * stride], stride, spare: Vec::new() }
    }

    pub fn clear(&mut self) {
        self.diagonal.fill(0.0);
        self.below.fill(0.0);
    }

    pub fn copy_from(&mut self, other: &Band) {
        self.diagonal.copy_from_slice(&other.diagonal);
        self.below.copy_from_slice(&other.below);
    }

    /// Where the first column starts.
    #[inline(always)]
    fn first(&self) -> usize {
        self.below.len() - self.diagonal.len() * self.stride
    }

    /// The diagonal that lies so far below the main one, with the step from each of its entries to the next.
    #[inline]
    pub fn along(&self, below: usize) -> (&[f64], usize) {
        if below == 0 { (&self.diagonal, 1) } else { (&self.below[self.first() + below - 1..], self.stride) }
    }

    #[inline]
    pub fn along_mut(&mut self, below: usize) -> (&mut [f64], usize) {
        let first = self.first();
        if below == 0 { (&mut self.diagonal, 1) } else { (&mut self.below[first + below - 1..], self.stride) }
    }

    #[inline]
    pub fn at(&mut self, below: usize, column: usize) -> &mut f64 {
        let (entries, step) = self.along_mut(below);
        &mut entries[column * step]
    }

    /// Gives a row and its column those of the identity matrix.
    pub fn isolate(&mut self, row: usize) {
        self.diagonal[row] = 1.0;
        (1..=self.reach).for_each(|below| *self.at(below, row) = 0.0);
        (1..=self.reach.min(row)).for_each(|below| *self.at(below, row - below) = 0.0);
    }

    /// Becomes the factor of `matrix`, and replaces v by L⁻¹·v. D is not positive if the matrix is not definite.
    pub fn factor(&mut self, matrix: &Band, vector: &mut [f64]) {
        if self.reach > 1 {
            return with_reach!(self.reach, W, reach => self.eliminate::<W>(matrix, vector, reach));
        }
        let mut lost = 0.0;
        let mut carried = 0.0;
        let rows = matrix.diagonal.iter().zip(&matrix.below).zip(self.diagonal.iter_mut().zip(&mut self.below));
        for (((own, shared), (inverse, slope)), value) in rows.zip(vector) {
            let pivot = own - lost;
            *slope = shared / pivot;
            // The square of an entry would leave a double's range where the states' units are extreme.
            lost = shared * *slope;
            *inverse = 1.0 / pivot;
            *value -= carried;
            carried = *slope * *value;
        }
    }

    /// Each column takes from the matrix what the ones before it explain.
    #[inline(always)]
    fn eliminate<const W: usize>(&mut self, matrix: &Band, vector: &mut [f64], reach: usize) {
        let stride = reach + W;
        self.spare.resize(2 * (reach + vector.len()) + reach, 0.0);
        // The present row of L·D; and for each column, D and its entry of L⁻¹·v.
        let (weights, pivots) = self.spare.split_at_mut(reach);
        let pivots = pivots.as_chunks_mut::<2>().0;
        let columns = matrix.below[reach * stride..].chunks_exact(stride).zip(&matrix.diagonal);
        for (column, ((entries, &given), (value, inverse))) in
            columns.zip(vector.iter_mut().zip(&mut self.diagonal)).enumerate()
        {
            let (earlier, own) = self.below[column * stride..][..(reach + 1) * stride].split_at_mut(reach * stride);
            let (known, latest) = pivots[column..][..reach + 1].split_at_mut(reach);
            let runs = || earlier[reach - 1..].chunks_exact(stride - 1);
            let (mut pivot, mut rest) = (given, *value);
            for ((run, &[earlier_pivot, solved]), weight) in runs().zip(&*known).zip(&mut *weights) {
                *weight = run[0] * earlier_pivot;
                pivot -= *weight * run[0];
                rest -= run[0] * solved;
            }
            let scale = 1.0 / pivot;
            (*value, *inverse, latest[0]) = (rest, scale, [pivot, rest]);
            for piece in 0..reach.div_ceil(W) {
                let start = piece * W;
                let near = earlier[reach + (start + 1) * (stride - 1)..].chunks_exact(stride - 1);
                let sums: [f64; W] = combine(near.zip(weights[start + 1..].iter().copied()), start);
                let entries = &entries[start..][..W];
                own[start..][..W]
                    .copy_from_slice(&std::array::from_fn::<_, W, _>(|lane| (entries[lane] - sums[lane]) * scale));
            }
        }
    }

    /// Turns derivatives by the entries of D and L into those by the entries of the matrix that has this `factor`.
    pub fn pull_back(&mut self, factor: &Band) {
        if self.reach > 1 {
            return with_reach!(self.reach, W, reach => self.pull_back_elimination::<W>(factor, reach));
        }
        let mut later = 0.0;
        let rows = self.diagonal.iter_mut().zip(&mut self.below).zip(factor.diagonal.iter().zip(&factor.below));
        for ((own, shared), (inverse, slope)) in rows.rev() {
            let direct = *shared * inverse;
            *own = *own - direct * slope + later * (slope * slope);
            *shared = direct - 2.0 * later * slope;
            later = *own;
        }
    }

    /// The later columns are kept as those of a symmetric matrix, above its diagonal as well as below, with that diagonal doubled.
    #[inline(always)]
    fn pull_back_elimination<const W: usize>(&mut self, factor: &Band, reach: usize) {
        let (stride, whole) = (reach + W, 2 * reach + W + 1);
        self.spare.resize((self.diagonal.len() + reach + 2) * whole, 0.0);
        let columns = self.below[reach * stride..].chunks_exact_mut(stride).zip(&mut self.diagonal);
        let factors = factor.below[reach * stride..].chunks_exact(stride).zip(&factor.diagonal);
        for (column, ((entries, diagonal), (slopes, inverse))) in columns.zip(factors).enumerate().rev() {
            let (own, later) = self.spare[column * whole + reach..].split_at_mut(whole - 1);
            let later = &mut later[..reach * (whole - 1)];
            let mut changes = [0.0; W];
            for piece in 0..reach.div_ceil(W) {
                let start = piece * W;
                let runs = later.chunks_exact(whole - 1).zip(slopes[..reach].iter().copied()).rev();
                let sums: [f64; W] = combine(runs, 1 + start);
                let (entries, slopes) = (&mut entries[start..][..W], &slopes[start..][..W]);
                let mut pulled = [0.0; W];
                for lane in 0..W {
                    let sum = if start + lane < reach { sums[lane] } else { 0.0 };
                    let direct = entries[lane] * inverse;
                    changes[lane] += slopes[lane] * (0.5 * sum - direct);
                    pulled[lane] = direct - sum;
                }
                entries.copy_from_slice(&pulled);
                own[1 + start..][..W].copy_from_slice(&pulled);
            }
            for (mirrored, &entry) in later.chunks_exact_mut(whole - 1).zip(&*entries) {
                mirrored[0] = entry;
            }
            *diagonal += sum_of_lanes(changes);
            own[0] = 2.0 * *diagonal;
        }
    }

    /// Replaces each v by L⁻¹·v. A few side by side take no longer than one.
    pub fn solve_lower<const N: usize>(&self, vectors: [&mut [f64]; N]) {
        let mut vectors = vectors.map(|vector| &mut vector[..self.diagonal.len()]);
        if self.reach > 1 {
            return vectors
                .into_iter()
                .for_each(|vector| with_reach!(self.reach, W, reach => self.substitute::<W>(vector, reach)));
        }
        let mut carried = [0.0; N];
        for (row, slope) in self.below.iter().enumerate() {
            for (vector, carried) in vectors.iter_mut().zip(&mut carried) {
                vector[row] -= *carried;
                *carried = slope * vector[row];
            }
        }
    }

    #[inline(always)]
    fn substitute<const W: usize>(&self, vector: &mut [f64], reach: usize) {
        let (size, stride) = (vector.len(), reach + W);
        each_column(
            size,
            reach,
            #[inline(always)]
            |from_end, depth| {
                let row = size - 1 - from_end;
                let runs = self.below[(row + reach - depth) * stride + depth - 1..][..depth * (stride - 1)]
                    .chunks_exact(stride - 1);
                vector[row] = runs
                    .zip(&vector[row - depth..][..depth])
                    .fold(vector[row], |rest, (run, known)| rest - run[0] * known);
            },
        );
    }

    /// Visits each column from the last to the first, with its entries below the diagonal.
    #[inline(always)]
    fn columns<const W: usize>(&self, reach: usize, mut visit: impl FnMut(usize, &[f64])) {
        each_column(
            self.diagonal.len(),
            reach,
            #[inline(always)]
            |column, depth| visit(column, &self.below[(reach + column) * (reach + W)..][..depth]),
        );
    }

    /// Replaces v by L⁻ᵀ·v.
    pub fn solve_upper(&self, vector: &mut [f64]) {
        if self.reach > 1 {
            return with_reach!(self.reach, W, reach => self.columns::<W>(reach, #[inline(always)] |column, slopes| {
                let later = slopes.iter().zip(&vector[column + 1..][..slopes.len()]).rev();
                vector[column] = later.fold(vector[column], |rest, (slope, known)| rest - slope * known);
            }));
        }
        vector.iter_mut().zip(&self.below).rfold(0.0, |later, (value, slope)| {
            *value -= slope * later;
            *value
        });
    }

    /// Adds `sign` times the part above the diagonal, times v, to `out`.
    fn add_upper(&self, sign: f64, vector: &[f64], out: &mut [f64]) {
        assert!(vector.len() == self.diagonal.len() && out.len() == vector.len());
        if self.reach == 1 {
            return add_products(out, sign, &self.below, &vector[1..]);
        }
        with_reach!(self.reach, W, reach => self.columns::<W>(reach, #[inline(always)] |column, entries| {
            let products = entries.iter().zip(&vector[column + 1..][..entries.len()]);
            out[column] += sign * products.fold(0.0, |sum, (entry, value)| sum + entry * value);
        }));
    }

    /// Sets `out` to Lᵀ·v.
    pub fn times_upper(&self, vector: &[f64], out: &mut [f64]) {
        out.copy_from_slice(vector);
        self.add_upper(1.0, vector, out);
    }

    /// Subtracts this matrix times v from `out`.
    pub fn subtract_product(&self, vector: &[f64], out: &mut [f64]) {
        add_products(out, -1.0, &self.diagonal, vector);
        self.add_upper(-1.0, vector, out);
        if self.reach == 1 {
            return add_products(&mut out[1..], -1.0, &self.below, vector);
        }
        with_reach!(self.reach, W, reach => self.columns::<W>(reach, #[inline(always)] |column, entries| {
            subtract_scaled(&mut out[column + 1..][..entries.len()], vector[column], entries);
        }));
    }

    /// Subtracts a·bᵀ below the diagonal.
    pub fn subtract_outer(&mut self, rows: &[f64], columns: &[f64]) {
        if self.reach == 1 {
            return add_products(&mut self.below, -1.0, &rows[1..], columns);
        }
        with_reach!(self.reach, W, reach => each_column(rows.len(), reach, #[inline(always)] |column, depth| {
            subtract_scaled(&mut self.below[(reach + column) * (reach + W)..][..depth], columns[column], &rows[column + 1..][..depth]);
        }));
    }
}

/// Adds `sign` times the products of two arrays to `out`, as far as all three go.
#[inline(always)]
fn add_products(out: &mut [f64], sign: f64, first: &[f64], second: &[f64]) {
    out.iter_mut().zip(first).zip(second).for_each(|((out, first), second)| *out += sign * (first * second));
}

#[inline(always)]
fn subtract_scaled(out: &mut [f64], factor: f64, values: &[f64]) {
    out.iter_mut().zip(values).for_each(|(out, value)| *out -= factor * value);
}
