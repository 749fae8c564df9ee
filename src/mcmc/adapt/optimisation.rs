//! From the best few starts to their modes, by the quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno.
//!
//! Where there are several modes of some weight, chains with consecutive seeds take different ones, so that their
//! disagreement shows. Each then starts from a draw about its mode.

use ehmm_dist::scale::Scale;
use ehmm_math::matrix::{Lower, Moments, dot};
use ehmm_math::simd::random::{self, Generator};
use ehmm_model::Structure;
use ehmm_model::evaluator::Evaluator;
use rand::SeedableRng;
use serde::{Deserialize, Serialize};

use super::joint::{Found, Joint, median, to_unconstrained};
use super::objective::Objective;
use crate::kernels::context::Context;

/// So many starts find both of two like modes seven times in eight.
const STARTS: usize = 4;
/// An ascent ends within this many squared sds of its mode, or of one that is known already.
const CLOSE: f64 = 0.05;
const SAME: f64 = 4.0;
/// A mode counts if its log mass is within this of the greatest: about 2%.
const CONTENDER_MARGIN: f64 = 4.0;
/// The most steps of an ascent, on top of one for each parameter. Sampling takes on whatever is left.
const MOST_STEPS: usize = 60;
/// The longest step on a log or logit scale, over which no quadratic holds.
const LONGEST_STEP: f64 = 2.0;
/// The share of a step that the line search keeps when the step went too far.
const BACKTRACK: f64 = 0.3;
const MOST_BACKTRACKS: usize = 10;
/// The share of a parameter's scale over which an exact gradient is differenced, to give the Hessian.
const EXACT_NUDGE: f64 = 1e-6;
/// The share is larger for a gradient that may have lost some digits.
const ROUGH_NUDGE: f64 = 1e-3;
/// The count of draws about the mode, to which the first pools are fitted, and of draws that give a prior's scale.
const DRAWS: usize = 12;

#[derive(Clone, Serialize, Deserialize)]
pub struct Ascent {
    pub unconstrained: Vec<f64>,
    pub mode: Joint,
    pub log_posterior: f64,
    pub gradient: Vec<f64>,
    /// The inverse of the curvature, and whether it was measured here and not updated from elsewhere.
    pub covariance: Lower,
    is_fresh: bool,
    steps: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Optimisation {
    found: Found,
    /// The starts that have been taken up.
    started: usize,
    ascent: Option<Ascent>,
    optima: Vec<Ascent>,
    /// The scale of each prior, on the unconstrained scale.
    prior_scales: Vec<f64>,
}

/// A robust scale of each prior on the unconstrained scale, given the parameters that it reads in a θ.
pub fn prior_scales(structure: &Structure, theta: &[f64], generator: &mut Generator) -> Vec<f64> {
    let scales = structure.parameters.iter().map(|parameter| {
        let mut draw = || parameter.unconstrained_scale().to_unconstrained(parameter.draw(theta, generator));
        median((0..DRAWS).map(|_| (draw() - draw()).abs())).filter(|scale| scale.is_normal()).unwrap_or(1.0)
    });
    scales.collect()
}

impl Optimisation {
    pub fn new(context: &mut Context, found: Found) -> Self {
        Optimisation {
            prior_scales: prior_scales(context.shared(), &found.draws[0].theta, &mut context.generator),
            found: Found { can_optimise: false, ..found },
            started: 0,
            ascent: None,
            optima: Vec::new(),
        }
    }

    /// Makes one step, and returns draws about a mode after the last.
    pub fn advance(&mut self, context: &mut Context, seed: i64) -> Option<Found> {
        let mut objective = Objective::new(&context.evaluator).holding(&self.found.draws[0].theta);
        let evaluator = &mut context.evaluator;
        let Some(mut ascent) = self.ascent.take() else {
            let Some(start) = self.found.draws.get(self.started).filter(|_| self.started < STARTS) else {
                return Some(self.finish(context, &mut objective, seed));
            };
            self.ascent = Ascent::new(evaluator, &mut objective, start, &self.prior_scales);
            self.started += 1;
            return None;
        };
        if self.optima.iter().any(|optimum| optimum.distance_to(&ascent.unconstrained) < SAME) {
            return None;
        }
        let has_moved = ascent.step(evaluator, &mut objective).is_some();
        if !has_moved && ascent.is_fresh {
            self.optima.push(ascent);
        } else if has_moved || ascent.measure(evaluator, &mut objective, &self.prior_scales).is_some() {
            self.ascent = Some(ascent);
        }
        None
    }

