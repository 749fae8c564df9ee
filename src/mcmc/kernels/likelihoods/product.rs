//! The product of the likelihoods of some [runs](crate::kernels::runs), behind the whole θ and the whole path.
//!
//! Given θ the runs are independent. Their auxiliary variables are the same on both sides of a ratio, so no Monte Carlo
//! noise adds up over them.

use ehmm_base::error::Result;

use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::reduce::sum;

use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::runs::Run;
use crate::kernels::step_size::StepSize;

/// Makes the likelihood of a run, given its index, the run, and its context.
pub type Build<'a, 'm> = &'a dyn Fn(usize, &Run<'m>, &Context<'m>) -> Box<dyn Likelihood>;

/// The product of the likelihoods of some runs, or that of the one which is the whole model.
pub fn product<'m>(chain: &Context<'m>, runs: Vec<Run<'m>>, build: Build<'_, 'm>) -> Box<dyn Likelihood + 'm> {
    if runs[0].is_part { Box::new(Product::new(chain, runs, build)) } else { build(0, &runs[0], chain) }
}

struct Unit<'m> {
    run: Run<'m>,
    context: Context<'m>,
    likelihood: Box<dyn Likelihood>,
}

impl Unit<'_> {
    /// Gives the likelihood some work, and passes on what it counted and suspected.
    fn work<T>(
        &mut self,
        chain: &mut Context,
        log_likelihoods: &mut [f64],
        work: impl FnOnce(&mut dyn Likelihood, &mut Context, &mut [f64]) -> T,
    ) -> T {
        let log_likelihoods = &mut log_likelihoods[self.run.groups.clone()];

        let result = chain.lend(&mut self.context, |context| work(self.likelihood.as_mut(), context, log_likelihoods));
        let counts = std::mem::take(&mut self.context.counts);
        chain.counts.states = [chain.counts.states, counts.states].into_iter().sum();
        chain.counts.fallbacks = [chain.counts.fallbacks, counts.fallbacks].into_iter().sum();
        chain.counts.pass_steps += counts.pass_steps;
        // The pools of all the runs count as one.
        chain.counts.pools += if self.run.groups.start == 0 { counts.pools } else { 0 };
        if !self.context.evaluator.suspect.theta.is_empty() {
            let mut suspect = std::mem::take(&mut self.context.evaluator.suspect);
            if let Some(panel) = self.run.panel {
                let lost = log_likelihoods.iter().position(|log_likelihood| !log_likelihood.is_finite());
                let place = lost.filter(|_| suspect.group == 0).unwrap_or(suspect.group);
                let shared = panel.roles.shared;
                suspect.theta.drain(shared..shared + place * panel.own());
                suspect.theta.truncate(shared + panel.own());
                suspect.group = self.run.groups.start + place;
            }
            chain.evaluator.suspect.absorb(suspect);
        }
        result
    }
}

pub struct Product<'m> {
    units: Vec<Unit<'m>>,
    /// The log likelihood of each group at the chain's θ, and at the last θ that was evaluated.
    pub current: Vec<f64>,
    pub proposed: Vec<f64>,
    theta: Vec<f64>,
    by_theta: Vec<f64>,
    /// The noise of all the units end to end, as a kernel has set it and as it was. Both are empty until one asks.
    noise: Vec<f64>,
    first_noise: Vec<f64>,
}

impl<'m> Product<'m> {
    pub fn new(chain: &Context, runs: Vec<Run<'m>>, build: Build<'_, 'm>) -> Self {
        let zeros = vec![0.0; runs.last().map_or(0, |run| run.groups.end)];
        let unit = |(index, run): (usize, Run<'m>)| {
            let context = run.context(&chain.state.theta);
            Unit { likelihood: build(index, &run, &context), run, context }
        };

        let units = runs.into_iter().enumerate().map(unit).collect();
        let [theta, by_theta, noise, first_noise] = Default::default();
        let mut product =
            Product { units, current: zeros.clone(), proposed: zeros, theta, by_theta, noise, first_noise };
        product.load(chain);
        product
    }

    /// Hands the chain's θ and path to the units.
    fn load(&mut self, chain: &Context) {
        for Unit { run, context: Context { state, .. }, .. } in &mut self.units {
            run.gather(&chain.state.theta, &mut state.theta);
            run.load(&chain.state.path, &mut state.path);
        }
    }

    /// Hands the noise to the units, if a kernel has asked for it.
    fn share_noise(&mut self) {
        let own = self.units.iter_mut().take_while(|_| !self.noise.is_empty()).flat_map(|unit| unit.likelihood.noise());
        own.zip(&self.noise).for_each(|(own, &noise)| *own = noise);
    }

