//! A model of several series, which share some parameters and may each have others of their own.
//!
//! The whole θ has the shared parameters, and then each `per_group` one for all the groups. The whole path has that of
//! each group in turn. A *member* is the model of one group, whose θ has the shared parameters and then its own. A
//! *stack* is a run of groups as one long series, so that its arrays fill the vector lanes. Its θ has the shared
//! parameters and then those of each of its groups. Where the states have few values, one stack has every group.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use ehmm_base::dataset::{self, Dataset};
use ehmm_dist::prior::Parameter;

use crate::structure::{Grouping, Structure};

/// What a model's formulas say of its names.
#[derive(Clone)]
pub struct Roles {
    pub shared: usize,
    /// The shared parameters that only priors read.
    pub hyperparameters: Vec<usize>,
    /// For each `per_group` parameter, whether its prior is the same in every group.
    pub has_common_prior: Vec<bool>,
    /// The derived quantities that differ from group to group.
    pub particular: Vec<String>,
}

/// The models of a panel's groups, one by one and in stacks.
pub struct Panel<M: ?Sized> {
    pub members: Arc<[Box<M>]>,
    pub stacks: Arc<[(Range<usize>, Box<M>)]>,
    pub roles: Roles,
    pub whole: Structure,
    /// A structure that has the shared parameters, and nothing else.
    pub shared: Structure,
    /// The first step of each group in the whole, and then the count of all.
    pub starts: Vec<usize>,
    /// Whether its [single stack](Panel::single_stack) counts as [cut](crate::Model::cut), and the panel in which it does.
    pub(crate) is_cut: bool,
    cut: OnceLock<Box<Panel<M>>>,
}

impl<M: ?Sized> Panel<M> {
    pub fn new(
        members: Vec<Box<M>>,
        stacks: Vec<(Range<usize>, Box<M>)>,
        roles: Roles,
        data: &Dataset,
        structure: fn(&M) -> &Structure,
    ) -> Self {
        let structures: Vec<&Structure> = members.iter().map(|member| structure(member)).collect();
        let mut shared = Structure::new(0);
        let mut starts = vec![0];
        shared.parameters = structures[0].parameters[..roles.shared].to_vec();
        structures.iter().for_each(|own| starts.push(starts[starts.len() - 1] + own.times));
        let whole = whole(&structures, &starts, &roles, data);
        let (members, stacks) = (members.into(), stacks.into());
        Panel { members, stacks, roles, whole, shared, starts, is_cut: false, cut: OnceLock::new() }
    }

    pub(crate) fn with_cut_stack(&self) -> &Self {
        self.cut.get_or_init(|| {
            Box::new(Panel {
                members: self.members.clone(),
                stacks: self.stacks.clone(),
                roles: self.roles.clone(),
                whole: self.whole.clone(),
                shared: self.shared.clone(),
                starts: self.starts.clone(),
                is_cut: true,
                cut: OnceLock::new(),
            })
        })
    }

    /// The count of each group's own parameters.
    pub fn own(&self) -> usize {
        self.roles.has_common_prior.len()
    }

    /// The stack that has every group, if there is one and its θ is the whole θ.
    pub fn single_stack(&self) -> Option<&M> {
        let (groups, stack) = self.stacks.first()?;
        (groups.len() == self.members.len() && self.own() == 0).then_some(stack)
    }

    /// The place in the whole θ of one of a group's own parameters.
    pub fn index(&self, group: usize, own: usize) -> usize {
        self.roles.shared + own * self.members.len() + group
    }

    /// The places in the whole θ of the parameters of a member or a stack.
    pub fn places(&self, groups: Range<usize>) -> impl Iterator<Item = usize> {
        (0..self.roles.shared)
            .chain(groups.flat_map(move |group| (0..self.own()).map(move |own| self.index(group, own))))
    }

    /// Sets `out` to the θ of a member or a stack.
    pub fn gather(&self, groups: Range<usize>, theta: &[f64], out: &mut Vec<f64>) {
        out.clear();
        self.places(groups).for_each(|place| out.push(theta[place]));
    }

    /// The entries of the whole path that some groups have.
    pub fn entries(&self, groups: Range<usize>) -> Range<usize> {
        self.starts[groups.start] * self.whole.states.len()..self.starts[groups.end] * self.whole.states.len()
    }

