//! Terms as a list of vector operations.
//!
//! The lanes of a vector hold either eight times for one θ, or eight values of θ at one time. Times go by in tiles
//! that stay in the first cache, and whatever is the same at all times is computed once.

use std::cell::Cell;
use std::ops::Range;

use ehmm_math::simd::lanes::{LANES, Operand};
use ehmm_math::simd::math::Doubles;
use ehmm_math::simd::reduce::sum_of_products_on;
use ehmm_math::simd::vectorise;
use fearless_simd::prelude::*;

use crate::graph::{Extent, Id, Input, Node, Vertex};
use crate::op::{self, Op};
use crate::term::Term;

pub type Vector = [f64; LANES];
/// The vectors in a tile.
pub const TILE: usize = 32;

/// Tiles start so many vectors apart. At a power of two, the few vectors of a short series would all compete for the same few
/// places in the cache.
const TILE_SPACING: usize = TILE + 1;

/// A run of vectors in the working memory: one, or a tile.
#[derive(Clone, Copy, Default, PartialEq)]
struct Register {
    start: usize,
    length: usize,
}

#[derive(Clone, Copy)]
enum Action {
    Number(f64),
    Parameter(usize),
    Load(Input),
    Total,
    TotalOfProducts,
    /// Most of a tape is arithmetic and masks, which are too cheap to be worth a call.
    Plain(Plain),
    Call(Op),
}

#[derive(Clone, Copy)]
enum Plain {
    Add,
    Subtract,
    Multiply,
    /// The third argument, with the product of the others added or taken away.
    AddProduct,
    SubtractProduct,
    Divide,
    Select,
    MaskedProduct,
}

#[derive(Clone, Copy)]
struct Step {
    action: Action,
    arguments: [Register; 3],
    out: Register,
}

#[derive(Default)]
pub struct Tape {
    /// The steps before the tiles, those of each tile, and those after the last.
    before: Vec<Step>,
    each: Vec<Step>,
    after: Vec<Step>,
    /// The vectors of working memory.
    room: usize,
    outputs: Vec<(Register, Extent)>,
}

/// The working memory of a tape. Tapes that never run at the same time may share one.
#[derive(Default)]
pub struct Registers(Vec<f64>);

/// What computes one term, and the terms that it reads.
#[derive(Clone, Copy)]
struct Instruction {
    action: Action,
    arguments: [Option<Id>; 3],
    extent: Extent,
}

impl Instruction {
    fn new(Vertex { node, extent, .. }: &Vertex) -> Self {
        let action = match *node {
            Node::Number(bits) => Action::Number(f64::from_bits(bits)),
            Node::Parameter(index) => Action::Parameter(index),
            Node::Input(input) => Action::Load(input),
            Node::Total(_) => Action::Total,
            Node::Call(Op::Add, _) => Action::Plain(Plain::Add),
            Node::Call(Op::Subtract, _) => Action::Plain(Plain::Subtract),
            Node::Call(Op::Multiply, _) => Action::Plain(Plain::Multiply),
            Node::Call(Op::Divide, _) => Action::Plain(Plain::Divide),
            Node::Call(Op::IfElse, _) => Action::Plain(Plain::Select),
            Node::Call(Op::MaskedProduct, _) => Action::Plain(Plain::MaskedProduct),
            Node::Call(op, _) => Action::Call(op),
        };
        Instruction {
            action,
            arguments: std::array::from_fn(|slot| node.arguments().get(slot).copied()),
            extent: *extent,
        }
    }
}

/// The last term to use each one that the outputs need.
fn last_uses(instructions: &[Instruction], outputs: &[Term]) -> Vec<Option<Id>> {
    let mut last = vec![None; instructions.len()];
    outputs.iter().for_each(|term| last[term.id] = Some(usize::MAX));
    for (id, instruction) in instructions.iter().enumerate().rev() {
        if last[id].is_some() {
            instruction.arguments.iter().flatten().for_each(|&argument| _ = last[argument].get_or_insert(id));
        }
    }
    last
}

