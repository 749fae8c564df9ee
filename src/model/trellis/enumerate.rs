//! Listing the values that a model's states can take, whatever θ is.
//!
//! Formulas are computed with NaN for θ, and for any data that have no say in those values. So an argument that comes
//! out as a number is one, and an outcome is left out only if it is impossible.

use std::collections::HashMap;

use ehmm_dist::distribution::Distribution;
use ehmm_expr::graph::{Id, Reading};

use super::layers::{Histories, Layer, Node, Trellis};
use crate::fault::Role;
use crate::formulas::Formulas;
use crate::structure::Structure;

/// With more edges in a step, a particle filter is quicker.
const MOST_EDGES: usize = 16_384;
/// The most numbers in the tables over all steps, and the most edges that are listed in all.
const MOST_CELLS: usize = 8_000_000;
const MOST_LISTED: usize = 1_000_000;

/// The distribution of one state at the start, or after it.
struct Stage<'a> {
    law: &'a Distribution,
    roots: &'a [Id],
    order: Vec<Id>,
}

struct Lister<'a> {
    formulas: &'a Formulas,
    stages: [Vec<Stage<'a>>; 2],
    open: [Vec<bool>; 2],
    /// The columns that have a say, in order.
    decisive: Vec<usize>,
    /// Where each state starts in a window, and where the last ends.
    offsets: Vec<usize>,
    /// Whether a later step reads each entry of a window.
    is_remembered: Vec<bool>,
    /// The value at which a count that has no upper limit is cut, in the present group.
    limit: Option<f64>,
    values: Vec<f64>,
}

/// The new value of each state, and whether a count was cut there.
struct Outcome {
    values: Vec<f64>,
    is_boundary: bool,
}

struct Edge {
    /// The bits of the window that it leads to, by which edges are sorted.
    key: Vec<u64>,
    window: Vec<f64>,
    source: usize,
    is_boundary: bool,
}

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

impl Trellis {
    /// Whether every state that is not computed is a count.
    pub fn may_serve(structure: &Structure) -> bool {
        let is_discrete = structure.state_laws().all(|law| law.is_computed() || law.is_count());
        is_discrete && structure.has_counts() && structure.lagged_series.is_empty()
    }

    /// `None` unless a trellis [may serve](Trellis::may_serve), and the values are few. Counts that have no upper
    /// limit are cut at each group's entry in `limits`, unless that is empty.
    pub fn new(structure: &Structure, formulas: &Formulas, limits: &[f64]) -> Option<Trellis> {
        let mut lister = Trellis::may_serve(structure).then(|| Lister::new(structure, formulas))??;
        let is_timed = lister.stages[1].iter().flat_map(|stage| stage.roots).any(|&id| formulas.graph[id].uses_data);
        let width = lister.is_remembered.len();
        let mut sets = vec![vec![vec![0.0; width]]];
        let mut set = 0;
        let mut layers = Vec::<(Layer, usize)>::new();
        let mut runs = Vec::<(std::ops::Range<usize>, usize)>::new();
        let mut known_layers = HashMap::new();
        let mut known_sets = HashMap::new();
        let mut cells = 0;
        let mut listed = 0;
        let mut limits = limits.iter().copied();
        for (place, step) in formulas.groups.iter().flat_map(|steps| steps.clone().enumerate()) {
            let part = usize::from(!structure.timeline.is_start(place));
            if place == 0 {
                set = 0;
                lister.limit = limits.next();
            }
            let data: Vec<f64> =
                lister.decisive.iter().map(|&column| &formulas.columns[column]).map(|column| column[step]).collect();
            let index =
                *known_layers.entry((set, part, lister.limit.map(f64::to_bits), bits(&data))).or_insert(layers.len());
            if index == layers.len() {
                let (layer, classes) = lister.layer(&sets[set], part, step)?;
                let next = *known_sets.entry(bits(&classes.concat())).or_insert(sets.len());
                sets.extend((next == sets.len()).then_some(classes));
                listed += layer.edges.len();
                layers.push((layer, next));
            }
            let (layer, next) = &layers[index];
            let is_new = part == 0 || runs.last().is_none_or(|run| run.1 != index);
            let start = runs.pop_if(|_| !is_new).map_or(step, |run| run.0.start);
            runs.push((start..step + 1, index));
            let has_table = is_new || is_timed || lister.open[1].contains(&true);
            set = *next;
            cells += width * (layer.nodes.len() + if has_table { 2 * layer.edges.len() } else { 0 });
            (cells <= MOST_CELLS && listed <= MOST_LISTED).then_some(())?;
        }
        let Lister { offsets, open, .. } = lister;
        let layers: Vec<Layer> = layers.into_iter().map(|layer| layer.0).collect();
        let histories = Histories::new((structure, formulas), &layers, &runs, &open);
        Some(Trellis { layers, runs, histories, offsets, open, is_timed })
    }
}

