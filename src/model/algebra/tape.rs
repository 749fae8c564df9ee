//! Terms as a list of vector operations.
//!
//! The lanes of a vector hold either eight times for one θ, or eight values of θ at one time. Times go by in tiles
//! that stay in the first cache, and whatever is the same at all times is computed once.

use std::ops::Range;

use super::functions::Function;
use super::term::{Extent, Input, Node, Term};
use crate::simd::lanes::{LANES, Operand};
use crate::simd::reduce::sum;

pub type Vector = [f64; LANES];
/// The vectors in a tile.
pub const TILE: usize = 32;

#[derive(Clone, Copy)]
enum Action {
    Number(f64),
    Parameter(usize),
    Load(Input),
    Call(&'static Function, [usize; 3]),
    Total(usize),
}

/// An action, and the register that takes its result.
type Step = (Action, usize);

pub struct Tape {
    /// The steps before the tiles, those of each tile, and those after the last.
    before: Vec<Step>,
    each: Vec<Step>,
    after: Vec<Step>,
    /// Whether each register holds a tile, and not one vector.
    is_tile: Vec<bool>,
    outputs: Vec<(usize, Extent)>,
}

/// The working memory of one tape.
#[derive(Clone, Default)]
pub struct Registers(Vec<Vec<Vector>>);

impl Tape {
    pub fn new(outputs: &[Term]) -> Self {
        let vertices = outputs.first().map_or(Vec::new(), |term| term.algebra.vertices.borrow().clone());
        let mut last_use = vec![None; vertices.len()];
        outputs.iter().for_each(|term| last_use[term.id] = Some(usize::MAX));
        for (id, vertex) in vertices.iter().enumerate().rev() {
            if last_use[id].is_some() {
                vertex.node.arguments().iter().for_each(|&argument| _ = last_use[argument].get_or_insert(id));
            }
        }
        let (before, each, after, is_tile, free) = Default::default();
        let (mut tape, mut free): (_, Vec<usize>) = (Tape { before, each, after, is_tile, outputs: Vec::new() }, free);
        let mut registers = vec![0; vertices.len()];
        for (id, vertex) in vertices.iter().enumerate() {
            if last_use[id].is_none() {
                continue;
            }
            let is_tile = vertex.extent == Extent::Times;
            registers[id] = free.pop_if(|_| is_tile).unwrap_or_else(|| {
                tape.is_tile.push(is_tile);
                tape.is_tile.len() - 1
            });
            let action = match vertex.node {
                Node::Number(bits) => Action::Number(f64::from_bits(bits)),
                Node::Parameter(index) => Action::Parameter(index),
                Node::Input(input) => Action::Load(input),
                Node::Call(name, count, ids) => Action::Call(Function::any(name, count), ids.map(|id| registers[id])),
                Node::Total(id) => Action::Total(registers[id]),
            };
            match (action, vertex.extent) {
                (Action::Total(_), _) => {
                    tape.before.push((Action::Number(0.0), registers[id]));
                    tape.each.push((action, registers[id]));
                }
                (_, Extent::Times) => tape.each.push((action, registers[id])),
                (_, Extent::Late) => tape.after.push((action, registers[id])),
                _ => tape.before.push((action, registers[id])),
            }
            for &argument in vertex.node.arguments() {
                let register = registers[argument];
                if last_use[argument] == Some(id) && tape.is_tile[register] && !free.contains(&register) {
                    free.push(register);
                }
            }
        }
        tape.outputs = outputs.iter().map(|term| (registers[term.id], term.vertex().extent)).collect();
        tape
    }

    /// Its work in plain operations: once, and for each time. An exponential or the like counts as several.
    pub fn work(&self) -> (f64, f64) {
        const SLOW: f64 = 8.0;
        let work =
            |step: &Step| if matches!(step.0, Action::Call(function, _) if !function.is_exact()) { SLOW } else { 1.0 };
        (self.before.iter().chain(&self.after).map(work).sum(), self.each.iter().map(work).sum())
    }

    /// Computes what is the same at all times, from each parameter's lanes.
    pub fn begin(&self, registers: &mut Registers, theta: impl Fn(usize) -> Vector) {
        if registers.0.is_empty() {
            registers.0.extend(self.is_tile.iter().map(|&is_tile| vec![[0.0; LANES]; if is_tile { TILE } else { 1 }]));
        }
        for &(action, out) in &self.before {
            match action {
                Action::Number(value) => registers.0[out][0] = [value; LANES],
                Action::Parameter(index) => registers.0[out][0] = theta(index),
                _ => registers.call(action, out, 1),
            }
        }
    }

    /// Computes the first `cells` numbers of a tile. `load` fills those of an input.
    pub fn tile(&self, registers: &mut Registers, cells: usize, mut load: impl FnMut(Input, &mut [f64])) {
        let vectors = cells.div_ceil(LANES);
        for &(action, out) in &self.each {
            match action {
                Action::Load(input) => {
                    let (own, spare) = registers.0[out][..vectors].as_flattened_mut().split_at_mut(cells);
                    load(input, own);
                    // Stale numbers in the spare lanes could send a function down its slow path.
                    spare.fill(own[0]);
                }
                Action::Total(from) => {
                    let part = match self.is_tile[from] {
                        true => sum(&registers.0[from].as_flattened()[..cells]),
                        false => registers.0[from][0][0] * cells as f64,
                    };
                    registers.0[out][0] = [registers.0[out][0][0] + part; LANES];
                }
                _ => registers.call(action, out, vectors),
            }
        }
    }

    /// An output in the last tile, or its one vector if it is the same at all times.
    pub fn output<'a>(&self, registers: &'a Registers, index: usize) -> &'a [Vector] {
        &registers.0[self.outputs[index].0]
    }

    /// Runs over some times for one θ. `load` gets the first time of a tile, and `take` gets each output's index and
    /// values for some times. An output that is summed over time comes once, with no times.
    pub fn run(
        &self,
        registers: &mut Registers,
        theta: &[f64],
        times: Range<usize>,
        mut load: impl FnMut(Input, usize, &mut [f64]),
        mut take: impl FnMut(usize, Range<usize>, Operand),
    ) {
        self.begin(registers, |index| [theta[index]; LANES]);
        let outputs = || self.outputs.iter().enumerate();
        for start in times.clone().step_by(TILE * LANES) {
            let cells = (times.end - start).min(TILE * LANES);
            self.tile(registers, cells, |input, out| load(input, start, out));
            for (index, &(register, extent)) in outputs().filter(|(_, output)| output.1 != Extent::Late) {
                let values = registers.0[register].as_flattened();
                let values =
                    if extent == Extent::Times { Operand::Cells(&values[..cells]) } else { Operand::One(values[0]) };
                take(index, start..start + cells, values);
            }
        }
        self.after.iter().for_each(|&(action, out)| registers.call(action, out, 1));
        for (index, &(register, _)) in outputs().filter(|(_, output)| output.1 == Extent::Late) {
            take(index, 0..0, Operand::One(registers.0[register][0][0]));
        }
    }
}

impl Registers {
    #[inline(always)]
    fn call(&mut self, action: Action, out: usize, vectors: usize) {
        let Action::Call(function, [a, b, c]) = action else { return };
        let mut result = std::mem::take(&mut self.0[out]);
        function.fill_vectors(&mut result[..vectors], [&self.0[a], &self.0[b], &self.0[c]]);
        self.0[out] = result;
    }
}
