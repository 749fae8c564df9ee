//! The gradient of the Kalman filter's log likelihood, by the disturbance smoother (Koopman and Shephard, 1992).
//!
//! Every state and every observation is a line c + a·x plus noise with an sd σ, where x has the mean m and the covariance
//! P given the data before it. A backward pass carries r and N, by which the later data change those to m + P·r and
//! P − P·N·P. They give the smoothed noise over its variance, u, and what the data take from that variance, D. The
//! derivatives are then u by c, and σ·(u² − D) by σ.
//!
//! This pass holds P as it stands, and so loses digits where an initial distribution is very vague. It only ever shapes a
//! proposal.

use std::ops::Range;

use ehmm_expr::tape::Registers;
use ehmm_model::Structure;
use ehmm_model::calculus::expansion::PullBack;
use ehmm_model::calculus::recursion::Recursion;

use crate::linearisation::{Linearisation, Ring, Seeds};
use crate::symmetric::{Symmetric, add_scaled, dot, set_scaled, with_size};

/// It serves one model, whose lines it lists when it is first used.
#[derive(Default)]
pub struct Score {
    listing: Listing,
    linearisation: Linearisation,
    seeds: Seeds,
    registers: [Registers; 2],
    memory: Vec<f64>,
    /// What the backward pass needs of each line in turn. For each slope that varies, that is the row of P, and the entry of m. For
    /// an observation it is the gain, and then its innovation over its variance, and the reciprocal of that variance.
    vectors: Vec<f64>,
    numbers: Vec<[f64; 2]>,
}

/// What a line gives: the variable in some slot of the ring, or a value.
#[derive(Clone, Copy)]
enum Role {
    State(usize),
    Observed(f64),
}

/// A line at one time. It names the [cells](Linearisation::cell) that hold its numbers.
struct Line {
    role: Role,
    centre: usize,
    sd: usize,
    slopes: Range<usize>,
}

#[derive(Clone, Copy)]
struct Slope {
    slot: usize,
    cell: usize,
    /// Whether it depends on θ or on a volatility.
    varies: bool,
}

/// The lines of all the steps, but for those of given states and of values that are missing.
#[derive(Default)]
struct Listing {
    lines: Vec<Line>,
    slopes: Vec<Slope>,
    /// The count of the ring's slots.
    size: usize,
}

