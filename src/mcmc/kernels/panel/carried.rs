//! Weights with the path [written as noise](crate::kernels::carrier) through the Laplace map.

use std::ops::Range;

use ehmm_base::error::Result;
use ehmm_filter::laplace::Reference;
use ehmm_math::simd::reduce::sum;

use super::weigher::Weigher;
use crate::kernels::blocks::Blocks;
use crate::kernels::carrier::Carrier;
use crate::kernels::context::Context;

pub struct Carried {
    carrier: Carrier,
    blocks: Blocks,
    /// The steps of each group.
    groups: Vec<Range<usize>>,
    log_spreads: Vec<f64>,
    /// Whether only some groups moved, so that the path is not yet that of θ.
    is_behind: bool,
}

impl Carried {
    pub fn new(context: &Context, reference: &Reference, groups: Vec<Range<usize>>) -> Self {
        let carrier = Carrier::new(&context.evaluator, reference);
        let blocks = Blocks::new(context.evaluator.structure, 1.0);
        Carried { carrier, blocks, groups, log_spreads: vec![0.0; reference.path.len()], is_behind: false }
    }

    /// Divides the log density of the chain's path, or of the last proposal, among the groups.
    fn divide(&mut self, (total, is_proposal): (f64, bool), weights: &mut [f64]) {
        if weights.len() == 1 {
            return weights[0] = total;
        }
        let Carrier { laplace, current, proposed, known, .. } = &mut self.carrier;
        let density = &laplace.target.density;
        let (map, terms) = match is_proposal {
            true => (proposed, [&density.state_terms, &density.observation_terms]),
            false => (current, [&known[1], &known[2]]),
        };
        map.law().log_spreads(&mut self.log_spreads);
        let components = self.log_spreads.len() / terms[0].len();
        for (weight, steps) in weights.iter_mut().zip(&self.groups) {
            let volume = sum(&self.log_spreads[steps.start * components..steps.end * components]);
            *weight = sum(&terms[0][steps.clone()]) + sum(&terms[1][steps.clone()]) + volume;
        }
    }
}

impl Weigher for Carried {
    fn open(&mut self, context: &mut Context, dial: f64, weights: &mut [f64]) -> Result<f64> {
        self.blocks.reach = dial;
        self.blocks.acceptance = 0.0;
        self.is_behind = false;
        weights.fill(f64::NAN);
        if self.carrier.open(context) {
            self.blocks.update(context, &mut self.carrier);
            self.carrier.whiten();
            self.divide((self.carrier.log_density(), false), weights);
        }
        Ok(self.blocks.acceptance)
    }

    /// If one group has no map, none moves. That rule is the same for the move and its reverse.
    fn weigh(&mut self, context: &mut Context, theta: &[f64], weights: &mut [f64]) {
        match self.carrier.try_proposal(&mut context.evaluator, theta) {
            Some(total) => self.divide((total, true), weights),
            None => weights.fill(f64::NEG_INFINITY),
        }
    }

    fn accept(&mut self, context: &mut Context, is_whole: bool) -> Result<()> {
        self.is_behind = !is_whole;
        if is_whole {
            let theta = context.state.theta.clone();
            self.carrier.accept(context, &theta);
        }
        Ok(())
    }

    fn close(&mut self, context: &mut Context) -> Result<()> {
        match self.is_behind {
            true if self.carrier.propose(&mut context.evaluator, &context.state.theta).is_finite() => {
                self.accept(context, true)
            }
            true => Err(context.lost_path()),
            false => Ok(()),
        }
    }
}
