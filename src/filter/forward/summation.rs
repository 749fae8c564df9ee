//! The forward algorithm over all the groups of a model, on one trellis.

use ehmm_expr::table::Memory;
use ehmm_math::simd::random::{self, Generator};
use ehmm_model::Structure;
use ehmm_model::trellis::{EDGES, NODES, Rung, Tables, Trellis};

use super::factors::{Factors, Layers, Scratch};
use super::pass::{Passes, passes};
use super::sampling::Pick;
use super::wiring::{Wiring, with_wiring};

/// The log likelihood of the paths on a trellis, and that with the cut counts at their limit. They differ only if some were cut.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub low: f64,
    pub high: f64,
}

pub struct Summation {
    /// The θ for which the factors and the passes hold.
    theta: Option<Vec<f64>>,
    factors: Vec<[Factors; 2]>,
    passes: Vec<Box<dyn Passes>>,
    bounds: Bounds,
    /// The lower one of each history, and the upper if counts were cut.
    lows: Vec<f64>,
    highs: Vec<f64>,
    /// The largest share of a table at which some argument was out of range, and a group that has such a cell.
    pub worst: Option<(f64, usize)>,
    /// The smoothed probability of each cell of the factors.
    weights: Vec<[Vec<f64>; 2]>,
    scratch: Scratch,
    spare: Vec<f64>,
    picks: Vec<Pick>,
    /// The groups, with those of one history together. In this order the processor foresees the branches of their draws.
    order: Vec<usize>,
}

impl Summation {
    pub fn new(trellis: &Trellis) -> Self {
        let Trellis { layers, histories, .. } = trellis;
        let mut order: Vec<usize> = (0..histories.groups.len()).collect();
        order.sort_by_key(|&group| histories.groups[group].1);
        Summation {
            order,
            theta: None,
            factors: layers.iter().map(|_| Default::default()).collect(),
            passes: histories.bundles.iter().map(|members| passes(trellis, members.clone())).collect(),
            bounds: Bounds { low: f64::NAN, high: f64::NAN },
            lows: vec![0.0; histories.distinct.len()],
            highs: Vec::new(),
            worst: None,
            weights: vec![Default::default(); layers.len()],
            scratch: Scratch::default(),
            spare: Vec::new(),
            picks: Vec::new(),
        }
    }

    /// Makes the passes, and returns the log likelihood of all the groups.
    fn pass(&mut self, Trellis { layers, histories, .. }: &Trellis) -> f64 {
        let layers = Layers { layers, factors: &self.factors };
        for (pass, members) in self.passes.iter_mut().zip(&histories.bundles) {
            pass.run(layers, &mut self.spare, &mut self.lows[members.clone()]);
        }
        self.lows.iter().zip(&histories.distinct).map(|(low, history)| history.count as f64 * low).sum()
    }

    /// The log likelihood if the values that were cut are as likely to give the data as the last that was kept. `None` if
    /// nothing was cut.
    fn upper_bound(&mut self, trellis: &Trellis) -> Option<f64> {
        trellis.layers.iter().any(|layer| !layer.boundary.is_empty()).then_some(())?;
        self.factors
            .iter_mut()
            .zip(&trellis.layers)
            .for_each(|(factors, layer)| factors[EDGES].add_cut_mass(layer, &mut self.spare));
        let high = self.pass(trellis);
        self.highs.clone_from(&self.lows);
        self.factors.iter_mut().for_each(|factors| factors[EDGES].remove_cut_mass());
        Some(high)
    }

    /// Makes the passes unless they are of this θ already. Both bounds are −∞ where they need a distribution that is
    /// undefined.
    pub fn run(&mut self, (trellis, tables): Rung, theta: &[f64]) -> Bounds {
        let Trellis { layers, histories, .. } = trellis;
        if self.theta.as_deref() != Some(theta) {
            let is_first = self.theta.is_none();
            theta.clone_into(self.theta.get_or_insert_default());
            self.worst = None;
            for (index, (factors, tables)) in self.factors.iter_mut().zip(tables).enumerate() {
                for (table, (factors, densities)) in factors.iter_mut().zip(&tables.densities).enumerate() {
                    if !is_first && !factors.changes {
                        continue;
                    }
                    let width = layers[index].widths()[table];
                    let invalid = factors.fill(densities, theta, &mut self.scratch);
                    let share = invalid.count as f64 / factors.logs.len() as f64;
                    if share > self.worst.map_or(0.0, |worst| worst.0) {
                        let step = histories.rows[index][table][invalid.cell / width];
                        self.worst = Some((share, histories.groups.partition_point(|group| group.0.end <= step)));
                    }
                    factors.changes = densities.quick.table.reads_theta() || invalid.count > 0;
                    if table == NODES {
                        with_wiring!(&layers[index], wiring => factors.scale_rows(wiring.nodes()));
                    }
                    factors.exponentiate();
                }
            }
            let high = self.upper_bound(trellis);
            let low = self.pass(trellis);
            self.bounds = Bounds { low, high: high.unwrap_or(low) };
        }
        self.bounds
    }

