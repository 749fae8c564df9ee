//! One iteration of `auto`, with one kernel.
//!
//! The parameters that only priors read move in the centred form. Then each group gets a new path, and new parameters
//! of its own. Last, the shared parameters move in the non-centred form. The first and the last step interweave the two
//! forms (Yu and Meng, 2011).

use ehmm_base::error::Result;
use ehmm_filter::exact::Exact;
use ehmm_filter::hmm::source::Source;
use ehmm_filter::particle::Filter;
use ehmm_math::simd::random;
use ehmm_math::simd::reduce::sum;
use ehmm_model::Model;
use ehmm_model::kind::{Route, route};
use ehmm_model::panel::Panel;

use crate::kernels::context::{Context, Tally};
use crate::kernels::likelihood::Likelihood;
use crate::kernels::likelihoods::given::{Given, Renewal};
use crate::kernels::likelihoods::groups::GroupLikelihoods;
use crate::kernels::likelihoods::guided::Guided;
use crate::kernels::likelihoods::noncentred::NonCentred;
use crate::kernels::likelihoods::pooled::Pooled;
use crate::kernels::panel::centred::Centred;
use crate::kernels::panel::own::Own;
use crate::kernels::proposal::{Point, Proposer};

use crate::methods::schedule::{Auxiliary, KernelSettings};
use crate::methods::tuning::Tuning;

/// What became of the proposals for the shared parameters.
#[derive(Default)]
pub struct Offers {
    pub independence: Tally,
    /// Each step of the walk on the scales of the move, and whether it was accepted.
    pub walks: Vec<(Vec<f64>, bool)>,
}

pub struct Sweep<'m> {
    panel: &'m Panel<dyn Model>,
    pub likelihoods: GroupLikelihoods<'m>,
    pub own: Own<'m>,
    centred: Centred<'m>,
    proposer: Proposer,
}

impl<'m> Sweep<'m> {
    pub fn new(panel: &'m Panel<dyn Model>, context: &Context, tuning: &Tuning, kernel: &KernelSettings) -> Self {
        let likelihoods = GroupLikelihoods::new(
            (panel, context),
            kernel.auxiliary.runs(panel),
            |run, groups, context| -> Box<dyn Likelihood> {
                let evaluator = &context.evaluator;
                let first = groups.start;
                let steps = groups.clone().map(|group| panel.steps(first, group));
                let filter = |size: usize| Filter::whole(evaluator, size);
                match (kernel.auxiliary, route(evaluator.model)) {
                    (Auxiliary::Noise, Route::Exact) => Box::new(Exact::new(evaluator)),
                    (Auxiliary::Noise, Route::Guided) => {
                        Box::new(Guided::new(context, &kernel.references[run], Some(kernel.step_sizes[run])))
                    }
                    (Auxiliary::Noise, _) => Box::new(
                        NonCentred::new(context, &kernel.references[run], Some(kernel.step_sizes[run]))
                            .stacked(steps.collect()),
                    ),
                    (Auxiliary::Pool, _) => {
                        let pool_cdfs = &tuning.pool_cdfs[panel.entries(groups)];
                        let times = 0..evaluator.structure.times;
                        let source = Source::fitted_lattice(pool_cdfs, times, kernel.sizes[first]);
                        Box::new(Pooled::new(context, source, None).after_filter(context, 1))
                    }
                    (Auxiliary::Path, _) => {
                        Box::new(Given::new(context, Renewal::Filter(Box::new(filter(kernel.sizes[first])))))
                    }
                    (Auxiliary::Nothing, _) => Box::new(filter(kernel.sizes[first])),
                }
            },
        );
        let proposer = Proposer::walk(&tuning.scales, kernel.cholesky.clone())
            .varied()
            .with_independence(&tuning.steps.independence);
        Sweep { panel, likelihoods, own: Own::new(panel), centred: Centred::new(panel), proposer }
    }

    pub fn open(&mut self, context: &mut Context, kernel: &KernelSettings) -> Result<()> {
        self.own.enter(&context.state.theta, &kernel.approximation);
        for (own, &size) in self.likelihoods.step_sizes().zip(&kernel.step_sizes) {
            own.into_iter().for_each(|own| own.size = size);
        }
        self.likelihoods.refresh(context).map(drop)
    }

    /// With no `widths` and no updates of the shared parameters, those stay where they are.
    pub fn run(&mut self, context: &mut Context, kernel: &KernelSettings, widths: &[f64]) -> Result<Offers> {
        if !widths.is_empty() {
            self.centred.update(context, widths);
        }
        self.open(context, kernel)?;
        for _ in 0..kernel.updates.1 {
            self.own.turn(context, &mut self.likelihoods)?;
            self.own.update(context, &mut self.likelihoods, None)?;
            self.own.update(context, &mut self.likelihoods, Some(&kernel.steps))?;
        }
        let offers = self.update_shared(context, kernel)?;
        self.likelihoods.draw_path(context).map(|()| offers)
    }

    /// The rise in the log density, but for their own prior, if the shared parameters were these.
    pub fn rise(&mut self, context: &mut Context, kernel: &KernelSettings, shared: &[f64]) -> f64 {
        match self.own.propose_shared(shared, &kernel.approximation) {
            prior if prior.is_finite() => {
                prior + self.likelihoods.evaluate(context, &self.own.theta, f64::MIN) - sum(&self.likelihoods.current)
            }
            _ => f64::NEG_INFINITY,
        }
    }

    fn update_shared(&mut self, context: &mut Context, kernel: &KernelSettings) -> Result<Offers> {
        let shared = &self.panel.shared;
        let mut offers = Offers::default();
        if kernel.updates.0 == 0 {
            return Ok(offers);
        }
        let [mut current, mut proposed] = [(); 2].map(|()| Point::new(shared.parameters.len()));
        self.proposer.set_cholesky(&kernel.cholesky);
        self.proposer.locate(shared, &context.state.theta, &mut current);
        for _ in 0..kernel.updates.0 {
            let is_independent = random::uniform(&mut context.generator) < kernel.independence_share;
            self.proposer.draw(
                shared,
                Some(&current).filter(|_| !is_independent),
                &mut context.generator,
                &mut proposed,
            );
            let threshold = current.threshold(&proposed, is_independent, 1.0, &mut context.generator);
            let is_accepted = threshold < f64::INFINITY && self.rise(context, kernel, &proposed.theta) > threshold;
            match is_independent {
                true => _ = offers.independence.record(is_accepted),
                false => offers.walks.push((
                    proposed.unconstrained.iter().zip(&current.unconstrained).map(|(to, from)| to - from).collect(),
                    is_accepted,
                )),
            }
            if context.counts.parameters.record(is_accepted) {
                context.state.theta.copy_from_slice(&self.own.theta);
                self.own.accept();
                self.likelihoods.commit(context, true)?;
                std::mem::swap(&mut current, &mut proposed);
            }
        }
        Ok(offers)
    }
}
