//! The bootstrap particle filter, with systematic resampling.
//!
//! Given a reference path it is the conditional filter of Andrieu, Doucet and Holenstein (2010), with the ancestor
//! sampling of Lindsten, Jordan and Schön (2014). The resampling grid is then drawn given that one of its points falls
//! on the reference's ancestor, and the reference takes that point's slot. Where a step has no density, the reference
//! keeps its own ancestors.

use ehmm_math::simd::gauss::Axis;
use ehmm_math::simd::lanes::{LANES, Operand};
use ehmm_math::simd::log_gauss::add_log_sums;
use ehmm_math::simd::math::LN_SQRT_TAU;
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::{exponentiate, log_sum_exp, pick, sum};
use ehmm_math::simd::resample;
use ehmm_model::block::Block;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::fault::Role;
use ehmm_model::kind::guided_recursion;
use ehmm_model::{Laws, Model, Structure};

use crate::discard_impossible;

/// The time and the distribution at which every particle had weight zero.
#[derive(Clone, Copy, Debug)]
pub struct Vanished {
    pub time: usize,
    pub role: Role,
}

/// What estimates the likelihood without bias, and draws a path to go with the estimate.
pub trait ParticleFilter {
    /// The log of an estimate of p(y | θ). Given a reference path, it is drawn from its distribution given that path.
    fn run(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        reference: Option<&[f64]>,
        generator: &mut Generator,
    ) -> Result<f64, Vanished>;

    /// Draws one of the paths of the last run, which must have had a finite estimate.
    fn draw_path(&mut self, evaluator: &Evaluator, generator: &mut Generator, path: &mut [f64]) -> Option<()>;
}

impl ParticleFilter for Filter {
    fn run(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        reference: Option<&[f64]>,
        generator: &mut Generator,
    ) -> Result<f64, Vanished> {
        Filter::run(self, evaluator, theta, reference, generator)
    }

    fn draw_path(&mut self, _: &Evaluator, generator: &mut Generator, path: &mut [f64]) -> Option<()> {
        Filter::draw_path(self, generator, path)
    }
}

#[derive(Clone)]
pub struct Filter {
    particles: Block,
    /// The reference's state at one time.
    held: Block,
    laws: Laws,
    resampled: Laws,
    log_weights: Vec<f64>,
    weights: Vec<f64>,
    spare: Vec<f64>,
    terms: Vec<[f64; LANES]>,
    /// The steps at which particles are weighted and remembered. Those between the times of the data are left out
    /// unless another move reads them.
    steps: Vec<usize>,
    /// Every particle's unconstrained values, by those steps and then by component.
    history: Vec<f64>,
    /// The ancestors of the particles at each time that followed a resampling, with one spare entry.
    ancestors: Vec<u32>,
    was_resampled: Vec<bool>,
}

/// The steps of a path that a filter fills in.
fn remembered(model: &dyn Model) -> Vec<usize> {
    let structure = model.structure();
    if structure.has_density || guided_recursion(model).is_some() {
        (0..structure.times).collect()
    } else {
        structure.timeline.kept().collect()
    }
}

/// The numbers that a filter holds for each particle.
pub fn remembered_length(model: &dyn Model) -> usize {
    remembered(model).len() * model.structure().states.len()
}

impl Filter {
    pub fn new(evaluator: &Evaluator, size: usize) -> Self {
        Filter::remembering(evaluator.structure, size, remembered(evaluator.model))
    }

    /// Makes a filter whose paths have every step, whatever the model.
    pub fn whole(evaluator: &Evaluator, size: usize) -> Self {
        Filter::remembering(evaluator.structure, size, (0..evaluator.structure.times).collect())
    }

    fn remembering(structure: &Structure, size: usize, steps: Vec<usize>) -> Self {
        Filter {
            particles: Block::new(structure, 0..1, size),
            held: Block::new(structure, 0..1, 1),
            laws: Laws::default(),
            resampled: Laws::default(),
            log_weights: vec![0.0; size],
            weights: vec![0.0; size],
            spare: vec![0.0; size],
            terms: Vec::new(),
            history: vec![0.0; steps.len() * structure.states.len() * size],
            ancestors: vec![0; steps.len() * size + 1],
            was_resampled: vec![false; steps.len()],
            steps,
        }
    }

