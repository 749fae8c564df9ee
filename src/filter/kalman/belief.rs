//! A normal distribution for the state at one time, with its covariance held as U·D·Uᵀ.
//!
//! U is unit upper triangular. The updates of Bierman (1977) and of Thornton and Bierman (1977) never subtract one
//! variance from another, so D stays positive however vague the start or sharp the observations.

use std::ops::{Add, Div, Mul, Sub};

/// A single number, or a vector of them with one for each of several θ.
pub trait Number: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {}

impl<T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>> Number for T {}

/// The numbers that a belief about so many states holds, and those that it needs with its working memory.
pub const fn held(size: usize) -> usize {
    size * (size + 2)
}

pub const fn room(size: usize) -> usize {
    held(size) + 2 * size * (size + 2)
}

/// A distribution is given by its coefficients: at index 0 its offset, at 1 its sd, and then a slope for each state.
pub struct Belief<'a, T> {
    size: usize,
    /// The mean, D, and then U row by row, with its unused entries left as they are.
    pub cells: &'a mut [T],
    zero: T,
    one: T,
}

impl<'a, T: Number> Belief<'a, T> {
    #[inline(always)]
    pub fn new(size: usize, cells: &'a mut [T], [zero, one]: [T; 2]) -> Self {
        Belief { size, cells: &mut cells[..room(size)], zero, one }
    }

    /// The mean, D, U and the working memory.
    #[inline(always)]
    fn parts(&mut self) -> [&mut [T]; 4] {
        let (mean, rest) = self.cells.split_at_mut(self.size);
        let (diagonal, rest) = rest.split_at_mut(self.size);
        let (upper, spare) = rest.split_at_mut(self.size * self.size);
        [mean, diagonal, upper, spare]
    }

    /// Starts from independent distributions, given by state and index.
    #[inline(always)]
    pub fn start(&mut self, law: impl Fn(usize, usize) -> T) {
        let size = self.size;
        let zero = self.zero;
        let [mean, diagonal, upper, _] = self.parts();
        upper.fill(zero);
        for state in 0..size {
            mean[state] = law(state, 0);
            diagonal[state] = law(state, 1) * law(state, 1);
        }
    }

    /// Takes in a value that has this distribution. Returns its deviation from what was expected, the square of that in
    /// variances, and the variance.
    #[inline(always)]
    pub fn observe(&mut self, value: T, law: impl Fn(usize) -> T) -> [T; 3] {
        let size = self.size;
        let one = self.one;
        let [mean, diagonal, upper, gains] = self.parts();
        let mut innovation = value - law(0);
        let mut variance = law(1) * law(1);
        let mut inverse = one;
        for column in 0..size {
            let mut slope = law(2 + column);
            innovation = innovation - slope * mean[column];
            for row in 0..column {
                slope = slope + law(2 + row) * upper[row * size + column];
            }
            let gain = diagonal[column] * slope;
            let before = variance;
            variance = before + gain * slope;
            let turn = slope * inverse;
            inverse = one / variance;
            diagonal[column] = diagonal[column] * (before * inverse);
            for row in 0..column {
                let old = upper[row * size + column];
                upper[row * size + column] = old - turn * gains[row];
                gains[row] = gains[row] + gain * old;
            }
            gains[column] = gain;
        }
        for state in 0..size {
            mean[state] = mean[state] + gains[state] * (innovation * inverse);
        }
        [innovation, innovation * (innovation * inverse), variance]
    }

    /// Moves on one time, by a Gram–Schmidt sweep over [A·U, I] that is weighted by D and the steps' variances.
    #[inline(always)]
    pub fn advance(&mut self, law: impl Fn(usize, usize) -> T) {
        let size = self.size;
        let zero = self.zero;
        let one = self.one;
        let [mean, diagonal, upper, spare] = self.parts();
        let width = 2 * size;
        let (rows, spare) = spare.split_at_mut(size * width);
        let (weights, spare) = spare.split_at_mut(width);
        for state in 0..size {
            weights[state] = diagonal[state];
            weights[size + state] = law(state, 1) * law(state, 1);
            spare[state] = law(state, 0);
            for column in 0..size {
                let mut sum = law(state, 2 + column);
                spare[state] = spare[state] + sum * mean[column];
                for row in 0..column {
                    sum = sum + law(state, 2 + row) * upper[row * size + column];
                }
                rows[state * width + column] = sum;
                rows[state * width + size + column] = if column == state { one } else { zero };
            }
        }
        mean.copy_from_slice(&spare[..size]);
        for own in (0..size).rev() {
            let mut variance = zero;
            for column in 0..width {
                spare[column] = rows[own * width + column] * weights[column];
                let part = rows[own * width + column] * spare[column];
                variance = if column == 0 { part } else { variance + part };
            }
            diagonal[own] = variance;
            for other in 0..own {
                let mut shared = zero;
                for column in 0..width {
                    shared = shared + rows[other * width + column] * spare[column];
                }
                let slope = shared / variance;
                upper[other * size + own] = slope;
                for column in 0..width {
                    rows[other * width + column] = rows[other * width + column] - slope * rows[own * width + column];
                }
            }
        }
    }
}

impl Belief<'_, f64> {
    /// Turns standard normal noise into a draw.
    #[inline(always)]
    pub fn draw(&mut self, noise: &mut [f64]) {
        let size = self.size;
        let [mean, diagonal, upper, _] = self.parts();
        noise.iter_mut().zip(diagonal).for_each(|(noise, variance)| *noise *= variance.sqrt());
        for row in 0..size {
            noise[row] = (row + 1..size)
                .fold(noise[row], |sum, column| sum + upper[row * size + column] * noise[column])
                + mean[row];
        }
    }
}
