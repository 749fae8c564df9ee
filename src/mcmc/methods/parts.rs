//! What a method builds its moves from.

use std::ops::Range;

use ehmm_filter::hmm::source::Source;
use ehmm_filter::particle::{Filter, ParticleFilter};
use ehmm_math::matrix::Lower;

use super::setting::{ProposalKind, Setting};
use super::tuning::Tuning;
use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::likelihoods::pooled::Pooled;
use crate::kernels::likelihoods::product::product;
use crate::kernels::proposal::{Proposal, Proposer};
use crate::kernels::runs::members;

/// The share of draws from the fitted mixture under `proposal: independence`.
const INDEPENDENCE_SHARE: f64 = 0.75;

/// What a sampler is built from.
pub struct Parts<'a, 'm> {
    pub context: &'a Context<'m>,
    pub setting: &'a Setting,
    /// The result of the warm-up, if the setting needs one.
    pub tuning: Option<&'a Tuning>,
    pub false_negatives: bool,
}

impl<'m> Parts<'_, 'm> {
    pub fn tuning(&self) -> &Tuning {
        self.tuning.expect("a setting that needs a warm-up has had one")
    }

    /// The likelihood of the model's one series, or the product of those of its groups. `build` gets the context of a
    /// series, and its entries of the path.
    pub fn likelihood<L: Likelihood + 'static>(
        &self,
        build: impl Fn(&Context, Range<usize>) -> L,
    ) -> Box<dyn Likelihood + 'm> {
        product(self.context, members(self.context.evaluator.model), &|_, run, own| {
            Box::new(build(own, run.entries.clone()))
        })
    }

    /// The pools that the setting asks for, for a series that has these entries of the path.
    pub fn pools(&self, series: &Context, entries: Range<usize>) -> Pooled {
        let times = series.evaluator.structure.times;
        let source = self.setting.given_source(series.evaluator.model).unwrap_or_else(|| {
            Source::tabulated(&self.tuning().pool_cdfs[entries], vec![self.setting.size(); times], self.setting.draws())
        });
        Pooled::new(series, source, self.setting.stage_one_length.map(|length| times.saturating_sub(length)))
    }

    pub fn filter(&self, series: &Context) -> Box<dyn ParticleFilter> {
        Box::new(Filter::new(&series.evaluator, self.setting.size()))
    }

    /// The steps of a random walk for some entries of the path, where the model gives none.
    pub fn state_steps(&self, entries: Range<usize>) -> Vec<f64> {
        let unknown = vec![0.0; entries.len()];
        self.tuning.map_or(unknown, |tuning| tuning.state_sds[entries].iter().map(|sd| 2.0 * sd).collect())
    }

    /// The proposal that the setting asks for, in updates of θ with the path summed out.
    pub fn proposal(&self) -> Proposal {
        self.proposal_for(|tuning| &tuning.steps.cholesky)
    }

    /// The proposal that the setting asks for, in updates of θ given one path.
    pub fn conditional_proposal(&self) -> Proposal {
        self.proposal_for(|tuning| &tuning.conditional_cholesky)
    }

    fn proposal_for(&self, cholesky: fn(&Tuning) -> &Lower) -> Proposal {
        let structure = self.context.shared();
        let setting = self.setting;
        let walk = || Proposer::walk(&self.tuning().scales, cholesky(self.tuning()).clone());
        let (proposer, independence_share) = match setting.proposal {
            Some(ProposalKind::Fixed) => {
                let sds: Vec<f64> =
                    structure.parameters.iter().map(|parameter| setting.proposal_sd[&parameter.name]).collect();
                (Proposer::fixed(structure, &sds), 0.0)
            }
            Some(ProposalKind::Independence) => {
                (walk().with_independence(&self.tuning().steps.independence), INDEPENDENCE_SHARE)
            }
            _ => (walk(), 0.0),
        };
        Proposal::new(proposer.scaled(setting.scaling.unwrap_or(1.0)), independence_share)
    }
}
