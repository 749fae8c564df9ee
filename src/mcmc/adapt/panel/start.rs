//! A θ and a path from which a panel can start.
//!
//! One group's posterior is searched as if it were alone, and every group is then given a path
//! at what was found. Chains search different groups, so they start apart. A group that the θ cannot explain is the
//! next to be searched.
//!
//! One group says nothing of a coefficient whose covariate is constant within it, and sweeps take long to come in from a vague
//! prior. So where there is a gradient, the start is handed on to be optimised over all the groups. Draws about each
//! searched group's mode go with it, so that the chains can find modes which no one group shows.

use ehmm_base::error::Result;
use ehmm_filter::particle::{Filter, Vanished};
use ehmm_math::simd::random::{self, Generator};
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::fault::Role;
use ehmm_model::kind::{Route, route};
use ehmm_model::panel::Panel;
use serde::{Deserialize, Serialize};

use crate::adapt::joint::{Found, Joint, to_unconstrained};
use crate::adapt::objective::Objective;
use crate::adapt::optimisation::Optimisation;
use crate::adapt::search::{Search, needs_no_filter};
use crate::adapt::start::{is_possible, most_particles, no_start};
use crate::kernels::context::Context;
use crate::kernels::proposal::log_prior;
use crate::kernels::runs::{Run, stacks};

/// The searches that must end in a start. The best of those starts is taken.
const WANTED_STARTS: usize = 2;
const MOST_SEARCHES: usize = 10;
/// The particles that give a group its first path, as a rule.
const PARTICLES: usize = 64;
/// The values of a group's own parameters that are drawn from their prior, if those of the search do not suit it.
const MOST_DRAWS: usize = 12;
/// The groups that get a path in one piece of the work.
const GROUPS_AT_ONCE: usize = 16;

#[derive(Clone, Serialize, Deserialize)]
enum Stage {
    /// With the group that is to be searched, if that is not left to chance.
    Choose(Option<usize>),
    Search(usize, Search),
    Optimisation(usize, Optimisation),
    /// So many groups have a path, and this is the sum of their log densities.
    Place(usize, f64),
    Over,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Start {
    stage: Stage,
    init: Vec<Option<f64>>,
    seed: i64,
    /// The searches that have ended in a start.
    starts: usize,
    searches: usize,
    best: Option<(f64, Joint)>,
    /// The shared parameters of a draw about the mode of each search that had a gradient to follow.
    others: Vec<Vec<f64>>,
}

fn member<'m>(panel: &'m Panel<dyn Model>, group: usize, theta: &[f64]) -> Context<'m> {
    Run::member(panel, group).context(theta)
}

/// Whether every group's path can be written as noise.
fn has_noise(model: &dyn Model) -> bool {
    stacks(model).iter().all(|run| route(run.model) != Route::MonteCarlo)
}

/// Picks one of the groups that have at least the median count of observed times.
fn any_rich_group(panel: &Panel<dyn Model>, generator: &mut Generator) -> usize {
    let observed = |group: &usize| {
        let structure = panel.members[*group].structure();
        (0..structure.times).filter(|&time| structure.is_observed(time)).count()
    };
    let mut groups: Vec<usize> = (0..panel.members.len()).collect();
    groups.sort_by_cached_key(observed);
    let middle = observed(&groups[groups.len() / 2]);
    let richest = observed(&groups[groups.len() - 1]);
    groups.retain(|group| observed(group) >= middle.max(richest / 2));
    groups[random::index(generator, groups.len())]
}

impl Start {
    pub fn new(init: &[Option<f64>], seed: i64) -> Self {
        let (stage, init) = (Stage::Choose(None), init.to_vec());
        Start { stage, init, seed, starts: 0, searches: 0, best: None, others: Vec::new() }
    }

    /// Does a small piece of the work, and returns the start after the last.
    pub fn advance(&mut self, context: &mut Context) -> Result<Option<Found>> {
        let panel = context.evaluator.model.panel().expect("only a panel has this start");
        match &mut self.stage {
            Stage::Choose(group) => {
                let group = group.unwrap_or_else(|| any_rich_group(panel, &mut context.generator));
                let init: Vec<Option<f64>> = panel.places(group..group + 1).map(|index| self.init[index]).collect();
                let search =
                    context.lend(&mut member(panel, group, &context.state.theta), |own| Search::new(own, &init));
                self.stage = Stage::Search(group, search);
                self.searches += 1;
            }
            &mut Stage::Search(group, ref mut search) => {
                let mut own = member(panel, group, &context.state.theta);
                match context.lend(&mut own, |own| search.advance(own))? {
                    Some(found) if found.can_optimise => {
                        self.stage =
                            Stage::Optimisation(group, context.lend(&mut own, |own| Optimisation::new(own, found)))
                    }
                    Some(found) => self.share_with_groups(panel, &found.draws[0].theta, context),
                    None => {}
                }
            }
            &mut Stage::Optimisation(group, ref mut optimisation) => {
                let found = context
                    .lend(&mut member(panel, group, &context.state.theta), |own| optimisation.advance(own, self.seed));
                // A draw has from a vague prior whatever the group leaves open, which may overflow in the other groups.
                if let Some(Found { draws, moments, .. }) = found {
                    self.others.push(draws[0].theta[..panel.roles.shared].to_vec());
                    let mode = moments.and(draws.last());
                    self.share_with_groups(panel, &mode.unwrap_or(&draws[0]).theta, context);
                }
            }
            &mut Stage::Place(done, total) => self.place_some(panel, context, done, total)?,
            Stage::Over => {
                let (_, joint) = self.best.take().ok_or_else(|| context.lost_path())?;
                let suits_laplace = has_noise(context.evaluator.model);
                let can_optimise = self.others.len() == self.searches && suits_laplace && panel.roles.shared > 0;
                let mut draws = vec![joint];
                for shared in self.others.iter().filter(|_| can_optimise) {
                    draws.push(Joint { theta: [shared, &draws[0].theta[shared.len()..]].concat(), ..draws[0].clone() });
                }
                return Ok(Some(Found { draws, moments: None, suits_laplace, can_optimise }));
            }
        }
        Ok(None)
    }

