//! `auto`: the exact moves that the warm-up found fastest, taken in a fixed order.

use super::method::{Method, Sums};
use super::plan::{FREEING_PARTICLES, Move, Plan};
use super::tuning::Tuning;
use crate::error::Result;
use crate::filter::particle::Filter;
use crate::hmm::source::Source;
use crate::moves::context::{Context, Sampler};
use crate::moves::ensemble::{Ensemble, Unstaged};
use crate::moves::particle_path::renew_path;
use crate::moves::pmmh::Pmmh;
use crate::moves::proposal::Proposal;
use crate::moves::transport::Transport;

pub static METHOD: Method = Method {
    name: "auto",
    sums: Sums::Chosen,
    conditional: false,
    staged: false,
    updates_per_pool: None,
    cost: |costs, _| costs.cycle(Move::Ensemble(64), 6, 0.0) / 6.0,
    build: |parts| Box::new(Auto::new(parts.context, parts.tuning())),
};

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
        let walk = Proposal::walk(context.evaluator.structure, tuning.spread.clone());
        let (plan, proposal) = (tuning.plan.clone(), walk.varied().with_jumps(tuning.jumps.clone(), tuning.jump_share));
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
                    renew_path(&mut pair.0, context)?;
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
