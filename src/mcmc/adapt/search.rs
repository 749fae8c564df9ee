//! Finding the posterior from dispersed starts.
//!
//! A θ is scored by an estimate of its log posterior density. A small particle filter copes with any dynamics, but not
//! with sharp observations or vague initial distributions; the Laplace approximation is the other way round. A model
//! whose path has one mode, or can be summed out exactly, goes straight to the second. Any other starts with the first,
//! and goes on to the second if that explains its best θ about as well. Starts improve by differential evolution,
//! unless a gradient can take them on.

use ehmm_base::error::Result;
use ehmm_math::simd::random;
use ehmm_model::Model;
use ehmm_model::calculus::regression;
use ehmm_model::kind::{Kind, Route, has_gradient, is_unimodal, kind, route};
use serde::{Deserialize, Serialize};

use super::candidates::GRADIENT_PARAMETERS;
use super::joint::{Found, Joint, to_natural, to_unconstrained};
use super::objective::Objective;
use super::start;
use crate::kernels::context::{Context, State};
use crate::kernels::proposal::log_prior;
use crate::kernels::runs::members;

/// Enough to rank starts that differ by several log units.
const PARTICLES: usize = 64;
/// For a last round if none of those survives, and for judging the Laplace approximation.
const MANY_PARTICLES: usize = 1024;
/// Starts for each place in a population that is to evolve.
const CANDIDATES: usize = 3;
/// Below this, a score only says how far the filter got before it vanished.
const VANISHED: f64 = -1e300;
/// A population may gather by luck in fewer generations, and after the most, sampling makes better progress.
const LEAST_GENERATIONS: usize = 4;
const MOST_GENERATIONS: usize = 60;
/// A population has gathered when most of its scores span this many times what those of the posterior's draws would.
/// The rest is mostly the filter's noise, and sampling closes it sooner.
const GATHERED: f64 = 2.5;
/// The Laplace approximation still serves if it scores this far below the particle filter.
const SLACK: f64 = 4.0;
/// The slack grows by this for each entry of a path.
const SLACK_PER_ENTRY: f64 = 0.02;
/// The slack grows by this for each Student-t term, whose tails the kernels allow for though the score does not.
const SLACK_PER_STUDENT_T: f64 = 0.3;
/// With many parameters, a search that finds no θ which suits the Laplace approximation may only have been unlucky. A warm-up with
/// particles alone would cost far more than so many searches.
const MOST_SEARCHES: usize = 3;
/// A vague prior seldom draws a usable value. So in every other start, this share of the parameters are ordinary
/// numbers.
const ORDINARY_SHARE: f64 = 0.7;
/// An ordinary number lies within this distance of zero on its unconstrained scale.
const ORDINARY_RANGE: f64 = 2.0;
/// Starts scatter about an `init` by this share of the prior's scale.
const INIT_SCATTER: f64 = 0.02;
/// A prior's scale counts as at most this, so that a vague one does not undo an `init`.
const MOST_INIT_SCALE: f64 = 5.0;

