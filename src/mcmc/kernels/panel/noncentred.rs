//! The groups' likelihoods with the [non-centred path](crate::kernels::noncentred) held fixed.

use std::ops::Range;

use ehmm_base::error::Result;
use ehmm_filter::laplace::Reference;
use ehmm_math::simd::reduce::sum;

use super::likelihood::GroupLikelihood;
use crate::kernels::blocks::Blocks;
use crate::kernels::context::Context;
use crate::kernels::noncentred::NonCentredPath;

pub struct NonCentredLikelihood {
    noncentred: NonCentredPath,
    blocks: Blocks,
    /// The steps of each group.
    groups: Vec<Range<usize>>,
    log_sds: Vec<f64>,
    /// Whether only some groups moved, so that the path is not yet that of θ.
    is_behind: bool,
}

impl NonCentredLikelihood {
    pub fn new(context: &Context, reference: &Reference, groups: Vec<Range<usize>>) -> Self {
        let noncentred = NonCentredPath::new(&context.evaluator, reference);
        let blocks = Blocks::new(context.evaluator.structure, 1.0);
        NonCentredLikelihood { noncentred, blocks, groups, log_sds: vec![0.0; reference.path.len()], is_behind: false }
    }

    /// Divides the log density of the chain's path, or of the last proposal, among the groups.
    fn divide(&mut self, (total, is_proposal): (f64, bool), log_likelihoods: &mut [f64]) {
        if log_likelihoods.len() == 1 {
            return log_likelihoods[0] = total;
        }
        let NonCentredPath { laplace, current, proposed, known, .. } = &mut self.noncentred;
        let density = &laplace.target.density;
        let (map, terms) = match is_proposal {
            true => (proposed, [&density.state_terms, &density.observation_terms]),
            false => (current, [&known[1], &known[2]]),
        };
        map.law().log_sds(&mut self.log_sds);
        let components = self.log_sds.len() / terms[0].len();
        for (log_likelihood, steps) in log_likelihoods.iter_mut().zip(&self.groups) {
            let volume = sum(&self.log_sds[steps.start * components..steps.end * components]);
            *log_likelihood = sum(&terms[0][steps.clone()]) + sum(&terms[1][steps.clone()]) + volume;
        }
    }
}

impl GroupLikelihood for NonCentredLikelihood {
    fn open(&mut self, context: &mut Context, step_size: f64, log_likelihoods: &mut [f64]) -> Result<f64> {
        self.blocks.block_length = step_size;
        self.blocks.acceptance = 0.0;
        self.is_behind = false;
        log_likelihoods.fill(f64::NAN);
        if self.noncentred.open(context) {
            self.blocks.update(context, &mut self.noncentred);
            self.noncentred.whiten();
            self.divide((self.noncentred.log_density(), false), log_likelihoods);
        }
        Ok(self.blocks.acceptance)
    }

    /// If the Laplace approximation fails in one group, none moves. That rule is the same for the move and its reverse.
    fn evaluate(&mut self, context: &mut Context, theta: &[f64], log_likelihoods: &mut [f64]) {
        match self.noncentred.try_proposal(&mut context.evaluator, theta) {
            Some(total) => self.divide((total, true), log_likelihoods),
            None => log_likelihoods.fill(f64::NEG_INFINITY),
        }
    }

    fn accept(&mut self, context: &mut Context, is_whole: bool) -> Result<()> {
        self.is_behind = !is_whole;
        if is_whole {
            let theta = context.state.theta.clone();
            self.noncentred.accept(context, &theta);
        }
        Ok(())
    }

    fn close(&mut self, context: &mut Context) -> Result<()> {
        match self.is_behind {
            true if self.noncentred.propose(&mut context.evaluator, &context.state.theta).is_finite() => {
                self.accept(context, true)
            }
            true => Err(context.lost_path()),
            false => Ok(()),
        }
    }
}