    fn finish(
        &mut self,
        Context { evaluator, generator, .. }: &mut Context,
        objective: &mut Objective,
        seed: i64,
    ) -> Found {
        let log_mass = |optimum: &Ascent| {
            // The same noise for each keeps its error out of their differences.
            let log_posterior = objective
                .log_posterior(evaluator, &optimum.unconstrained, &optimum.mode.path)
                .map_or(f64::MIN, |(_, mut mode)| {
                    objective.sampled_log_posterior(&mut mode, &mut Generator::seed_from_u64(0))
                });
            log_posterior.max(f64::MIN) + optimum.moments().factor(0.0).log_determinant()
        };
        let masses: Vec<f64> = self.optima.iter().map(log_mass).collect();
        let most = masses.iter().copied().fold(f64::MIN, f64::max);
        let mut contenders: Vec<&Ascent> =
            self.optima.iter().zip(masses).filter(|it| it.1 >= most - CONTENDER_MARGIN).map(|it| it.0).collect();
        let Some(&first) = contenders.first() else { return self.found.clone() };
        // Every chain must put them in the same order, so it is that of the parameter in which they differ most.
        let deviation = |k: usize| {
            contenders.iter().map(|own| (own.unconstrained[k] - first.unconstrained[k]).abs()).fold(0.0, f64::max)
                / first.covariance.at(k, k).sqrt()
        };
        let widest = (0..first.unconstrained.len()).map(deviation).fold(0.0, f64::max);
        let telling = (0..first.unconstrained.len()).find(|&k| deviation(k) >= 0.5 * widest).unwrap_or(0);
        contenders.sort_by(|a, b| a.unconstrained[telling].total_cmp(&b.unconstrained[telling]));
        let optimum = contenders[seed.rem_euclid(contenders.len() as i64) as usize];

        let moments = optimum.moments();
        let mut draws = Vec::new();
        // With the groups' own parameters held, what only their priors read would be drawn from its own prior, however vague.
        let holds_own = optimum.unconstrained.len() < optimum.mode.theta.len();
        for _ in 0..if holds_own { 0 } else { DRAWS } {
            let mut unconstrained = optimum.unconstrained.clone();
            random::normals(generator, &mut unconstrained);
            moments.factor(0.0).times(&mut unconstrained);
            unconstrained
                .iter_mut()
                .zip(&optimum.unconstrained)
                .for_each(|(unconstrained, centre)| *unconstrained += centre);
            // Far below what a draw should reach, the curvature at the mode was no guide.
            let least = optimum.log_posterior - CONTENDER_MARGIN - unconstrained.len() as f64;
            if let Some((_, mut joint)) =
                objective.log_posterior(evaluator, &unconstrained, &optimum.mode.path).filter(|it| it.0 > least)
            {
                objective.sampled_log_posterior(&mut joint, generator);
                draws.push(joint);
            }
        }
        draws.push(optimum.mode.clone());
        Found { draws, moments: Some(moments), suits_laplace: true, can_optimise: false }
    }
}

impl Ascent {
    pub fn new(
        evaluator: &mut Evaluator,
        objective: &mut Objective,
        start: &Joint,
        prior_scales: &[f64],
    ) -> Option<Self> {
        let unconstrained = to_unconstrained(objective.shared, &start.theta);
        let (log_posterior, mode) = objective.log_posterior(evaluator, &unconstrained, &start.path)?;
        let gradient = objective.gradient(evaluator, &unconstrained, &mode)?;
        let mut ascent = Ascent {
            unconstrained,
            mode,
            log_posterior,
            gradient,
            covariance: Lower::default(),
            is_fresh: false,
            steps: 0,
        };
        ascent.measure(evaluator, objective, prior_scales).map(|()| ascent)
    }

    pub fn moments(&self) -> Moments {
        Moments { mean: self.unconstrained.clone(), covariance: self.covariance.clone() }
    }

