//! `auto`: the exact moves that the warm-up found fastest, taken in a fixed order.

use serde::{Deserialize, Serialize};

use super::context::Context;
use super::ensemble::{Ensemble, Unstaged};
use super::laplace::Reference;
use super::pmmh::Pmmh;
use super::proposal::Proposal;
use super::transport::Transport;
use super::tuning::Tuning;
use super::{Method, Sampler, Sums};
use crate::error::Result;
use crate::hmm::filter::Filter;
use crate::hmm::source::Source;

pub static METHOD: Method = Method {
    name: "auto",
    sums: Sums::Chosen,
    conditional: false,
    staged: false,
    updates_per_pool: None,
    cost: |costs, _| costs.cycle(Move::Ensemble(64), 6, 0.0) / 6.0,
    build: |parts| Box::new(Auto::new(parts.context, parts.tuning())),
};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Move {
    /// A fitted lattice pool of this size, and some updates of θ with it.
    Ensemble(usize),
    /// One [transport](super::transport) update.
    Transport,
    /// A conditional filter with this many particles, and some updates of θ by `pmmh`.
    Particles(usize),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Plan {
    /// Each move, and how many cycles of it run in turn.
    pub schedule: Vec<(Move, u32)>,
    /// The updates of θ in one cycle of a pool or a filter.
    pub updates: u32,
    pub reference: Reference,
    pub renewal: f64,
}

impl Plan {
    /// The index in the schedule of the move whose turn it is.
    pub fn index(&self, turn: u32) -> usize {
        let mut ends = self.schedule.iter().scan(0, |end, (_, cycles)| {
            *end += cycles;
            Some(*end)
        });
        ends.position(|end| turn < end).unwrap_or(0)
    }

    pub fn describe(&self) -> String {
        let parts = self.schedule.iter().map(|&(kind, cycles)| match kind {
            Move::Ensemble(size) => format!("{} ensemble (L={size})", cycles * self.updates),
            Move::Transport => format!("{cycles} transport"),
            Move::Particles(size) => format!("{} pmmh (L={size})", cycles * self.updates),
        });
        parts.collect::<Vec<_>>().join(" + ")
    }
}

/// The particles of the filter that comes before each pool.
pub const FREEING_PARTICLES: usize = 16;

enum Mover {
    /// A pool holds on to a path that runs where its density is thin. A small particle filter before each pool, which
    /// follows the dynamics and not that density, frees it.
    Ensemble(Box<(Filter, Unstaged)>),
    Transport(Box<Transport>),
    Other(Box<dyn Sampler>),
}

pub struct Auto {
    plan: Plan,
    movers: Vec<Mover>,
}

impl Auto {
    pub fn new(context: &Context, tuning: &Tuning) -> Self {
        let (plan, proposal) = (tuning.plan.clone(), Proposal::tuned(context.evaluator.structure, tuning));
        let movers = plan.schedule.iter().map(|&(kind, _)| match kind {
            Move::Ensemble(size) => {
                let ensemble = Ensemble::new(
                    context,
                    Source::fitted_lattice(&tuning.shapes, context.evaluator.structure.times, size),
                    None,
                );
                Mover::Ensemble(Box::new((
                    Filter::new(&context.evaluator, FREEING_PARTICLES),
                    Unstaged::new(ensemble, proposal.clone(), plan.updates),
                )))
            }
            Move::Transport => Mover::Transport(Box::new(Transport::new(
                &context.evaluator,
                plan.reference.clone(),
                plan.renewal,
                proposal.clone(),
            ))),
            Move::Particles(size) => {
                Mover::Other(Box::new(Pmmh::new(context, size, proposal.clone(), Some(plan.updates))))
            }
        });
        Auto { movers: movers.collect(), plan }
    }

    /// For the warm-up, which adapts it as it goes.
    pub fn set_renewal(&mut self, renewal: f64) {
        self.plan.renewal = renewal;
    }
}

impl Sampler for Auto {
    fn step(&mut self, context: &mut Context) -> Result<bool> {
        let is_joint = match &mut self.movers[self.plan.index(context.state.turn)] {
            Mover::Transport(transport) => {
                transport.renewal = self.plan.renewal;
                transport.step(context)?
            }
            Mover::Ensemble(pair) => {
                if context.state.phase == 0 {
                    super::particle_gibbs::renew_path(&mut pair.0, context)?;
                }
                pair.1.step(context)?
            }
            Mover::Other(sampler) => sampler.step(context)?,
        };
        if context.state.phase == 0 {
            context.state.turn = (context.state.turn + 1) % self.plan.schedule.iter().map(|entry| entry.1).sum::<u32>();
        }
        Ok(is_joint)
    }
}