impl<'a> Lister<'a> {
    /// `None` if a later step reads a value that is computed from θ.
    fn new(structure: &'a Structure, formulas: &'a Formulas) -> Option<Self> {
        let graph = &formulas.graph;
        let count = structure.states.len();
        let stages = [0, 1].map(|part| {
            let stage = |index: usize| {
                let roots = &formulas.laws[&Role::of_state(part, index)][..];
                Stage {
                    law: &structure.states[index].law(part).distribution,
                    roots,
                    order: graph.needed(roots.iter().copied()),
                }
            };
            (0..count).map(stage).collect::<Vec<_>>()
        });
        let mut open = [Vec::new(), Vec::new()];
        let mut decisive = Vec::new();
        for (open, stages) in open.iter_mut().zip(&stages) {
            for Stage { law, roots, order } in stages {
                let reads_open =
                    |&id: &Id| matches!(graph[id].node.reading(), Some(Reading::New(other)) if open[other]);
                let is_open = law.is_computed() && (graph[roots[0]].uses_theta || order.iter().any(reads_open));
                let has_say =
                    roots.iter().enumerate().filter(|(index, _)| (law.is_computed() && !is_open) || law.is_end(*index));
                decisive.extend(
                    graph.needed(has_say.map(|root| *root.1)).into_iter().filter_map(|id| graph[id].node.column()),
                );
                open.push(is_open);
            }
        }
        decisive.sort_unstable();
        decisive.dedup();

        let ends = structure.states.iter().scan(0, |end, state| {
            *end += state.depth + 1;
            Some(*end)
        });
        let offsets: Vec<usize> = [0].into_iter().chain(ends).collect();
        let mut is_remembered = vec![false; offsets[count]];
        for &role in formulas.laws.keys() {
            for reading in formulas.readings(role) {
                let (state, entries) = match (role, reading) {
                    (Role::Transition(_), Reading::Given(state)) => (state, 1),
                    (Role::Transition(_), Reading::Past(state, back)) => (state, back + 1),
                    (_, Reading::Past(state, back)) => (state, back),
                    _ => continue,
                };
                (!open[0][state] && !open[1][state]).then_some(())?;
                is_remembered[offsets[state]..][..entries].fill(true);
            }
        }
        Some(Lister {
            formulas,
            stages,
            open,
            decisive,
            offsets,
            is_remembered,
            limit: None,
            values: vec![0.0; graph.vertices().len()],
        })
    }

    /// The layer out of some classes, and the classes that it leads to.
    fn layer(&mut self, sources: &[Vec<f64>], part: usize, step: usize) -> Option<(Layer, Vec<Vec<f64>>)> {
        let mut edges = Vec::new();
        let mut outcomes = Vec::new();
        for (class, source) in sources.iter().enumerate() {
            self.list(source, (part, step), &mut Vec::new(), &mut outcomes)?;
            for Outcome { values, is_boundary } in outcomes.drain(..) {
                let mut window = source.clone();
                for (ends, value) in self.offsets.windows(2).zip(values) {
                    window[ends[0]..ends[1]].rotate_right(1);
                    window[ends[0]] = value;
                }
                edges.push(Edge { key: bits(&window), window, source: class, is_boundary });
            }
            (edges.len() <= MOST_EDGES).then_some(())?;
        }
        (!edges.is_empty()).then_some(())?;
        edges.sort_by(|a, b| a.key.cmp(&b.key));
        let remembered = |window: &[f64]| -> Vec<f64> {
            window.iter().zip(&self.is_remembered).map(|(&value, &is_kept)| if is_kept { value } else { 0.0 }).collect()
        };
        let mut classes: Vec<Vec<f64>> = edges.iter().map(|edge| remembered(&edge.window)).collect();
        classes.sort_by_cached_key(|class| bits(class));
        classes.dedup();
        let mut end = 0;
        let merges = !self.open[part].contains(&true);
        let node = |run: &[Edge]| {
            let window = run[0].window.clone();
            let start = end;
            end += run.len();
            let key = bits(&remembered(&window));
            Node { class: classes.partition_point(|class| bits(class) < key), window, edges: start..end }
        };
        let nodes: Vec<Node> = edges.chunk_by(|a, b| merges && a.key == b.key).map(node).collect();
        let boundary = edges.iter().enumerate().filter(|it| it.1.is_boundary).map(|it| (it.0, it.1.source)).collect();
        let edges = edges.iter().map(|edge| edge.source).collect();
        let is_complete = nodes.len() == sources.len()
            && nodes.iter().enumerate().all(|(index, node)| node.class == index && node.edges.len() == sources.len());
        let sources = sources.to_vec();
        Some((Layer { part, sources, nodes, edges, classes: classes.len(), is_complete, boundary }, classes))
    }

