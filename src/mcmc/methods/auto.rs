//! `auto`: the exact moves that the warm-up found fastest, taken in a fixed order.

use ehmm_base::error::Result;
use ehmm_filter::particle::remembered_length;
use ehmm_math::simd::lanes::LANES;
use ehmm_model::Model;
use ehmm_model::calculus::regression;
use ehmm_model::factors::Factor;
use ehmm_model::kind::{Kind, is_unimodal, kind};
use ehmm_model::simplification::Simplified;

use super::cost::Costs;
use super::engines::likelihood;
use super::method::{Marginalisation, Method};
use super::plan::{Move, MoveSettings, order};
use super::tuning::{Steps, Tuning};
use crate::kernels::context::{Context, Sampler};
use crate::kernels::cycle::{Cycle, Pace};
use crate::kernels::flip::Flip;
use crate::kernels::hamiltonian::Hamiltonian;
use crate::kernels::metropolis::Metropolis;
use crate::kernels::parallel::{FORWARD_BATCH, ParallelMetropolis};
use crate::kernels::proposal::{Proposal, Proposer};
use crate::kernels::regression::Regressor;
use crate::kernels::runs::sweeps;
use crate::kernels::step_size::restore;

pub static METHOD: Method = Method {
    name: "auto",
    marginalisation: Marginalisation::Chosen,
    conditional: false,
    staged: false,
    updates_per_pool: None,
    cost: |costs, _| costs.likely_iteration(),
    build: |parts| Box::new(Auto::new(parts.context, parts.tuning())),
};

/// For an effective draw, an exact likelihood takes about one iteration. Pools for one series take at least the first of these,
/// and particles or groups the second.
const POOL_ITERATIONS: f64 = 2.0;
const PARTICLE_ITERATIONS: f64 = 20.0;
/// Counts are cut only if their limit can double so many times. A posterior often needs that much, and the warm-up would be lost.
const SPARE_RUNGS: usize = 2;
/// So few states cost little more together than apart, if their path has one mode. Together, their coefficients can be collapsed.
const FEW_STATES: usize = 3;

/// The [simplified](Model::simplified) model, unless its filter would leave out steps that the other states follow from.
pub fn simplified(model: &dyn Model) -> Option<&Simplified<dyn Model>> {
    model.simplified().filter(|own| remembered_length(own.model.as_ref()) == own.model.structure().path_length())
}

/// That, or else the model itself.
pub fn simplest(model: &dyn Model) -> &dyn Model {
    simplified(model).map_or(model, |own| own.model.as_ref())
}

/// The form of a model with which `auto` begins. It is the simplest. Counts that have no upper limit are [cut](Model::cut), and
/// independent states are [factored](Model::factored), if that pays.
pub fn first_form(model: &dyn Model) -> &dyn Model {
    let model = simplest(model);
    let cost = |model| Costs::new(model).likely_iteration();
    let iterations =
        if model.panel().is_none() && model.structure().suits_pools() { POOL_ITERATIONS } else { PARTICLE_ITERATIONS };
    let cut = model.cut().filter(|&cut| cost(cut) < iterations * cost(model) && cut.rung(SPARE_RUNGS).is_some());
    cut.or_else(|| model.factored().filter(|factored| pays(model, factored.factors()))).unwrap_or(model)
}

/// Whether a model is better taken factor by factor.
fn pays(model: &dyn Model, factors: &[Factor<dyn Model>]) -> bool {
    let mut each = factors.iter().map(|factor| factor.model.as_ref());
    let gains_density = !model.structure().has_density && each.clone().any(|own| own.structure().has_density);
    let is_easy = || model.structure().states.len() <= FEW_STATES && is_unimodal(model);
    // Volatilities and ridges are fitted to a whole model.
    (gains_density || !is_easy()) && each.all(|own| own.conditional().is_none() && kind(own) != Kind::Deterministic)
}

/// The likelihood and the kernel of a move.
fn cycle<'m>(context: &Context<'m>, tuning: &Tuning, settings: &MoveSettings) -> Cycle<'m> {
    let evaluator = &context.evaluator;
    let (plan, kind) = (&tuning.plan, settings.kind);
    let proposer_of = |members: Vec<usize>, steps: &Steps| {
        let cholesky = settings.walk.as_ref().map_or(&steps.cholesky, |walk| &walk.cholesky);
        Proposer::walk_of(members, &tuning.scales, cholesky.clone()).varied().with_independence(&steps.independence)
    };
    let proposer = || proposer_of((0..tuning.scales.len()).collect(), &tuning.steps);
    let share = settings.walk.as_ref().map_or(tuning.independence_share, |walk| walk.independence_share);
    let regressor = || {
        let (regression, steps) = regression(evaluator.model.calculus()).zip(tuning.other_steps.as_ref())?;
        let proposal = Proposal::new(proposer_of(regression.others.clone(), steps), share);
        Some(Regressor::new(evaluator.model, plan.bases.clone(), &plan.references[0].anchor, proposal))
    };
    let likelihood = likelihood(context, tuning, settings);
    let pace = match kind {
        _ if plan.holds_shared => Pace::Whole(0),
        _ if sweeps(evaluator.model) || matches!(kind, Move::Gibbs(_)) => Pace::Whole(kind.updates(evaluator.model)[0]),
        _ if likelihood.is_exact() => Pace::Exact,
        Move::Ensemble(_) => Pace::Pool(plan.updates),
        Move::Particles(_) => Pace::Estimate(Some(plan.updates)),
        _ => Pace::Whole(1),
    };
    let mut cycle = match (kind, pace) {
        (Move::Kalman, Pace::Exact) => {
            Cycle::new(likelihood, ParallelMetropolis::new(context, proposer(), LANES), pace)
        }
        (Move::Forward, Pace::Exact) => {
            Cycle::new(likelihood, ParallelMetropolis::new(context, proposer(), FORWARD_BATCH), pace)
        }
        (Move::Gradient, _) => {
            let loadings = plan.flipped(evaluator.model).cloned().collect();
            Cycle::new(likelihood, Hamiltonian::new(&tuning.scales, &tuning.metric, loadings), pace)
        }
        (Move::Flip(index), _) => Cycle::new(likelihood, Flip(evaluator.model.loadings()[index].clone()), pace),
        _ => {
            let regressor = (kind == Move::NonCentred).then(regressor).flatten();
            Cycle::new(likelihood, Metropolis::new(Proposal::new(proposer(), share)).with_regressor(regressor), pace)
        }
    };
    restore(cycle.step_sizes(), &settings.step_sizes);
    cycle
}

pub struct Auto<'m> {
    order: Vec<usize>,
    /// The cycle of each move in the schedule.
    pub cycles: Vec<Cycle<'m>>,
}

impl<'m> Auto<'m> {
    pub fn new(context: &Context<'m>, tuning: &Tuning) -> Self {
        let schedule = tuning.plan.schedule.iter();
        Auto {
            order: order(schedule.clone().map(|entry| entry.cycles)),
            cycles: schedule.map(|entry| cycle(context, tuning, entry)).collect(),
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

impl Sampler for Auto<'_> {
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
