//! The gradient of the Kalman filter's log likelihood, by the disturbance smoother (Koopman and Shephard, 1992).
//!
//! Every state and every observation is a line c + a·x plus noise with an sd σ, where x has the mean m and the covariance
//! P given the data before it. A backward pass carries r and N, by which the later data change those to m + P·r and
//! P − P·N·P. They give the smoothed noise over its variance, u, and what the data take from that variance, D. The
//! derivatives are then u by c, and σ·(u² − D) by σ.
//!
//! This pass holds P as it stands, and so loses digits where an initial distribution is very vague. It only ever shapes a
//! proposal.

use ehmm_expr::tape::Registers;
use ehmm_math::matrix::dot;
use ehmm_math::simd::vectorise;
use ehmm_model::Structure;
use ehmm_model::calculus::expansion::{Line, PullBack};
use ehmm_model::calculus::recursion::Recursion;

use crate::linearisation::{Linearisation, Ring, Seeds};

#[derive(Default)]
pub struct Score {
    lines: Linearisation,

    seeds: Seeds,
    registers: [Registers; 2],
    /// What the backward pass needs of each line in turn: the row of P and the entry of m for each slope that
    /// varies; and for an observation the gain, its innovation over its variance, and the reciprocal of that variance.
    stack: Vec<f64>,
}

#[inline(always)]
fn add_scaled(out: &mut [f64], factor: f64, values: &[f64]) {
    out.iter_mut().zip(values).for_each(|(out, value)| *out += factor * value);
}

/// What a line gives.
#[derive(Clone, Copy)]
enum Role {
    State(usize),
    Observed(f64),
}

