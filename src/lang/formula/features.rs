//! The largest parts of the formulas that read the states but not θ. A pool computes them once for every θ.

use std::collections::BTreeMap;

use ehmm_expr::graph::{Graph, Id, Node};

use super::program::{Known, Program, Target};

#[derive(Default)]
pub struct Features {
    pub count: usize,
    /// The features that the transitions read, and those that the observations read. The two share one unless it reads
    /// data, since a transition's data are those of the step after.
    pub of_transition: Known,
    pub of_observation: Known,
    /// What computes the features with the data of their own step, and what computes those with the next step's.
    pub at_own_step: Program,
    pub at_next_step: Program,
}

impl Features {
    pub fn new(graph: &Graph, transition: &[(Target, Id)], observation: &[(Target, Id)]) -> Self {
        let is_feature = |id: Id| {
            let vertex = graph[id];
            matches!(vertex.node, Node::Call(..)) && vertex.uses_state() && !vertex.uses_theta
        };
        // The index of each feature, by its node and by whether it reads the next step's data.
        let mut indices = BTreeMap::new();
        let [of_transition, of_observation] =
            [(transition, true), (observation, false)].map(|(roots, is_transition)| {
                let ids = graph.needed_down_to(roots.iter().map(|root| root.1), is_feature);
                let index = |id: Id| {
                    let next = indices.len();
                    (id, *indices.entry((id, is_transition && graph[id].uses_data)).or_insert(next))
                };
                ids.into_iter().filter(|&id| is_feature(id)).map(index).collect()
            });
        let [at_own_step, at_next_step] = [false, true].map(|is_next| {
            let own = indices.iter().filter(|(key, _)| key.1 == is_next);
            let roots: Vec<_> = own.map(|(&(id, _), &index)| ((index, 0), id)).collect();
            Program::new(graph, &roots, &Known::new())
        });
        Features { count: indices.len(), of_transition, of_observation, at_own_step, at_next_step }
    }
}
