//! The groups' own parameters, written as noise through their [laws](super::laws).
//!
//! The noise moves in each group by itself. It stays while the shared parameters move, which so carry the groups along.

use ehmm_base::error::Result;
use ehmm_math::simd::random;
use ehmm_math::simd::reduce::sum;
use ehmm_model::Model;
use ehmm_model::panel::Panel;

use super::laws::{Laws, Parabolas};
use super::priors::Priors;
use super::weighers::Weighers;
use crate::kernels::context::Context;
use crate::kernels::orbit::chance;

/// A jump is a Student-t variate with twice this many degrees of freedom, whose tails cover a skewed posterior.
const HALF_FREEDOM: usize = 3;

/// A θ, and what follows from it.
#[derive(Clone)]
struct Site {
    laws: Laws,
    noise: Vec<f64>,
    /// The log prior density of each group's noise.
    heights: Vec<f64>,
}

pub struct Own<'m> {
    priors: Priors<'m>,
    current: Site,
    proposed: Site,
    /// The whole θ that was last proposed.
    pub theta: Vec<f64>,
    /// The probability with which each group's last update was accepted.
    pub acceptances: Vec<f64>,
    normals: Vec<(f64, f64)>,
}

impl<'m> Own<'m> {
    pub fn new(panel: &'m Panel<dyn Model>) -> Self {
        let groups = panel.members.len();
        let size = panel.own();
        let site = Site { laws: Laws::new(groups, size), noise: vec![0.0; groups * size], heights: vec![0.0; groups] };
        let acceptances = vec![0.0; groups];
        let normals = vec![(0.0, 1.0); groups * size];
        Own {
            priors: Priors::new(panel),
            current: site.clone(),
            proposed: site,
            theta: Vec::new(),
            acceptances,
            normals,
        }
    }

    /// Those at the θ that was entered, or last accepted.
    pub fn laws(&self) -> &Laws {
        &self.current.laws
    }

    /// Fits the laws of the proposal, at its shared parameters.
    fn fit(&mut self, parabolas: &Parabolas) {
        self.priors.normals(&self.theta, &mut self.normals);
        self.proposed.laws.fit(parabolas, |index| self.priors.scales[index].to_free(self.theta[index]), &self.normals);
    }

    /// Sets the proposal's own parameters from its noise.
    fn place(&mut self) {
        let panel = self.priors.panel;
        let mut free = vec![0.0; self.priors.panel.own()];
        for (group, noise) in self.proposed.noise.chunks(panel.own()).enumerate() {
            free.copy_from_slice(noise);
            self.proposed.laws.colour(group, &mut free);
            for (index, &free) in (0..).map(|own| panel.index(group, own)).zip(&free) {
                self.theta[index] = self.priors.scales[index].to_natural(free);
            }
        }
        self.measure();
    }

    fn measure(&mut self) {
        let panel = self.priors.panel;
        let Site { laws, heights, .. } = &mut self.proposed;
        self.priors.log_densities(&self.theta, heights);
        for (group, height) in heights.iter_mut().enumerate() {
            let indices = (0..panel.own()).map(|own| panel.index(group, own));
            let log_jacobian: f64 =
                indices.map(|index| self.priors.scales[index].log_jacobian(self.theta[index])).sum();
            *height = Some(*height + log_jacobian + libm::log(laws.volume(group)))
                .filter(|sum| sum.is_finite())
                .unwrap_or(f64::NEG_INFINITY);
        }
    }

    /// Takes up the chain's θ.
    pub fn enter(&mut self, theta: &[f64], parabolas: &Parabolas) {
        let panel = self.priors.panel;
        theta.clone_into(&mut self.theta);
        if panel.own() == 0 {
            return;
        }
        self.fit(parabolas);
        for (group, noise) in self.proposed.noise.chunks_mut(panel.own()).enumerate() {
            for (index, noise) in (0..).map(|own| panel.index(group, own)).zip(&mut *noise) {
                *noise = self.priors.scales[index].to_free(theta[index]);
            }
            self.proposed.laws.whiten(group, noise);
        }
        self.measure();
        // A move never enters a point that has no density, so it must not leave one either.
        self.proposed.heights.iter_mut().filter(|height| !height.is_finite()).for_each(|height| *height = f64::NAN);
        self.accept();
    }

