//! A model as runs that have a likelihood each: groups of a panel, or factors of one series. Most models are a single run.

use std::ops::Range;

use ehmm_filter::kalman::SwitchingFilter;
use ehmm_filter::particle::{Filter, ParticleFilter};
use ehmm_math::simd::random::Generator;
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::kind::has_exact_filter;
use ehmm_model::panel::Panel;
use rand::SeedableRng;

use super::context::Context;

pub struct Run<'m> {
    /// A member or a stack of the panel, a factor, or the whole model.
    pub model: &'m dyn Model,
    pub is_part: bool,
    pub panel: Option<&'m Panel<dyn Model>>,
    /// Its groups. A factor counts as one.
    pub groups: Range<usize>,
    /// Its entries when the paths of all the runs are laid end to end.
    pub entries: Range<usize>,
    /// Each stretch of its path: the place in that, and in the whole path.
    stretches: Vec<[Range<usize>; 2]>,
}

/// The panel of a model whose groups no one likelihood can take all at once, as the forward algorithm can.
pub fn divided(model: &dyn Model) -> Option<&Panel<dyn Model>> {
    model.panel().filter(|_| model.trellis().is_none())
}

/// Whether an iteration of `auto` is a *sweep*, which renews what each of several runs holds fixed, and then updates θ several times.
pub fn sweeps(model: &dyn Model) -> bool {
    (divided(model).is_some() || !model.factors().is_empty()) && !has_exact_filter(model)
}

/// Each series or factor by itself.
pub fn members(model: &dyn Model) -> Vec<Run<'_>> {
    let times = model.structure().times;
    let mut end = 0;
    let factors = model.factors().iter().enumerate().map(|(index, factor)| {
        let stretch = |(own, &state): (usize, &usize)| [own, state].map(|state| state * times..(state + 1) * times);
        let entries = end..end + factor.states.len() * times;
        end = entries.end;
        let stretches = factor.states.iter().enumerate().map(stretch).collect();
        Run { model: factor.model.as_ref(), is_part: true, panel: None, groups: index..index + 1, entries, stretches }
    });
    match model.panel() {
        Some(panel) => (0..panel.members.len()).map(|group| Run::member(panel, group)).collect(),
        None if model.factors().is_empty() => vec![Run::whole(model)],
        None => factors.collect(),
    }
}

/// The longest runs that a Laplace approximation or the forward algorithm can take.
pub fn stacks(model: &dyn Model) -> Vec<Run<'_>> {
    if model.trellis().is_some() {
        return vec![Run::whole(model)];
    }
    let mut runs = members(model);
    for (panel, (groups, stack)) in
        model.panel().into_iter().flat_map(|panel| panel.stacks.iter().rev().map(move |it| (panel, it)))
    {
        if stack.calculus().is_some() || stack.trellis().is_some() {
            runs.splice(groups.clone(), [Run::of_groups(panel, groups.clone(), stack.as_ref())]);
        }
    }
    runs
}

impl<'m> Run<'m> {
    pub fn whole(model: &'m dyn Model) -> Self {
        let entries = 0..model.structure().path_length();
        Run {
            model,
            is_part: false,
            panel: None,
            groups: 0..1,
            stretches: vec![[entries.clone(), entries.clone()]],
            entries,
        }
    }

    fn of_groups(panel: &'m Panel<dyn Model>, groups: Range<usize>, model: &'m dyn Model) -> Self {
        let (entries, stretches) = (panel.entries(groups.clone()), panel.runs(groups.clone()).collect());
        Run { model, is_part: true, panel: Some(panel), groups, entries, stretches }
    }

    pub fn member(panel: &'m Panel<dyn Model>, group: usize) -> Self {
        Run::of_groups(panel, group..group + 1, panel.members[group].as_ref())
    }

    /// The steps that each group of a panel has in it.
    pub fn steps(&self) -> Vec<Range<usize>> {
        let of_group = |group| self.panel.map(|panel| panel.steps(self.groups.start, group));
        self.groups.clone().filter_map(of_group).collect()
    }

    /// Sets `out` to its part of the whole θ.
    pub fn gather(&self, whole: &[f64], out: &mut Vec<f64>) {
        match self.panel {
            Some(panel) => panel.gather(self.groups.clone(), whole, out),
            None => whole.clone_into(out),
        }
    }

    pub fn theta(&self, whole: &[f64]) -> Vec<f64> {
        let mut theta = Vec::new();
        self.gather(whole, &mut theta);
        theta
    }

    /// Adds a gradient by its θ to one by the whole θ.
    pub fn add_gradient(&self, own: &[f64], whole: &mut [f64]) {
        match self.panel {
            Some(panel) => panel.places(self.groups.clone()).zip(own).for_each(|(place, slope)| whole[place] += slope),
            None => whole.iter_mut().zip(own).for_each(|(sum, slope)| *sum += slope),
        }
    }

    /// Copies its part of the whole path, and copies it back.
    pub fn load(&self, whole: &[f64], path: &mut [f64]) {
        self.stretches.iter().cloned().for_each(|[own, all]| path[own].copy_from_slice(&whole[all]));
    }

    pub fn store(&self, path: &[f64], whole: &mut [f64]) {
        self.stretches.iter().cloned().for_each(|[own, all]| whole[all].copy_from_slice(&path[own]));
    }

    pub fn path(&self, whole: &[f64]) -> Vec<f64> {
        let mut path = vec![0.0; self.entries.len()];
        self.load(whole, &mut path);
        path
    }

    /// The best particle filter for it. Particle Gibbs reads every step of a part's path.
    pub fn filter(&self, evaluator: &Evaluator, size: usize) -> Box<dyn ParticleFilter> {
        match self.model.switching() {
            Some(_) => Box::new(SwitchingFilter::new(evaluator, size)),
            None if self.is_part => Box::new(Filter::whole(evaluator, size)),
            None => Box::new(Filter::new(evaluator, size)),
        }
    }

    /// A context that has no random numbers of its own, at its part of the whole θ.
    pub fn context(&self, theta: &[f64]) -> Context<'m> {
        Context::new(self.model, self.theta(theta), Generator::from_seed([0; 32]))
    }
}