    /// The squared Mahalanobis distance from this ascent's point to another.
    fn distance_to(&self, unconstrained: &[f64]) -> f64 {
        let mut deviations: Vec<f64> =
            unconstrained.iter().zip(&self.unconstrained).map(|(other, own)| other - own).collect();
        self.moments().factor(0.0).solve(&mut deviations);
        dot(&deviations, &deviations)
    }

    /// Measures the curvature, and raises its diagonal until it is that of a mode no wider than the priors.
    fn measure(&mut self, evaluator: &mut Evaluator, objective: &mut Objective, prior_scales: &[f64]) -> Option<()> {
        let share = if objective.has_precise_gradient() { EXACT_NUDGE } else { ROUGH_NUDGE };
        let row = |k: usize| {
            let mut unconstrained = self.unconstrained.clone();
            let nudge = share * prior_scales[k].min(1.0 + self.unconstrained[k].abs());
            unconstrained[k] += nudge;
            let gradient = objective.gradient(evaluator, &unconstrained, &self.mode)?;
            Some(self.gradient.iter().zip(gradient).map(|(own, moved)| (own - moved) / nudge).collect())
        };
        let rows: Vec<Vec<f64>> = (0..prior_scales.len()).map(row).collect::<Option<_>>()?;
        let size = |k: usize| rows[k][k].abs().max(0.1 / (prior_scales[k] * prior_scales[k]));
        let raised = |raise: f64| {
            let entry = |row: usize, column: usize| {
                if row == column { size(row) * (1.0 + raise) } else { 0.5 * (rows[row][column] + rows[column][row]) }
            };
            Lower::from_fn(rows.len(), entry).factor().filter(|_| raise == 0.0).or_else(|| {
                // Twice what makes it definite keeps it from being nearly singular.
                Lower::from_fn(rows.len(), entry).factor()?;
                Lower::from_fn(rows.len(), |row, column| {
                    entry(row, column) + if row == column { size(row) * raise } else { 0.0 }
                })
                .factor()
            })
        };
        let raises = [0.0].into_iter().chain((0..30).map(|power| 1e-4 * f64::from(1 << power)));
        self.covariance = raises.filter_map(raised).next()?.inverse_of_square();
        self.is_fresh = true;
        Some(())
    }

    /// `None` if it can get no higher with this curvature.
    fn step(&mut self, evaluator: &mut Evaluator, objective: &mut Objective) -> Option<()> {
        let direction = self.covariance.symmetric_times(&self.gradient);
        (dot(&direction, &self.gradient) > CLOSE && self.steps < MOST_STEPS + direction.len()).then_some(())?;
        let scales = objective.shared.unconstrained_scales();
        let bounded = direction.iter().zip(scales).filter(|it| it.1 != Scale::Identity);
        let first = LONGEST_STEP / bounded.map(|it| it.0.abs()).fold(LONGEST_STEP, f64::max);
        let shares = std::iter::successors(Some(first), |share| Some(share * BACKTRACK));
        let (unconstrained, (log_posterior, mode)) = shares.take(MOST_BACKTRACKS).find_map(|share| {
            let unconstrained: Vec<f64> =
                self.unconstrained.iter().zip(&direction).map(|(own, step)| own + share * step).collect();
            objective
                .log_posterior(evaluator, &unconstrained, &self.mode.path)
                .filter(|it| it.0 > self.log_posterior)
                .map(|reached| (unconstrained, reached))
        })?;
        let gradient = objective.gradient(evaluator, &unconstrained, &mode)?;
        let minus = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<f64>>();
        let moved = minus(&unconstrained, &self.unconstrained);
        let fallen = minus(&self.gradient, &gradient);
        let curvature = dot(&moved, &fallen);
        let image = self.covariance.symmetric_times(&fallen);
        // Where the slope did not fall, the next step may as well be longer.
        let covariance = Lower::from_fn(unconstrained.len(), |row, column| match curvature > 0.0 {
            true => {
                let outer = moved[row] * moved[column] * (1.0 + dot(&fallen, &image) / curvature);
                self.covariance.at(row, column)
                    + (outer - moved[row] * image[column] - image[row] * moved[column]) / curvature
            }
            false => 2.0 * self.covariance.at(row, column),
        });
        *self =
            Ascent { unconstrained, mode, log_posterior, gradient, covariance, is_fresh: false, steps: self.steps + 1 };
        Some(())
    }
}
