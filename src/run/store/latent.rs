//! What a chain remembers of its paths, in memory that does not grow with its length.
//!
//! The burn-in is not known until the reducer runs, so moments are kept in batches, and whole paths with their
//! iteration. When either list is full, its spacing doubles.

use ehmm_model::Structure;
use serde::{Deserialize, Serialize};

const MOST_BATCHES: usize = 32;
const FIRST_BATCH_LENGTH: u64 = 16;
const FIRST_SPACING: u64 = 4;

/// The moments of the paths, on their natural scale, in a run of iterations.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Batch {
    pub first: u64,
    pub last: u64,
    pub count: u64,
    pub means: Vec<f64>,
    /// Sums of squared deviations.
    pub squares: Vec<f64>,
}

impl Batch {
    pub fn absorb(&mut self, other: &Batch) {
        if self.count == 0 {
            return self.clone_from(other);
        }
        let share = other.count as f64 / (self.count + other.count) as f64;
        for (((mean, square), other_mean), other_square) in
            self.means.iter_mut().zip(&mut self.squares).zip(&other.means).zip(&other.squares)
        {
            let deviation = other_mean - *mean;
            *mean += deviation * share;
            *square += other_square + deviation * deviation * share * self.count as f64;
        }
        self.count += other.count;
        self.last = other.last;
    }
}

/// A joint draw: θ on its natural scale, and the path as it is [kept](ehmm_model::Structure::keep).
#[derive(Clone, Serialize, Deserialize)]
pub struct Kept {
    pub iteration: u64,
    pub theta: Vec<f64>,
    pub path: Vec<f64>,
}

impl Kept {
    fn is_within(&self, dropped: u64, last: u64) -> bool {
        self.iteration > dropped && self.iteration <= last
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Latent {
    batches: Vec<Batch>,
    batch_length: u64,
    kept: Vec<Kept>,
    spacing: u64,
    /// Joint draws seen.
    seen: u64,
}

impl Default for Latent {
    fn default() -> Self {
        Latent {
            batches: Vec::new(),
            batch_length: FIRST_BATCH_LENGTH,
            kept: Vec::new(),
            spacing: FIRST_SPACING,
            seen: 0,
        }
    }
}

impl Latent {
    /// How many paths of this length a chain keeps, unless it is asked for more.
    fn usual_capacity(path_length: usize) -> usize {
        (102_400 / path_length).clamp(if path_length > 20_000 { 32 } else { 128 }, 1024)
    }

    /// The most paths that a chain of a model keeps. Each group's bands rest on them, so a panel keeps more where there
    /// is room.
    pub fn capacity(structure: &Structure) -> usize {
        let least = if structure.groups.is_some() { (2_000_000 / structure.kept_length()).min(128) } else { 0 };
        Latent::usual_capacity(structure.kept_length()).max(least)
    }

    /// Whether the next path is worth making for its own sake: every one at first, and then those that are kept.
    pub fn wants_next(&self) -> bool {
        self.seen < FIRST_BATCH_LENGTH * MOST_BATCHES as u64 || self.seen.is_multiple_of(self.spacing)
    }

    /// Counts a joint draw, and makes room for its path.
    pub fn skip(&mut self, iteration: u64, length: usize, capacity: usize) {
        // Paths that come only at the end of each pool are far enough apart already.
        if self.seen == 0 && iteration >= FIRST_SPACING {
            self.spacing = 1;
        }
        if self.seen.is_multiple_of(self.spacing) && self.kept.len() >= capacity.next_multiple_of(2) {
            self.kept = std::mem::take(&mut self.kept).into_iter().step_by(2).collect();
            self.spacing *= 2;
        }
        if self.seen == self.batch_length * MOST_BATCHES as u64 {
            let merged = self.batches.chunks(2).map(|pair| pair.iter().fold(Batch::default(), merge));
            self.batches = merged.collect();
            self.batch_length *= 2;
        }
        if self.seen.is_multiple_of(self.batch_length) {
            let zeros = vec![0.0; length];
            self.batches.push(Batch {
                first: iteration,
                last: iteration,
                count: 0,
                means: zeros.clone(),
                squares: zeros,
            });
        }
        self.seen += 1;
    }

    pub fn record(&mut self, iteration: u64, theta: &[f64], unconstrained: &[f64], natural: &[f64], capacity: usize) {
        self.skip(iteration, natural.len(), capacity);
        if (self.seen - 1).is_multiple_of(self.spacing) {
            self.kept.push(Kept { iteration, theta: theta.to_vec(), path: unconstrained.to_vec() });
        }
        let Some(batch) = self.batches.last_mut() else { return };
        batch.count += 1;
        batch.last = iteration;
        let share = 1.0 / batch.count as f64;
        for ((mean, square), value) in batch.means.iter_mut().zip(&mut batch.squares).zip(natural) {
            let deviation = value - *mean;
            *mean += deviation * share;
            *square += deviation * (value - *mean);
        }
    }

    /// The whole batches after `dropped` iterations and up to `last`.
    fn batches(&self, dropped: u64, last: u64) -> impl Iterator<Item = &Batch> {
        self.batches.iter().filter(move |batch| batch.first > dropped && batch.last <= last)
    }

    /// The moments of the whole batches after `dropped` iterations and up to `last`.
    pub fn moments(&self, dropped: u64, last: u64) -> Batch {
        self.batches(dropped, last).fold(Batch::default(), merge)
    }

    /// The [moments](Latent::moments) of the earlier half of those batches, and of the later.
    pub fn halves(&self, dropped: u64, last: u64) -> [Batch; 2] {
        let batches: Vec<&Batch> = self.batches(dropped, last).collect();
        let (earlier, later) = batches.split_at(batches.len() / 2);
        [earlier, later].map(|half| half.iter().copied().fold(Batch::default(), merge))
    }

    /// The paths after `dropped` iterations and up to `last`.
    pub fn kept(&self, dropped: u64, last: u64) -> impl Iterator<Item = &Kept> {
        self.kept.iter().filter(move |kept| kept.is_within(dropped, last))
    }

    pub fn into_kept(self, dropped: u64, last: u64) -> impl Iterator<Item = Kept> {
        self.kept.into_iter().filter(move |kept| kept.is_within(dropped, last))
    }
}

pub fn merge(mut sum: Batch, batch: &Batch) -> Batch {
    if batch.count > 0 {
        sum.absorb(batch);
    }
    sum
}
