//! A Hamiltonian trajectory.
//!
//! It works in coordinates in which the posterior is close to standard normal. The flow of that distribution is a
//! rotation, which is followed exactly, and only the rest of the gradient gives kicks (Casas, Sanz-Serna and Shaw,
//! 2022). A quarter turn makes a nearly independent draw, in a few steps however many coordinates there are. A wrong
//! gradient could only lower the acceptance.
//!
//! Steps that suit the bulk of a posterior are too long for its narrow parts, where a chain would stick. So a trajectory that
//! fails to keep its energy is made again with shorter steps. Its end counts only if the longer steps fail from there too, since
//! the way back would otherwise not be taken (as in Biron-Lattes and others, 2024).

use std::f64::consts::FRAC_PI_2;

use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::sum_of_squares;

use super::context::Context;
use super::step_size::StepSize;

/// The limits on the length of a trajectory, as shares of the usual one. Varying it keeps a trajectory from coming
/// back to where it was.
const LEAST_TURNS: f64 = 0.7;
const MOST_TURNS: f64 = 1.4;
/// A trajectory has failed if its energy changed by more than this.
const TOLERANCE: f64 = 3.0;
/// Each attempt has steps this many times shorter than the last, and more of them by the count of the first. That bounds the
/// waste where no step would serve.
const REFINEMENT: f64 = 3.0;
const ATTEMPTS: usize = 4;
/// The most steps of a trajectory for each quarter turn of its usual length, which bounds the cost of a tiny step size.
const MOST_STEPS: f64 = 24.0;
/// A trajectory has diverged if its energy rose by more than this, as in Stan.
const DIVERGENT_RISE: f64 = 1000.0;
/// The step size from which the warm-up starts, for a posterior that is not tempered.
pub const FIRST_STEP: f64 = 0.8;
/// The acceptance at which it holds the step size is above what is best in the bulk of a posterior, for the sake of its
/// tails.
const ACCEPTANCE: f64 = 0.82;
const GAIN: f64 = 6.0;
/// Outside these step sizes, a trajectory is of no use or can gain no more.
const LEAST_STEP: f64 = 0.02;
const MOST_STEP: f64 = 1.6;

/// The steps of a trajectory, and the angle of each.
#[derive(Clone, Copy)]
struct Steps {
    count: usize,
    angle: f64,
}

impl Steps {
    fn new(longest: f64, length: f64, generator: &mut Generator) -> Self {
        let whole = FRAC_PI_2 * length * (LEAST_TURNS + (MOST_TURNS - LEAST_TURNS) * random::uniform(generator));
        let count = (whole / longest).ceil().min((MOST_STEPS * length).ceil());
        Steps { count: count as usize, angle: longest.min(whole / count) }
    }

    fn of_attempt(self, attempt: usize) -> Self {
        Steps { count: self.count * (1 + attempt), angle: self.angle / REFINEMENT.powi(attempt as i32) }
    }
}

/// Where a trajectory starts.
#[derive(Default)]
struct Origin {
    position: Vec<f64>,
    momentum: Vec<f64>,
    energy: f64,
}

fn has_failed(fall: Option<f64>) -> bool {
    !fall.is_some_and(|fall| fall.abs() < TOLERANCE)
}

fn rotate(positions: &mut [f64], momenta: &mut [f64], angle: f64) {
    let (sin, cos) = libm::sincos(angle);
    for (position, momentum) in positions.iter_mut().zip(momenta) {
        (*position, *momentum) = (cos * *position + sin * *momentum, cos * *momentum - sin * *position);
    }
}

/// The probability of accepting a trajectory, given the log of its ratio.
pub fn chance(log_ratio: Option<f64>) -> f64 {
    log_ratio.filter(|ratio| ratio.is_finite()).map_or(0.0, |ratio| libm::exp(ratio.min(0.0)))
}

/// A density that is standard normal times a weight.
pub trait Target {
    /// `None` where the weight is zero.
    fn log_weight(&mut self, context: &mut Context, position: &[f64]) -> Option<f64>;

    /// Sets the gradient of the log weight. `None` where there is none.
    fn gradient(&mut self, context: &mut Context, position: &[f64], out: &mut [f64]) -> Option<()>;
}

