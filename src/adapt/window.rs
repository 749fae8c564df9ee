//! A stretch of MCMC with fixed settings, and what was seen in it.

use serde::{Deserialize, Serialize};

use super::joint::{Joint, to_free};
use crate::error::Result;
use crate::methods::auto::Auto;
use crate::methods::plan::{Move, Plan};
use crate::moves::context::{Context, Sampler, Tally};

/// The acceptance at which the renewal of the transport's noise is held.
const RENEWAL_ACCEPTANCE: f64 = 0.35;

/// What one move of the schedule achieved.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Record {
    pub cycles: u32,
    /// The sum over cycles of the squared change in each parameter.
    pub squared_jumps: Vec<f64>,
    /// The sum over cycles of the share of the transport's noise that was replaced.
    pub renewed: f64,
    pub linearisations: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Window {
    pub power: f64,
    length: usize,
    most_paths: usize,
    /// θ on its free scale after each iteration, end to end.
    pub thetas: Vec<f64>,
    pub paths: Vec<Joint>,
    /// One for each entry of the schedule.
    pub records: Vec<Record>,
    /// Updates that moved θ.
    pub moved: Tally,
    cycle_start: Vec<f64>,
}

impl Window {
    pub fn new(context: &mut Context, plan: &Plan, length: usize, power: f64, most_paths: usize) -> Self {
        let cycle_start = to_free(context, &context.state.theta);
        let record = Record { squared_jumps: vec![0.0; cycle_start.len()], ..Record::default() };
        context.state.turn = 0;
        let (thetas, paths, moved) = Default::default();
        Window {
            power,
            length,
            most_paths,
            thetas,
            paths,
            records: vec![record; plan.schedule.len()],
            moved,
            cycle_start,
        }
    }

    /// Runs one iteration, and returns whether that ends the window.
    pub fn advance(&mut self, context: &mut Context, auto: &mut Auto, plan: &mut Plan) -> Result<bool> {
        let (index, before, theta) =
            (plan.index(context.state.turn), context.counts.clone(), context.state.theta.clone());
        context.power = self.power;
        auto.set_renewal(plan.renewal);
        let stepped = auto.step(context);
        context.power = 1.0;
        stepped?;
        self.moved.record(context.state.theta != theta);
        let free = to_free(context, &context.state.theta);
        self.thetas.extend(&free);
        if context.state.phase > 0 {
            return Ok(false);
        }

        let record = &mut self.records[index];
        record.cycles += 1;
        record
            .squared_jumps
            .iter_mut()
            .zip(&free)
            .zip(&self.cycle_start)
            .for_each(|((sum, to), from)| *sum += (to - from) * (to - from));
        self.cycle_start = free;
        if plan.schedule[index].0 == Move::Transport {
            let accepted = (context.counts.states.passed - before.states.passed) as f64;
            record.renewed += accepted * (1.0 - (1.0 - plan.renewal * plan.renewal).sqrt());
            record.linearisations += context.counts.linearisations - before.linearisations;
            plan.renewal = (plan.renewal
                * libm::exp((accepted - RENEWAL_ACCEPTANCE) / f64::from(record.cycles + 3).sqrt()))
            .clamp(1e-3, 1.0);
        }
        let done = self.moved.tried as usize;
        if self.paths.len() * self.length < done * self.most_paths {
            self.paths.push(Joint { theta: context.state.theta.clone(), path: context.state.path.clone() });
        }
        Ok(done >= self.length)
    }
}
