//! Binomial and Poisson variates by the array, each with its own arguments, in double precision.
//!
//! A small mean is drawn by inversion: both distributions have P(k) / P(k − 1) = a / k + b, so eight searches walk up
//! from zero side by side. A large one is drawn by the transformed rejection of Hörmann (1993), in rounds: a cheap test
//! accepts most tries, and only the rest are gathered for the exact one.

use fearless_simd::prelude::*;

use super::lanes::{LANES, Operand};
use super::math::{Doubles, LN_SQRT_TAU, all, exp, ln, ln_1p, stirling_remainder};
use super::random::{Generator, uniforms};

/// Variates made at a time.
const BATCH: usize = 128;
/// Up to this mean, a search takes less time than rejection, which needs a mean of 10 or more.
const MOST_SEARCHED: f64 = 40.0;
/// A search ends here, further out than a uniform can reach.
const FARTHEST: usize = 128;
/// The steps of a search between looks at whether it is over.
const STRIDE: usize = 4;
/// Past this mean, the spread is lost in rounding, and the mean is the draw.
const MOST_MEAN: f64 = 1e15;

type Batch = [[f64; LANES]; BATCH / LANES];

static RECIPROCALS: [[f64; STRIDE]; FARTHEST / STRIDE] = {
    let mut table = [[0.0; STRIDE]; FARTHEST / STRIDE];
    let mut count = 0;
    while count < FARTHEST {
        table[count / STRIDE][count % STRIDE] = 1.0 / (count + 1) as f64;
        count += 1;
    }
    table
};

/// A draw is arbitrary where an argument is out of its range.
pub fn binomials(generator: &mut Generator, [sizes, chances]: [Operand; 2], width: usize, out: &mut [f64]) {
    draw::<true>(generator, [sizes, chances], width, out);
}

/// A mean that is not finite is its own draw.
pub fn poissons(generator: &mut Generator, means: Operand, width: usize, out: &mut [f64]) {
    draw::<false>(generator, [means, Operand::One(1.0)], width, out);
}

fn draw<const IS_BINOMIAL: bool>(generator: &mut Generator, given: [Operand; 2], width: usize, out: &mut [f64]) {
    let [mut sizes, mut chances, mut draws]: [Batch; 3] = [[[0.0; LANES]; _]; 3];
    for (start, out) in (0..).step_by(BATCH).zip(out.chunks_mut(BATCH)) {
        let count = out.len();
        for (operand, own) in given.into_iter().zip([&mut sizes, &mut chances]) {
            match operand {
                Operand::Cells(values) => own.as_flattened_mut()[..count].copy_from_slice(&values[start..][..count]),
                _ => operand.broadcast(start, width, &mut own.as_flattened_mut()[..count]),
            }
        }
        uniforms(generator, &mut draws.as_flattened_mut()[..count]);
        let large = search::<IS_BINOMIAL>(&sizes, &chances, &mut draws[..count.div_ceil(LANES)]);
        out.copy_from_slice(&draws.as_flattened()[..count]);
        let large = large & (u128::MAX >> (BATCH - count));
        if large != 0 {
            reject::<IS_BINOMIAL>(generator, [&sizes, &chances], large, out);
        }
    }
}

/// The chance of the rarer outcome, which is the one that is counted.
#[inline(always)]
fn rarer<S: Simd, const IS_BINOMIAL: bool>(chance: Doubles<S>) -> Doubles<S> {
    if IS_BINOMIAL { chance.min(all(chance, 1.0) - chance) } else { chance }
}

