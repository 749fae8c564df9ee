//! Histories whose steps have the same layers, side by side in vector lanes.

use std::ops::Range;

use ehmm_math::simd::reduce::sum_of_lanes;
use ehmm_model::trellis::{EDGES, NODES, Trellis};

/// The row that each lane has in one table at one step.
#[derive(Clone, Copy)]
pub struct Rows<const W: usize> {
    rows: [u32; W],
    is_shared: bool,
}

/// The rows of a step, with their place in a table.
pub struct Cells<const W: usize> {
    starts: [usize; W],
    is_shared: bool,
}

impl<const W: usize> Rows<W> {
    /// `width` is that of the table.
    #[inline(always)]
    pub fn cells(&self, width: usize) -> Cells<W> {
        let mut starts = [0; W];
        for (start, &row) in starts.iter_mut().zip(&self.rows) {
            *start = row as usize * width;
        }
        Cells { starts, is_shared: W == 1 || self.is_shared }
    }
}

impl<const W: usize> Cells<W> {
    /// Some columns in the row of the first lane.
    #[inline(always)]
    pub fn first<'a>(&self, table: &'a [f64], columns: Range<usize>) -> &'a [f64] {
        &table[self.starts[0]..][columns]
    }

    #[inline(always)]
    pub fn get(&self, table: &[f64], column: usize) -> [f64; W] {
        let mut values = [table[self.starts[0] + column]; W];
        if !self.is_shared {
            for lane in 1..W {
                values[lane] = table[self.starts[lane] + column];
            }
        }
        values
    }

    #[inline(always)]
    pub fn add(&self, table: &mut [f64], column: usize, values: [f64; W]) {
        if !self.is_shared {
            return (0..W).for_each(|lane| table[self.starts[lane] + column] += values[lane]);
        }
        table[self.starts[0] + column] += sum_of_lanes(values);
    }
}

/// `W` is a power of two. A spare lane repeats the first, and counts for no group.
pub struct Bundle<const W: usize> {
    /// The count of the groups that have each lane's history.
    pub counts: [f64; W],
    /// The runs of steps that have one layer, each with that layer's index.
    pub runs: Vec<(Range<usize>, usize)>,
    /// The rows of each step, in the tables of the edges and of the nodes.
    pub rows: Vec<[Rows<W>; 2]>,
}

impl<const W: usize> Bundle<W> {
    /// `members` are indices of distinct histories.
    pub fn new(trellis: &Trellis, members: Range<usize>) -> Self {
        let history = |lane: usize| &trellis.histories.distinct[members.clone().nth(lane).unwrap_or(members.start)];
        let rows = |step: usize, table: usize| {
            let rows: [u32; W] = std::array::from_fn(|lane| history(lane).steps[step].rows[table]);
            Rows { rows, is_shared: rows == [rows[0]; W] }
        };
        let mut end = 0;
        let runs = history(0).steps.chunk_by(|a, b| a.layer == b.layer).map(|run| {
            end += run.len();
            (end - run.len()..end, run[0].layer as usize)
        });
        Bundle {
            counts: std::array::from_fn(|lane| if lane < members.len() { history(lane).count as f64 } else { 0.0 }),
            runs: runs.collect(),
            rows: (0..end).map(|step| [rows(step, EDGES), rows(step, NODES)]).collect(),
        }
    }
}
