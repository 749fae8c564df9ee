//! A model as runs of groups that have a likelihood each. One series is a single run.

use std::ops::Range;

use ehmm_math::simd::random::Generator;
use ehmm_model::Model;
use ehmm_model::panel::Panel;
use rand::SeedableRng;

use super::context::Context;

pub struct Run<'m> {
    /// A member or a stack of the panel, or else the whole model.
    pub model: &'m dyn Model,
    pub panel: Option<&'m Panel<dyn Model>>,
    pub groups: Range<usize>,
}

/// The panel of a model whose groups no one likelihood can take all at once, as the forward algorithm can.
pub fn divided(model: &dyn Model) -> Option<&Panel<dyn Model>> {
    model.panel().filter(|_| model.trellis().is_none())
}

/// Each series by itself.
pub fn members(model: &dyn Model) -> Vec<Run<'_>> {
    let Some(panel) = model.panel() else { return vec![Run::whole(model)] };
    (0..panel.members.len()).map(|group| Run::member(panel, group)).collect()
}

/// The longest runs that a Laplace approximation or the forward algorithm can take.
pub fn stacks(model: &dyn Model) -> Vec<Run<'_>> {
    let Some(panel) = divided(model) else { return vec![Run::whole(model)] };
    let mut runs = members(model);
    for (groups, stack) in panel.stacks.iter().rev().filter(|it| it.1.calculus().is_some() || it.1.trellis().is_some())
    {
        runs.splice(groups.clone(), [Run { model: stack.as_ref(), panel: Some(panel), groups: groups.clone() }]);
    }
    runs
}

impl<'m> Run<'m> {
    fn whole(model: &'m dyn Model) -> Self {
        Run { model, panel: None, groups: 0..1 }
    }

    pub fn member(panel: &'m Panel<dyn Model>, group: usize) -> Self {
        Run { model: panel.members[group].as_ref(), panel: Some(panel), groups: group..group + 1 }
    }

    /// Its entries of the whole path.
    pub fn entries(&self) -> Range<usize> {
        self.panel.map_or(0..self.model.structure().path_length(), |panel| panel.entries(self.groups.clone()))
    }

    /// The steps that each of its groups has in it.
    pub fn steps(&self) -> Vec<Range<usize>> {
        let of_group = |group| self.panel.map(|panel| panel.steps(self.groups.start, group));
        self.groups.clone().filter_map(of_group).collect()
    }

    /// Its part of the whole θ.
    pub fn theta(&self, whole: &[f64]) -> Vec<f64> {
        let Some(panel) = self.panel else { return whole.to_vec() };
        let mut theta = Vec::new();
        panel.gather(self.groups.clone(), whole, &mut theta);
        theta
    }

    /// Its part of the whole path.
    pub fn path(&self, whole: &[f64]) -> Vec<f64> {
        let mut path = whole[self.entries()].to_vec();
        let places = self.panel.into_iter().flat_map(|panel| panel.runs(self.groups.clone()));
        places.for_each(|[own, all]| path[own].copy_from_slice(&whole[all]));
        path
    }

    /// A context that has no random numbers of its own, at its part of the whole θ.
    pub fn context(&self, theta: &[f64]) -> Context<'m> {
        Context::new(self.model, self.theta(theta), Generator::from_seed([0; 32]))
    }
}
