//! Small dense matrices over θ, and the moments of some draws.

use serde::{Deserialize, Serialize};

/// A lower triangular matrix, or the lower half of a symmetric one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Lower {
    size: usize,
    /// The entries, row by row.
    entries: Vec<f64>,
}

impl Lower {
    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let places = (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)));
        Lower { size, entries: places.map(|(row, column)| entry(row, column)).collect() }
    }

    pub fn of_diagonal(values: &[f64]) -> Self {
        Lower::from_fn(values.len(), |row, column| if row == column { values[row] } else { 0.0 })
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[f64] {
        &self.entries[row * (row + 1) / 2..][..=row]
    }

    /// An entry of the symmetric matrix.
    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.row(row.max(column))[row.min(column)]
    }

    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.size).map(|row| self.at(row, row)).collect()
    }

    /// `keep` times this, and `add` times `other`.
    pub fn blend(&self, keep: f64, other: &Lower, add: f64) -> Self {
        let entries = self.entries.iter().zip(&other.entries).map(|(own, other)| keep * own + add * other);
        Lower { size: self.size, entries: entries.collect() }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Lower { size: self.size, entries: self.entries.iter().map(|entry| factor * entry).collect() }
    }

    /// The L of L·Lᵀ. `None` if the matrix is not positive definite.
    pub fn factor(&self) -> Option<Lower> {
        let mut factor = Lower { size: self.size, entries: Vec::with_capacity(self.entries.len()) };
        for row in 0..self.size {
            let mut own = self.row(row).to_vec();
            factor.solve_leading(&mut own[..row]);
            own[row] = Some((own[row] - dot(&own[..row], &own[..row])).sqrt()).filter(|root| root.is_normal())?;
            factor.entries.extend(own);
        }
        Some(factor)
    }

    /// Replaces v by L⁻¹·v.
    pub fn solve(&self, vector: &mut [f64]) {
        assert_eq!(vector.len(), self.size);
        self.solve_leading(vector);
    }

    /// Solves with the leading rows of L, of which there are as many as v has entries.
    fn solve_leading(&self, vector: &mut [f64]) {
        for row in 0..vector.len() {
            vector[row] = (vector[row] - dot(&self.row(row)[..row], &vector[..row])) / self.row(row)[row];
        }
    }

    /// Replaces v by L⁻ᵀ·v.
    pub fn transposed_solve(&self, vector: &mut [f64]) {
        assert_eq!(vector.len(), self.size);
        for row in (0..self.size).rev() {
            vector[row] /= self.row(row)[row];
            (0..row).for_each(|column| vector[column] -= self.row(row)[column] * vector[row]);
        }
    }

    /// Replaces v by L·v.
    pub fn times(&self, vector: &mut [f64]) {
        assert_eq!(vector.len(), self.size);
        (0..self.size).rev().for_each(|row| vector[row] = dot(self.row(row), &vector[..=row]));
    }

    /// Replaces v by Lᵀ·v.
    pub fn transposed_times(&self, vector: &mut [f64]) {
        assert_eq!(vector.len(), self.size);
        for column in 0..self.size {
            vector[column] = (column..self.size).map(|row| self.row(row)[column] * vector[row]).sum();
        }
    }

    /// The symmetric matrix times v.
    pub fn symmetric_times(&self, vector: &[f64]) -> Vec<f64> {
        assert_eq!(vector.len(), self.size);
        (0..self.size)
            .map(|row| vector.iter().enumerate().map(|(column, value)| self.at(row, column) * value).sum())
            .collect()
    }

    fn inverse_columns(&self) -> Vec<Vec<f64>> {
        let column = |column: usize| {
            let mut unit: Vec<f64> = (0..self.size).map(|row| f64::from(row == column)).collect();
            self.solve(&mut unit);
            unit
        };
        (0..self.size).map(column).collect()
    }

    /// L⁻¹.
    pub fn inverse(&self) -> Lower {
        let columns = self.inverse_columns();
        Lower::from_fn(self.size, |row, column| columns[column][row])
    }

    /// L·Lᵀ.
    pub fn square(&self) -> Lower {
        Lower::from_fn(self.size, |row, column| dot(&self.row(row)[..=column], self.row(column)))
    }

    /// (L·Lᵀ)⁻¹.
    pub fn inverse_of_square(&self) -> Lower {
        let columns = self.inverse_columns();
        Lower::from_fn(self.size, |row, column| dot(&columns[row], &columns[column]))
    }

    /// ln det L.
    pub fn log_determinant(&self) -> f64 {
        self.diagonal().into_iter().map(libm::log).sum()
    }
}