    /// Gives every group a member's θ. One group says little of what only priors read, so those get typical values if
    /// that is possible.
    fn share_with_groups(&mut self, panel: &Panel<dyn Model>, found: &[f64], context: &mut Context) {
        let structure = panel.members[0].structure();
        let shared = panel.roles.shared;
        let typical =
            structure.make_theta(|index, parameter, theta| match panel.roles.hyperparameters.contains(&index) {
                true => self.init[index].unwrap_or_else(|| parameter.default_start(theta)),
                false => found[index],
            });
        let chosen = if structure.log_prior(&typical).is_finite() { &typical } else { found };
        for group in 0..panel.members.len() {
            panel.places(group..group + 1).zip(chosen).for_each(|(index, &value)| context.state.theta[index] = value);
        }
        self.stage = Stage::Place(0, log_prior(&panel.shared, &panel.shared.unconstrained_scales(), &chosen[..shared]));
    }

    fn place_some<'m>(
        &mut self,
        panel: &'m Panel<dyn Model>,
        context: &mut Context<'m>,
        done: usize,
        mut total: f64,
    ) -> Result<()> {
        let end = panel.members.len().min(done + GROUPS_AT_ONCE);
        let is_noncentred = has_noise(context.evaluator.model);
        for group in done..end {
            let mut own = member(panel, group, &context.state.theta);
            match context.lend(&mut own, |own| place_anywhere(own, panel.roles.shared, is_noncentred)) {
                Ok(log_posterior) => total += log_posterior,
                Err(_) if self.searches < MOST_SEARCHES => {
                    self.stage = Stage::Choose(Some(group));
                    return Ok(());
                }
                Err(vanished) if self.best.is_none() => {
                    return Err(no_start(&own.evaluator, &own.state.theta, vanished));
                }
                Err(_) => {
                    self.stage = Stage::Over;
                    return Ok(());
                }
            }
            panel
                .places(group..group + 1)
                .zip(own.state.theta)
                .for_each(|(index, value)| context.state.theta[index] = value);
            context.state.path[panel.entries(group..group + 1)].copy_from_slice(&own.state.path);
        }
        self.stage = Stage::Place(end, total);
        if end == panel.members.len() {
            if self.best.as_ref().is_none_or(|best| best.0 < total) {
                self.best =
                    Some((total, Joint { theta: context.state.theta.clone(), path: context.state.path.clone() }));
            }
            self.starts += 1;
            self.stage = if self.starts == WANTED_STARTS { Stage::Over } else { Stage::Choose(None) };
        }
        Ok(())
    }
}

/// Gives a member a path, with other values of its own parameters if it needs them. Returns its rough log likelihood.
fn place_anywhere(context: &mut Context, shared: usize, is_noncentred: bool) -> std::result::Result<f64, Vanished> {
    let structure = context.evaluator.structure;
    let given = context.state.theta.clone();
    let mut placed = place(context, is_noncentred);
    for _ in 0..if given.len() > shared { MOST_DRAWS } else { 0 } {
        if placed.is_ok() {
            break;
        }
        context.state.theta = structure.make_theta(|index, parameter, theta| {
            if index < shared { given[index] } else { parameter.draw(theta, &mut context.generator) }
        });
        placed = place(context, is_noncentred).or(placed);
    }
    placed.inspect_err(|_| context.state.theta = given)
}

fn place(
    Context { evaluator, generator, state, .. }: &mut Context,
    is_noncentred: bool,
) -> std::result::Result<f64, Vanished> {
    let structure = evaluator.structure;
    let theta = &state.theta;
    let log_prior = log_prior(structure, &structure.unconstrained_scales(), theta);
    let nowhere = Vanished { time: 0, role: Role::Initial(0) };
    if !structure.allows(theta) || !log_prior.is_finite() {
        return Err(nowhere);
    }
    let mode = |evaluator: &mut Evaluator, start: &[f64]| {
        let (log_posterior, mode) = is_noncentred.then(|| {
            Objective::new(evaluator).log_posterior(evaluator, &to_unconstrained(structure, theta), start)
        })??;
        Some((log_posterior - log_prior, mode.path))
    };
    let zeros = vec![0.0; structure.path_length()];
    let mut found = needs_no_filter(evaluator.model).then(|| mode(evaluator, &zeros)).flatten().ok_or(nowhere);
    for size in [PARTICLES, most_particles(evaluator)] {
        found = found.or_else(|_| {
            let mut filter = Filter::whole(evaluator, size);
            let mut path = zeros.clone();
            let estimate = filter.run(evaluator, theta, None, generator)?;
            filter.draw_path(generator, &mut path).filter(|()| is_possible(evaluator, theta, &path)).ok_or(nowhere)?;
            // Sharp observations defeat a filter, and not a search for the mode.
            Ok(mode(evaluator, &path).filter(|mode| mode.0 > estimate).unwrap_or((estimate, path)))
        });
    }
    found.map(|(log_posterior, path)| {
        state.path = path;
        log_posterior
    })
}
