//! Finding the posterior from dispersed starts, by differential evolution.
//!
//! A θ is scored by an estimate of its log posterior density. The first round uses a small particle filter, which
//! copes with any dynamics but not with sharp observations or vague initial laws. If the Laplace approximation, which
//! copes with those, explains the best θ about as well, a second round uses that.

use serde::{Deserialize, Serialize};

use super::joint::{Joint, to_free};
use super::start;
use crate::error::Result;
use crate::filter::laplace::{Gaussian, Laplace, Reference};
use crate::filter::particle::Filter;
use crate::filter::path::PathDensity;
use crate::moves::context::Context;
use crate::moves::proposal::log_prior;
use crate::simd::math::LN_SQRT_TAU;
use crate::simd::random;

const PARTICLES: usize = 64;
/// Candidates drawn at the start, for each place in the population.
const CANDIDATES: usize = 3;
/// Below this, a score only says how far the filter got before it vanished.
const VANISHED: f64 = -1e300;
const NEWTON_ROUNDS: u32 = 40;

#[derive(Clone, Serialize, Deserialize)]
struct Member {
    free: Vec<f64>,
    score: f64,
    /// Empty if no path was found.
    path: Vec<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Scorer {
    Filter(usize),
    Laplace(Reference),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Search {
    scorer: Scorer,
    /// Best first, at the start of each generation.
    members: Vec<Member>,
    /// Starts not yet scored.
    waiting: Vec<Vec<f64>>,
    trials: usize,
    init: Vec<Option<f64>>,
}

fn population(context: &Context) -> usize {
    10 + 3 * context.state.theta.len()
}

fn to_natural(context: &Context, free: &[f64]) -> Vec<f64> {
    context
        .evaluator
        .structure
        .parameters
        .iter()
        .zip(free)
        .map(|(parameter, &value)| parameter.free_scale().to_natural(value))
        .collect()
}

impl Search {
    pub fn new(context: &mut Context, init: &[Option<f64>]) -> Self {
        let mut search = Search {
            scorer: Scorer::Filter(PARTICLES),
            members: Vec::new(),
            waiting: Vec::new(),
            trials: 0,
            init: init.to_vec(),
        };
        search.restart(context, Scorer::Filter(PARTICLES));
        search
    }

    /// Begins a round, from the members so far and from new starts.
    fn restart(&mut self, context: &mut Context, scorer: Scorer) {
        let (structure, count) = (context.evaluator.structure, CANDIDATES * population(context));
        (self.scorer, self.trials) = (scorer, 0);
        self.waiting = self.members.drain(..).map(|member| member.free).collect();
        for candidate in self.waiting.len()..count {
            let starts = structure.parameters.iter().zip(&self.init).map(|(parameter, init)| {
                let (scale, generator) = (parameter.free_scale(), &mut context.generator);
                let jitter = 4.0 * random::uniform(generator) - 2.0;
                let drawn = scale.to_free(parameter.draw(generator));
                match init {
                    Some(value) => {
                        scale.to_free(*value) + 0.02 * jitter * (drawn - scale.to_free(*value)).abs().min(5.0)
                    }
                    // A vague prior seldom draws a usable value, so some starts are ordinary numbers.
                    None if candidate % 2 == 1 && random::uniform(generator) < 0.7 => jitter,
                    None => drawn,
                }
            });
            self.waiting.push(starts.collect());
        }
    }

    /// Scores one θ. When the search is over, returns the population, best first.
    pub fn advance(&mut self, context: &mut Context) -> Result<Option<Vec<Joint>>> {
        let size = population(context);
        if let Some(free) = self.waiting.pop() {
            self.members.push(self.scorer.score(context, free));
            self.members.sort_by(|a, b| b.score.total_cmp(&a.score));
            self.members.truncate(size);
            return Ok(None);
        }
        let (generation, index) = (self.trials / size, self.trials % size);
        if index == 0 {
            self.members.sort_by(|a, b| b.score.total_cmp(&a.score));
            let parameters = context.state.theta.len();
            let has_gathered = self.members[size * 3 / 4].score > VANISHED
                && self.members[0].score - self.members[size * 3 / 4].score < 3.0 + parameters as f64;
            if (has_gathered && generation >= 4) || generation >= 20 + 6 * parameters {
                return self.finish(context);
            }
            if let Scorer::Laplace(reference) = &mut self.scorer {
                reference.path.clone_from(&self.members[0].path);
            }
        }
        let generator = &mut context.generator;
        let [leader, first] = [size / 4, size].map(|count| random::index(generator, count));
        let second = (first + 1 + random::index(generator, size - 1)) % size;
        let (pull, push) = (random::uniform(generator), 0.4 + 0.5 * random::uniform(generator));
        let [own, leader, first, second] = [index, leader, first, second].map(|index| &self.members[index].free);
        let trial =
            (0..own.len()).map(|k| own[k] + pull * (leader[k] - own[k]) + push * (first[k] - second[k])).collect();
        let trial = self.scorer.score(context, trial);
        if trial.score > self.members[index].score {
            self.members[index] = trial;
        }
        self.trials += 1;
        Ok(None)
    }

    fn finish(&mut self, context: &mut Context) -> Result<Option<Vec<Joint>>> {
        let (structure, best) = (context.evaluator.structure, self.members[0].clone());
        if let Scorer::Filter(particles) = self.scorer {
            if best.path.is_empty() {
                let most = start::most_particles(&context.evaluator).min(1024);
                if particles < most {
                    self.restart(context, Scorer::Filter(most));
                    return Ok(None);
                }
                // A last try, which also shows where the density vanishes.
                context.state.theta = Some(to_natural(context, &best.free))
                    .filter(|theta| structure.allows(theta))
                    .unwrap_or(context.state.theta.clone());
                start::find_path(context)?;
                return Ok(Some(vec![Joint { theta: context.state.theta.clone(), path: context.state.path.clone() }]));
            }
            if !structure.has_counts() {
                let mut reference = Reference::new(best.path.clone(), &[], structure.times, NEWTON_ROUNDS);
                let rival = Scorer::Laplace(reference.clone()).score(context, best.free.clone());
                if rival.score > best.score - 4.0 && !rival.path.is_empty() {
                    reference.path.clone_from(&rival.path);
                    self.restart(context, Scorer::Laplace(reference));
                    self.members.push(rival);
                    return Ok(None);
                }
            }
        }
        let found = self.members.drain(..).filter(|member| !member.path.is_empty()).take(population(context) * 3 / 4);
        Ok(Some(found.map(|member| Joint { theta: to_natural(context, &member.free), path: member.path }).collect()))
    }
}

impl Scorer {
    fn score(&self, context: &mut Context, free: Vec<f64>) -> Member {
        let (structure, theta) = (context.evaluator.structure, to_natural(context, &free));
        let mut member = Member { free: to_free(context, &theta), score: f64::NEG_INFINITY, path: Vec::new() };
        if !structure.allows(&theta) {
            return Member { free, ..member };
        }
        let Context { evaluator, generator, .. } = context;
        let mut path = vec![0.0; structure.path_length()];
        let mut density = PathDensity::new(evaluator);
        let log_likelihood = match self {
            Scorer::Filter(particles) => {
                let mut filter = Filter::new(evaluator, *particles);
                match filter.run(evaluator, &theta, None, generator) {
                    Ok(estimate) => filter.draw_path(generator, &mut path).map(|()| estimate),
                    Err(vanished) => {
                        return Member { score: VANISHED * (structure.times - vanished.time + 1) as f64, ..member };
                    }
                }
            }
            Scorer::Laplace(reference) => {
                let mut gaussian = Gaussian::new(evaluator);
                Laplace::new(evaluator).approximate(evaluator, &theta, reference, &mut gaussian).map(|_| {
                    // The mean log weight of an antithetic pair of draws: like the filter's, it errs low.
                    let mut noise = vec![0.0; path.len()];
                    random::normals(generator, &mut noise);
                    let log_height =
                        gaussian.log_determinant - noise.iter().map(|z| 0.5 * z * z + LN_SQRT_TAU).sum::<f64>();
                    let pair = [1.0, -1.0].map(|sign| {
                        gaussian.colour(&mut noise.iter().map(|z| sign * z).collect::<Vec<_>>(), &mut path);
                        density.set(evaluator, &path).evaluate(evaluator, &theta)
                    });
                    0.5 * (pair[0] + pair[1]) - log_height
                })
            }
        };
        let scales = structure.free_scales();
        let score = log_likelihood.map_or(f64::NAN, |estimate| estimate + log_prior(structure, &scales, &theta));
        if score.is_finite()
            && score > VANISHED
            && density.set(evaluator, &path).evaluate(evaluator, &theta).is_finite()
        {
            (member.score, member.path) = (score, path);
        }
        member
    }
}
