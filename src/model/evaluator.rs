//! Asking a model for its distributions, and turning them into densities and draws.

use ehmm_dist::distribution::Distribution;
use ehmm_dist::family::{Atoms, Noise};
use ehmm_dist::law::StateLaw;
use ehmm_math::simd::lanes::Operand;
use ehmm_math::simd::random::Generator;
use serde::{Deserialize, Serialize};

use crate::block::Block;
use crate::fault::Role;
use crate::{Laws, Model, Structure};

/// Up to this many runs of observed and unobserved times, a call for each is quicker than gathering them.
const FEW_RUNS: usize = 6;

/// The θ at which the largest share of some distribution's arguments was out of range. Whether that happened at a state
/// which can occur is not known.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Suspect {
    share: f64,
    /// The suspect θ, which is empty if there is none.
    pub theta: Vec<f64>,
    /// The group whose θ is suspect, in a panel.
    pub group: usize,
}

impl Suspect {
    /// Takes in that of a member.
    pub fn absorb(&mut self, other: Suspect) {
        if other.share >= self.share {
            *self = other;
        }
    }

    /// Takes in a θ at which some distribution is undefined whatever the states.
    pub fn note(&mut self, theta: &[f64]) {
        self.consider(theta, 1.0, 0);
    }

    /// Takes in a θ at which this share of a distribution's arguments is out of range, in some group.
    pub fn consider(&mut self, theta: &[f64], share: f64, group: usize) {
        if share >= self.share {
            (self.share, self.group) = (share, group);
            theta.clone_into(&mut self.theta);
        }
    }

    /// Returns whether all the arguments are in range.
    #[inline]
    fn clears<'a>(
        &mut self,
        theta: &[f64],
        law: &Distribution,
        argument: impl Fn(usize) -> Operand<'a> + Clone,
    ) -> bool {
        let is_clear = law.takes_all(argument.clone());
        if !is_clear {
            self.record_if_worst(theta, law, &argument);
        }
        is_clear
    }

    fn record_if_worst<'a>(&mut self, theta: &[f64], law: &Distribution, argument: &dyn Fn(usize) -> Operand<'a>) {
        let outside = (0..law.count()).filter_map(|index| Some((law.domain(index)?, argument(index)))).map(
            |(domain, operand)| {
                let stored = operand.stored();
                stored.iter().filter(|&&value| !domain.contains(value)).count() as f64 / stored.len() as f64
            },
        );
        self.consider(theta, outside.fold(0.0, f64::max), 0);
    }
}

/// A model with one chain's working memory.
pub struct Evaluator<'m> {
    pub model: &'m dyn Model,
    pub structure: &'m Structure,
    pub suspect: Suspect,
    /// Whether the forward algorithm has met a θ that matters, at which counts go beyond the widest trellis.
    pub has_overflowed: bool,
    /// Whether a state may be drawn from a distribution that has shrunk to a point.
    pub atoms: Atoms,
    pub noise: Noise,
    observed: Laws,
    pairs: Option<Block>,
    /// The unconstrained values of new states, where they differ from the natural ones.
    fresh: Vec<Vec<f64>>,
    packed: Packed,
}

/// The observed rows of a series; and their values, their log densities and each argument.
#[derive(Default)]
struct Packed {
    rows: Vec<usize>,
    arrays: Vec<Vec<f64>>,
}

impl<'m> Evaluator<'m> {
    pub fn new(model: &'m dyn Model) -> Self {
        let structure = model.structure();
        let atoms = if structure.has_density { Atoms::Refused } else { Atoms::Taken };
        Evaluator {
            model,
            structure,
            suspect: Default::default(),
            has_overflowed: false,
            atoms,
            noise: Default::default(),
            observed: Default::default(),
            pairs: Default::default(),
            fresh: Default::default(),
            packed: Default::default(),
        }
    }

