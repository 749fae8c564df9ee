//! The likelihood of a model that is linear and Gaussian given its [regimes](ehmm_model::switching), by the discrete particle
//! filter of Fearnhead and Clifford (2003).
//!
//! A particle is one history of the regimes, with a Kalman filter that sums over the other states. At each step every particle
//! branches into all that can follow it. The heaviest branches are kept as they are, and the rest are thinned without bias, so no
//! two particles are the same. Given a reference path it is the conditional filter of Whiteley, Andrieu and Doucet (2010).

use ehmm_expr::graph::Input;
use ehmm_expr::tape::{Registers, TILE, Vector};
use ehmm_math::simd::lanes::{self, LANES, Operand, kernel};
use ehmm_math::simd::math::{exp, ln};
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::{max, pick, sum};
use ehmm_math::simd::vectorise;
use ehmm_model::Structure;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::fault::Role;
use ehmm_model::switching::Switching;
use ehmm_model::trellis::{EDGES, Layer, Step, Trellis};
use fearless_simd::prelude::*;

use super::shared::constant;
use super::sparse::Sparse;
use super::stepper::Stepper;
use crate::forward::{Factors, Scratch};
use crate::particle::{ParticleFilter, Vanished};

/// The fewest particles that are kept, however many branches each has.
const LEAST_SURVIVORS: usize = 8;
/// The least weight of a reference, which may be so unlikely that its own underflows.
const LEAST_WEIGHT: f64 = 1e-100;

type Model<'m> = (&'m Structure, &'m Switching);

fn parts<'m>(evaluator: &Evaluator<'m>) -> Model<'m> {
    (evaluator.structure, evaluator.model.switching().expect("the model has regimes beside linear states"))
}

/// The regimes' trellis is that of one series, and so has one history.
fn step_at(trellis: &Trellis, time: usize) -> Step {
    trellis.histories.distinct[0].steps[time]
}

fn layer_at(trellis: &Trellis, time: usize) -> &Layer {
    &trellis.layers[step_at(trellis, time).layer as usize]
}

/// A particle at one step: the index of its parent among those of the step before, and its node in the trellis.
#[derive(Clone, Copy, Default)]
struct Branch {
    parent: u32,
    node: u32,
}

pub struct SwitchingFilter {
    survivors: usize,
    constant: f64,
    theta: Vec<f64>,
    /// The probabilities of each layer's edges.
    chances: Vec<Factors>,
    scratch: Scratch,
    registers: [Registers; 2],
    /// The particles of all the steps, and where those of each step start.
    branches: Vec<Branch>,
    starts: Vec<usize>,
    /// The weights of the last step's particles, and of its parents.
    weights: [Vec<f64>; 2],
    /// The numbers of those particles and of those parents, eight side by side: the regimes that a line may read, and then the
    /// [cells](Stepper::cells) of a Kalman filter.
    numbers: [Vec<Vector>; 2],
    deviances: Vec<Vector>,
    /// Whether a distribution was undefined for some particle.
    has_met_fault: bool,
    smoother: Sparse,
}

/// Thins some weights that add up to 1, so that about so many `survivors` are left and each has the same mean as before. The
/// `held` one is taken to have survived.
fn thin(weights: &mut [f64], survivors: usize, held: Option<usize>, uniform: f64) {
    // The weight below which a particle survives only by chance, and which it then gets.
    let mut level = 1.0 / survivors as f64;
    let mut heavy = 0;
    loop {
        let light = |weight: f64| if weight < level { weight } else { 0.0 };
        let count = weights.iter().filter(|&&weight| weight >= level).count();
        let mass: f64 = weights.iter().map(|&weight| light(weight)).sum();
        if mass == 0.0 {
            return;
        } else if count <= heavy || count >= survivors {
            // With tied weights, rounding can make the count fall.
            break;
        }
        (heavy, level) = (count, mass / (survivors - count) as f64);
    }
    // The light ones are laid end to end, and those on which an even grid falls survive.
    let mut ahead = match held.filter(|&held| weights[held] < level) {
        Some(held) => {
            (weights[..held].iter().filter(|&&weight| weight < level).sum::<f64>() + uniform * weights[held]) % level
        }
        None => uniform * level,
    };
    for (index, weight) in weights.iter_mut().enumerate() {
        let is_light = *weight < level;
        ahead -= if is_light { *weight } else { 0.0 };
        let is_hit = is_light & ((ahead < 0.0) | (Some(index) == held));
        ahead += if is_hit { level } else { 0.0 };
        *weight = if is_hit {
            level
        } else if is_light {
            0.0
        } else {
            *weight
        };
    }
}