    /// The log of an unbiased estimate of p(y | θ).
    pub fn run(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        reference: Option<&[f64]>,
        generator: &mut Generator,
    ) -> Result<f64, Vanished> {
        self.run_to(evaluator.structure.times, evaluator, theta, reference, generator)
    }

    /// Runs up to the first time of `block`, and estimates the log density of each of its states then, with the data
    /// before. The model must not be sequential.
    pub fn predict(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        reference: Option<&[f64]>,
        generator: &mut Generator,
        block: &Block,
        out: &mut [f64],
    ) {
        let Ok(estimate) = self.run_to(block.times.start, evaluator, theta, reference, generator) else {
            return out.fill(f64::NEG_INFINITY);
        };
        let structure = evaluator.structure;
        let size = self.weights.len();
        let is_valid = evaluator.transition(theta, &self.particles, &mut self.laws);
        let shift = estimate - log_sum_exp(&self.log_weights);
        let sd =
            |component: usize| if let Operand::One(sd) = self.laws.arguments(component)[1] { Some(sd) } else { None };
        let sds: Option<Vec<f64>> = (0..structure.states.len()).map(sd).collect();
        // With one sd, a normal density is the same with the value and the mean exchanged.
        if let Some(sds) = sds.filter(|_| is_valid && structure.is_gaussian()) {
            (0..sds.len()).for_each(|component| self.laws.broadcast(component, 0));
            out.fill(shift - sds.iter().map(|&sd| libm::log(sd) + LN_SQRT_TAU).sum::<f64>());
            let axis = |component: usize| Axis {
                points: self.laws.normal_row(component, 0).0,
                means: &block.unconstrained[component][..block.width],
                sd: Operand::One(sds[component]),
            };
            return add_log_sums(sds.len(), axis, &self.log_weights, &mut self.terms, out);
        }
        for (cell, out) in out.iter_mut().enumerate() {
            self.spare.copy_from_slice(&self.log_weights);
            for (component, state) in structure.states.iter().enumerate() {
                let values = block.scales(component, cell..cell + 1).map(|values| Operand::One(values[0]));
                state.transition.add_log_density(&mut self.spare, size, values, self.laws.of(component));
            }
            *out = shift + log_sum_exp(&self.spare);
        }
    }

    /// After a [prediction](Filter::predict) for `time`, draws the path before it given its state then.
    pub fn draw_before(
        &mut self,
        evaluator: &Evaluator,
        time: usize,
        generator: &mut Generator,
        path: &mut [f64],
    ) -> Option<()> {
        self.hold(evaluator, path, time);
        self.draw_ancestor(evaluator, time, generator).map(|particle| self.trace(particle, time, path))
    }

