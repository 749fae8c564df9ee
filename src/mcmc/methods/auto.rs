//! `auto`: the exact moves that the warm-up found fastest, taken in a fixed order.

use ehmm_base::error::Result;
use ehmm_filter::hmm::source::Source;
use ehmm_filter::particle::Filter;
use ehmm_math::simd::random;
use ehmm_model::calculus::regression;
use ehmm_model::kind::has_exact_filter;

use super::method::{Method, Sums};
use super::plan::{FREEING_PARTICLES, Move, Plan, order};
use super::tuning::{Steps, Tuning};
use crate::kernels::blocks::Blocks;
use crate::kernels::carrier::Carrier;
use crate::kernels::context::{Context, Sampler};
use crate::kernels::differences::Differences;
use crate::kernels::ensemble::{Ensemble, Unstaged};
use crate::kernels::hamiltonian::Hamiltonian;
use crate::kernels::marginal::Marginal;
use crate::kernels::noise::Noise;
use crate::kernels::orbit::Frame;
use crate::kernels::particle_path::renew_path;
use crate::kernels::pmmh::Pmmh;
use crate::kernels::proposal::{Proposal, Proposer};
use crate::kernels::regression::Regressor;
use crate::kernels::steered::Steered;
use crate::kernels::transport::Transport;

pub static METHOD: Method = Method {
    name: "auto",
    sums: Sums::Chosen,
    conditional: false,
    staged: false,
    updates_per_pool: None,
    cost: |costs, _| costs.likely_iteration(),
    build: |parts| Box::new(Auto::new(parts.context, parts.tuning())),
};

enum Mover {
    Exact(Box<Marginal>),
    Noise(Box<Noise>),
    Transport(Box<Transport>),
    Gradient(Box<Hamiltonian>),
    /// A pool holds on to a path that runs where its density is thin. A small particle filter before a pool, which
    /// follows the dynamics and not that density, frees it.
    Ensemble(Box<(Filter, Unstaged)>),
    Particles(Box<Pmmh>),
}

pub struct Auto {
    order: Vec<usize>,
    freeing_period: usize,
    movers: Vec<Mover>,
}

impl Auto {
    pub fn new(context: &Context, tuning: &Tuning) -> Self {
        let evaluator = &context.evaluator;
        let structure = context.evaluator.structure;
        let plan = &tuning.plan;
        let proposer_of = |members: Vec<usize>, steps: &Steps| {
            Proposer::walk_of(members, &tuning.scales, steps.spread.clone()).varied().with_jumps(&steps.jumps)
        };
        let proposer = || proposer_of((0..tuning.scales.len()).collect(), &tuning.steps);
        let proposal = || Proposal::new(proposer(), tuning.jump_share);
        let regressor = || {
            let (regression, steps) = regression(evaluator.model.calculus()).zip(tuning.other_steps.as_ref())?;
            let proposal = Proposal::new(proposer_of(regression.others.clone(), steps), tuning.jump_share);
            Some(Regressor::new(structure, plan.bases.clone(), proposal))
        };
        let carrier = || Carrier::new(evaluator, &plan.reference);
        let frame = || Frame::new(&tuning.scales, &tuning.centre, &tuning.steps.spread);
        let exact = |differences| Mover::Exact(Box::new(Marginal::new(context, proposer(), differences)));
        let noise = |differences| {
            Mover::Noise(Box::new(Noise {
                steered: Steered::new(context, &plan.reference, plan.noise_step),
                proposal: proposal(),
                differences,
            }))
        };
        let movers = plan.schedule.iter().map(|&(kind, _)| match kind {
            Move::Kalman | Move::Forward => exact(None),
            Move::Noise => noise(None),
            Move::Differences if has_exact_filter(evaluator.model) => exact(Some(Differences::new(frame(), plan.step))),
            Move::Differences => noise(Some(Differences::new(frame(), plan.step))),
            Move::Transport => Mover::Transport(Box::new(Transport {
                carrier: carrier(),
                blocks: Blocks::new(structure, plan.reach),
                proposal: proposal(),
                regressor: regressor(),
            })),
            Move::Gradient => Mover::Gradient(Box::new(Hamiltonian::new(carrier(), frame(), plan.step))),
            Move::Ensemble(size) => {
                let ensemble = Ensemble::new(
                    context,
                    Source::fitted_lattice(&tuning.shapes, plan.first..structure.times, size),
                    None,
                );
                Mover::Ensemble(Box::new((
                    Filter::new(evaluator, FREEING_PARTICLES),
                    Unstaged::new(ensemble, proposal(), plan.updates),
                )))
            }
            Move::Particles(size) => {
                Mover::Particles(Box::new(Pmmh::new(context, size, proposal(), Some(plan.updates))))
            }
        });
        Auto {
            movers: movers.collect(),
            order: order(plan.schedule.iter().map(|entry| entry.1)),
            freeing_period: plan.freeing_period,
        }
    }

    /// The index in the schedule of the move whose turn it is.
    pub fn index(&self, context: &Context) -> usize {
        self.order[context.state.turn as usize]
    }

    /// For the warm-up, which adapts the reach and the step as it goes.
    pub fn adjust(&mut self, plan: &Plan) {
        for mover in &mut self.movers {
            match mover {
                Mover::Transport(transport) => transport.blocks.reach = plan.reach,
                Mover::Gradient(hamiltonian) => hamiltonian.step = plan.step,
                Mover::Exact(marginal) => marginal.differences.iter_mut().for_each(|own| own.step = plan.step),
                Mover::Noise(noise) => {
                    noise.steered.step = plan.noise_step;
                    noise.differences.iter_mut().for_each(|own| own.step = plan.step);
                }
                _ => {}
            }
        }
    }

    /// How likely a move was to accept what its reach or its step last proposed.
    pub fn acceptance(&self, index: usize) -> f64 {
        match &self.movers[index] {
            Mover::Transport(transport) => transport.blocks.acceptance,
            Mover::Gradient(hamiltonian) => hamiltonian.acceptance,
            Mover::Exact(marginal) => marginal.differences.as_ref().map_or(1.0, |own| own.acceptance),
            Mover::Noise(noise) => noise.differences.as_ref().map_or(noise.steered.acceptance, |own| own.acceptance),
            _ => 1.0,
        }
    }
}

impl Sampler for Auto {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let index = self.index(context);
        if !matches!(self.movers[index], Mover::Exact(_)) {
            self.catch_up(context)?;
        }
        let is_joint = match &mut self.movers[index] {
            Mover::Exact(marginal) => marginal.step(context),
            Mover::Noise(noise) => noise.step(context),
            Mover::Transport(transport) => transport.step(context),
            Mover::Gradient(hamiltonian) => hamiltonian.step(context),
            Mover::Ensemble(pair) => {
                if context.state.phase == 0 && random::index(&mut context.generator, self.freeing_period) == 0 {
                    renew_path(&mut pair.0, context)?;
                }
                pair.1.step(context)
            }
            Mover::Particles(pmmh) => pmmh.step(context),
        }?;
        if context.state.phase == 0 {
            context.state.turn = (context.state.turn + 1) % self.order.len() as u32;
        }
        Ok(is_joint)
    }

    fn catch_up(&mut self, context: &mut Context) -> Result<()> {
        self.movers
            .iter_mut()
            .try_for_each(|mover| if let Mover::Exact(marginal) = mover { marginal.catch_up(context) } else { Ok(()) })
    }
}
