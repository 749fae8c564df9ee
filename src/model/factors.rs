//! The *factors* of a model: sets of states that are independent of each other given θ, each with the series that it explains.
//!
//! The likelihood is the product of theirs. A filter's work grows faster than its states, so it is far less for each by itself.

use std::collections::{BTreeMap, HashMap};

use ehmm_dist::law::StateLaw;
use ehmm_expr::graph::{Graph, Id, Input, Node, Reading};

use crate::fault::Role;
use crate::formulas::Formulas;
use crate::ranges::keeps_a_density;
use crate::structure::{Observation, Structure};

pub struct Factor<M: ?Sized> {
    /// The indices of its states among those of the whole model.
    pub states: Vec<usize>,
    /// It has all the parameters, and the same steps and scales.
    pub model: Box<M>,
}

/// The indices of a factor's states and observations in the whole model.
pub struct Members {
    pub states: Vec<usize>,
    observations: Vec<usize>,
}

/// The members of each factor. There are none if the only one would be the whole model.
pub fn find(structure: &Structure, formulas: &Formulas) -> Vec<Members> {
    if !structure.lagged_series.is_empty() {
        return Vec::new();
    }
    // A label for each state and then for each series, which is the same for any two that a distribution ties together.
    let count = structure.states.len();
    let place = |observation: usize| count + structure.observations[observation].series;
    let mut labels: Vec<usize> = (0..count + structure.observations.len()).collect();
    let join = |labels: &mut [usize], first: usize, second: usize| {
        let (kept, dropped) = (labels[first].min(labels[second]), labels[first].max(labels[second]));
        labels.iter_mut().filter(|label| **label == dropped).for_each(|label| *label = kept);
    };

    for (&role, arguments) in &formulas.laws {
        let own = match role {
            Role::Initial(state) | Role::Transition(state) => state,
            Role::Observation(index) => place(index),
        };
        for reading in formulas.graph.readings(arguments.iter().copied()) {
            join(&mut labels, own, reading.state());
        }
    }
    // A model needs a state, a series, and a lag for every step before its first. What lacks one goes with the longest lag.
    let depth = |state: &usize| structure.states[*state].depth;
    let host = (0..count).rev().max_by_key(depth);
    let Some(host) = host.filter(|host| depth(host) == structure.timeline.lead) else { return Vec::new() };
    let members = |labels: &[usize], label: usize| Members {
        states: (0..count).filter(|&state| labels[state] == label).collect(),
        observations: (0..structure.observations.len()).filter(|&index| labels[place(index)] == label).collect(),
    };
    for label in 0..labels.len() {
        let Members { states, observations } = members(&labels, label);
        if labels[label] == label && (observations.is_empty() || states.iter().map(depth).max() < Some(depth(&host))) {
            join(&mut labels, host, label);
        }
    }
    let mut all: Vec<Members> =
        (0..count).map(|label| members(&labels, label)).filter(|own| !own.states.is_empty()).collect();
    if let Some(unobserved) = all.iter().position(|own| own.observations.is_empty()).filter(|_| all.len() > 1) {
        let spare = all.remove(unobserved).states;
        all[0].states.extend(spare);
        all[0].states.sort_unstable();
    }
    if all[0].states.len() < count { all } else { Vec::new() }
}

impl Members {
    /// Some states, in order, with no observations.
    pub fn of_states(states: Vec<usize>) -> Self {
        Members { states, observations: Vec::new() }
    }

    pub fn with_all_series(states: Vec<usize>, whole: &Structure) -> Self {
        Members { states, observations: (0..whole.observations.len()).collect() }
    }

    /// The role in the factor of one of the whole model's distributions, if it belongs there.
    fn role(&self, role: Role) -> Option<Role> {
        match role {
            Role::Initial(state) => self.states.binary_search(&state).ok().map(Role::Initial),
            Role::Transition(state) => self.states.binary_search(&state).ok().map(Role::Transition),
            Role::Observation(index) => self.observations.binary_search(&index).ok().map(Role::Observation),
        }
    }

    fn keep<T: Clone>(&self, all: &BTreeMap<Role, T>) -> BTreeMap<Role, T> {
        all.iter().filter_map(|(&role, value)| Some((self.role(role)?, value.clone()))).collect()
    }

    /// `formulas` are the factor's own.
    pub fn structure(&self, whole: &Structure, formulas: &Formulas) -> Structure {
        let mut structure = whole.clone();
        let observation = |&index: &usize| {
            let own = &whole.observations[index];
            Observation { series: self.observations.partition_point(|&other| other < own.series), ..own.clone() }
        };
        structure.states = self.states.iter().map(|&state| whole.states[state].clone()).collect();
        structure.states.iter_mut().for_each(|state| state.pool = None);
        structure.observations = self.observations.iter().map(observation).collect();
        structure.formulas = self.keep(&whole.formulas);
        structure.derived = Default::default();
        let readings = formulas.graph.readings(formulas.laws.values().flatten().copied());
        structure.reads_new = readings.iter().any(|reading| matches!(reading, Reading::New(_)));
        // A model that has no density holds natural values, so a factor can gain one only if that is its states' own scale.
        let is_natural = |law: &StateLaw| law.distribution.scale() == law.scale;
        structure.has_density = whole.has_density
            || (structure.states.iter().all(|state| is_natural(&state.initial) && is_natural(&state.transition))
                && keeps_a_density(&structure, formulas));
        structure
    }

    pub fn formulas(&self, whole: &Formulas) -> Formulas {
        let (mut laws, mut priors) = (self.keep(&whole.laws), whole.priors.clone());
        let (mut graph, mut columns, mut ids) = (Graph::default(), Vec::new(), HashMap::<Id, Id>::new());
        let own = |state: usize| self.states.partition_point(|&other| other < state);
        for id in whole.graph.needed(laws.values().chain(&priors).flatten().copied()) {
            let node = match whole.graph[id].node {
                Node::Call(op, arguments) => Node::Call(op, arguments.map(|id| ids[&id])),
                Node::Total(id) => Node::Total(ids[&id]),
                Node::Input(Input::Column(column)) => {
                    columns.push(whole.columns[column].clone());
                    Node::Input(Input::Column(columns.len() - 1))
                }
                Node::Input(Input::Reading { reading, is_continuous }) => {
                    let reading = match reading {
                        Reading::Given(state) => Reading::Given(own(state)),
                        Reading::New(state) => Reading::New(own(state)),
                        Reading::Past(state, back) => Reading::Past(own(state), back),
                        Reading::LaggedSeries(..) => reading,
                    };
                    Node::Input(Input::Reading { reading, is_continuous })
                }
                node => node,
            };
            ids.insert(id, graph.add(node));
        }
        laws.values_mut().chain(&mut priors).flatten().for_each(|id| *id = ids[id]);
        Formulas { graph: graph.finish(), columns, laws, priors, groups: whole.groups.clone() }
    }
}