#[derive(Clone, Serialize, Deserialize)]
struct Member {
    unconstrained: Vec<f64>,
    score: f64,
    /// The member's path, which is empty if none was found.
    path: Vec<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Scorer {
    Filter(usize),
    /// The Laplace approximation, with the path from which each mode is sought.
    Laplace(Vec<f64>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Search {
    scorer: Scorer,
    /// The population, with the best first at the start of each generation.
    members: Vec<Member>,
    /// Starts not yet scored.
    waiting: Vec<Vec<f64>>,
    trials: usize,
    /// The searches by a filter that ended where the Laplace approximation does not serve.
    failures: usize,
    /// The score three quarters of the way down, in each generation.
    history: Vec<f64>,
    init: Vec<Option<f64>>,
}

fn population(context: &Context) -> usize {
    // A coefficient has one mode given the rest, so it needs no more starts.
    let regression = regression(context.evaluator.model.calculus());
    let size = regression.map_or(context.state.theta.len(), |regression| regression.others.len());
    // With many parameters a gradient finds the modes, and the population only has to give it some starts.
    10 + 3 * if has_gradient(context.evaluator.model) { size.min(GRADIENT_PARAMETERS) } else { size }
}

/// The likeliest path of a model that has volatilities is one at which they vanish.
fn may_use_laplace(model: &dyn Model) -> bool {
    route(model) != Route::MonteCarlo && model.conditional().is_none()
}

pub fn needs_no_filter(model: &dyn Model) -> bool {
    is_unimodal(model) || kind(model) == Kind::Deterministic
}

impl Search {
    pub fn new(context: &mut Context, init: &[Option<f64>]) -> Self {
        let scorer = match needs_no_filter(context.evaluator.model) {
            true => Scorer::Laplace(vec![0.0; context.state.path.len()]),
            false => Scorer::Filter(PARTICLES),
        };
        let mut search = Search {
            scorer: scorer.clone(),
            members: Vec::new(),
            waiting: Vec::new(),
            trials: 0,
            failures: 0,
            history: Vec::new(),
            init: init.to_vec(),
        };
        search.restart(context, scorer);
        search
    }

    /// Begins a round, from the members so far and from new starts.
    fn restart(&mut self, context: &mut Context, scorer: Scorer) {
        let model = context.evaluator.model;
        // Regimes and paths with no noise give θ many modes.
        let is_simple = matches!(scorer, Scorer::Laplace(_))
            && has_gradient(model)
            && !matches!(kind(model), Kind::Finite | Kind::Deterministic);
        let count = self.members.len() + if is_simple { 1 } else { CANDIDATES } * population(context);
        self.scorer = scorer;
        self.trials = 0;
        self.history = Vec::new();
        self.waiting = self.members.drain(..).map(|member| member.unconstrained).collect();
        for candidate in self.waiting.len()..count {
            let mut start = Vec::new();
            context.evaluator.structure.make_theta(|index, parameter, theta| {
                let scale = parameter.unconstrained_scale();
                let generator = &mut context.generator;
                let jitter = ORDINARY_RANGE * (2.0 * random::uniform(generator) - 1.0);
                let drawn = scale.to_unconstrained(parameter.draw(theta, generator));
                let is_possible = || {
                    !parameter.prior.is_dependent()
                        || parameter.prior.log_density(scale.to_natural(jitter), theta).is_finite()
                };
                start.push(match self.init[index].map(|value| scale.to_unconstrained(value)) {
                    Some(given) => given + INIT_SCATTER * jitter * (drawn - given).abs().min(MOST_INIT_SCALE),
                    None if candidate % 2 == 1 && random::uniform(generator) < ORDINARY_SHARE && is_possible() => {
                        jitter
                    }
                    None => drawn,
                });
                scale.to_natural(start[index])
            });
            self.waiting.push(start);
        }
    }

    fn rank(&mut self) {
        self.members.sort_by(|a, b| b.score.total_cmp(&a.score));
        if let (Scorer::Laplace(start), false) = (&mut self.scorer, self.members[0].path.is_empty()) {
            start.clone_from(&self.members[0].path);
        }
    }

    /// Scores one θ, and returns what was found when the search is over.
    pub fn advance(&mut self, context: &mut Context) -> Result<Option<Found>> {
        let size = population(context);
        if let Some(unconstrained) = self.waiting.pop() {
            self.members.push(self.scorer.score(context, unconstrained));
            self.rank();
            self.members.truncate(size);
            return Ok(None);
        }
        if let (Scorer::Laplace(_), 0) = (&self.scorer, self.trials) {
            if self.members[0].path.is_empty() {
                self.restart(context, Scorer::Filter(PARTICLES));
                return Ok(None);
            } else if kind(context.evaluator.model) != Kind::Deterministic && can_optimise(context, &self.members[0]) {
                return Ok(Some(Found { can_optimise: true, ..self.found(context) }));
            }
        }
        let generation = self.trials / size;
        let index = self.trials % size;
        if index == 0 {
            self.rank();
            let best = self.members[0].score;
            let usual = self.members[size * 3 / 4].score;
            let span = GATHERED * (3.0 + context.state.theta.len() as f64);
            let has_gathered = usual > VANISHED && best - usual < span;
            // A noisy score keeps a population from gathering, and a gradient can do better than wait for it.
            self.history.push(usual);
            let has_stalled =
                matches!(self.history[..], [.., earlier, _, _, now] if now > VANISHED && now - earlier < span);
            // Many parameters would take too many generations to wait for that.
            let is_due =
                (has_stalled && generation > LEAST_GENERATIONS) || context.state.theta.len() >= GRADIENT_PARAMETERS;
            let is_early =
                is_due && generation.is_multiple_of(LEAST_GENERATIONS) && has_gradient(context.evaluator.model);
            if (has_gathered && generation >= LEAST_GENERATIONS) || generation >= MOST_GENERATIONS.min(2 * size) {
                return self.finish(context);
            } else if is_early && self.try_laplace(context, 0) {
                return Ok(None);
            }
        }
        self.evolve(context, index);
        Ok(None)
    }

    /// Tries to better one member by a pull towards one of the leaders, and a push by the deviation between two others.
    fn evolve(&mut self, context: &mut Context, index: usize) {
        let generator = &mut context.generator;
        let size = self.members.len();
        let [leader, first] = [size / 4, size].map(|count| random::index(generator, count));
        let second = (first + 1 + random::index(generator, size - 1)) % size;
        let pull = random::uniform(generator);
        let push = 0.4 + 0.5 * random::uniform(generator);
        let [own, leader, first, second] =
            [index, leader, first, second].map(|index| &self.members[index].unconstrained);
        let trial =
            (0..own.len()).map(|k| own[k] + pull * (leader[k] - own[k]) + push * (first[k] - second[k])).collect();
        let trial = self.scorer.score(context, trial);
        if trial.score > self.members[index].score {
            self.members[index] = trial;
        }
        self.trials += 1;
    }

    fn finish(&mut self, context: &mut Context) -> Result<Option<Found>> {
        let structure = context.evaluator.structure;
        let best = self.members[0].clone();
        let Scorer::Filter(particles) = self.scorer else {
            return Ok(Some(Found {
                can_optimise: has_gradient(context.evaluator.model) && can_optimise(context, &best),
                ..self.found(context)
            }));
        };
        let many = start::most_particles(&context.evaluator).min(MANY_PARTICLES);
        if best.path.is_empty() && particles < many {
            self.restart(context, Scorer::Filter(many));
            return Ok(None);
        }
        if best.path.is_empty() {
            // A last try, which also shows where the density vanishes.
            let theta = Some(to_natural(structure, &best.unconstrained))
                .filter(|theta| structure.allows(theta) && structure.log_prior(theta).is_finite());
            context.state.theta = theta.unwrap_or(context.state.theta.clone());
            start::for_each_series(context, start::find_path)?;
            let draws = vec![Joint { theta: context.state.theta.clone(), path: context.state.path.clone() }];
            return Ok(Some(Found { draws, ..self.found(context) }));
        }
        // With many parameters the filter alone has little hope, and its best θ may be one at which only Newton's method fails.
        let has_many = structure.parameters.len() >= GRADIENT_PARAMETERS;
        let tries = if has_many { self.members.len() / 2 } else { 1 };
        if (0..tries).any(|rank| self.try_laplace(context, rank)) {
            return Ok(None);
        }
        self.failures += 1;
        if has_many && may_use_laplace(context.evaluator.model) && self.failures < MOST_SEARCHES {
            self.members.clear();
            self.restart(context, Scorer::Filter(PARTICLES));
            return Ok(None);
        }
        Ok(Some(self.found(context)))
    }

    /// Begins a round with the Laplace approximation, if that explains the θ of some rank about as well as the filter.
    fn try_laplace(&mut self, context: &mut Context, rank: usize) -> bool {
        let structure = context.evaluator.structure;
        let best = self.members[rank].clone();
        if !may_use_laplace(context.evaluator.model)
            || matches!(self.scorer, Scorer::Laplace(_))
            || best.path.is_empty()
        {
            return false;
        }
        let laplace = Scorer::Laplace(best.path.clone()).score(context, best.unconstrained.clone());
        let bar = Scorer::Filter(start::most_particles(&context.evaluator).min(MANY_PARTICLES))
            .score(context, best.unconstrained)
            .score;
        let heavy_times = structure.student_t_laws().len() * structure.times;
        let slack = SLACK + SLACK_PER_ENTRY * best.path.len() as f64 + SLACK_PER_STUDENT_T * heavy_times as f64;
        let suits = !laplace.path.is_empty() && laplace.score > bar - slack;
        if suits {
            self.members.truncate(population(context) / 2);
            self.restart(context, Scorer::Laplace(laplace.path.clone()));
            self.members.push(laplace);
        }
        suits
    }

    fn found(&mut self, context: &Context) -> Found {
        let structure = context.evaluator.structure;
        let members = self.members.drain(..).filter(|member| !member.path.is_empty()).take(population(context) * 3 / 4);
        Found {
            draws: members
                .map(|member| Joint { theta: to_natural(structure, &member.unconstrained), path: member.path })
                .collect(),
            moments: None,
            suits_laplace: matches!(self.scorer, Scorer::Laplace(_)),
            can_optimise: false,
        }
    }
}

fn can_optimise(context: &mut Context, member: &Member) -> bool {
    let mut objective = Objective::new(&context.evaluator);
    let evaluator = &mut context.evaluator;
    let mode = objective.log_posterior(evaluator, &member.unconstrained, &member.path);
    mode.and_then(|(_, mode)| objective.gradient(evaluator, &member.unconstrained, &mode)).is_some()
}

impl Scorer {
    fn score(&self, Context { evaluator, generator, .. }: &mut Context, unconstrained: Vec<f64>) -> Member {
        let structure = evaluator.structure;
        let theta = to_natural(evaluator.structure, &unconstrained);
        let failed = |score: f64| Member { unconstrained: unconstrained.clone(), score, path: Vec::new() };
        let scored = match self {
            _ if !structure.allows(&theta) || structure.log_prior(&theta) == f64::NEG_INFINITY => None,
            Scorer::Filter(particles) => {
                let mut path = vec![0.0; structure.path_length()];
                let mut score = log_prior(structure, &structure.unconstrained_scales(), &theta);
                let runs = members(evaluator.model);
                let mut left: usize = runs.iter().map(|run| run.model.structure().times).sum();
                for run in runs {
                    let Context { evaluator, state: State { theta, path: own, .. }, .. } = &mut run.context(&theta);
                    let mut filter = run.filter(evaluator, *particles);
                    score += match filter.run(evaluator, theta, None, generator) {
                        Ok(estimate) => estimate,
                        Err(vanished) => return failed(VANISHED * (left - vanished.time + 1) as f64),
                    };
                    if filter.draw_path(evaluator, generator, own).is_none()
                        || !start::is_possible(evaluator, theta, own)
                    {
                        return failed(f64::NEG_INFINITY);
                    }
                    run.store(own, &mut path);
                    left -= evaluator.structure.times;
                }
                Some((score, path))
            }
            Scorer::Laplace(start) => {
                let mut objective = Objective::new(evaluator);
                objective.log_posterior(evaluator, &unconstrained, start).map(|(log_posterior, mut joint)| {
                    match needs_no_filter(evaluator.model) {
                        true => (log_posterior, joint.path),
                        false => (objective.sampled_log_posterior(&mut joint, generator), joint.path),
                    }
                })
            }
        };
        match scored.filter(|(score, _)| score.is_finite() && *score > VANISHED) {
            Some((score, path)) => Member { unconstrained: to_unconstrained(structure, &theta), score, path },
            None => failed(f64::NEG_INFINITY),
        }
    }
}
