//! `auto`: the exact moves that the warm-up found fastest, taken in a fixed order.

use ehmm_base::error::Result;
use ehmm_filter::exact::Exact;
use ehmm_filter::hmm::source::Source;
use ehmm_filter::particle::Filter;
use ehmm_filter::volatility::Volatilities;
use ehmm_math::simd::lanes::LANES;
use ehmm_model::Model;
use ehmm_model::calculus::regression;
use ehmm_model::kind::{Route, has_exact_filter, has_filter_gradient, route};

use super::cost::Costs;
use super::method::{Marginalisation, Method};
use super::panel;
use super::plan::{Move, order};
use super::tuning::{Steps, Tuning};
use crate::kernels::context::{Context, Sampler};
use crate::kernels::cycle::{Cycle, Pace};
use crate::kernels::flip::Flip;
use crate::kernels::hamiltonian::Hamiltonian;
use crate::kernels::likelihoods::guided::Guided;
use crate::kernels::likelihoods::noncentred::NonCentred;
use crate::kernels::likelihoods::pooled::Pooled;
use crate::kernels::metropolis::Metropolis;
use crate::kernels::parallel::{FORWARD_BATCH, ParallelMetropolis};
use crate::kernels::proposal::{Proposal, Proposer};
use crate::kernels::regression::Regressor;

pub static METHOD: Method = Method {
    name: "auto",
    marginalisation: Marginalisation::Chosen,
    conditional: false,
    staged: false,
    updates_per_pool: None,
    cost: |costs, _| costs.likely_iteration(),
    build: |parts| match parts.context.evaluator.model.panel().zip(parts.tuning().schedule.clone()) {
        Some((panel, schedule)) => Box::new(panel::auto::Auto::new(panel, parts.context, parts.tuning(), schedule)),
        None => Box::new(Auto::new(parts.context, parts.tuning())),
    },
};

/// For an effective draw, an exact likelihood takes about one iteration. Pools for one series take at least the first of these,
/// and particles or groups the second.
const POOL_ITERATIONS: f64 = 2.0;
const PARTICLE_ITERATIONS: f64 = 20.0;
/// Counts are cut only if their limit can double so many times. A posterior often needs that much, and the warm-up would be lost.
const SPARE_RUNGS: usize = 2;

/// The form of a model with which `auto` begins. Counts that have no upper limit are [cut](Model::cut), if that pays.
pub fn first_form(model: &dyn Model) -> &dyn Model {
    let cost = |model| Costs::new(model).likely_iteration();
    let iterations =
        if model.panel().is_none() && model.structure().suits_pools() { POOL_ITERATIONS } else { PARTICLE_ITERATIONS };
    model.cut().filter(|&cut| cost(cut) < iterations * cost(model) && cut.rung(SPARE_RUNGS).is_some()).unwrap_or(model)
}