impl Listing {
    fn new((structure, recursion): (&Structure, &Recursion), linearisation: &Linearisation) -> Self {
        let mut ring = Ring::narrow(recursion, 0);
        let mut listing = Listing { size: ring.size, ..Listing::default() };
        for time in 0..structure.times {
            let part = &recursion.parts[usize::from(!structure.timeline.is_start(time))];
            let cell = |output: usize| linearisation.cell(output, time);
            for (index, line) in part.expansion.lines.iter().enumerate() {
                let series = index.checked_sub(part.draws.len());
                let role = match series.map(|series| recursion.columns[recursion.series[series]][time]) {
                    None if !recursion.given.contains(&index) => Role::State(ring.slot((index, 0))),
                    Some(value) if !value.is_nan() => Role::Observed(value),
                    _ => continue,
                };
                let start = listing.slopes.len();
                listing.slopes.extend(line.slopes.iter().map(|&(place, output)| Slope {
                    slot: ring.slot(place),
                    cell: cell(output),
                    varies: recursion.graph[part.expansion.outputs[output]].is_continuous,
                }));
                let slopes = start..listing.slopes.len();
                listing.lines.push(Line { role, centre: cell(line.centre), sd: cell(line.sd), slopes });
            }
            ring.go_on();
        }
        listing
    }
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
        self.linearisation.expand(model, theta, path, &mut self.registers);
        self.seeds.reset(&self.linearisation);
        if self.listing.size == 0 {
            self.listing = Listing::new(model, &self.linearisation);
        }
        with_size!(self.listing.size, W, size => {
            self.filter::<W>(size);
            self.smooth::<W>(size);
        });
        let kind = if model.1.given.is_empty() { PullBack::All } else { PullBack::AllAndStates };
        self.linearisation.pull_back(model, theta, (kind, &mut self.seeds), &mut self.registers[0], gradients);
    }

    /// Leaves what the backward pass needs.
    #[inline(always)]
    fn filter<const W: usize>(&mut self, size: usize) {
        let (mut covariance, [means, shared]) = Symmetric::<W>::with_vectors(&mut self.memory, size);
        let Listing { lines, slopes, .. } = &self.listing;
        let values = self.linearisation.values();
        self.vectors.resize((lines.len() + slopes.iter().filter(|slope| slope.varies).count()) * means.len(), 0.0);
        let mut vectors = self.vectors.chunks_exact_mut(means.len());
        self.numbers.clear();
        for line in lines {
            let slopes = &slopes[line.slopes.clone()];
            let mut mean = values[line.centre];
            shared.fill(0.0);
            for &Slope { slot, cell, varies } in slopes {
                mean += values[cell] * means[slot];
                add_scaled::<W>(shared, values[cell], covariance.row(slot));
                if varies && let Some(kept) = vectors.next() {
                    set_scaled::<W>(kept, 1.0, covariance.row(slot));
                    self.numbers.push([means[slot], 0.0]);
                }
            }
            let mut variance = 0.0;
            for slope in slopes {
                variance += values[slope.cell] * shared[slope.slot];
            }
            let variance = variance.max(0.0) + values[line.sd].powi(2);
            match line.role {
                Role::State(own) => {
                    (means[own], shared[own]) = (mean, variance);
                    covariance.set(own, shared);
                }
                Role::Observed(value) => {
                    let inverse = 1.0 / variance;
                    add_scaled::<W>(means, (value - mean) * inverse, shared);
                    covariance.add_square(-inverse, shared);
                    set_scaled::<W>(vectors.next().unwrap_or_default(), inverse, shared);
                    self.numbers.push([(value - mean) * inverse, inverse]);
                }
            }
        }
    }

    /// Sets the seeds.
    #[inline(always)]
    fn smooth<const W: usize>(&mut self, size: usize) {
        let (mut information, [pulls, shared, direction]) = Symmetric::<W>::with_vectors(&mut self.memory, size);
        let (values, seeds) = (self.linearisation.values(), self.seeds.values());
        let stride = pulls.len();
        let mut end = self.numbers.len();
        for line in self.listing.lines.iter().rev() {
            let slopes = &self.listing.slopes[line.slopes.clone()];
            // `shared` becomes what the line's noise has in common with each variable, in N.
            let (pull, taken) = if let Role::State(own) = line.role {
                (std::mem::take(&mut pulls[own]), information.take(own, shared))
            } else {
                end -= 1;
                let (gains, [pull, inverse]) = (&self.vectors[end * stride..][..stride], self.numbers[end]);
                information.times(gains, direction);
                set_scaled::<W>(shared, -1.0, direction);
                (pull - dot::<W>(gains, pulls), inverse + dot::<W>(gains, direction))
            };
            seeds[line.centre] += pull;
            seeds[line.sd] += values[line.sd] * (pull * pull - taken);
            direction.fill(0.0);
            for slope in slopes {
                direction[slope.slot] += values[slope.cell];
            }
            add_scaled::<W>(pulls, pull, direction);
            add_scaled::<W>(shared, 0.5 * taken, direction);
            information.add_product(1.0, shared, direction);
            add_scaled::<W>(shared, 0.5 * taken, direction);
            add_scaled::<W>(shared, -pull, pulls);
            for slope in slopes.iter().rev() {
                if slope.varies {
                    end -= 1;
                    seeds[slope.cell] +=
                        pull * self.numbers[end][0] - dot::<W>(&self.vectors[end * stride..][..stride], shared);
                }
            }
        }
    }
}
