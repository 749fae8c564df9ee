//! The `derived` section of a model file.

use std::sync::Arc;

use ehmm_base::error::Result;
use ehmm_expr::graph::{Extent, Reading};
use ehmm_model::block::Block;
use ehmm_model::derived::Derived;

use super::description::OUTPUT_COLUMNS;
use super::program::{Inputs, Known, Program};
use super::resolver::Resolver;
use super::site::{Scope, Site};

impl Resolver<'_> {
    /// A quantity that reads a state or the time has a value at each time.
    pub fn derived(&mut self) -> Result<Derived> {
        let mut kinds = [(); 2].map(|()| (Vec::new(), Vec::new()));
        for (name, formula) in &self.description.derived {
            let id = self.add(formula, &formula.root, Site::new(Scope::Derived, 0))?;
            let varies = self.graph[id].extent == Extent::Times;
            if !varies && OUTPUT_COLUMNS.contains(&name.as_str()) {
                return Err(
                    formula.error(0, format!("`{name}` is a column of the output already; choose another name"))
                );
            }
            let (names, roots) = &mut kinds[usize::from(varies)];
            roots.push(((names.len(), 0), id));
            names.push(name.clone());
        }
        let graph = &self.graph;
        let [(parameter_names, of_theta), (state_names, over_time)] = kinds;
        let mut depths = vec![0; self.description.states.len()];
        for reading in graph.readings(over_time.iter().map(|root| root.1)) {
            if let Reading::Past(state, back) = reading {
                depths[state] = back.max(depths[state]);
            }
        }
        // These run over the times of the series, and not over the steps.
        let mut columns = vec![Vec::new(); self.graph.columns.len()];
        for id in graph.needed(over_time.iter().map(|root| root.1)) {
            if let Some(index) = graph[id].node.column() {
                columns[index] =
                    self.steps.timeline.steps.iter().map(|&step| self.graph.columns[index][step]).collect();
            }
        }
        let longest_lag = depths.iter().copied().fold(0, usize::max);
        let [of_theta, over_time] = [of_theta, over_time].map(|roots| Program::new(graph, &roots, &Known::new()));
        let of_parameters = move |theta: &[f64], out: &mut [f64]| {
            of_theta.run(&Inputs::of_theta(theta), |(index, _), value| out[index] = value.at(0, 1));
        };
        let of_states = move |theta: &[f64], first: usize, natural: &[f64], out: &mut [f64]| {
            let times = natural.len() / depths.len();
            let block = Block::along(natural, first..first + times, &depths);
            let states = block.before(usize::MAX);
            let inputs = Inputs { theta, columns: &columns, times: states.times(), width: 1, states: Some(&states) };
            over_time.run(&inputs, |(index, _), values| values.broadcast(0, 1, &mut out[index * times..][..times]));
        };
        Ok(Derived {
            of_parameters: (parameter_names, Arc::new(of_parameters)),
            of_states: (state_names, Arc::new(of_states)),
            longest_lag,
        })
    }
}
