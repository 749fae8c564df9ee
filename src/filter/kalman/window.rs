//! A normal distribution for the variables that later steps still read, oldest first.
//!
//! They are m + L·e, with L unit lower triangular and e independent with variances D. A new variable is one more row.
//! An old one leaves by the rotations of Gentleman (1973), and an observation enters by the update of Bierman (1977).
//! None of these subtracts one variance from another, and a variance of zero needs no special care.

use ehmm_math::simd::math::{Doubles, all};
use fearless_simd::prelude::*;

/// What a backward pass needs of one operation, for the first θ. Its numbers lie on a stack.
#[derive(Clone, Copy)]
pub enum Event {
    Added,
    /// The deviation over its variance, and then each variable's gain and turn.
    Observed,
    /// The variable at this place, and with this entry in a path, was summed out. The numbers are its mean and its row,
    /// the pivot, keep and gain of each later variable, and the variance that is left over.
    Removed(usize, usize),
}

#[derive(Default)]
pub struct History {
    pub events: Vec<Event>,
    numbers: Vec<f64>,
}

impl History {
    pub fn clear(&mut self) {
        self.events.clear();
        self.numbers.clear();
    }

    #[inline(always)]
    fn push<S: Simd>(&mut self, values: &[Doubles<S>]) {
        for value in values {
            self.numbers.push(value.to_array()[0]);
        }
    }

    /// Undoes every event, and draws each variable as it comes back. `noise` has a standard normal number for each.
    pub fn draw(&self, noise: &[f64], path: &mut [f64]) {
        let mut own = Vec::<f64>::new();
        let mut numbers = &self.numbers[..];
        let mut pop = |count: usize| {
            let popped;
            (numbers, popped) = numbers.split_at(numbers.len() - count);
            popped
        };
        for event in self.events.iter().rev() {
            match *event {
                Event::Added => _ = own.pop(),
                Event::Observed => {
                    let [gains, turns] = [pop(own.len()), pop(own.len())];
                    let mut pull = pop(1)[0];
                    for ((own, gain), turn) in own.iter_mut().zip(gains).zip(turns) {
                        (*own, pull) = (*own + gain * pull, pull - turn * *own);
                    }
                }
                Event::Removed(place, entry) => {
                    let mut carried = pop(1)[0].sqrt() * noise[entry];
                    let rotations = pop(3 * (own.len() - place)).as_chunks().0;
                    for (own, [pivot, keep, gain]) in own[place..].iter_mut().zip(rotations).rev() {
                        (*own, carried) = (keep * *own - pivot * carried, carried + gain * *own);
                    }
                    let row = pop(place);
                    let mean = pop(1)[0];
                    path[entry] = row.iter().zip(&own).fold(mean + carried, |sum, (slope, own)| sum + slope * own);
                    own.insert(place, carried);
                }
            }
        }
    }
}

pub struct Window<S: Simd> {
    pub size: usize,
    /// The most variables, which is also the stride of L.
    room: usize,
    mean: Vec<Doubles<S>>,
    variances: Vec<Doubles<S>>,
    lower: Vec<Doubles<S>>,
    gains: Vec<Doubles<S>>,
    turns: Vec<Doubles<S>>,
    rotations: Vec<[Doubles<S>; 3]>,
}

impl<S: Simd> Window<S> {
    /// Makes an empty window, with room for one more variable than the `most`, which an observation borrows.
    #[inline(always)]
    pub fn new(simd: S, most: usize) -> Self {
        let room = most + 1;
        let zero = Doubles::splat(simd, 0.0);
        let zeros = vec![zero; room];
        let lower = vec![zero; room * room];
        let rotations = vec![[zero; 3]; room];
        Window {
            size: 0,
            room,
            mean: zeros.clone(),
            variances: zeros.clone(),
            lower,
            gains: zeros.clone(),
            turns: zeros,
            rotations,
        }
    }

    /// Hands over each number that it holds, with an index.
    #[inline(always)]
    pub fn visit(&mut self, mut take: impl FnMut(usize, &mut Doubles<S>)) {
        let mut index = 0;
        for row in 0..self.size {
            take(index, &mut self.mean[row]);
            take(index + 1, &mut self.variances[row]);
            for column in 0..row {
                take(index + 2 + column, &mut self.lower[row * self.room + column]);
            }
            index += 2 + row;
        }
    }