/// Reorders a table of `rows` rows by its columns.
pub fn transpose(table: &[f64], rows: usize, out: &mut [f64]) {
    if rows == 1 || rows == table.len() {
        return out.copy_from_slice(table);
    }
    for (row, values) in table.chunks(table.len() / rows).enumerate() {
        out[row..].iter_mut().step_by(rows).zip(values).for_each(|(out, value)| *out = *value);
    }
}

/// The inner product of two short vectors of one length.
#[inline(always)]
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    assert_eq!(first.len(), second.len());
    first.iter().zip(second).fold(0.0, |sum, (first, second)| sum + first * second)
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Moments {
    pub mean: Vec<f64>,
    pub covariance: Lower,
}

impl Moments {
    /// The moments of some points that are laid end to end.
    pub fn of(points: &[f64], size: usize) -> Self {
        Moments::weighted(points.chunks(size).map(|point| (point, 1.0)), size)
    }

    pub fn weighted<'a>(points: impl Iterator<Item = (&'a [f64], f64)> + Clone, size: usize) -> Self {
        let mut mean = vec![0.0; size];
        let mut deviations = vec![0.0; size];
        let mut total = 0.0;
        for (point, weight) in points.clone() {
            mean.iter_mut().zip(point).for_each(|(mean, value)| *mean += weight * value);
            total += weight;
        }
        mean.iter_mut().for_each(|mean| *mean /= total);
        let mut covariance = Lower::from_fn(size, |_, _| 0.0);
        for (point, weight) in points {
            let mut entries = covariance.entries.iter_mut();
            for row in 0..size {
                deviations[row] = point[row] - mean[row];
                deviations[..=row]
                    .iter()
                    .zip(&mut entries)
                    .for_each(|(deviation, entry)| *entry += weight * deviations[row] * deviation);
            }
        }
        Moments { mean, covariance: covariance.scaled(1.0 / total) }
    }

    /// The moments of some of the coordinates.
    pub fn of_some(&self, indices: &[usize]) -> Self {
        Moments {
            mean: indices.iter().map(|&index| self.mean[index]).collect(),
            covariance: Lower::from_fn(indices.len(), |row, column| self.covariance.at(indices[row], indices[column])),
        }
    }

    pub fn variances(&self) -> Vec<f64> {
        self.covariance.diagonal()
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Moments { mean: self.mean.clone(), covariance: self.covariance.scaled(factor) }
    }

    /// Scales the covariance by `keep`, and adds `add` times that of `other`.
    pub fn blend(&self, keep: f64, other: &Moments, add: f64) -> Self {
        Moments { mean: self.mean.clone(), covariance: self.covariance.blend(keep, &other.covariance, add) }
    }

    /// The Cholesky factor of the covariance, with each variance raised by a share of itself so that there is one.
    pub fn factor(&self, raise: f64) -> Lower {
        // An sd below these is lost in the rounding of the mean, or of its own square.
        let least = |mean: f64| (mean.abs() * 1e-12).max(1e-100);
        let raised = self.variances().into_iter().zip(&self.mean);
        let sds: Vec<f64> =
            raised.map(|(variance, &mean)| (variance * (1.0 + raise)).sqrt().max(least(mean))).collect();
        let entry = |row: usize, column: usize| {
            if row == column { sds[row] * sds[row] } else { self.covariance.at(row, column) }
        };
        Lower::from_fn(sds.len(), entry).factor().unwrap_or_else(|| Lower::of_diagonal(&sds))
    }
}