impl SwitchingFilter {
    /// It takes about so many steps of a Kalman filter at each time as its `size`.
    pub fn new(evaluator: &Evaluator, size: usize) -> Self {
        let (structure, switching) = parts(evaluator);
        let most_branches = switching.branches.iter().flatten().map(Vec::len).fold(1, usize::max);
        SwitchingFilter {
            survivors: LEAST_SURVIVORS.max(size / most_branches),
            constant: constant(structure),
            theta: Vec::new(),
            chances: switching.tables.iter().map(|_| Factors::default()).collect(),
            scratch: Scratch::default(),
            registers: Default::default(),
            branches: Vec::new(),
            starts: Vec::new(),
            weights: Default::default(),
            numbers: Default::default(),
            deviances: Vec::new(),
            has_met_fault: false,
            smoother: Sparse::new(structure),
        }
    }

    /// Lets each particle that has a weight branch, and gives the branches their weights before the data.
    fn branch(&mut self, Switching { trellis, branches, .. }: &Switching, time: usize) {
        let Step { layer, rows } = step_at(trellis, time);
        let chances =
            &self.chances[layer as usize].plain[rows[EDGES] as usize * trellis.layers[layer as usize].edges.len()..];
        let first = self.starts.last().copied().unwrap_or(0);
        self.starts.push(self.branches.len());
        self.weights.swap(0, 1);
        let [weights, parents] = &mut self.weights;
        weights.clear();
        for (parent, &weight) in parents.iter().enumerate().filter(|it| *it.1 > 0.0) {
            let class = time
                .checked_sub(1)
                .map_or(0, |before| layer_at(trellis, before).nodes[self.branches[first + parent].node as usize].class);
            for &(edge, node) in branches[layer as usize][class].iter().filter(|it| chances[it.0] > 0.0) {
                self.branches.push(Branch { parent: parent as u32, node: node as u32 });
                weights.push(weight * chances[edge]);
            }
        }
    }

    /// Gives each new particle its parent's numbers, of which there are so many, with its own regimes.
    fn inherit(&mut self, Switching { trellis, recursion, .. }: &Switching, time: usize, count: usize) {
        let nodes = &layer_at(trellis, time).nodes;
        let branches = &self.branches[self.starts[time]..];
        self.numbers.swap(0, 1);
        let [numbers, parents] = &mut self.numbers;
        let stride = parents.len() / self.weights[1].len().div_ceil(LANES);
        numbers.resize(branches.len().div_ceil(LANES) * stride, [0.0; LANES]);
        for (numbers, branches) in numbers.chunks_exact_mut(stride).zip(branches.chunks(LANES)) {
            for lane in 0..LANES {
                let Branch { parent, node } = *branches.get(lane).unwrap_or(&branches[0]);
                let (inherited, side) =
                    (&parents[parent as usize / LANES * stride..][..stride], parent as usize % LANES);
                let mut place = 0;
                for (&state, &offset) in recursion.given.iter().zip(&trellis.offsets) {
                    numbers[place][lane] = nodes[node as usize].window[offset];
                    for _ in 0..recursion.longest_lags[state] {
                        place += 1;
                        numbers[place][lane] = inherited[place - 1][side];
                    }
                    place += 1;
                }
                for (number, inherited) in numbers[place..][..count].iter_mut().zip(&inherited[place..]) {
                    number[lane] = inherited[side];
                }
            }
        }
    }

    /// Takes one step of each particle's Kalman filter, from where the `stepper` stands, and sets the deviances.
    #[inline(always)]
    fn update<S: Simd>(
        &mut self,
        (structure, switching): Model,
        stepper: &mut Stepper<S>,
        time: usize,
        slots: &[usize],
    ) {
        let recursion = &switching.recursion;
        let part = usize::from(!structure.timeline.is_start(time));
        let (expansion, registers) = (&recursion.parts[part].expansion, &mut self.registers[part]);
        let given = slots[slots.len() - 1];
        let stride = self.numbers[0].len() / self.weights[0].len().div_ceil(LANES);
        self.deviances.clear();
        stepper.mark();
        for tile in self.numbers[0].chunks_mut(TILE * stride) {
            expansion.tape.tile(registers, tile.len() / stride * LANES, |input, out| match input {
                Input::Column(column) => out.fill(recursion.columns[column][time]),
                Input::State(place) => {
                    let rows = out.as_chunks_mut().0.iter_mut().zip(tile.chunks_exact(stride));
                    rows.for_each(|(out, numbers)| *out = numbers[slots[place]]);
                }
                _ => out.fill(0.0),
            });
            let outputs: Vec<&[Vector]> =
                (0..expansion.outputs.len()).map(|index| expansion.tape.output(registers, index)).collect();
            for (row, numbers) in tile.chunks_exact_mut(stride).enumerate() {
                stepper.resume(&numbers[given..]);
                stepper.step(time, (&outputs, row), None, None);
                stepper.save(&mut numbers[given..]);
                self.deviances.push(stepper.deviances());
            }
        }
    }

