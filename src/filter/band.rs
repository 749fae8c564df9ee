//! Symmetric band matrices and their Cholesky factors. A small dense matrix is a band that reaches every column.

use serde::{Deserialize, Serialize};

/// The lower triangle of a symmetric matrix or, once [factored](Band::factor), the L of its L·Lᵀ.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Band {
    /// How many entries left of the diagonal a row may have.
    reach: usize,
    /// Each row from its diagonal leftwards. A factor stores the reciprocal of its diagonal.
    entries: Vec<f64>,
}

/// Calls a method with the reach as a constant where it is small, so that the inner loops unroll.
macro_rules! unrolled {
    ($band:ident.$method:ident($($argument:expr),*)) => {
        match $band.reach {
            1 => $band.$method(1, $($argument),*),
            3 => $band.$method(3, $($argument),*),
            reach => $band.$method(reach, $($argument),*),
        }
    };
}

impl Band {
    pub fn new(size: usize, reach: usize) -> Self {
        Band { reach, entries: vec![0.0; size * (reach + 1)] }
    }

    /// The factor of a diagonal matrix with these sds.
    pub fn of_sds(sds: &[f64]) -> Self {
        Band { reach: 0, entries: sds.iter().map(|sd| 1.0 / sd).collect() }
    }

    pub fn size(&self) -> usize {
        self.entries.len() / (self.reach + 1)
    }

    pub fn clear(&mut self) {
        self.entries.fill(0.0);
    }

    /// The entry in a row and a column that is not to the right of the diagonal.
    #[inline(always)]
    pub fn at(&mut self, row: usize, column: usize) -> &mut f64 {
        &mut self.entries[row * (self.reach + 1) + row - column]
    }

    /// Turns the matrix into its factor. `None` if it is not positive definite.
    pub fn factor(&mut self) -> Option<()> {
        unrolled!(self.factor_with())
    }

    #[inline(always)]
    fn factor_with(&mut self, reach: usize) -> Option<()> {
        let stride = reach + 1;
        for row in 0..self.size() {
            let (done, rest) = self.entries.split_at_mut(row * stride);
            let (own, filled) = (&mut rest[..stride], reach.min(row));
            for back in (1..=filled).rev() {
                let other = &done[(row - back) * stride..][..stride];
                let shared: f64 = (back + 1..=filled).map(|further| own[further] * other[further - back]).sum();
                own[back] = (own[back] - shared) * other[0];
                own[0] -= own[back] * own[back];
            }
            if !(own[0] > 0.0 && own[0] < f64::INFINITY) {
                return None;
            }
            own[0] = 1.0 / own[0].sqrt();
        }
        Some(())
    }

    /// Replaces v by L⁻¹·v.
    pub fn solve_lower(&self, vector: &mut [f64]) {
        unrolled!(self.solve_lower_with(vector));
    }

    #[inline(always)]
    fn solve_lower_with(&self, reach: usize, vector: &mut [f64]) {
        for (row, own) in self.entries.chunks_exact(reach + 1).enumerate() {
            vector[row] =
                (1..=reach.min(row)).rev().fold(vector[row], |rest, back| rest - own[back] * vector[row - back])
                    * own[0];
        }
    }

    /// Replaces v by L⁻ᵀ·v.
    pub fn solve_upper(&self, vector: &mut [f64]) {
        unrolled!(self.solve_upper_with(vector));
    }

    #[inline(always)]
    fn solve_upper_with(&self, reach: usize, vector: &mut [f64]) {
        for (row, own) in self.entries.chunks_exact(reach + 1).enumerate().rev() {
            let solved = vector[row] * own[0];
            vector[row] = solved;
            (1..=reach.min(row)).for_each(|back| vector[row - back] -= own[back] * solved);
        }
    }

    /// Replaces v by L·v.
    pub fn times_lower(&self, vector: &mut [f64]) {
        for (row, own) in self.entries.chunks_exact(self.reach + 1).enumerate().rev() {
            vector[row] =
                (1..=self.reach.min(row)).fold(vector[row] / own[0], |sum, back| sum + own[back] * vector[row - back]);
        }
    }

    /// Replaces v by Lᵀ·v.
    pub fn times_upper(&self, vector: &mut [f64]) {
        for (row, own) in self.entries.chunks_exact(self.reach + 1).enumerate() {
            let value = vector[row];
            vector[row] = value / own[0];
            (1..=self.reach.min(row)).for_each(|back| vector[row - back] += own[back] * value);
        }
    }

    /// ln det L.
    pub fn log_determinant(&self) -> f64 {
        let (mut sum, mut product) = (0.0, 1.0);
        for reciprocal in self.entries.iter().step_by(self.reach + 1) {
            product *= reciprocal;
            if !(1e-100..1e100).contains(&product) {
                (sum, product) = (sum + libm::log(product), 1.0);
            }
        }
        -(sum + libm::log(product))
    }
}
