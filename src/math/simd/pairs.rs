//! Log densities over all pairs of a row and a column, held in parts, and their sums along each row.
//!
//! Most families are a term of the row, a term of the column and a product or two, so a pair needs no logarithm. For
//! whole numbers a row's sum is then a polynomial, and for Student's t it needs no exponential either.

use std::f64::consts::LOG2_E;

use fearless_simd::prelude::*;

use super::lanes::{self, Kernel, LANES, Operand, kernel, pad};
use super::math::{Doubles, all, exp, exp2_near, ln};
use super::reduce::{exponentiate, total};

/// Terms below 2^−CUT of the largest count as that.
const CUT: f64 = 60.0;
/// A polynomial's terms are rescaled by at most e to this power, so none that underflowed could have mattered.
const MOST_TILT: f64 = 200.0;
/// A polynomial may have this many coefficients for each column.
const SPARSEST: usize = 4;
/// Powers of a half up to this are multiplied out.
const MOST_HALVES: f64 = 16.0;
/// A sum below this may have lost terms to underflow.
const LEAST_SUM: f64 = 1e-250;

/// Operands are given by [rows](Operand::Rows) or by [columns](Operand::Columns), of which there are whole vectors.
#[derive(Clone, Default)]
pub struct Pairs {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
    /// The factor of each row and that of each column, for the first `product_count`.
    products: Vec<[Vec<f64>; 2]>,
    product_count: usize,
    /// Whatever does not separate; empty if there is nothing.
    rest: Vec<f64>,
    /// The parts of a Student-t term, if there is one: each column's value, and each row's centre, steepness and power.
    student: [Vec<f64>; 4],
    /// Whether the terms all come from one distribution.
    is_alone: bool,
    spare: Vec<f64>,
}

fn flat(operand: Operand) -> Operand {
    if let Operand::Rows(values) | Operand::Columns(values) = operand { Operand::Cells(values) } else { operand }
}

fn filled<const N: usize>(out: &mut Vec<f64>, length: usize, operands: [Operand; N], kernel: Kernel<N>) {
    out.resize(length, 0.0);
    lanes::fill(out, 1, operands.map(flat), kernel);
}

impl Pairs {
    /// Starts from a term for each row and for each column.
    pub fn begin(&mut self, rows: &[f64], columns: &[f64], is_alone: bool) {
        rows.clone_into(&mut self.rows);
        columns.clone_into(&mut self.columns);
        self.columns.resize(columns.len().next_multiple_of(LANES), f64::NEG_INFINITY);
        self.rest.clear();
        self.student[0].clear();
        self.product_count = 0;
        self.is_alone = is_alone;
    }

    pub fn add<const N: usize>(&mut self, operands: [Operand; N], kernel: Kernel<N>) {
        let has = |test: fn(&Operand) -> bool| operands.iter().any(test);
        match (has(|it| matches!(it, Operand::Rows(_))), has(|it| matches!(it, Operand::Columns(_)))) {
            (_, false) => lanes::add(&mut self.rows, 1, operands.map(flat), kernel),
            (false, true) => lanes::add(&mut self.columns, 1, operands.map(flat), kernel),
            (true, true) => {
                self.rest.resize(self.rows.len() * self.columns.len(), 0.0);
                lanes::add(&mut self.rest, self.columns.len(), operands, kernel);
            }
        }
    }

    /// Adds a function of the column's `value` times one of the row's `arguments`.
    pub fn add_product<const N: usize>(
        &mut self,
        value: Operand,
        statistic: Kernel<1>,
        arguments: [Operand; N],
        factor: Kernel<N>,
    ) {
        self.product_count += 1;
        self.products.resize(self.products.len().max(self.product_count), Default::default());
        let [of_rows, of_columns] = &mut self.products[self.product_count - 1];
        filled(of_rows, self.rows.len(), arguments, factor);
        filled(of_columns, self.columns.len(), [value], statistic);
    }

    /// Adds −(ν + 1)/2 · ln(1 + z²/ν). `None` if other distributions have a part in the sum.
    pub fn add_student(&mut self, value: Operand, [freedom, location, scale]: [Operand; 3]) -> Option<()> {
        let [values, centres, steepness, powers] = Some(&mut self.student).filter(|_| self.is_alone)?;
        let count = self.rows.len();
        value.stored().clone_into(values);
        filled(centres, count, [location], kernel!(|location| location));
        filled(
            steepness,
            count,
            [freedom, scale],
            kernel!(|freedom, scale| all(scale, 1.0) / (freedom.sqrt() * scale)),
        );
        filled(powers, count, [freedom], kernel!(|freedom| freedom + 1.0));
        Some(())
    }

    /// Adds to each row's term the log of its sum. A row for which that is not finite must be summed in another way.
    pub fn sum(&mut self) {
        let width = self.columns.len();
        for (index, column) in self.columns.iter_mut().enumerate().filter(|(_, column)| !column.is_finite()) {
            *column = f64::NEG_INFINITY;
            self.products[..self.product_count].iter_mut().for_each(|product| product[1][index] = 0.0);
            self.rest.iter_mut().skip(index).step_by(width).for_each(|term| *term = 0.0);
        }
        if !self.student[0].is_empty() {
            self.sum_student();
        } else if self.sum_polynomial().is_none() {
            self.sum_exponentials();
        }
    }