/// The lines of one step, but for those of volatilities and of values that are missing.
#[inline(always)]
fn lines<'a>(
    (structure, recursion): (&Structure, &'a Recursion),
    time: usize,
) -> impl DoubleEndedIterator<Item = (&'a Line, Role)> + use<'a> {
    let part = &recursion.parts[usize::from(!structure.timeline.is_start(time))];
    let role = move |index: usize| match index.checked_sub(part.draws.len()) {
        None => Role::State(index),
        Some(series) => Role::Observed(recursion.columns[recursion.series[series]][time]),
    };
    let lines = part.expansion.lines.iter().enumerate().map(move |(index, line)| (line, role(index)));
    lines.filter(|line| match line.1 {
        Role::State(state) => !recursion.volatilities.contains(&state),
        Role::Observed(value) => !value.is_nan(),
    })
}

/// Whether an output of a step depends on θ or on a volatility.
#[inline(always)]
fn varies((structure, recursion): (&Structure, &Recursion), time: usize, output: usize) -> bool {
    recursion.graph[recursion.parts[usize::from(!structure.timeline.is_start(time))].expansion.outputs[output]]
        .is_continuous
}

impl Score {
    /// Adds the gradient by θ, and that by any volatilities on their scales. `path` has their natural values.
    pub fn add_gradient(
        &mut self,
        model: (&Structure, &Recursion),
        theta: &[f64],
        path: &[f64],
        gradients: [&mut [f64]; 2],
    ) {
        self.lines.expand(model, theta, path, &mut self.registers);
        self.seeds.reset(&self.lines);
        // With its size known, each row of a small model is one vector.
        vectorise!(_simd => match Ring::narrow(model.1, 0).size {
            ..=4 => self.smooth(model, 4),
            5..=8 => self.smooth(model, 8),
            size => self.smooth(model, size),
        });
        let kind = if model.1.volatilities.is_empty() { PullBack::All } else { PullBack::AllAndStates };
        self.lines.pull_back(model, theta, (kind, &mut self.seeds), &mut self.registers[0], gradients);
    }

    /// Sets the seeds. `size` is at least the count of the ring's slots.
    #[inline(always)]
    fn smooth(&mut self, model: (&Structure, &Recursion), size: usize) {
        let mut cells = vec![0.0; size * (size + 2)];
        self.filter(model, size, &mut cells);
        cells.fill(0.0);
        let (pulls, rest) = cells.split_at_mut(size);
        let (shared, information) = rest.split_at_mut(size);
        let mut ring = Ring::narrow(model.1, model.0.times - 1);
        let mut stack = &self.stack[..];
        for time in (0..model.0.times).rev() {
            for (line, role) in lines(model, time).rev() {
                // `shared` becomes what the line's noise has in common with each variable, in N.
                let (pull, taken) = if let Role::State(state) = role {
                    let own = ring.slot((state, 0));
                    shared.copy_from_slice(&information[own * size..][..size]);
                    information[own * size..][..size].fill(0.0);
                    (0..size).for_each(|row| information[row * size + own] = 0.0);
                    (std::mem::take(&mut pulls[own]), std::mem::take(&mut shared[own]))
                } else {
                    let record;
                    (stack, record) = stack.split_at(stack.len() - size - 2);
                    let gains = &record[..size];
                    shared.fill(0.0);
                    (0..size).for_each(|row| add_scaled(shared, -gains[row], &information[row * size..][..size]));
                    (record[size] - dot(gains, pulls), record[size + 1] - dot(gains, shared))
                };
                self.seeds.add(line.centre, time, pull);
                self.seeds.add(line.sd, time, self.lines.at(line.sd, time) * (pull * pull - taken));
                for &(place, output) in &line.slopes {
                    let (slot, slope) = (ring.slot(place), self.lines.at(output, time));
                    pulls[slot] += pull * slope;
                    (0..size).for_each(|row| information[row * size + slot] += slope * shared[row]);
                    shared[slot] += taken * slope;
                    add_scaled(&mut information[slot * size..][..size], slope, shared);
                }
                for &(_, output) in line.slopes.iter().rev().filter(|slope| varies(model, time, slope.1)) {
                    let record;
                    (stack, record) = stack.split_at(stack.len() - size - 1);
                    let terms = (0..size).map(|slot| record[slot] * (pull * pulls[slot] - shared[slot]));
                    self.seeds.add(output, time, pull * record[size] + terms.sum::<f64>());
                }
            }
            ring.go_back();
        }
    }

    /// Fills the stack. `cells` is working memory, and starts as zeros.
    #[inline(always)]
    fn filter(&mut self, model: (&Structure, &Recursion), size: usize, cells: &mut [f64]) {
        let (means, rest) = cells.split_at_mut(size);
        let (shared, covariance) = rest.split_at_mut(size);
        let mut ring = Ring::narrow(model.1, 0);
        self.stack.clear();
        for time in 0..model.0.times {
            for (line, role) in lines(model, time) {
                let mut mean = self.lines.at(line.centre, time);
                shared.fill(0.0);
                for &(place, output) in &line.slopes {
                    let (slot, slope) = (ring.slot(place), self.lines.at(output, time));
                    let row = &covariance[slot * size..][..size];
                    mean += slope * means[slot];
                    add_scaled(shared, slope, row);
                    if varies(model, time, output) {
                        self.stack.extend_from_slice(row);
                        self.stack.push(means[slot]);
                    }
                }
                let parts =
                    line.slopes.iter().map(|&(place, output)| self.lines.at(output, time) * shared[ring.slot(place)]);
                let variance = parts.sum::<f64>().max(0.0) + self.lines.at(line.sd, time).powi(2);
                match role {
                    Role::State(state) => {
                        let own = ring.slot((state, 0));
                        means[own] = mean;
                        shared[own] = variance;
                        covariance[own * size..][..size].copy_from_slice(shared);
                        (0..size).for_each(|row| covariance[row * size + own] = shared[row]);
                    }
                    Role::Observed(value) => {
                        let inverse = 1.0 / variance;
                        add_scaled(means, (value - mean) * inverse, shared);
                        (0..size).for_each(|row| {
                            add_scaled(&mut covariance[row * size..][..size], -shared[row] * inverse, shared)
                        });
                        self.stack.extend(shared.iter().map(|shared| shared * inverse));
                        self.stack.extend([(value - mean) * inverse, inverse]);
                    }
                }
            }
            ring.go_on();
        }
    }
}
