//! `auto`: the exact moves that the warm-up found fastest, taken in a fixed order.

use ehmm_base::error::Result;
use ehmm_filter::hmm::source::Source;
use ehmm_filter::particle::Filter;
use ehmm_math::simd::random;
use ehmm_model::calculus::regression;
use ehmm_model::kind::has_exact_filter;

use super::method::{Marginalisation, Method};
use super::plan::{Move, Plan, REFRESH_PARTICLES, order};
use super::tuning::{Steps, Tuning};
use crate::kernels::blocks::Blocks;
use crate::kernels::context::{Context, Sampler};
use crate::kernels::differences::Differences;
use crate::kernels::ensemble::{Ensemble, Unstaged};
use crate::kernels::guided_path::GuidedPath;
use crate::kernels::hamiltonian::Hamiltonian;
use crate::kernels::marginal::Marginal;
use crate::kernels::noise::Noise;
use crate::kernels::noncentred::NonCentredPath;
use crate::kernels::noncentred_update::NonCentredUpdate;
use crate::kernels::particle_path::renew_path;
use crate::kernels::pmmh::Pmmh;
use crate::kernels::proposal::{Proposal, Proposer};
use crate::kernels::regression::Regressor;
use crate::kernels::trajectory::MassMatrix;

pub static METHOD: Method = Method {
    name: "auto",
    marginalisation: Marginalisation::Chosen,
    conditional: false,
    staged: false,
    updates_per_pool: None,
    cost: |costs, _| costs.likely_iteration(),
    build: |parts| Box::new(Auto::new(parts.context, parts.tuning())),
};

enum Kernel {
    Exact(Box<Marginal>),
    Noise(Box<Noise>),
    NonCentred(Box<NonCentredUpdate>),
    Gradient(Box<Hamiltonian>),
    /// A pool holds on to a path that runs where its density is thin. A small particle filter before a pool, which
    /// follows the dynamics and not that density, refreshes the path.
    Ensemble(Box<(Filter, Unstaged)>),
    Particles(Box<Pmmh>),
}

pub struct Auto {
    order: Vec<usize>,
    refresh_period: usize,
    kernels: Vec<Kernel>,
}

impl Auto {
    pub fn new(context: &Context, tuning: &Tuning) -> Self {
        let evaluator = &context.evaluator;
        let structure = context.evaluator.structure;
        let plan = &tuning.plan;
        let proposer_of = |members: Vec<usize>, steps: &Steps| {
            Proposer::walk_of(members, &tuning.scales, steps.cholesky.clone())
                .varied()
                .with_independence(&steps.independence)
        };
        let proposer = || proposer_of((0..tuning.scales.len()).collect(), &tuning.steps);
        let proposal = || Proposal::new(proposer(), tuning.independence_share);
        let regressor = || {
            let (regression, steps) = regression(evaluator.model.calculus()).zip(tuning.other_steps.as_ref())?;
            let proposal = Proposal::new(proposer_of(regression.others.clone(), steps), tuning.independence_share);
            Some(Regressor::new(structure, plan.bases.clone(), proposal))
        };
        let noncentred = || NonCentredPath::new(evaluator, &plan.reference);
        let mass_matrix = || MassMatrix::new(&tuning.scales, &tuning.centre, &tuning.steps.cholesky);
        let exact = |differences| Kernel::Exact(Box::new(Marginal::new(context, proposer(), differences)));
        let noise = |differences| {
            Kernel::Noise(Box::new(Noise {
                guided_path: GuidedPath::new(context, &plan.reference, plan.noise_step),
                proposal: proposal(),
                differences,
            }))
        };
        let kernels = plan.schedule.iter().map(|&(kind, _)| match kind {
            Move::Kalman | Move::Forward => exact(None),
            Move::Noise => noise(None),
            Move::Differences if has_exact_filter(evaluator.model) => {
                exact(Some(Differences::new(mass_matrix(), plan.step)))
            }
            Move::Differences => noise(Some(Differences::new(mass_matrix(), plan.step))),
            Move::NonCentred => Kernel::NonCentred(Box::new(NonCentredUpdate {
                noncentred: noncentred(),
                blocks: Blocks::new(structure, plan.block_length),
                proposal: proposal(),
                regressor: regressor(),
            })),
            Move::Gradient => Kernel::Gradient(Box::new(Hamiltonian::new(noncentred(), mass_matrix(), plan.step))),
            Move::Ensemble(size) => {
                let ensemble = Ensemble::new(
                    context,
                    Source::fitted_lattice(&tuning.pool_cdfs, plan.first..structure.times, size),
                    None,
                );
                Kernel::Ensemble(Box::new((
                    Filter::new(evaluator, REFRESH_PARTICLES),
                    Unstaged::new(ensemble, proposal(), plan.updates),
                )))
            }
            Move::Particles(size) => {
                Kernel::Particles(Box::new(Pmmh::new(context, size, proposal(), Some(plan.updates))))
            }
        });
        Auto {
            kernels: kernels.collect(),
            order: order(plan.schedule.iter().map(|entry| entry.1)),
            refresh_period: plan.refresh_period,
        }
    }

