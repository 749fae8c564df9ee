//! Finding the steps that read the same data, and the groups that have the same steps.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::ops::Range;

use ehmm_math::simd::lanes::LANES;

use super::layers::{EDGES, Histories, History, Layer, NODES, Step};
use crate::fault::Role;
use crate::formulas::Formulas;
use crate::structure::Structure;

/// Fewer histories than this are quicker one at a time than in the lanes of a vector.
const LEAST_BUNDLE: usize = 3;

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
        let of_groups: Vec<Vec<Step>> =
            formulas.groups.iter().map(|own| steps.by_ref().take(own.len()).collect()).collect();
        let mut sorted: Vec<&[Step]> = of_groups.iter().map(Vec::as_slice).collect();
        sorted.sort_by(|a, b| order(a, b));
        let history = |same: &[&[Step]]| History { steps: same[0].to_vec(), count: same.len(), bundle: 0 };
        let mut distinct: Vec<History> = sorted.chunk_by(|a, b| a == b).map(history).collect();
        let index = |steps: &Vec<Step>| distinct.partition_point(|own| order(&own.steps, steps).is_lt());
        let groups = formulas.groups.iter().cloned().zip(of_groups.iter().map(index)).collect();
        let bundles = bundle(layers, &mut distinct);
        Histories { rows, distinct, bundles, groups }
    }
}

fn layers_of(steps: &[Step]) -> impl Iterator<Item = usize> {
    steps.iter().map(|step| step.layer as usize)
}

/// Histories that have the same layers come together, and among them those that share rows.
fn order(first: &[Step], second: &[Step]) -> Ordering {
    layers_of(first).cmp(layers_of(second)).then_with(|| first.cmp(second))
}

/// Cuts some histories, which are in [order], into bundles.
fn bundle(layers: &[Layer], histories: &mut [History]) -> Vec<Range<usize>> {
    let mut bundles = Vec::<Range<usize>>::new();
    let alike = histories.chunk_by_mut(|a, b| layers_of(&a.steps).eq(layers_of(&b.steps)));
    for members in alike.flat_map(|alike| alike.chunks_mut(LANES)) {
        // The edges into one node of a wide layer fill the lanes by themselves.
        let is_wide =
            layers_of(&members[0].steps).any(|own| layers[own].edges.len() >= 2 * LANES * layers[own].nodes.len());
        let size = if is_wide || members.len() < LEAST_BUNDLE { 1 } else { LANES };
        for members in members.chunks_mut(size) {
            members.iter_mut().for_each(|history| history.bundle = bundles.len());
            let start = bundles.last().map_or(0, |last| last.end);
            bundles.push(start..start + members.len());
        }
    }
    bundles
}