/// Joins each product to the sum, the difference or the total that is the last to use it.
fn fuse(instructions: &mut [Instruction], outputs: &[Term]) {
    let last = last_uses(instructions, outputs);
    for id in 0..instructions.len() {
        let varies = |part: Id| instructions[part].extent == Extent::Times;
        let factors = |part: Id| match (instructions[part].action, instructions[part].arguments) {
            (Action::Plain(Plain::Multiply), [Some(a), Some(b), _]) if varies(part) && last[part] == Some(id) => {
                Some([a, b])
            }
            _ => None,
        };
        let beside = |plain: Plain, product: Id, rest: Id| {
            factors(product).map(|[a, b]| (Action::Plain(plain), [a, b, rest].map(Some)))
        };
        let fused = match (instructions[id].action, instructions[id].arguments) {
            (Action::Plain(Plain::Add), [Some(a), Some(b), _]) => {
                beside(Plain::AddProduct, a, b).or_else(|| beside(Plain::AddProduct, b, a))
            }
            (Action::Plain(Plain::Subtract), [Some(a), Some(b), _]) => beside(Plain::SubtractProduct, b, a),
            (Action::Total, [Some(part), ..]) => factors(part)
                .filter(|both| both.iter().all(|&factor| varies(factor)))
                .map(|[a, b]| (Action::TotalOfProducts, [Some(a), Some(b), None])),
            _ => None,
        };
        if let Some((action, arguments)) = fused {
            instructions[id] = Instruction { action, arguments, ..instructions[id] };
        }
    }
}

impl Tape {
    pub fn new(outputs: &[Term]) -> Self {
        let Some(Term { algebra, .. }) = outputs.first() else { return Tape::default() };
        let mut instructions: Vec<Instruction> = algebra.0.borrow().vertices().iter().map(Instruction::new).collect();
        fuse(&mut instructions, outputs);
        let last = last_uses(&instructions, outputs);
        let mut tape = Tape::default();
        let mut free = Vec::new();
        let mut registers = vec![Register::default(); instructions.len()];
        for (id, &Instruction { action, arguments: given, extent }) in
            instructions.iter().enumerate().filter(|(id, _)| last[*id].is_some())
        {
            let length = if extent == Extent::Times { TILE } else { 1 };
            let out = free.pop_if(|_| length == TILE).unwrap_or_else(|| {
                let start = tape.room;
                tape.room += if length == TILE { TILE_SPACING } else { 1 };
                Register { start, length }
            });
            let arguments = given.map(|id| id.map_or(Register::default(), |id| registers[id]));
            let step = Step { action, arguments, out };
            match (action, extent) {
                (Action::Total | Action::TotalOfProducts, _) => {
                    tape.before.push(Step { action: Action::Number(0.0), ..step });
                    tape.each.push(step);
                }
                (_, Extent::Times) => tape.each.push(step),
                (_, Extent::Late) => tape.after.push(step),
                _ => tape.before.push(step),
            }
            registers[id] = out;
            for (&argument, register) in given.iter().flatten().zip(arguments) {
                if last[argument] == Some(id) && register.length == TILE && !free.contains(&register) {
                    free.push(register);
                }
            }
        }
        Tape { outputs: outputs.iter().map(|term| (registers[term.id], term.vertex().extent)).collect(), ..tape }
    }

    /// The tape's work in plain operations: once, and for each time. An exponential or the like counts as several.
    pub fn work(&self) -> (f64, f64) {
        const SLOW: f64 = 8.0;
        let work = |step: &Step| {
            if matches!(step.action, Action::Call(op) if !op.is_exact()) { SLOW } else { 1.0 }
        };
        (self.before.iter().chain(&self.after).map(work).sum(), self.each.iter().map(work).sum())
    }

    /// Computes what is the same at all times, from each parameter's lanes.
    pub fn begin(&self, registers: &mut Registers, theta: impl Fn(usize) -> Vector) {
        // The spare vectors allow for alignment, and let every register be viewed as a whole tile.
        registers.0.resize(registers.0.len().max((self.room + TILE + 1) * LANES), 0.0);
        registers.execute(&self.before, LANES, &mut |action, out| {
            if let Action::Parameter(index) = action {
                out.copy_from_slice(&theta(index));
            }
        });
    }

    /// Computes the first `cells` numbers of a tile. `load` fills those of an input.
    pub fn tile(&self, registers: &mut Registers, cells: usize, mut load: impl FnMut(Input, &mut [f64])) {
        registers.execute(&self.each, cells, &mut |action, out| {
            if let Action::Load(input) = action {
                load(input, out);
            }
        });
    }