    /// The index in the schedule of the move whose turn it is.
    pub fn index(&self, context: &Context) -> usize {
        self.order[context.state.turn as usize]
    }

    /// Takes up the block length and the step sizes, which the warm-up adapts as it goes.
    pub fn adjust(&mut self, plan: &Plan) {
        for kernel in &mut self.kernels {
            match kernel {
                Kernel::NonCentred(noncentred_update) => noncentred_update.blocks.block_length = plan.block_length,
                Kernel::Gradient(hamiltonian) => hamiltonian.step = plan.step,
                Kernel::Exact(marginal) => marginal.differences.iter_mut().for_each(|own| own.step = plan.step),
                Kernel::Noise(noise) => {
                    noise.guided_path.step = plan.noise_step;
                    noise.differences.iter_mut().for_each(|own| own.step = plan.step);
                }
                _ => {}
            }
        }
    }

    /// The acceptance probability of a move's last blocks or last trajectory.
    pub fn acceptance(&self, index: usize) -> f64 {
        match &self.kernels[index] {
            Kernel::NonCentred(noncentred_update) => noncentred_update.blocks.acceptance,
            Kernel::Gradient(hamiltonian) => hamiltonian.acceptance,
            Kernel::Exact(marginal) => marginal.differences.as_ref().map_or(1.0, |own| own.acceptance),
            Kernel::Noise(noise) => {
                noise.differences.as_ref().map_or(noise.guided_path.acceptance, |own| own.acceptance)
            }
            _ => 1.0,
        }
    }
}

impl Sampler for Auto {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let index = self.index(context);
        if !matches!(self.kernels[index], Kernel::Exact(_)) {
            self.catch_up(context)?;
        }
        let is_joint = match &mut self.kernels[index] {
            Kernel::Exact(marginal) => marginal.step(context),
            Kernel::Noise(noise) => noise.step(context),
            Kernel::NonCentred(noncentred_update) => noncentred_update.step(context),
            Kernel::Gradient(hamiltonian) => hamiltonian.step(context),
            Kernel::Ensemble(pair) => {
                if context.state.phase == 0 && random::index(&mut context.generator, self.refresh_period) == 0 {
                    renew_path(&mut pair.0, context)?;
                }
                pair.1.step(context)
            }
            Kernel::Particles(pmmh) => pmmh.step(context),
        }?;
        if context.state.phase == 0 {
            context.state.turn = (context.state.turn + 1) % self.order.len() as u32;
        }
        Ok(is_joint)
    }

    fn catch_up(&mut self, context: &mut Context) -> Result<()> {
        self.kernels.iter_mut().try_for_each(|kernel| {
            if let Kernel::Exact(marginal) = kernel { marginal.catch_up(context) } else { Ok(()) }
        })
    }
}