    fn run_to(
        &mut self,
        end: usize,
        evaluator: &mut Evaluator,
        theta: &[f64],
        reference: Option<&[f64]>,
        generator: &mut Generator,
    ) -> Result<f64, Vanished> {
        let structure = evaluator.structure;
        let size = self.weights.len();
        let is_sequential = evaluator.structure.is_sequential();
        let mut log_likelihood = 0.0;
        let mut record = 0;
        let mut slot = None;
        let mut culprit = None;
        // The total of `weights`, or `None` while they are all equal.
        let mut total = None;
        self.log_weights.fill(0.0);
        self.was_resampled.fill(false);
        for time in 0..end {
            let state_role = |component| {
                if structure.timeline.is_start(time) { Role::Initial(component) } else { Role::Transition(component) }
            };
            match (is_sequential, time) {
                (false, 0) => evaluator.initial(theta, size, &mut self.laws),
                (false, _) => _ = evaluator.transition(theta, &self.particles, &mut self.laws),
                _ => {}
            }
            if let Some(path) = reference.filter(|_| structure.has_density || time == 0) {
                self.hold(evaluator, path, time);
                if is_sequential && time > 0 {
                    self.particles
                        .next
                        .iter_mut()
                        .enumerate()
                        .for_each(|(component, next)| next.fill(self.held.natural(component)[0]));
                    evaluator.quietly(|evaluator| evaluator.transition(theta, &self.particles, &mut self.laws));
                }
                slot =
                    Some(self.draw_ancestor(evaluator, time, generator).ok_or(Vanished { time, role: state_role(0) })?);
            }
            if let Some(total) = total {
                let ancestors = &mut self.ancestors[record * size..][..=size];
                slot = resample::systematic(&self.weights, total, slot, random::uniform(generator), ancestors);
                match is_sequential {
                    true => self.particles.gather(&ancestors[..size], &mut self.spare),
                    false => self.resampled.gather(&self.laws, &ancestors[..size]),
                }
                self.was_resampled[record] = true;
                self.log_weights.fill(0.0);
            }
            if is_sequential {
                evaluator.advance(theta, time, (&mut self.particles, &mut self.laws), generator, |_, _, _| {});
            } else {
                self.particles.times = time..time + 1;
                evaluator.draw_states(
                    if total.is_some() { &self.resampled } else { &self.laws },
                    generator,
                    &mut self.particles,
                );
            }

            let is_remembered = self.steps[record] == time;
            let held = slot.zip(reference).filter(|_| is_remembered);
            held.inspect(|&(slot, _)| self.log_weights[slot] = 0.0);
            for (component, unconstrained) in self.particles.unconstrained.iter_mut().enumerate() {
                held.inspect(|&(slot, path)| unconstrained[slot] = path[component * structure.times + time]);
                if discard_impossible(unconstrained, &mut self.log_weights) {
                    // In a sequential model, the first to fail takes the later ones with it.
                    culprit = culprit.filter(|_| is_sequential).or(Some((time, state_role(component))));
                }
                if is_remembered {
                    self.history[(record * structure.states.len() + component) * size..][..size]
                        .copy_from_slice(unconstrained);
                }
            }
            evaluator.prepare(&mut self.particles);
            total = None;
            record += usize::from(is_remembered);
            if is_remembered && (culprit.is_some() || structure.is_observed(time)) {
                let culprit = culprit.take().filter(|_| self.log_weights.iter().all(|weight| weight.is_infinite()));
                evaluator.add_observations(theta, &self.particles, &mut self.log_weights);
                let scale = resample::to_weights(&self.log_weights, &mut self.weights);
                if !scale.is_finite() {
                    let (time, role) =
                        culprit.unwrap_or_else(|| (time, evaluator.least_likely_series(theta, &self.particles)));
                    return Err(Vanished { time, role });
                }
                let mass = sum(&self.weights);
                log_likelihood += scale + libm::log(mass / size as f64);
                total = Some(mass);
            }
        }
        if total.is_none() {
            self.weights.fill(1.0);
        }
        Ok(log_likelihood)
    }

    /// Takes up the reference's state at `time`.
    fn hold(&mut self, evaluator: &Evaluator, path: &[f64], time: usize) {
        for (component, state) in evaluator.structure.states.iter().enumerate() {
            let unconstrained = path[component * evaluator.structure.times + time];
            self.held.unconstrained[component][0] = unconstrained;
            if let Some(natural) = self.held.natural[component].first_mut() {
                *natural = state.law(time).scale.to_natural(unconstrained);
            }
        }
    }

    /// Picks the particle from which the held state descends. At the first time, any slot will do.
    fn draw_ancestor(&mut self, evaluator: &Evaluator, time: usize, generator: &mut Generator) -> Option<usize> {
        let size = self.weights.len();
        if time == 0 {
            return Some(random::index(generator, size));
        }
        self.spare.copy_from_slice(&self.log_weights);
        for (component, state) in evaluator.structure.states.iter().enumerate() {
            let values = self.held.scales(component, 0..1).map(|values| Operand::One(values[0]));
            state.transition.add_log_density(&mut self.spare, size, values, self.laws.of(component));
        }
        exponentiate(&mut self.spare);
        pick(&self.spare, random::uniform(generator))
    }

    /// Draws one of the paths of the last run, which must have had a finite estimate.
    pub fn draw_path(&self, generator: &mut Generator, path: &mut [f64]) -> Option<()> {
        pick(&self.weights, random::uniform(generator))
            .map(|particle| self.trace(particle, self.was_resampled.len(), path))
    }

    /// Writes the line of a particle, at so many of the remembered steps.
    fn trace(&self, mut particle: usize, end: usize, path: &mut [f64]) {
        let size = self.weights.len();
        let components = self.particles.unconstrained.len();
        for (record, &step) in self.steps[..end].iter().enumerate().rev() {
            for (component, values) in path.chunks_mut(path.len() / components).enumerate() {
                values[step] = self.history[(record * components + component) * size + particle];
            }
            if self.was_resampled[record] {
                particle = self.ancestors[record * size + particle] as usize;
            }
        }
    }
}
