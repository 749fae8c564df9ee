//! The likelihoods of all the groups, behind the whole θ and the whole path.

use std::ops::Range;

use ehmm_base::error::Result;
use ehmm_math::simd::random::Generator;
use ehmm_math::simd::reduce::sum;
use ehmm_model::Model;
use ehmm_model::panel::Panel;
use rand::SeedableRng;

use super::likelihood::GroupLikelihood;
use crate::kernels::context::Context;

/// A run of groups, with their model, which is a member or a stack.
pub type Run<'m> = (Range<usize>, &'m dyn Model);

/// Makes a run of each group by itself.
pub fn members(panel: &Panel<dyn Model>) -> Vec<Run<'_>> {
    panel.members.iter().enumerate().map(|(group, member)| (group..group + 1, member.as_ref() as &dyn Model)).collect()
}

/// A context that has no random numbers of its own, at the whole θ's values for some groups.
pub fn context_of<'m>(panel: &Panel<dyn Model>, (groups, model): &Run<'m>, theta: &[f64]) -> Context<'m> {
    let mut context = Context::new(*model, Vec::new(), Generator::from_seed([0; 32]));
    panel.gather(groups.clone(), theta, &mut context.state.theta);
    context
}

struct Unit<'m> {
    groups: Range<usize>,
    context: Context<'m>,
    likelihood: Box<dyn GroupLikelihood>,
}

impl<'m> Unit<'m> {
    /// Gives the likelihood some work, and passes on what it counted and suspected.
    fn work<T>(
        &mut self,
        (panel, chain): (&Panel<dyn Model>, &mut Context<'m>),
        log_likelihoods: &mut [f64],
        work: impl FnOnce(&mut dyn GroupLikelihood, &mut Context<'m>, &mut [f64]) -> T,
    ) -> T {
        let log_likelihoods = &mut log_likelihoods[self.groups.clone()];
        let result = chain.lend(&mut self.context, |context| work(self.likelihood.as_mut(), context, log_likelihoods));
        chain.counts.states = [chain.counts.states, std::mem::take(&mut self.context.counts.states)].into_iter().sum();
        if !self.context.evaluator.suspect.theta.is_empty() {
            let mut suspect = std::mem::take(&mut self.context.evaluator.suspect);
            let place = log_likelihoods.iter().position(|log_likelihood| !log_likelihood.is_finite()).unwrap_or(0);
            let shared = panel.roles.shared;
            suspect.theta.drain(shared..shared + place * panel.own());
            suspect.theta.truncate(shared + panel.own());
            suspect.group = self.groups.start + place;
            chain.evaluator.suspect.absorb(suspect);
        }
        result
    }
}

pub struct GroupLikelihoods<'m> {
    panel: &'m Panel<dyn Model>,
    units: Vec<Unit<'m>>,
    /// The log likelihood of each group at the chain's θ, and at the last θ that was evaluated.
    pub current: Vec<f64>,
    pub proposed: Vec<f64>,
    /// What each unit's last [opening](GroupLikelihood::open) gave.
    pub acceptances: Vec<f64>,
    theta: Vec<f64>,
}

impl<'m> GroupLikelihoods<'m> {
    /// `build` gets the index of a run, its groups and its context.
    pub fn new(
        (panel, chain): (&'m Panel<dyn Model>, &Context),
        runs: Vec<Run<'m>>,
        build: impl Fn(usize, Range<usize>, &Context<'m>) -> Box<dyn GroupLikelihood>,
    ) -> Self {
        let unit = |(index, run): (usize, Run<'m>)| {
            let context = context_of(panel, &run, &chain.state.theta);
            Unit { likelihood: build(index, run.0.clone(), &context), groups: run.0, context }
        };
        let acceptances = vec![0.0; runs.len()];
        let zeros = vec![0.0; panel.members.len()];
        let units = runs.into_iter().enumerate().map(unit).collect();
        GroupLikelihoods { panel, units, current: zeros.clone(), proposed: zeros, acceptances, theta: Vec::new() }
    }

    /// Hands the chain's θ and path to the units.
    pub fn load(&mut self, chain: &Context) {
        for Unit { groups, context: Context { state, .. }, .. } in &mut self.units {
            self.panel.gather(groups.clone(), &chain.state.theta, &mut state.theta);
            self.panel
                .runs(groups.clone())
                .for_each(|[own, whole]| state.path[own].copy_from_slice(&chain.state.path[whole]));
        }
    }

    /// `step_sizes` has one for each unit, or none.
    pub fn open(&mut self, chain: &mut Context<'m>, step_sizes: &[f64]) -> Result<()> {
        self.load(chain);
        for (index, unit) in self.units.iter_mut().enumerate() {
            let step_size = step_sizes.get(index).copied().unwrap_or(1.0);
            self.acceptances[index] =
                unit.work((self.panel, chain), &mut self.current, |likelihood, context, log_likelihoods| {
                    likelihood.open(context, step_size, log_likelihoods)
                })?;
        }
        Ok(())
    }

    /// The rise in the log of the first stages' product.
    pub fn screen(&mut self, chain: &mut Context<'m>, theta: &[f64]) -> f64 {
        let rise = |unit: &mut Unit<'m>| {
            self.panel.gather(unit.groups.clone(), theta, &mut self.theta);
            unit.work((self.panel, chain), &mut self.proposed, |likelihood, context, _| {
                likelihood.screen(context, &self.theta)
            })
        };
        self.units.iter_mut().map(rise).sum()
    }

    /// Evaluates a whole θ, and returns the sum of the groups' log likelihoods. If it is `all_or_none`, it stops at the
    /// first likelihood of zero.
    pub fn evaluate(&mut self, chain: &mut Context<'m>, theta: &[f64], all_or_none: bool) -> f64 {
        for unit in &mut self.units {
            self.panel.gather(unit.groups.clone(), theta, &mut self.theta);
            unit.work((self.panel, chain), &mut self.proposed, |likelihood, context, log_likelihoods| {
                likelihood.evaluate(context, &self.theta, log_likelihoods)
            });
            if all_or_none
                && !self.proposed[unit.groups.clone()].iter().all(|log_likelihood| log_likelihood.is_finite())
            {
                return f64::NEG_INFINITY;
            }
        }
        sum(&self.proposed)
    }

    /// Takes note that the chain's θ has become the last that was evaluated, in the groups that have `moved`.
    pub fn accept(&mut self, chain: &mut Context<'m>, moved: impl Fn(usize) -> bool) -> Result<()> {
        for unit in self.units.iter_mut().filter(|unit| unit.groups.clone().any(&moved)) {
            unit.groups
                .clone()
                .filter(|&group| moved(group))
                .for_each(|group| self.current[group] = self.proposed[group]);
            self.panel.gather(unit.groups.clone(), &chain.state.theta, &mut unit.context.state.theta);
            let is_whole = unit.groups.clone().all(&moved);
            unit.work((self.panel, chain), &mut self.current, |likelihood, context, _| {
                likelihood.accept(context, is_whole)
            })?;
        }
        Ok(())
    }

    /// Gives the chain a path to go with its θ.
    pub fn close(&mut self, chain: &mut Context<'m>) -> Result<()> {
        for unit in &mut self.units {
            unit.work((self.panel, chain), &mut self.current, |likelihood, context, _| likelihood.close(context))?;
            let path = &unit.context.state.path;
            self.panel
                .runs(unit.groups.clone())
                .for_each(|[own, whole]| chain.state.path[whole].copy_from_slice(&path[own]));
        }
        Ok(())
    }
}