    /// Runs `work` without suspecting its θ, because the states that it visits are no part of the chain.
    pub fn quietly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let suspect = std::mem::take(&mut self.suspect);
        let result = work(self);
        self.suspect = suspect;
        result
    }

    /// Brings the natural values and the features of a block into line with its unconstrained values.
    pub fn prepare(&self, block: &mut Block) {
        let first = if block.times.start == 0 { block.width } else { 0 };
        for ((state, unconstrained), natural) in
            self.structure.states.iter().zip(&block.unconstrained).zip(&mut block.natural)
        {
            if !natural.is_empty() {
                state.initial.scale.fill_natural(&unconstrained[..first], &mut natural[..first]);
                state.transition.scale.fill_natural(&unconstrained[first..], &mut natural[first..]);
            }
        }
        if !block.features.is_empty() {
            let mut features = std::mem::take(&mut block.features);
            self.model.features(&block.before(usize::MAX), &mut features);
            block.features = features;
        }
    }

    fn reset(&self, laws: &mut Laws, cells: usize, width: usize) {
        laws.reset((self.structure.states.len(), self.structure.stride), cells, width);
    }

    /// The distributions of `width` states at the first time, in a model that is not sequential.
    pub fn initial(&mut self, theta: &[f64], width: usize, laws: &mut Laws) {
        self.reset(laws, width, width);
        self.model.initial(theta, laws);
        for (index, state) in self.structure.states.iter().enumerate() {
            self.suspect.clears(theta, &state.initial.distribution, laws.of(index));
        }
    }

    /// The distributions of the states that follow those of `block`. The last time has none. If the model is
    /// sequential, the block must hold those states already. Returns whether all their arguments are valid.
    pub fn transition(&mut self, theta: &[f64], block: &Block, laws: &mut Laws) -> bool {
        let previous = block.before(self.structure.times - 1);
        self.reset(laws, previous.cells(), block.width);
        if previous.cells() == 0 {
            return true;
        }
        self.model.transition(theta, &previous, laws);
        let mut valid = true;
        for (index, state) in self.structure.states.iter().enumerate() {
            valid &= self.suspect.clears(theta, &state.transition.distribution, laws.of(index));
        }
        valid
    }

    /// The initial distribution or the transition of one state, given `block` and the new states before it.
    pub fn state_law(
        &mut self,
        theta: &[f64],
        (is_start, index): (bool, usize),
        block: &Block,
        laws: &mut Laws,
    ) -> &'m StateLaw {
        let law = self.structure.states[index].law(usize::from(!is_start));
        self.reset(laws, block.cells(), block.width);
        self.model.state_law(theta, (is_start, index), &block.before(usize::MAX), laws);
        self.suspect.clears(theta, &law.distribution, laws.of(index));
        law
    }

    /// Adds the log density, under the distributions in one `cell`, of each state that `block` has at `time`.
    pub fn add_state_densities(&self, laws: &Laws, cell: usize, block: &Block, time: usize, out: &mut [f64]) {
        for (index, state) in self.structure.states.iter().enumerate() {
            let values = block.scales(index, block.row(time)).map(Operand::Cells);
            state
                .law(time)
                .add_log_density(out, out.len(), values, |argument| Operand::One(laws.value(index, argument, cell)));
        }
    }

    /// Adds the log density of each state that `block` has at `time`, in a sequential model, whose distributions read
    /// those states. `from` is a block and its cell for the step before, or `None` for the initial distributions.
    pub fn add_sequential_densities(
        &mut self,
        theta: &[f64],
        from: Option<(&Block, usize)>,
        (block, time): (&Block, usize),
        out: &mut [f64],
    ) {
        let width = out.len();
        let mut laws = std::mem::take(&mut self.observed);
        let mut pairs = self
            .pairs
            .take()
            .filter(|pairs| pairs.width == width)
            .unwrap_or_else(|| Block::new(self.structure, 0..1, width));
        pairs.times = time.saturating_sub(1)..time.max(1);
        for component in 0..self.structure.states.len() {
            pairs.next[component].copy_from_slice(&block.natural(component)[block.row(time)]);
            if let Some((before, cell)) = from {
                pairs.unconstrained[component].fill(before.unconstrained[component][cell]);
                pairs.natural[component].fill(before.natural(component)[cell]);
            }
        }
        for index in 0..self.structure.states.len() {
            let law = self.state_law(theta, (from.is_none(), index), &pairs, &mut laws);
            law.add_log_density(out, width, block.scales(index, block.row(time)).map(Operand::Cells), laws.of(index));
        }
        self.pairs = Some(pairs);
        self.observed = laws;
    }

    /// The observation that the states of `block`, which holds a single time, explain worst.
    pub fn least_likely_series(&mut self, theta: &[f64], block: &Block) -> Role {
        let mut laws = Laws::default();
        self.observation(theta, block, &mut laws);
        let observed = self
            .structure
            .observations
            .iter()
            .enumerate()
            .map(|(index, series)| (index, series, series.values[block.times.start]));
        let best = observed.filter(|(_, _, value)| !value.is_nan()).map(|(index, series, value)| {
            let mut out = vec![0.0; block.width];
            series.law.add_log_density(&mut out, block.width, Operand::One(value), laws.of(index), Atoms::Taken);
            (index, ehmm_math::simd::reduce::max(&out))
        });
        Role::Observation(best.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index))
    }

    /// The distributions of the observations, given the states of `block`.
    pub fn observation(&self, theta: &[f64], block: &Block, laws: &mut Laws) {
        laws.reset((self.structure.observations.len(), self.structure.stride), block.cells(), block.width);
        self.model.observation(theta, &block.before(usize::MAX), laws);
    }

    /// Adds ln p(y | x) for each state of `block`.
    pub fn add_observations(&mut self, theta: &[f64], block: &Block, out: &mut [f64]) {
        if !block.times.clone().any(|time| self.structure.is_observed(time)) {
            return;
        }
        let mut laws = std::mem::take(&mut self.observed);
        self.observation(theta, block, &mut laws);
        for (index, series) in self.structure.observations.iter().enumerate() {
            let values = &series.values[block.times.clone()];
            let width = block.width;
            let runs = || values.chunk_by(|a, b| a.is_nan() == b.is_nan());
            if values.len() > FEW_RUNS && runs().nth(FEW_RUNS).is_some() {
                self.add_scattered(theta, (&series.law, values), laws.of(index), out);
                continue;
            }
            let mut row = 0;
            for run in runs() {
                if !run[0].is_nan() {
                    let argument = laws.in_rows(index, row..row + run.len());
                    self.suspect.clears(theta, &series.law, argument.clone());
                    let out = &mut out[row * width..][..run.len() * width];
                    series.law.add_log_density(out, width, Operand::Rows(run), argument, Atoms::Taken);
                }
                row += run.len();
            }
        }
        self.observed = laws;
    }

    /// Adds ln p(y | x) for one series with many gaps, whose observed rows are first brought together.
    fn add_scattered<'a>(
        &mut self,
        theta: &[f64],
        (law, values): (&Distribution, &[f64]),
        given: impl Fn(usize) -> Operand<'a>,
        out: &mut [f64],
    ) {
        let width = out.len() / values.len();
        let Packed { rows, arrays } = &mut self.packed;
        rows.clear();
        rows.extend((0..values.len()).filter(|&row| !values[row].is_nan()));
        arrays.resize(self.structure.stride + 2, Vec::new());
        let pack = |array: &mut Vec<f64>, from: &[f64], width: usize| {
            array.clear();
            match width {
                1 => array.extend(rows.iter().map(|&row| from[row])),
                _ => rows.iter().for_each(|&row| array.extend_from_slice(&from[row * width..][..width])),
            }
        };
        let [own, sums, arguments @ ..] = &mut arrays[..] else { return };
        pack(own, values, 1);
        pack(sums, out, width);
        for (index, array) in arguments.iter_mut().enumerate() {
            match given(index) {
                Operand::Rows(from) => pack(array, from, 1),
                Operand::Cells(from) => pack(array, from, width),
                _ => {}
            }
        }
        let argument = |index: usize| match given(index) {
            Operand::Rows(_) => Operand::Rows(&arguments[index]),
            Operand::Cells(_) => Operand::Cells(&arguments[index]),
            same => Operand::One(same.at(0, 1)),
        };
        self.suspect.clears(theta, law, argument);
        law.add_log_density(sums, width, Operand::Rows(own), argument, Atoms::Taken);
        match width {
            1 => rows.iter().zip(sums).for_each(|(&row, sum)| out[row] = *sum),
            _ => rows
                .iter()
                .zip(sums.chunks(width))
                .for_each(|(&row, sums)| out[row * width..][..width].copy_from_slice(sums)),
        }
    }

    /// Draws the unconstrained values of `block`, which holds a single time, from `laws`.
    pub fn draw_states(&mut self, laws: &Laws, generator: &mut Generator, block: &mut Block) {
        for (index, (state, unconstrained)) in self.structure.states.iter().zip(&mut block.unconstrained).enumerate() {
            state.law(block.times.start).draw(
                generator,
                &mut self.noise,
                unconstrained,
                block.width,
                laws.of(index),
                self.atoms,
            );
        }
    }

    /// Replaces the states of `block`, which holds a single time, by draws of those at `time`. That is a start, or
    /// follows the block's own. `inspect` sees each state's distribution and what it reads. The block must then be
    /// [prepared](Evaluator::prepare).
    pub fn advance(
        &mut self,
        theta: &[f64],
        time: usize,
        (block, laws): (&mut Block, &mut Laws),
        generator: &mut Generator,
        mut inspect: impl FnMut(usize, &Laws, &Block),
    ) {
        let structure = self.structure;
        let is_start = self.structure.timeline.is_start(time);
        if !structure.is_sequential() {
            if is_start {
                self.initial(theta, block.width, laws)
            } else {
                _ = self.transition(theta, block, laws)
            }
            (0..structure.states.len()).for_each(|index| inspect(index, laws, block));
            block.times = time..time + 1;
            return self.draw_states(laws, generator, block);
        }
        self.fresh.resize(structure.states.len(), Vec::new());
        for index in 0..structure.states.len() {
            let law = self.state_law(theta, (is_start, index), block, laws);
            inspect(index, laws, block);
            let next = &mut block.next[index];
            let fresh = &mut self.fresh[index];
            if block.natural[index].is_empty() {
                law.draw(generator, &mut self.noise, next, block.width, laws.of(index), self.atoms);
            } else {
                fresh.resize(block.width, 0.0);
                law.draw(generator, &mut self.noise, fresh, block.width, laws.of(index), self.atoms);
                law.scale.fill_natural(fresh, next);
            }
        }
        block.shift(&mut self.fresh);
        block.times = time..time + 1;
    }
}