pub struct Trajectory {
    /// The step size is an angle.
    pub step_size: StepSize,
    /// Whether the last trajectory's energy rose out of all measure, or it reached a place with no density.
    pub has_diverged: bool,
    /// Whether it took more than one attempt.
    pub was_retried: bool,
    length: f64,
    pub position: Vec<f64>,
    momentum: Vec<f64>,
    gradient: Vec<f64>,
    origin: Origin,
}

impl Trajectory {
    /// `length` is the usual one, in quarter turns.
    pub fn new(step: f64, length: f64) -> Self {
        Trajectory {
            step_size: StepSize::new(step, ACCEPTANCE, GAIN, LEAST_STEP..=MOST_STEP),
            has_diverged: false,
            was_retried: false,
            length,
            position: Vec::new(),
            momentum: Vec::new(),
            gradient: Vec::new(),
            origin: Origin::default(),
        }
    }

    fn energy(&self, log_weight: f64) -> f64 {
        0.5 * (sum_of_squares(&self.position) + sum_of_squares(&self.momentum)) - log_weight
    }

    /// Makes the present position the origin, with the momentum reversed.
    fn turn_back(&mut self, energy: f64) {
        self.origin.position.clone_from(&self.position);
        self.origin.momentum.clear();
        self.origin.momentum.extend(self.momentum.iter().map(|momentum| -momentum));
        self.origin.energy = energy;
    }

    /// Goes from the origin, and returns the fall in the energy.
    fn integrate(
        &mut self,
        context: &mut Context,
        target: &mut impl Target,
        Steps { count, angle }: Steps,
    ) -> Option<f64> {
        self.origin.energy.is_finite().then_some(())?;
        self.position.clone_from(&self.origin.position);
        self.momentum.clone_from(&self.origin.momentum);
        for step in 0..count {
            context.counts.linearisations += 1;
            rotate(&mut self.position, &mut self.momentum, if step == 0 { 0.5 * angle } else { angle });
            target.gradient(context, &self.position, &mut self.gradient)?;
            self.momentum.iter_mut().zip(&self.gradient).for_each(|(momentum, slope)| *momentum += angle * slope);
            sum_of_squares(&self.momentum).is_finite().then_some(())?;
        }
        rotate(&mut self.position, &mut self.momentum, 0.5 * angle);
        target.log_weight(context, &self.position).map(|log_weight| self.origin.energy - self.energy(log_weight))
    }

    /// Follows a trajectory from the `position`, which has this log weight, and returns whether its end is accepted. That
    /// end is the last place at which the target was evaluated.
    pub fn follow(&mut self, context: &mut Context, target: &mut impl Target, log_weight: f64) -> bool {
        self.momentum.resize(self.position.len(), 0.0);
        self.gradient.resize(self.position.len(), 0.0);
        random::normals(&mut context.generator, &mut self.momentum);
        self.turn_back(self.energy(log_weight));
        let steps = Steps::new(self.step_size.size, self.length, &mut context.generator);
        let mut fall = self.integrate(context, target, steps);
        let first = fall.filter(|fall| fall.is_finite());
        let mut failures = 0;
        while has_failed(fall) && failures + 1 < ATTEMPTS {
            failures += 1;
            fall = self.integrate(context, target, steps.of_attempt(failures));
        }
        // Shorter steps are no cure for a trajectory that leaves the support, as it may at the edge of a prior.
        self.step_size.acceptance = chance(first.or(fall));
        self.has_diverged = !fall.is_some_and(|fall| fall > -DIVERGENT_RISE);
        self.was_retried = failures > 0;
        let is_accepted = random::uniform(&mut context.generator) < chance(fall);
        let Some(fall) = fall.filter(|_| is_accepted && self.was_retried) else { return is_accepted };
        self.turn_back(self.origin.energy - fall);
        let is_reversible =
            (0..failures).all(|attempt| has_failed(self.integrate(context, target, steps.of_attempt(attempt))));
        self.position.clone_from(&self.origin.position);
        is_reversible && target.log_weight(context, &self.position).is_some()
    }
}
