//! Fitting a policy for a θ, and the importance weights of the paths that it makes.

use ehmm_dist::family::Atoms;
use ehmm_expr::tape::Registers;
use ehmm_math::simd::lanes::Operand;
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::{sum, sum_of_squares};
use ehmm_model::block::Block;
use ehmm_model::calculus::expansion::PullBack;
use ehmm_model::calculus::recursion::{Draw, Recursion};
use ehmm_model::evaluator::Evaluator;
use ehmm_model::{Laws, Structure};

use super::adjoint::{Adjoint, Goal};
use super::policy::Policy;
use super::walk::{Given, Walk};
use crate::laplace::Reference;
use crate::linearisation::Linearisation;

/// A search for the mode stops within this many squared sds of it, or after this many rounds.
const CLOSE: f64 = 1e-3;
const MOST_ROUNDS: usize = 60;
/// The share of a step that the line search keeps when the step went too far.
const BACKTRACK: f64 = 0.3;
const MOST_BACKTRACKS: usize = 8;

pub struct GuidedProposal {
    pub reference: Reference,
    pub policy: Policy,
    pub walk: Walk,
    /// The linearisations about the reference path, and about the last path whose gradient was wanted.
    linearisation: [Linearisation; 2],
    registers: [Registers; 2],
    block: Block,
    laws: Laws,
    terms: Vec<f64>,
    /// What a gradient needs of each step of a fit.
    steps: Vec<Step>,
    adjoint: Adjoint,
    by_path: Vec<f64>,
}

/// A policy, what it was fitted to, and the walk that it made.
#[derive(Default)]
struct Step {
    linearisation: Linearisation,
    policy: Policy,
    walk: Walk,
}

pub(super) fn parts<'m>(evaluator: &Evaluator<'m>) -> (&'m Structure, &'m Recursion) {
    (evaluator.structure, evaluator.model.recursion().expect("a guide is made only for a recursion"))
}

impl GuidedProposal {
    pub fn new(evaluator: &Evaluator, reference: Reference) -> Self {
        let structure = evaluator.structure;
        let mut policy = Policy::default();
        policy.blind(parts(evaluator));
        // A walk has natural values, whatever the states' scales.
        let natural = vec![Vec::new(); structure.states.len()];
        let walk = Walk::new(parts(evaluator));
        let block = Block { natural, ..Block::new(structure, 0..structure.times, 1) };
        GuidedProposal {
            reference,
            policy,
            walk,
            linearisation: Default::default(),
            registers: Default::default(),
            block,
            laws: Default::default(),
            terms: vec![0.0; structure.times],
            steps: Vec::new(),
            adjoint: Adjoint::default(),
            by_path: vec![0.0; structure.path_length()],
        }
    }

    /// Fits the policy about the walk's path, or else about the reference.
    fn step(&mut self, evaluator: &Evaluator, theta: &[f64], from_walk: bool) {
        if !self.walk.noise.is_empty() {
            let path = if from_walk { &self.walk.path } else { &self.reference.path };
            let linearisation = &mut self.linearisation[usize::from(from_walk)];
            linearisation.expand(parts(evaluator), theta, path, &mut self.registers);
            self.policy.fit(parts(evaluator), linearisation);
        }
    }

    /// Takes the reference's steps for a θ, and returns the squared length of each, in sds. It changes the walk's path.
    pub fn fit(&mut self, evaluator: &Evaluator, theta: &[f64]) -> Vec<f64> {
        self.step(evaluator, theta, false);
        let mut distances = vec![self.policy.distance];
        while distances.len() < self.reference.steps && self.follow(evaluator, theta, Given::Share(1.0)).is_some() {
            self.step(evaluator, theta, true);
            distances.push(self.policy.distance);
        }
        distances
    }

    /// [Fits](GuidedProposal::fit) the policy, and returns it with the linearisation that it was fitted to.
    pub(super) fn refit(&mut self, evaluator: &Evaluator, theta: &[f64]) -> (&Policy, &Linearisation) {
        let steps = self.fit(evaluator, theta).len();
        (&self.policy, &self.linearisation[usize::from(steps > 1)])
    }