    fn sum_student(&mut self) {
        let top = exponentiate(&mut self.columns);
        let [values, centres, steepness, powers] = &self.student;
        let columns = || values.as_chunks::<LANES>().0.iter().zip(self.columns.as_chunks::<LANES>().0);
        self.spare.resize(self.rows.len(), 0.0);
        vectorise!(simd => for (((out, &centre), &steepness), &halves) in self.spare.iter_mut().zip(centres).zip(steepness).zip(powers) {
            let mut sum = Doubles::splat(simd, 0.0);
            let is_whole = halves.floor() == halves && (2.0..=MOST_HALVES).contains(&halves);
            for (values, weights) in columns() {
                let gap = (Doubles::load_array_ref(simd, values) - centre) * steepness;
                let base = gap.mul_add(gap, 1.0);
                let weights = Doubles::load_array_ref(simd, weights);
                if is_whole {
                    let mut power = if halves as u8 % 2 == 1 { base.sqrt() * base } else { base };
                    for _ in 1..halves as u8 / 2 {
                        power *= base;
                    }
                    sum += weights / power;
                } else {
                    sum = exp(ln(base) * (-0.5 * halves)).mul_add(weights, sum);
                }
            }
            *out = Some(total(sum)).filter(|&sum| sum > LEAST_SUM).unwrap_or(f64::NAN);
        });
        lanes::add(
            &mut self.rows,
            1,
            [Operand::Cells(&self.spare), Operand::One(top)],
            kernel!(|sum, top| ln(sum) + top),
        );
    }

    /// Horner's rule, if there is one product and its columns are whole numbers that lie close together.
    fn sum_polynomial(&mut self) -> Option<()> {
        let [factors, counts] = self.products.first().filter(|_| self.product_count == 1 && self.rest.is_empty())?;
        let live = || counts.iter().zip(&self.columns).filter(|column| column.1.is_finite());
        let (low, high) = live().fold((f64::MAX, f64::MIN), |(low, high), (&count, _)| {
            (if count < low { count } else { low }, if count > high { count } else { high })
        });
        let span = high - low;
        let middle = factors[factors.len() / 2];
        let is_whole = live().all(|(&count, _)| (count - low) as u32 as f64 == count - low);
        (is_whole && (0.0..(SPARSEST * counts.len()) as f64).contains(&span) && middle.is_finite()).then_some(())?;
        lanes::add(
            &mut self.columns,
            1,
            [Operand::Cells(counts), Operand::One(middle)],
            kernel!(|count, middle| count * middle),
        );
        let top = exponentiate(&mut self.columns);
        self.spare.clear();
        self.spare.resize(span as usize + 1, 0.0);
        for (count, weight) in counts.iter().zip(&self.columns).filter(|column| *column.1 > 0.0) {
            self.spare[(count - low) as usize] += weight;
        }
        vectorise!(simd => for (rows, factors) in self.rows.chunks_mut(LANES).zip(factors.chunks(LANES)) {
            let tilt = Doubles::load_array(simd, pad(factors, middle)) - middle;
            let base = exp(tilt);
            let mut sum = Doubles::splat(simd, 0.0);
            for &coefficient in self.spare.iter().rev() {
                sum = sum.mul_add(base, coefficient);
            }
            let logs = (tilt.abs() * span).simd_le(MOST_TILT).select(ln(sum) + tilt.mul_add(low, top), Doubles::splat(simd, f64::NAN));
            rows.iter_mut().zip(logs.to_array()).for_each(|(row, log)| *row += log);
        });
        Some(())
    }

    fn sum_exponentials(&mut self) {
        let width = self.columns.len();
        self.spare.resize(width, 0.0);
        vectorise!(simd => for (row, out) in self.rows.iter_mut().enumerate().filter(|(_, out)| out.is_finite()) {
            let terms = self.spare.as_chunks_mut::<LANES>().0;
            let mut top = Doubles::splat(simd, f64::MIN);
            let mut check = Doubles::splat(simd, 0.0);
            for (index, (term, column)) in terms.iter_mut().zip(self.columns.as_chunks::<LANES>().0).enumerate() {
                let mut sum = Doubles::load_array_ref(simd, column);
                for [factors, statistics] in &self.products[..self.product_count] {
                    sum = Doubles::load_array_ref(simd, &statistics.as_chunks().0[index]).mul_add(factors[row], sum);
                }
                if !self.rest.is_empty() {
                    sum += Doubles::load_array_ref(simd, &self.rest[row * width..].as_chunks().0[index]);
                }
                sum.store_array(term);
                top = top.max(sum);
                check = sum.is_nan().select(sum, check);
            }
            let top = top.reduce_max();
            let mut sum = check;
            for term in terms.iter() {
                sum += exp2_near(((Doubles::load_array_ref(simd, term) - top) * LOG2_E).max(-CUT));
            }
            *out += if top > f64::MIN { top + libm::log(total(sum)) } else { f64::NAN };
        });
    }
}
