//! A model that is linear and Gaussian given its *regimes*: states that have few values, and read no continuous state.

use std::collections::BTreeSet;

use ehmm_expr::graph::Reading;

use crate::calculus::recursion::Recursion;
use crate::factors::Members;
use crate::fault::Role;
use crate::formulas::Formulas;
use crate::structure::Structure;
use crate::trellis::{Tables, Trellis};

/// A filter follows every edge out of each of its particles, so with more edges it would keep too few of those.
const MOST_BRANCHES: usize = 16;

pub struct Switching {
    /// Its [given](Recursion::given) states are the regimes.
    pub recursion: Recursion,
    /// The trellis of the regimes alone, which has no observations.
    pub trellis: Trellis,
    pub tables: Vec<Tables>,
    /// For each layer and each of its sources, the edges out of that, each with the node that it leads to.
    pub branches: Vec<Vec<Vec<(usize, usize)>>>,
}

/// The states that are counts, and all that they read.
fn regimes(structure: &Structure, formulas: &Formulas) -> Vec<usize> {
    let is_count =
        |&state: &usize| [0, 1].iter().any(|&part| structure.states[state].law(part).distribution.is_count());
    let mut waiting: Vec<usize> = (0..structure.states.len()).filter(is_count).collect();
    let mut found = BTreeSet::new();
    while let Some(state) = waiting.pop() {
        if found.insert(state) {
            let readings = [0, 1].into_iter().flat_map(|part| formulas.readings(Role::of_state(part, state)));
            waiting.extend(readings.map(Reading::state));
        }
    }
    found.into_iter().collect()
}

impl Switching {
    /// `None` unless the model has both regimes and continuous noise, and is of this kind.
    pub fn new(structure: &Structure, formulas: &Formulas) -> Option<Self> {
        let has_noise = structure.state_laws().any(|law| !law.is_count() && !law.is_computed());
        (has_noise && structure.has_counts() && structure.lagged_series.is_empty() && formulas.groups.len() == 1)
            .then_some(())?;
        let members = Members::of_states(regimes(structure, formulas));
        let own_formulas = members.formulas(formulas);
        let own_structure = members.structure(structure, &own_formulas);
        let trellis = Trellis::new(&own_structure, &own_formulas, &[])?;
        let mut branches = Vec::new();
        for layer in &trellis.layers {
            let mut own = vec![Vec::new(); layer.sources.len()];
            for (index, node) in layer.nodes.iter().enumerate() {
                node.edges.clone().for_each(|edge| own[layer.edges[edge]].push((edge, index)));
            }
            branches.push(own);
        }
        let are_few = branches.iter().flatten().all(|edges| edges.len() <= MOST_BRANCHES);
        (are_few && !trellis.open.iter().flatten().any(|&is_open| is_open)).then_some(())?;
        let recursion = Recursion::linear_given(structure, formulas, members.states)?;
        Some(Switching {
            recursion,
            tables: Tables::of_layers(&own_structure, &own_formulas, &trellis),
            trellis,
            branches,
        })
    }
}