/// Turns uniforms into draws where the mean is small, and returns a bit for each cell where it is large.
fn search<const IS_BINOMIAL: bool>(sizes: &Batch, chances: &Batch, draws: &mut [[f64; LANES]]) -> u128 {
    vectorise!(simd => {
        let zero = Doubles::splat(simd, 0.0);
        let mut large = 0;
        let mut known = zero;
        let mut log_miss = zero;
        let mut odds = zero;
        for (index, ((draw, size), chance)) in draws.iter_mut().zip(sizes).zip(chances).enumerate() {
            let size = Doubles::load_array_ref(simd, size);
            let chance = Doubles::load_array_ref(simd, chance);
            let rare = rarer::<_, IS_BINOMIAL>(chance);
            let mean = size * rare;
            let is_small = mean.simd_ge(0.0) & mean.simd_le(MOST_SEARCHED);
            large |= u128::from((mean.simd_gt(MOST_SEARCHED) & mean.simd_le(MOST_MEAN)).to_bitmask()) << (index * LANES);
            let mut count = zero;
            if is_small.any_true() {
                if IS_BINOMIAL && !rare.simd_eq(known).all_true() {
                    known = rare;
                    log_miss = ln_1p(-rare);
                    odds = rare / (-rare + 1.0);
                }
                let (log_first, lead, fall) =
                    if IS_BINOMIAL { (size * log_miss, (size + 1.0) * odds, -odds) } else { (-mean, mean, zero) };
                let mut mass = is_small.select(exp(is_small.select(log_first, zero)), zero);
                let mut rest = is_small.select(Doubles::load_array_ref(simd, draw) - mass, zero);
                for reciprocals in &RECIPROCALS {
                    if !rest.simd_gt(0.0).any_true() {
                        break;
                    }
                    for &reciprocal in reciprocals {
                        count += rest.simd_gt(0.0).select(all(zero, 1.0), zero);
                        mass *= lead.mul_add(reciprocal, fall);
                        rest -= mass;
                    }
                }
            }
            let count = is_small.select(count, mean.round_ties_even());
            let count = if IS_BINOMIAL { chance.simd_gt(0.5).select(size - count.min(size), count.min(size)) } else { count };
            (count + 0.0).store_array(draw);
        }
        large
    })
}

/// The hat over one distribution. A try is ⌊(2·`a` / (½ − |u|) + `b`)·u + `centre`⌋ for u uniform within ½ of zero.
struct Hat<S: Simd> {
    sd: Doubles<S>,
    a: Doubles<S>,
    b: Doubles<S>,
    centre: Doubles<S>,
}

impl<S: Simd> Hat<S> {
    #[inline(always)]
    fn new<const IS_BINOMIAL: bool>(size: Doubles<S>, rare: Doubles<S>) -> Self {
        let mean = size * rare;
        if IS_BINOMIAL {
            let sd = (mean * (-rare + 1.0)).sqrt();
            let b = sd.mul_add(2.53, 1.15);
            Hat { sd, a: b.mul_add(0.0248, rare.mul_add(0.01, -0.0873)), b, centre: mean + 0.5 }
        } else {
            let sd = mean.sqrt();
            let b = sd.mul_add(2.53, 0.931);
            Hat { sd, a: b.mul_add(0.02483, -0.059), b, centre: mean + 0.43 }
        }
    }

    /// The try for a uniform from 0 to 1, and how far that uniform is from the nearer end.
    #[inline(always)]
    fn attempt(&self, uniform: Doubles<S>) -> (Doubles<S>, Doubles<S>) {
        let margin = uniform.min(-uniform + 1.0);
        (((self.a + self.a) / margin + self.b).mul_add(uniform - 0.5, self.centre).floor(), margin)
    }
}

/// ln(Γ(a + d) / (Γ(a)·aᵈ)), which keeps its digits however large a is.
#[inline(always)]
fn ln_rise<S: Simd>(a: Doubles<S>, d: Doubles<S>) -> Doubles<S> {
    (a + d - 0.5).mul_add(ln_1p(d / a), stirling_remainder(a + d) - stirling_remainder(a) - d)
}

/// The cells that still need a draw, each with its arguments and the two uniforms of its try.
struct Queue {
    cells: [u8; BATCH],
    columns: [Batch; 4],
    length: usize,
}

impl Queue {
    /// Keeps the entries whose bits are set, with their first `N` columns.
    fn keep<const N: usize>(&mut self, mut bits: u128) {
        bits &= u128::MAX >> (BATCH - self.length);
        self.length = 0;
        while bits != 0 {
            let from = bits.trailing_zeros() as usize % BATCH;
            let to = self.length % BATCH;
            self.cells[to] = self.cells[from];
            for column in &mut self.columns[..N] {
                column.as_flattened_mut()[to] = column.as_flattened()[from];
            }
            self.length += 1;
            bits = bits & (bits - 1);
        }
    }