    /// Starts a sum of the variables, which the next [`add`](Window::add) or [`observe`](Window::observe) takes up.
    #[inline(always)]
    pub fn begin(&mut self, offset: Doubles<S>) {
        self.mean[self.size] = offset;
        self.lower[self.size * self.room..][..self.size].fill(all(offset, 0.0));
    }

    #[inline(always)]
    pub fn include(&mut self, place: usize, slope: Doubles<S>) {
        let (rows, sum) = self.lower.split_at_mut(self.size * self.room);
        for (sum, &entry) in sum.iter_mut().zip(&rows[place * self.room..][..place]) {
            *sum = entry.mul_add(slope, *sum);
        }
        sum[place] += slope;
        self.mean[self.size] = self.mean[place].mul_add(slope, self.mean[self.size]);
    }

    /// Makes a variable of the sum and some noise. The result is NaN where either is undefined, and otherwise zero.
    #[inline(always)]
    pub fn add(&mut self, variance: Doubles<S>) -> Doubles<S> {
        self.variances[self.size] = variance;
        self.size += 1;
        (self.mean[self.size - 1] + variance) * 0.0
    }

    /// Takes in a value of the sum and some noise. Returns its deviation, the square of that in variances, and the
    /// variance.
    #[inline(always)]
    pub fn observe(&mut self, value: f64, noise: Doubles<S>, history: Option<&mut History>) -> [Doubles<S>; 3] {
        let size = self.size;
        let room = self.room;
        let one = all(noise, 1.0);
        let (rows, slopes) = self.lower.split_at_mut(size * room);
        let gains = &mut self.gains[..size];
        let turns = &mut self.turns[..size];
        let innovation = -self.mean[size] + value;
        let mut variance = noise;
        let mut inverse = one / noise;
        for place in (0..size).rev() {
            let slope = slopes[place];
            let before = variance;
            gains[place] = self.variances[place] * slope;
            turns[place] = slope * inverse;
            variance = gains[place].mul_add(slope, before);
            inverse = one / variance;
            self.variances[place] *= before * inverse;
        }
        let pull = innovation * inverse;
        for place in 0..size {
            let mut shared = gains[place];
            for ((entry, &gain), &turn) in
                rows[place * room..][..place].iter_mut().zip(&gains[..place]).zip(&turns[..place]).rev()
            {
                (*entry, shared) = ((-turn).mul_add(shared, *entry), gain.mul_add(*entry, shared));
            }
            self.mean[place] = shared.mul_add(pull, self.mean[place]);
        }
        if let Some(history) = history {
            history.events.push(Event::Observed);
            history.push(&[pull]);
            history.push(turns);
            history.push(gains);
        }
        [innovation, innovation * pull, variance]
    }

    /// Sums out the variable at a place. `history` comes with its entry in a path.
    #[inline(always)]
    pub fn remove(&mut self, place: usize, mut history: Option<(&mut History, usize)>) {
        let room = self.room;
        let mut carried = self.variances[place];
        if let Some((history, entry)) = &mut history {
            history.events.push(Event::Removed(place, *entry));
            history.push(&self.mean[place..=place]);
            history.push(&self.lower[place * room..][..place]);
        }
        for row in place + 1..self.size {
            let (above, own) = self.lower[(row - 1) * room..].split_at_mut(room);
            above[..place].copy_from_slice(&own[..place]);
            let mut rest = own[place];
            for ((new, &old), &[pivot, keep, gain]) in
                above[place..].iter_mut().zip(&own[place + 1..row]).zip(&self.rotations)
            {
                *new = keep.mul_add(old, gain * rest);
                rest = (-pivot).mul_add(old, rest);
            }
            let share = carried * rest;
            let one = all(rest, 1.0);
            let variance = share.mul_add(rest, self.variances[row]);
            let is_none = variance.simd_lt(f64::MIN_POSITIVE);
            let inverse = one / variance;
            let keep = is_none.select(one, self.variances[row] * inverse);
            self.rotations[row - place - 1] = [rest, keep, is_none.select(all(one, 0.0), share * inverse)];
            self.mean[row - 1] = self.mean[row];
            self.variances[row - 1] = variance;
            carried *= keep;
        }
        self.size -= 1;
        if let Some((history, _)) = history {
            history.push(self.rotations[..self.size - place].as_flattened());
            history.push(&[carried]);
        }
    }
}
