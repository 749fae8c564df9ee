//! The methods that a user names, for groups that have no parameters of their own.
//!
//! Each is as it is for one series, with the product over the groups in place of that one's density.

use ehmm_base::error::Result;
use ehmm_filter::particle::Filter;
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::sum;
use ehmm_model::Model;
use ehmm_model::panel::Panel;
use rand::{Rng, SeedableRng};

use crate::kernels::context::Context;
use crate::kernels::panel::given::{Given, Renewal};
use crate::kernels::panel::likelihood::GroupLikelihood;
use crate::kernels::panel::likelihoods::{GroupLikelihoods, members};
use crate::kernels::panel::pooled::Pooled;
use crate::kernels::proposal::{Offer, Proposal};
use crate::kernels::state_walk::StateWalk;
use crate::methods::method::{Marginalisation, Method};
use crate::methods::parts::Parts;

pub struct Named<'m> {
    method: &'static Method,
    likelihoods: GroupLikelihoods<'m>,
    proposal: Proposal,
    updates: u32,
    /// The steps of a first stage's pass, in all the groups.
    first_steps: u64,
    false_negatives: bool,
    is_open: bool,
}

impl<'m> Named<'m> {
    pub fn new(panel: &'m Panel<dyn Model>, parts: &Parts<'_, 'm>) -> Self {
        let setting = parts.setting;
        let method = parts.setting.method();
        let likelihoods = GroupLikelihoods::new(
            (panel, parts.context),
            members(panel),
            |_, group, context| -> Box<dyn GroupLikelihood> {
                let evaluator = &context.evaluator;
                let entries = panel.entries(group);
                let stage_start =
                    setting.stage_one_length.map(|length| evaluator.structure.times.saturating_sub(length));
                let pool = || {
                    Box::new(Pooled::new(
                        context,
                        parts.source_for(evaluator.model, entries.clone()),
                        stage_start,
                        None,
                    ))
                };
                let filter = || Box::new(Filter::new(evaluator, setting.size()));
                let given = |renewal: Renewal| Box::new(Given::new(context, renewal));
                match (method.marginalisation, method.conditional) {
                    (Marginalisation::Pools, false) => pool(),
                    (Marginalisation::Pools, true) => given(Renewal::Pool(pool())),
                    (Marginalisation::Particles, false) => filter(),
                    (Marginalisation::Particles, true) => given(Renewal::Filter(filter())),
                    _ => given(Renewal::Walk(Box::new(StateWalk::new(context, parts.state_steps(entries.clone()))))),
                }
            },
        );
        let lengths =
            panel.members.iter().map(|member| member.structure().times.min(setting.stage_one_length.unwrap_or(0)));
        Named {
            method,
            likelihoods,
            proposal: if method.conditional { parts.conditional_proposal() } else { parts.proposal() },
            updates: setting.updates(),
            first_steps: (lengths.sum::<usize>() as u64).saturating_sub(1),
            false_negatives: parts.false_negatives,
            is_open: false,
        }
    }

    pub fn step(&mut self, context: &mut Context<'m>) -> Result<bool> {
        match self.method {
            Method { conditional: true, .. } => {
                self.likelihoods.open(context, &[])?;
                (0..self.updates).try_for_each(|_| self.update(context, sum(&self.likelihoods.current)).map(drop))?;
            }
            Method { marginalisation: Marginalisation::Particles, .. } => {
                let current = match context.state.log_likelihood {
                    Some(estimate) => {
                        self.likelihoods.load(context);
                        estimate
                    }
                    None => self.likelihoods.open(context, &[]).map(|()| sum(&self.likelihoods.current))?,
                };
                context.state.log_likelihood = Some(self.update(context, current)?);
            }
            _ => {
                self.open_pools(context)?;
                self.update(context, sum(&self.likelihoods.current))?;
                self.is_open = !context.end_update(self.updates);
            }
        }
        if self.is_open { Ok(false) } else { self.likelihoods.close(context).map(|()| true) }
    }

    /// Draws the pools if a cycle begins, or draws the same ones again if the chain was resumed inside one.
    fn open_pools(&mut self, context: &mut Context<'m>) -> Result<()> {
        if self.is_open {
            return Ok(());
        }
        let already_counted = (context.state.phase > 0).then(|| context.evaluator.suspect.clone());
        if already_counted.is_none() {
            context.state.pool_key = context.generator.next_u64();
            context.counts.pools += 1;
            context.counts.pass_steps += context.evaluator.structure.times as u64 - 1;
        }
        let generator = std::mem::replace(&mut context.generator, Generator::seed_from_u64(context.state.pool_key));
        let opened = self.likelihoods.open(context, &[]);
        context.generator = generator;
        already_counted.into_iter().for_each(|suspect| context.evaluator.suspect = suspect);
        opened
    }

    /// Makes one update of θ, given its log weight, and returns the new one.
    fn update(&mut self, context: &mut Context<'m>, current: f64) -> Result<f64> {
        let Some(offer) = self.proposal.offer(context) else {
            context.counts.parameters.record(false);
            return Ok(current);
        };
        let Some(threshold) =
            (if self.method.staged { self.screen(context, &offer, current) } else { Some(offer.threshold) })
        else {
            return Ok(current);
        };
        let proposed = self.likelihoods.evaluate(context, self.proposal.theta(), true);
        if self.method.marginalisation == Marginalisation::Pools && !self.method.conditional {
            context.counts.pass_steps += context.evaluator.structure.times as u64 - 1 - self.first_steps;
        }
        let tally = if self.method.staged { &mut context.counts.second_stage } else { &mut context.counts.parameters };
        if !tally.record(proposed - current > threshold) {
            return Ok(current);
        }
        self.proposal.accept(context);
        self.likelihoods.accept(context, |_| true).map(|()| proposed)
    }

    /// The [first stage](crate::kernels::staged). If it is passed, the result is the threshold of the second.
    fn screen(&mut self, context: &mut Context<'m>, offer: &Offer, current: f64) -> Option<f64> {
        let rise = self.likelihoods.screen(context, self.proposal.theta());
        context.counts.pass_steps += self.first_steps;
        if context
            .counts
            .parameters
            .record(rise > if offer.is_independent { f64::NEG_INFINITY } else { offer.threshold })
        {
            return Some(if offer.is_independent {
                offer.threshold
            } else {
                rise + libm::log(random::uniform(&mut context.generator))
            });
        } else if self.false_negatives {
            let proposed = self.likelihoods.evaluate(context, self.proposal.theta(), true);
            context.counts.false_negatives.record(proposed - current > offer.threshold);
        }
        None
    }
}