    /// Writes every entry's try to its cell, and returns a bit for each that the cheap or the exact test did not
    /// accept.
    fn test<const IS_BINOMIAL: bool, const IS_EXACT: bool>(&self, out: &mut [f64]) -> u128 {
        let mut tries: Batch = [[0.0; LANES]; _];
        let mut failed = 0;
        vectorise!(simd => for (index, tries) in tries[..self.length.div_ceil(LANES)].iter_mut().enumerate() {
            let size = Doubles::load_array_ref(simd, &self.columns[0][index]);
            let chance = Doubles::load_array_ref(simd, &self.columns[1][index]);
            let height = Doubles::load_array_ref(simd, &self.columns[3][index]);
            let rare = rarer::<_, IS_BINOMIAL>(chance);
            let hat = Hat::new::<IS_BINOMIAL>(size, rare);
            let (count, margin) = hat.attempt(Doubles::load_array_ref(simd, &self.columns[2][index]));
            let is_accepted = if IS_EXACT {
                let is_possible = count.simd_ge(0.0) & count.simd_le(if IS_BINOMIAL { size } else { all(size, f64::MAX) });
                let count = is_possible.select(count, hat.centre.floor());
                let height = height * margin * margin / (margin * margin).mul_add(hat.b, hat.a);
                let log_ratio = if IS_BINOMIAL {
                    let mode = ((size + 1.0) * rare).floor();
                    let hits = mode + 1.0;
                    let misses = size - mode + 1.0;
                    let gap = count - mode;
                    gap * ln(rare * misses / ((-rare + 1.0) * hits)) - ln_rise(hits, gap) - ln_rise(misses, -gap)
                        - ln(height * hat.sd * (all(size, 5.1) / hat.b + 2.83))
                } else {
                    let next = count + 1.0;
                    let scale = all(size, 1.1328) / (hat.b - 3.4) + 1.1239;
                    next - size - count * ln_1p((next - size) / size) - stirling_remainder(next) - LN_SQRT_TAU
                        - ln(height * scale * next.sqrt())
                };
                is_possible & log_ratio.simd_ge(0.0)
            } else {
                let (level, shift, slope) = if IS_BINOMIAL { (0.92, 0.0, 4.2) } else { (0.9277, 2.0, 3.6224) };
                margin.simd_ge(0.07) & ((-height + level) * (hat.b - shift)).simd_ge(slope)
            };
            failed |= u128::from((!is_accepted).to_bitmask() & 0xff) << (index * LANES);
            if IS_BINOMIAL { chance.simd_gt(0.5).select(size - count, count) } else { count }.store_array(tries);
        });
        self.cells[..self.length]
            .iter()
            .zip(tries.as_flattened())
            .for_each(|(&cell, &draw)| out[usize::from(cell)] = draw);
        failed
    }
}

/// Draws the cells whose bits are set. `out` has no use for their uniforms, so they get new ones.
fn reject<const IS_BINOMIAL: bool>(
    generator: &mut Generator,
    [sizes, chances]: [&Batch; 2],
    cells: u128,
    out: &mut [f64],
) {
    let unset = [[0.5; LANES]; _];
    let mut queue = Queue {
        cells: std::array::from_fn(|cell| cell as u8),
        columns: [*sizes, *chances, unset, unset],
        length: out.len(),
    };
    if cells.count_ones() as usize != out.len() {
        queue.keep::<2>(cells);
    }
    while queue.length > 0 {
        for column in &mut queue.columns[2..] {
            uniforms(generator, &mut column.as_flattened_mut()[..queue.length]);
        }
        let doubtful = queue.test::<IS_BINOMIAL, false>(out);
        queue.keep::<4>(doubtful);
        if queue.length > 0 {
            let refused = queue.test::<IS_BINOMIAL, true>(out);
            queue.keep::<2>(refused);
        }
    }
}