    /// An output in the last tile, or its one vector if it is the same at all times.
    pub fn output<'a>(&self, registers: &'a Registers, index: usize) -> &'a [Vector] {
        let Register { start, length } = self.outputs[index].0;
        &registers.0[registers.offset()..].as_chunks().0[start..][..length]
    }

    /// An output that is not summed over time, in the first `cells` numbers of the last tile.
    pub fn operand<'a>(&self, registers: &'a Registers, index: usize, cells: usize) -> Operand<'a> {
        let values = self.output(registers, index).as_flattened();
        if self.outputs[index].1 == Extent::Times { Operand::Cells(&values[..cells]) } else { Operand::One(values[0]) }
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
            for (index, _) in outputs().filter(|(_, output)| output.1 != Extent::Late) {
                take(index, start..start + cells, self.operand(registers, index, cells));
            }
        }
        registers.execute(&self.after, LANES, &mut |_, _| {});
        for (index, _) in outputs().filter(|(_, output)| output.1 == Extent::Late) {
            take(index, 0..0, Operand::One(self.output(registers, index)[0][0]));
        }
    }
}

impl Registers {
    /// The first number that starts a cache line.
    fn offset(&self) -> usize {
        self.0.as_ptr().align_offset(size_of::<Vector>()) % LANES
    }

    fn execute(&mut self, steps: &[Step], cells: usize, provide: &mut dyn FnMut(Action, &mut [f64])) {
        let offset = self.offset();
        let vectors = cells.div_ceil(LANES);
        let memory: &mut [Vector] = self.0[offset..].as_chunks_mut().0;
        vectorise!(simd => for step in steps {
            if let Action::Plain(plain) = step.action {
                plain.apply(simd, Cell::from_mut(&mut *memory).as_slice_of_cells(), step, vectors);
                continue;
            }
            let Step { action, arguments, out: Register { start, length } } = *step;
            let (below, rest) = memory.split_at_mut(start);
            let (out, above) = rest.split_at_mut(length);
            let out = &mut out[..vectors.min(length)];
            let view = |own: Register| match own.start.checked_sub(start + length) {
                Some(beyond) => &above[beyond..][..own.length],
                None => &below[own.start..][..own.length],
            };
            let given = [view(arguments[0]), view(arguments[1]), view(arguments[2])];
            match action {
                Action::Number(value) => out[0] = [value; LANES],
                Action::Parameter(_) | Action::Load(_) => {
                    let (own, spare) = out.as_flattened_mut().split_at_mut(cells);
                    provide(action, own);
                    // Stale numbers in the spare lanes could send a function down its slow path.
                    spare.fill(own[0]);
                }
                Action::Total => {
                    let part = if let [only] = given[0] { only[0] * cells as f64 } else { sum_of_products_on(simd, [given[0]], cells) };
                    out[0] = [out[0][0] + part; LANES];
                }
                Action::TotalOfProducts => out[0] = [out[0][0] + sum_of_products_on(simd, [given[0], given[1]], cells); LANES],
                Action::Call(op) => op.fill_vectors(out, given),
                Action::Plain(_) => {}
            }
        });
    }
}

impl Plain {
    #[inline(always)]
    fn apply<S: Simd>(self, simd: S, memory: &[Cell<Vector>], step: &Step, vectors: usize) {
        macro_rules! each {
            (|$($name:ident),+| $body:expr) => {
                each(simd, memory, step, vectors, #[inline(always)] |[$($name),+]| $body)
            };
        }
        match self {
            Plain::Add => each!(|a, b| a + b),
            Plain::Subtract => each!(|a, b| a - b),
            Plain::Multiply => each!(|a, b| a * b),
            Plain::AddProduct => each!(|a, b, c| a.mul_add(b, c)),
            Plain::SubtractProduct => each!(|a, b, c| (-a).mul_add(b, c)),
            Plain::Divide => each!(|a, b| a / b),
            Plain::Select => each!(|test, yes, no| op::select(test, yes, no)),
            Plain::MaskedProduct => each!(|a, b| op::masked_product(a, b)),
        }
    }
}

/// Computes the first so many `vectors` of a step. An argument of one vector is repeated, since its length masks the index.
#[inline(always)]
fn each<S: Simd, const N: usize>(
    simd: S,
    memory: &[Cell<Vector>],
    Step { arguments, out, .. }: &Step,
    vectors: usize,
    apply: impl Fn([Doubles<S>; N]) -> Doubles<S>,
) {
    let mut given = [(&memory[..TILE], 0); N];
    for (given, Register { start, length }) in given.iter_mut().zip(arguments) {
        *given = (&memory[*start..][..TILE], (length - 1) % TILE);
    }
    for (index, out) in memory[out.start..][..vectors.min(out.length)].iter().enumerate() {
        let mut values = [Doubles::splat(simd, 0.0); N];
        for (value, (tile, mask)) in values.iter_mut().zip(given) {
            *value = Doubles::load_array(simd, tile[index & mask].get());
        }
        out.set(apply(values).to_array());
    }
}