    /// The largest value that some outcomes compute and hand on to a later step.
    fn largest_computed(&self, part: usize, outcomes: &[Outcome]) -> f64 {
        let is_handed_on =
            |&state: &usize| self.stages[part][state].law.is_computed() && self.is_remembered[self.offsets[state]];
        let states = (0..self.stages[part].len()).filter(is_handed_on);
        states.flat_map(|state| outcomes.iter().map(move |outcome| outcome.values[state])).fold(f64::MIN, f64::max)
    }

    /// Adds each way in which the states after those in `new` can come out.
    fn list(
        &mut self,
        source: &[f64],
        (part, step): (usize, usize),
        new: &mut Vec<f64>,
        outcomes: &mut Vec<Outcome>,
    ) -> Option<()> {
        let Some(Stage { law, roots, order }) = self.stages[part].get(new.len()) else {
            outcomes.push(Outcome { values: new.clone(), is_boundary: false });
            return (outcomes.len() <= MOST_EDGES).then_some(());
        };
        self.formulas.graph.evaluate(order, &mut self.values, |node| match (node.reading(), node.column()) {
            (Some(Reading::Given(state)), _) => source[self.offsets[state]],
            (Some(Reading::Past(state, back)), _) => source[self.offsets[state] + back],
            (Some(Reading::New(state)), _) if !self.open[part][state] => new[state],
            (_, Some(column)) if self.decisive.binary_search(&column).is_ok() => self.formulas.columns[column][step],
            _ => f64::NAN,
        });
        let arguments: Vec<f64> = roots.iter().map(|&id| self.values[id]).collect();
        let mut limit = None;
        let values = if law.is_computed() {
            // A value that is undefined keeps its edge, so that the fault is met and reported.
            vec![if self.open[part][new.len()] || !arguments[0].is_finite() { 0.0 } else { arguments[0] + 0.0 }]
        } else {
            let (low, high) = law.ends(&arguments, &arguments);
            limit = self.limit.filter(|_| high == f64::INFINITY);
            let high = limit.unwrap_or(high);
            (high - low < MOST_EDGES as f64).then_some(())?;
            let is_known = law.complaint(&arguments).is_none();
            let may_occur = |&value: &f64| match law {
                Distribution::Categorical(_) if arguments.iter().any(|&weight| weight != 0.0) => {
                    arguments[value as usize - 1] != 0.0
                }
                _ => !is_known || law.log_density(value, &arguments) > f64::NEG_INFINITY,
            };
            (low.ceil() as u64..=high.max(low.ceil()) as u64).map(|value| value as f64).filter(may_occur).collect()
        };
        let mut last = outcomes.len();
        let mut most_computed = None;
        for value in values {
            let start = outcomes.len();
            new.push(value);
            self.list(source, (part, step), new, outcomes)?;
            new.pop();
            let Some(limit) = limit else { continue };
            // A total, such as survivors plus recruits, would otherwise have more values at every step.
            let largest = self.largest_computed(part, &outcomes[start..]);
            let is_beyond = largest > *most_computed.get_or_insert(largest.max(limit));
            if is_beyond {
                outcomes.truncate(start)
            } else {
                last = start
            }
            if is_beyond || value >= limit {
                outcomes[last..].iter_mut().for_each(|outcome| outcome.is_boundary = true);
                break;
            }
        }
        Some(())
    }
}