    /// Takes the deviances into the weights, which then add up to 1. Returns the log of the total that they had.
    fn weigh(&mut self) -> Option<f64> {
        let weights = &mut self.weights[0];
        let deviances = Operand::Cells(self.deviances.as_flattened());
        lanes::update(weights, deviances, kernel!(|weight, deviance| ln(weight) - deviance * 0.5));
        for log in weights.iter_mut().filter(|log| log.is_nan()) {
            (*log, self.has_met_fault) = (f64::NEG_INFINITY, true);
        }
        let top = Some(max(weights)).filter(|top| top.is_finite())?;
        lanes::update(weights, Operand::One(top), kernel!(|log, top| exp(log - top)));
        let total = sum(weights);
        weights.iter_mut().for_each(|weight| *weight /= total);
        Some(top + libm::log(total))
    }

    /// The particle that a path's regimes lead to, from the `parent` that they led to before.
    fn find(&self, (structure, switching): Model, time: usize, parent: usize, path: &[f64]) -> Option<usize> {
        let Switching { trellis, recursion, .. } = switching;
        let nodes = &layer_at(trellis, time).nodes;
        let agrees = |node: u32, (&state, &offset): (&usize, &usize)| {
            structure.states[state].law(usize::from(!structure.timeline.is_start(time))).distribution.is_computed()
                || nodes[node as usize].window[offset] == path[state * structure.times + time].round_ties_even()
        };
        self.branches[self.starts[time]..].iter().position(|branch| {
            branch.parent as usize == parent
                && recursion.given.iter().zip(&trellis.offsets).all(|own| agrees(branch.node, own))
        })
    }

    /// An error gives the step at which every weight was zero.
    #[inline(always)]
    fn filter<S: Simd>(
        &mut self,
        simd: S,
        model: Model,
        reference: Option<&[f64]>,
        generator: &mut Generator,
    ) -> Result<f64, usize> {
        let (structure, Switching { recursion, .. }) = model;
        // The place among a particle's numbers of each variable that is given, and then the count of those.
        let is_given = recursion.places.iter().map(|place| usize::from(recursion.given.contains(&place.0)));
        let slots: Vec<usize> =
            is_given.chain([0]).scan(0, |count, own| Some(std::mem::replace(count, *count + own))).collect();
        let mut stepper = Stepper::new(simd, (structure, recursion));
        self.numbers[0] = vec![[0.0; LANES]; slots[slots.len() - 1] + stepper.most_cells()];
        self.weights[0] = vec![1.0];
        let mut held = reference.map(|_| 0);
        let mut log_likelihood = self.constant;
        for time in 0..structure.times {
            if self.weights[0].len() > self.survivors {
                thin(&mut self.weights[0], self.survivors, held, random::uniform(generator));
            }
            held.inspect(|&held| self.weights[0][held] = self.weights[0][held].max(LEAST_WEIGHT));
            self.branch(model.1, time);
            (!self.weights[0].is_empty()).then_some(()).ok_or(time)?;
            if let Some((parent, path)) = held.zip(reference) {
                held = Some(self.find(model, time, parent, path).ok_or(time)?);
            }
            self.inherit(model.1, time, stepper.cells());
            self.update(model, &mut stepper, time, &slots);
            log_likelihood += self.weigh().ok_or(time)?;
        }
        Ok(log_likelihood)
    }
}

impl ParticleFilter for SwitchingFilter {
    fn run(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        reference: Option<&[f64]>,
        generator: &mut Generator,
    ) -> Result<f64, Vanished> {
        let model @ (_, switching) = parts(evaluator);
        theta.clone_into(&mut self.theta);
        self.has_met_fault = false;
        for (chances, tables) in self.chances.iter_mut().zip(&switching.tables) {
            self.has_met_fault |= chances.fill(&tables.densities[EDGES], theta, &mut self.scratch).count > 0;
            chances.exponentiate();
        }
        for (part, registers) in switching.recursion.parts.iter().zip(&mut self.registers) {
            part.expansion.tape.begin(registers, |index| [theta[index]; LANES]);
        }
        self.branches.clear();
        self.starts.clear();
        let estimate = vectorise!(simd => self.filter(simd, model, reference, generator));
        if self.has_met_fault {
            evaluator.suspect.note(theta);
        }
        estimate.map_err(|time| Vanished { time, role: Role::Observation(0) })
    }

    fn draw_path(&mut self, evaluator: &Evaluator, generator: &mut Generator, path: &mut [f64]) -> Option<()> {
        let (structure, Switching { trellis, recursion, .. }) = parts(evaluator);
        let mut particle = pick(&self.weights[0], random::uniform(generator))?;
        for time in (0..structure.times).rev() {
            let Branch { parent, node } = self.branches[self.starts[time] + particle];
            let window = &layer_at(trellis, time).nodes[node as usize].window;
            for (&state, &offset) in recursion.given.iter().zip(&trellis.offsets) {
                path[state * structure.times + time] = window[offset];
            }
            particle = parent as usize;
        }
        self.smoother.draw_path((structure, recursion), &self.theta, generator, path)?;
        for &state in &recursion.given {
            structure.states[state]
                .transition
                .dequantise(generator, &mut path[state * structure.times..][..structure.times]);
        }
        Some(())
    }
}