    /// The bounds of one group, at the last θ.
    pub fn of_group(&self, trellis: &Trellis, group: usize) -> Bounds {
        let history = trellis.histories.groups[group].1;
        let low = self.lows[history];
        Bounds { low, high: self.highs.get(history).copied().unwrap_or(low) }
    }

    /// Adds the gradient of the log likelihood. `None` if the likelihood is zero.
    pub fn add_gradient(&mut self, rung: Rung, theta: &[f64], by_theta: &mut [f64]) -> Option<()> {
        self.run(rung, theta).low.is_finite().then_some(())?;
        let (Trellis { layers, .. }, tables) = rung;
        let tables = || tables.iter().flat_map(|tables| &tables.densities).map(|densities| &densities.quick.table);
        for (weights, table) in self.weights.iter_mut().flatten().zip(tables()) {
            weights.clear();
            weights.resize(if table.reads_theta() { table.cells() } else { 0 }, 0.0);
        }
        let layers = Layers { layers, factors: &self.factors };
        self.passes.iter().for_each(|pass| pass.smooth(layers, &mut self.spare, &mut self.weights));
        let all = self.factors.iter_mut().flatten().zip(self.weights.iter().flatten());
        for (table, (factors, weights)) in tables().zip(all) {
            table.pull_back(&mut factors.memory, &mut self.scratch.registers, theta, weights, by_theta);
        }
        Some(())
    }

    /// For each layer, each state that is computed from θ, with its value at every cell of the edges.
    fn open_states(&mut self, tables: &[Tables], theta: &[f64]) -> Vec<Vec<(usize, Vec<f64>)>> {
        let of_layer = |tables: &Tables| {
            let of_state = tables.open.iter().map(|(state, table)| {
                let mut values = vec![0.0; table.cells()];
                table.evaluate(&mut Memory::default(), &mut self.scratch.registers, theta, |run| {
                    run.cells.store(run.output(0), &mut values)
                });
                (*state, values)
            });
            of_state.collect()
        };
        tables.iter().map(of_layer).collect()
    }

    /// Draws a path given θ. `None` if its likelihood is zero.
    pub fn draw_path(
        &mut self,
        (structure, rung): (&Structure, Rung),
        theta: &[f64],
        generator: &mut Generator,
        path: &mut [f64],
    ) -> Option<()> {
        self.run(rung, theta).low.is_finite().then_some(())?;

        let (Trellis { layers, histories, offsets, .. }, tables) = rung;
        let open = self.open_states(tables, theta);
        let states = structure.states.len();
        self.spare.resize(structure.times, 0.0);
        random::uniforms(generator, &mut self.spare);
        for (steps, index) in self.order.iter().map(|&group| &histories.groups[group]) {
            let history = &histories.distinct[*index];
            // A panel's path has one group after another, and that of a stack one state after another.
            let (first, stride) = if structure.groups.is_some() {
                (steps.start * states, steps.len())
            } else {
                (steps.start, structure.times)
            };
            self.picks.resize(steps.len(), Pick::default());
            let filtered = self.passes[history.bundle].filtered(index - histories.bundles[history.bundle].start);
            let uniforms = &self.spare[steps.clone()];
            filtered.draw(Layers { layers, factors: &self.factors }, &history.steps, uniforms, &mut self.picks)?;
            for (place, (step, pick)) in history.steps.iter().zip(&self.picks).enumerate() {
                let layer = &layers[step.layer as usize];
                let window = &layer.nodes[pick.node].window;
                (0..states).for_each(|state| path[first + state * stride + place] = window[offsets[state]]);
                let cell = step.rows[EDGES] as usize * layer.edges.len() + pick.edge;
                for (state, values) in &open[step.layer as usize] {
                    path[first + state * stride + place] = values[cell];
                }
            }
        }
        let whole = [(0..structure.times, 0)];
        for (steps, _) in if structure.groups.is_some() { &histories.groups[..] } else { &whole } {
            let paths = path[steps.start * states..].chunks_mut(steps.len());
            structure.states.iter().zip(paths).for_each(|(own, values)| own.transition.dequantise(generator, values));
        }
        Some(())
    }
}