    /// The steps that a group has in the stack that starts with the `first`.
    pub fn steps(&self, first: usize, group: usize) -> Range<usize> {
        self.starts[group] - self.starts[first]..self.starts[group + 1] - self.starts[first]
    }

    /// Each run of entries that the path of a member or a stack has in common with the whole one: its place in the
    /// first, and in the second.
    pub fn runs(&self, groups: Range<usize>) -> impl Iterator<Item = [Range<usize>; 2]> {
        let first = groups.start;
        let length = self.starts[groups.end] - self.starts[groups.start];
        groups.flat_map(move |group| {
            let steps = self.steps(first, group);
            let start = self.entries(group..group + 1).start;
            (0..self.whole.states.len()).map(move |state| {
                [state * length + steps.start, start + state * steps.len()].map(|start| start..start + steps.len())
            })
        })
    }
}

/// The places in the whole θ of a member's parameters.
pub fn indices(shared: usize, count: usize, (group, groups): (usize, usize)) -> Vec<usize> {
    (0..shared).chain((0..count - shared).map(|own| shared + own * groups + group)).collect()
}

fn whole(members: &[&Structure], starts: &[usize], roles: &Roles, data: &Dataset) -> Structure {
    let first = members[0];
    let labels = data.labels().map(String::from).collect::<Vec<_>>();
    let mut whole = first.clone().with_times_of(&dataset::join(&data.series));
    let mut entries = Vec::new();
    let places = |group: usize| indices(roles.shared, first.parameters.len(), (group, members.len()));
    let labelled = |name: &str, group: usize| format!("{name}[{}]", labels[group]);
    whole.parameters.truncate(roles.shared);
    for (index, Parameter { name, .. }) in first.parameters.iter().enumerate().skip(roles.shared) {
        entries.push((name.clone(), whole.parameters.len()));
        whole.parameters.extend(members.iter().enumerate().map(|(group, member)| {
            let prior = member.parameters[index].prior.within(places(group));
            Parameter { name: labelled(name, group), prior, log_step: None }
        }));
    }
    // Each column of what is derived: its index among a member's, and that member.
    let mut sources = Vec::new();
    let names = &mut whole.derived.of_parameters.0;
    for (index, name) in std::mem::take(names).into_iter().enumerate() {
        if roles.particular.contains(&name) {
            entries.push((name.clone(), whole.parameters.len() + names.len()));
            names.extend((0..members.len()).map(|group| labelled(&name, group)));
            sources.extend((0..members.len()).map(|group| (index, group)));
        } else {
            names.push(name);
            sources.push((index, 0));
        }
    }
    let count = first.derived.of_parameters.0.len();
    let needed = sources.iter().map(|source| source.1 + 1).fold(0, usize::max);
    let each: Vec<_> =
        (0..needed).map(|group| (members[group].derived.of_parameters.1.clone(), places(group))).collect();
    whole.derived.of_parameters.1 = Arc::new(move |theta, out| {
        let mut values = vec![0.0; count * needed];
        for (group, (derive, places)) in each.iter().enumerate() {
            derive(
                &places.iter().map(|&place| theta[place]).collect::<Vec<f64>>(),
                &mut values[group * count..][..count],
            );
        }
        out.iter_mut().zip(&sources).for_each(|(out, (index, group))| *out = values[group * count + index]);
    });
    let steps = members
        .iter()
        .zip(starts)
        .flat_map(|(member, start)| member.timeline.steps.iter().map(move |step| start + step));
    whole.timeline.lead = 0;
    whole.timeline.steps = steps.collect();
    whole.times = starts[members.len()];
    whole.has_density = members.iter().all(|member| member.has_density);
    whole.observations = first.series().to_vec();
    for series in &mut whole.observations {
        series.values = members.iter().flat_map(|member| &member.observations[series.series].values).copied().collect();
    }
    whole.unused.parameters.retain(|name| members.iter().all(|member| member.unused.parameters.contains(name)));
    whole.unused.states.retain(|name| members.iter().all(|member| member.unused.states.contains(name)));
    let longest = members.iter().map(|member| member.times).fold(0, usize::max);
    whole.groups = Some(Grouping { labels, shared: roles.shared, entries, longest });
    whole
}
