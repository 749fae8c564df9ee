//! Finding the steps that read the same data, and the groups that have the same steps.

use std::collections::HashMap;
use std::ops::Range;

use super::layers::{EDGES, Histories, History, Layer, NODES, Step};
use crate::fault::Role;
use crate::formulas::Formulas;
use crate::structure::Structure;

/// The arrays over the steps on which the edges of one part depend, and those on which its nodes do.
fn arrays<'a>(structure: &'a Structure, formulas: &'a Formulas, part: usize, open: &[bool]) -> [Vec<&'a [f64]>; 2] {
    let states = (0..structure.states.len()).map(|state| Role::of_state(part, state));
    let observations = (0..structure.observations.len()).map(Role::Observation);
    let computed = states.clone().zip(open).filter(|it| *it.1).map(|it| it.0);
    let [of_edges, mut of_nodes] = [formulas.columns_of(states), formulas.columns_of(observations.chain(computed))]
        .map(|columns| columns.into_iter().map(|column| &formulas.columns[column][..]).collect::<Vec<_>>());
    of_nodes.extend(structure.observations.iter().map(|series| &series.values[..]));
    [of_edges, of_nodes]
}

impl Histories {
    pub(super) fn new(
        (structure, formulas): (&Structure, &Formulas),
        layers: &[Layer],
        runs: &[(Range<usize>, usize)],
        open: &[Vec<bool>; 2],
    ) -> Self {
        let arrays = [0, 1].map(|part| arrays(structure, formulas, part, &open[part]));
        let mut rows = vec![[Vec::new(), Vec::new()]; layers.len()];
        let mut known_rows = HashMap::new();
        let mut steps = runs.iter().flat_map(|(steps, layer)| steps.clone().map(move |step| (step, *layer))).map(
            |(step, layer)| {
                let row = |table: usize| {
                    let data: Vec<u64> =
                        arrays[layers[layer].part][table].iter().map(|array| array[step].to_bits()).collect();
                    *known_rows.entry((layer, table, data)).or_insert_with(|| {
                        rows[layer][table].push(step);
                        rows[layer][table].len() as u32 - 1
                    })
                };
                Step { layer: layer as u32, rows: [EDGES, NODES].map(row) }
            },
        );
        let mut distinct = Vec::<History>::new();
        let mut known = HashMap::new();
        let group = |own: &Range<usize>| {
            let index = *known.entry(steps.by_ref().take(own.len()).collect::<Vec<_>>()).or_insert_with_key(|steps| {
                distinct.push(History { steps: steps.clone(), count: 0 });
                distinct.len() - 1
            });
            distinct[index].count += 1;
            (own.clone(), index)
        };
        let groups = formulas.groups.iter().map(group).collect();
        Histories { rows, distinct, groups }
    }
}
