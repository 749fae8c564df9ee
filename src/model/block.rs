//! The arrays of states that a model is asked about.

use std::ops::Range;

use ehmm_expr::graph::Reading;

use crate::Structure;

/// `width` states at each of a run of times, stored time by time.
#[derive(Clone)]
pub struct Block {
    pub times: Range<usize>,
    pub width: usize,
    /// The unconstrained values, in one array for each component.
    pub unconstrained: Vec<Vec<f64>>,
    /// The natural values. The array is empty for a component whose unconstrained and natural values are the same.
    pub natural: Vec<Vec<f64>>,
    pub features: Vec<Vec<f64>>,
    /// The natural values of the other [readings](Reading), where the model has them.
    pub next: Vec<Vec<f64>>,
    pub past: Vec<Vec<Vec<f64>>>,
    pub lagged_series: Vec<Vec<Vec<f64>>>,
}

impl Block {
    pub fn new(structure: &Structure, times: Range<usize>, width: usize) -> Self {
        let cells = vec![0.0; times.len() * width];
        let natural =
            structure.states.iter().map(|state| if state.is_unbounded() { Vec::new() } else { cells.clone() });
        Block {
            times,
            width,
            unconstrained: vec![cells.clone(); structure.states.len()],
            natural: natural.collect(),
            next: vec![cells.clone(); if structure.is_sequential() { structure.states.len() } else { 0 }],
            past: structure.states.iter().map(|state| vec![cells.clone(); state.depth]).collect(),
            lagged_series: structure.lagged_series.iter().map(|&depth| vec![cells.clone(); depth]).collect(),
            features: vec![cells; structure.features],
        }
    }

    /// Makes a block of one path of natural values, with so many earlier ones of each state.
    pub fn along(path: &[f64], times: Range<usize>, depths: &[usize]) -> Self {
        let past = depths.iter().map(|&depth| vec![vec![0.0; times.len()]; depth]).collect();
        let unconstrained = path.chunks(times.len()).map(<[f64]>::to_vec).collect();
        let natural = vec![Vec::new(); depths.len()];
        let mut block = Block {
            times,
            width: 1,
            unconstrained,
            natural,
            features: Vec::new(),
            next: Vec::new(),
            past,
            lagged_series: Vec::new(),
        };
        block.surround();
        block
    }

    #[inline]
    pub fn cells(&self) -> usize {
        self.times.len() * self.width
    }

    /// The cells of one time.
    #[inline]
    pub fn row(&self, time: usize) -> Range<usize> {
        let start = (time - self.times.start) * self.width;
        start..start + self.width
    }

    #[inline]
    pub fn natural(&self, component: usize) -> &[f64] {
        if self.natural[component].is_empty() { &self.unconstrained[component] } else { &self.natural[component] }
    }

    /// The unconstrained and the natural values of one component in some cells.
    pub fn scales(&self, component: usize, cells: Range<usize>) -> [&[f64]; 2] {
        [&self.unconstrained[component][cells.clone()], &self.natural(component)[cells]]
    }

    /// Fills in the earlier and the later states of a block that is one whole path. Beyond its ends they are NaN.
    pub fn surround(&mut self) {
        let mut next = std::mem::take(&mut self.next);
        let mut past = std::mem::take(&mut self.past);
        for (component, next) in next.iter_mut().enumerate() {
            next[..self.times.len() - 1].copy_from_slice(&self.natural(component)[1..]);
        }
        for (component, arrays) in past.iter_mut().enumerate() {
            for (array, back) in arrays.iter_mut().zip(1..) {
                let (unknown, known) = array.split_at_mut(self.times.len().min(back));
                unknown.fill(f64::NAN);
                known.copy_from_slice(&self.natural(component)[..known.len()]);
            }
        }
        self.next = next;
        self.past = past;
    }

    /// From a block that is one whole path of natural values and is [surrounded](Block::surround), that which the
    /// distributions of some steps are asked about. The first step has no states before it, and gets its own.
    pub fn leading_to(&self, steps: Range<usize>) -> Block {
        let times = steps.start.saturating_sub(1)..steps.start.saturating_sub(1) + steps.len();
        let cut = |arrays: &[Vec<f64>], range: &Range<usize>| {
            arrays.iter().map(|array| array[range.clone()].to_vec()).collect()
        };
        let unconstrained = cut(&self.unconstrained, &times);
        let next = cut(&self.unconstrained, &steps);
        let past = self.past.iter().map(|past| cut(past, &times)).collect();
        Block {
            times,
            width: 1,
            unconstrained,
            natural: self.natural.clone(),
            features: Vec::new(),
            next,
            past,
            lagged_series: Vec::new(),
        }
    }

    /// Makes the `next` states of a single time the present ones. `unconstrained` has their unconstrained values where
    /// those differ.
    pub fn shift(&mut self, unconstrained: &mut [Vec<f64>]) {
        for (component, next) in self.next.iter_mut().enumerate() {
            let natural = if self.natural[component].is_empty() {
                &mut self.unconstrained[component]
            } else {
                std::mem::swap(&mut self.unconstrained[component], &mut unconstrained[component]);
                &mut self.natural[component]
            };
            std::mem::swap(natural, next);
            if let Some(oldest) = self.past[component].last_mut() {
                std::mem::swap(oldest, next);
                self.past[component].rotate_right(1);
            }
        }
    }

    /// Replaces the states of a single time by some of them, each with its past.
    pub fn gather(&mut self, chosen: &[u32], spare: &mut Vec<f64>) {
        let arrays = self.unconstrained.iter_mut().chain(&mut self.natural).chain(self.past.iter_mut().flatten());
        for array in arrays.filter(|array| !array.is_empty()) {
            spare.iter_mut().zip(chosen).for_each(|(value, &cell)| *value = array[cell as usize]);
            std::mem::swap(array, spare);
        }
    }

    /// The states before the time `end`.
    #[inline]
    pub fn before(&self, end: usize) -> States<'_> {
        States { block: self, len: (self.times.end.min(end) - self.times.start) * self.width }
    }
}

/// An array of states, which may span several times.
pub struct States<'a> {
    #[doc(hidden)]
    pub block: &'a Block,
    len: usize,
}

impl States<'_> {
    /// The values of one component, on its natural scale.
    #[inline]
    pub fn values(&self, component: usize) -> &[f64] {
        &self.block.natural(component)[..self.len]
    }

    /// One of the arrays made by [`Model::features`](crate::Model::features).
    #[inline]
    pub fn feature(&self, index: usize) -> &[f64] {
        &self.block.features[index][..self.len]
    }

    #[inline]
    #[doc(hidden)]
    pub fn read(&self, reading: Reading) -> &[f64] {
        let array = match reading {
            Reading::Given(component) => self.block.natural(component),
            Reading::Past(component, back) => &self.block.past[component][back - 1],
            Reading::New(component) => &self.block.next[component],
            Reading::LaggedSeries(series, back) => &self.block.lagged_series[series][back - 1],
        };
        &array[..self.len]
    }

    /// The time, counted from 0, of the state at `index`.
    pub fn time(&self, index: usize) -> usize {
        self.block.times.start + index / self.block.width
    }

    #[inline]
    #[doc(hidden)]
    pub fn cells(&self) -> usize {
        self.len
    }

    #[doc(hidden)]
    pub fn times(&self) -> Range<usize> {
        self.block.times.start..self.time(self.len)
    }
}