    fn follow(&mut self, evaluator: &Evaluator, theta: &[f64], given: Given) -> Option<()> {
        self.walk.run(parts(evaluator), theta, &self.policy, given)
    }

    /// The log density of a new walk's ε and the data.
    fn log_density(&mut self, evaluator: &mut Evaluator, theta: &[f64], given: Given) -> f64 {
        if self.follow(evaluator, theta, given).is_none() {
            evaluator.suspect.note(theta);
            return f64::NEG_INFINITY;
        }
        let (structure, recursion) = parts(evaluator);
        self.block
            .unconstrained
            .iter_mut()
            .zip(self.walk.path.chunks(structure.times))
            .for_each(|(unconstrained, values)| unconstrained.copy_from_slice(values));
        self.block.surround();
        evaluator.prepare(&mut self.block);
        self.terms.fill(0.0);
        evaluator.add_observations(theta, &self.block, &mut self.terms);
        for (part, steps) in structure.timeline.parts().into_iter().enumerate().filter(|(_, steps)| !steps.is_empty()) {
            for (state, _) in
                recursion.parts[part].draws.iter().enumerate().filter(|(_, draw)| matches!(draw, Draw::Noisy(_, false)))
            {
                let given = self.block.leading_to(steps.clone());
                let law = &evaluator.state_law(theta, (part == 0, state), &given, &mut self.laws).distribution;
                law.add_log_density(
                    &mut self.terms[steps.clone()],
                    1,
                    Operand::Cells(&given.next[state]),
                    self.laws.of(state),
                    Atoms::Refused,
                );
            }
        }
        Some(self.walk.log_density + sum(&self.terms))
            .filter(|log_density| log_density.is_finite())
            .unwrap_or(f64::NEG_INFINITY)
    }

    /// Makes the path that the walk's noise stands for. Returns its log weight: the density of the noise and the data,
    /// over the standard normal one of the noise.
    pub fn unwhiten(&mut self, evaluator: &mut Evaluator, theta: &[f64]) -> f64 {
        let weight = self.log_density(evaluator, theta, Given::Noise)
            + self.walk.log_volume
            + 0.5 * sum_of_squares(&self.walk.noise);
        if weight.is_finite() { weight } else { f64::NEG_INFINITY }
    }

    /// Sets the noise to that of a path, and returns its log weight. Noise that has no effect is drawn afresh.
    pub fn whiten(&mut self, evaluator: &mut Evaluator, theta: &[f64], path: &[f64], generator: &mut Generator) -> f64 {
        self.walk.path.copy_from_slice(path);
        let log_density = self.log_density(evaluator, theta, Given::Path);
        if log_density.is_finite() && self.walk.noise.iter().any(|noise| noise.is_nan()) {
            let mut fresh = self.walk.noise.clone();
            random::normals(generator, &mut fresh);
            self.walk
                .noise
                .iter_mut()
                .zip(fresh)
                .filter(|(noise, _)| noise.is_nan())
                .for_each(|(noise, fresh)| *noise = fresh);
            return self.unwhiten(evaluator, theta);
        }
        log_density + self.walk.log_volume + 0.5 * sum_of_squares(&self.walk.noise)
    }

    /// The gradient of the log weight by the walk's noise, under the present policy. `None` if there is no path for it.
    pub fn noise_gradient(&mut self, evaluator: &Evaluator, theta: &[f64], out: &mut [f64]) -> Option<()> {
        self.follow(evaluator, theta, Given::Noise)?;
        self.linearisation[1].expand(parts(evaluator), theta, &self.walk.path, &mut self.registers);
        self.adjoint.of_walk(parts(evaluator), (&self.walk, &self.policy), &self.linearisation[1], Goal::LogDensity);
        let slopes = self.adjoint.by_noise.iter().zip(&self.walk.noise);
        out.iter_mut().zip(slopes).for_each(|(out, (slope, noise))| *out = slope + noise);
        sum(out).is_finite().then_some(())
    }

