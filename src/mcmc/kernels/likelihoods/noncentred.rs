//! The likelihood with the [non-centred path](crate::kernels::noncentred) held fixed.

use std::ops::Range;

use ehmm_base::error::Result;
use ehmm_filter::laplace::{Collapsed, Reference};
use ehmm_math::simd::reduce::{sum, sum_of_squares};

use crate::kernels::blocks::Blocks;
use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::noncentred::NonCentredPath;
use crate::kernels::step_size::StepSize;

pub struct NonCentred {
    noncentred: NonCentredPath,
    /// What draws a new path in a refresh, unless the kernel does that.
    blocks: Option<Blocks>,
    /// The steps of each group, in a stack.
    groups: Vec<Range<usize>>,
    log_sds: Vec<f64>,
    /// Whether only some groups moved, so that the path is not yet that of θ.
    is_behind: bool,
}

impl NonCentred {
    /// If it `renews` the path, each refresh does so block by block. `groups` has the steps of each group in the series.
    pub fn new(context: &Context, reference: &Reference, renews: bool, groups: Vec<Range<usize>>) -> Self {
        NonCentred {
            noncentred: NonCentredPath::new(&context.evaluator, reference),
            blocks: renews.then(|| Blocks::new(context.evaluator.model)),
            groups,
            log_sds: Vec::new(),
            is_behind: false,
        }
    }

    fn over_noise_density(&self, log_density: f64) -> f64 {
        log_density + 0.5 * sum_of_squares(&self.noncentred.noise)
    }
}

impl Likelihood for NonCentred {
    fn refresh(&mut self, context: &mut Context) -> Result<f64> {
        self.blocks.iter_mut().for_each(|blocks| blocks.length.acceptance = 0.0);
        self.is_behind = false;
        if !self.noncentred.open(context) {
            return Ok(f64::NAN);
        }
        self.blocks.iter_mut().for_each(|blocks| blocks.update(context, &mut self.noncentred));
        self.noncentred.whiten();
        Ok(self.over_noise_density(self.noncentred.log_density()))
    }

    fn evaluate(&mut self, context: &mut Context, theta: &[f64], _: f64) -> f64 {
        let log_density = self.noncentred.propose(&mut context.evaluator, theta);
        self.over_noise_density(log_density)
    }

    /// If the Laplace approximation fails in one group, none moves. That rule is the same for the move and its reverse.
    fn divide(&mut self, _: &Context, total: f64, is_proposal: bool, out: &mut [f64]) {
        if out.len() == 1 || if is_proposal { !self.noncentred.has_proposal() } else { total.is_nan() } {
            return out.fill(total);
        }
        let NonCentredPath { laplace, current, proposed, known, noise, .. } = &mut self.noncentred;
        let density = &laplace.target.density;
        let (map, terms) = match is_proposal {
            true => (proposed, [&density.state_terms, &density.observation_terms]),
            false => (current, [&known[1], &known[2]]),
        };
        self.log_sds.resize(noise.len(), 0.0);
        map.law().log_sds(&mut self.log_sds);
        self.log_sds.iter_mut().zip(noise).for_each(|(log_sd, noise)| *log_sd += 0.5 * *noise * *noise);
        let components = self.log_sds.len() / terms[0].len();
        for (out, steps) in out.iter_mut().zip(&self.groups) {
            let volume = sum(&self.log_sds[steps.start * components..steps.end * components]);
            *out = sum(&terms[0][steps.clone()]) + sum(&terms[1][steps.clone()]) + volume;
        }
    }

    fn commit(&mut self, context: &mut Context, is_whole: bool) -> Result<()> {
        self.is_behind = !is_whole;
        if is_whole {
            self.noncentred.accept(context);
        }
        Ok(())
    }

    fn draw_path(&mut self, context: &mut Context) -> Result<()> {
        match self.is_behind {
            true if self.noncentred.propose(&mut context.evaluator, &context.state.theta).is_finite() => {
                self.commit(context, true)
            }
            true => Err(context.lost_path()),
            false => Ok(()),
        }
    }

    fn step_sizes(&mut self) -> Vec<&mut StepSize> {
        self.blocks.iter_mut().map(|blocks| &mut blocks.length).collect()
    }

    fn renewal(&self) -> f64 {
        self.blocks.as_ref().map_or(1.0, Blocks::renewal)
    }

    fn noise(&mut self) -> &mut [f64] {
        &mut self.noncentred.noise
    }

    fn gradient(
        &mut self,
        context: &mut Context,
        theta: &[f64],
        _: f64,
        [by_theta, by_noise]: [&mut [f64]; 2],
    ) -> Option<()> {
        let NonCentredPath { laplace, reference, proposed, noise, .. } = &mut self.noncentred;
        laplace.fit(&mut context.evaluator, theta, reference, proposed)?;
        laplace.gradient(&context.evaluator, [theta, &reference.anchor], proposed, noise, [by_theta, by_noise])?;
        by_noise.iter_mut().zip(noise).for_each(|(slope, noise)| *slope += *noise);
        Some(())
    }

    fn collapse(&mut self, context: &mut Context, theta: &[f64], out: &mut Collapsed) -> Option<()> {
        self.noncentred.laplace.collapse(&mut context.evaluator, theta, &self.noncentred.reference, out)
    }
}