    /// Proposes other shared parameters with the same noise, and returns the rise in the log prior of that noise.
    pub fn carry(&mut self, shared: &[f64], parabolas: &Parabolas) -> f64 {
        self.theta[..shared.len()].copy_from_slice(shared);
        if self.priors.panel.own() == 0 {
            return 0.0;
        }
        self.fit(parabolas);
        self.proposed.noise.copy_from_slice(&self.current.noise);
        self.place();
        sum(&self.proposed.heights) - sum(&self.current.heights)
    }

    /// The chain has moved to what was last carried.
    pub fn accept(&mut self) {
        std::mem::swap(&mut self.current, &mut self.proposed);
    }

    /// Updates each group's noise: by a random walk with these steps, or else by a jump.
    pub fn update(
        &mut self,
        context: &mut Context<'m>,
        weighers: &mut Weighers<'m>,
        steps: Option<&[f64]>,
    ) -> Result<()> {
        let panel = self.priors.panel;
        let size = self.priors.panel.own();
        let log_jump = |noise: &[f64]| {
            let square: f64 = noise.iter().map(|noise| noise * noise).sum();
            -(HALF_FREEDOM as f64 + 0.5 * size as f64) * libm::log(1.0 + 0.5 * square / HALF_FREEDOM as f64)
        };
        let mut uniforms = vec![0.0; panel.members.len() * (1 + HALF_FREEDOM)];
        random::uniforms(&mut context.generator, &mut uniforms);
        random::normals(&mut context.generator, &mut self.proposed.noise);
        let pairs = self.proposed.noise.chunks_mut(size).zip(self.current.noise.chunks(size));
        for (group, ((new, old), uniforms)) in pairs.zip(uniforms.chunks(1 + HALF_FREEDOM)).enumerate() {
            match steps {
                Some(steps) => new.iter_mut().zip(old).for_each(|(new, old)| *new = old + steps[group] * *new),
                None => {
                    let stretch = (HALF_FREEDOM as f64 / -libm::log(uniforms[1..].iter().product())).sqrt();
                    new.iter_mut().for_each(|new| *new *= stretch);
                }
            }
        }
        self.theta.copy_from_slice(&context.state.theta);
        self.proposed.laws.clone_from(&self.current.laws);
        self.place();
        let indices = |group: usize| (0..size).map(move |own| panel.index(group, own));
        for group in (0..panel.members.len()).filter(|&group| !self.proposed.heights[group].is_finite()) {
            indices(group).for_each(|index| self.theta[index] = context.state.theta[index]);
        }
        weighers.weigh(context, &self.theta, false);
        let mut moved = vec![false; panel.members.len()];
        for (group, (moved, uniforms)) in moved.iter_mut().zip(uniforms.chunks(1 + HALF_FREEDOM)).enumerate() {
            let new = &self.proposed.noise[group * size..][..size];
            let old = &mut self.current.noise[group * size..][..size];
            let rise = weighers.proposed[group] - weighers.current[group] + self.proposed.heights[group]
                - self.current.heights[group];
            self.acceptances[group] =
                chance(Some(rise + if steps.is_none() { log_jump(old) - log_jump(new) } else { 0.0 }));
            *moved = uniforms[0] < self.acceptances[group];
            if *moved {
                old.copy_from_slice(new);
                self.current.heights[group] = self.proposed.heights[group];
                indices(group).for_each(|index| context.state.theta[index] = self.theta[index]);
            }
        }
        weighers.accept(context, |group| moved[group])
    }
}