    /// Takes note that the chain's θ has become the last that was evaluated, in the groups that have `moved`.
    pub fn commit_some(&mut self, chain: &mut Context, moved: impl Fn(usize) -> bool) -> Result<()> {
        for unit in self.units.iter_mut().filter(|unit| unit.run.groups.clone().any(&moved)) {
            let groups = unit.run.groups.clone();
            groups.clone().filter(|&group| moved(group)).for_each(|group| self.current[group] = self.proposed[group]);
            unit.run.gather(&chain.state.theta, &mut unit.context.state.theta);
            let is_whole = groups.into_iter().all(&moved);
            unit.work(chain, &mut self.current, |likelihood, context, _| likelihood.commit(context, is_whole))?;
        }
        Ok(())
    }
}

impl Likelihood for Product<'_> {
    fn is_exact(&self) -> bool {
        self.units.iter().all(|unit| unit.likelihood.is_exact())
    }

    fn refresh(&mut self, chain: &mut Context) -> Result<f64> {
        self.noise.clear();
        self.load(chain);
        let is_exact = self.is_exact();
        let mut refresh = |chain: &mut Context| {
            self.units.iter_mut().try_for_each(|unit| {
                unit.work(chain, &mut self.current, |likelihood, context, out| {
                    likelihood.refresh(context).map(|total| likelihood.divide(context, total, false, out))
                })
            })
        };
        if is_exact { refresh(chain) } else { chain.open_cycle(refresh) }?;
        Ok(sum(&self.current))
    }

    fn screen(&mut self, chain: &mut Context, theta: &[f64], _: f64) -> f64 {
        let rise = |unit: &mut Unit| {
            unit.run.gather(theta, &mut self.theta);
            unit.work(chain, &mut self.proposed, |likelihood, context, _| {
                likelihood.screen(context, &self.theta, f64::NEG_INFINITY)
            })
        };
        self.units.iter_mut().map(rise).sum()
    }

    /// With a floor, it stops at the first likelihood of zero.
    fn evaluate(&mut self, chain: &mut Context, theta: &[f64], floor: f64) -> f64 {
        self.share_noise();
        for unit in &mut self.units {
            unit.run.gather(theta, &mut self.theta);
            let total = unit.work(chain, &mut self.proposed, |likelihood, context, out| {
                let total = likelihood.evaluate(context, &self.theta, f64::NEG_INFINITY);
                likelihood.divide(context, total, true, out);
                total
            });
            if floor > f64::NEG_INFINITY && !total.is_finite() {
                return f64::NEG_INFINITY;
            }
        }
        sum(&self.proposed)
    }

    /// Every run must have the whole θ.
    fn evaluate_each(&mut self, chain: &mut Context, thetas: &[&[f64]], out: &mut [f64]) -> Option<()> {
        let own = &mut [0.0; LANES][..out.len()];
        out.fill(0.0);
        for unit in &mut self.units {
            unit.work(chain, &mut self.proposed, |likelihood, context, _| {
                likelihood.evaluate_each(context, thetas, own)
            })?;
            out.iter_mut().zip(&*own).for_each(|(sum, own)| *sum += own);
        }
        Some(())
    }

    fn step_sizes(&mut self) -> Vec<&mut StepSize> {
        self.units.iter_mut().flat_map(|unit| unit.likelihood.step_sizes()).collect()
    }

    fn renewal(&self) -> f64 {
        self.units.iter().map(|unit| unit.likelihood.renewal()).fold(1.0, f64::min)
    }

    fn commit(&mut self, chain: &mut Context, _: bool) -> Result<()> {
        self.noise.clear();
        self.commit_some(chain, |_| true)
    }

    fn noise(&mut self) -> &mut [f64] {
        if self.noise.is_empty() {
            self.units.iter_mut().for_each(|unit| self.noise.extend_from_slice(unit.likelihood.noise()));
            self.first_noise.clone_from(&self.noise);
        }
        &mut self.noise
    }

    fn gradient(
        &mut self,
        chain: &mut Context,
        theta: &[f64],
        _: f64,
        [by_theta, mut by_noise]: [&mut [f64]; 2],
    ) -> Option<()> {
        self.share_noise();
        for unit in &mut self.units {
            unit.run.gather(theta, &mut self.theta);
            self.by_theta.clear();
            self.by_theta.resize(self.theta.len(), 0.0);
            let by_own_noise = by_noise.split_off_mut(..unit.likelihood.noise().len())?;
            unit.work(chain, &mut self.proposed, |likelihood, context, _| {
                likelihood.gradient(context, &self.theta, f64::NEG_INFINITY, [&mut self.by_theta, by_own_noise])
            })?;
            unit.run.add_gradient(&self.by_theta, by_theta);
        }
        Some(())
    }

    fn draw_path(&mut self, chain: &mut Context) -> Result<()> {
        // A trajectory that was refused has left other noise.
        if !self.noise.is_empty() {
            self.noise.clone_from(&self.first_noise);
            self.share_noise();
        }
        for unit in &mut self.units {
            // Nothing need be committed to an exact likelihood.
            unit.run.gather(&chain.state.theta, &mut unit.context.state.theta);
            unit.work(chain, &mut self.current, |likelihood, context, _| likelihood.draw_path(context))?;
            unit.run.store(&unit.context.state.path, &mut chain.state.path);
        }

        Ok(())
    }
}