    /// The log weight of the walk's noise at a θ, with the policy fitted there. With the noise held fixed, it is the
    /// likelihood of an extended target.
    pub fn log_weight(&mut self, evaluator: &mut Evaluator, theta: &[f64]) -> f64 {
        self.fit(evaluator, theta);
        self.unwhiten(evaluator, theta)
    }

    /// Adds the gradient of the [log weight](GuidedProposal::log_weight) to that by θ, and sets that by the noise.
    pub fn add_gradient(
        &mut self,
        evaluator: &Evaluator,
        theta: &[f64],
        [by_theta, by_noise]: [&mut [f64]; 2],
    ) -> Option<()> {
        let model = parts(evaluator);
        let count = if self.walk.noise.is_empty() { 0 } else { self.reference.steps };
        self.steps.resize_with(count, || Step { walk: Walk::new(model), ..Step::default() });
        let mut path = &self.reference.path;
        for (index, Step { linearisation, policy, walk }) in self.steps.iter_mut().enumerate() {
            linearisation.expand(model, theta, path, &mut self.registers);
            policy.fit(model, linearisation);
            if index + 1 < count {
                walk.run(model, theta, policy, Given::Share(1.0))?;
            } else {
                std::mem::swap(policy, &mut self.policy);
            }
            path = &walk.path;
        }
        self.noise_gradient(evaluator, theta, by_noise)?;
        let GuidedProposal { steps, adjoint, by_path, registers: [registers, _], .. } = self;
        let seeds = (PullBack::LinesAndPotentials, &mut adjoint.seeds);
        self.linearisation[1].pull_back(model, theta, seeds, registers, [by_theta, &mut []]);
        let mut walked = (&self.walk, &self.policy);
        for (index, Step { linearisation, .. }) in steps.iter().enumerate().rev() {
            adjoint.of_policy(model, walked, linearisation, by_path);
            let kind = if index > 0 { PullBack::AllAndStates } else { PullBack::All };
            linearisation.pull_back(model, theta, (kind, &mut adjoint.seeds), registers, [by_theta, by_path]);
            if let Some(Step { walk, policy, .. }) = steps[..index].last() {
                walked = (walk, policy);
                adjoint.of_walk(model, walked, linearisation, Goal::Path(by_path));
                linearisation.pull_back(
                    model,
                    theta,
                    (PullBack::Lines, &mut adjoint.seeds),
                    registers,
                    [by_theta, &mut []],
                );
            }
        }
        sum(by_theta).is_finite().then_some(())
    }

    /// Moves the reference to the nearest mode, or from the model's own typical path if there is none near it. Returns
    /// Laplace's estimate of the log likelihood.
    pub fn find_mode(&mut self, evaluator: &mut Evaluator, theta: &[f64]) -> Option<f64> {
        evaluator.quietly(|evaluator| {
            self.step(evaluator, theta, false);
            let mut best = self.log_density(evaluator, theta, Given::Share(0.0));
            if !best.is_finite() {
                self.policy.blind(parts(evaluator));
                best = Some(self.log_density(evaluator, theta, Given::Share(1.0)))
                    .filter(|log_density| log_density.is_finite())?;
            }
            let mut volume = self.walk.log_volume;
            for _ in 0..MOST_ROUNDS {
                self.reference.path.copy_from_slice(&self.walk.path);
                self.step(evaluator, theta, false);
                let distance = self.policy.distance;
                let shares = std::iter::successors(Some(1.0), |share| Some(share * BACKTRACK)).take(MOST_BACKTRACKS);
                let mut log_densities = shares
                    .take_while(|share| share * share * distance > CLOSE)
                    .map(|share| self.log_density(evaluator, theta, Given::Share(share)));
                let Some(log_density) = log_densities.find(|&log_density| log_density > best) else { break };
                best = log_density;
                volume = self.walk.log_volume;
            }
            let has_path = self.follow(evaluator, theta, Given::Share(0.0)).is_some();
            Some(best + if has_path { self.walk.log_volume } else { volume })
        })
    }
}