/// The likelihood and the kernel of a move.
fn cycle(context: &Context, tuning: &Tuning, kind: Move) -> Cycle<'static> {
    let evaluator = &context.evaluator;
    let plan = &tuning.plan;
    let proposer_of = |members: Vec<usize>, steps: &Steps| {
        Proposer::walk_of(members, &tuning.scales, steps.cholesky.clone())
            .varied()
            .with_independence(&steps.independence)
    };
    let proposer = || proposer_of((0..tuning.scales.len()).collect(), &tuning.steps);
    let metropolis = || Metropolis::new(Proposal::new(proposer(), tuning.independence_share));
    let regressor = || {
        let (regression, steps) = regression(evaluator.model.calculus()).zip(tuning.other_steps.as_ref())?;
        let proposal = Proposal::new(proposer_of(regression.others.clone(), steps), tuning.independence_share);
        Some(Regressor::new(evaluator.structure, plan.bases.clone(), &plan.reference.anchor, proposal))
    };
    let hamiltonian = || {
        Hamiltonian::new(&tuning.scales, &tuning.metric, plan.flipped(evaluator.model).cloned().collect(), plan.step)
    };
    let flip = |index: usize| Flip(evaluator.model.loadings()[index].clone());
    let exact = || Box::new(Exact::new(evaluator));
    let guided = |step| Box::new(Guided::new(context, &plan.reference, step));
    let noncentred = |block_length| Box::new(NonCentred::new(context, &plan.reference, block_length));
    match (kind, route(evaluator.model)) {
        (Move::Kalman, _) => Cycle::new(exact(), ParallelMetropolis::new(context, proposer(), LANES), Pace::Exact),
        (Move::Forward, _) => {
            Cycle::new(exact(), ParallelMetropolis::new(context, proposer(), FORWARD_BATCH), Pace::Exact)
        }
        (Move::Noise, _) => Cycle::new(guided(Some(plan.noise_step)), metropolis(), Pace::Whole(1)),
        (Move::NonCentred, _) => {
            Cycle::new(noncentred(Some(plan.block_length)), metropolis().with_regressor(regressor()), Pace::Whole(1))
        }
        (Move::Gradient, _) if has_filter_gradient(evaluator.model) => Cycle::new(exact(), hamiltonian(), Pace::Exact),
        (Move::Gradient, _) if evaluator.model.conditional().is_some() => {
            Cycle::new(Box::new(Volatilities::new(evaluator, &plan.sites)), hamiltonian(), Pace::Whole(1))
        }
        (Move::Gradient, Route::Guided) => Cycle::new(guided(None), hamiltonian(), Pace::Whole(1)),
        (Move::Gradient, _) => Cycle::new(noncentred(None), hamiltonian(), Pace::Whole(1)),
        (Move::Flip(index), _) if has_exact_filter(evaluator.model) => Cycle::new(exact(), flip(index), Pace::Exact),
        (Move::Flip(index), _) => Cycle::new(noncentred(None), flip(index), Pace::Whole(1)),
        (Move::Ensemble(size), _) => {
            let source = Source::fitted_lattice(&tuning.pool_cdfs, plan.first..evaluator.structure.times, size);
            let pools = Pooled::new(context, source, None).after_filter(context, plan.refresh_period);
            Cycle::new(Box::new(pools), metropolis(), Pace::Pool(plan.updates))
        }
        (Move::Particles(size), _) => {
            Cycle::new(Box::new(Filter::new(evaluator, size)), metropolis(), Pace::Estimate(Some(plan.updates)))
        }
    }
}

pub struct Auto {
    order: Vec<usize>,
    /// The cycle of each move in the schedule.
    pub cycles: Vec<Cycle<'static>>,
}

impl Auto {
    pub fn new(context: &Context, tuning: &Tuning) -> Self {
        let schedule = tuning.plan.schedule.iter();
        Auto {
            order: order(schedule.clone().map(|entry| entry.1)),
            cycles: schedule.map(|entry| cycle(context, tuning, entry.0)).collect(),
        }
    }

    /// The index in the schedule of the move whose turn it is.
    pub fn index(&self, context: &Context) -> usize {
        self.order[context.state.turn as usize]
    }

    /// That of the move before.
    fn last(&self, context: &Context) -> usize {
        self.order[(context.state.turn as usize + self.order.len() - 1) % self.order.len()]
    }
}

impl Sampler for Auto {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let index = self.index(context);
        if !self.cycles[index].is_exact() {
            self.catch_up(context)?;
        }
        let last = self.last(context);
        if let Ok([own, other]) = self.cycles.get_disjoint_mut([index, last]) {
            own.follow(other);
        }
        let is_joint = self.cycles[index].step(context)?;
        if context.state.phase == 0 {
            context.state.turn = (context.state.turn + 1) % self.order.len() as u32;
        }
        Ok(is_joint)
    }

    fn catch_up(&mut self, context: &mut Context) -> Result<()> {
        // The cycle that ran last may still hold its passes.
        let last = self.last(context);
        self.cycles[last].catch_up(context)?;
        self.cycles.iter_mut().try_for_each(|cycle| cycle.catch_up(context))
    }
}
